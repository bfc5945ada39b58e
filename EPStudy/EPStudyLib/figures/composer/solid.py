"""A 3D view: the map among translucent anatomy, in parallel projection, with lines and text as vectors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from EPStudyLib.figures.canvas import INK, MUTED
from EPStudyLib.figures.colours import colour_limits, colour_table, colours_at
from EPStudyLib.figures.composer.content import Mark, Structure, Style, View, Wall
from EPStudyLib.figures.composer.marks import draw_marks, part_of
from EPStudyLib.figures.composer.page import NO_DATA, PATCH, Box, Page
from EPStudyLib.figures.composer.sampling import Raster, rasterise
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.meshes.operations import selected
from EPStudyLib.records import Bools, Floats, Ints, Quantity, Surface

_BEYOND_MM = 25.0  # Of a vessel or a nerve, past the map: enough to know it by.
_FILL = 0.94  # Of a panel's side.
_LIGHT = np.array([-0.25, 0.35, 0.9]) / np.linalg.norm([-0.25, 0.35, 0.9])  # From above the left shoulder.
_AMBIENT = 0.58  # Enough shading to show the shape, and little enough for colours to match the legend.
_FACE_OPACITY = 0.34
_RIM_OPACITY = 0.85  # Glass shows most where it is seen edge on.
_OVER_MAP = 0.1  # The most that all anatomy in front of a map may tint it, rims aside.
_FADE_SHARE = 0.14  # Of a panel's side, over which what runs out of it fades.
_HIDDEN_MM = 2.0  # A mark this far behind the surface in sight is out of sight.
_NOT_YET = Style("Not yet activated", (0.96, 0.93, 0.88))
_LABEL_GRID = 80  # Cells along a panel's side, in which labels look for room.
_NUMBERED_LINES = 4.2  # A segment is numbered if it shows as large as a square of so many lines of text.
_NUMBERED_LINES_OF_SEGMENTS = 1.0  # Here the numbers hide no values.
_DIRECTIONS = (("R", "L"), ("A", "P"), ("S", "I"))


@dataclass(frozen=True, eq=False)
class _Camera:
    """From space to the page and to pixels. `middle` is right and up of what lies at the panel's centre."""

    axes: Floats
    middle: Floats
    zoom: float
    box: Box
    shape: tuple[int, int]

    def on_page(self, points_mm: Floats) -> Floats:
        return self.box.centre + self.zoom * (points_mm @ self.axes[:2].T - self.middle) * (1, -1)

    def in_pixels(self, points_mm: Floats) -> Floats:
        per_mm = self.shape[1] / self.box.width, self.shape[0] / self.box.height
        return (self.on_page(points_mm) - (self.box.left, self.box.top)) * per_mm - 0.5

    def key(self) -> tuple[object, ...]:
        return self.axes.tobytes(), self.middle.tobytes(), self.zoom, self.shape


@dataclass(frozen=True, eq=False)
class _Layer:
    """The nearest side of one surface: at each of its pixels (P,), how near, how lit and how square on."""

    raster: Raster
    nearness_mm: Floats
    light: Floats
    facing: Floats


def frames(views: Sequence[View]) -> dict[View, tuple[float, Floats]]:
    """The side and centre of each view's square. All have one side, and those of one camera one centre."""
    seen: dict[int, list[Floats]] = defaultdict(list)
    for view in views:
        seen[id(view.axes)].append(framed_mm(view) @ view.axes[:2].T)
    ends = {view: np.quantile(np.vstack(seen[id(view.axes)]), [0, 1], axis=0) for view in views}
    side_mm = max((float(np.ptp(own, axis=0).max()) for own in ends.values()), default=1)
    return {view: (side_mm, own.mean(axis=0) @ view.axes[:2]) for view, own in ends.items()}


