"""Walls and waves whose measures are known exactly, and the phantom's channel."""

import numpy as np
from scipy.spatial import KDTree

from EGMDurationLib.conduction import (
    ConductionSettings,
    last_deflection_ms,
)
from EGMDurationLib.conduction.zones import deceleration_zones
from EGMDurationLib.duration import DurationSettings
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.meshes.isosurface import endocardium, mask_surface
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.velocity import conduction_velocity
from EPStudyLib.geometry.wall.measures import measure_wall
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.geometry.wall.thickness import wall_thickness_mm
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Anatomy, Tissue, Volume, transform_points

RADIUS_MM = 30.0


def _ball(spacing_mm):
    steps_mm = np.arange(-44, 44, spacing_mm) + 0.13
    grid = np.diag([spacing_mm] * 3 + [1.0])
    grid[:3, 3] = steps_mm[0]
    places_mm = np.stack(np.meshgrid(*[steps_mm] * 3, indexing="ij"), axis=-1)
    return np.linalg.norm(places_mm, axis=-1), places_mm[..., 2], grid


def shell(thickness_of, scar_share=0.0, spacing_mm=0.8):
    """A round cavity and its endocardium. `thickness_of` takes the height, from -1 to 1."""
    radius_mm, z_mm, grid = _ball(spacing_mm)
    depths = (radius_mm - RADIUS_MM) / thickness_of(z_mm / radius_mm)
    voxels = np.select(
        [depths < 0, depths < scar_share, depths < 1], [Tissue.LV, Tissue.SCAR, Tissue.MYOCARDIUM]
    )
    anatomy = Anatomy(Volume(voxels.astype(np.uint8), grid))
    surface = endocardium(anatomy)
    return anatomy, surface.with_arrays(wall_thickness_mm=wall_thickness_mm(anatomy, surface))


def sphere():
    radius_mm, _, grid = _ball(1.5)
    return mask_surface(radius_mm < RADIUS_MM, grid, edge_mm=1.5)


def wave_errors(surface, speed_m_per_s, seed):
    """Of a wave from one pole, at points 3 mm apart with 2 ms of noise: relative errors, NaN where masked."""
    count = round(4 * np.pi * RADIUS_MM**2 / 3.0**2)
    heights, turns = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    points_mm = RADIUS_MM * np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])
    times_ms = RADIUS_MM * np.arccos(heights) / speed_m_per_s + np.random.default_rng(seed).normal(
        0, 2, count
    )
    vectors = conduction_velocity(surface, points_mm, times_ms, ConductionSettings().velocity_error_percent)
    return np.linalg.norm(vectors, axis=1) / speed_m_per_s - 1


def phantom_findings(seed, *, infarct=True):
    """Counts of channels and of zone vertices, and how far the nearest of each is from the true channel."""
    patient = synthetic_patient(seed, infarct=infarct, decoy=True)
    lv, chamber, settings = left_ventricle(patient.anatomy), patient.study.maps[0], ConductionSettings()
    channels = measure_wall(lv.endocardium, lv.landmarks, None, WallSettings()).channels
    positions_mm = closest_points(chamber.surface, chamber.points.positions_mm, limit_mm=7).positions_mm
    late_ms = last_deflection_ms(chamber.signals, DurationSettings(), settings)
    inside = deceleration_zones(chamber.surface, positions_mm, late_ms, settings).inside == 1
    zone_mm, true = (
        transform_points(patient.map_to_ct, chamber.surface.vertices_mm[inside]),
        KDTree(patient.channel_mm),
    )
    channel_mm = min((np.median(true.query(own.points_mm)[0]) for own in channels), default=np.inf)
    return len(channels), len(zone_mm), channel_mm, true.query(zone_mm)[0].min(initial=np.inf)
