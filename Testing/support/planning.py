"""CT series to write targets on, and readers of the result that share no code with ours."""

import warnings

import highdicom
import numpy as np
import pydicom
from matplotlib.path import Path as Polygon
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.targets import patches
from EPStudyLib.geometry.targets.volumes import through_wall
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Volume, transform_points
from Testing.support import anatomy_files, hearts

IDENTIFIERS = {"PatientName": "Müller^Zoë", "PatientID": "MRN7741", "PatientBirthDate": "19470203"}
SERIES = {
    "axial": {},
    "oblique": {"turn_deg": (18, -12, 25)},
    "feet first": {"turn_deg": (0, 180, 0)},
    "uneven": {"uneven": True},
}


def write_series(folder, heart, *, turn_deg=(0, 0, 0), uneven=False, shift_mm=(0, 0, 0), **fields):
    """A CT round a label map. Returns its headers in order, and their pixels' RAS (K, rows, columns, 3)."""
    shape, spacing_mm = np.array([180, 200, 90]), np.array([-1.2, -1.1, 2.5])
    centre_mm = heart.positions_mm(heart.voxels == 1).mean(axis=0) + shift_mm
    grid = (
        hearts.pose(turn_deg, centre_mm)
        @ hearts.pose((0, 0, 0), -spacing_mm * shape / 2)
        @ np.diag([*spacing_mm, 1])
    )
    kept = [k for k in range(shape[2]) if not (uneven and k % 7 in (2, 4, 5))]
    return write_slices(folder, heart, shape, grid, kept, **fields)


def write_slices(folder, heart, shape, grid, kept=None, *, outside_hu=-850, numbered=False, **fields):
    """Those slices of a grid, with these fields in their headers. Each header gets its `filename`."""
    folder.mkdir()
    headers, kept = anatomy_files.ct_series(list(map(int, shape)), grid), kept or range(shape[2])
    indices = np.stack(np.meshgrid(kept, range(shape[1]), range(shape[0]), indexing="ij")[::-1], axis=-1)
    places_mm = transform_points(grid, indices)
    for k, tissues in zip(kept, sample(heart, places_mm), strict=True):
        header = headers[k]
        header.SpecificCharacterSet = "ISO_IR 100"
        header.update(IDENTIFIERS | {"RescaleIntercept": -1000, "RescaleSlope": 1})
        header.set_pixel_data(1000 + np.where(tissues, 100, outside_hu).astype(np.int16), "MONOCHROME2", 16)
        if numbered:
            header.InstanceNumber = k + 1
        header.filename = folder / f"{k * 37 % 997}"
        with warnings.catch_warnings(action="ignore"):  # Some fields are loose on purpose.
            header.update(fields)
            header.save_as(header.filename, enforce_file_format=True)
    return [headers[k] for k in kept], places_mm


def filled_contours(path, headers, places_mm, number=1):
    """(K, rows, columns) the union of a structure's contours, by matplotlib's polygon test."""
    slices, mask = [header.SOPInstanceUID for header in headers], np.zeros(places_mm.shape[:3], bool)
    for contour in pydicom.dcmread(path).ROIContourSequence[number - 1].ContourSequence:
        k = slices.index(contour.ContourImageSequence[0].ReferencedSOPInstanceUID)
        corners_mm = np.reshape(contour.ContourData, (-1, 3)) * (-1, -1, 1)
        axes = np.array([places_mm[k, 0, 1], places_mm[k, 1, 0]]) - places_mm[k, 0, 0]
        assert np.abs((corners_mm - places_mm[k, 0, 0]) @ np.cross(*axes)).max() < 0.01
        inside = Polygon(corners_mm @ axes.T).contains_points(places_mm[k].reshape(-1, 3) @ axes.T + 1e-3)
        mask[k] |= inside.reshape(mask.shape[1:])
    return mask


def segmented_voxels(path, headers):
    """(K, rows, columns) the first segment, by highdicom."""
    segmentation = highdicom.seg.segread(path)
    uids = [header.SOPInstanceUID for header in headers]
    options = {"segment_numbers": [1], "assert_missing_frames_are_empty": True}
    return segmentation.get_pixels_by_source_instance(uids, **options)[..., 0] > 0


def drawn_patch(anatomy, inner, rng):
    """Of a curve 28 mm across: the share of the wall beneath it in its target, and how far that strays."""
    wall, normals = Volume(anatomy.wall.view(np.uint8), anatomy.heart.index_to_ras), smooth_normals(inner)
    thickness_mm, turns = inner.arrays["wall_thickness_mm"], np.arange(8) * np.pi / 4
    far_from_valves = KDTree(inner.vertices_mm[np.isnan(thickness_mm)]).query(inner.vertices_mm)[0] > 25
    centre = rng.choice(np.flatnonzero(far_from_valves))
    across = np.linalg.svd(normals[centre][None])[2][1:]
    curve_mm = inner.vertices_mm[centre] + 14 * np.column_stack([np.cos(turns), np.sin(turns)]) @ across
    patch = patches.within_curve(inner, curve_mm)
    assert patch[centre]
    target = Volume(through_wall(wall, inner, patch).view(np.uint8), wall.index_to_ras)
    depths = np.linspace(0, 1, 21)[:, None, None]
    rays_mm = inner.vertices_mm[patch] + depths * (thickness_mm[:, None] * normals)[patch]
    beyond_mm = KDTree(rays_mm.reshape(-1, 3)).query(target.positions_mm(target.voxels > 0))[0]
    return sample(target, rays_mm).sum() / sample(wall, rays_mm).sum(), beyond_mm.max()


def dice(first, second):
    return 2 * np.sum(first & second) / (first.sum() + second.sum())


def on_series(target, places_mm):
    return sample(target, places_mm, linear=True) >= 0.5
