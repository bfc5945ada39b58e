import re

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, recognises
from Testing.support.carto_files import seven_zipped, write_files, zipped
from Testing.support.read_notices import codes
from Testing.support.vendor_files import AUTOMARKS, CONTINUOUS, DXL, X_MAP, X_WAVE, geometry, map_data

PRECISION = {"typed.xml": geometry(map_data("P-P")), "DxL_1.csv": DXL, "AutoMarkSummaryList.csv": AUTOMARKS}
X = {"Model_Groups.xml": geometry(), "Contact_Mapping/a.csv": X_MAP, "Contact_Mapping/b.csv": X_WAVE}

SAVED = {
    "clean": lambda text: text.encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "padded": lambda text: text.replace("\n", ",,,,\n").encode("cp1252"),
    "semicolons": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")).encode("utf-8-sig"),
    "titled": lambda text: ("My map\n\n" + text.replace("\n", "\n\n")).encode(),
}


def saved(folder, files, style="clean"):
    return write_files(folder, {n: SAVED[style](t) if n.endswith(".csv") else t for n, t in files.items()})


@pytest.mark.parametrize("style", SAVED)
def test_precision(tmp_path, style):
    study = read(saved(tmp_path, PRECISION, style))
    (chamber,) = study.maps
    points, signals = chamber.points, chamber.signals
    assert (chamber.name, points.ids, points.tags[2]) == ("LV é", ("7", "7 (2)", "9"), ("Not used",))
    assert points.positions_mm[0].tolist() == [-1.5, -2, 3] and chamber.volume_ml == pytest.approx(4.5)
    np.testing.assert_equal(points.values["activation_ms"], [20, np.nan, np.nan])
    np.testing.assert_equal(chamber.surface.arrays["bipolar_mv"], [0.5, 1.5, 2.5, np.nan])
    np.testing.assert_allclose(signals.bipolar_mv, [[0, 0.25, -1, 0], [0.1, 0.2, 0.3, -0.2], [np.nan] * 4])
    assert signals.reference_ms == pytest.approx([10] * 3) and signals.ecg_mv is None
    assert signals.window_ms[0] == pytest.approx([-10, 20])
    assert (study.lesions.positions_mm.tolist(), study.lesions.values["force_g"]) == ([[-1.5, -2, 3]], [12.5])
    assert "window_assumed" in codes(study) and "Doe" not in repr(study)


@pytest.mark.parametrize("style", SAVED)
def test_x_joins_on_the_point_and_finds_the_unit(tmp_path, style):
    (chamber,) = read(saved(tmp_path, X, style)).maps
    expected = {"bipolar_mv": [1.25, np.nan], "activation_ms": [20, np.nan], "force_g": [np.nan, 8.5]}
    np.testing.assert_equal(chamber.points.values, expected)
    np.testing.assert_allclose(chamber.signals.bipolar_mv, [[0, 0.25, -1, 0], [0.1, 0.2, 0.3, -0.2]], 1e-6)
    assert (chamber.signals.reference_ms.tolist(), chamber.signals.window_ms[0].tolist()) == (
        [10, 20],
        [-10, 20],
    )


@pytest.mark.parametrize("style", SAVED)
def test_continuous_signals(tmp_path, style):
    recording = read(saved(tmp_path, {"a.csv": CONTINUOUS}, style) / "a.csv")
    assert recording.channel_names == ("aVR", "D(3-4)_c32") and "Doe" not in repr(recording)
    assert recording.samples_mv.tolist() == [[0.1, 0.2, 0.3, 0.4], [-1.5, 0, 0.5, 1]]
    assert recording.rate_hz == pytest.approx(2034.5, abs=1)


def test_channel_names_may_stand_under_the_label_of_their_block(tmp_path):
    text = DXL.replace("100\nrov trace:,", "100\nrov trace:\n,")
    assert read(saved(tmp_path, {"a.csv": text}) / "a.csv").maps[0].signals.bipolar_mv[0, 2] == -1


@pytest.mark.parametrize("pack", [zipped, seven_zipped, lambda files, _: zipped({"in.zip": zipped(files)})])
def test_archives(tmp_path, pack):
    path = write_files(tmp_path, {"export": pack(X, "Doe/")}) / "export"
    assert recognises(path) and read(path).maps[0].signals.bipolar_mv.shape == (2, 4)


