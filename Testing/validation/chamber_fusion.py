"""Recognition and fusion of simulated maps of several chambers, alone and together."""

import numpy as np

from EPStudyLib.geometry.chambers import recognise_chamber
from EPStudyLib.geometry.registration import FusionSettings, fuse_maps
from Testing.support.cut_maps import chamber_shells, cut_study
from Testing.support.pages import table
from Testing.support.real_endocardia import HEARTS, real_anatomy, real_surfaces

ORDER = 26

_SEEDS = range(7100, 7103)
_LIMIT_MM = 5.0
_TOGETHER = ("LV", "RV", "40 % of the epicardium")


def _outcomes(heart, shells, study, kinds):
    maps = [(study[kind].surface, recognise_chamber("1-Map", study[kind].surface)) for kind in kinds]
    fused = fuse_maps(maps, real_surfaces(heart), np.eye(4), FusionSettings())
    for kind, one in zip(kinds, fused, strict=True):
        is_right = one.choice.basis == "fit" and one.choice.chamber == shells[kind][0]
        flagged = bool(one.fault) or any(own.needs_attention for own in one.registration.warnings)
        yield kind, (study[kind].error_mm(one.registration.matrix), is_right, flagged, bool(one.fault))


def _row(name, outcomes):
    errors_mm, right, flagged, withheld = map(np.array, zip(*outcomes, strict=True))
    good = right & (errors_mm < _LIMIT_MM)
    return [
        name,
        f"{right.sum()} of {len(right)}",
        f"{np.median(errors_mm):.1f}",
        f"{errors_mm.max():.1f}",
        f"{good.sum()} of {len(good)}",
        f"{flagged[~good].sum()} of {(~good).sum()}",
        f"{flagged[good].sum()} of {good.sum()}",
        withheld.sum(),
    ]


def section():
    alone, together = {}, []
    for number, heart in enumerate(HEARTS):
        shells = chamber_shells(real_anatomy(heart), real_surfaces(heart))
        for seed in _SEEDS:
            study = cut_study(shells, [seed, number])
            for kind in study:
                alone.setdefault(kind, []).append(dict(_outcomes(heart, shells, study, [kind]))[kind])
            together += dict(_outcomes(heart, shells, study, _TOGETHER)).values()
    header = [
        "Map",
        "Right chamber",
        "Median, mm",
        "Worst, mm",
        "Good",
        "Bad, flagged",
        "Good, flagged",
        "Withheld",
    ]
    rows = [
        *(_row(kind, outcomes) for kind, outcomes in alone.items()),
        _row("All, each alone", [one for outcomes in alone.values() for one in outcomes]),
        _row("LV, RV and 40 % of the epicardium, each alone", [one for k in _TOGETHER for one in alone[k]]),
        _row("The same maps together", together),
    ]
    return f"""
## Fusion of several chambers

Maps are simulated on two real hearts that were used in development, TotalSegmentator s0327 and DTI004, and
their names do not tell the chamber. Each has 2 mm of smooth error along its normals and 0.3 mm of noise. A
study is turned by up to 25 degrees and shifted by hundreds of millimetres. LV, RV and LA maps cover 90 % of
their chamber. The epicardial shell lies 5 mm outside the RV pool, which is not the thickness that fusion
assumes. DTI004 has no atria and no aorta, so it gives no LA map, and its root is a tube that its segmentation
lacks.

The error is the mean displacement of the mapped area. A good case has the right chamber and an error under
{_LIMIT_MM:g} mm. Flagged means warned of or withheld.

{table(header, rows)}
"""