def draw_view(page: Page, box: Box, view: View, quantity: Quantity, frame: tuple[float, Floats]) -> None:
    """`frame` is the span that fills the panel, and the point at its centre."""
    side_mm, centre_mm = frame
    rows, columns = (round(mm * page.samples_per_mm(box)) for mm in (box.height, box.width))
    zoom = _FILL * min(box.width, box.height) / max(side_mm, 1.0)
    camera = _Camera(view.axes, view.axes[:2] @ centre_mm, zoom, box, (rows, columns))
    colours, nearness_mm = np.ones((rows * columns, 3), np.float32), np.full(rows * columns, -np.inf)
    segments = np.zeros(rows * columns, int)
    for wall in view.walls:
        _paint_wall(page, camera, view, wall, quantity, (colours, nearness_mm, segments))
    on_map = np.isfinite(nearness_mm)
    in_sight = _paint_structures(page, camera, view.structures, colours, nearness_mm)
    page.picture(box, colours.reshape(rows, columns, 3))

    _compass(page, box, view)
    if view.landmarks is not None and page.recipe.borders:
        for wall in view.walls:
            if wall.segments is not None:
                pieces = page.once(("borders", wall.surface), lambda: _borders(wall, view))  # noqa: B023
                lines = _in_sight(Mark(Style(""), pieces), camera, np.where(on_map, nearness_mm, np.inf))
                page.lines(lines.corners, INK, 0.4)
    draw_marks(page, [_in_sight(mark, camera, nearness_mm) for mark in view.marks], box)
    lines_across = _NUMBERED_LINES_OF_SEGMENTS if quantity.scale == "segments" else _NUMBERED_LINES
    areas_mm2 = np.bincount(segments) * box.width * box.height / len(segments)
    for segment in np.flatnonzero(areas_mm2[1:] > (lines_across * page.line_mm) ** 2 / 2) + 1:
        page.label(_roomiest(segments == segment, camera), str(segment), box, badge=(1, 1, 1, 0.8))
    for structure, pixels in in_sight:
        if structure.short_label:
            places = _roomiest(pixels & ~on_map, camera, least_mm=0.6 * page.line_mm)
            page.label(places, structure.short_label, box, style="italic")


def draw_ruler(page: Page, box: Box, side_mm: float) -> None:
    """The scale that all 3D views share. Draw it first, so that labels keep off it."""
    length_mm = 20 if side_mm > 50 else 5
    length = length_mm * _FILL * min(box.width, box.height) / max(side_mm, 1.0)
    page.lines(np.array([[(box.right - 1 - length, box.bottom), (box.right - 1, box.bottom)]]), MUTED, 0.8)
    page.write(box.right - 1, box.bottom - 0.6 * page.line_mm, f"{length_mm} mm", "right", colour=MUTED)


def framed_mm(view: View) -> Floats:
    surfaces = [wall.surface for wall in view.walls] + [s.surface for s in view.structures if s.chamber]
    whole_mm = np.vstack([surface.vertices_mm[surface.vertex_areas_mm2 > 0] for surface in surfaces])
    others_mm = np.vstack([whole_mm[:1], *(s.surface.vertices_mm for s in view.structures if not s.chamber)])
    walls_mm = np.vstack([wall.surface.vertices_mm for wall in view.walls])
    near = (others_mm > walls_mm.min(axis=0) - _BEYOND_MM) & (others_mm < walls_mm.max(axis=0) + _BEYOND_MM)
    return np.vstack([whole_mm, others_mm[near.min(axis=1)]])


def _layer(page: Page, camera: _Camera, surface: Surface) -> _Layer:
    def derive() -> _Layer:
        nearness_mm = surface.vertices_mm @ camera.axes[2]
        raster = rasterise(
            camera.in_pixels(surface.vertices_mm), surface.triangles, camera.shape, nearness_mm
        )
        normals = surface.vertex_normals @ camera.axes.T
        near, light, facing = raster.at(np.column_stack([nearness_mm, normals @ _LIGHT, normals[:, 2]])).T
        return _Layer(raster, near, np.abs(light).clip(0, 1), np.abs(facing).clip(0, 1))

    return page.once((surface, *camera.key()), derive)


