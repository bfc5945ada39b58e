from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import read_study
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.phantom import write_carto
from EPStudyLib.records import ChamberMap, MappingStudy, PointSignals, Sites, Surface, Tissue
from Testing.support.read_notices import codes
from Testing.support.reference import reference_data

TETRAHEDRON = Surface(30 * np.eye(4, 3), np.array([[0, 1, 2], [3, 1, 0], [3, 2, 1], [3, 0, 2]]))


def small_study(count=13, **changes):
    """Twelve points on one beat, which is more than a file holds, and one with no ECG."""
    rng = np.random.default_rng(0)
    bipolar_mv, unipolar_mv = rng.normal(size=(2, count, 2500))
    rows = np.where(np.arange(count) < 12, 0, -1)
    timing_ms = np.full(count, 2000.0), np.tile([-50.0, 120.0], (count, 1))
    signals = PointSignals(1000.0, *timing_ms, bipolar_mv, unipolar_mv, rng.normal(size=(1, 12, 2500)), rows)
    ids, tags = (
        tuple(str(3 * n + 2) for n in range(count)),
        (("Pacing Site", "Exit <é>"),) + ((),) * (count - 1),
    )
    points = Sites(ids, rng.uniform(0, 9, (count, 3)), {"activation_ms": np.r_[np.nan, 1:count]}, tags)
    maps = (
        ChamberMap("2-LV x", TETRAHEDRON),
        ChamberMap("2-LV", TETRAHEDRON, points, replace(signals, **changes)),
    )
    return MappingStudy("test", maps)


def assert_same_sites(read, written):
    assert read.ids == written.ids
    assert list(filter(None, read.tags)) == list(filter(None, written.tags))
    np.testing.assert_allclose(read.positions_mm, written.positions_mm, atol=1e-3)
    for name in written.values.keys() - {"force_g"}:
        np.testing.assert_allclose(read.values[name], written.values[name], atol=1e-3)


def assert_same_study(read, written):
    assert_same_sites(read.lesions, written.lesions)
    for ours, theirs in zip(read.maps, written.maps, strict=True):
        assert ours.name == theirs.name
        assert_same_sites(ours.points, theirs.points)
        np.testing.assert_allclose(ours.surface.vertices_mm, theirs.surface.vertices_mm, atol=1e-3)
        np.testing.assert_array_equal(ours.surface.triangles, theirs.surface.triangles)
        np.testing.assert_array_equal(ours.cutouts, theirs.cutouts)
        for name, values in theirs.surface.arrays.items():
            if name.endswith(("_mv", "_ms")):
                np.testing.assert_allclose(ours.surface.arrays[name], values, atol=1e-4)
    ours, theirs = read.map_named().signals, written.map_named().signals
    for name in ("reference_ms", "window_ms", "bipolar_mv", "unipolar_mv"):
        assert np.abs(getattr(ours, name) - getattr(theirs, name)).max() < 0.0016
    taken = theirs.ecg_rows >= 0
    assert np.abs(ours.ecg_mv[ours.ecg_rows[taken]] - theirs.ecg_mv[theirs.ecg_rows[taken]]).max() < 0.0016


def test_the_patient_survives_the_ordinary_readers(patient, patient_files):
    study = read_study(patient_files.export)
    assert codes(study) == []
    assert_same_study(study, patient.study)
    assert len(study.maps[0].signals.ecg_mv) == len(patient.study.maps[0].signals.ecg_mv)
    read, written = read_anatomy(patient_files.segmentation), patient.anatomy
    assert read.has(Tissue.AORTA)  # The reader trims the great vessels.
    for tissue in (Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV, Tissue.LA, Tissue.RA):
        ours_mm, theirs_mm = (one.heart.positions_mm(one.mask(tissue)) for one in (read, written))
        assert len(ours_mm) == pytest.approx(len(theirs_mm), rel=0.001)
        np.testing.assert_allclose(ours_mm.mean(axis=0), theirs_mm.mean(axis=0), atol=0.05)


@pytest.mark.parametrize(("version", "width", "files"), [("4.0", 7, 13), ("4.1", 30, 3)])
def test_several_maps_survive_in_either_version(tmp_path, version, width, files):
    study = small_study()
    write_carto(study, tmp_path, version=version, field_width=width)
    assert len(list(tmp_path.glob("*ECG_Export*"))) == files
    assert_same_study(read_study(tmp_path), study)


def test_twelve_leads_without_a_bipole_gain_no_flat_one(tmp_path):
    study = small_study(2, bipolar_mv=None, unipolar_mv=None)
    signals = read_study(write_carto(study, tmp_path, version="4.0", all_channels=True)).map_named().signals
    assert signals.bipolar_mv is None or np.isnan(signals.bipolar_mv).all()
    np.testing.assert_allclose(signals.ecg_mv[0], study.maps[1].signals.ecg_mv[0], atol=0.0016)


def test_another_rate_is_resampled(tmp_path):
    def wave_mv(rate_hz, count):
        return np.sin(2 * np.pi * 40 * np.arange(count) / rate_hz)[None]

    study = small_study(1, rate_hz=953.674, bipolar_mv=wave_mv(953.674, 2500))
    read_mv = read_study(write_carto(study, tmp_path)).map_named().signals.bipolar_mv
    np.testing.assert_allclose(read_mv, wave_mv(1000, 2621), atol=0.002)


def test_names_that_carto_cannot_hold_are_replaced_and_a_tagged_lesion_is_written_once(tmp_path):
    points = Sites(("a", "b"), np.eye(2, 3), tags=(("Ablation",), ()))
    maps = (ChamberMap("../LV", TETRAHEDRON, points), ChamberMap("../LV", TETRAHEDRON))
    study = read_study(
        write_carto(MappingStudy("test", maps, lesions=Sites(("x", "y"), np.eye(2, 3))), tmp_path)
    )
    assert [chamber.name for chamber in study.maps] == [".._LV", ".._LV (2)"]
    assert study.maps[0].points.ids == ("1", "2")
    assert len(study.lesions) == 2
    assert study.lesions.values == {}


def test_a_real_export_is_written_again_in_the_vendors_layout(tmp_path):
    real = next(reference_data("maps/carto_study").glob("Export*"))
    study = read_study(real)
    write_carto(study, tmp_path, version="4.0", field_width=30, all_channels=True)
    assert_same_study(read_study(tmp_path), study)

    def lines(name):
        return ((folder / name).read_bytes().split(b"\r\n") for folder in (tmp_path, real))

    ours, theirs = lines("2-Map_P1_ECG_Export.txt")
    assert ours[:4] == theirs[:4]
    assert list(map(len, ours)) == list(map(len, theirs))
    assert [row[18 * 30 : 19 * 30] for row in ours] == [row[18 * 30 : 19 * 30] for row in theirs]
    ours, theirs = lines("VisiTagExport/Sites.txt")
    assert [row[60:280] for row in ours] == [row[60:280] for row in theirs]
    ours, theirs = lines("2-Map_car.txt")
    assert ours[1].split(b"\t")[:7] == theirs[1].split(b"\t")[:7]
    assert ours[1].split(b"\t")[10:19] == theirs[1].split(b"\t")[10:19]
    ours, theirs = lines("2-Map.mesh")
    assert next(row for row in theirs if row.startswith(b"ColorsNames")) in ours


def test_bad_options_and_a_used_folder_are_refused(tmp_path):
    study = MappingStudy("test", ())
    for options in ({"version": "5"}, {"field_width": 6}):
        with pytest.raises(InputError, match="no signal files"):
            write_carto(study, tmp_path, **options)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="already there"):
        write_carto(study, tmp_path)