def test_geometry_alone_and_a_ct_beside_it(tmp_path):
    saved(
        tmp_path,
        {"ModelGroups.xml": geometry(), "dif001.xml": geometry("", "CT", "4.0"), "e.csv": CONTINUOUS},
    )
    study, ct = read(tmp_path), read(tmp_path / "dif001.xml")
    assert [(m.name, len(m.points), m.surface.arrays) for m in study.maps] == [("LV é", 0, {})]
    assert (codes(study), codes(ct)) == (["ct_left_out"], ["ct_alone"]) and "Doe" not in repr(ct)


@pytest.mark.parametrize(
    ("comment", "name"),
    [
        ("LAT Isochronal", "activation_ms"),
        ("PP_uni", "unipolar_mv"),
        ("Score", "ensite_score"),
        ("", "ensite_value"),
    ],
)
def test_the_comment_names_the_quantity_whatever_the_file_is_called(tmp_path, comment, name):
    saved(tmp_path, {"voltage.xml": geometry(map_data(comment))})
    assert list(read(tmp_path / "voltage.xml").maps[0].surface.arrays) == [name]


def test_one_map_name_is_a_prefix_of_another(tmp_path):
    other = {f"Contact_Mapping/{n}.csv": t.replace("LV é", "LV") for n, t in (("c", X_MAP), ("d", X_WAVE))}
    other["Contact_Mapping/d.csv"] = other["Contact_Mapping/d.csv"].replace("250", "260")
    study = read(saved(tmp_path, X | other), ReadOptions(map_name="LV"))
    assert study.map_named("LV").signals.bipolar_mv[0, 1] == pytest.approx(0.26)
    assert study.map_named("LV é").signals is None


def test_points_take_the_surface_that_they_lie_on(tmp_path):
    study = read(saved(tmp_path, X | {"A.xml": geometry(map_data("P-P"), "RA", shift=90)}))
    assert [(m.name, m.surface.vertices_mm[0, 0]) for m in study.maps] == [("LV é", -1), ("RA", -91)]


def test_waves_without_data_leave_the_points_without_signals(tmp_path):
    empty = X_WAVE.partition("Trace")[0].replace("exported:,4", "exported:,0")
    assert read(saved(tmp_path, X | {"Contact_Mapping/b.csv": empty})).maps[0].signals is None


@pytest.mark.parametrize(
    ("files", "given", "message"),
    [
        ({"a.csv": DXL.replace("1 of 1", "1 of 2")}, "", "2 DxL files, but 1"),
        ({"a.csv": DXL, "b.csv": CONTINUOUS.replace("Doe", "Roe")}, "", "exactly one"),
        ({"a.csv": X_MAP.rpartition("A2-A3")[0]}, "", "cut short"),
        ({"a.csv": X_MAP, "b.csv": X_WAVE.replace("-1000", "-20000")}, "", "--unit"),
        ({"a.csv": CONTINUOUS.replace("-1.5", "(1.5)")}, "a.csv", "plain number"),
        ({"a.csv": CONTINUOUS}, "", "give their CSV file"),
        ({"a.csv": CONTINUOUS.replace("AVR(FLT)", "c1x")}, "a.csv", "electrode positions"),
    ],
)
def test_refusals_say_what_is_wrong(tmp_path, files, given, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, files) / given)


@pytest.mark.parametrize(
    ("file", "comment", "name"),
    [
        ("PreMap-unipolar.xml", "P-P Voltage", "unipolar_mv"),
        ("PreMap-uni.xml", "P-P Voltage (bi)", "bipolar_mv"),
        ("university.xml", "P-P Voltage", "bipolar_mv"),
    ],
)
def test_the_file_name_tells_the_polarity_only_if_the_comment_does_not(tmp_path, file, comment, name):
    saved(tmp_path, {file: geometry(map_data(comment))})
    for given in (tmp_path, tmp_path / file):
        assert list(read(given).maps[0].surface.arrays) == [name]


def test_the_models_name_is_not_part_of_the_maps(tmp_path):
    files = {name: text.replace("name:,LV", "name:,VoXel\tLV") for name, text in X.items()}
    assert read(saved(tmp_path, files), ReadOptions(map_name="LV é")).maps[0].signals is not None


def test_automarks_that_are_listed_by_time(tmp_path):
    marks = (
        "Export Data Element: Duo_AutoMarksSummaryList\nt_dws,time of the workstation\n"
        "t_dws,ID,AutoMark Location X,AutoMark Location Y,AutoMark Location Z,Average Force\n"
        "10:00:00,4,1.5,2,3,11,\n"
    )
    lesions = read(saved(tmp_path, X | {"Duo_AutoMarksSummaryList.csv": marks})).lesions
    assert (lesions.positions_mm.tolist(), lesions.values["force_g"]) == ([[-1.5, -2, 3]], [11])
