"""Whether a series is the right one for a heart, and holds its target whole."""

from enum import Enum

import numpy as np

from EPStudyLib.controls import Control
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.alignment import alignment
from EPStudyLib.io.planning.identity import has_frame, is_other_frame, patient_differences
from EPStudyLib.io.planning.series import Series
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import Anatomy, Floats, Tissue

PLANNING_ANATOMY = Control("--planning-anatomy", "Segmentation of the planning CT")
TRANSFORM = Control("--transform", "Or a transform")

_LEAST_WALL = 0.9  # Within the series. A scan may clip the wall's edge, but not miss a part.
_LEAST_TARGET = 0.999
_AIR_HU = -500.0  # Lung lies below, and fat above.
_MOST_AIR = 0.15  # Of the wall. Breathing between two scans puts more of it in the lung.
_UNEVEN = 1.1  # The longest step over the shortest. Headers round their positions by less.
_WHOLE_AGAIN = "Export or copy the series again, whole."


class Placed(Enum):
    """How the heart was placed on the series, with what to do if it does not lie there."""

    AS_IT_LIES = "If it is another scan than the one that was segmented, give {setting} or a transform."
    BY_SEGMENTATION = "Check that {setting} was drawn on this very series, and not on an earlier scan."
    BY_TRANSFORM = "Check that {setting} was made for this series, and moves the heart onto it."

    @property
    def remedy(self) -> tuple[str, Control]:
        return self.value, TRANSFORM if self is Placed.BY_TRANSFORM else PLANNING_ANATOMY


def check_scan(series: Series, anatomy: Anatomy, placed: Placed) -> None:
    """Of a segmentation that is said to be the series' own."""
    if placed is Placed.BY_TRANSFORM or not is_other_frame(anatomy.scan, series.headers[0]):
        return
    whose = "The segmentation that was given as its own" if placed is Placed.BY_SEGMENTATION else "The heart"
    cause = f"{whose} has another frame of reference, so it is of another scan."
    if differing := patient_differences(anatomy.scan, series.headers[0]):
        cause += f" It also has another patient's {' and '.join(differing)}."
        cause += " First check that all the files are this patient's."
    raise InputError(cause, None, *placed.remedy)


def check_patient(series: Series, anatomy: Anatomy, title: str) -> list[Notice]:
    if not (differing := patient_differences(anatomy.scan, series.headers[0])):
        return []
    text = (
        f"It has another patient's {' and '.join(differing)} than {title}. That is right only if both are of "
        "one person, as when two hospitals made them or one was anonymised."
    )
    return [doubt("other_patient", text)]


def check_whole(series: Series, wall_mm: Floats, target_mm: Floats, placed: Placed) -> list[Notice]:
    gaps, notices = series.gaps(), []
    damaged = f"Empty or damaged files in the series: {series.damaged_count}."
    for gap in gaps:
        text = (
            f"The series has a gap of {gap.high_mm - gap.low_mm:.1f} mm, where its step is "
            f"{gap.step_mm:.1f} mm, {gap.low_mm:.0f} mm from its first slice."
        )
        if gap.holds(series.heights_mm(target_mm)):
            cause = f"{text} Slices through the target are missing."
            raise InputError(f"{cause} {damaged}" if series.damaged_count else cause, None, _WHOLE_AGAIN)
        notices.append(note("series_gap", f"{text} It does not reach the target."))
    for name, points_mm, least in (("heart", wall_mm, _LEAST_WALL), ("target", target_mm, _LEAST_TARGET)):
        if (share := np.mean(series.slices_of(points_mm)[0] >= 0)) < least:
            cause = (
                f"The series does not contain the {name}: {np.floor(100 * share):.0f} % of it lies within."
            )
            if series.damaged_count:
                raise InputError(f"{cause} {damaged}", None, _WHOLE_AGAIN)
            raise InputError(cause, None, *placed.remedy)
    if series.damaged_count > sum(gap.missing_count for gap in gaps):
        notices.append(doubt("series_damaged", f"{damaged} They may be slices through the target."))
    elif series.damaged_count:
        notices.append(note("series_damaged", damaged))
    if (steps_mm := np.diff(series.planes_mm)).max() > _UNEVEN * steps_mm.min() and not gaps:
        text = (
            f"The slices are unevenly spaced, with gaps of {steps_mm.min():.1f} to {steps_mm.max():.1f} mm."
        )
        notices.append(note("series_uneven", text))
    return notices


def check_pixels(series: Series, anatomy: Anatomy, target_mm: Floats, placed: Placed) -> list[Notice]:
    """Whether the series shows this heart there."""
    is_moved, (remedy, setting) = placed is Placed.BY_TRANSFORM, placed.remedy
    wall_mm, is_ct = anatomy.heart.positions_mm(anatomy.wall), series.headers[0].Modality == "CT"
    if not len(wall_mm):
        wall_mm = anatomy.heart.positions_mm(anatomy.mask(Tissue.LV))
    in_wall, in_target = np.split(series.values_at(np.vstack([wall_mm, target_mm])), [len(wall_mm)])
    is_read = np.isfinite(in_wall).any()
    if is_read and np.isnan(in_target[series.slices_of(target_mm)[0] >= 0]).any():
        raise InputError("A slice through the target is damaged or cut short.", None, _WHOLE_AGAIN)
    found = alignment(anatomy.heart, wall_mm, series.values_at, is_ct=is_ct) if is_read else None
    if found and is_ct and (air := np.mean(in_wall < _AIR_HU)) > _MOST_AIR:
        cause = (
            f"The series does not contain the heart there: {air:.0%} of its wall would lie in air or lung."
        )
        raise InputError(cause, None, remedy, setting)
    if found and found.is_off:
        text = f"Its pixels show the heart about {found.shift_mm:.0f} mm from where the contours lie."
        return [doubt("placing_off", f"{text} {remedy}", setting)]
    if found and found.is_shown:
        return [note("placing_shown", "Its pixels show the heart's borders where the contours lie.")]
    is_framed = has_frame(anatomy.scan) and not is_moved
    if is_framed or (found is None and (is_moved or series.shares_grid(anatomy.heart))):
        basis = (
            "your transform" if is_moved else "the segmentation's frame" if is_framed else "their common grid"
        )
        return [note("placing_unseen", f"Its pixels could not show the heart, whose place rests on {basis}.")]
    text = "Nothing confirms the heart's place: the pixels do not show it, and no frame is stated."
    return [doubt("placing_unconfirmed", f"{text} {remedy}", setting)]
