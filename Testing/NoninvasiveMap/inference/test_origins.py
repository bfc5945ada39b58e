"""Which beat, which rhythm, and from where."""

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.progress import silent
from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference.beat import beat_shapes, representative_qrs
from NoninvasiveMapLib.inference.cache import Cache
from NoninvasiveMapLib.inference.criteria import rhythm_odds, seems_inverted
from NoninvasiveMapLib.inference.estimate import estimate_from_ensemble, likeliest
from NoninvasiveMapLib.inference.scan import PacedSite, scan_origins
from NoninvasiveMapLib.inference.scan.library import simulated_library
from NoninvasiveMapLib.model.heart_model import prepare_model
from NoninvasiveMapLib.model.ventricles import Boundary
from Testing.support import purkinje, real_pacing
from Testing.support.activation_cases import strip_of
from Testing.support.ventricles import heart_ventricles
from Testing.validation.origins import RHYTHMS


def recording(name):
    return Recording(real_pacing.record(name), 500.0, STANDARD_LEADS)


@pytest.mark.parametrize(
    ("name", "rhythm"), [(name, own) for own, names in RHYTHMS.items() for name in names]
)
def test_criteria_read_real_ecgs_as_their_cardiologists_did(name, rhythm):
    beat = representative_qrs(recording(name))
    odds = rhythm_odds(beat)
    assert max(odds, key=odds.get) == rhythm
    assert not seems_inverted(beat)


@pytest.mark.parametrize("name", ["PTB-XL 170", "PTB-XL 219", "PTB-XL 255", "PTB-XL 256", "PTB-XL 266"])
def test_an_ectopic_beat_can_be_chosen(name):
    usual, *others = beat_shapes(recording(name))
    widest = max(others, key=lambda shape: shape.duration_ms)
    chosen = representative_qrs(recording(name), widest.times_ms[0] + 30)
    odds = rhythm_odds(chosen)
    assert chosen.times_ms == widest.times_ms != usual.times_ms
    assert max(odds, key=odds.get) == "paced"
    with pytest.raises(InputError, match="shapes first occur at"):
        representative_qrs(recording(name), 60_000)


def test_a_map_that_does_not_fill_its_qrs_is_warned_of():
    leads_mv = np.tile(np.sin(np.arange(120) / 20), (12, 1))
    short, full = (
        estimate_from_ensemble(np.linspace(0, ms, 50)[None], leads_mv[None], leads_mv, "intrinsic")
        for ms in (71, 110)
    )
    assert short.warnings[0].code == "map_too_short" and short.warnings[0].is_fault
    assert not full.warnings


def test_the_scan_places_another_simulators_beats_and_known_sites_narrow_it():
    model, rng = prepare_model(heart_ventricles("analytic", 4.0)), np.random.default_rng(0)
    heart, library = model.ventricles, simulated_library(model, Cache(None, model), silent)
    patient = purkinje.Patient(heart, model.conductor.electrodes_mm, rng)
    nodes = rng.choice(heart.nodes_on(Boundary.LV_ENDOCARDIUM, Boundary.EPICARDIUM), 20)
    strips = (strip_of(patient.ecg_mv(patient.paced_ms(node) + 10), rng) for node in nodes)
    sites = list(map(PacedSite, heart.nodes_mm[nodes], map(representative_qrs, strips)))
    alone, helped = (
        scan_origins(model, library, [own.beat for own in sites[:10]], known) for known in ((), sites[10:])
    )
    for scans in (alone, helped):
        assert (
            np.median(np.linalg.norm([own.origin_mm for own in scans] - heart.nodes_mm[nodes[:10]], axis=1))
            < 13
        )
        assert sum(likeliest(own.probabilities)[node] for own, node in zip(scans, nodes, strict=False)) >= 7
    sizes = [np.mean([likeliest(own.probabilities).mean() for own in scans]) for scans in (alone, helped)]
    assert sizes[1] < sizes[0] < 0.3
