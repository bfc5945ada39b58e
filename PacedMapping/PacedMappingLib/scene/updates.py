"""Spreading corrected values over the surfaces without matching the map to the CT again."""

from collections.abc import Callable, Sequence

import numpy as np

from EPStudyLib.geometry.projection import closest_points
from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.records import Columns, Floats, Surface
from EPStudyLib.scene.appearance import redraw
from EPStudyLib.scene.mapping import point_interpolator, spread_points
from EPStudyLib.scene.study import CT, MAP, Study


def prepare(study: Study) -> None:
    """Do ahead of time what the first correction would have to wait for."""
    point_interpolator(study)
    if study.find(CT) is not None:
        _carrier(study)


def spread_again(study: Study, columns: Columns, names: Sequence[str]) -> None:
    """As `mapping.spread_points`, for maps that have been published before."""
    if study.value("sd_maps"):
        spread_points(study, names)
        return
    interpolate = point_interpolator(study)
    maps = {name: interpolate(columns[name]) for name in names}
    study.set_maps(MAP, maps)
    if study.find(CT) is not None:
        study.set_maps(CT, {name: _carrier(study)(values) for name, values in maps.items()})
    redraw(study)


def _carrier(study: Study) -> Callable[[Floats], Floats]:
    changes = (study.find(role).GetMesh().GetPoints().GetMTime() for role in (MAP, CT))
    inputs = (*changes, study.map_to_world().tobytes())
    return study.cached("pace.carrier", inputs, lambda: _matched(study.world_surface(MAP), study.surface(CT)))


def _matched(source: Surface, target: Surface) -> Callable[[Floats], Floats]:
    """Carrying the source's own coordinates shows where each target vertex takes its value from."""
    places = closest_points(source, carry_values(source, target, {"": source.vertices_mm})[""])
    rows = np.flatnonzero(places.found)
    corners, weights = source.triangles[places.triangle[rows]], places.weights[rows]
    nearest = corners[np.arange(len(rows)), weights.argmax(axis=1)]

    def carry(values: Floats) -> Floats:
        carried = np.full(len(target.vertices_mm), np.nan)
        differences = np.nan_to_num(values[corners] - values[nearest, None])
        carried[rows] = values[nearest] + (weights * differences).sum(axis=1)
        return carried

    return carry
