"""The default method: ECG criteria and a scan of origins name the beat, and fits of the simulator map it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import special

from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Floats
from EPStudyLib.threads import gathered, in_threads
from NoninvasiveMapLib.inference.bank import Start, best_starts, paced_starts, simulated_bank
from NoninvasiveMapLib.inference.beat import Beat
from NoninvasiveMapLib.inference.cache import Cache
from NoninvasiveMapLib.inference.criteria import blocked_fascicle, rhythm_odds
from NoninvasiveMapLib.inference.estimate import (
    ActivationEstimate,
    estimate_from_ensemble,
    map_fault,
    with_sd,
)
from NoninvasiveMapLib.inference.fitting import Fit, refine
from NoninvasiveMapLib.inference.misfit import Misfit
from NoninvasiveMapLib.inference.scan import PacedSite, Scan, scan_origins
from NoninvasiveMapLib.inference.scan.library import simulated_library
from NoninvasiveMapLib.inference.settings import RHYTHM_NAMES, ActivationSettings
from NoninvasiveMapLib.model.heart_model import HeartModel

_CACHE_VERSION = 2  # Raise it when the bank or the scan's library changes.
_LEAST_ODDS = 0.05  # Of the likeliest rhythm's. No fit could make up for less.
_STARTS_EACH = 1.5  # For each member of the ensemble, shared among the rhythms.
_FIRST_STEPS = 6  # Enough to tell a hopeless start.
_FINAL_STEPS = 18  # Few fits are still moving by then.
_TEMPERATURE = 16.0  # A wrong model can fit well, so a better fit is weak evidence.
_MISFIT_SD_FACTOR = 2.5  # It brought 95 % of nodes within two SDs on development cases.
_CLEAR_SHARE = 0.75  # Of the probability. With less, the rival is named.
_SAME_ORDER = 0.8  # The correlation of two maps that a clinician would read alike.


def estimate_by_fitting(
    model: HeartModel,
    beat: Beat,
    settings: ActivationSettings,
    *,
    paced: Sequence[PacedSite] = (),
    cache_folder: Path | None = None,
    progress: Progress = silent,
) -> ActivationEstimate:
    from threadpoolctl import threadpool_limits

    odds = rhythm_odds(beat) if settings.rhythm == "auto" else {settings.rhythm: 1.0}
    odds = {rhythm: own for rhythm, own in odds.items() if own >= _LEAST_ODDS * max(odds.values())}
    cache, scan = Cache(cache_folder, model, bank=_CACHE_VERSION, seed=settings.seed), None
    count = max(math.ceil(_STARTS_EACH * settings.ensemble_size / len(odds)), 2)
    # Threaded linear algebra rounds differently on each machine, and a fit would magnify that.
    with threadpool_limits(1):
        misfit, starts = Misfit(beat.leads_mv), []
        for number, rhythm in enumerate(odds):
            part = portion(progress, 0.4 * number / len(odds), 0.4 * (number + 1) / len(odds))
            if rhythm == "paced":
                library = simulated_library(model, Cache(cache_folder, model, scan=_CACHE_VERSION), part)
                (scan,) = scan_origins(model, library, [beat], paced, settings.seed)
                starts += _scanned_starts(model, misfit, scan, count, settings.seed)
            else:
                bank = simulated_bank(
                    model, rhythm, blocked_fascicle(beat, rhythm), settings.seed, cache, part
                )
                starts += best_starts(bank, misfit)[:count]
        scouts = _refine_all(model, misfit, starts, _FIRST_STEPS, portion(progress, 0.4, 0.65))
        hopeful = sorted(scouts, key=lambda fit: -_log_weight(fit, odds))[: settings.ensemble_size]
        fits = _refine_all(model, misfit, hopeful, _FINAL_STEPS, portion(progress, 0.65, 1))
    estimate = _pool(fits, beat, odds)
    if scan is None or estimate.rhythm != "paced":
        return estimate
    return replace(estimate, origin_mm=scan.origin_mm, origin_probabilities=scan.probabilities)


def _scanned_starts(model: HeartModel, misfit: Misfit, scan: Scan, count: int, seed: int) -> list[Start]:
    """Half at the best guess, and half where else the origin may be, which widens the SD."""
    rng, chances = np.random.default_rng(seed), scan.probabilities * model.excitable
    others_mm = model.ventricles.nodes_mm[rng.choice(len(chances), count // 2, p=chances / chances.sum())]
    return paced_starts(model, misfit, np.vstack([*[scan.origin_mm] * (count - count // 2), others_mm]), rng)


def _refine_all(
    model: HeartModel, misfit: Misfit, starts: Sequence[Start | Fit], steps: int, progress: Progress
) -> list[Fit]:
    model.simulate(starts[0].prior.typical)  # The model prepares itself here, or each thread would.
    fits = in_threads(lambda start: refine(model, misfit, start, steps), starts)
    return gathered(fits, len(starts), progress, "Fitting the ECG")


def _log_weight(fit: Fit, odds: Mapping[str, float]) -> float:
    return math.log(odds[fit.prior.rhythm]) - fit.surprise / _TEMPERATURE


def _pool(fits: list[Fit], beat: Beat, odds: Mapping[str, float]) -> ActivationEstimate:
    """The mean map of the likeliest rhythm. Its SD also counts the fits of the other rhythms."""
    weights = special.softmax([_log_weight(fit, odds) for fit in fits])
    rhythms, maps_ms = (
        np.array([fit.prior.rhythm for fit in fits]),
        np.array([fit.activation_ms for fit in fits]),
    )
    best = {rhythm: weights[rhythms == rhythm].max(initial=0) for rhythm in odds}
    rhythm, *rivals = sorted(best, key=best.__getitem__, reverse=True)
    warnings = []
    if best[rhythm] < _CLEAR_SHARE * sum(best.values()):
        both = {
            own: np.average(maps_ms, axis=0, weights=weights * (rhythms == own))
            for own in (rhythm, rivals[0])
        }
        warnings.append(_rivalry(both))
    leads_mv = np.array([fit.leads_mv for fit in fits])
    estimate = estimate_from_ensemble(
        maps_ms, leads_mv, beat.leads_mv, rhythm, weights=weights * (rhythms == rhythm), warnings=warnings
    )
    variance_ms2 = weights @ ((maps_ms - estimate.activation_ms) ** 2 + [fit.variance_ms2 for fit in fits])
    return with_sd(
        replace(estimate, fascicle=blocked_fascicle(beat, rhythm)), variance_ms2, _MISFIT_SD_FACTOR
    )


def _rivalry(maps_ms: Mapping[str, Floats]) -> Notice:
    """The likeliest rhythm comes first. The choice matters if it names an origin, or if the maps differ."""
    (rhythm, rival), both_ms = maps_ms, np.array([*maps_ms.values()])
    likeness = np.corrcoef(both_ms[:, np.isfinite(both_ms).all(axis=0)])[0, 1]
    text = (
        f"The ECG fits {RHYTHM_NAMES[rhythm]} and {RHYTHM_NAMES[rival]} nearly equally well. "
        f"Their maps correlate at {likeness:.2f}."
    )
    if rhythm == "paced" or likeness < _SAME_ORDER:
        text += " No map or origin is given until you say which it is with {setting}."
        return map_fault("rhythm_unsettled", text, "rhythm")
    kind = doubt if rival == "paced" else note
    text += " The first was mapped; for the other, set {setting}."
    return kind("rival_rhythm", text, ActivationSettings.control("rhythm"))
