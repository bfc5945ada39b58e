"""A heart that has lost its voxel size gives one fault, and keeps its labels."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.size import Size
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.target import TargetLogic
from EPStudyLib.records import Tissue, Volume
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table
from Testing.support.hearts import (
    ANTERIOR,
    APICAL,
    SEPTAL,
    analytic_heart,
    anatomy_from_label_map,
    regridded,
    save,
)

HEART = analytic_heart(2)
# The values of myocardium, LV, RV and LA.
NUMBERINGS = {"MM-WHS": (205, 500, 600, 420), "TotalSegmentator": (1, 3, 5, 2), "ImageCHD": (5, 1, 2, 3)}


def scaled(volume, factors):
    return replace(volume, index_to_ras=volume.index_to_ras @ np.diag([*np.broadcast_to(factors, 3), 1]))


def numbered(volume, numbering="TotalSegmentator"):
    return replace(volume, voxels=np.array([0, *NUMBERINGS[numbering]], np.uint16)[volume.voxels])


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize(
    ("factors", "is_fault"),
    [(0.35, True), ((0.55, 0.55, 0.35), True), (2.2, True), (0.75, False), (1.5, False)],
)
def test_only_an_impossible_size_is_a_fault_and_the_labels_stay(numbering, factors, is_fault):
    anatomy = anatomy_from_label_map(scaled(numbered(HEART, numbering), factors), {})
    tissues = {use.number: use.tissue for use in anatomy.labels}
    assert [tissues[own] for own in NUMBERINGS[numbering]] == [1, 2, 3, 4]
    assert [own.code for own in anatomy.warnings if own.needs_attention] == (
        ["heart_size"] if is_fault else []
    )


def test_a_pool_alone_is_judged_by_its_own_limits():
    pool = replace(HEART, voxels=(HEART.voxels == Tissue.LV).astype(np.uint8))
    for factor, faults in ((0.7, []), (0.5, ["heart_size"])):
        anatomy = anatomy_from_label_map(scaled(pool, factor), {1: "LV"})
        assert [own.code for own in anatomy.warnings if own.is_fault] == faults


def test_a_refusal_names_the_voxel_size_where_the_size_is_impossible():
    axes = np.eye(4)
    axes[:3, :3] = [SEPTAL, ANTERIOR, APICAL]
    stack = regridded(Volume(HEART.voxels, axes @ HEART.index_to_ras), (1.5, 1.5, 10))
    with pytest.raises(InputError, match="1 x 1 x 1 mm"):
        anatomy_from_label_map(numbered(Volume(stack.voxels, np.eye(4))), {})
    with pytest.raises(InputError, match=r"0\.2 x 0\.2 x 0\.2 mm"):
        anatomy_from_label_map(numbered(scaled(HEART, 0.1)), {})


def test_what_rests_on_millimetres_waits_for_the_users_word(tmp_path):
    logic = StudyLogic(new_scene())
    study = logic.load_heart(save(numbered(scaled(HEART, 0.5)), tmp_path / "heart.nrrd")).run()
    assert [own.code for own in study_notices(study) if own.needs_attention] == ["heart_size"]
    assert summarise(study)["lv_volume_ml"] is None and not summarise(study).get("wall")
    assert not segment_table(study) and TargetLogic(study.scene).why_not(study)
    assert "wall_thickness_mm" not in study.map_names("ct")
    logic.accept(study, "heart_size")
    assert np.nanmedian(study.surface("ct").arrays["wall_thickness_mm"]) == pytest.approx(4.5, abs=0.7)
    true_ml = (HEART.voxels == Tissue.LV).sum() * HEART.voxel_ml / 8
    assert summarise(study)["lv_volume_ml"] == pytest.approx(true_ml, rel=0.1)
    assert summarise(study)["wall"] and segment_table(study) and not TargetLogic(study.scene).why_not(study)


def test_a_study_with_its_own_findings_gets_no_segments_either(tmp_path):
    first = StudyLogic(new_scene()).load_heart(save(numbered(scaled(HEART, 0.5)), tmp_path / "h.nrrd")).run()
    other = Study.create(first.scene, "Heart model", first.patient)
    StudyLogic(other.scene).update_segments(other)
    assert wall_segments(other) is None and not other.find(schema.WALL_SEGMENTS)


def test_no_map_is_laid_on_it(study, patient):
    names = {tissue.value: tissue.name for tissue in Tissue}
    anatomy = anatomy_from_label_map(scaled(patient.anatomy.heart, 0.45), names)
    StudyLogic(study.scene).add_heart(study, prepare_heart(lambda: anatomy, patient.study.maps[0].surface))
    assert study.withheld(ON_CT).code == "heart_size"
    assert "bipolar_mv" in study.map_names()


def test_accepting_the_size_brings_back_a_fused_study(study, prepared_heart):
    anatomy = replace(prepared_heart.anatomy, warnings=Size(30, True, np.ones(3)).notices())
    logic = StudyLogic(study.scene)
    logic.add_heart(study, replace(prepared_heart, anatomy=anatomy))
    for accepted in (True, False):
        logic.accept(study, "heart_size", accepted=accepted)
        assert bool(study.find("ct")) == bool(study.find(schema.WALL_SEGMENTS)) == accepted
        assert ({"bipolar_mv", "wall_thickness_mm", "thinned"} <= set(study.map_names("ct"))) == accepted
