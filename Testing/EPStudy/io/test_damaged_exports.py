import io
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from EPStudyLib.errors import InputError
from EPStudyLib.io import read
from Testing.support import vendor_files as typed
from Testing.support.carto_files import corrupted, export_files, write_files
from Testing.support.vendors.matlab import write_mat

SEEDS = range(60)
X = {"m.xml": typed.geometry(typed.map_data("P-P")), "a.csv": typed.X_MAP, "b.csv": typed.X_WAVE}
TEXT = {
    "geometry": (X, "m.xml", ""),
    "DxL": ({"a.csv": typed.DXL}, "a.csv", ""),
    "X map": (X, "a.csv", ""),
    "X wave": (X, "b.csv", ""),
    "marks": (X | {"c.csv": typed.AUTOMARKS}, "c.csv", ""),
    "continuous": ({"a.csv": typed.CONTINUOUS}, "a.csv", "a.csv"),
    "archive": ({"a.000": typed.rhythmia_archive()}, "a.000", ""),
    "points": (typed.PLAIN, "points.csv", ""),
    "signals": (typed.PLAIN, "signals.csv", ""),
    "PaSo": (export_files() | {"PaSoExport/IS1.txt": typed.PASO}, "PaSoExport/IS1.txt", ""),
}


def assert_whole_or_refused(path):
    with suppress(InputError):
        for chamber in getattr(read(path), "maps", ()):
            count, signals = len(chamber.points), chamber.signals
            assert np.isfinite(chamber.volume_ml) and np.isfinite(chamber.points.positions_mm).all()
            assert len(set(chamber.points.ids)) == count
            assert all(values.shape == (count,) for values in chamber.points.values.values())
            assert signals is None or (signals.window_ms.shape == (count, 2) and signals.rate_hz > 0)


@pytest.mark.parametrize("case", TEXT)
def test_a_corrupted_file_gives_a_whole_study_or_an_input_error(tmp_path, case):
    files, victim, given = TEXT[case]
    write_files(tmp_path, files)
    for seed in SEEDS:
        assert_whole_or_refused(write_files(tmp_path, {victim: corrupted(files[victim], seed)}) / given)


@pytest.mark.parametrize("case", ["DxL", "X wave", "continuous", "archive", "geometry"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, case):
    files, victim, given = TEXT[case]
    for share in (0.6, 0.7, 0.8, 0.9):
        write_files(tmp_path, files | {victim: files[victim][: int(share * len(files[victim]))]})
        with pytest.raises(InputError):
            read(tmp_path / given)


@pytest.mark.parametrize("variables", [typed.rhythmia(), typed.openep()], ids=["Rhythmia", "OpenEP"])
def test_corrupted_matlab_files(tmp_path, variables):
    path, unpacked = write_mat(tmp_path / "a.mat", variables), io.BytesIO()
    savemat(unpacked, {name: loadmat(path)[name] for name in variables})  # No checksum guards this one.
    for content in (path.read_bytes(), unpacked.getvalue()):
        for seed in SEEDS:
            path.write_bytes(corrupted(content, seed))
            assert_whole_or_refused(path)


def replacements(value):
    """The value with each of its parts in turn replaced by something of another kind or shape."""
    yield from (typed.NOTHING, "text", ["a", 1.0], np.ones((2, 5, 2)), -1e300)
    if isinstance(value, tuple):
        yield from ((changed,) for changed in replacements(value[0]) if isinstance(changed, dict))
    if isinstance(value, dict):
        yield from (value | {name: changed} for name in value for changed in replacements(value[name]))


@pytest.mark.parametrize("variables", [typed.rhythmia(), typed.openep()], ids=["Rhythmia", "OpenEP"])
def test_any_matlab_field_may_hold_anything(tmp_path, variables):
    ((name, struct),) = variables.items()
    for changed in replacements(struct):
        assert_whole_or_refused(write_mat(tmp_path / "a.mat", {name: changed}))
