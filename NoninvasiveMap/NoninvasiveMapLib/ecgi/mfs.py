"""The method of fundamental solutions (Wang and Rudy 2006), as a linear model from unknowns to leads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from EPStudyLib.geometry.meshes.operations import outward_normals
from EPStudyLib.records import Floats, Surface
from NoninvasiveMapLib.ecgi.conductor import Conductor, spread_out

_DEFLATION = 0.8  # Of the heart, for its sources, as published.
_INFLATION = 1.2  # Of the torso, as published.
_HEART_SOURCES = 600  # About as far apart as they lie deep.
_ROUGH_SOURCES = 100
_ROUGH_DEFLATION = 0.7  # Fewer sources must lie deeper.
_RIDGE = 1e-5  # Only keeps the forward system from being singular.
_CORRELATION_RADII = 1.0
"""The distance over which heart potentials are expected to stay alike, in radii of the heart."""


@dataclass(frozen=True, eq=False)
class LinearModel:
    """M unknowns, whose norm is the penalty, give the leads (C, M) and the heart's potentials (N, M).

    `flux` (K, M) are further rows that must come out as zero. A model without them is reference-free.
    """

    leads: Floats
    heart: Floats
    flux: Floats | None = None


def published_model(conductor: Conductor, *, concave: bool) -> LinearModel:
    """The unknowns are the source strengths. Lengths are in heart radii, so that no row has a unit."""
    heart, electrodes_mm = conductor.heart, conductor.electrodes_mm
    centre_mm, radius_mm = _centre_and_radius_mm(heart)
    inner_mm = _under_surface_mm(heart) if concave else _scaled_mm(heart.vertices_mm, centre_mm, _DEFLATION)
    sources_mm = np.vstack([inner_mm, _scaled_mm(electrodes_mm, centre_mm, _INFLATION)])
    return LinearModel(
        _potential(electrodes_mm, sources_mm, radius_mm),
        _potential(heart.vertices_mm, sources_mm, radius_mm),
        _flux(electrodes_mm, conductor.electrode_normals, sources_mm, radius_mm),
    )


def smooth_model(conductor: Conductor) -> LinearModel:
    """The skin is insulated exactly, and the penalty is on the roughness of the heart's potentials."""
    nodes_mm = conductor.heart.vertices_mm
    chosen = spread_out(nodes_mm, 2 * _HEART_SOURCES)
    length_mm = _CORRELATION_RADII * _centre_and_radius_mm(conductor.heart)[1]
    covariance = np.exp(-cdist(nodes_mm, nodes_mm[chosen]) / length_mm)
    root = linalg.cholesky(covariance[chosen] + 1e-9 * np.eye(len(chosen)), lower=True)
    leads = transfer_matrix(conductor, nodes_mm[chosen]) @ root
    return LinearModel(leads, linalg.solve_triangular(root, covariance.T, lower=True).T)


def transfer_matrix(conductor: Conductor, points_mm: Floats) -> Floats:
    """(C, P): the electrodes' potentials from those at P points that cover the heart."""
    heart = conductor.heart
    return _transfer(conductor, points_mm, _under_surface_mm(heart), *_centre_and_radius_mm(heart))


@dataclass(frozen=True, eq=False)
class RoughHeart:
    """`smooth_model` with few points and sources: enough to compare places of the heart, not to image it."""

    points_mm: Floats
    sources_mm: Floats
    radius_mm: float

    @classmethod
    def of(cls, heart: Surface) -> "RoughHeart":
        centre_mm, radius_mm = _centre_and_radius_mm(heart)
        points_mm = heart.vertices_mm[spread_out(heart.vertices_mm, 2 * _ROUGH_SOURCES)]
        feet_mm = points_mm[spread_out(points_mm, _ROUGH_SOURCES)]
        return cls(points_mm, _scaled_mm(feet_mm, centre_mm, _ROUGH_DEFLATION), radius_mm)

    def moved(self, motion: Callable[[Floats], Floats]) -> "RoughHeart":
        return replace(self, points_mm=motion(self.points_mm), sources_mm=motion(self.sources_mm))

    def lead_covariance(self, body: Conductor) -> Floats:
        """(C, C) of the leads against their mean, with this heart in place of the body's own."""
        points_mm, radius_mm = self.points_mm, self.radius_mm
        leads = _transfer(body, points_mm, self.sources_mm, points_mm.mean(axis=0), radius_mm)
        leads -= leads.mean(axis=0)
        return leads @ np.exp(-cdist(points_mm, points_mm) / (_CORRELATION_RADII * radius_mm)) @ leads.T


def _transfer(
    conductor: Conductor, points_mm: Floats, inner_mm: Floats, centre_mm: Floats, radius_mm: float
) -> Floats:
    skin_mm, normals = conductor.skin_mm, conductor.skin_normals
    outer_mm = skin_mm + (_INFLATION - 1) * np.linalg.norm(skin_mm - centre_mm, axis=1).mean() * normals
    sources_mm = np.vstack([inner_mm, outer_mm])
    system = np.vstack(
        [_potential(points_mm, sources_mm, radius_mm), _flux(skin_mm, normals, sources_mm, radius_mm)]
    )
    normal = system.T @ system
    normal += _RIDGE**2 * np.trace(normal[1:, 1:]) * np.eye(len(normal))
    at_electrodes = _potential(conductor.electrodes_mm, sources_mm, radius_mm)
    return (system[: len(points_mm)] @ linalg.cho_solve(linalg.cho_factor(normal), at_electrodes.T)).T


def _centre_and_radius_mm(heart: Surface) -> tuple[Floats, float]:
    centre_mm = np.average(heart.vertices_mm, axis=0, weights=heart.vertex_areas_mm2)
    distances_mm = np.linalg.norm(heart.vertices_mm - centre_mm, axis=1)
    return centre_mm, float(np.average(distances_mm, weights=heart.vertex_areas_mm2))


def _scaled_mm(points_mm: Floats, centre_mm: Floats, factor: float) -> Floats:
    return centre_mm + factor * (points_mm - centre_mm)


def _under_surface_mm(heart: Surface) -> Floats:
    """Sources along the inward normals, and less deep where another part of the wall would be nearer."""
    chosen = spread_out(heart.vertices_mm, _HEART_SOURCES)
    feet_mm, normals = heart.vertices_mm[chosen], outward_normals(heart, rounds=2)[chosen]
    depths_mm = np.full((len(chosen), 1), (1 - _DEFLATION) * _centre_and_radius_mm(heart)[1])
    wall = KDTree(heart.vertices_mm)
    for _ in range(4):
        depths_mm[wall.query(feet_mm - depths_mm * normals)[0] < 0.7 * depths_mm[:, 0]] *= 0.7
    return feet_mm - depths_mm * normals


def _potential(points_mm: Floats, sources_mm: Floats, unit_mm: float) -> Floats:
    """A constant, then 1 / (4 pi r) for each source."""
    return np.insert(unit_mm / (4 * np.pi * cdist(points_mm, sources_mm)), 0, 1.0, axis=1)


def _flux(points_mm: Floats, normals: Floats, sources_mm: Floats, unit_mm: float) -> Floats:
    along_mm = np.sum(points_mm * normals, axis=1)[:, None] - normals @ sources_mm.T
    return np.insert(
        -(unit_mm**2) * along_mm / (4 * np.pi * cdist(points_mm, sources_mm) ** 3), 0, 0.0, axis=1
    )
