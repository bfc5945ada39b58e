import numpy as np
import pytest

from EGMDurationLib.duration.results import point_summary
from EGMDurationLib.voltage import VoltageSettings, voltage_classes
from EGMDurationLib.voltage.burden import area_summary, segment_table
from EPStudyLib.errors import InputError
from EPStudyLib.records.surface import Surface

CARTO_MV = (0.5, 1.5)
NAN = np.nan


def test_cutoffs_follow_the_system_unless_set():
    assert VoltageSettings().cutoffs_mv("carto") == VoltageSettings().cutoffs_mv("") == CARTO_MV
    assert VoltageSettings().cutoffs_mv("rhythmia") == (0.2, 1.0)
    assert VoltageSettings(scar_mv=0.1).cutoffs_mv("rhythmia") == (0.1, 1.0)
    with pytest.raises(InputError, match="not below"):
        VoltageSettings(scar_mv=1.2).cutoffs_mv("rhythmia")
    with pytest.raises(InputError, match="not below"):
        VoltageSettings(scar_mv=2, healthy_mv=1)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_cutoffs_are_border_zone_and_missing_has_no_class(precision):
    classes = voltage_classes(np.array([0.69, 0.7, 1.1, 1.11, NAN], precision), (0.7, 1.1))
    assert list(classes) == ["scar", "border zone", "border zone", "healthy", ""]


def test_segment_table():
    segments = np.array([0, 1, 1, 1, 2, 17])
    duration_ms, bipolar_mv = np.array([[500, 60, 100, NAN, NAN, 70], [9, 0.2, 0.4, 0.3, 1, 3]])
    table = segment_table(segments, duration_ms, bipolar_mv, np.array([0, 3, 3, 17]), CARTO_MV, 70)
    assert {len(column) for column in table.values()} == {17}
    expected = {
        "point_count": [3, 1, 0, 1],
        "duration_count": [2, 0, 0, 1],
        "mean_duration_ms": [80, NAN, NAN, 70],
        "mean_bipolar_mv": [0.3, 1, NAN, 3],
        "prolonged": [1, NAN, NAN, 0],
        "ablated": [0, 0, 1, 1],
        "lesion_count": [0, 0, 2, 1],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name][[0, 1, 2, 16]], values, err_msg=name)
    assert list(table["voltage_class"][[0, 1, 2, 16]]) == ["scar", "border zone", "", "healthy"]


def test_segment_table_of_a_map_without_points():
    nothing = np.empty(0)
    table = segment_table(nothing, nothing, nothing, nothing, CARTO_MV, 70)
    assert not table["point_count"].any()
    assert np.isnan(table["prolonged"]).all()


def test_areas_and_overlaps():
    corners_mm = np.array([[0, 0, 0], [20, 0, 0], [0, 30, 0]], float)
    one_cm2_a_vertex = Surface(np.vstack([corners_mm, corners_mm + 50]), np.arange(6).reshape(2, 3))
    duration_ms, bipolar_mv = np.array([[90, 50, NAN, 90, 50, 90], [0.1, 0.1, 0.1, 1, 3, NAN]])
    summary = area_summary(one_cm2_a_vertex, duration_ms, bipolar_mv, np.arange(6) == 0, CARTO_MV, 70)
    expected = {
        "total_cm2": 6,
        "scar_cm2": 3,
        "border_zone_cm2": 1,
        "healthy_cm2": 1,
        "unmapped_cm2": 1,
        "no_duration_cm2": 1,
        "prolonged_cm2": 3,
        "prolonged_scar_cm2": 1,
        "prolonged_in_scar_percent": 50,
        "scar_prolonged_percent": 50,
        "border_zone_prolonged_percent": 100,
        "prolonged_in_ablated_percent": 100 / 3,
        "ablated_prolonged_percent": 100,
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)

    untimed = area_summary(one_cm2_a_vertex, np.full(6, NAN), bipolar_mv, None, CARTO_MV, 70)
    assert all(np.isnan(own) for name, own in untimed.items() if "prolonged" in name)
    assert untimed["scar_cm2"] == summary["scar_cm2"]
    assert point_summary(np.full(6, NAN), np.full(6, NAN), 70)["prolonged_points"] is None
    assert not any("ablated" in name for name in untimed)
