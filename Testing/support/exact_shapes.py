"""Curves, distances and lines of lesions whose true size is known from geometry."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay
from scipy.spatial.transform import Rotation

from EPStudyLib.records import Surface

RADIUS_MM = 30.0


def sphere(edge_mm, rng):
    count = int(4 * np.pi * RADIUS_MM**2 / (0.87 * edge_mm**2))
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    points = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    points = Rotation.random(rng=rng).apply(points)
    triangles = ConvexHull(points).simplices
    is_inward = np.linalg.det(points[triangles]) < 0
    return Surface(RADIUS_MM * points, np.where(is_inward[:, None], triangles[:, ::-1], triangles))


def circle(radius_mm, count=72):
    """On the sphere, round its pole. The radius is along the surface."""
    turn, angle = np.linspace(0, 2 * np.pi, count, endpoint=False), radius_mm / RADIUS_MM
    flat = np.sin(angle) * np.column_stack([np.cos(turn), np.sin(turn)])
    return RADIUS_MM * np.column_stack([flat, np.full(count, np.cos(angle))])


def cap_mm2(radius_mm):
    return 2 * np.pi * RADIUS_MM**2 * (1 - np.cos(radius_mm / RADIUS_MM))


def cap(edge_mm, rng):
    radius_mm = rng.uniform(5, 40)
    return sphere(edge_mm, rng), circle(radius_mm)[:: rng.choice([-1, 1])], cap_mm2(radius_mm)


def rolled(flat_mm):
    """A plane bent round a cylinder keeps its lengths and areas."""
    angle = flat_mm[:, 0] / RADIUS_MM
    return np.column_stack([RADIUS_MM * np.sin(angle), flat_mm[:, 1], RADIUS_MM * np.cos(angle)])


def trough(edge_mm, rng):
    flat_mm = np.mgrid[-50:50:edge_mm, -50:50:edge_mm].reshape(2, -1).T
    inner = np.all((flat_mm > flat_mm.min()) & (flat_mm < flat_mm.max()), axis=1, keepdims=True)
    flat_mm = flat_mm + inner * rng.uniform(-0.3, 0.3, flat_mm.shape) * edge_mm
    return Surface(rolled(flat_mm), Delaunay(flat_mm).simplices)


def _polygon(corners, edge_mm, rng):
    turn = Rotation.from_rotvec([0, 0, rng.uniform(0, 2 * np.pi)]).as_matrix()[:2, :2]
    corners = rng.uniform(10, 40) * (np.array(corners) - 0.5) @ turn
    following = np.roll(corners, -1, axis=0)
    line = np.vstack([np.linspace(a, b, 8, endpoint=False) for a, b in zip(corners, following, strict=True)])
    area_mm2 = abs(np.sum(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0])) / 2
    return trough(edge_mm, rng), rolled(line), area_mm2


def square(edge_mm, rng):
    return _polygon([(0, 0), (1, 0), (1, 1), (0, 1)], edge_mm, rng)


def ell(edge_mm, rng):
    return _polygon([(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)], edge_mm, rng)


def lesion_ring(rng, gaps_mm):
    """Shuffled sites 3.5 to 5 mm apart round an oval, with stretches left out; and the pair at each."""
    turn = np.linspace(0, 2 * np.pi, 2000)
    oval = np.column_stack([rng.uniform(14, 22) * np.cos(turn), rng.uniform(11, 15) * np.sin(turn)])
    oval = np.column_stack([oval, 3 * np.sin(2 * turn + rng.uniform(0, 6))])
    along_mm = np.r_[0, np.cumsum(np.linalg.norm(np.diff(oval, axis=0), axis=1))]
    free_mm = along_mm[-1] - sum(gaps_mm)
    steps_mm = rng.uniform(3.8, 4.7, int(np.ceil(free_mm / 4.3)))
    at = [len(steps_mm) * n // len(gaps_mm) for n in range(len(gaps_mm))]
    steps_mm = np.insert(steps_mm * free_mm / steps_mm.sum(), at, gaps_mm)
    stops_mm = (np.r_[0, np.cumsum(steps_mm[:-1])] + rng.uniform(0, 100)) % along_mm[-1]
    sites_mm = oval[np.searchsorted(along_mm, stops_mm)] + rng.uniform(-0.4, 0.4, (len(stops_mm), 3))
    order = rng.permutation(len(sites_mm))
    place = np.argsort(order)
    return sites_mm[order], {frozenset(place[[k + n, k + n + 1]].tolist()) for n, k in enumerate(at)}
