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
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Floats, Surface, transform_points

_LEAST_TRIANGLES = 4  # A tetrahedron.
_LEAST_LANDMARK_SPREAD_MM = 2.0  # Off their line. Less is within the error of placing them.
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
    pairs = None if paired_mm is None else landmark_pairs(paired_mm, map_centring, ct_centring, settings)
    pair = Patches.of(centred_map), Wall.of(centred_ct)

    progress(0.15, "Searching for the pose")
    prior = pairs or PatientFrame(settings.frame_tolerance_deg)
    candidates = candidate_poses(pair, prior)

    progress(0.4, "Refining the fit")
    fits = fine_fits(candidates, [pair], prior)
    best = fits[0]

    progress(0.8, "Measuring the fit")
    fit = measured(centred_map, centred_ct, pair, best.pose, settings)
    if pairs:
        of_prior = quality.landmark_notices(best, pairs)
    else:
        of_prior = quality.frame_notices(fit.rotation_deg, settings)
    coverage = None if pairs else fit.coverage
    turned = not pairs and quality.is_turned(fit.rotation_deg, settings)
    of_rivals = quality.ambiguity_notices(fits, pair[0].centres_mm, coverage, "endocardium", turned=turned)
    progress(1.0, "Registered")
    return replace(
        fit,
        matrix=np.linalg.inv(ct_centring) @ best.pose @ map_centring,
        uncertainty_mm=best.uncertainty_mm,
        warnings=fit.warnings + of_prior + of_rivals,
        cost=best.cost,
    )


def judge_fit(
    surface: Surface, target: Surface, settings: FusionSettings = _DEFAULTS, title: str = "surface"
) -> tuple[Registration, Notice | None]:
    """Measure a map that already lies in the CT's frame, and say why it is known to be wrong, if it is.

    The matrix is the identity, and the uncertainty is NaN, since nothing was fitted.
    """
    _check_mesh(surface, "map")
    _check_mesh(target, "CT")
    pair = Patches.of(surface), Wall.of(target)
    fault = quality.Gap.of(np.eye(4), pair).fault(settings, title)
    fit = measured(surface, target, pair, np.eye(4), settings)
    return replace(fit, warnings=()) if fault else fit, fault


def candidate_poses(pair: Pair, prior: Prior) -> list[Floats]:
    starts = (prior.best_pose()[None],) * 2 if isinstance(prior, LandmarkPairs) else automatic_starts(*pair)
    return rough_fits(starts, *pair, prior)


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


def landmark_pairs(
    paired_mm: tuple[Floats, Floats], map_centring: Floats, ct_centring: Floats, settings: FusionSettings
) -> LandmarkPairs:
    on_map, on_ct = (np.asarray(points_mm, np.float64).reshape(-1, 3) for points_mm in paired_mm)
    remedy = "Place at least 3 pairs, in the same order on both, well apart and not along one line."
    if len(on_map) != len(on_ct) or len(on_map) < 3:
        raise InputError(f"The map has {len(on_map)} landmarks and the CT has {len(on_ct)}.", remedy=remedy)
    for name, points_mm in (("map", on_map), ("CT", on_ct)):
        if not np.isfinite(points_mm).all():
            raise InputError(f"A landmark on the {name} has no position.", remedy=remedy)
        if np.linalg.svdvals(points_mm - points_mm.mean(axis=0))[1] < _LEAST_LANDMARK_SPREAD_MM:
            raise InputError(f"The landmarks on the {name} lie along one line.", remedy=remedy)
    centred_mm = transform_points(map_centring, on_map), transform_points(ct_centring, on_ct)
    return LandmarkPairs(*centred_mm, settings.landmark_error_mm)
