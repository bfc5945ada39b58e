"""The regions and distances that the user defines on a map. Each is an edit, and so can be undone."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from slicer import vtkMRMLMarkupsClosedCurveNode

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import known, matching
from EPStudyLib.geometry.interpolation import surface_neighbours
from EPStudyLib.geometry.meshes.curves import enclosed_shares
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import region
from EPStudyLib.io.positions import is_closed_curve, read_positions
from EPStudyLib.io.refusals import in_file
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.mapping import is_on_ct
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.voltage import judged_maps
from EPStudyLib.records import Floats, RegionSet
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.regions import THRESHOLD, Region
from EPStudyLib.scene.store.nodes import read_curve, write_markups
from EPStudyLib.scene.study import CT, MAP, Study

REGIONS = "regions"
BODY = "body"
"""The whole map, less the subtracted regions."""

_NAME = re.compile(r"[^\W_][\w .()+'-]{0,59}")
_NOT = re.compile(r"not\s+(.+)", re.IGNORECASE)
_FILE = re.compile(r"[^<>]*\.(json|fcsv|csv|tsv|txt|xlsx?)|[^<>&]*\.[a-z]\w*", re.IGNORECASE)
_SIGNS = re.compile("[<>=≤≥|]")
_ONE_PLACE_MM = 0.05
_USUALLY_OFF_MM = 6.0  # The median for a curve that was drawn on the wall, in the right frame.
_FARTHEST_MM = 20.0
_ANY_DISTANCE_MM = 1000.0

Places = Path | str | ArrayLike
"""A file of positions, or the positions (N, 3) in RAS."""


def define(study: Study, name: str, shape: Places, *, subtracted: bool = False, frame: str = "lps") -> None:
    """Add or replace a region. `shape` is a closed curve, or terms such as `bipolar_mv<0.5 & not roof`."""
    name = _checked_name(study, name, study.edits().regions)
    if isinstance(shape, str) and not _FILE.fullmatch(shape):
        wanted = Region(where=shape.strip(), subtracted=subtracted)
    else:
        wanted = Region(_on_map(study, shape, frame, is_loop=True), subtracted=subtracted)
    _shares(study, {**study.edits().regions, name: wanted}, name)
    _apply(study, "regions", {name: wanted})


def read_loop(path: Path, frame: str = "lps") -> Floats:
    """A closed curve (N, 3) in RAS. Slicer's file lacks the smooth line, so that is made again."""
    points_mm = read_positions(path, frame).positions_mm
    steps_mm = np.linalg.norm(points_mm - np.roll(points_mm, -1, axis=0), axis=1)
    points_mm = points_mm[steps_mm > _ONE_PLACE_MM]  # A double click would put a knot in the line.
    if path.suffix.lower() != ".json" or len(points_mm) < 3:
        return points_mm
    curve = vtkMRMLMarkupsClosedCurveNode()
    write_markups(curve, [""] * len(points_mm), points_mm)
    return read_curve(curve)


def _read_stops(path: Path, frame: str) -> Floats:
    """The way along a closed curve ends where it began."""
    stops_mm = read_positions(path, frame).positions_mm
    return np.vstack([stops_mm, stops_mm[:1]]) if is_closed_curve(path) else stops_mm


def subtract(study: Study, names: Iterable[str], subtracted: bool = True) -> None:
    """Take regions, such as the veins, out of the body and out of every other region."""
    regions = study.edits().regions
    chosen = [known(name, regions, "region") for name in names]
    _apply(study, "regions", {name: replace(regions[name], subtracted=subtracted) for name in chosen})


def remove(study: Study, name: str) -> None:
    """A region or a distance."""
    edits = study.edits()
    name = known(name, [*edits.regions, *edits.distances], "region or distance")
    for other, own in edits.regions.items():
        if any(region_named(_NOT.sub(r"\1", term), [name]) for term in own.terms):
            raise InputError(f"The region {other!r} is made from {name!r}.", remedy="Remove that first.")
    _apply(study, "regions" if name in edits.regions else "distances", {name: None})


def add_distance(study: Study, name: str, places: Places, *, frame: str = "lps") -> float:
    """Keep, and return in mm, the shortest way along the map through two or more places."""
    name, stops_mm = _checked_name(study, name, study.edits().distances), _on_map(study, places, frame)
    if not np.isfinite(found_mm := distance_mm(study, np.array(stops_mm))):
        raise InputError(
            "No way along the surface joins these places.", remedy="Put them on one piece of it."
        )
    _apply(study, "distances", {name: stops_mm})
    return found_mm


def measure(study: Study) -> None:
    """Report the body, even if no region is defined."""
    _require_map(study)
    if REGIONS not in study.stored_findings():
        study.set_findings(REGIONS, Findings())
        refresh(study)


def distance_mm(study: Study, stops_mm: Floats) -> float:
    def along() -> float:
        pairs, apart_mm = surface_neighbours(study.surface(), stops_mm, _ANY_DISTANCE_MM)
        legs_mm = apart_mm[pairs[:, 1] == pairs[:, 0] + 1]
        return float(legs_mm.sum()) if len(legs_mm) == len(stops_mm) - 1 else np.nan

    return study.cached(f"distance {stops_mm.tobytes()!r}", study.shape_key(), along)


