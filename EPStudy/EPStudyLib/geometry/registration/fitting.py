"""Rigid registration of one catheter map to one surface."""

from dataclasses import replace

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.registration import quality
from EPStudyLib.geometry.registration.pose_fit import fine_fits
from EPStudyLib.geometry.registration.pose_search import (
    Pair,
    Patches,
    Wall,
    automatic_starts,
    centre_mm,
    rough_fits,
)
from EPStudyLib.geometry.registration.results import FusionSettings, Registration
from EPStudyLib.geometry.registration.rigid import LandmarkPairs, PatientFrame, Prior, rotation_deg
from EPStudyLib.geometry.registration.uncertainty import error_bound_mm
from EPStudyLib.geometry.registration.warp import warp_of
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Floats, Placement, Surface, transform_points

_LEAST_TRIANGLES = 4  # A tetrahedron.
_LEAST_LANDMARK_SPREAD_MM = 2.0  # Off their line. Less is within the error of placing them.
_CANDIDATES = 6  # An LV has about so many nearly equal turns about its axis.
_DEFAULTS = FusionSettings()


def register(
    map_surface: Surface,
    endocardium: Surface,
    settings: FusionSettings = _DEFAULTS,
    *,
    paired_mm: tuple[Floats, Floats] | None = None,
    progress: Progress = silent,
) -> Registration:
    """Find the rigid motion that lays the map on the endocardium.

    `paired_mm` holds landmarks (L, 3) on the map and the same landmarks (L, 3) on the CT. They take
    the place of the patient frame as the prior.
    """
    progress(0.0, "Preparing the surfaces")
    map_centring, ct_centring = centring(map_surface, "map"), centring(endocardium, "endocardium")
    centred_map, centred_ct = map_surface.transformed(map_centring), endocardium.transformed(ct_centring)
    prior = prior_of(paired_mm, map_centring, ct_centring, settings)
    pair = Patches.of(centred_map), Wall(centred_ct)

    progress(0.15, "Searching for the pose")
    candidates = candidate_poses(pair, prior)

    progress(0.4, "Refining the fit")
    fits = fine_fits(candidates, [pair], prior)
    pose = fits[0].pose

    progress(0.8, "Measuring the fit")
    fit = measured(centred_map, centred_ct, pair, pose, settings)
    warp = warp_of(fits[0], map_centring) if settings.warp else None
    placed_mm = Placement(pose @ map_centring, warp).to_image(pair[0].centres_mm - map_centring[:3, 3])
    uncertainty_mm = error_bound_mm(fits, 0, placed_mm)
    progress(1.0, "Registered")
    return replace(
        fit,
        matrix=np.linalg.inv(ct_centring) @ pose @ map_centring,
        cost=fits[0].cost,
        warp=warp,
        uncertainty_mm=uncertainty_mm,
        warnings=fit.warnings
        + quality.pose_notices(pose, prior)
        + quality.uncertainty_notices(uncertainty_mm, fit.coverage, prior),
    )


def judge_fit(
    surface: Surface, target: Surface, settings: FusionSettings = _DEFAULTS, title: str = "surface"
) -> tuple[Registration, Notice | None]:
    """Measure a map that already lies in the CT's frame, and say why it is known to be wrong, if it is.

    The matrix is the identity. The uncertainty is that of this place, as far as the shapes can tell.
    """
    _check_mesh(surface, "map")
    middle = centring(target, "CT")
    surface, target = surface.transformed(middle), target.transformed(middle)
    pair, prior = (Patches.of(surface), Wall(target)), PatientFrame(settings.frame_tolerance_deg)
    fit = measured(surface, target, pair, np.eye(4), settings)
    if fault := quality.Gap.of(np.eye(4), pair).fault(settings, title):
        return replace(fit, warnings=()), fault
    fits = fine_fits([np.eye(4), *candidate_poses(pair, prior)], [pair], prior)
    return replace(fit, uncertainty_mm=error_bound_mm(fits, 0, pair[0].centres_mm)), None


def candidate_poses(pair: Pair, prior: Prior, most: int = _CANDIDATES) -> list[Floats]:
    starts = (prior.best_pose()[None],) * 2 if isinstance(prior, LandmarkPairs) else automatic_starts(*pair)
    return rough_fits(starts, *pair, prior, most)


def measured(
    surface: Surface, target: Surface, pair: Pair, pose: Floats, settings: FusionSettings
) -> Registration:
    """All that one map and its surface show of a pose."""
    placed = surface.transformed(pose)
    residual_mm = quality.residuals_mm(placed, target)
    return Registration(
        matrix=pose,
        residual_mm=residual_mm,
        median_residual_mm=float(np.nanmedian(residual_mm)),
        rotation_deg=rotation_deg(pose),
        coverage=quality.covered_share(placed, pair[1]),
        uncertainty_mm=np.nan,
        warnings=quality.Gap.of(pose, pair).doubts(settings),
    )


def has_mesh(surface: Surface) -> bool:
    return int(np.count_nonzero(surface.triangle_areas_mm2 > 0)) >= _LEAST_TRIANGLES


def _check_mesh(surface: Surface, name: str) -> None:
    if not has_mesh(surface):
        raise InputError(f"The {name} has no surface to register.", remedy="Choose one that has a mesh.")


def centring(surface: Surface, name: str) -> Floats:
    """The shift that brings the surface to the origin, about which steps rotate."""
    _check_mesh(surface, name)
    matrix = np.eye(4)
    matrix[:3, 3] = -centre_mm(surface)
    return matrix


def prior_of(
    paired_mm: tuple[Floats, Floats] | None,
    map_centring: Floats,
    ct_centring: Floats,
    settings: FusionSettings,
) -> Prior:
    if paired_mm is None:
        return PatientFrame(settings.frame_tolerance_deg)
    on_map, on_ct = (np.asarray(points_mm, np.float64).reshape(-1, 3) for points_mm in paired_mm)
    if cause := why_unpaired(on_map, on_ct):
        remedy = "Place at least 3 pairs, in the same order on both, well apart and not along one line."
        raise InputError(cause, remedy=remedy)
    centred_mm = transform_points(map_centring, on_map), transform_points(ct_centring, on_ct)
    return LandmarkPairs(*centred_mm, settings.landmark_error_mm)


def why_unpaired(on_map_mm: Floats, on_ct_mm: Floats) -> str:
    """Empty if the landmarks (L, 3) can guide a fit."""
    if len(on_map_mm) != len(on_ct_mm) or len(on_map_mm) < 3:
        return f"The map has {len(on_map_mm)} landmarks and the CT has {len(on_ct_mm)}."
    for name, points_mm in (("map", on_map_mm), ("CT", on_ct_mm)):
        if not np.isfinite(points_mm).all():
            return f"A landmark on the {name} has no position."
        if np.linalg.svdvals(points_mm - points_mm.mean(axis=0))[1] < _LEAST_LANDMARK_SPREAD_MM:
            return f"The landmarks on the {name} lie along one line."
    return ""
