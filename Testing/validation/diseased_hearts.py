"""The long axis on damaged real hearts, and the orientation of real short-axis stacks."""

import itertools

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.aha import label_myocardium
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.records import Tissue
from Testing.support import damage
from Testing.support.pages import table
from Testing.support.reference import reference_data
from Testing.validation.aha_segments import hearts

ORDER = 22
CASES_OF_A_WHOLE_HEART, CASES_OF_A_STACK = 46, 4
FIRST_SEED = 30_000  # Development used lower seeds.


def acdc_result(path):
    """By the data's own account: base first, and anterior clockwise from the septum with j downwards."""
    try:
        anatomy = read_anatomy(path, mirrored=True)
    except InputError as error:
        return error.cause
    lv = left_ventricle(anatomy)
    segments = label_myocardium(anatomy, lv.landmarks).voxels
    centre, rv, anterior, inferior = (
        np.argwhere(mask).mean(axis=0)[:2] @ [1, 1j]
        for mask in (anatomy.mask(Tissue.LV), anatomy.mask(Tissue.RV), segments == 7, segments == 10)
    )
    clockwise_deg = np.angle((np.array([anterior, inferior]) - centre) / (rv - centre), deg=True)
    apex, base = anatomy.heart.indices(lv.landmarks.points_mm[:2])
    faults = {
        "upside down": apex[2] < base[2],
        "walls misplaced": np.abs(clockwise_deg - [90, -90]).max() > 40,
        "axis doubted": any(own.code == "axis_uncertain" for own in lv.orientation.warnings),
    }
    return ", ".join(fault for fault, found in faults.items() if found) or "right"


def _row(title, outcomes):
    errors_deg = np.array([outcome.error_deg for outcome in outcomes])
    warned = np.array([outcome.warned for outcome in outcomes])
    return [
        title,
        len(outcomes),
        f"{np.mean(errors_deg <= 10):.1%}",
        f"{np.nanmedian(errors_deg):.1f}",
        np.isnan(errors_deg).sum(),
        (warned & np.isfinite(errors_deg)).sum(),
        ((errors_deg > 20) & ~warned).sum(),
    ]


def section():
    results = {
        path: acdc_result(path) for path in sorted(reference_data("anatomy/acdc").glob("*_mask.nii.gz"))
    }
    accepted = [path for path, result in results.items() if result == "right"]
    patients = [(damage.Patient(anatomy), CASES_OF_A_WHOLE_HEART) for _, anatomy in hearts()]
    stacks = ((damage.Patient(read_anatomy(path)), CASES_OF_A_STACK) for path in accepted)
    seeds, outcomes, sound = itertools.count(FIRST_SEED), [], []
    for patient, count in itertools.chain(patients, stacks):
        outcomes += [damage.outcome(patient, next(seeds)) for _ in range(count)]
        sound.append(damage.outcome(patient, next(seeds), count=0))
    kinds = sorted({kind for outcome in outcomes for kind in outcome.kinds})
    rows = [
        _row("All damaged", outcomes),
        *(_row(f"With {kind.replace('_', ' ')}", [o for o in outcomes if kind in o.kinds]) for kind in kinds),
        _row("Undamaged", sound),
    ]
    header = ["", "Cases", "Within 10°", "Median, °", "Refused", "Axis doubted", "Over 20° and not doubted"]
    others = " ".join(
        f"{path.name.split('_')[0]}: {result}" for path, result in results.items() if result != "right"
    )
    return f"""## Diseased hearts

Of {len(results)} real short-axis stacks (ACDC; Bernard et al. 2018), {len(accepted)} are accepted and, with
`--mirrored yes`, have the apex, the base and the anterior and inferior walls where the data's layout puts
them. Their headers hold no patient frame, so without that word only the turn of the RV tells their
handedness.
{others}

Those stacks and the four hearts of the previous section were then damaged by simulation, in one to three ways
each, and turned at random. Scar is up to 90 mm across, under any name or none. The table compares the long
axis with the one found before the damage. A refusal counts as a miss.

{table(header, rows)}
"""
