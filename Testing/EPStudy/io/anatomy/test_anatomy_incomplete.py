"""Missing slices, contours through pixels and files cut short give the right heart, or say so."""

import gzip

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import read_anatomy, read_volume
from EPStudyLib.io.anatomy.sources import read_segments
from EPStudyLib.records import Tissue, Volume, transform_points
from Testing.support.anatomy_files import saved, segmentation, structure_set, traced
from Testing.support.hearts import analytic_heart, anatomy_from_label_map, save

NAMES = {"LV": Tissue.LV, "Myocardium": Tissue.MYOCARDIUM, "RV": Tissue.RV}
VALUES = {tissue.value: tissue.name for tissue in Tissue}
HEART = analytic_heart((2, 2, 3), atrium=False)
MIDDLE = int((HEART.voxels == Tissue.LV).sum(axis=(0, 1)).argmax())


def masks_of(heart):
    return {name: heart.voxels == tissue for name, tissue in NAMES.items()}


def codes(notices):
    return {own.code for own in notices}


def assert_whole(anatomy):
    for tissue in NAMES.values():
        true_ml = (HEART.voxels == tissue).sum() * HEART.voxel_ml
        assert anatomy.mask(tissue).sum() * anatomy.heart.voxel_ml == pytest.approx(true_ml, rel=0.04)


def contoured(masks, grid):
    return structure_set({name: traced(mask, grid) for name, mask in masks.items()})


@pytest.mark.parametrize("writer", [contoured, segmentation])
@pytest.mark.parametrize(
    ("lost", "code"),
    [([MIDDLE], "slices_bridged"), (np.s_[1::3], "slices_bridged"), ([MIDDLE, MIDDLE + 1], "slices_missing")],
)
def test_slices_that_the_scan_lacks_are_bridged(tmp_path, writer, lost, code):
    masks = masks_of(HEART)
    for mask in masks.values():
        mask[..., lost] = False
    anatomy = read_anatomy(saved(writer(masks, HEART.index_to_ras), tmp_path / "heart.dcm"))
    assert_whole(anatomy)
    assert codes(anatomy.warnings) - {"contours_missing"} == {code}


def test_a_pool_that_was_not_drawn_on_one_slice_does_not_become_wall(tmp_path):
    masks = masks_of(HEART)
    masks["Myocardium"] = masks["Myocardium"] | masks["LV"]
    masks["LV"][..., MIDDLE] = False
    anatomy = read_anatomy(saved(contoured(masks, HEART.index_to_ras), tmp_path / "heart.dcm"))
    assert_whole(anatomy)


@pytest.mark.parametrize("axis", range(3))
def test_an_empty_slice_of_a_label_map_is_bridged(axis):
    voxels = HEART.voxels.copy()
    np.moveaxis(voxels, axis, 0)[int(np.argwhere(voxels == Tissue.LV)[:, axis].mean())] = 0
    assert_whole(anatomy_from_label_map(Volume(voxels, HEART.index_to_ras), VALUES))


@pytest.mark.parametrize(
    ("side", "expected"),
    [(4, {}), (10, {"part_left_out": False}), (16, {"lv_in_pieces": True})],
)
def test_a_large_part_of_a_chamber_is_never_dropped_in_silence(side, expected):
    voxels = np.pad(HEART.voxels, ((0, 40), (0, 0), (0, 0)))
    voxels[-side:, :side, :side] = Tissue.LV
    anatomy = anatomy_from_label_map(Volume(voxels, HEART.index_to_ras), VALUES)
    assert_whole(anatomy)
    assert {own.code: own.is_fault for own in anatomy.warnings} == expected


def without_straight_corners(contour):
    before, after = contour - np.roll(contour, 1, axis=0), np.roll(contour, -1, axis=0) - contour
    turns = np.linalg.norm(after - before, axis=1) > 1e-6
    return contour[turns] if turns.any() else contour


def through_centres(mask, grid):
    """As an image library traces a mask: from the centre of one outermost pixel to the next."""
    lines = [np.rint(line) for line in traced(mask, np.eye(4), level=0.999)]
    moving = [
        line[(line != np.roll(line, 1, axis=0)).any(axis=1) | (np.ptp(line, axis=0).max() == 0)]
        for line in lines
    ]
    return [transform_points(grid, line) for line in moving]


