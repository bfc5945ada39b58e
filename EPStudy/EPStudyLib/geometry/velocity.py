"""Conduction velocity from a quadratic fit of activation time round each place (Bayly et al. 1998).

A fast wave changes time little, so it needs a wide fit to rise above the noise. Each place takes the
narrowest fit that is precise, among those that show one wave going one way.
"""

import numpy as np

from EPStudyLib.geometry.meshes.samples import Places, Samples
from EPStudyLib.records import Floats, Ints, Surface

_RADII_MM = (6.0, 9.0, 13.0)  # From a channel's width to what 1 m/s needs with 2 ms of noise.
_TERMS = 6  # Of a quadratic in two coordinates.
_LEAST_POINTS = 10  # Leaves enough over to judge the fit by.
_PRECISE = 0.04  # A relative standard error that a wider fit need not better.
_MOST_TURN = 0.7  # How much the slope may change across the radius. At 1 it would reverse: a collision.
_MOST_MISFIT = 0.15  # Of the delay across the radius. A line of block leaves twice this.
_NOISE_MISFIT = 2.0  # Times the map's usual misfit, which is its noise.
_LONE_MS = 20.0  # Off its neighbours' median; even at 0.2 m/s that takes a wrong annotation.
_EDGE_MM = 3.0  # A mesh with longer edges is shrunk to this, so that the narrowest fit has enough vertices.
_FASTEST_M_PER_S = 5.0  # Faster than Purkinje fibres is a breakthrough, not conduction.


def conduction_velocity(
    surface: Surface,
    positions_mm: Floats,
    activation_ms: Floats,
    error_percent: float,
    fill_mm: float = 5.0,
) -> Floats:
    """Vectors (V, 3) in m/s along the surface, from times (N,) at positions (N, 3) on it.

    NaN where the standard error exceeds `error_percent`, and where waves start, collide or are blocked.
    """
    places = Places.of(surface)
    samples = Samples.of(places, positions_mm, activation_ms)
    fits = np.full((len(_RADII_MM), len(places.normals), _TERMS), np.nan)
    if len(samples.times_ms) >= _LEAST_POINTS:
        for_fit = np.abs(samples.times_ms - samples.local_medians_ms()) <= _LONE_MS
        samples = Samples(samples.positions_mm[for_fit], samples.normals[for_fit], samples.times_ms[for_fit])
        for rows in places.blocks(samples.cover(places, fill_mm)):
            fits[:, rows] = _fits(samples, places, rows)
    slopes, (spread, misfit_ms, bend) = fits[..., :3], np.moveaxis(fits[..., 3:], -1, 0)
    noise_ms = next((np.nanmedian(own) for own in misfit_ms if np.isfinite(own).mean() > 0.1), 0.0)
    slowness, radii_mm = np.maximum(np.linalg.norm(slopes, axis=2), 1e-9), np.array(_RADII_MM)[:, None]
    error = spread * np.maximum(misfit_ms, noise_ms) / slowness
    is_one_wave = (bend * radii_mm <= _MOST_TURN * slowness) & (
        misfit_ms <= np.maximum(_NOISE_MISFIT * noise_ms, _MOST_MISFIT * slowness * radii_mm)
    )
    error = np.where(is_one_wave & (error <= error_percent / 100), error, np.inf)
    best = np.maximum(error, _PRECISE).argmin(axis=0), np.arange(len(places.normals))
    velocity = slopes[best] / slowness[best][:, None] ** 2
    return places.at_vertices(np.where(np.isfinite(error[best])[:, None], velocity, np.nan))


def apparent_speed_m_per_s(surface: Surface, times_ms: Floats, cycle_ms: float = np.nan) -> Floats:
    """(V,) from a time at every vertex, as ECG imaging gives. NaN where a region activates at once.

    Such a map is already smooth, so a misfit tells nothing of its error, and the narrowest fit is taken.
    """
    if np.isfinite(cycle_ms):
        # Each vertex is fitted on the clock whose wrap lies farther from its own time.
        clocks_ms = times_ms % cycle_ms, (times_ms + cycle_ms / 2) % cycle_ms
        first, second = (apparent_speed_m_per_s(surface, own_ms) for own_ms in clocks_ms)
        return np.where(np.abs(clocks_ms[0] - cycle_ms / 2) < cycle_ms / 4, first, second)
    edges_mm = np.linalg.norm(np.subtract(*surface.vertices_mm[surface.edges.T]), axis=1)
    scale = max(float(np.median(edges_mm)) / _EDGE_MM, 1.0)
    shrunk = Surface(surface.vertices_mm / scale, surface.triangles)
    places = Places.of(shrunk)
    samples = Samples.of(places, shrunk.vertices_mm, times_ms)
    fits = _fits(samples, places, np.arange(len(places.normals)))
    by_radius = np.linalg.norm(fits[..., :3], axis=2) / scale
    slowness = places.at_vertices(np.choose(np.isfinite(by_radius).argmax(axis=0), by_radius))
    return 1 / np.where(slowness > 1 / _FASTEST_M_PER_S, slowness, np.nan)


def _fits(samples: Samples, places: Places, rows: Ints) -> Floats:
    """(radii, M, 6): the slope (3) in ms/mm, its error per ms of noise, the misfit and the curvature."""
    centres_mm, normals = places.positions_mm[rows], places.normals[rows]
    nearest, valid = samples.around(centres_mm, normals, _RADII_MM[-1])
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.maximum(np.linalg.norm(first, axis=1, keepdims=True), 1e-30)
    tangents = np.stack([first, np.cross(normals, first)], axis=1)
    offsets_mm = samples.positions_mm[nearest] - centres_mm[:, None]
    gaps_mm, flat_mm = np.linalg.norm(offsets_mm, axis=2), offsets_mm @ tangents.mT
    # Unroll the wall: seen from above, its far parts look nearer than they are.
    x, y = np.moveaxis(flat_mm, -1, 0) * gaps_mm / np.maximum(np.linalg.norm(flat_mm, axis=2), 1e-9)
    terms = np.stack([np.ones_like(x), x, y, x * x / 2, y * y / 2, x * y], axis=2)
    times_ms, fits = samples.times_ms[nearest], np.full((len(_RADII_MM), len(rows), _TERMS), np.nan)
    for fit, radius_mm in zip(fits, _RADII_MM, strict=True):
        near = valid & (gaps_mm <= radius_mm)
        own, width = near.sum(axis=1) >= _LEAST_POINTS, int((gaps_mm <= radius_mm).sum(axis=1).max())
        near = near[own, :width]
        design, wanted_ms = terms[own, :width] * near[..., None], times_ms[own, :width] * near
        covariance = np.linalg.inv(design.mT @ design + 1e-9 * np.eye(_TERMS))
        found = covariance @ (design.mT @ wanted_ms[..., None])
        squares = np.square((design @ found)[..., 0] - wanted_ms).sum(axis=1)
        xx, yy, xy = found[:, 3:, 0].T
        fit[own, :3] = (found[:, 1:3].mT @ tangents[own])[:, 0]
        fit[own, 3] = np.sqrt(np.abs(covariance[:, 1, 1] + covariance[:, 2, 2]) / 2)
        fit[own, 4] = np.sqrt(squares / (near.sum(axis=1) - _TERMS))
        fit[own, 5] = np.abs(xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
    return fits
