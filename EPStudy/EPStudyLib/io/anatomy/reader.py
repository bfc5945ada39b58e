"""From segments in any form to a checked `Anatomy`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy.checks import check_whole, rv_touches_lv, survey
from EPStudyLib.io.anatomy.dicom_names import naming
from EPStudyLib.io.anatomy.names import may_include_wall
from EPStudyLib.io.anatomy.painting import POOLS, WALLS, Assignment, masks_near, paint_heart, paint_thorax
from EPStudyLib.io.anatomy.recognition import Reading, recognise
from EPStudyLib.io.anatomy.repairs import ASSUMED_WALL_MM, cleaned, ended_at_base, with_assumed_wall
from EPStudyLib.io.anatomy.rv_wall import part_rv_wall
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.size import Size
from EPStudyLib.io.anatomy.sources import read_segments
from EPStudyLib.io.refusals import in_file
from EPStudyLib.notices import Notices, doubt, fault, note
from EPStudyLib.records import Anatomy, Labels, Tissue, Volume
from EPStudyLib.records.anatomy import WALL
from EPStudyLib.records.findings import SEGMENTS

_NO_WALL = note("no_wall", "The segmentation has no myocardium, so the wall has no segments or thickness.")
_WALL_ASSUMED = doubt(
    "wall_assumed",
    f"The LV is given with its wall. Its outer {ASSUMED_WALL_MM:.0f} mm were taken as the wall, so the "
    "endocardium is an estimate and there is no wall thickness.",
)
_STRAY_SHARE = 0.05  # Of a tissue. A network's stray islands come to less.
_SEVERED_SHARE = 0.15  # Of the LV's pool or wall. With so much gone, what is left may be half a ventricle.


def read_anatomy(
    path: Path | str,
    labels: Labels | None = None,
    *,
    mirrored: bool | None = None,
    frame: str = "lps",
    needs_lv: bool = True,
) -> Anatomy:
    """Read a label map, a .seg.nrrd, a DICOM segmentation or structure set, a surface, or a folder of them.

    `labels`, such as {"lv": 3, "scar": (4, 5)}, overrides recognition, and `mirrored` the handedness.
    `frame` is for surfaces that state none. Unless it `needs_lv`, a named atrium or RV alone will do.
    """
    with in_file(path := Path(path)):
        segments, warnings = read_segments(path, frame)
        return anatomy_from_segments(
            segments, labels, mirrored=mirrored, warnings=warnings, needs_lv=needs_lv
        )


def anatomy_from_segments(
    segments: Sequence[Segment],
    labels: Labels | None = None,
    *,
    mirrored: bool | None = None,
    warnings: Notices = (),
    needs_lv: bool = True,
) -> Anatomy:
    """`warnings` are those of reading the segments."""
    reading = recognise(segments, labels, needs_lv)
    heart, mended = cleaned(paint_heart(reading.assignment))
    if Tissue.LV not in reading.assignment.values():
        notices, uses = warnings + _label_notices(reading), tuple(reading.uses.values())
        return Anatomy(heart, None, reading.title, notices, uses, mirrored, scan=segments[0].scan)
    warnings += _label_notices(reading) + mended + _check_whole(heart)
    warnings += _dropped_parts(heart, reading.assignment)
    if wall_assumed := _includes_wall(heart, reading.assignment):
        heart, warnings = with_assumed_wall(heart), (*warnings, _WALL_ASSUMED)
    heart, mended = ended_at_base(part_rv_wall(heart))
    warnings += mended + (() if (heart.voxels == Tissue.MYOCARDIUM).any() else (_NO_WALL,))
    warnings += Size.of_heart(heart).notices()
    thorax, uses = paint_thorax(reading.assignment), tuple(reading.uses.values())
    others = masks_near(heart, (segment for segment in segments if segment not in reading.assignment))
    return Anatomy(
        heart, thorax, reading.title, warnings, uses, mirrored, wall_assumed, others, segments[0].scan
    )


def _check_whole(heart: Volume) -> Notices:
    """A stack of thick slices that has lost its voxel size is flat, and so looks cropped."""
    try:
        return check_whole(survey(heart))
    except InputError as error:
        if (size := Size.of_heart(heart)).is_adult:
            raise
        remedy = f"{error.remedy} Check the file's voxel size too: {size}."
        raise InputError(error.cause, remedy=remedy) from error


def _includes_wall(heart: Volume, assignment: Assignment) -> bool:
    """With no myocardium: by the room that the LV leaves for a septum, or failing an RV by its name."""
    if Tissue.MYOCARDIUM in assignment.values():
        return False
    if Tissue.RV in assignment.values():
        return rv_touches_lv(survey(heart))
    return any(may_include_wall(s.name) for s, tissue in assignment.items() if tissue == Tissue.LV)


def _label_notices(reading: Reading) -> Notices:
    guesses = tuple(
        doubt(
            "label_taken_as_wall",
            f"The label {segment} is not known. It lies in the LV's wall, and was taken as myocardium. "
            f"If it is scar, say so with {{setting}} scar={segment.number}.",
            controls.LABELS,
        )
        for segment in reading.having("position")
    )
    unused = list(map(str, reading.having("unknown")))
    return guesses + naming("labels_unused", "These labels were not used", unused)


def _dropped_parts(heart: Volume, assignment: Assignment) -> Notices:
    """What to say where cropping and cleaning took more than stray islands."""
    # Segments on other grids are shifted by up to a voxel when they are painted.
    labelled, notices = Volume(ndimage.maximum_filter(heart.voxels, 3), heart.index_to_ras), []
    for tissue in (*POOLS, *WALLS):
        if not (clouds := [segment.points_mm for segment, own in assignment.items() if own == tissue]):
            continue
        share = np.mean(sample(labelled, np.concatenate(clouds)) == 0)
        text = (
            f"The label for {tissue.name.lower()} is in separate pieces, and {share:.0%} of it was left out. "
            "Join the pieces in the segmentation, or remove those that are not of the heart."
        )
        if share > _SEVERED_SHARE and tissue in (Tissue.LV, Tissue.MYOCARDIUM):
            withheld = (SEGMENTS, WALL, "lv_volume_ml")
            notices.append(fault("lv_in_pieces", text, withholds=withheld, can_be_overruled=True))
        elif share > _STRAY_SHARE:
            notices.append(doubt("part_left_out", text))
    return tuple(notices)
