"""Writing a target and the structures round it onto a planning CT."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import Colour
from EPStudyLib.geometry.meshes.solids import voxelised
from EPStudyLib.geometry.registration.hearts import HeartFit
from EPStudyLib.io.planning.checks import (
    PLANNING_ANATOMY,
    Placed,
    check_patient,
    check_pixels,
    check_scan,
    check_whole,
)
from EPStudyLib.io.planning.series import Series, read_series
from EPStudyLib.io.planning.transforms import require_rigid
from EPStudyLib.io.planning.writing import Structure, loose_fields, write_segmentation, write_structure_set
from EPStudyLib.io.refusals import in_file
from EPStudyLib.io.replacing import add_to_listing, require_replaceable
from EPStudyLib.io.staging import staged_file, writing
from EPStudyLib.notices import Notice, note, unpacked
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Floats, Surface, Volume, transform_points
from EPStudyLib.records.consent import Consent, unaccepted

Shape = tuple[str, Colour, Volume | Surface]
Placing = Floats | tuple[Callable[[], Anatomy], Callable[..., HeartFit]] | None
"""A matrix from the heart's frame to the series'; or how to read and register the series' segmentation."""

_GRID_MM = 0.75  # For a surface: finer than a planning CT.


def planning_files(folder: Path) -> list[Path]:
    """Where the structure set and the DICOM-SEG go. A file of the user's own in either place is an error."""
    files = [folder / "target.dcm", folder / "target.seg.dcm"]
    with writing(folder):
        require_replaceable(files)
    return files


def write_planning(
    shapes: Sequence[Shape],
    anatomy: Anatomy,
    placing: Placing,
    doubts: Sequence[Notice],
    consent: Consent,
    series_folder: Path,
    folder: Path,
    progress: Progress = silent,
) -> list[Notice]:
    """Write `target.dcm` and `target.seg.dcm`. Returns the notices of placing the target, the first shape.

    Nothing is written unless the user accepted the `doubts` that the target rests on, and those returned.
    """
    progress(0.0, "Reading the series")
    series = read_series(series_folder)
    to_series, on_series, notices = _placed(anatomy, placing, portion(progress, 0.1, 0.4))
    masks = [own if isinstance(own, Volume) else voxelised(own, _GRID_MM) for _, _, own in shapes]
    masks = [_moved(mask, to_series) for mask in masks]
    wall_mm = transform_points(to_series, anatomy.heart.positions_mm(anatomy.wall))
    target_mm = masks[0].positions_mm(masks[0].voxels > 0)
    placed = Placed.AS_IT_LIES
    if placing is not None:
        placed = Placed.BY_SEGMENTATION if isinstance(placing, tuple) else Placed.BY_TRANSFORM
    progress(0.4, "Checking the series")
    with in_file(series_folder):
        check_scan(series, on_series, placed)
        notices += check_patient(series, anatomy, "the heart's segmentation")
        if placed is Placed.BY_SEGMENTATION:
            notices += check_patient(series, on_series, "the segmentation that was given as its own")
        notices += check_whole(series, wall_mm, target_mm, placed)
        notices += check_pixels(series, on_series, target_mm, placed)
    # A doubt is accepted by its text, so the text must tell one series from another.
    title = f"Series {sha256(series.headers[0].SeriesInstanceUID.encode()).hexdigest()[:6]}"
    notices = consent.applied(own.of(title) for own in notices)
    if unaccepted(accepted := consent.applied(own for own in (*doubts, *notices) if own.needs_attention)):
        return notices
    structures, left_out = _structures(shapes, masks, series, portion(progress, 0.5, 0.9))
    files = planning_files(folder)
    with (
        warnings.catch_warnings(action="ignore"),  # They quote header values.
        staged_file(files[0]) as contours,
        staged_file(files[1]) as voxels,
    ):
        write_structure_set(structures, series, contours, accepted)
        write_segmentation(structures, series, voxels, accepted)
        if loose := loose_fields(series):
            text = (
                f"These fields were left empty, since DICOM does not allow their values: {', '.join(loose)}."
            )
            notices.append(note("loose_header", text))
    with writing(folder):
        add_to_listing(folder, files)
    return notices + left_out


def _placed(anatomy: Anatomy, placing: Placing, progress: Progress) -> tuple[Floats, Anatomy, list[Notice]]:
    """The matrix onto the series, and the heart that the series should then show."""
    if placing is None:
        return (
            np.eye(4),
            anatomy,
            [note("placed", "It was taken as the scan that the heart was segmented on.")],
        )
    if not isinstance(placing, tuple):
        moved = replace(anatomy, heart=_moved(anatomy.heart, placing))
        return placing, moved, [note("placed", "The heart was placed on it by your transform.")]
    read_anatomy, register = placing
    own = read_anatomy()
    if fault := next((notice for notice in unpacked(own.warnings) if notice.is_fault), None):
        raise InputError(f"The series' segmentation cannot place the heart. {fault.for_report()}")
    fit = register(own, progress=progress)
    if np.linalg.det(fit.matrix) < 0:
        cause = "One of the two segmentations is a mirror image of the other, as if its slices were reversed."
        raise InputError(cause, None, "Export it again, and give it with {setting}.", PLANNING_ANATOMY)
    text = f"The heart was registered to its segmentation, a median of {fit.median_residual_mm:.1f} mm away."
    notices = [note("placed", text), *unpacked(fit.warnings)]
    notices += [notice.of("Its segmentation") for notice in unpacked(own.warnings) if notice.needs_attention]
    return require_rigid(np.linalg.inv(fit.matrix)), own, notices


def _moved(volume: Volume, matrix: Floats) -> Volume:
    return Volume(volume.voxels, matrix @ volume.index_to_ras)


def _structures(
    shapes: Sequence[Shape], masks: Sequence[Volume], series: Series, progress: Progress
) -> tuple[list[Structure], list[Notice]]:
    structures, notices = [], []
    for number, ((name, colour, _), mask) in enumerate(zip(shapes, masks, strict=True)):
        progress(number / len(shapes), "Drawing the contours")
        if cuts := series.cuts(mask):
            structures.append(Structure(name, colour, cuts, not number))
        elif number:
            text = f"{name} is left out of the DICOM files: no slice passes through it."
            notices.append(note("structure_left_out", text))
        else:
            raise InputError("The target lies between two slices.", None, "Give it a margin.")
    return structures, notices
