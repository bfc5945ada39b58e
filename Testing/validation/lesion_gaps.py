"""Gaps in simulated rings of lesions, and in the sites of two real procedures."""

import numpy as np

from EPStudyLib.geometry.lesion_lines import LesionSettings, find_gaps
from EPStudyLib.io import read_study
from Testing.support.exact_shapes import lesion_ring
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 38
SEED, RINGS = 3100, 100
KINDS = {
    "Closed": (0, 0, 0),
    "One gap of 8 to 12 mm": (8, 12, 1),
    "One gap of 12 to 24 mm": (12, 24, 1),
    "Three gaps of 8 to 15 mm": (8, 15, 3),
}


def _ring_row(title, low_mm, high_mm, count):
    found = false = 0
    for rng in map(np.random.default_rng, range(SEED, SEED + RINGS)):
        sites_mm, true = lesion_ring(rng, rng.uniform(low_mm, high_mm, count))
        marked = set(map(frozenset, find_gaps(sites_mm, LesionSettings()).tolist()))
        found, false = found + len(marked & true), false + len(marked - true)
    return [title, f"{found} of {count * RINGS}", false]


def _real_row(name):
    sites = read_study(reference_data(f"maps/{name}")).lesions
    ends_mm = sites.positions_mm[find_gaps(sites.positions_mm, LesionSettings())]
    gaps_mm = np.linalg.norm(ends_mm[:, 0] - ends_mm[:, 1], axis=1)
    return [f"`{name}`", len(sites), len(sites.values), len(gaps_mm), f"{gaps_mm.max():.1f}"]


def section():
    rings = [_ring_row(title, *kind) for title, kind in KINDS.items()]
    real = map(_real_row, ("carto7", "ensite_velocity"))
    return f"""
## Gaps between lesions

Each row is {RINGS} simulated oval rings, with their sites in random order.

{table(["Ring", "Gaps found", "Other gaps marked"], rings)}

The sites of two real atrial procedures come from Tshort76/ep-parse (MPL-2.0). Nobody has marked their true
gaps, so these counts show only how much there is to look at.

{table(["Export", "Sites", "Values at each", "Gaps over 6 mm", "Widest, mm"], real)}
"""
