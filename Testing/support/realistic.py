"""Real hearts, and distorted, partial maps of them from the generator that lies beside the reference data."""

import runpy
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from EPStudyLib.geometry.aha import aha_segments
from EPStudyLib.geometry.chambers import heart_surfaces
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.records import Landmarks, Surface, Tissue, Volume
from Testing.support.hearts import anatomy_from_label_map
from Testing.support.reference import reference_data

CONDITIONS = {
    "Usual": {},
    "Partial": {"coverage": (0.4, 0.7)},
    "Partial, with a closed shell": {"coverage": (0.5, 0.8), "unvisited": "bridged"},
    "With 30 mm of aortic root": {"root_mm": 30},
    "In any frame": {"frame": "any"},
}
_STEP_MM = 1.25
_TO_RAS = np.array([-1.0, -1, 1])


@cache
def generator():
    return SimpleNamespace(**runpy.run_path(str(reference_data("../generators/realistic_maps.py"))))


@dataclass(frozen=True)
class Heart:
    """`shells` holds what the generator makes maps from, by the length of root."""

    surfaces: dict
    landmarks: Landmarks
    shells: dict


@dataclass(frozen=True)
class Case:
    """A map in RAS. `true_mm` is the true place of each of the points that are `on_wall`."""

    surface: Surface
    points_mm: np.ndarray
    on_wall: np.ndarray
    true_mm: np.ndarray

    def score(self, heart, to_image):
        """The points' mean error after projection onto the wall, and their share in the right segment."""
        placed_mm = closest_points(heart.surfaces["lv"], to_image(self.points_mm[self.on_wall])).positions_mm
        right = aha_segments(placed_mm, heart.landmarks) == aha_segments(self.true_mm, heart.landmarks)
        return np.linalg.norm(placed_mm - self.true_mm, axis=1).mean(), right.mean()


def acdc_anatomy(number):
    return posed(read_anatomy(reference_data(f"anatomy/acdc/patient{number:03}_mask.nii.gz"), mirrored=True))


def posed(stack):
    """The ventricles, interpolated between their slices and turned into a patient's frame."""
    to_patient = left_ventricle(stack).orientation.to_patient
    heart = Volume(stack.heart.voxels, to_patient @ stack.heart.index_to_ras)
    filled_mm = heart.positions_mm(heart.voxels > 0)
    grid = np.diag([_STEP_MM] * 3 + [1])
    grid[:3, 3] = filled_mm.min(axis=0) - 12
    labels = np.zeros(((np.ptp(filled_mm, axis=0) + 24) / _STEP_MM).astype(int), np.uint8)
    places_mm = Volume(labels, grid).positions_mm(labels == 0)
    for tissue, *within in ((Tissue.RV,), (Tissue.MYOCARDIUM, Tissue.LV), (Tissue.LV,)):
        mask = stack.mask(tissue, *within).astype(float)
        soft = Volume(ndimage.gaussian_filter(mask, 2 / heart.spacing_mm), heart.index_to_ras)
        labels.flat[sample(soft, places_mm, linear=True) > 0.5] = tissue
    return anatomy_from_label_map(Volume(labels, grid), {tissue.value: tissue.name for tissue in Tissue})


def prepared(anatomy):
    lv = left_ventricle(anatomy)
    heart = anatomy.heart if anatomy.has(Tissue.AORTA) else _with_root(anatomy.heart, lv.landmarks)
    image = sitk.GetImageFromArray(heart.voxels.T.astype(np.uint8))
    to_lps = _TO_RAS[:, None] * heart.index_to_ras[:3]
    image.SetSpacing(heart.spacing_mm.tolist())
    image.SetOrigin(to_lps[:, 3].tolist())
    image.SetDirection((to_lps[:, :3] / heart.spacing_mm).ravel().tolist())
    labels, shells = {"lv": int(Tissue.LV), "aorta": int(Tissue.AORTA)}, {}
    with tempfile.TemporaryDirectory() as folder:
        sitk.WriteImage(image, path := Path(folder) / "heart.nrrd")
        for root_mm in (0, 30):
            shells[root_mm] = SimpleNamespace(**vars(generator().Chamber(path, labels, root_mm=root_mm)))
    return Heart(heart_surfaces(anatomy, lv.endocardium), lv.landmarks, shells)


def _with_root(heart, landmarks):
    """A tube from the anteroseptal base. Only the map gets it, as when a segmentation lacks the aorta."""
    voxels = np.pad(heart.voxels, 25)
    grid = heart.index_to_ras.copy()
    grid[:3, 3] -= grid[:3, :3] @ np.full(3, 25)
    up = landmarks.base_mm - landmarks.apex_mm
    aside = landmarks.points_mm[2:].T @ [0.7, 0.3] - landmarks.apex_mm - up / 2
    up, aside = up / np.linalg.norm(up), aside / np.linalg.norm(aside)
    way = (up + 0.4 * aside) / np.linalg.norm(up + 0.4 * aside)
    offsets_mm = Volume(voxels, grid).positions_mm(voxels == 0) - landmarks.base_mm - 8 * aside
    along_mm = (offsets_mm @ way).clip(0, 35)
    inside = np.linalg.norm(offsets_mm - along_mm[:, None] * way, axis=1) < 13
    voxels[voxels == 0] = inside * Tissue.AORTA
    return Volume(voxels, grid)


def realistic_case(heart, seed, **conditions):
    drawn = generator().Conditions(**conditions)
    made = generator().make_map(heart.shells[drawn.root_mm], seed, drawn)
    surface = Surface(made.vertices * _TO_RAS, made.triangles)
    return Case(surface, made.points * _TO_RAS, made.on_wall, made.true_points[made.on_wall] * _TO_RAS)
