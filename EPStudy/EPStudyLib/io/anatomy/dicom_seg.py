"""DICOM-SEG: binary, fractional and label-map segmentations."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box
from EPStudyLib.io.anatomy.dicom_names import is_ordinal, naming, telling_name
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.stacks import Cut, distinct_planes, plane_at, stacked
from EPStudyLib.notices import Notices, note
from EPStudyLib.records import Array, Bools, Floats
from EPStudyLib.records.arrays import LPS_TO_RAS

_VIA_SLICER = "Load it in Slicer, with the QuantitativeReporting extension, and save one heart as .seg.nrrd."
# Over 512 pixels, this difference in a pixel's step adds up to half a millimetre.
_SAME_STEP_MM = 1e-3


def segmentation_segments(dataset: Any) -> tuple[list[Segment], Notices]:
    """One mask for each segment, so they may overlap."""
    frames = dataset.PerFrameFunctionalGroupsSequence
    plane_to_lps, positions = _geometry(dataset)
    planes_mm = distinct_planes(positions[:, 2])
    if len(planes_mm) < 2:
        raise InputError("The segmentation covers one slice only.", remedy="Segment the whole ventricle.")
    cuts: dict[int, dict[int, Cut]] = defaultdict(dict)
    for frame, position, pixels in zip(frames, positions, _pixels(dataset), strict=True):
        plane = plane_at(planes_mm, position[2])
        for number, mask in _masks(dataset, frame, pixels.T):
            if plane in cuts[number]:
                cause = "The segmentation holds a slice several times, as for several cardiac phases."
                raise InputError(cause, remedy="Export the end-diastolic phase on its own.")
            box = bounding_box(mask[..., None])[:2]
            start = np.rint(position[:2]).astype(int) + [side.start for side in box]
            cuts[number][plane] = Cut(mask[box].copy(), start)
    names = {int(item.SegmentNumber): _name(item, dataset) for item in dataset.SegmentSequence}
    kind, segments = dataset.get("SegmentationType"), []
    for number in sorted(cuts):
        volume, name = stacked(cuts[number], planes_mm, LPS_TO_RAS @ plane_to_lps), names.get(number, "")
        segments.append(Segment(volume, 1, name, number, kind != "LABELMAP" and is_ordinal(number, name)))
    empty = [name for number, name in names.items() if number not in {*cuts, _background(dataset)}]
    notes = naming("segments_empty", "Empty segments were passed over", empty)
    if kind == "FRACTIONAL":
        notes += (note("fractions", "The segmentation holds fractions; a voxel was counted from one half."),)
    return segments, notes


def _name(item: Any, dataset: Any) -> str:
    types = list(item.get("SegmentedPropertyTypeCodeSequence") or [])
    sides = [side for code in types for side in code.get("SegmentedPropertyTypeModifierCodeSequence") or []]
    return telling_name(str(item.get("SegmentLabel") or ""), sides + types, dataset)


def _group(dataset: Any, frame: Any, keyword: str) -> Any:
    """A functional group, which is the frame's own or is shared by all."""
    for holder in (frame, *(dataset.get("SharedFunctionalGroupsSequence") or [])):
        if holder.get(keyword):
            return holder.get(keyword)[0]
    raise InputError(f"The segmentation does not place its frames: it has no {keyword}.", remedy=_VIA_SLICER)


def _geometry(dataset: Any) -> tuple[Floats, Floats]:
    """The matrix from column, row and height in millimetres to LPS, and each frame's corner in those."""
    steps_mm, corners_mm = [], []
    for frame in dataset.PerFrameFunctionalGroupsSequence:
        directions = _group(dataset, frame, "PlaneOrientationSequence").ImageOrientationPatient
        between_rows, between_columns = _group(dataset, frame, "PixelMeasuresSequence").PixelSpacing
        steps_mm.append(np.array(directions, float).reshape(2, 3) * [[between_columns], [between_rows]])
        corner_mm = _group(dataset, frame, "PlanePositionSequence").ImagePositionPatient
        corners_mm.append(np.array(corner_mm, float))
    if np.ptp(steps_mm, axis=0).max() > _SAME_STEP_MM:
        raise InputError("The segmentation's frames differ in direction or pixel size.", remedy=_VIA_SLICER)
    normal = np.cross(*steps_mm[0])
    plane_to_lps = np.eye(4)
    plane_to_lps[:3] = np.column_stack([*steps_mm[0], normal / np.linalg.norm(normal), corners_mm[0]])
    return plane_to_lps, np.linalg.solve(plane_to_lps[:3, :3], (np.array(corners_mm) - corners_mm[0]).T).T


def _pixels(dataset: Any) -> Iterator[Array]:
    """One frame at a time: a whole body's frames, unpacked together, take gigabytes."""
    from pydicom.pixels import get_decoder, iter_pixels

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed and not get_decoder(syntax).is_available:
        raise InputError(
            f"The segmentation is compressed as {syntax.name}.", remedy="Export it uncompressed."
        )
    if syntax.is_compressed or dataset.BitsAllocated != 1:
        yield from iter_pixels(dataset, raw=True)
        return
    # Frames of bits follow each other with no padding, so one may begin within a byte.
    packed, size = np.frombuffer(dataset.PixelData, np.uint8), dataset.Rows * dataset.Columns
    for index in range(int(dataset.NumberOfFrames)):
        byte, bit = divmod(index * size, 8)
        bits = np.unpackbits(packed[byte : byte + size // 8 + 2], bitorder="little")
        yield bits[bit : bit + size].reshape(dataset.Rows, dataset.Columns)


def _background(dataset: Any) -> int:
    return int(dataset.get("PixelPaddingValue") or 0)


def _masks(dataset: Any, frame: Any, pixels: Array) -> list[tuple[int, Bools]]:
    """The segments that are present in a frame, by number."""
    kind = dataset.get("SegmentationType")
    if kind == "LABELMAP":
        return [(int(value), pixels == value) for value in np.unique(pixels) if value != _background(dataset)]
    mask = pixels >= int(dataset.MaximumFractionalValue) / 2 if kind == "FRACTIONAL" else pixels > 0
    number = int(_group(dataset, frame, "SegmentIdentificationSequence").ReferencedSegmentNumber)
    return [(number, mask)] if mask.any() else []