def region_set(study: Study) -> tuple[RegionSet, dict[str, InputError]]:
    """The body and each region on the map's vertices, and why any other cannot be measured at present."""
    regions, shares, causes = dict(study.edits().regions), {}, {}
    for name in regions:
        try:
            shares[name] = np.nan_to_num(_shares(study, regions, name))
        except InputError as error:
            causes[name] = error
    body = np.ones(len(study.surface().vertices_mm))
    for name in (name for name in shares if regions[name].subtracted):
        body = np.minimum(body, 1 - shares[name])
    kept = [own if regions[name].subtracted else np.minimum(own, body) for name, own in shares.items()]
    return RegionSet((BODY, *shares), np.array([body, *kept])), causes


def map_name(name: str) -> str:
    """Of the yes-or-no map that shows a region."""
    return "region_" + re.sub(r"\W+", "_", name).strip("_")


def region_named(term: str, names: Iterable[str]) -> str | None:
    """The region that a term means, by its own name or by its map's."""
    by_map = {map_name(name): name for name in names}
    return None if THRESHOLD.fullmatch(term) else by_map.get(term) or matching(term, by_map.values())


def _shares(study: Study, regions: dict[str, Region], name: str, within: tuple[str, ...] = ()) -> Floats:
    """(V,) before any subtraction. NaN where a threshold has no value to judge."""
    if name in within:
        raise InputError(f"The region {name!r} is made from itself.", remedy="Give it another name.")
    own = regions[name]
    if own.curve_mm:
        cut = partial(enclosed_shares, study.surface(), np.array(own.curve_mm))
        return study.cached(f"region {name}", (study.shape_key(), own.curve_mm), cut)
    found = []
    for term in own.terms:
        bare = _NOT.sub(r"\1", term)
        other = region_named(bare, regions)
        shares = _shares(study, regions, other, (*within, name)) if other else _judged(study, bare)
        found.append(shares if bare == term else 1 - shares)
    return np.min(found, axis=0)


def _judged(study: Study, term: str) -> Floats:
    threshold = THRESHOLD.fullmatch(term)
    if _SIGNS.search(threshold["map"] if threshold else term) or not term:
        remedy = "Use <, <=, > or >=, a decimal point and no unit, as in bipolar_mv>0.5 & bipolar_mv<=1.5."
        raise InputError(f"{term!r} is not understood as a threshold.", remedy=remedy)
    maps = {n: own for n, own in judged_maps(study).items() if not n.startswith("region_")}
    if cause := study.withheld(wanted := threshold["map"] if threshold else term):
        raise InputError(f"The map {wanted!r} is withheld.", None, cause.wording, cause.setting)
    name = known(wanted, maps, "map")
    values = maps[name].astype(np.float32)  # As scar is judged, so that both give one area.
    if np.isnan(values).all():
        raise InputError(f"The map {name!r} has no value anywhere.", remedy="Use a map that was measured.")
    if threshold:
        compare = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
        return region(compare[threshold["sign"]](values, np.float32(threshold["level"])), values)
    if study.quantity(name).scale != "yes_no":
        raise InputError(f"{name} is no yes-or-no map.", remedy=f"Give a threshold, such as {name}<1.")
    return region(values > 0.5, values)


def _on_map(
    study: Study, places: Places, frame: str, *, is_loop: bool = False
) -> tuple[tuple[float, ...], ...]:
    """In the map's own coordinates. They may be given in those or in the scene's, whichever fits the wall."""
    if isinstance(places, Path | str):
        points_mm = (read_loop if is_loop else _read_stops)(Path(places), frame)
        with in_file(Path(places)):
            return _on_map(study, points_mm, frame)
    given_mm = np.asarray(places, float)
    if given_mm.ndim != 2 or given_mm.shape[1] != 3 or len(given_mm) < 2 or not np.isfinite(given_mm).all():
        raise InputError("There are too few complete positions.", remedy="Give x, y and z of each place.")
    surface, from_scene_mm = study.surface(), study.shown_placement().to_map(given_mm)
    readings = [(own, closest_points(surface, own).distance_mm) for own in (from_scene_mm, given_mm)]
    if is_on_ct(study):
        readings.insert(0, (from_scene_mm, closest_points(study.surface(CT), given_mm).distance_mm))
    own_mm = min(readings, key=lambda reading: reading[1].mean())[0]
    off_mm = closest_points(surface, own_mm).distance_mm
    if np.median(off_mm) > _USUALLY_OFF_MM or off_mm.max() > _FARTHEST_MM:
        raise InputError(
            f"The places lie up to {off_mm.max():.0f} mm from the map.",
            remedy="Put them on the map's surface, and check their frame.",
        )
    return tuple(map(tuple, own_mm.round(3).tolist()))


def _checked_name(study: Study, name: str, of_its_kind: Iterable[str]) -> str:
    _require_map(study)
    name, edits = name.strip(), study.edits()
    if not _NAME.fullmatch(name) or _NOT.fullmatch(name):
        remedy = "Begin with a letter or a digit, and use up to 60 of those, spaces and . ( ) + ' - _"
        raise InputError(f"{name!r} cannot name a region or a distance.", remedy=remedy)
    if (taken := matching(name, [BODY, *edits.regions, *edits.distances])) and name not in of_its_kind:
        raise InputError(f"The name {taken!r} is taken.", remedy="Choose another.")
    return name


def _require_map(study: Study) -> None:
    if study.find(MAP) is None:
        raise InputError(
            f"{study.name!r} has no catheter map to measure on.", remedy="Load a mapping export."
        )


def _apply(study: Study, kind: str, entries: dict) -> None:
    if entries:
        measure(study)
        Document(study).apply(study, {kind: entries})
