"""What the readers of mapping systems share: frames, checked surfaces, points and their signals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.mapping.holes import lids
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import numbered_repeats
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import (
    STANDARD_LEADS,
    Array,
    Bools,
    ChamberMap,
    Floats,
    Ints,
    PointSignals,
    Sites,
    Surface,
)
from EPStudyLib.records.findings import ON_CT, SIGNALS
from EPStudyLib.records.study import match_map_name
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads, standard_name

SYSTEMS = {"carto": "CARTO", "ensite": "EnSite", "rhythmia": "Rhythmia"}
TO_RAS = {
    "carto": np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]),
    "ensite": np.diag([-1.0, -1.0, 1.0]),
    "rhythmia": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "lps": np.diag([-1.0, -1.0, 1.0]),
    "ras": np.eye(3),
}
"""Rotations, by system or by `ReadOptions.frame`."""

UNUSED_TAG = "Not used"
MOST_SIGNAL_BYTES = 32 * 2**30
FARTHEST_MM = 1e5
FARTHEST_LESIONS_MM = 60.0  # As a median. They may lie in the next chamber.
OF_BEATS = (
    *("egm_duration_ms", "egm_at_least_ms", "egm_onset_ms", "egm_offset_ms", "measured_points"),
    *("duration_count", "abnormal", SIGNALS),
)
"""What is measured within each point's window. The stored voltages and their areas do not depend on it."""
OF_SIGNALS = (*OF_BEATS, "conduction", "pace")
"""What a fault in the points' signals or times withholds."""
NO_SURFACE = Surface(np.empty((0, 3)), np.empty((0, 3), np.int64))

_FEW = 0.1  # Of a map's points. Most exports lose some.
OFF_SURFACE_MM = 15.0  # As a median. Points in contact lie within a few millimetres.


def to_ras(positions_mm: Array, frame: str) -> Floats:
    """Positions (N, 3). An impossible one becomes NaN."""
    return np.where(np.abs(positions_mm) < FARTHEST_MM, positions_mm, np.nan) @ TO_RAS[frame].T


def as_positions(places: Sequence[Array]) -> Floats:
    """(N, 3), with NaN for a place that is not three numbers."""
    return np.array([place if len(place) == 3 else [np.nan] * 3 for place in places]).reshape(-1, 3)


def measured(values: Mapping[str, Array]) -> dict[str, Floats]:
    """NaN in place of infinities, and without the arrays that hold nothing else."""
    cleaned = {name: np.where(np.isfinite(column), column, np.nan) for name, column in values.items()}
    return {name: column for name, column in cleaned.items() if not np.isnan(column).all()}


def noted(chamber: ChamberMap, warnings: Iterable[Notice]) -> ChamberMap:
    return replace(chamber, warnings=tuple(dict.fromkeys((*chamber.warnings, *warnings))))


def loss(code: str, text: str, count: int, total: int) -> Notice:
    """For points that lack something: a note if they are few, and else a doubt."""
    return (doubt if count > _FEW * total else note)(code, text)


def checked_triangles(vertices_mm: Floats, triangles: Array) -> Ints:
    if not (np.isfinite(vertices_mm).all() and np.isin(triangles, np.arange(len(vertices_mm))).all()):
        raise InputError("The mesh has impossible vertices or triangles.")
    return triangles.astype(np.int64)


def chamber_of(name: str, vertices_mm: Floats, triangles: Array, arrays: Mapping[str, Array]) -> ChamberMap:
    """Facing outward, with lids as cut-outs. Vertices are in RAS and triangles count from 0."""
    fitting = {key: np.ravel(values) for key, values in arrays.items() if values.size == len(vertices_mm)}
    surface = facing_outward(
        Surface(vertices_mm, checked_triangles(vertices_mm, triangles), measured(fitting))
    )
    warnings = tuple(
        doubt("surface_values_damaged", f"{key} is not one value for each vertex, and was left out.")
        for key, values in arrays.items()
        if values.size and key not in fitting
    )
    return ChamberMap(name, surface, cutouts=lids(surface), warnings=warnings)


