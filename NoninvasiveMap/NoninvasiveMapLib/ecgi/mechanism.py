"""Focal or re-entrant, from an activation map, with the evidence."""

from dataclasses import dataclass, field

import numpy as np

from EPStudyLib.geometry.meshes.regions import along_edges_mm
from EPStudyLib.records import Floats, Surface
from NoninvasiveMapLib.ecgi.activation import wrapped_ms

FOCAL, REENTRANT, UNDETERMINED = "focal", "re-entrant", "undetermined"

_BINS = 24  # Of a cycle, so about 10 ms in flutter.
_ACTIVE_SHARE = 0.2
"""A part of the cycle is covered if it activates this share of the area that an even wave would."""

_REENTRANT_COVERAGE = 0.85  # A circuit is active all through its cycle, less what smoothing hides.
_FOCAL_COVERAGE = 0.65  # A focus leaves a pause.
_CENTRIFUGAL = 0.7  # The correlation of time with distance that scar and fibres still allow.
_LEAST_CIRCUIT_MM = 25.0  # Closer pivots are within the inverse's blur.
_MOST_PIVOTS = 4  # Two loops; more is noise or fibrillation.
_RING_MM = (18.0, 32.0)  # From a pivot: outside the inverse's blur, and about a valve's rim.
_RING_STEPS = 8  # Of a cycle, each with enough nodes for a mean place.
_MOST_JUMPS = 0.08
"""The share of edges across which an orderly wave may jump by a quarter of the cycle."""


@dataclass(frozen=True)
class Mechanism:
    """
    mapped_ms: for how long the map shows activation, which is the paper's cycle length from the map.
    coverage: that over the cycle length; NaN if the cycle length is unknown.
    centrifugal: the correlation of activation time with the distance from the origin.
    pivots: how many places the wave turns round; a circuit on a closed surface has two.
    pivots_mm, circuits_mm: of a re-entry, those places (P, 3), and a closed path (P, K, 3) in the wave's
    direction round each that it circles closely.
    """

    name: str
    mapped_ms: float
    coverage: float
    centrifugal: float
    pivots: int
    evidence: tuple[str, ...]
    pivots_mm: Floats = field(default_factory=lambda: np.empty((0, 3)), compare=False)
    circuits_mm: Floats = field(default_factory=lambda: np.empty((0, 0, 3)), compare=False)


def classify(heart: Surface, times_ms: Floats, origin: int, cycle_ms: float, *, doubt: str = "") -> Mechanism:
    """Each verdict needs all of its evidence. Any `doubt` about the signals makes it undetermined."""
    mapped_ms = _mapped_ms(heart, times_ms, cycle_ms)
    coverage = mapped_ms / cycle_ms
    centrifugal = _centrifugal(heart, times_ms, origin)
    pivots_mm = _pivots_mm(heart, times_ms, cycle_ms)
    steps_ms = wrapped_ms(np.subtract(*times_ms[heart.edges.T]), cycle_ms)
    orderly = np.mean(np.abs(steps_ms) > cycle_ms / 4) < _MOST_JUMPS
    turns = (
        orderly
        and 0 < len(pivots_mm) <= _MOST_PIVOTS
        and (len(pivots_mm) == 1 or np.linalg.norm(np.ptp(pivots_mm, axis=0)) > _LEAST_CIRCUIT_MM)
    )
    name = UNDETERMINED
    if not doubt and turns and coverage >= _REENTRANT_COVERAGE:
        name = REENTRANT
    elif not doubt and centrifugal >= _CENTRIFUGAL and not coverage > _FOCAL_COVERAGE:
        name = FOCAL
    evidence = [
        f"Activation is seen for {mapped_ms:.0f} ms"
        + (f", {coverage:.0%} of the cycle." if cycle_ms > 0 else "; the cycle length is unknown."),
        f"Activation time correlates at {centrifugal:.2f} with the distance from the earliest site.",
        "The wave completes an orderly turn in one cycle." if turns else "No orderly circuit is seen.",
        "The exit of a small or protected circuit would look the same." if name == FOCAL else doubt,
    ]
    found = (name, mapped_ms, coverage, centrifugal, len(pivots_mm), tuple(filter(None, evidence)))
    if name != REENTRANT:
        return Mechanism(*found)
    return Mechanism(*found, pivots_mm, _circuits_mm(heart, times_ms % cycle_ms / cycle_ms, pivots_mm))


def _circuits_mm(heart: Surface, phases: Floats, pivots_mm: Floats) -> Floats:
    steps, circuits = (phases * _RING_STEPS).astype(int) % _RING_STEPS, []
    for pivot_mm in pivots_mm:
        distances_mm = along_edges_mm(
            heart, int(np.linalg.norm(heart.vertices_mm - pivot_mm, axis=1).argmin())
        )
        ring = (distances_mm > _RING_MM[0]) & (distances_mm < _RING_MM[1])
        parts = [heart.vertices_mm[ring & (steps == step)] for step in range(_RING_STEPS)]
        if all(map(len, parts)):
            path = [part[np.linalg.norm(part - part.mean(axis=0), axis=1).argmin()] for part in parts]
            circuits.append([*path, path[0]])
    return np.reshape(circuits, (-1, _RING_STEPS + 1, 3))


def _mapped_ms(heart: Surface, times_ms: Floats, cycle_ms: float) -> float:
    span_ms = cycle_ms if cycle_ms > 0 else float(np.ptp(times_ms)) + 1e-6
    phases_ms = (times_ms - times_ms.min()) % span_ms
    areas, _ = np.histogram(phases_ms, _BINS, (0, span_ms), weights=heart.vertex_areas_mm2)
    return float(span_ms * np.minimum(areas / (_ACTIVE_SHARE * areas.mean()), 1).mean())


def _centrifugal(heart: Surface, times_ms: Floats, origin: int) -> float:
    distances_mm = along_edges_mm(heart, origin)
    reached = np.isfinite(distances_mm)
    covariance = np.cov(distances_mm[reached], times_ms[reached], aweights=heart.vertex_areas_mm2[reached])
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-30))


def _pivots_mm(heart: Surface, times_ms: Floats, cycle_ms: float) -> Floats:
    """The centres of the triangles round which time advances by a whole cycle, less close opposite pairs."""
    corners_ms = times_ms[heart.triangles]
    turns = np.round(wrapped_ms(np.roll(corners_ms, 1, axis=1) - corners_ms, cycle_ms).sum(axis=1) / cycle_ms)
    centres_mm = heart.vertices_mm[heart.triangles].mean(axis=1)
    clockwise, kept = list(centres_mm[turns < 0]), []
    for centre_mm in centres_mm[turns > 0]:
        gaps_mm = np.linalg.norm(np.reshape(clockwise, (-1, 3)) - centre_mm, axis=1)
        if len(gaps_mm) and gaps_mm.min() < _LEAST_CIRCUIT_MM:
            del clockwise[gaps_mm.argmin()]
        else:
            kept.append(centre_mm)
    return np.reshape(kept + clockwise, (-1, 3))
