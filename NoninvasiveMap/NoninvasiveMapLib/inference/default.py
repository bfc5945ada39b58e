"""The default method: many fits of the simulator to the QRS complex, pooled into one map and its SD."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Floats, Recording
from NoninvasiveMapLib.inference.bank import Bank, Start, best_starts, simulated_bank
from NoninvasiveMapLib.inference.beat import Beat, representative_qrs
from NoninvasiveMapLib.inference.cache import Cache
from NoninvasiveMapLib.inference.estimate import ActivationEstimate, estimate_from_ensemble, with_sd
from NoninvasiveMapLib.inference.fitting import Fit, refine
from NoninvasiveMapLib.inference.misfit import Misfit
from NoninvasiveMapLib.inference.prior import rhythm_log_odds
from NoninvasiveMapLib.inference.settings import RHYTHMS, ActivationSettings
from NoninvasiveMapLib.model.heart_model import HeartModel

_BANK_VERSION = 1
_STARTS_EACH = {"intrinsic": 0.75, "lbbb": 0.5, "rbbb": 0.5, "paced": 1.25}
"""For each member of the ensemble. The more a rhythm's beats vary, the more starts it needs."""
_FIRST_STEPS, _FINAL_STEPS = 6, 18
_TEMPERATURE = 16.0
_MISFIT_SD_FACTOR = 2.5  # It brought 95 % of nodes within two SDs on development cases.
_INVERTED_STARTS = 2
_CLEAR_SHARE, _SCATTERED_MM = 0.75, 15.0
_RHYTHM_NAMES = {
    "intrinsic": "intrinsic conduction",
    "lbbb": "left bundle-branch block",
    "rbbb": "right bundle-branch block",
    "paced": "a paced or ectopic beat",
}
_INVERTED_WARNING = (
    "Turned upside down, the ECG fits a conducted beat better than it fits this map. "
    "Check the recording's polarity, and invert it if it is reversed."
)


def estimate_by_fitting(
    model: HeartModel,
    recording: Recording,
    settings: ActivationSettings,
    *,
    cache_folder: Path | None = None,
    progress: Progress = silent,
) -> ActivationEstimate:
    from threadpoolctl import threadpool_limits

    beat = representative_qrs(recording)
    cache = Cache(cache_folder, model, bank=_BANK_VERSION, seed=settings.seed)
    # Threaded linear algebra rounds differently on each machine, and a fit would magnify that.
    with threadpool_limits(1):
        misfit = Misfit(beat.leads_mv)
        banks = _banks(model, settings, cache, portion(progress, 0, 0.3))
        starts = _starts(banks, misfit, settings.ensemble_size)
        scouts = _refine_all(model, misfit, starts, _FIRST_STEPS, portion(progress, 0.3, 0.6))
        hopeful = sorted(scouts, key=lambda fit: fit.surprise)[: settings.ensemble_size]
        fits = _refine_all(model, misfit, hopeful, _FINAL_STEPS, portion(progress, 0.6, 0.9))
        estimate = _pool(fits, beat)
        if settings.rhythm == "auto" and not beat.after_spike:
            inverted = _inverted_scouts(model, beat, banks, portion(progress, 0.9, 1))
            if min(fit.surprise for fit in inverted) < min(fit.surprise for fit in scouts):
                return replace(estimate, warnings=(_INVERTED_WARNING, *estimate.warnings))
        return estimate


def _banks(model: HeartModel, settings: ActivationSettings, cache: Cache, progress: Progress) -> list[Bank]:
    rhythms = RHYTHMS if settings.rhythm == "auto" else (settings.rhythm,)
    parts = (portion(progress, n / len(rhythms), (n + 1) / len(rhythms)) for n in range(len(rhythms)))
    return [
        simulated_bank(model, rhythm, settings.seed, cache, part)
        for rhythm, part in zip(rhythms, parts, strict=True)
    ]


