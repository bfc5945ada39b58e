"""Seeded damage to sound hearts: what disease, devices and careless segmentation do to a label map."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks import find_landmarks, left_ventricle
from EPStudyLib.geometry.voxels import regrid, thinned
from EPStudyLib.records import Tissue, Volume, transform_points
from Testing.support.hearts import anatomy_from_label_map, regridded

SCAR_VALUE = 77
SCAR_NAMES = ("", "Scar", "Core", "Border zone", "LGE", "Segment_77", "Narbe", "region of interest")


class Patient:
    """A heart on a roomy grid of about 2 mm, with the axis that it has while sound."""

    def __init__(self, anatomy):
        landmarks = find_landmarks(anatomy)
        self.axis = LongAxis.through(landmarks.apex_mm, landmarks.base_mm, landmarks.anterior_insertion_mm)
        heart = thinned(anatomy.heart, 2.9)
        margins = np.ceil(25 / heart.spacing_mm).astype(int)
        voxels = np.pad(heart.voxels, np.column_stack([margins, margins]))
        self.heart = Volume(voxels, regrid(heart.index_to_ras, -margins))
        self.centres_mm = transform_points(
            self.heart.index_to_ras, np.moveaxis(np.indices(voxels.shape), 0, -1)
        )
        self.is_stack = heart.spacing_mm.max() > 4

    def on_wall(self, rng, highest=1.0):
        wall_mm = self.centres_mm[self.heart.voxels == Tissue.MYOCARDIUM]
        return rng.choice(wall_mm[self.axis.heights_mm(wall_mm) < highest * self.axis.length_mm])

    def ball(self, centre_mm, radius_mm):
        return np.linalg.norm(self.centres_mm - centre_mm, axis=-1) < radius_mm


def scar(voxels, patient, rng):
    voxels[patient.ball(patient.on_wall(rng), rng.uniform(12, 45)) & (voxels == Tissue.MYOCARDIUM)] = (
        SCAR_VALUE
    )


def hole(voxels, patient, rng):
    voxels[patient.ball(patient.on_wall(rng), rng.uniform(10, 30)) & (voxels == Tissue.MYOCARDIUM)] = 0


def streak(voxels, patient, rng):
    """A band through every label, as far as a lead's shadow reaches."""
    through_mm, normal = patient.on_wall(rng), Rotation.random(rng=rng).apply([1.0, 0, 0])
    band = np.abs((patient.centres_mm - through_mm) @ normal) < rng.uniform(2, 5)
    voxels[band & patient.ball(through_mm, rng.uniform(30, 90))] = 0


def aneurysm(voxels, patient, rng):
    """A sac on the apical half, whose thin wall is labelled as myocardium or scar, or not at all."""
    centre_mm, radius_mm = patient.on_wall(rng, highest=0.5), rng.uniform(12, 24)
    free = ~np.isin(voxels, (Tissue.LV, Tissue.RV))
    voxels[patient.ball(centre_mm, radius_mm + 2.5) & free] = rng.choice([0, Tissue.MYOCARDIUM, SCAR_VALUE])
    voxels[patient.ball(centre_mm, radius_mm) & (voxels != Tissue.RV)] = Tissue.LV


def _joined(voxels, patient, tissue, made_up):
    """The heart's own vessel near the LV, or else the made-up one, becomes LV pool."""
    own = (voxels == tissue) & patient.ball(patient.axis.position_mm(patient.axis.length_mm, 0.0, 0.0), 60)
    part = own if own.any() else made_up & (voxels == 0)
    seam = ndimage.binary_dilation(part) & ndimage.binary_dilation(voxels == Tissue.LV) & (voxels == 0)
    voxels[voxels == tissue] = 0
    voxels[part | seam] = Tissue.LV


def root(voxels, patient, rng):
    axis = patient.axis
    start_mm = axis.position_mm(axis.length_mm - 8, 10.0, 30.0)
    way = axis.direction * np.cos(0.5) + axis.outward(30.0) * np.sin(0.5)
    along_mm = (patient.centres_mm - start_mm) @ way
    across_mm = np.linalg.norm(patient.centres_mm - start_mm - along_mm[..., None] * way, axis=-1)
    _joined(
        voxels, patient, Tissue.AORTA, (along_mm > 0) & (along_mm < rng.uniform(30, 50)) & (across_mm < 14)
    )


def atrium(voxels, patient, rng):
    centre_mm = patient.axis.position_mm(patient.axis.length_mm + 16, 4.0, 210.0)
    _joined(voxels, patient, Tissue.LA, patient.ball(centre_mm, rng.uniform(20, 27)))


def missing_chambers(voxels, patient, rng):
    others = [Tissue.LA, Tissue.RA, Tissue.AORTA, Tissue.PULMONARY_ARTERY]
    voxels[np.isin(voxels, others + [Tissue.RV, Tissue.RV_MYOCARDIUM] * int(rng.random() < 0.4))] = 0


DAMAGES = (aneurysm, scar, hole, root, atrium, missing_chambers, streak)


@dataclass
class Outcome:
    kinds: tuple
    error_deg: float  # NaN if the heart was refused.
    warned: bool
    message: str = ""


def damaged(patient, seed, count=None):
    """One to three kinds of damage, a third of the CT hearts in thick slices, and any pose."""
    rng = np.random.default_rng(seed)
    chosen = sorted(rng.choice(len(DAMAGES), rng.integers(1, 4) if count is None else count, replace=False))
    voxels, kinds = patient.heart.voxels.copy(), [DAMAGES[n].__name__ for n in chosen]
    for n in chosen:
        DAMAGES[n](voxels, patient, rng)
    heart = Volume(voxels, patient.heart.index_to_ras)
    if chosen and not patient.is_stack and rng.random() < 1 / 3:
        heart = regridded(heart, (2, 2, rng.uniform(5, 10)), rng.uniform(-90, 90, 3))
        kinds.append("thick_slices")
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.random(rng=rng).as_matrix(), rng.uniform(-200, 200, 3)
    names = {tissue.value: tissue.name for tissue in Tissue} | {SCAR_VALUE: str(rng.choice(SCAR_NAMES))}
    return (
        Volume(heart.voxels, pose @ heart.index_to_ras),
        names,
        pose[:3, :3] @ patient.axis.direction,
        tuple(kinds),
    )


def outcome(patient, seed, count=None):
    heart, names, true_direction, kinds = damaged(patient, seed, count)
    try:
        lv = left_ventricle(anatomy_from_label_map(heart, names))
    except InputError as error:
        return Outcome(kinds, np.nan, True, error.cause)
    direction = LongAxis.through(lv.landmarks.apex_mm, lv.landmarks.base_mm).direction
    error_deg = np.degrees(np.arccos(min(direction @ true_direction, 1)))
    return Outcome(kinds, error_deg, any(own.code == "axis_uncertain" for own in lv.orientation.warnings))