def _paint_wall(
    page: Page,
    camera: _Camera,
    view: View,
    wall: Wall,
    quantity: Quantity,
    canvas: tuple[Floats, Floats, Ints],
) -> None:
    colours, nearness_mm, segments = canvas
    layer = _layer(page, camera, wall.surface)
    raster = layer.raster
    front = layer.nearness_mm > nearness_mm[raster.pixels]
    if wall.peeled:
        front &= _on_kept_side(raster.at(wall.surface.vertices_mm), view)
    values = raster.map_values(wall.surface, wall.values, quantity)
    own = np.zeros(len(values), int)
    if view.landmarks is not None and wall.segments is not None:
        if quantity.scale == "segments":  # Exact, so that the colours end at the borders.
            own = np.where(
                np.isnan(values), 0, aha.aha_segments(raster.at(wall.surface.vertices_mm), view.landmarks)
            )
            values = np.where(own > 0, own, np.nan)
        elif page.recipe.borders:
            own = wall.segments[raster.weights.indices[::3]]
    limits = colour_limits(quantity, wall.values)
    painted = colours_at(values, colour_table(quantity, page.recipe.palette, limits), limits)
    if np.isfinite(view.until):
        painted[values > view.until] = _NOT_YET.colour
        page.explain(PATCH, _NOT_YET)
    if np.isnan(values[front]).any():
        page.explain(PATCH, Style("No segment", NO_DATA.colour) if quantity.scale == "segments" else NO_DATA)
    pixels = raster.pixels[front]
    colours[pixels] = (painted * (_AMBIENT + (1 - _AMBIENT) * layer.light)[:, None])[front]
    nearness_mm[pixels], segments[pixels] = layer.nearness_mm[front], own[front]


def _on_kept_side(points_mm: Floats, view: View) -> Bools:
    """Of the line along which the inner walls are longest in the picture."""
    inner = next((wall for wall in view.walls if not wall.peeled), view.walls[0]).surface
    seen = inner.vertices_mm[inner.vertex_areas_mm2 > 0] @ view.axes[:2].T
    across = np.linalg.eigh(np.cov(seen.T))[1][:, 0]
    return (points_mm @ view.axes[:2].T - seen.mean(axis=0)) @ (across * np.sign(across[1] or 1)) < 0


def _paint_structures(
    page: Page, camera: _Camera, structures: Sequence[Structure], colours: Floats, nearness_mm: Floats
) -> list[tuple[Structure, Bools]]:
    """Solid ones as they are; the others as glass, far to near. Returns where each is the nearest."""
    if not structures:
        return []
    on_map = np.isfinite(nearness_mm)
    ramps = [np.minimum(np.arange(n), np.arange(n)[::-1]) / (_FADE_SHARE * n) for n in camera.shape]
    fade = np.minimum.outer(*ramps).clip(0, 1).ravel()
    layers = {structure: _layer(page, camera, structure.surface) for structure in structures}
    seen = [structure for structure in structures if len(layers[structure].nearness_mm)]
    glass_count = max(sum(not structure.solid for structure in seen), 1)
    nearest_mm, nearest = nearness_mm.copy(), np.full(len(nearness_mm), -1)
    ordered = sorted(seen, key=lambda s: (not s.solid, layers[s].nearness_mm.mean()))
    for number, structure in enumerate(ordered):
        layer = layers[structure]
        front = layer.nearness_mm > nearness_mm[layer.raster.pixels]
        pixels, near_mm, rim = (
            layer.raster.pixels[front],
            layer.nearness_mm[front],
            (1 - layer.facing[front]) ** 2,
        )
        opacity = np.ones(len(pixels))
        if structure.solid:
            nearness_mm[pixels], on_map[pixels] = near_mm, True
        else:
            clear = _OVER_MAP / min(glass_count, 2) + 0.4 * rim**2
            opacity = np.where(on_map[pixels], clear, _FACE_OPACITY + (_RIM_OPACITY - _FACE_OPACITY) * rim)
        if not structure.chamber:
            opacity = opacity * fade[pixels]
        lit = np.outer(0.55 + 0.45 * layer.light[front], structure.colour)
        colours[pixels] += opacity[:, None] * (lit - colours[pixels])
        nearer = (near_mm > nearest_mm[pixels]) & (opacity > _FACE_OPACITY / 2)
        nearest_mm[pixels[nearer]], nearest[pixels[nearer]] = near_mm[nearer], number
    for structure in seen:
        swatch = structure.colour if structure.solid else 1 - 0.65 * (1 - 0.9 * np.array(structure.colour))
        page.explain(PATCH, Style(structure.label, (swatch[0], swatch[1], swatch[2])))
    return [(structure, nearest == number) for number, structure in enumerate(ordered)]


