"""The AHA 17 segments of the left ventricle, as a function of four landmarks."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.controls import MIRRORED
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.records import Anatomy, Bools, Floats, Ints, Landmarks, RegionSet, Surface, Volume

_SIX_WALLS = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")
SEGMENT_NAMES = (
    *(f"{level} {wall}" for level in ("basal", "mid") for wall in _SIX_WALLS),
    *(f"apical {wall}" for wall in ("anterior", "septal", "inferior", "lateral")),
    "apex",
)

# Where the apical, mid and basal rings start, as shares of the cavity's length, and the base.
_RING_HEIGHTS = np.array([0.1, 1 / 3, 2 / 3, 1.0])
_RING_RADII = np.array([0.25, 0.5, 0.75, 1.0])
_PLOT_ANGLES_DEG = (120.0, 240.0, 480.0)
_BASE_MARGIN_MM = 10.0  # The valve's ring is not flat, so the wall passes its plane.


def aha_segments(points_mm: Floats, landmarks: Landmarks) -> Ints:
    """Segments 1 to 17 of points (N, 3); 0 where a position is NaN."""
    return segments_of_polar(*polar_coordinates(points_mm, landmarks))


def polar_coordinates(points_mm: Floats, landmarks: Landmarks) -> tuple[Floats, Floats]:
    """Bull's-eye radius (N,) and angle (N,) in degrees of points (N, 3).

    The rings end at radius 0.25 (cap), 0.5, 0.75 and 1 (base plane). The angle runs counter-clockwise
    from the plot's right: anterior is at 90, the insertions at 120 and 240.
    """
    frame = _frame(landmarks)
    height_mm, distance_mm, turn_deg = frame.axis.cylindrical(points_mm)
    angle_deg = np.interp(turn_deg, frame.turns_deg, _PLOT_ANGLES_DEG) % 360
    return _plot_radius(height_mm / frame.axis.length_mm, distance_mm / frame.axis.length_mm), angle_deg


def segments_of_polar(radius: Floats, angle_deg: Floats) -> Ints:
    """Segments 1 to 17 of bull's-eye positions; 0 where either is NaN."""
    radius, angle_deg = np.asarray(radius, float), np.asarray(angle_deg, float)
    sixth = np.floor((angle_deg - 60) / 60) % 6
    quarter = np.floor((angle_deg - 45) / 90) % 4
    segments = np.select(
        [radius < edge for edge in _RING_RADII[:3]], [17, 13 + quarter, 7 + sixth], 1 + sixth
    )
    return np.where(np.isfinite(radius + angle_deg), segments, 0).astype(np.int32)


def beyond_base(points_mm: Floats, landmarks: Landmarks) -> Bools:
    """Which points (N, 3) lie clearly above the valve plane, in the aortic root or the atrium."""
    axis = _frame(landmarks).axis
    return axis.heights_mm(points_mm) > axis.length_mm + _BASE_MARGIN_MM


def named(segments: Ints) -> str:
    """As in a sentence: "segments 4, 5 and 11". Empty for none."""
    *first, last = [str(segment) for segment in segments] or [""]
    return f"segments {', '.join(first)} and {last}" if first else last and f"segment {last}"


def segment_counts(segments: Ints) -> Ints:
    """How many (17,) lie in each segment. Segment 0 is left out."""
    return np.bincount(np.asarray(segments, np.intp), minlength=18)[1:]