def joined_chambers(chambers: Sequence[ChamberMap]) -> ChamberMap:
    """The surfaces of one chamber that was drawn in parts."""
    surfaces = [chamber.surface for chamber in chambers]
    counts = [len(surface.vertices_mm) for surface in surfaces]
    triangles = np.vstack([own.triangles + sum(counts[:n]) for n, own in enumerate(surfaces)])
    arrays = _joined_values([surface.arrays for surface in surfaces], counts)
    surface = Surface(np.vstack([surface.vertices_mm for surface in surfaces]), triangles, arrays)
    joined = ChamberMap(" + ".join(dict.fromkeys(c.name for c in chambers)), surface, cutouts=lids(surface))
    labels = tuple(dict.fromkeys(label for chamber in chambers for label in chamber.labels))
    return noted(replace(joined, labels=labels), (own for chamber in chambers for own in chamber.warnings))


def _joined_values(parts: Sequence[Mapping[str, Array]], counts: Sequence[int]) -> dict[str, Floats]:
    """End to end, with NaN for a part that lacks a name."""
    return {
        name: np.concatenate([own.get(name, np.full(counts[n], np.nan)) for n, own in enumerate(parts)])
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def labelled(chambers: Sequence[ChamberMap], labels: Sequence[str], places_mm: Floats) -> list[ChamberMap]:
    """Each label goes to the chambers whose surface lies nearest to its places (N, 3), unless that is far."""
    found = [list(chamber.labels) for chamber in chambers]
    distances_mm = [distances_to(chamber.surface, places_mm) for chamber in chambers]
    for label in dict.fromkeys(filter(None, labels)):
        rows = [own == label for own in labels]
        gaps_mm = [known_median(own_mm[rows], np.inf) for own_mm in distances_mm]
        for names, gap_mm in zip(found, gaps_mm, strict=True):
            if gap_mm <= min(min(gaps_mm) + 1, OFF_SURFACE_MM) and label not in names:
                names.append(label)
    return [replace(chamber, labels=tuple(names)) for chamber, names in zip(chambers, found, strict=True)]


def facing_outward(surface: Surface) -> Surface:
    is_inward = surface.signed_volume_ml < 0
    return replace(surface, triangles=surface.triangles[:, ::-1].copy()) if is_inward else surface


def tidy_sites(sites: Sites) -> Sites:
    """Those that have a position, with unique IDs and without empty columns."""
    rows = np.flatnonzero(np.isfinite(sites.positions_mm).all(axis=1))
    return Sites(
        numbered_repeats(sites.ids[row] or str(row + 1) for row in rows.tolist()),
        sites.positions_mm[rows],
        measured({name: column[rows] for name, column in sites.values.items()}),
        tuple(sites.tags[row] for row in rows) if any(sites.tags) else (),
    )


def tagged_as_ablation(sites: Sites) -> Sites:
    rows = [row for row, tags in enumerate(sites.tags) if {"abl", "ablation"} & set(map(str.casefold, tags))]
    return Sites(
        tuple(sites.ids[row] for row in rows), sites.positions_mm[rows], {}, (("Ablation",),) * len(rows)
    )


def joined_sites(parts: Sequence[Sites]) -> Sites:
    return Sites(
        tuple(name for part in parts for name in part.ids),
        np.vstack([np.empty((0, 3)), *(part.positions_mm for part in parts)]),
        _joined_values([part.values for part in parts], list(map(len, parts))),
        tuple(tags for part in parts for tags in part.tags or [()] * len(part)),
    )


def with_points(
    chamber: ChamberMap, points: Sites, signals: PointSignals | None, *, unused: Bools | None = None
) -> ChamberMap:
    """Points without a position are left out. `unused` ones keep their place, but no values or signals."""
    placed = np.isfinite(points.positions_mm.sum(axis=1))
    if lost := int(np.sum(~placed)):
        text = f"{lost} points have no position and were left out."
        chamber = noted(chamber, [loss("points_unplaced", text, lost, len(points))])
    if unused is not None and unused.any():
        text = (
            f"The mapping system did not use {unused.sum()} of {len(points)} points. "
            f"They are tagged {UNUSED_TAG!r} and have no values."
        )
        chamber = noted(chamber, [note("points_unused", text)])
        tags = zip(points.tags or [()] * len(points), unused.tolist(), strict=True)
        points = replace(
            points,
            values={name: np.where(unused, np.nan, column) for name, column in points.values.items()},
            tags=tuple((*own, UNUSED_TAG) if is_unused else own for own, is_unused in tags),
        )
    kept = signals and _signals_of(signals, placed, np.zeros_like(placed) if unused is None else unused)
    return replace(chamber, points=tidy_sites(points), signals=kept)


def _signals_of(signals: PointSignals, placed: Bools, unused: Bools) -> PointSignals | None:
    def kept(traces: Floats | None) -> Floats | None:
        if traces is None:
            return None
        with np.errstate(over="ignore"):
            traces = np.asarray(traces[placed], np.float32)
        traces[unused[placed, None] | np.isinf(traces)] = np.nan
        return None if np.isnan(traces).all() else traces

    bipolar_mv, unipolar_mv = kept(signals.bipolar_mv), kept(signals.unipolar_mv)
    if not placed.any() or (bipolar_mv is None and unipolar_mv is None and signals.ecg_mv is None):
        return None
    return replace(
        signals,
        reference_ms=signals.reference_ms[placed],
        window_ms=signals.window_ms[placed],
        bipolar_mv=bipolar_mv,
        unipolar_mv=unipolar_mv,
        ecg_rows=None if signals.ecg_rows is None else np.where(unused, -1, signals.ecg_rows)[placed],
    )


def stacked(traces: Sequence[Array], samples: int) -> Floats:
    """(N, samples) as float32; short traces end in NaN."""
    if 4 * len(traces) * samples > MOST_SIGNAL_BYTES:
        raise InputError("Its signals would take far more memory than any clinical study.")
    matrix = np.full((len(traces), samples), np.nan, np.float32)
    with np.errstate(over="ignore"):
        for row, trace in zip(matrix, traces, strict=True):
            row[: len(trace)] = trace[:samples]
    return matrix


def twelve_leads(ecg_mv: Floats, names: Sequence[str], warnings: list[Notice]) -> Floats | None:
    """From (E, channels, S) to (E, 12, S), deriving limb leads. None, with a warning, if any is lacking."""
    names = names if len(names) == ecg_mv.shape[1] else []
    by_name = {standard_name(name) or "": ecg_mv[:, index].ravel() for index, name in enumerate(names)}
    by_name.pop("", None)
    warnings += filter(None, [limb_lead_warning(by_name)])
    leads = by_name | missing_limb_leads(by_name)
    if len(leads) < len(STANDARD_LEADS):
        found = f"only {', '.join(by_name)}" if by_name else "no named leads"
        text = f"The points' ECG has {found}. Pace mapping needs 12 leads for each point."
        warnings.append(note("ecg_incomplete", text))
        return None
    return np.stack([leads[n].reshape(len(ecg_mv), -1) for n in STANDARD_LEADS], axis=1, dtype=np.float32)


def distances_to(surface: Surface, positions_mm: Floats) -> Floats:
    """Of positions (N, 3) from their nearest vertices, in mm. Infinite where either is missing."""
    from scipy.spatial import KDTree

    known, found_mm = np.isfinite(positions_mm).all(axis=1), np.full(len(positions_mm), np.inf)
    if known.any():
        found_mm[known] = KDTree(surface.vertices_mm).query(positions_mm[known])[0]
    return found_mm


def distance_mm(surface: Surface, positions_mm: Floats) -> float:
    return known_median(distances_to(surface, positions_mm), np.inf)


def known_median(values: Floats, default: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else default


def off_surface(surface: Surface, positions_mm: Floats) -> Notice | None:
    """A fault if the points cannot have been taken on this surface. The reader then keeps them apart."""
    gap_mm = distance_mm(surface, positions_mm)
    if gap_mm == np.inf or not len(surface.triangles):
        return None
    if gap_mm <= OFF_SURFACE_MM + np.sqrt(np.median(surface.triangle_areas_mm2)):
        return None
    text = (
        f"The points lie about {gap_mm:.0f} mm from the surface, so they are not in its frame and nothing is "
        "drawn on it. Export the map again with the surface that it was taken on."
    )
    return fault("points_off_surface", text, withholds=[ON_CT])


def chosen_maps(point_counts: Mapping[str, int], options: ReadOptions) -> list[str]:
    """Those whose signals are loaded; by default the one that `MappingStudy.map_named` will give."""
    if options.signal_maps == "all":
        return list(point_counts)
    wanted = options.signal_maps or (() if options.map_name is None else (options.map_name,))
    named = [match_map_name(name, list(point_counts)) for name in wanted]
    return named or [max(point_counts, key=lambda name: point_counts[name])]


@contextmanager
def consistent_shapes(format: str) -> Iterator[None]:
    """Arrays that do not fit together surface in NumPy, at whichever step first combines them."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except (ValueError, IndexError, OverflowError) as error:
        raise InputError(f"The arrays of this {format} do not fit together; it is damaged.") from error