def _borders(wall: Wall, view: View) -> Floats:
    assert wall.segments is not None and view.landmarks is not None
    return aha.segment_borders(selected(wall.surface, wall.segments > 0), view.landmarks)


def _in_sight(mark: Mark, camera: _Camera, nearness_mm: Floats) -> Mark:
    middles_mm = mark.corners.mean(axis=1)
    columns, rows = np.rint(np.nan_to_num(camera.in_pixels(middles_mm), nan=-1)).astype(int).T
    inside = (rows >= 0) & (rows < camera.shape[0]) & (columns >= 0) & (columns < camera.shape[1])
    before_mm = nearness_mm[np.where(inside, rows * camera.shape[1] + columns, 0)]
    seen = inside & (middles_mm @ camera.axes[2] > before_mm - _HIDDEN_MM)
    return part_of(mark, seen, camera.on_page(mark.corners))


def _roomiest(inside: Bools, camera: _Camera, least_mm: float = 0.0) -> Floats:
    """Places (N, 2) on the page in a set of pixels, those furthest from its edge first."""
    step = max(camera.shape[1] // _LABEL_GRID, 1)
    cell_mm = step * camera.box.width / camera.shape[1]
    room_mm = cell_mm * ndimage.distance_transform_edt(
        np.pad(inside.reshape(camera.shape)[::step, ::step], 1)
    )
    cells = np.argwhere(room_mm > max(least_mm, room_mm.max() / 3))
    cells = cells[np.argsort(-room_mm[tuple(cells.T)], kind="stable")]
    return (camera.box.left, camera.box.top) + cell_mm * (cells[:: len(cells) // 60 + 1, ::-1] - 1.0)


def _compass(page: Page, box: Box, view: View) -> None:
    """The two directions of the patient that lie most nearly in the picture."""
    if view.patient_axes is None:
        return
    seen = view.patient_axes @ view.axes[:2].T
    upward = int(np.abs(seen[:, 1]).argmax())
    across = max(set(range(3)) - {upward}, key=lambda axis: abs(seen[axis, 0]))
    arm_mm = page.line_mm
    arms = [(axis, bool(seen[axis, along] < 0)) for axis, along in ((upward, 1), (across, 0))]
    ways = np.array([seen[axis] * (1, -1) * (-1) ** back / np.linalg.norm(seen[axis]) for axis, back in arms])
    overhang = 1.5 * np.array([max(-ways[:, 0].min(), 0), -max(ways[:, 1].max(), 0)])
    origin = (box.left, box.bottom) + arm_mm * np.add(overhang, (0.5, -0.5))
    for (axis, backwards), way in zip(arms, ways, strict=True):
        page.lines(np.array([[origin, origin + arm_mm * way]]), MUTED, 0.6)
        x, y = origin + 1.5 * arm_mm * way
        page.write(x, y, _DIRECTIONS[axis][backwards], colour=MUTED)
