"""Values on a triangle mesh, resampled onto the pixels of a bull's-eye.

Values are interpolated first and coloured afterwards, so that every colour is one on the scale.
"""

import numpy as np

from EPStudyLib.records import Floats, Ints

_CAP_RADIUS = 0.25
_WIDEST_SIDE_DEG = 60.0
_PIXELS_AT_ONCE = 500_000


def plot_positions(radius: Floats, angle_deg: Floats) -> Floats:
    """Right and up (..., 2) on a bull's-eye of radius 1."""
    angle_rad = np.radians(angle_deg)
    return np.stack([radius * np.cos(angle_rad), radius * np.sin(angle_rad)], axis=-1)


def polar_image(
    radius: Floats, angle_deg: Floats, triangles: Ints, values: Floats, *, side_px: int, blend: bool
) -> Floats:
    """A square image from -1 to 1, bottom row first; NaN where nothing is known.

    With `blend`, values vary linearly and overlapping folds are averaged. Without, a pixel takes the
    value at one corner, as labels and phases must.
    """
    triangles = _on_the_wall(radius, angle_deg, triangles[np.isfinite(values[triangles]).all(axis=1)])
    corners_px = ((plot_positions(radius, angle_deg) + 1) * side_px / 2 - 0.5)[triangles]
    first_px = np.clip(np.ceil(corners_px.min(axis=1)), 0, side_px).astype(int)
    boxes_px = np.clip(np.floor(corners_px.max(axis=1)) + 1, 0, side_px).astype(int) - first_px
    covering = np.flatnonzero(boxes_px.prod(axis=1))
    batches = np.cumsum(boxes_px[covering].prod(axis=1)) // _PIXELS_AT_ONCE
    sums, counts = np.zeros((2, side_px**2))
    for batch in np.split(covering, np.flatnonzero(np.diff(batches)) + 1):
        owners, pixels, weights = _covered_pixels(corners_px[batch], first_px[batch], boxes_px[batch])
        flat = pixels[:, 1] * side_px + pixels[:, 0]
        at_corners = values[triangles[batch[owners]]]
        if blend:
            sums += np.bincount(flat, (weights * at_corners).sum(axis=1), side_px**2)
            counts += np.bincount(flat, minlength=side_px**2)
        else:
            sums[flat], counts[flat] = at_corners[np.arange(len(flat)), weights.argmax(axis=1)], 1
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0).reshape(side_px, -1)


def _on_the_wall(radius: Floats, angle_deg: Floats, triangles: Ints) -> Ints:
    """Leave out the lid over the valve, whose triangles near the axis would stretch across the plot."""
    triangles = triangles[np.isfinite(radius + angle_deg)[triangles].all(axis=1)]
    innermost = radius[triangles].min(axis=1)
    angles_deg = angle_deg[triangles]
    widest_deg = np.abs((angles_deg - np.roll(angles_deg, 1, axis=1) + 180) % 360 - 180).max(axis=1)
    return triangles[(innermost < 1) & ((innermost < _CAP_RADIUS) | (widest_deg <= _WIDEST_SIDE_DEG))]


def _covered_pixels(corners_px: Floats, first_px: Ints, boxes_px: Ints) -> tuple[Ints, Ints, Floats]:
    """For each pixel inside a triangle: the triangle (N,), the pixel (N, 2) and corner weights (N, 3)."""
    counts = boxes_px.prod(axis=1)
    owners = np.repeat(np.arange(len(counts)), counts)
    row, column = np.divmod(
        np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners], boxes_px[owners, 0]
    )
    pixels = first_px[owners] + np.column_stack([column, row])
    x, y = (corners_px[owners, :, axis] - pixels[:, [axis]] for axis in (0, 1))
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = areas / areas.sum(axis=1, keepdims=True)
    inside = ((weights >= -1e-9) & (weights <= 1 + 1e-9)).all(axis=1)
    return owners[inside], pixels[inside], weights[inside]
