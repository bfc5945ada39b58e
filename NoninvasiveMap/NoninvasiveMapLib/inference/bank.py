"""Beats simulated once from the prior, of which those most like the ECG become the fits' starts."""

from functools import partial
from typing import NamedTuple

import numpy as np

from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import Floats
from NoninvasiveMapLib.inference.cache import Cache, Piece
from NoninvasiveMapLib.inference.misfit import LEAD_IN_MS, Misfit
from NoninvasiveMapLib.inference.prior import Prior, delayed, from_time_zero, sample_origins
from NoninvasiveMapLib.inference.settings import RHYTHMS
from NoninvasiveMapLib.model.heart_model import HeartModel

_PIECE_SIZE = 64
_PIECES = {"intrinsic": 2, "lbbb": 1, "rbbb": 1, "paced": 4}
_SPREAD = 0.8
_SAMPLE_COUNT, _STEP_MS = 360, 3
_STRETCHES = np.exp(np.linspace(-0.4, 0.4, 9))
_ONSETS_MS = np.arange(-24.0, 9.0, 4.0)
_STRETCH_COST = 0.15
_ORIGINS_APART_MM = 12.0


class Start(NamedTuple):
    """`onset_ms` is the time of the first source after the QRS onset."""

    prior: Prior
    latent: Floats
    onset_ms: float


class Bank(NamedTuple):
    """One rhythm's beats, a row each."""

    rhythm: str
    latents: Floats
    origins_mm: Floats
    leads_mv: Floats


def simulated_bank(model: HeartModel, rhythm: str, seed: int, cache: Cache, progress: Progress) -> Bank:
    count, pieces = _PIECES[rhythm], []
    for index in range(count):
        rng = np.random.default_rng([seed, RHYTHMS.index(rhythm), index])
        simulate = partial(
            _simulate, model, rhythm, rng, portion(progress, index / count, (index + 1) / count)
        )
        pieces.append(cache.piece(f"bank-{rhythm}-{index}", simulate))
    return Bank(rhythm, **{name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})


def best_starts(bank: Bank, misfit: Misfit) -> list[Start]:
    """The whole bank, best first. A paced beat close to a better one goes to the end."""
    rhythm, latents, origins_mm, leads_mv = bank
    scores, stretches, onsets_ms = _likeness(leads_mv, misfit)
    order = np.argsort(-scores, kind="stable")
    if rhythm == "paced":
        order = order[np.argsort(_crowded(origins_mm[order]), kind="stable")]
    priors = [Prior(rhythm, origins_mm[k]) for k in order]
    return [
        Start(prior, prior.slowed(latents[k], stretches[k]), onsets_ms[k])
        for prior, k in zip(priors, order, strict=True)
    ]


def _simulate(model: HeartModel, rhythm: str, rng: np.random.Generator, progress: Progress) -> Piece:
    origins_mm = sample_origins(model, _PIECE_SIZE, rng)
    priors = [Prior(rhythm, origin_mm) for origin_mm in origins_mm]
    latents = np.array([p.with_origin(_SPREAD * rng.normal(size=(p.size,)), None) for p in priors])
    beats = [
        delayed(from_time_zero(prior.conduction(latent)), LEAD_IN_MS)
        for prior, latent in zip(priors, latents, strict=True)
    ]
    leads_mv = model.simulate_many(beats, sample_count=_SAMPLE_COUNT, progress=progress)[1]
    return {"latents": latents, "origins_mm": origins_mm, "leads_mv": leads_mv[..., ::_STEP_MS]}


def _likeness(leads_mv: Floats, misfit: Misfit) -> tuple[Floats, Floats, Floats]:
    """Each beat's best correlation over stretches and shifts in time, with that stretch and that shift."""
    stretches, onsets_ms = (grid.ravel() for grid in np.meshgrid(_STRETCHES, _ONSETS_MS))
    since_source_ms = np.arange(0, _SAMPLE_COUNT, _STEP_MS) - LEAD_IN_MS
    wanted_ms = LEAD_IN_MS + onsets_ms[:, None] + stretches[:, None] * since_source_ms
    measured_mv = misfit.leads_mv.take(np.rint(wanted_ms).astype(int), axis=1, mode="clip").swapaxes(0, 1)
    simulated, measured = (
        (each * misfit.lead_weights[:, None]).reshape(len(each), -1) for each in (leads_mv, measured_mv)
    )
    scores = simulated @ measured.T / np.outer(*(np.linalg.norm(x, axis=1) for x in (simulated, measured)))
    scores -= _STRETCH_COST * np.log(stretches) ** 2
    best = scores.argmax(axis=1)
    return scores.max(axis=1), stretches[best], onsets_ms[best]


def _crowded(origins_mm: Floats) -> Floats:
    crowded = np.zeros(len(origins_mm), bool)
    for index, origin_mm in enumerate(origins_mm):
        gaps_mm = np.linalg.norm(origins_mm[:index][~crowded[:index]] - origin_mm, axis=1)
        crowded[index] = (gaps_mm < _ORIGINS_APART_MM).any()
    return crowded
