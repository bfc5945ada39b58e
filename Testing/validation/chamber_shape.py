"""The rules that tell an LV by its shape, each taken out in turn."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.chambers import heart_surfaces, shape
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.landmarks.cues import USUAL_APEX_RAS
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Anatomy, Surface
from Testing.support.cut_maps import cut_study
from Testing.support.hearts import cobiveco_heart, strocchi_heart
from Testing.support.pages import table
from Testing.support.real_endocardia import real_anatomy
from Testing.support.reference import reference_data

ORDER = 27
_SEED = 9002  # The rules were chosen on lower seeds.
_CHAMBERS = ("lv", "rv", "epicardium", "la", "ra", "aorta", "pulmonary_artery")
_SHARES = (1.0, 0.9, 0.7, 0.4, 0.15)
_WITHOUT = {
    "None": {"_LEAST_VERTICES": shape._LEAST_VERTICES},
    "Not a flat patch": {"_THINNEST_MM": 0.01},
    "Width": {"_WIDTHS_MM": (0, np.inf)},
    "Elongation": {"_LEAST_ELONGATION": 0},
    "Round section": {"_LEAST_ROUNDNESS": 0},
    "Even radius": {"_MOST_SPREAD": np.inf},
    "Lies as an LV": {"_ALONG_LV": -1},
    "Too hollow for an LV": {"_FAR_TOO_HOLLOW": (np.inf, np.inf)},
    "Too thick for an RV": {"_THICKEST_RV_MM": np.inf},
}


def _hearts():
    for path in sorted(reference_data("anatomy/acdc").glob("*_mask.nii.gz")):
        try:
            yield read_anatomy(path, mirrored=True)
        except InputError:
            continue
    yield from (Anatomy(strocchi_heart()), Anatomy(cobiveco_heart()), real_anatomy("totalseg_s0327"))
    yield from (synthetic_patient(seed, point_count=10).anatomy for seed in (821, 822, 823))


def _maps():
    rng = np.random.default_rng(_SEED)
    for number, anatomy in enumerate(_hearts()):
        lv, turn = left_ventricle(anatomy), np.eye(4)
        towards_apex_mm = lv.landmarks.apex_mm - lv.landmarks.base_mm
        turn[:3, :3] = Rotation.align_vectors(USUAL_APEX_RAS, towards_apex_mm)[0].as_matrix()
        shells = {
            (name, share): (name, surface.transformed(turn), share)
            for name, surface in heart_surfaces(anatomy, lv.endocardium).items()
            for share in _SHARES
            if name in _CHAMBERS
        }
        for tented_share in (0, 0.02):
            for (name, _), case in cut_study(shells, [_SEED, number, tented_share > 0]).items():
                vertices_mm, normals = case.surface.vertices_mm, case.surface.vertex_normals
                tents_mm = rng.uniform(5, 20, len(normals)) * (rng.random(len(normals)) < tented_share)
                yield name, Surface(vertices_mm + tents_mm[:, None] * normals, case.surface.triangles)


def _counts(maps):
    found = [(name, own) for name, surface in maps if (own := shape.shape_of(surface))]
    others = [own for name, own in found if name != "lv"]
    against = [name == said for name, own in found for said in ("lv", "rv") if own.speaks_against(said)]
    return [
        sum(own.is_plainly_lv for name, own in found if name == "lv"),
        sum(own.is_plainly_lv for own in others),
        sum(replace(own, lies_along_lv=True).is_plainly_lv for own in others),
        against.count(False),
        against.count(True),
    ]


def section():
    maps, rows = list(_maps()), []
    for rule, changes in _WITHOUT.items():
        with patch.multiple(shape, **changes):
            rows.append([rule, *_counts(maps)])
    lv_count = sum(name == "lv" for name, _ in maps)
    header = [
        "Rule left out",
        f"LVs told, of {lv_count}",
        f"Others taken for an LV, of {len(maps) - lv_count}",
        "The same, if they lay as an LV",
        "Wrong file names refused",
        "Right file names refused",
    ]
    return f"""
## Chamber from shape

Maps are simulated on real hearts (ACDC, Strocchi, Cobiveco and TotalSegmentator) and on three phantoms.
Only the TotalSegmentator heart and the phantoms have atria and vessels. Each heart is laid as in a patient,
and then turned by up to 25 degrees. A map covers 15 to 100 % of its chamber, with 2 mm of smooth error, and
half of the maps have spikes such as a catheter makes. Every map is also tried in files that are named LV
and RV.

{table(header, rows)}

The rules are meant to miss an LV rather than to claim another chamber. A missed LV is an unknown chamber.
The rule of the round section prevents no error here. It stays because real atria are scarce in this trial,
and with other seeds it prevented one error on a heart that was used in tuning.
"""