def segment_means(segments: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    """The mean (17,) of each segment's finite values; NaN where it has none. Segment 0 is left out."""
    return RegionSet.from_labels(SEGMENT_NAMES, segments).means(np.asarray(values, float), weights)


def label_myocardium(anatomy: Anatomy, landmarks: Landmarks) -> Volume:
    """The LV wall, scar included, with values 1 to 17 on the anatomy's grid; 0 elsewhere."""
    wall = anatomy.wall
    labels = np.zeros(wall.shape, np.uint8)
    labels[wall] = aha_segments(anatomy.heart.positions_mm(wall), landmarks)
    return Volume(labels, anatomy.heart.index_to_ras)


def segment_borders(surface: Surface, landmarks: Landmarks) -> Floats:
    """Line pieces (L, 2, 3) where the surface passes from one segment to the next."""
    frame = _frame(landmarks)
    axis = frame.axis
    cap_mm, mid_mm, basal_mm, base_mm = _RING_HEIGHTS * axis.length_mm
    heights_mm = axis.heights_mm(surface.vertices_mm)
    rings = [_zero_line(surface, heights_mm - level_mm) for level_mm in (cap_mm, mid_mm, basal_mm)]
    spokes = [_spoke(surface, frame, angle, cap_mm, mid_mm) for angle in range(45, 360, 90)]
    spokes += [
        _spoke(surface, frame, angle, mid_mm, base_mm + _BASE_MARGIN_MM) for angle in range(0, 360, 60)
    ]
    return np.concatenate(rings + spokes)


@dataclass(frozen=True)
class _Frame:
    """The long axis, with turns counted from the anterior insertion, and the septum's width."""

    axis: LongAxis
    septum_deg: float

    @property
    def turns_deg(self) -> tuple[float, float, float]:
        return 0.0, self.septum_deg, 360.0


def _frame(landmarks: Landmarks) -> _Frame:
    axis = LongAxis.through(
        landmarks.apex_mm, landmarks.base_mm, landmarks.anterior_insertion_mm, landmarks.mirrored
    )
    axis.require_off_axis(landmarks.inferior_insertion_mm)
    septum_deg = float(axis.cylindrical(landmarks.inferior_insertion_mm)[2])
    if not 20 <= septum_deg <= 340:
        raise InputError(
            "The two RV insertions lie in the same direction from the long axis.",
            remedy="Place them at the anterior and the inferior end of the septum.",
        )
    if septum_deg > 180:
        raise InputError(
            f"The landmarks seem to be swapped: they make the septum {septum_deg:.0f} degrees wide.",
            remedy="Exchange the anterior and inferior insertions, or the apex and the base. "
            "If they are right, the image's handedness is not: set {setting}.",
            setting=MIRRORED,
        )
    return _Frame(axis, septum_deg)


def _plot_radius(height: Floats, distance: Floats) -> Floats:
    """Heights and distances from the axis are shares of the cavity's length."""
    cap = _RING_HEIGHTS[0]
    # Height hardly changes across the cap, so there the radius follows the angle from the axis.
    in_cap = _RING_RADII[0] * np.arctan2(distance, cap - height) / (np.pi / 2)
    in_rings = np.interp(height, _RING_HEIGHTS, _RING_RADII) + 0.75 * np.maximum(height - 1, 0)
    return np.where(height < cap, in_cap, in_rings)


def _spoke(surface: Surface, frame: _Frame, angle_deg: float, low_mm: float, high_mm: float) -> Floats:
    axis = frame.axis
    turn_deg = float(np.interp((angle_deg - 120) % 360 + 120, _PLOT_ANGLES_DEG, frame.turns_deg))
    pieces = _zero_line(surface, (surface.vertices_mm - axis.apex_mm) @ axis.outward(turn_deg + 90))
    pieces = _positive_part(pieces, (pieces - axis.apex_mm) @ axis.outward(turn_deg))
    pieces = _positive_part(pieces, axis.heights_mm(pieces) - low_mm)
    return _positive_part(pieces, high_mm - axis.heights_mm(pieces))


def _zero_line(surface: Surface, values: Floats) -> Floats:
    """Pieces (L, 2, 3) along which per-vertex values change sign."""
    sides = surface.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    positive = values > 0
    crossed = sides[positive[sides[:, 0]] != positive[sides[:, 1]]]
    return _zero_between(surface.vertices_mm[crossed], values[crossed]).reshape(-1, 2, 3)


def _positive_part(pieces: Floats, values: Floats) -> Floats:
    """Pieces (L, 2, 3) cut to where values (L, 2) at their ends are positive."""
    positive = values > 0
    cut = positive[:, 0] != positive[:, 1]
    shortened = np.stack([pieces[cut][positive[cut]], _zero_between(pieces[cut], values[cut])], axis=1)
    return np.concatenate([pieces[positive.all(axis=1)], shortened])


def _zero_between(ends_mm: Floats, values: Floats) -> Floats:
    share = values[:, :1] / (values[:, :1] - values[:, 1:])
    return ends_mm[:, 0] + share * (ends_mm[:, 1] - ends_mm[:, 0])
