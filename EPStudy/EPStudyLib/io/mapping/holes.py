"""Lids for the valve openings of formats that leave the cut-out triangles away."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from EPStudyLib.geometry.meshes.regions import rim_edges
from EPStudyLib.records import Ints, Surface


def lids(surface: Surface) -> Ints:
    """Triangles (C, 3) between the vertices of each rim. A patch or a heap of loose triangles gets none."""
    edges = rim_edges(surface)
    found = (
        [lid for rim in _rims(edges) for lid in _filled(rim)] if len(edges) < len(surface.triangles) else []
    )
    triangles = np.array(found, np.int64).reshape(-1, 3)
    lid_mm2 = Surface(surface.vertices_mm, triangles).triangle_areas_mm2.sum()
    return triangles if lid_mm2 < 0.5 * surface.triangle_areas_mm2.sum() else triangles[:0]


def _rims(edges: Ints) -> Iterator[list[int]]:
    """Closed loops, running against their edges so that the lids face outward too."""
    onward = defaultdict(list)
    for start, end in edges.tolist():
        onward[end].append(start)
    for first in list(onward):
        rim = [first]
        while onward[rim[-1]] and (vertex := onward[rim[-1]].pop()) != first:
            rim.append(vertex)
        if len(rim) > 2 and vertex == first:
            yield rim


def _filled(rim: list[int]) -> Iterator[tuple[int, int, int]]:
    """Cuts off every second corner until none is left, which avoids the slivers of a fan."""
    while len(rim) > 2:
        yield from ((rim[n - 1], rim[n], rim[(n + 1) % len(rim)]) for n in range(1, len(rim), 2))
        rim = rim[::2]