def along_edges(mask, grid):
    """A staircase round the pixels. Each corner of it lies between two points of the halfway line."""
    contours = []
    for line in traced(mask, np.eye(4)):
        following = np.roll(line, -1, axis=0)
        corners = np.where(
            line % 1 != 0, line, np.where(following % 1 != 0, following, (line + following) / 2)
        )
        contours.append(transform_points(grid, corners))
    return contours


@pytest.mark.parametrize(
    ("spacing_mm", "turn_deg"),
    [((1.37, 1.37, 4), (0, 0, 0)), ((0.98, 1.6, 5), (0, 0, 0)), ((2, 2, -4), (20, -35, 40))],
)
@pytest.mark.parametrize("is_thinned_out", [False, True])
@pytest.mark.parametrize("tracer", [through_centres, along_edges, traced])
def test_contours_give_the_mask_that_they_were_traced_from(
    tmp_path, tracer, is_thinned_out, spacing_mm, turn_deg
):
    heart = analytic_heart(spacing_mm, turn_deg)
    wall = heart.voxels == Tissue.MYOCARDIUM
    contours = tracer(wall, heart.index_to_ras)
    contours = list(map(without_straight_corners, contours)) if is_thinned_out else contours
    (segment,), notices = read_segments(
        saved(structure_set({"Myocardium": contours}), tmp_path / "rt.dcm"), "lps"
    )
    assert segment.volume.voxels.sum() * segment.volume.voxel_ml == pytest.approx(
        wall.sum() * heart.voxel_ml, rel=0.02
    )
    assert sample(segment.volume, heart.positions_mm(wall)).mean() > 0.98
    assert ("contours_through_pixels" in codes(notices)) == (tracer is through_centres)


@pytest.mark.parametrize("rounded_to_mm", [0.01, 0.1, 1.0])
def test_smooth_contours_keep_their_wall_however_they_are_rounded(tmp_path, rounded_to_mm):
    def ring(radius_mm, z_mm):
        turns = np.linspace(0, 2 * np.pi, 400, endpoint=False)
        points_mm = np.column_stack(
            [radius_mm * np.cos(turns) + 0.3, radius_mm * np.sin(turns), 0 * turns + z_mm]
        )
        return np.rint(points_mm / rounded_to_mm) * rounded_to_mm

    heights_mm = range(0, 30, 3)
    contours = {
        "LV": [ring(22, z) for z in heights_mm],
        "Myocardium": [ring(r, z) for z in heights_mm for r in (22, 30)],
    }
    (_, wall), _ = read_segments(saved(structure_set(contours), tmp_path / "rt.dcm"), "lps")
    assert wall.volume.voxels.sum() * wall.volume.voxel_ml == pytest.approx(
        np.pi * (30**2 - 22**2) * 0.03, rel=0.03
    )


@pytest.mark.parametrize("name", ["heart.nii", "heart.nii.gz", "heart.img"])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_a_nifti_file_cut_short_is_refused(tmp_path, name, dtype):
    path = save(Volume(HEART.voxels.astype(dtype), HEART.index_to_ras), tmp_path / name)
    given, whole = path.with_suffix(".hdr") if path.suffix == ".img" else path, path.read_bytes()
    np.testing.assert_array_equal(read_volume(given).voxels, HEART.voxels)
    for size in (len(whole) * 7 // 10, len(whole) - 1):
        path.write_bytes(whole[:size])
        for reader in (read_volume, read_anatomy):
            with pytest.raises(InputError, match="damaged"):
                reader(given)


def test_a_nifti_file_that_was_cut_before_it_was_compressed_is_refused(tmp_path):
    whole = save(HEART, tmp_path / "heart.nii").read_bytes()
    (tmp_path / "cut.nii.gz").write_bytes(gzip.compress(whole[:-5000]))
    with pytest.raises(InputError, match="damaged"):
        read_volume(tmp_path / "cut.nii.gz")


def test_a_nifti_file_whose_values_are_scaled_is_whole(tmp_path):
    path = save(Volume(HEART.voxels.astype(np.int16), HEART.index_to_ras), tmp_path / "ct.nii")
    whole = path.read_bytes()
    path.write_bytes(whole[:112] + np.array([2.5, -1024], np.float32).tobytes() + whole[120:])
    assert read_volume(path).voxels.min() == -1024
