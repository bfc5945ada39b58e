"""A lesion counts on the surface where it was made, and not on the other side of the wall."""

from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.logic import DurationLogic
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Sites
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import summarise
from EPStudyLib.scene.segments import lesions_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table

PAIRS = 4
INSIDE, OUTSIDE = list(range(PAIRS)), list(range(PAIRS, 2 * PAIRS))


@pytest.fixture(scope="module")
def three_maps():
    return synthetic_patient(3, point_count=200, extra_maps=True)


@pytest.fixture(scope="module")
def export(three_maps):
    """Lesions face each other across a wall that is thin enough for each to reach the other map."""
    lv, _, epi = three_maps.study.maps
    inside_mm = lv.surface.vertices_mm[np.unique(lv.surface.triangles)]
    facing = closest_points(epi.surface, inside_mm)
    thin = np.flatnonzero((facing.distance_mm > 5) & (facing.distance_mm < 7))
    chosen = thin[
        np.argsort(np.linalg.norm(inside_mm[thin] - three_maps.study.lesions.positions_mm[0], axis=1))
    ]
    chosen = chosen[: 3 * PAIRS : 3]
    lesions = Sites(
        tuple(map(str, INSIDE + OUTSIDE)), np.vstack([inside_mm[chosen], facing.positions_mm[chosen]])
    )
    return replace(three_maps.study, lesions=lesions)


def loaded(export, number, chamber=None):
    return StudyLogic(new_scene()).add(choose_map(export, export.maps[number].name, chamber))


def counted(study):
    return np.flatnonzero(np.isfinite(lesions_on_wall_mm(study)[:, 0])).tolist()


def test_each_side_of_the_wall_has_its_own_though_the_other_map_is_not_loaded(export):
    assert (counted(loaded(export, 0)), counted(loaded(export, 2))) == (INSIDE, OUTSIDE)


@pytest.mark.parametrize("name", ["1-1-ReLV", "2-Map"])
def test_a_remap_or_a_map_of_no_known_chamber_takes_none(export, name):
    lv, _, nearer = export.maps
    assert counted(loaded(replace(export, maps=(lv, replace(nearer, name=name))), 0)) == INSIDE + OUTSIDE


def test_the_ct_stands_in_for_a_map_that_the_export_lacks(three_maps, export):
    study = loaded(replace(export, maps=export.maps[:1]), 0)
    heart = prepare_heart(lambda: three_maps.anatomy, study.surface())
    assert counted(StudyLogic(study.scene).add_heart(study, heart)) == INSIDE


def test_an_epicardial_map_has_no_ablated_area_from_endocardial_lesions(export):
    inside = Sites(export.lesions.ids[:PAIRS], export.lesions.positions_mm[INSIDE])
    study = loaded(replace(export, lesions=inside), 2)
    DurationLogic(study.scene).analyse(study).run()
    assert summarise(study)["areas"]["ablated_cm2"] == 0


def test_an_old_scene_keeps_its_counts_until_it_is_analysed_again(export, tmp_path):
    study = loaded(export, 0)
    DurationLogic(study.scene).analyse(study).run()
    assert segment_table(study)["lesion_count"].sum() == PAIRS
    study.set_value(schema.IS_AS_SAVED, True)
    save_scene(study.scene, tmp_path / "old.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "old.mrb"))
    assert segment_table(study)["lesion_count"].sum() == 2 * PAIRS
    DurationLogic(study.scene).analyse(study).run()
    assert segment_table(study)["lesion_count"].sum() == PAIRS
