"""Bull's-eye panels, seen from the apex: anterior at the top, septum on the left."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from EPStudyLib.figures.canvas import INK, MUTED
from EPStudyLib.figures.colours import MISSING_GREY, colour_limits, colour_table, colours_at
from EPStudyLib.figures.composer.content import LESIONS, BySegment, Mark, Polar
from EPStudyLib.figures.composer.marks import draw_marks, ink_on
from EPStudyLib.figures.composer.page import NO_DATA, PATCH, Box, Page
from EPStudyLib.figures.composer.sampling import rasterise
from EPStudyLib.geometry.aha import segments_of_polar
from EPStudyLib.records import Bools, Floats, Ints, Quantity, Surface

# Inner radius, outer radius, first angle and last angle of segments 1 to 17.
_SECTORS = (
    *((inner, inner + 0.25, start, start + 60) for inner in (0.75, 0.5) for start in range(60, 420, 60)),
    *((0.25, 0.5, start, start + 90) for start in range(45, 405, 90)),
    (0.0, 0.25, 0, 360),
)
_WALLS = {"Anterior": (0, -1), "Septal": (-1, 0), "Inferior": (0, 1), "Lateral": (1, 0)}
_CAP_RADIUS = 0.25
_WIDEST_SIDE_DEG = 60.0
_TOOTH_SHARE = 0.02  # Of the plot's width: about a triangle of a coarse mesh.
_EDGE_SHARE = 0.45  # Under a half, or a wall that ends at the rim would leave a grey thread.
_NUMBERED_RING_LINES = 2.4  # A ring as wide as so many lines has room for a number above the value.
_ABLATED = replace(LESIONS, label="Segment with ablation sites", symbol="s")


def plot_positions(radius: Floats, angle_deg: Floats) -> Floats:
    """Right and up (..., 2) on a bull's-eye of radius 1."""
    angle_rad = np.radians(angle_deg)
    return np.stack([radius * np.cos(angle_rad), radius * np.sin(angle_rad)], axis=-1)


def polar_field(panel: Polar, quantity: Quantity, side_px: int) -> Floats:
    """A square image from -1 to 1, top row first; NaN where nothing is known. Folds are averaged."""
    places = plot_positions(panel.radius, panel.angle_deg)
    mesh = Surface(np.pad(places, ((0, 0), (0, 1))), _on_the_wall(panel))
    raster = rasterise((places * (1, -1) + 1) * side_px / 2 - 0.5, mesh.triangles, (side_px, side_px))
    field, covered = np.full((side_px, side_px), np.nan), np.zeros((side_px, side_px), bool)
    field.flat[raster.pixels], covered.flat[raster.pixels] = (
        raster.map_values(mesh, panel.values, quantity),
        True,
    )
    field = _with_smooth_edge(field, covered)
    if quantity.scale != "segments":
        return field
    across = (2 * np.arange(side_px) + 1) / side_px - 1
    x, y = np.meshgrid(across, -across)
    return np.where(np.isnan(field), np.nan, segments_of_polar(np.hypot(x, y), np.degrees(np.arctan2(y, x))))


def _with_smooth_edge(field: Floats, covered: Bools) -> Floats:
    """The wall ends in a row of triangles' teeth. The edge is run through their middles; holes stay."""
    share = ndimage.gaussian_filter(
        covered.astype(np.float32), _TOOTH_SHARE * len(field), mode="nearest", truncate=3
    )
    is_hole = ndimage.binary_fill_holes(covered) & ~covered
    nearest = ndimage.distance_transform_edt(~covered, return_distances=False, return_indices=True)
    return np.where((share > _EDGE_SHARE) & ~is_hole, field[tuple(nearest)], np.nan)


def segment_middles() -> Floats:
    """(17, 2) on a bull's-eye of radius 1."""
    return np.array(list(map(_middle, _SECTORS)))


def bare_polar(panel: Polar, quantity: Quantity, palette: str, side_px: int) -> Floats:
    """An RGB image with the segments' borders and no lettering, for a panel to put its buttons on."""
    limits, (x, y) = colour_limits(quantity, panel.values), np.meshgrid(*[np.linspace(-1, 1, side_px)] * 2)
    colours = colours_at(
        polar_field(panel, quantity, side_px), colour_table(quantity, palette, limits), limits
    )
    segments = segments_of_polar(np.hypot(x, y), np.degrees(np.arctan2(-y, x)) % 360)
    is_border = (segments != np.roll(segments, 1, axis=0)) | (segments != np.roll(segments, 1, axis=1))
    colours[is_border | (np.hypot(x, y) > 1)] = 1.0
    return colours


def draw_polar(page: Page, box: Box, panel: Polar, quantity: Quantity) -> None:
    disc = _name_walls(page, box)
    side_px = round(disc.width * page.samples_per_mm(disc))
    field, limits = polar_field(panel, quantity, side_px), colour_limits(quantity, panel.values)
    colours = colours_at(field, colour_table(quantity, page.recipe.palette, limits), limits)
    across = np.linspace(-1, 1, side_px)
    radius = np.hypot(across, across[:, np.newaxis])
    colours[radius > 1] = 1.0
    page.picture(disc, colours)
    if np.isnan(field[radius < 0.99]).any():
        page.explain(PATCH, NO_DATA)
    _draw_sectors(page, disc, None, INK, 0.4)
    draw_marks(page, [replace(mark, corners=_on_page(disc, mark.corners)) for mark in panel.marks], box)
    for number, sector in enumerate(_SECTORS if quantity.scale == "segments" else (), start=1):
        page.label(_on_page(disc, _middle(sector))[np.newaxis], str(number), box, badge=(1, 1, 1, 0.8))


