"""Hearts with scars, aneurysms, streaks and odd headers get the right segments, or a refusal."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.aha import aha_segments, label_myocardium, segment_means
from EPStudyLib.geometry.landmarks import estimate_landmarks, left_ventricle
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.records import Anatomy, Tissue, Volume, transform_points
from Testing.support import damage
from Testing.support.hearts import analytic_heart, anatomy_from_label_map
from Testing.support.reference import field_case, reference_data
from Testing.validation import diseased_hearts as validation

FLIP = np.diag([-1.0, 1, 1, 1])


def analysed(case, labels=None, **options):
    anatomy = read_anatomy(field_case(f"anatomy/{case}"), labels, **options)
    lv = left_ventricle(anatomy)
    return anatomy, lv, {own.code for own in anatomy.warnings + lv.orientation.warnings}


def share_alike(anatomy, landmarks, others):
    wall_mm = anatomy.heart.positions_mm(anatomy.wall)
    return np.mean(aha_segments(wall_mm, landmarks) == aha_segments(wall_mm, others))


def by_segment(lv, values):
    return segment_means(aha_segments(lv.endocardium.vertices_mm, lv.landmarks), values)


@pytest.mark.parametrize(
    ("case", "reference", "share", "said"),
    [
        ("aneurysm-moves-apex/labels.nii.gz", "reference.nii.gz", 0.95, "aneurysm"),
        ("scar-label-becomes-valve/labels.nii.gz", "reference.nii.gz", 0.99, "label_taken_as_wall"),
        ("scar-label-flips-lv/labels.nii.gz", "reference.seg.nrrd", 0.99, "label_taken_as_wall"),
        ("scar-label-flips-lv/core_bz.seg.nrrd", "reference.seg.nrrd", 0.99, ""),
        ("wall-hole-flips-lv/streak.nii.gz", "reference.nii.gz", 0.98, "wall_gap"),
        ("wall-hole-flips-lv/aneurysm.nii.gz", "reference.nii.gz", 0.9, "wall_gap"),
        # These lack the reference's atrium, so their base is the centre of both valves.
        ("lv-joined-to-aorta/masks", "reference.nii.gz", 0.85, "pool_runs_on"),
        ("lv-joined-to-aorta/masks_la_too", "reference.nii.gz", 0.85, "pool_runs_on"),
    ],
)
def test_a_damaged_heart_keeps_its_segments(case, reference, share, said):
    _, lv, warnings = analysed(case)
    sound, true, silence = analysed(f"{case.split('/')[0]}/{reference}")
    assert share_alike(sound, lv.landmarks, true.landmarks) >= share
    assert said in warnings if said else not warnings
    assert not silence


def test_the_endocardium_over_an_unknown_scar_is_not_valve():
    areas_mm2 = [
        lv.endocardium.vertex_areas_mm2 @ lv.endocardium.arrays["valve"]
        for _, lv, _ in (
            analysed(f"scar-label-becomes-valve/{name}.nii.gz") for name in ("labels", "reference")
        )
    ]
    assert areas_mm2[0] == pytest.approx(areas_mm2[1], rel=0.02)


def test_a_kidney_is_not_a_ventricle():
    with pytest.raises(InputError, match=r"No heart chambers.*left kidney"):
        analysed("kidney-as-lv/total.seg.nrrd")


def test_radiotherapy_names_give_an_lv_with_an_assumed_wall():
    anatomy, lv, warnings = analysed("rt-names/masks")
    assert {use.name: use.tissue for use in anatomy.labels}["Ventricle_L"] == Tissue.LV
    assert "wall_assumed" in warnings
    assert "wall_thickness_mm" not in lv.endocardium.arrays
    assert set(label_myocardium(anatomy, lv.landmarks).voxels[anatomy.wall]) == set(range(1, 18))


@pytest.mark.parametrize(
    ("name", "title", "has_scar"),
    [
        ("emidec", "EMIDEC", True),
        ("myops", "MyoPS", True),
        ("imagechd", "ImageCHD", False),
        ("mnms", "M&Ms", False),
    ],
)
def test_published_numberings_are_known(name, title, has_scar):
    anatomy, _, _ = analysed(f"unknown-conventions/{name}.nii.gz")
    assert (anatomy.convention, anatomy.has(Tissue.SCAR)) == (title, has_scar)


def test_a_frameless_stack_has_the_handedness_that_the_user_gives():
    for mirrored, thin in ((True, (1, 7)), (False, (4, 10))):
        _, lv, warnings = analysed("sax-mirrored/stack.nii.gz", mirrored=mirrored)
        thickness_mm = by_segment(lv, lv.endocardium.arrays["wall_thickness_mm"])
        assert tuple(sorted(np.argsort(thickness_mm[:12])[:2] + 1)) == thin
        assert warnings == {"no_patient_frame"}


def test_a_stack_that_stops_early_marks_the_apex_as_missing():
    _, lv, warnings = analysed("sax-refused-cropped/stack.nii.gz")
    assert lv.orientation.missing_segments == (17,)
    assert "cap_not_imaged" in warnings


def test_a_flipped_header_is_noticed():
    _, lv, warnings = analysed("mirrored-ct/labels.nii.gz")
    assert "mirrored" in warnings
    assert lv.landmarks.anterior_insertion_mm[2] > lv.landmarks.inferior_insertion_mm[2] + 15


def test_the_root_of_a_bare_map_does_not_count_towards_its_length():
    anatomy, true, _ = analysed("bare-map-with-root/reference.nii.gz")
    chamber = read_study(field_case("anatomy/bare-map-with-root/map.vtp"), ReadOptions()).map_named()
    landmarks = estimate_landmarks(chamber.surface)
    assert np.linalg.norm(landmarks.base_mm - true.landmarks.base_mm) < 12
    assert share_alike(anatomy, landmarks, true.landmarks) > 0.75


@pytest.mark.parametrize("map_is_mirrored", [False, True])
def test_fusion_undoes_a_flipped_header_but_not_dextrocardia(map_is_mirrored):
    anatomy = read_anatomy(field_case("anatomy/mirrored-ct/labels.nii.gz"))
    true = left_ventricle(anatomy).endocardium
    mapped = true if map_is_mirrored else true.transformed(FLIP)
    matrix = prepare_heart(lambda: anatomy, mapped).registration.matrix
    assert np.linalg.norm(transform_points(matrix, mapped.vertices_mm) - true.vertices_mm, axis=1).max() < 2


@pytest.mark.parametrize("seed", range(3))
def test_the_vessels_tell_the_handedness_in_any_pose(real_heart, seed):
    heart, names, _, _ = damage.damaged(real_heart, seed, count=0)
    for matrix, mirrored in ((np.eye(4), False), (FLIP, True)):
        anatomy = anatomy_from_label_map(Volume(heart.voxels, matrix @ heart.index_to_ras), names)
        assert left_ventricle(anatomy).landmarks.mirrored == mirrored


@pytest.fixture(scope="module")
def real_heart():
    return damage.Patient(read_anatomy(reference_data("anatomy/totalseg_s0327")))


@pytest.mark.parametrize("seed", range(12))
def test_the_axis_of_a_damaged_real_heart_is_right_or_doubted(real_heart, seed):
    outcome = damage.outcome(real_heart, seed)
    assert outcome.error_deg < (20 if outcome.warned else 10), outcome


@pytest.mark.parametrize("seed", range(4))
def test_the_axis_of_a_damaged_analytic_heart_is_right_or_doubted(seed):
    patient = damage.Patient(anatomy_from_label_map(analytic_heart(2.5), {t.value: t.name for t in Tissue}))
    outcome = damage.outcome(patient, seed)
    assert outcome.error_deg < (20 if outcome.warned else 10), outcome


def test_acdc_hearts_are_accepted_the_right_way_round():
    results = [
        validation.acdc_result(path) for path in sorted(reference_data("anatomy/acdc").glob("*_mask.nii.gz"))
    ]
    assert results.count("right") >= 29
    assert all(result == "right" or "shifted" in result for result in results)


@pytest.mark.parametrize("name", ["Positive", "Negative"])
def test_emidec_hearts_say_that_no_rv_orients_them(name):
    lv = left_ventricle(read_anatomy(reference_data(f"anatomy/emidec/sample{name}_Contours.nii.gz")))
    assert "septum_unknown" in {own.code for own in lv.orientation.warnings}
    assert lv.landmarks.source == "estimate"
    assert lv.landmarks.base_mm[2] > lv.landmarks.apex_mm[2] + 70


@pytest.mark.parametrize(("number", "is_flipped"), [(21, False), (21, True), (116, False)])
def test_the_turn_of_the_rv_tells_the_handedness_of_a_stack_with_no_frame(number, is_flipped):
    """By the data's own account, each stack is a mirror image as it is stored."""
    heart = read_anatomy(reference_data(f"anatomy/acdc/patient{number:03}_mask.nii.gz")).heart
    heart = replace(heart, voxels=heart.voxels[:, ::-1]) if is_flipped else heart
    orientation = left_ventricle(Anatomy(heart)).orientation
    assert orientation.known_mirrored is (not is_flipped)
    assert "the way the RV turns" in orientation.handedness
