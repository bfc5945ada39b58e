import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box, cropped, sample
from EPStudyLib.io.anatomy import looks_like_anatomy, parse_labels, read_anatomy, read_volume
from EPStudyLib.io.anatomy.volumes import write_segments
from EPStudyLib.records import Tissue, Volume
from Testing.support.hearts import (
    ANTERIOR,
    APICAL,
    SEPTAL,
    analytic_heart,
    anatomy_from_label_map,
    regridded,
    save,
)
from Testing.support.reference import reference_data

HEART = analytic_heart((2.5, -2.5, 2.5), (10, 20, 30))
NAMES = {1: "myocardium", 2: "LV", 3: "RV", 4: "LA"}


def renumbered(heart, *values, dtype=np.int16):
    """New values for myocardium, LV, RV and LA."""
    return Volume(np.array([0, *values], dtype)[heart.voxels], heart.index_to_ras)


def mask(heart, *tissues):
    return Volume(np.isin(heart.voxels, tissues).astype(np.uint8), heart.index_to_ras)


def share_kept(anatomy, heart=HEART):
    ventricles = np.isin(heart.voxels, (1, 2, 3))
    return np.mean(sample(anatomy.heart, heart.positions_mm(ventricles)) == heart.voxels[ventricles])


def short_axis_stack():
    axes = np.column_stack([ANTERIOR, SEPTAL, APICAL])
    turn_deg = Rotation.from_matrix(axes * [np.linalg.det(axes), 1, 1]).as_rotvec(degrees=True)
    return analytic_heart((2, 2, 8), turn_deg, atrium=False)


@pytest.mark.parametrize(
    ("name", "values", "dtype", "convention"),
    [
        ("a.nii.gz", (205, 500, 600, 420), np.float32, "MM-WHS"),
        ("b.NRRD", (44, 46, 48, 45), np.uint8, "TotalSegmentator v1"),
        ("cœur é.nii", (2, 3, 1, 0), np.float64, "ACDC"),
    ],
)
def test_conventions_are_recognised(tmp_path, name, values, dtype, convention):
    path = save(renumbered(HEART, *values, dtype=dtype), tmp_path / name.lower()).rename(tmp_path / name)
    anatomy = read_anatomy(path)
    assert (anatomy.convention, share_kept(anatomy), anatomy.warnings) == (convention, 1, ())
    assert anatomy.thorax is None


def test_a_folder_holding_a_heartchambers_map_and_lungs_has_a_thorax(tmp_path):
    heart = renumbered(HEART, 1, 3, 5, 2)
    heart.voxels[:4, :4, :4] = 4
    save(heart, tmp_path / "chambers.nii.gz")
    far = np.diag([5.0, 5, 5, 1])
    far[0, 3] = 150
    save(Volume(np.ones((20, 20, 20), np.uint8), far), tmp_path / "lung_left.nii.gz")
    anatomy = read_anatomy(tmp_path)
    assert looks_like_anatomy(tmp_path)
    assert (anatomy.convention, share_kept(anatomy)) == ("TotalSegmentator heartchambers_highres", 1)
    assert (anatomy.thorax.voxels == Tissue.LUNG).sum() * anatomy.thorax.voxel_ml == pytest.approx(
        1000, rel=0.1
    )


def test_masks_may_lie_on_different_grids(tmp_path):
    lv = mask(HEART, 2)
    save(cropped(lv, bounding_box(lv.voxels)), tmp_path / "heart_ventricle_left.nii.gz")
    save(regridded(mask(HEART, 1), 1.5), tmp_path / "heart_myocardium.nrrd")
    save(mask(HEART, 3), tmp_path / "heart_ventricle_right.nii.gz")
    save(mask(HEART), tmp_path / "aorta.nii.gz")
    assert share_kept(read_anatomy(tmp_path)) > 0.98


def test_overlapping_layers_with_a_scar(tmp_path):
    scar = (HEART.voxels == 1) & (np.indices(HEART.voxels.shape)[0] < 30)
    layers = np.stack([np.isin(HEART.voxels, (1, 2)), renumbered(HEART, 0, 1, 2, 0).voxels, scar], axis=-1)
    header = {}
    for index, segment in enumerate([("LV epicardium", 0, 1), ("LV", 1, 1), ("RV", 1, 2), ("Scar", 2, 1)]):
        header |= zip(
            (f"Segment{index}_{key}" for key in ("Name", "Layer", "LabelValue")), segment, strict=True
        )
    anatomy = read_anatomy(
        save(Volume(layers.astype(np.uint8), HEART.index_to_ras), tmp_path / "a.seg.nrrd", **header)
    )
    assert anatomy.mask(Tissue.SCAR).sum() == scar.sum() > 0
    assert anatomy.wall.sum() == (HEART.voxels == 1).sum()
    assert anatomy.mask(Tissue.LV).sum() == (HEART.voxels == 2).sum()


def test_meaningless_names_give_their_numbers(tmp_path):
    for number, tissue in ((48, 3), (44, 1), (46, 2)):
        save(mask(HEART, tissue), tmp_path / f"Segment_{number}.nrrd")
    assert share_kept(read_anatomy(tmp_path)) == 1


def test_labels_are_completed_by_a_convention_that_agrees():
    assert anatomy_from_label_map(renumbered(HEART, 44, 46, 48, 45), {}, {"lv": 46}).has(Tissue.LA)


def test_islands_are_dropped_and_holes_in_the_pool_filled():
    noisy = Volume(HEART.voxels.copy(), HEART.index_to_ras)
    noisy.voxels[:3, :3, :3], noisy.voxels[-3:, :3, :3] = Tissue.LV, Tissue.MYOCARDIUM
    noisy.voxels[tuple(noisy.indices(20 * APICAL).astype(int))] = Tissue.MYOCARDIUM
    counts = np.bincount(anatomy_from_label_map(noisy, NAMES).heart.voxels.ravel())
    np.testing.assert_array_equal(counts[1:], np.bincount(HEART.voxels.ravel())[1:])


