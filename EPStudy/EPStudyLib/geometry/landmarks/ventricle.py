"""The left ventricle of a segmented heart: its endocardium, its landmarks, and what is doubtful."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.controls import Control
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks import ends
from EPStudyLib.geometry.landmarks.apex import continued_to_tip, slice_axis, without_aneurysm
from EPStudyLib.geometry.landmarks.cues import Vote, vote
from EPStudyLib.geometry.landmarks.outer_wall import axis_by_outer_wall
from EPStudyLib.geometry.landmarks.pose import orient
from EPStudyLib.geometry.landmarks.septum import USUAL_SEPTUM_DEG, find_septum, landmarks_on, mid_radius_mm
from EPStudyLib.geometry.meshes.isosurface import endocardium, touching
from EPStudyLib.geometry.wall.thickness import wall_thickness_mm
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Anatomy, Bools, Floats, Landmarks, Orientation, Surface, Tissue
from EPStudyLib.records.findings import SEGMENTS

_SOUND_WALL_MM = 4.0  # An aneurysm's wall is thinner.
_REFINEMENTS = 3  # The axis then moves by less than a degree.
_LEAST_HOLE_MM2 = 300.0  # Smaller gaps are the roughness of any segmentation, or a thin apex.
_END_SLICES = 1.5  # The surface rounds off the end of a stack over so many slices.
_LEAST_MARGIN = 1.5  # Log-odds; undamaged hearts have over 2.
_AGREEMENT_DEG = 25.0  # The cues point to the base only roughly.
_THIN_SLICE_MM = 4.0  # Thicker slices blur the wall at the apex, or miss it.
_TIP_MM = 12.0  # Of the cavity's length: the cap, and a little more.
_OPEN_TIP_SHARE = 0.25  # Of the tip's area. A streak that crosses it takes less.
_THICK_APEX_MM = 14.0  # A sound apex is the thinnest part of the wall.
_THICK_APEX_RATIO = 1.5  # Of the wall's median, so that a wall which is thick all over passes.
_CHECK = "Look at the check picture, and move the landmarks if they are wrong."

GIVEN_LANDMARKS = Control("--landmarks", "Landmarks")


@dataclass(frozen=True, eq=False)
class LeftVentricle:
    """The endocardium has the array `valve`, and `wall_thickness_mm` if the wall is known."""

    endocardium: Surface
    landmarks: Landmarks
    orientation: Orientation


def find_landmarks(anatomy: Anatomy) -> Landmarks:
    """Landmarks of a segmented heart. They are an "estimate" if it shows no valve or no RV."""
    return left_ventricle(anatomy).landmarks


def left_ventricle(anatomy: Anatomy) -> LeftVentricle:
    pool, voted = endocardium(anatomy), vote(anatomy.heart)
    bare = pool.arrays["valve"] > 0
    has_wall = anatomy.has(Tissue.MYOCARDIUM) and not anatomy.wall_assumed
    if has_wall:
        pool = pool.with_arrays(wall_thickness_mm=wall_thickness_mm(anatomy, pool))
    seen, has_valve = _long_axis(pool, pool, anatomy, voted.towards_base)
    mended = _axis_without_aneurysm(pool, anatomy, seen) if has_wall else None
    seen = mended or seen
    valve, last_slice = _valves(pool, bare, seen), bare & _last_slice(pool, anatomy, seen)
    unwalled = bare & ~valve & ~last_slice
    shows_tip = has_wall and not mended and anatomy.heart.spacing_mm.max() <= _THIN_SLICE_MM
    by_outer_wall, of_apex = _true_apex(anatomy, pool, unwalled, seen) if shows_tip else (None, None)
    axis, missing = continued_to_tip(anatomy.heart, seen)
    if by_outer_wall and of_apex:
        axis, missing = by_outer_wall, (17,) if of_apex.code == "apex_continued" else ()
    septum = find_septum(anatomy.heart, axis)
    axis, orientation = orient(anatomy.heart, axis, septum and septum[0], anatomy.mirrored)
    cut = last_slice & bool(missing)
    holes = _holes(pool, unwalled) if has_wall else None
    warnings = (
        _disagreement(voted, axis),
        _bulge(holes is not None) if mended else None,
        holes,
        of_apex,
        None if by_outer_wall else _uncovered(missing, axis.length_mm - seen.length_mm),
        None if septum else _no_rv(orientation),
    )
    return LeftVentricle(
        pool.with_arrays(valve=(valve | cut).astype(np.uint8)),
        landmarks_on(
            axis,
            septum[1] if septum else USUAL_SEPTUM_DEG,
            mid_radius_mm(pool, axis),
            "segmentation" if septum and has_valve else "estimate",
        ),
        replace(
            orientation, missing_segments=missing, warnings=(*filter(None, warnings), *orientation.warnings)
        ),
    )


def _long_axis(
    shape: Surface, pool: Surface, anatomy: Anatomy, towards_base: Floats
) -> tuple[LongAxis, bool]:
    """From the mitral valve if one shows at the basal end, and whether one does."""
    basal = ends.heights(shape, towards_base) > ends.BASAL_HEIGHT
    mitral = ends.largest_patch(pool, touching(pool, anatomy, Tissue.LA))
    if mitral is not None and basal[mitral].mean() > 0.5:
        return ends.axis_from_base(shape, ends.centre_mm(pool, mitral)), True
    opening = (pool.arrays["valve"] > 0) & basal & ~touching(pool, anatomy, Tissue.AORTA)
    if ends.largest_patch(pool, opening & (pool.vertex_normals @ towards_base > 0)) is None:
        return ends.axis_from_base(shape, ends.base_from_shape(shape, towards_base)), False
    for _ in range(_REFINEMENTS):
        # A hole in the side of the wall faces away from the base, and so counts for little.
        axis = ends.axis_from_base(
            shape, ends.centre_mm(pool, opening * (pool.vertex_normals @ towards_base).clip(0) ** 2)
        )
        towards_base = axis.direction
    return axis, True


def _axis_without_aneurysm(pool: Surface, anatomy: Anatomy, axis: LongAxis) -> LongAxis | None:
    sound = pool.arrays["wall_thickness_mm"] > _SOUND_WALL_MM
    basal = ends.heights(pool, axis.direction) > ends.BASAL_HEIGHT
    shape = without_aneurysm(pool, sound, basal & ~sound)
    return None if shape is None else _long_axis(shape, pool, anatomy, axis.direction)[0]


def _last_slice(pool: Surface, anatomy: Anatomy, axis: LongAxis) -> Bools:
    """The apical end of a short-axis stack, where a sound wall cannot be seen."""
    index = slice_axis(anatomy.heart, axis.direction)
    depth_mm = -np.inf if index is None else _END_SLICES * anatomy.heart.spacing_mm[index]
    return axis.heights_mm(pool.vertices_mm) < depth_mm


def _valves(pool: Surface, bare: Bools, axis: LongAxis) -> Bools:
    """The basal part of the bare patches that open towards the base."""
    basal = bare & (axis.heights_mm(pool.vertices_mm) > ends.BASAL_HEIGHT * axis.length_mm)
    patch_of, _ = ends.patches(pool, basal)
    return np.isin(patch_of, patch_of[basal & (pool.vertex_normals @ axis.direction > np.sqrt(0.5))])


def _disagreement(voted: Vote, axis: LongAxis) -> Notice | None:
    is_off = voted.towards_base @ axis.direction < np.cos(np.radians(_AGREEMENT_DEG))
    if not (is_off or voted.is_disputed(axis.direction) or voted.margin(axis.direction) < _LEAST_MARGIN):
        return None
    favouring, opposing = voted.sides(axis.direction)
    basis = f" It was chosen from {' and '.join(favouring)}" if favouring else " It rests on weak evidence"
    against = f", against {' and '.join(opposing)}" if opposing else ""
    return doubt("axis_uncertain", f"The long axis is uncertain.{basis}{against}. {_CHECK}")


def _bulge(has_holes: bool) -> Notice:
    """With wall missing too, the sound shape has little to rest on."""
    text = "The cavity bulges, as in an aneurysm. The apex was placed as if it did not."
    if not has_holes:
        return doubt("aneurysm", f"{text} {_CHECK}")
    text += " With part of the wall unlabelled, the long axis is uncertain."
    return doubt("axis_uncertain", f"{text} {_CHECK}")


def _holes(pool: Surface, holes: Bools) -> Notice | None:
    area_mm2 = pool.vertex_areas_mm2 @ holes
    if area_mm2 < _LEAST_HOLE_MM2:
        return None
    return doubt(
        "wall_gap",
        f"No wall is labelled behind {area_mm2 / 100:.0f} cm² of the endocardium. That part was taken as "
        "a gap in the labels, not as a valve: it has segments, but no thickness.",
    )


def _true_apex(
    anatomy: Anatomy, pool: Surface, holes: Bools, axis: LongAxis
) -> tuple[LongAxis | None, Notice | None]:
    """A cavity that was cut off ends broadly with no wall, and one that is filled up ends in a thick wall.

    Either gets the axis of its outer wall, if there is enough of that, and a notice.
    """
    heights_mm = axis.heights_mm(pool.vertices_mm)
    tip, areas_mm2, thickness_mm = (
        heights_mm < _TIP_MM,
        pool.vertex_areas_mm2,
        pool.arrays["wall_thickness_mm"],
    )
    is_measured = np.isfinite(thickness_mm).any()
    if areas_mm2[tip & holes].sum() > max(_LEAST_HOLE_MM2, _OPEN_TIP_SHARE * float(areas_mm2[tip].sum())):
        gap = holes & (heights_mm < ends.BASAL_HEIGHT * axis.length_mm)
        text = "The cavity ends with no wall, as where the scan or a cannula cuts off the apex"
        if is_measured and (continued := axis_by_outer_wall(anatomy, pool, axis, gap)):
            text += ". The apex was placed by continuing the outer wall, and segment 17 is missing."
            return continued, doubt("apex_continued", f"{text} {_CHECK}")
        text += (
            ", so the rings of segments would be shifted. Move the apex landmark to the true tip, or give "
            "{setting}."
        )
        return None, fault("apex_missing", text, GIVEN_LANDMARKS, withholds=[SEGMENTS], can_be_overruled=True)
    if not is_measured:
        return None, None
    thick = tip & (thickness_mm > max(_THICK_APEX_MM, _THICK_APEX_RATIO * np.nanmedian(thickness_mm)))
    if areas_mm2 @ thick < _LEAST_HOLE_MM2:
        return None, None
    text = (
        f"The wall at the apex is {np.median(thickness_mm[thick]):.0f} mm thick. If that is thrombus, "
        f"thinning behind it is hidden. The apex was placed by the outer wall. {_CHECK}"
    )
    return axis_by_outer_wall(anatomy, pool, axis, None), doubt("apex_thick", text)


def _uncovered(missing: tuple[int, ...], gap_mm: float) -> Notice | None:
    if not missing:
        return None
    text = f"The apex is not covered: the slices stop about {gap_mm:.0f} mm before it."
    if len(missing) == 1:
        return note("cap_not_imaged", f"{text} Segment 17 is missing.")
    return doubt("apex_not_imaged", f"{text} Segments 13 to 17 are missing, and the rings are estimated.")


def _no_rv(orientation: Orientation) -> Notice:
    remedy = "Segment the RV, move the insertion landmarks to the septum, or give {setting}."
    if orientation.has_patient_frame:
        text = f"There is no RV, so the septum's place is estimated from the patient's frame. {remedy}"
        return note("septum_estimated", text, GIVEN_LANDMARKS)
    text = f"Neither an RV nor a patient frame tells where the septum is. {remedy}"
    return fault("septum_unknown", text, GIVEN_LANDMARKS, withholds=[SEGMENTS])
