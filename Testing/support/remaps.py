"""Two simulated catheter maps of one wall. The truth is a formula on that wall, which no method sees."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from vtkmodules.vtkFiltersCore import vtkQuadricDecimation

from EPStudyLib.geometry.meshes.operations import refined, selected, welded
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.records import ChamberMap, MappingStudy, Sites, Surface, transform_points

SCAR_MV, DELAY_MS = 0.5, 30.0


@dataclass(frozen=True)
class Remaps:
    """`on_shell_cm2` is the area that the true new scar has on the first map's distorted shell."""

    before: ChamberMap
    after: ChamberMap
    new_scar_cm2: float
    on_shell_cm2: float
    common_cm2: float
    clock_ms: float

    def export(self, *names):
        return MappingStudy("simulated", tuple(getattr(self, name) for name in names))


def remaps(wall, seed, *, ablated=True, one_frame=False, warp_mm=2.0, points=(1500, 3000)):
    """An infarct, and if `ablated` a patch of new scar at or beyond its edge, which is also activated late.

    Each map has its own triangles, coverage, points, noise and smooth distortion. In `one_frame` the
    distortions differ by half as much, and else each map is also turned and moved.
    """
    rng = np.random.default_rng(seed)
    fine = refined(wall, 1.0)[0]
    true_mm, areas_cm2 = fine.vertices_mm, fine.vertex_areas_mm2 / 100
    infarct_mm, infarct_radius_mm = true_mm[rng.integers(len(true_mm))], rng.uniform(14, 26)
    away = np.abs(np.linalg.norm(true_mm - infarct_mm, axis=1) - infarct_radius_mm - rng.uniform(0, 18))
    burn_mm, burn_radius_mm = true_mm[rng.choice(np.flatnonzero(away < 1))], rng.uniform(11, 17)
    ragged, onset_mm = _waves(rng, (25, 60), 3.0), true_mm[rng.integers(len(true_mm))]

    def tissue(at_mm, is_ablated):
        depths_mm = np.linalg.norm(at_mm[:, None] - [infarct_mm, burn_mm], axis=2) + ragged(at_mm)[:, :2]
        health = 1 / (1 + np.exp(([infarct_radius_mm, burn_radius_mm] - depths_mm) / [3.0, 1.5]))
        burnt = (1 - health[:, 1]) * is_ablated
        times_ms = np.linalg.norm(at_mm - onset_mm, axis=1) / 0.8 + DELAY_MS * burnt
        return 0.12 * (3.0 / 0.12) ** (health[:, 0] * (1 - burnt)), times_ms

    shared, clock_ms = _waves(rng, (50, 120), warp_mm), rng.uniform(-60, 60)
    maps, bent, both = [], [], np.ones(len(true_mm), bool)
    for name in ("before", "after"):
        own = _waves(rng, (50, 120), warp_mm / 2 if one_frame else warp_mm)
        reach_mm = np.linalg.norm(true_mm - (infarct_mm + burn_mm) / 2 - rng.normal(0, 10, 3), axis=1)
        visited = reach_mm <= np.quantile(reach_mm, rng.uniform(0.7, 1.0))
        shell, both = _remeshed(selected(fine, visited), rng.uniform(2000, 5000)), both & visited
        crowding = np.where(tissue(true_mm, ablated)[0] < 1.5, 3, 1) * areas_cm2 * visited
        at = rng.choice(len(true_mm), int(rng.uniform(*points)), p=crowding / crowding.sum())
        bipolar_mv, times_ms = tissue(true_mm[at], ablated and name == "after")
        bipolar_mv *= rng.lognormal(0, 0.3, len(at)) * np.where(rng.random(len(at)) < 0.03, 0.15, 1)
        times_ms += rng.normal(clock_ms * (name == "after"), 3, len(at))
        both_mm = np.vstack([true_mm[at] + rng.normal(0, 0.7, (len(at), 3)), shell.vertices_mm])
        both_mm = both_mm + own(both_mm) + one_frame * shared(both_mm)
        both_mm = both_mm if one_frame else transform_points(_motion(rng), both_mm)
        bent.append(Surface(true_mm + own(true_mm) + one_frame * shared(true_mm), fine.triangles))
        values = {"bipolar_mv": bipolar_mv, "activation_ms": times_ms}
        sites = Sites(tuple(map(str, range(len(at)))), both_mm[: len(at)], values)
        maps.append(ChamberMap(name, Surface(both_mm[len(at) :], shell.triangles), sites))
    is_new = (tissue(true_mm, ablated)[0] < SCAR_MV) & (tissue(true_mm, False)[0] >= SCAR_MV)
    on_shell_cm2 = bent[0].vertex_areas_mm2 @ (is_new & both) / 100
    return Remaps(*maps, areas_cm2 @ (is_new & both), on_shell_cm2, areas_cm2 @ both, clock_ms)


def _waves(rng, lengths_mm, rms_mm):
    numbers = Rotation.random(24, rng=rng).apply([1, 0, 0]) * 2 * np.pi / rng.uniform(*lengths_mm, (24, 1))
    phases, sizes = rng.uniform(0, 2 * np.pi, 24), rng.normal(size=(24, 3))
    return lambda at_mm: np.sin(at_mm @ numbers.T + phases) @ sizes * rms_mm / np.sqrt(np.sum(sizes**2) / 2)


def _remeshed(surface, vertices):
    surface, decimate = welded(surface)[0], vtkQuadricDecimation()
    decimate.SetInputData(to_polydata(surface))
    decimate.SetTargetReduction(1 - vertices / len(surface.vertices_mm))
    decimate.Update()
    return from_polydata(decimate.GetOutput())


def _motion(rng):
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(rng.normal(0, 7, 3), degrees=True).as_matrix()
    motion[:3, 3] = rng.uniform(-150, 150, 3)
    return motion
