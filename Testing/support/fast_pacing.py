"""The phantom's sites paced at one cycle, with delays as in and beside a channel."""

from unittest.mock import patch

import numpy as np

from EPStudyLib.phantom import pacing_rhythm, pacing_signals, synthetic_patient


def paced_sites(seed, cycles_ms, count):
    """For each cycle, a list of (leads, catheter channels, true sQRS). Every other site has a long delay."""
    patient, rng = synthetic_patient(seed, point_count=40), np.random.default_rng(seed)
    heart, found = pacing_signals.PacedHeart(patient.myocardium), {ms: [] for ms in cycles_ms}
    for number, position_mm in enumerate(rng.choice(patient.shell.surface.vertices_mm, count)):
        for cycle_ms, sites in found.items():
            with (
                patch.object(pacing_rhythm, "_CYCLES_MS", (float(cycle_ms),)),
                patch.object(pacing_signals, "_LATENCY_MS", (40.0, 120.0) if number % 2 else (4.0, 12.0)),
            ):
                leads_mv, bipole_mv, truth = heart.pace(position_mm, "steady", rng)
            if truth.captured:
                sites.append((leads_mv, bipole_mv[None], truth.sqrs_ms))
    return found