def _starts(banks: list[Bank], misfit: Misfit, ensemble_size: int) -> list[Start]:
    starts = []
    for bank in banks:
        count = math.ceil(ensemble_size * (_STARTS_EACH[bank.rhythm] if len(banks) > 1 else 2))
        starts += best_starts(bank, misfit)[:count]
    return starts


def _inverted_scouts(model: HeartModel, beat: Beat, banks: list[Bank], progress: Progress) -> list[Fit]:
    """A conducted beat with reversed polarity can pass for an ectopic one from the opposite wall."""
    misfit, conducted = Misfit(-beat.leads_mv), [bank for bank in banks if bank.rhythm != "paced"]
    starts = [start for bank in conducted for start in best_starts(bank, misfit)[:_INVERTED_STARTS]]
    return _refine_all(model, misfit, starts, _FIRST_STEPS, progress)


def _refine_all(
    model: HeartModel, misfit: Misfit, starts: Sequence[Start | Fit], steps: int, progress: Progress
) -> list[Fit]:
    model.simulate(starts[0].prior.typical)  # The model prepares itself here, or each thread would.
    pool, fits = ThreadPoolExecutor(min(os.cpu_count() or 1, 4)), []
    try:
        for fit in pool.map(lambda start: refine(model, misfit, start, steps), starts):
            fits.append(fit)
            progress(len(fits) / len(starts), "Fitting the ECG")
    finally:
        pool.shutdown(cancel_futures=True)
    return fits


def _pool(fits: list[Fit], beat: Beat) -> ActivationEstimate:
    """The mean map of the likeliest rhythm. Its SD also counts the fits of the other rhythms."""
    weights = special.softmax(
        [rhythm_log_odds(fit.prior.rhythm, beat) - fit.surprise / _TEMPERATURE for fit in fits]
    )
    rhythms = np.array([fit.prior.rhythm for fit in fits])
    shares = {rhythm: weights[rhythms == rhythm].sum() for rhythm in RHYTHMS}
    rhythm = max(RHYTHMS, key=shares.__getitem__)
    chosen, maps_ms = rhythms == rhythm, np.array([fit.activation_ms for fit in fits])
    origin_mm, scattered = _origin([fit for fit in fits if fit.prior.rhythm == rhythm], weights[chosen])
    estimate = estimate_from_ensemble(
        maps_ms,
        np.array([fit.leads_mv for fit in fits]),
        beat.leads_mv,
        rhythm,
        weights=weights * chosen,
        origin_mm=origin_mm,
        warnings=(*beat.warnings, *_rhythm_warnings(rhythm, shares), *scattered),
    )
    variance_ms2 = weights @ ((maps_ms - estimate.activation_ms) ** 2 + [fit.variance_ms2 for fit in fits])
    return with_sd(estimate, variance_ms2, _MISFIT_SD_FACTOR)


def _origin(fits: list[Fit], weights: Floats) -> tuple[Floats | None, list[str]]:
    """The origin nearest to all the others, since their mean may lie outside the wall."""
    origins_mm = np.vstack([fit.origins_mm for fit in fits])
    if not len(origins_mm):
        return None, []
    gaps_mm = np.sqrt(np.average(cdist(origins_mm, origins_mm) ** 2, axis=1, weights=weights))
    text = f"The origin is uncertain: those that fit the ECG lie about {gaps_mm.min():.0f} mm from it."
    return origins_mm[gaps_mm.argmin()], [text] if gaps_mm.min() > _SCATTERED_MM else []


def _rhythm_warnings(rhythm: str, shares: dict[str, float]) -> list[str]:
    if shares[rhythm] >= _CLEAR_SHARE:
        return []
    rival = max((other for other in RHYTHMS if other != rhythm), key=shares.__getitem__)
    return [
        f"The ECG was mapped as {_RHYTHM_NAMES[rhythm]}, but {_RHYTHM_NAMES[rival]} fits nearly as well. "
        "Set the rhythm if you know it."
    ]
