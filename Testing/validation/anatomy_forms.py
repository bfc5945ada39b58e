"""One real heart as a label map, a DICOM-SEG, a structure set and meshes."""

import tempfile
from pathlib import Path

import numpy as np

from EPStudyLib.geometry.aha import label_myocardium
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.geometry.voxels import bounding_box, cropped, sample
from EPStudyLib.io.anatomy import read_anatomy, read_volume
from Testing.support.anatomy_files import highdicom_segmentation, saved, structure_set, traced, write_meshes
from Testing.support.hearts import anatomy_from_label_map
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 24
NAMES = {44: "Myocardium", 45: "LA", 46: "LV", 47: "RA", 48: "RV", 49: "Pulmonary artery", 7: "Aorta"}


def label_map():
    volume = read_volume(reference_data("anatomy/totalseg_s0327/ct327_seg_pred.nrrd"))
    return cropped(volume, bounding_box(np.isin(volume.voxels, list(NAMES)), 2))


def forms(volume, folder):
    masks, grid = {name: volume.voxels == value for value, name in NAMES.items()}, volume.index_to_ras
    yield "DICOM-SEG", saved(highdicom_segmentation(masks, grid), folder / "seg.dcm")
    contours = {name: traced(mask, grid) for name, mask in masks.items()}
    yield "RT structure set", saved(structure_set(contours), folder / "rtstruct.dcm")
    yield "STL meshes", write_meshes(masks, grid, folder / "meshes")


def wall_segments(anatomy):
    return label_myocardium(anatomy, find_landmarks(anatomy))


def agreements(folder):
    """By form: the share of the label map's wall that is wall, that has the same segment, and both."""
    volume = label_map()
    original = wall_segments(anatomy_from_label_map(volume, NAMES))
    wall = original.voxels > 0
    shares = {}
    for form, path in forms(volume, folder):
        found = sample(wall_segments(read_anatomy(path)), original.positions_mm(wall))
        same = found == original.voxels[wall]
        shares[form] = (np.mean(found > 0), same[found > 0].mean(), same.mean())
    return shares


def section():
    with tempfile.TemporaryDirectory() as folder:
        rows = [[form, *(f"{x:.1%}" for x in shares)] for form, shares in agreements(Path(folder)).items()]
    return f"""## Forms of anatomy

One real CT segmentation with 1.5 mm voxels (TotalSegmentator s0327, Wasserthal et al. 2023) is written in
three other forms, read back and divided into segments. highdicom writes the DICOM-SEG; our test writers trace
the contours between voxels and smooth the meshes. The baseline is the label map itself: each share is of its
wall's voxels.

{table(["Form", "Still wall", "Same segment, where still wall", "Same segment, of all the wall"], rows)}
"""