def draw_by_segment(page: Page, box: Box, panel: BySegment, quantity: Quantity) -> None:
    """No sites are drawn, since they would cover the values."""
    disc, values = _name_walls(page, box), panel.values
    limits = colour_limits(quantity, values)
    table = colour_table(quantity, page.recipe.palette, limits)
    colours = colours_at(values, table, limits)
    if quantity.scale == "yes_no":  # The mean is the share that is "yes".
        colours = np.where(
            np.isnan(values)[:, None], MISSING_GREY, table[0] + np.outer(values, table[1] - table[0])
        )
    _draw_sectors(page, disc, colours, "white", 0.9)
    if np.isnan(values).any():
        page.explain(PATCH, NO_DATA)
    has_room = not panel.texts and disc.width / 8 > _NUMBERED_RING_LINES * page.line_mm
    numbered = quantity.scale != "segments" and has_room
    for number, (sector, colour, text) in enumerate(
        zip(_SECTORS, colours, panel.texts or value_texts(panel, quantity), strict=True), 1
    ):
        x, y = _on_page(disc, _middle(sector))
        for row, line in enumerate(text.splitlines()):
            down = row - text.count("\n") / 2 + 0.45 * numbered
            page.write(x, y + down * page.line_mm, line, colour=ink_on(colour), bold=numbered)
        if numbered:
            page.write(x, y - 0.55 * page.line_mm, str(number), colour=ink_on(colour), alpha=0.8)
    beside = [
        _middle(_SECTORS[segment - 1], 0.87) if segment < 17 else (0, -0.18) for segment in panel.ablated
    ]
    draw_marks(page, [Mark(_ABLATED, _on_page(disc, np.array(beside).reshape(-1, 1, 2)))], box)


def value_texts(panel: BySegment, quantity: Quantity) -> list[str]:
    """As a clinician would write them: 12 points, 85 ms, 6.4 mm, 0.35 mV."""
    values = panel.values * (100 if quantity.scale == "yes_no" else 1)
    known = np.abs(values[np.isfinite(values)])
    if quantity.scale == "yes_no" or np.all(known == np.round(known)) or known.max() >= 30:
        decimals = 0
    else:
        decimals = (
            1 if known.min() >= 2 or known.max() >= 10 else max(2, 1 - math.floor(math.log10(known.max())))
        )
    return ["\N{EN DASH}" if np.isnan(value) else f"{value:z.{decimals}f}" for value in values]


def least_width_mm(page: Page, panel: BySegment, quantity: Quantity) -> float:
    """Of a panel whose values each fit across a ring."""
    return 8 * max(map(page.width_of, ["000", *value_texts(panel, quantity)])) + 2 * page.line_mm


def _name_walls(page: Page, box: Box) -> Box:
    """Returns the disc's own square."""
    diameter = min(box.width, box.height) - 2 * page.line_mm
    for wall, way in _WALLS.items():
        x, y = box.centre + np.multiply(way, diameter / 2 + 0.55 * page.line_mm)
        page.write(x, y, wall, colour=MUTED, rotation=-90 * way[0], rotation_mode="anchor")
    return Box.around(box.centre, diameter, diameter)


def _on_page(disc: Box, positions: Floats) -> Floats:
    return disc.centre + positions * (disc.width / 2, -disc.width / 2)


def _middle(sector: tuple[float, float, int, int], along: float = 0.5) -> Floats:
    inner, outer, start_deg, end_deg = sector
    return plot_positions(
        np.array(inner and (inner + outer) / 2), np.array(start_deg + along * (end_deg - start_deg))
    )


def _draw_sectors(page: Page, disc: Box, colours: Floats | None, edge: str, width_pt: float) -> None:
    from matplotlib.collections import PolyCollection

    outlines = []
    for inner, outer, start_deg, end_deg in _SECTORS:
        arc = plot_positions(np.array(1.0), np.arange(start_deg, end_deg + 1, 2.0))
        outlines.append(_on_page(disc, np.vstack([outer * arc, inner * arc[::-1]]) if inner else outer * arc))
    faces = "none" if colours is None else colours
    sectors = PolyCollection(outlines, facecolors=faces, edgecolors=edge, linewidths=width_pt, zorder=2)
    page.axes.add_collection(sectors, autolim=False)


def _on_the_wall(panel: Polar) -> Ints:
    """Leave out the lid over the valve, whose triangles near the axis would stretch across the plot."""
    triangles = panel.triangles[np.isfinite(panel.radius + panel.angle_deg)[panel.triangles].all(axis=1)]
    innermost, angles_deg = panel.radius[triangles].min(axis=1), panel.angle_deg[triangles]
    widest_deg = np.abs((angles_deg - np.roll(angles_deg, 1, axis=1) + 180) % 360 - 180).max(axis=1)
    return triangles[(innermost < 1) & ((innermost < _CAP_RADIUS) | (widest_deg <= _WIDEST_SIDE_DEG))]
