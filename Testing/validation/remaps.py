"""New scar between two simulated maps of a real wall."""

import numpy as np

from EPStudyLib.geometry.comparison.changes import ChangeSettings
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic, remap
from EPStudyLib.scene.host import new_scene
from Testing.support.pages import table
from Testing.support.real_endocardia import HEARTS, real_endocardium
from Testing.support.remaps import remaps

ORDER = 39
SEED, PAIRS = 3300, 10
KINDS = {
    "One frame": {"one_frame": True},
    "Two frames": {},
    "Two frames, 3 mm of distortion, 500 to 1,000 points": {"warp_mm": 3.0, "points": (500, 1000)},
    "Two frames, 4 mm of distortion, 500 to 1,000 points": {"warp_mm": 4.0, "points": (500, 1000)},
}


def _found(seed, ablated, conditions):
    """The true new scar, its area on the shell, and what was found, which is NaN if it is withheld."""
    pair = remaps(real_endocardium(list(HEARTS)[seed % 2]), seed, ablated=ablated, **conditions)
    logic, settings = StudyLogic(new_scene()), ChangeSettings(same_frame=conditions.get("one_frame", False))
    first, second = (logic.add(choose_map(pair.export(name), None, "lv")) for name in ("before", "after"))
    remap.compare(first, second, settings).run()
    found_cm2 = first.findings()[remap.NAME].summary["new_scar_cm2"]
    return pair.new_scar_cm2, pair.on_shell_cm2, np.nan if found_cm2 is None else found_cm2


def _row(title, conditions):
    seeds = range(SEED, SEED + PAIRS)
    true_cm2, on_shell_cm2, found_cm2 = np.transpose([_found(seed, True, conditions) for seed in seeds])
    unchanged_cm2 = np.array([_found(seed + PAIRS, False, conditions)[2] for seed in seeds])
    errors = np.abs(found_cm2 / true_cm2 - 1)
    errors, given_cm2 = errors[np.isfinite(errors)], unchanged_cm2[np.isfinite(unchanged_cm2)]
    return [
        title,
        f"{np.sum(errors <= 0.15)} of {len(errors)}",
        f"{np.median(errors):.0%} / {errors.max():.0%}" if len(errors) else "",
        f"{np.median(np.abs(on_shell_cm2 / true_cm2 - 1)):.0%}",
        f"{np.sum(given_cm2 < 1)} of {len(given_cm2)}",
        f"{given_cm2.max():.1f}" if len(given_cm2) else "",
        np.isnan([found_cm2, unchanged_cm2]).sum(),
    ]


def section():
    header = ["Maps", "New scar within 15 %", "Error, median / worst", "Median error of the shell alone"]
    header += ["Unchanged heart under 1 cm²", "Worst, cm²", "Withheld"]
    return f"""
## Two maps of one chamber

The maps are simulated on two real left ventricles, and compared without a CT. An infarct and a patch of new
scar are formulas on the true wall. Each map has its own mesh, 70 to 100 % coverage and 1,500 to 3,000 noisy
points, of which 3 % lack contact. Each shell has 2 mm of smooth distortion, which in one frame is mostly
shared. Each row has {PAIRS} ablated and {PAIRS} unchanged hearts, none of which was used in tuning.

{table(header, (_row(title, conditions) for title, conditions in KINDS.items()))}

A distorted shell stretches the scar on it. "The shell alone" is the error that this gives a perfect
comparison. Errors are of the comparisons that were given. The limits at which unlike shells are withheld were
set on 48 other pairs from the same simulator, and on no real pair.
"""
