"""DICOM RT structure sets. Their contours are in patient coordinates, so the CT is not needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.contours import (
    drawn_planes,
    filled,
    lie_across,
    plane_axes,
    planes_of,
    traced_pixels,
)
from EPStudyLib.io.anatomy.dicom_names import is_ordinal, naming, telling_name
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.stacks import plane_at, skipped
from EPStudyLib.notices import Notices
from EPStudyLib.records import Floats, Tissue, transform_points
from EPStudyLib.records.arrays import LPS_TO_RAS

_EXCLUSIVE = "CLOSEDPLANAR_XOR"
_CLOSED = ("CLOSED_PLANAR", _EXCLUSIVE)
_UNBROKEN = (Tissue.LV, Tissue.RV, Tissue.MYOCARDIUM)
# No scanner's table reaches this far.
_FARTHEST_MM = 5000.0


@dataclass(frozen=True, eq=False)
class _Structure:
    """`contours` are the closed ones, in RAS; `frame` identifies their frame of reference."""

    number: int
    name: str
    frame: str
    contours: list[Floats]
    exclusive: bool
    has_open_contours: bool


def structure_set_segments(dataset: Any) -> tuple[list[Segment], Notices]:
    structures = _structures(dataset)
    drawn = [structure for structure in structures if structure.contours]
    if len({structure.frame for structure in drawn} - {""}) > 1:
        remedy = "Export the structures of one image only."
        raise InputError("The structures lie in several frames of reference.", remedy=remedy)
    segments, broken, traced, are_borders = [], [], [], _pool_meets_wall(drawn)
    for axes, group in _by_direction(drawn):
        scan_mm = planes_of([contour for structure in group for contour in structure.contours], axes[2])
        for structure in group if len(scan_mm) > 1 else []:
            own_mm = planes_of(structure.contours, axes[2])
            planes_mm = drawn_planes(own_mm, scan_mm)
            pixels = None if are_borders else traced_pixels(structure.contours, axes)
            if pixels is not None:
                traced.append(structure.name)
            mask = filled(structure.contours, axes, planes_mm, pixels, exclusive=structure.exclusive)
            if mask.voxels.any():
                name, number = structure.name, structure.number
                segments.append(Segment(mask, 1, name, number, is_ordinal(number, name)))
            if tissue_named(structure.name) in _UNBROKEN and _has_gap(own_mm, planes_mm):
                broken.append(structure.name)
    read = {segment.number for segment in segments}
    if not read:
        remedy = "Export it with the heart's chambers drawn as closed contours on parallel slices."
        raise InputError("No structure encloses a volume.", remedy=remedy)
    open_ = [structure.name for structure in structures if structure.has_open_contours]
    flat = [structure.name for structure in drawn if structure.number not in read]
    empty = [each.name for each in structures if not each.contours and not each.has_open_contours]
    return sorted(segments, key=lambda segment: segment.number), (
        *naming("contours_missing", "Some slices have no contour within", broken),
        *naming("contours_through_pixels", "Pixels that the contours run through were kept in", traced),
        *naming("contours_open", "Points and open contours were passed over in", open_),
        *naming("segments_flat", "Structures that enclose no volume were passed over", flat),
        *naming("segments_empty", "Structures with no contours were passed over", empty),
    )


def _structures(dataset: Any) -> list[_Structure]:
    drawings = {int(item.ReferencedROINumber): item for item in dataset.ROIContourSequence}
    codes = {
        int(item.ReferencedROINumber): item.get("RTROIIdentificationCodeSequence")
        for item in dataset.get("RTROIObservationsSequence") or []
    }
    # Some systems count from 0, which in a label map is the background.
    shift = int(any(item.ROINumber == 0 for item in dataset.StructureSetROISequence))
    structures = []
    for item in dataset.StructureSetROISequence:
        number = int(item.ROINumber)
        contours = drawings.get(number, {}).get("ContourSequence") or []
        kinds = {contour.ContourGeometricType for contour in contours}
        closed = [_points_mm(contour) for contour in contours if contour.ContourGeometricType in _CLOSED]
        name = telling_name(str(item.get("ROIName") or ""), codes.get(number) or [], dataset)
        frame = str(item.get("ReferencedFrameOfReferenceUID") or "")
        has_open = bool(kinds.difference(_CLOSED))
        structures.append(_Structure(number + shift, name, frame, closed, _EXCLUSIVE in kinds, has_open))
    return structures


def _points_mm(contour: Any) -> Floats:
    # From the raw text: pydicom would make an object of each of a million numbers.
    text = contour.get_item("ContourData").value
    points_mm = np.array(text.strip(b" \0").split(b"\\"), float).reshape(-1, 3)
    is_whole = len(points_mm) >= int(contour.get("NumberOfContourPoints") or 0)
    if not (is_whole and (np.abs(points_mm) < _FARTHEST_MM).all()):
        raise InputError("A contour is damaged or cut short.")
    return transform_points(LPS_TO_RAS, points_mm)


def _by_direction(structures: list[_Structure]) -> list[tuple[Floats, list[_Structure]]]:
    """The structures that share a direction of planes, and its axes. Those with none are left out."""
    groups: list[tuple[Floats, list[_Structure]]] = []
    # The largest first, since it gives the direction most precisely.
    for structure in sorted(structures, key=lambda each: -sum(map(len, each.contours))):
        group = next((own for axes, own in groups if lie_across(structure.contours, axes[2])), None)
        if group is not None:
            group.append(structure)
        elif (axes := plane_axes(structure.contours)) is not None:
            groups.append((axes, [structure]))
    return groups


def _pool_meets_wall(structures: list[_Structure]) -> bool:
    """Whether the LV and the myocardium share a line. It is then a border, even if it keeps to a grid."""

    def corners(tissue: Tissue) -> set[tuple[float, ...]]:
        contours = (own for each in structures if tissue_named(each.name) == tissue for own in each.contours)
        return {tuple(corner) for contour in contours for corner in contour.tolist()}

    pool = corners(Tissue.LV)
    return len(pool & corners(Tissue.MYOCARDIUM)) > len(pool) / 2


def _has_gap(own_mm: Floats, planes_mm: Floats) -> bool:
    first, last = plane_at(planes_mm, own_mm[0]), plane_at(planes_mm, own_mm[-1])
    return last - first >= len(own_mm) or bool(skipped(planes_mm)[first:last].any())
