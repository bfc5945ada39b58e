import numpy as np
import pytest

from EPStudyLib.io import ReadOptions, read
from EPStudyLib.records import STANDARD_LEADS
from Testing.support.read_notices import codes
from Testing.support.vendor_files import NOTHING, VERTICES, leads, openep
from Testing.support.vendors.matlab import write_mat


def opened(folder, variables, hdf5=False, **options):
    return read(write_mat(folder / "Doe.mat", variables, hdf5=hdf5), ReadOptions(**options))


@pytest.mark.parametrize("hdf5", [False, True])
def test_one_point_with_no_optional_field(tmp_path, hdf5):
    study = opened(tmp_path, openep(), hdf5)
    points, signals = study.maps[0].points, study.maps[0].signals
    assert (points.ids, points.tags, points.positions_mm.tolist()) == (("P4",), (), [[-1, 3, 2]])
    assert points.values == {"activation_ms": [1]} and study.maps[0].surface.arrays == {}
    assert signals.bipolar_mv.tolist() == [[0, 0.25, -1, 0]] and signals.ecg_mv is None
    assert codes(study) == ["rate_assumed"] and "Doe" not in repr(study)


@pytest.mark.parametrize("shape", [(1, 4, 12), (4, 12)])
def test_the_leads_of_one_point_with_or_without_its_axis(tmp_path, shape):
    electric = {"ecg": leads().reshape(shape), "ecgNames": [f"{n.upper()}(110)" for n in STANDARD_LEADS]}
    np.testing.assert_allclose(opened(tmp_path, openep(electric)).maps[0].signals.ecg_mv[0], leads().T, 1e-6)


def test_a_single_lead_is_said_not_to_be_enough(tmp_path):
    study = opened(tmp_path, openep({"ecg": leads(["V1"]).T, "ecgNames": "V1(22)"}))
    assert study.maps[0].signals.ecg_mv is None and "ecg_incomplete" in codes(study)


def test_landmarks_missing_times_and_ablation_tags(tmp_path):
    electric = {
        "names": NOTHING,
        "tags": [NOTHING, ["His", "Ablation"], NOTHING],
        "egmX": VERTICES[:3],
        "egm": np.array([[0, 1, 0, 0], [np.nan] * 4, [0, 2, 0, 0]]),
        "sampleFrequency": 500.0,
        "annotations": {"referenceAnnot": np.full(3, 2000), "mapAnnot": np.array([-8000, 2001, 2010])},
    }
    study = opened(tmp_path, openep(electric))
    np.testing.assert_equal(study.maps[0].points.values["activation_ms"], [np.nan, np.nan, 20])
    assert study.lesions.positions_mm.tolist() == [[-31, 3, 2]]


@pytest.mark.parametrize(
    ("name", "frame", "first_vertex", "warning"),
    [
        ("Precision", "ras", [-1, -2, 3], None),
        ("rhythmia", "lps", [1, -3, 2], None),
        ("", "lps", [-1, 3, 2], "system_assumed"),
        ("", "ras", [1, 2, 3], "axes_assumed"),
        ("kodex", "lps", [-1, -2, 3], "axes_assumed"),
    ],
)
def test_the_frame_follows_the_system_or_is_said_to_be_assumed(tmp_path, name, frame, first_vertex, warning):
    study = opened(tmp_path, openep(systemName=name, electric={"egmX": NOTHING}), frame=frame)
    assert study.maps[0].surface.vertices_mm[0].tolist() == first_vertex
    assert codes(study) == ([warning] if warning else [])
