"""A beat from every candidate site, in each of many patients who might be this one.

A simulator is always wrong in its tissue, its torso and its electrodes. Their ECGs differ by about as much as
the patient's will from any of them, which tells the scan what to ignore.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import Floats, Ints
from EPStudyLib.threads import CORES, gathered, in_threads
from NoninvasiveMapLib.inference.cache import Cache, Piece
from NoninvasiveMapLib.model import ecg
from NoninvasiveMapLib.model.conduction import Conduction
from NoninvasiveMapLib.model.eikonal import build_medium, solve_wave
from NoninvasiveMapLib.model.heart_model import HeartModel
from NoninvasiveMapLib.model.lead_fields import infinite_lead_fields
from NoninvasiveMapLib.model.ventricles import Boundary

SITE_SPACING_MM = 8.0  # Below the error that a 12-lead ECG allows.
BINS = 32  # Of a beat, so about 6 ms each.
_MARGIN_BINS = 2  # At each end, for the smoothing.
_TOLERANCE_MS = 0.5  # Of the solver: far less than a bin.
_TISSUES = ((0.3, 1.0), (0.9, 0.45), (1.9, 0.7))
"""The endocardial layer's m/s, from none to a Purkinje network that the wave enters, and the share of the
model's anisotropy."""
_PATIENTS_EACH = 64  # Of each tissue: together, over twice the numbers that describe a complex.
_SLIDE_SD_MM = 12.0  # Each way: the error of careful placing.
_LOG_GAIN_SD = 0.15  # Fat and lung between the heart and one electrode.
_LOG_SPEED_SD = 0.2  # Between patients, with their drugs and fibrosis.


class Library(NamedTuple):
    """For K sites: `parts_mv` (tissues, K, parts, 9, BINS) sum to any patient's electrode potentials.

    The parts are of 2 media by 2 kinds of source by an electrode's place and its 2 slides.
    `bin_ms` (tissues, K) is the width of each beat's bins.
    """

    nodes: Ints
    sites_mm: Floats
    parts_mv: Floats
    bin_ms: Floats


def simulated_library(model: HeartModel, cache: Cache, progress: Progress) -> Library:
    nodes, count = _candidates(model), len(_TISSUES)
    pieces = [
        cache.piece(
            f"scan-{index}",
            partial(_simulate, model, nodes, *tissue, portion(progress, index / count, (index + 1) / count)),
        )
        for index, tissue in enumerate(_TISSUES)
    ]
    stacked = (np.array([piece[name] for piece in pieces]) for name in ("parts_mv", "bin_ms"))
    return Library(nodes, model.ventricles.nodes_mm[nodes], *stacked)


def possible_patients(library: Library, tissue: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Their leads (K, patients, 12, BINS) from each site, and their bins' widths (K, patients)."""
    count = _PATIENTS_EACH
    unbounded, along = rng.random(count), rng.uniform(0, 1.2, count)
    media, sources = np.column_stack([1 - unbounded, unbounded]), np.column_stack([np.ones(count), along])
    places = np.concatenate([np.ones((count, 1, 9)), rng.normal(0, _SLIDE_SD_MM, (count, 2, 9))], axis=1)
    gains = rng.lognormal(0, _LOG_GAIN_SD, (count, 9))
    shares = np.einsum("pm,ps,pde->pmsde", media, sources, places).reshape(count, -1, 9)
    # A gain acts against the central terminal, since no electrode has a potential of its own.
    terminal = np.eye(9) - np.repeat([1 / 3, 0], [3, 6])
    leads = ecg.LEADS_OF_ELECTRODES @ (gains[..., None] * terminal)
    mixing = np.einsum("ple,pce->plce", leads, shares).reshape(12 * count, -1).astype(np.float32)
    parts_mv = library.parts_mv[tissue]
    leads_mv = mixing @ parts_mv.reshape(len(parts_mv), -1, BINS)
    slowing = rng.lognormal(0, _LOG_SPEED_SD, count)
    return leads_mv.reshape(-1, count, 12, BINS), np.outer(library.bin_ms[tissue], slowing)


def _candidates(model: HeartModel) -> Ints:
    """Evenly spread over each face of the wall, wherever it can be excited."""
    heart, chosen = model.ventricles, []
    for face in (Boundary.LV_ENDOCARDIUM, Boundary.RV_ENDOCARDIUM, Boundary.EPICARDIUM):
        nodes = heart.nodes_on(face)
        nodes = nodes[model.excitable[nodes]]
        tree, free = KDTree(heart.nodes_mm[nodes]), np.ones(len(nodes), bool)
        for index, node in enumerate(nodes):
            if free[index]:
                chosen.append(node)
                free[tree.query_ball_point(heart.nodes_mm[node], SITE_SPACING_MM)] = False
    return np.unique(chosen)


def _simulate(
    model: HeartModel, nodes: Ints, layer_m_per_s: float, anisotropy: float, progress: Progress
) -> Piece:
    heart, pathways, weights_mv = model.ventricles, model.pathways, _part_weights_mv(model)
    ratio = max(anisotropy * model.settings.conductivity_ratio, 1.0)
    medium = build_medium(heart.nodes_mm, heart.tetrahedra, heart.fibres, ratio, layer=pathways.layer)
    slowness = pathways.slowness(replace(Conduction(), layer_m_per_s=np.full(2, layer_m_per_s)))

    def beat(node: int) -> tuple[Floats, float]:
        sources = pathways.sources(Conduction.paced(heart.nodes_mm[node]))[0]
        times_ms = solve_wave(medium, slowness, sources, tolerance_ms=_TOLERANCE_MS).times_ms
        seen_ms = times_ms[pathways.healthy & np.isfinite(times_ms)]
        bin_ms = max(seen_ms.max(initial=0), BINS) / (BINS - 2 * _MARGIN_BINS - 1)
        return ecg.binned_signals_mv(weights_mv, _MARGIN_BINS + times_ms / bin_ms, BINS), bin_ms

    beats = gathered(in_threads(beat, nodes, CORES), len(nodes), progress, "Pacing every site")
    signals_mv, bins_ms = zip(*beats, strict=True)
    return {
        "parts_mv": np.array(signals_mv, np.float32).reshape(len(nodes), -1, 9, BINS),
        "bin_ms": np.array(bins_ms),
    }


def _part_weights_mv(model: HeartModel) -> Floats:
    """(N, parts * 9). The second medium has no bounds, and differs from a torso more than torsos do."""
    conductor, nodes_mm = model.conductor, model.ventricles.nodes_mm
    places_mm = conductor.electrodes_mm + np.array(
        [np.zeros((9, 3)), *conductor.slide_directions.swapaxes(0, 1)]
    )
    unbounded = infinite_lead_fields(nodes_mm, places_mm.reshape(-1, 3)).reshape(-1, 3, 9)
    unbounded[:, 1:] -= unbounded[:, :1]
    sizes = [
        (each[:, 0] @ ecg.LEADS_OF_ELECTRODES.T).std(axis=0).mean() for each in (conductor.fields, unbounded)
    ]
    ratio = model.settings.conductivity_ratio
    across, whole = model.source_matrix(1.0) / ratio, model.source_matrix(ratio)
    return np.hstack(
        [
            matrix @ fields.reshape(len(nodes_mm), -1) / size
            for fields, size in zip((conductor.fields, unbounded), sizes, strict=True)
            for matrix in (across, whole - across)
        ]
    )
