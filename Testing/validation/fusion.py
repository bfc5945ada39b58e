"""Fusion of distorted, partial LV maps with hearts that were not used in its development."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.chambers import recognise_chamber
from EPStudyLib.geometry.registration import FusionSettings, fuse_maps, register, visited_wall
from EPStudyLib.geometry.registration.rigid import LandmarkPairs
from EPStudyLib.geometry.registration.uncertainty import USUAL_SHARE
from EPStudyLib.geometry.segmenting import Segmenter
from EPStudyLib.records import transform_points
from Testing.support.hearts import anatomy_from_label_map, cobiveco_heart, strocchi_heart
from Testing.support.pages import table
from Testing.support.realistic import CONDITIONS, acdc_anatomy, posed, prepared, realistic_case

ORDER = 25

_ACDC = (6, 26, 46, 66, 86, 106, 126, 146)  # Development used 1, 21, 41 and 61.
_SEEDS = range(9000, 9002)  # And seeds under 4.
_METHODS = {
    "icp": "Plain ICP",
    "best": "Best rigid fit",
    "rigid": "Default",
    "warp": "`--warp`",
}


def hearts():
    yield from map(prepared, map(acdc_anatomy, _ACDC))
    for volume in (strocchi_heart(), cobiveco_heart()):
        anatomy = anatomy_from_label_map(volume, {}, {"lv": 2, "myocardium": 1, "rv": 3})
        yield prepared(posed(replace(anatomy, mirrored=False)))


def _kabsch(from_mm, to_mm):
    return LandmarkPairs(from_mm, to_mm, 1.0).best_pose()


def _icp(shell_mm, tree):
    """Point to point, from the patient's frame with the centroids laid together."""
    shell_mm = shell_mm[:: 1 + len(shell_mm) // 500]
    matrix = _kabsch(shell_mm, shell_mm - shell_mm.mean(axis=0) + tree.data.mean(axis=0))
    for _ in range(40):
        matrix = _kabsch(shell_mm, tree.data[tree.query(transform_points(matrix, shell_mm))[1]])
    return matrix


def _pairs(case, rng):
    """Four mapped places far apart, each clicked on the image with an error of 3 mm along each axis."""
    rows = [0]
    for _ in range(4):
        rows.append(KDTree(case.true_mm[rows]).query(case.true_mm)[0].argmax())
    return case.points_mm[case.on_wall][rows[1:]], case.true_mm[rows[1:]] + rng.normal(0, 3, (4, 3))


def _is_bad(error_mm, right):
    return error_mm > 8 or right < 0.7


def outcome(heart, case, rng):
    lv, shell = heart.surfaces["lv"], visited_wall(case.surface, case.points_mm)
    choice, tree = recognise_chamber("map", case.surface), KDTree(lv.vertices_mm)
    (fused,) = fuse_maps([(shell, choice)], heart.surfaces, np.eye(4), FusionSettings())
    warped = register(shell, lv, FusionSettings(warp=True))
    moves = {
        "icp": partial(transform_points, _icp(case.surface.vertices_mm, tree)),
        "best": partial(transform_points, _kabsch(case.points_mm[case.on_wall], case.true_mm)),
        "rigid": fused.registration.placement.to_image,
        "warp": warped.placement.to_image,
    }
    found = {}
    for method, move in moves.items():
        found[f"{method}_mm"], found[f"{method}_right"] = case.score(heart, move)
    bound_mm, nearest = fused.registration.uncertainty_mm, tree.query(moves["rigid"](case.points_mm[:400]))[1]
    segments = Segmenter(heart.landmarks)
    chances = segments.neighbour_chances(
        lv.vertices_mm[nearest], lv.vertex_normals[nearest], USUAL_SHARE * np.nan_to_num(bound_mm)
    )
    is_wrong_chamber = fused.choice.chamber not in ("lv", None)
    bad = _is_bad(found["rigid_mm"], found["rigid_right"]) or is_wrong_chamber
    paired = register(shell, lv, paired_mm=_pairs(case, rng)) if bad or fused.fault else None
    return found | {
        "bad": bad,
        "mended": bool(paired) and not _is_bad(*case.score(heart, paired.placement.to_image)),
        "delivered": fused.fault is None,
        "doubted": any(own.needs_attention for own in fused.registration.warnings),
        "bound_mm": bound_mm,
        "warp_held": found["warp_mm"] <= warped.uncertainty_mm,
        "chance": np.nanmean(np.append(np.nan, chances)[segments.at(lv.vertices_mm[nearest])]),
    }


def _share(some, of):
    return f"{(some & of).sum()} of {of.sum()}"


def _accuracy(name, own):
    return [
        name,
        *(f"{np.median(own[f'{m}_mm']):.1f} mm, {np.median(own[f'{m}_right']):.0%}" for m in _METHODS),
    ]


def _verdicts(name, own):
    delivered, bad = own["delivered"], own["bad"]
    return [
        name,
        _share(bad, delivered),
        (bad & delivered & own["doubted"]).sum(),
        _share(~delivered, ~bad),
        f"{np.median(own['bound_mm'][delivered]):.1f}",
        _share(own["rigid_mm"] <= own["bound_mm"], delivered),
    ]


def section():
    outcomes = {name: [] for name in CONDITIONS}
    for number, heart in enumerate(hearts()):
        for kind, (name, conditions) in enumerate(CONDITIONS.items()):
            for seed in ([seed, number, kind] for seed in _SEEDS):
                case = realistic_case(heart, seed, **conditions)
                outcomes[name].append(outcome(heart, case, np.random.default_rng([*seed, 1])))
    outcomes["All"] = [one for own in outcomes.values() for one in own]
    groups = {n: {key: np.array([one[key] for one in own]) for key in own[0]} for n, own in outcomes.items()}
    every = groups["All"]
    delivered = every["delivered"]
    mended, expected = (
        _share(every["mended"], every["bad"] | ~delivered),
        np.nanmean(every["chance"][delivered]),
    )
    header = [
        "Maps",
        "Bad, of those delivered",
        "Of these, doubted",
        "Refused, of the good",
        "Median bound, mm",
    ]
    return f"""
## Fusion of map and CT

The {number + 1} hearts were not used in developing the fit. Eight are MR stacks of ACDC (Bernard et al.
2018), interpolated between their slices; the others are Strocchi's heart 01 and Cobiveco's mean shape. None
has atria. The {len(delivered)} LV maps are simulated, since no real map with its own CT was available. Each
is bent by a smooth field of 2 to 5 mm, is 85 to 115 % in size, is inflated, tented and noisy, and covers 70
to 100 % of the wall unless it is called partial (40 to 80 %). It is turned by up to 20 degrees, or anyhow.
The root is a tube that the segmentation lacks. Development used the same generator, with other hearts and
seeds.

A map's error is the mean distance of its points from their true places, after projection onto the wall.
Each cell gives the median error, and the median share of points in the right AHA segment, over all fits,
withheld ones included. The best rigid fit is the least-squares fit to the true places, which no method knows.
The default is not told the chamber. The fit with `--warp` is.

{table(["Maps", *_METHODS.values()], [_accuracy(*group) for group in groups.items()])}

A default fit is bad if its error is over 8 mm, if under 70 % of its points are in the right segment, or if it
names the wrong chamber. The bound is `fusion_uncertainty_mm`, which should hold the error in 90 % of cases.

{table([*header, "Bound holds"], [_verdicts(*group) for group in groups.items()])}

With the chamber named and four landmark pairs, each 3 mm off along each axis, {mended} bad or
withheld fits are good. With `--warp`, the bound holds in {every["warp_held"].mean():.0%} of cases.
By `neighbour_chance`, {expected:.0%} of the delivered points should belong to another segment, and
{1 - every["rigid_right"][delivered].mean():.0%} do.
"""