def test_the_rv_wall_is_parted_from_the_lv_wall():
    true = analytic_heart(2.5).voxels == Tissue.MYOCARDIUM
    both = analytic_heart(2.5, rv_wall=True)
    wall = both.voxels == Tissue.MYOCARDIUM
    found = sample(anatomy_from_label_map(both, NAMES).heart, both.positions_mm(wall))
    assert np.mean(found[true[wall]] == Tissue.MYOCARDIUM) > 0.99
    assert np.mean(found[~true[wall]] == Tissue.RV_MYOCARDIUM) > 0.9


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("", "ambiguous.*suggest --labels lv=2,myocardium=1,rv=3"),
        ("lv=3,myocardium=1,rv=2", "swapped"),
        ("lv=3,myocardium=1", "2 looks more like the LV"),
        ("lv=1,myocardium=2,rv=3", "hollow"),
        ("lv=9", "No segment has the value 9"),
        ("myocardium=1", "which value is the LV"),
    ],
)
def test_labels_that_do_not_fit_are_never_silently_misread(labels, cause):
    with pytest.raises(InputError, match=cause):
        anatomy_from_label_map(analytic_heart(3, atrium=False, rv_wall=True), {}, parse_labels(labels))


@pytest.mark.parametrize("values", list(itertools.permutations((1, 2, 3))))
@pytest.mark.parametrize("rv_wall", [False, True])
def test_any_numbering_is_read_rightly_or_refused(values, rv_wall):
    heart = analytic_heart(3, atrium=False, rv_wall=rv_wall)
    try:
        anatomy = anatomy_from_label_map(renumbered(heart, *values, 0), {})
    except InputError:
        assert values not in ((2, 3, 1), (2, 1, 3))
    else:
        assert {use.number: use.tissue for use in anatomy.labels} == dict(zip(values, (1, 2, 3), strict=True))


def test_an_atrium_is_not_taken_for_the_rv():
    with pytest.raises(InputError, match="septum"):
        anatomy_from_label_map(HEART, {}, {"lv": 2, "myocardium": 1, "rv": 4})


def test_a_tightly_cropped_whole_heart_is_accepted():
    anatomy = anatomy_from_label_map(cropped(HEART, bounding_box(HEART.voxels)), NAMES)
    assert (share_kept(anatomy), anatomy.warnings) == (1, ())


def test_a_short_axis_stack_may_end_at_the_base_but_not_in_mid_ventricle():
    stack = short_axis_stack()
    stack = cropped(stack, bounding_box(stack.voxels))
    assert share_kept(anatomy_from_label_map(stack, NAMES), stack) == 1
    with pytest.raises(InputError, match="heart is cropped"):
        anatomy_from_label_map(cropped(stack, np.s_[0:, 0:, 0:5]), NAMES)


@pytest.mark.parametrize("axis", range(3))
def test_a_heart_cut_through_the_lv_is_refused(axis):
    box = [slice(0, None)] * 3
    box[axis] = slice(int(HEART.indices(15 * APICAL)[axis]), None)
    with pytest.raises(InputError, match="heart is cropped"):
        anatomy_from_label_map(cropped(HEART, tuple(box)), NAMES)


@pytest.mark.parametrize(
    ("relative", "cause"),
    [
        ("aide_cropped", "heart is cropped"),
        ("totalseg_ct_image", "No heart chambers"),
        ("totalseg_ct_image/heart.nii.gz", "No heart chambers"),
        ("totalseg_ct_image/ct_cropped.nii.gz", "image, not a segmentation"),
        ("oxford_dti004/DERIVED_DTI004_labels.nrrd", "ambiguous"),
    ],
)
def test_real_bad_input_is_refused_with_its_name_and_cause(relative, cause):
    path = reference_data(f"anatomy/{relative}")
    with pytest.raises(InputError, match=cause) as refusal:
        read_anatomy(path)
    assert refusal.value.path == path


def test_missing_damaged_empty_and_ambiguous_input_is_refused(tmp_path):
    with pytest.raises(InputError, match="no masks"):
        read_anatomy(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_anatomy(tmp_path / "a.nrrd")
    with pytest.raises(InputError, match="empty"):
        read_anatomy(save(mask(HEART), tmp_path / "a.nrrd"))
    save(HEART, tmp_path / "a.nrrd")
    path = save(HEART, tmp_path / "b.nrrd")
    with pytest.raises(InputError, match="several label maps"):
        read_anatomy(tmp_path)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(InputError, match="damaged"):
        read_anatomy(path)


def test_written_segments_open_in_slicer_with_their_names_and_place(tmp_path):
    from slicer import vtkMRMLScene, vtkMRMLSegmentationStorageNode

    from EPStudyLib.scene.store.segmentations import read_layers

    written = Volume(np.arange(60, dtype=np.uint8).reshape(3, 4, 5) % 18, HEART.index_to_ras)
    write_segments(written, path := tmp_path / "segments.seg.nrrd")
    scene, storage = vtkMRMLScene(), vtkMRMLSegmentationStorageNode()
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    scene.AddNode(storage)
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    [(in_slicer, names)] = read_layers(node)
    assert (len(names), names[8]) == (17, "8 mid anteroseptal")
    for volume in (in_slicer, read_volume(path)):
        np.testing.assert_array_equal(
            sample(volume, written.positions_mm(written.voxels >= 0)), written.voxels.ravel()
        )
