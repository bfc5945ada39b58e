"""What an analysis offers to draw over maps: points, curves, arrows and outlines.

List them from `Analysis.overlays`. They then appear in 3D views, on polar plots, on cuts, in the key and in
the caption, of `epmap figure` and of the report alike. Positions are in the scene's coordinates, as those of
`Study.world_surface` are.

    def _overlays(study):
        origin = Style("Origin", symbol="*", size_pt=9)
        zone = Style("Latest zone", BLACK)
        surface = study.world_surface(role)
        return [
            points("origin", origin, origin_mm, over=["activation_ms"]),
            outline("latest_zone", zone, surface, surface.arrays["latest_zone"] > 0.5),
        ]

A yes-or-no map needs an overlay only to be outlined unasked: `--outline NAME` draws any of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from EPStudyLib.figures.composer.content import BLACK, WHITE, Mark, Style
from EPStudyLib.figures.composer.sampling import softened
from EPStudyLib.figures.cuts import level_line, level_patch
from EPStudyLib.geometry.meshes.operations import selected
from EPStudyLib.records import Array, Bools, Floats, Ints, Surface
from EPStudyLib.records.traces import Traces

__all__ = ["BLACK", "EVERY_MAP", "WHITE", "Overlay", "Stage", "Style", "Traces"]
__all__ += ["arrows", "curves", "isolines", "outline", "patch", "points"]

EVERY_MAP = ("*",)
ORIGIN = "origin"
"""The view `facing` looks at an overlay of this name."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """A mark that `--marks NAME` asks for, and that is drawn unasked `over` the maps of these names.

    Several may share a name. The view `facing:NAME` looks at them.
    """

    name: str
    mark: Mark
    over: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stage:
    """The part of a study's surface `role` on which a map is drawn in 3D, unless the recipe names a surface.

    The heart's chambers that are not among the `chambers` of these `triangles` (F, 3) stand round it.
    """

    role: str
    title: str
    triangles: Ints
    chambers: tuple[str, ...]


def points(
    name: str, style: Style, positions_mm: Floats, names: Iterable[str] = (), *, over: Sequence[str] = ()
) -> Overlay:
    """Symbols at positions (N, 3), each with one of `names` printed beside it if they are given."""
    return Overlay(name, Mark(style, np.reshape(positions_mm, (-1, 1, 3)), tuple(names)), tuple(over))


def curves(name: str, style: Style, paths_mm: Iterable[Floats], *, over: Sequence[str] = ()) -> Overlay:
    """Lines through the points (K, 3) of each path. With `style.arrows`, heads show their direction."""
    pieces = [np.stack([path[:-1], path[1:]], axis=1) for path in map(np.asarray, paths_mm)]
    return Overlay(name, Mark(style, np.concatenate([np.empty((0, 2, 3)), *pieces])), tuple(over))


def arrows(
    name: str, style: Style, tails_mm: Floats, tips_mm: Floats, *, over: Sequence[str] = ()
) -> Overlay:
    """Straight arrows, each between two positions (N, 3). Thin a field of them to one in 8 mm or so."""
    pieces = np.stack([np.reshape(tails_mm, (-1, 3)), np.reshape(tips_mm, (-1, 3))], axis=1)
    return Overlay(name, Mark(style.with_arrows(), pieces), tuple(over))


def outline(name: str, style: Style, surface: Surface, inside: Bools, *, over: Sequence[str] = ()) -> Overlay:
    """A smooth line round the vertices (V,) that are `inside`."""
    levels = softened(surface, np.asarray(inside, bool)) - 0.5
    return Overlay(name, Mark(style, level_line(surface.triangles, levels, surface.vertices_mm)), tuple(over))


def patch(name: str, style: Style, surface: Surface, inside: Array, *, over: Sequence[str] = ()) -> Overlay:
    """A shaded region, where `inside` (V,) is true or above 0. It is drawn on no other wall than its own."""
    levels = softened(surface, inside) - 0.5 if inside.dtype == bool else np.nan_to_num(inside, nan=-1e6)
    corners_mm = level_patch(surface.triangles, levels, surface.vertices_mm)
    return Overlay(name, Mark(style, corners_mm, stays=True), tuple(over))


def isolines(
    name: str,
    style: Style,
    surface: Surface,
    values: Floats,
    levels: Iterable[float],
    *,
    over: Sequence[str] = (),
) -> Overlay:
    """Lines where values (V,) pass each level, such as isochrones. There are none where values are NaN."""
    triangles = selected(surface, np.isfinite(values)).triangles
    pieces = [level_line(triangles, values - level, surface.vertices_mm) for level in levels]
    return Overlay(name, Mark(style, np.concatenate([np.empty((0, 2, 3)), *pieces])), tuple(over))
