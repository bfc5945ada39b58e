import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read
from Testing.support.carto_files import write_files
from Testing.support.read_notices import alarms, codes
from Testing.support.vendor_files import (
    FACES,
    NOTHING,
    VERTICES,
    leads,
    rhythmia,
    rhythmia_archive,
    rhythmia_beat,
    rhythmia_point,
)
from Testing.support.vendors.matlab import write_mat
from Testing.support.vendors.rhythmia import write_rhythmia_archive


@pytest.fixture(params=[False, True], ids=["v5", "v7.3"])
def opened(tmp_path, request):
    return lambda variables, **options: read(
        write_mat(tmp_path / "Doe.mat", variables, hdf5=request.param), ReadOptions(**options)
    )


def test_a_single_point_on_a_single_beat(opened):
    study = opened(rhythmia())
    chamber, signals = study.maps[0], study.maps[0].signals
    assert (study.system, chamber.volume_ml) == ("rhythmia", pytest.approx(4.5))
    assert chamber.points.positions_mm.tolist() == [[1, -3, 2]]
    assert chamber.points.values == {"bipolar_mv": [1.25]}
    np.testing.assert_equal(chamber.surface.arrays["bipolar_mv"], [0.5, 1.5, np.nan, 0])
    assert (signals.reference_ms.tolist(), signals.window_ms.tolist()) == ([2], [[-2, 4]])
    assert signals.bipolar_mv.tolist() == [[0, 0.25, -1, 0]] and signals.unipolar_mv is None
    np.testing.assert_allclose(signals.ecg_mv[0], leads().T, 1e-6)
    assert alarms(study) == {"cutouts_damaged": "doubt"} and "Doe" not in repr(study)
    assert opened(rhythmia(), signals=frozenset()).maps[0].signals is None


@pytest.mark.parametrize(("numbers", "rows"), [((2.0, 1.0), [1, 0]), ((2.0, 50.0), [0, 1])])
def test_a_beat_is_found_by_number_or_else_by_place(opened, numbers, rows):
    points, beats = (rhythmia_point(1.0), rhythmia_point(2.0)), tuple(map(rhythmia_beat, numbers))
    assert opened(rhythmia(surfaceElectrodes=points, beats=beats)).maps[0].signals.ecg_rows.tolist() == rows


def test_the_leads_may_change_between_beats(opened):
    eight = ["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]
    beats = (rhythmia_beat(1.0, ["II"]), rhythmia_beat(2.0, eight))
    study = opened(rhythmia(surfaceElectrodes=(rhythmia_point(1.0), rhythmia_point(2.0)), beats=beats))
    assert study.maps[0].signals.ecg_rows.tolist() == [-1, 0]
    np.testing.assert_allclose(study.maps[0].signals.ecg_mv[0], leads().T, 1e-6)
    assert codes(study).count("ecg_incomplete") == 1


def test_a_map_with_no_points_or_colours_in_the_other_orientation(opened):
    anatomy = {"vertices_mm": VERTICES, "faces": FACES[:, ::-1].T}
    chamber = opened(rhythmia(anatomy=anatomy, maps=NOTHING, surfaceElectrodes=NOTHING)).maps[0]
    assert (len(chamber.points), chamber.surface.arrays) == (0, {})
    assert chamber.surface.signed_volume_ml == pytest.approx(4.5)


def test_a_missing_rate_is_asked_for(opened):
    with pytest.raises(InputError, match="--rate"):
        opened(rhythmia(sampleFrequency_Hz=NOTHING))


def test_a_matrix_that_happens_to_be_named_data_is_a_recording(opened):
    assert opened({"data": np.ones((2, 50)), "fs": 500.0}).rate_hz == 500


def split(folder, content, size):
    starts = range(0, len(content), size)
    return write_files(
        folder, {f"Doe.{n:03}": content[start : start + size] for n, start in enumerate(starts)}
    )


@pytest.mark.parametrize(("size", "given"), [(10**6, "Doe.000"), (97, "Doe.003"), (97, "")])
def test_the_archive_in_any_number_of_parts(tmp_path, size, given):
    study = read(split(tmp_path, rhythmia_archive(), size) / given)
    chamber = study.map_named("LV é")
    assert chamber.surface.vertices_mm[0].tolist() == [1, -3, 2]
    assert chamber.surface.arrays["bipolar_mv"][:2] == pytest.approx([0.5, 1.5])
    assert chamber.surface.arrays["activation_ms"][:2] == pytest.approx([0, 10.4858], abs=1e-3)
    np.testing.assert_allclose(chamber.points.values["bipolar_mv"], [1.25, np.nan])
    assert chamber.points.values["activation_ms"][0] == pytest.approx(-10.4858, abs=1e-3)
    assert chamber.points.tags == (("His",), ("Not used",))
    assert (study.lesions.ids, study.lesions.positions_mm.tolist()) == (("8",), [[4, -6, 5]])
    assert study.lesions.values == {"force_time_gs": [400]} and "Doe" not in repr(study)


def test_the_transform_is_column_major(tmp_path):
    split(tmp_path, rhythmia_archive("1 0 0 0 0 1 0 0 0 0 1 0 100 0 0 1"), 10**6)
    chamber = read(tmp_path).maps[0]
    assert chamber.surface.vertices_mm[0].tolist() == chamber.points.positions_mm[0].tolist() == [101, -3, 2]


def test_a_tag_may_straddle_two_reads(tmp_path):
    for padding in range(65380, 65440, 7):
        content = rhythmia_archive().replace(b"</Patient>", b"</Patient>" + b" " * padding)
        assert len(read(split(tmp_path, content, 10**6)).maps[0].points) == 2


def test_a_block_of_gigabytes_is_stepped_over(tmp_path):
    opening, _, rest = rhythmia_archive().partition(b"</Patient>")
    with (tmp_path / "a.000").open("wb") as file:
        file.write(opening + b"</Patient><inlinedbin BIN=5000000000>")
        file.seek(5 * 10**9, 1)
        file.write(b"</inlinedbin>" + rest)
    assert len(read(tmp_path / "a.000").maps[0].points) == 2
    (tmp_path / "a.000").unlink()


@pytest.mark.parametrize(("lost", "message"), [(2, r"Part \.002"), (-1, "cut short")])
def test_a_lost_part_is_noticed(tmp_path, lost, message):
    sorted(split(tmp_path, rhythmia_archive(), 200).iterdir())[lost].unlink()
    with pytest.raises(InputError, match=message):
        read(tmp_path / "Doe.000")


def test_an_archives_signals_are_read_or_else_withheld(patient, tmp_path):
    right, wrong = (
        read(write_rhythmia_archive(patient.study, tmp_path / str(gain), gain=gain)) for gain in (1, 3)
    )
    assert np.isfinite(right.maps[0].signals.bipolar_mv).any(axis=1).mean() > 0.95
    assert "signals_lost" in alarms(wrong)
    assert wrong.maps[0].signals is None or wrong.maps[0].signals.bipolar_mv is None
