"""Drawn areas and distances, against exact geometry."""

import numpy as np

from EPStudyLib.geometry.interpolation import surface_neighbours
from EPStudyLib.geometry.meshes.curves import enclosed_shares
from Testing.support import exact_shapes
from Testing.support.pages import table

ORDER = 37
SEED, CASES, EDGES_MM = 3000, 20, (1.5, 3.0, 5.0)
SHAPES = {
    "Circle on a sphere, 10 to 80 mm across": exact_shapes.cap,
    "Square on a cylinder, 10 to 40 mm": exact_shapes.square,
    "L on a cylinder, 10 to 40 mm": exact_shapes.ell,
}


def _area_error(shape, edge_mm, rng):
    surface, curve_mm, true_mm2 = shape(edge_mm, rng)
    return enclosed_shares(surface, curve_mm) @ surface.vertex_areas_mm2 / true_mm2 - 1


def _distance_error(edge_mm, rng):
    true_mm = rng.uniform(10, 90)
    ends_mm = exact_shapes.circle(true_mm / 2, 2)
    return surface_neighbours(exact_shapes.sphere(edge_mm, rng), ends_mm, 1000)[1][0] / true_mm - 1


def _cells(error, *shape):
    for edge_mm in EDGES_MM:
        errors = np.abs([error(*shape, edge_mm, np.random.default_rng(SEED + n)) for n in range(CASES)])
        yield f"{np.median(errors):.2%} / {errors.max():.2%}"


def section():
    rows = [[title, *_cells(_area_error, shape)] for title, shape in SHAPES.items()]
    rows.append(["Distance on a sphere, 10 to 90 mm", *_cells(_distance_error)])
    return f"""
## Regions and distances

The shapes are simulated, and their true sizes follow from geometry. Each cell is the median and the largest
error of {CASES} random sizes and poses. It includes what a mesh of flat triangles loses of a curved wall.

{table(["Shape", *(f"Edges of {edge_mm:g} mm" for edge_mm in EDGES_MM)], rows)}
"""
