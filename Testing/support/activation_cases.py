"""Simulated patients whose truth differs from the model that is fitted to them, and a map's scores."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal, stats
from scipy.spatial import KDTree

from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference.estimate import latest_zone
from NoninvasiveMapLib.inference.prior import sample_conductions
from NoninvasiveMapLib.inference.settings import MAIN_RHYTHMS
from NoninvasiveMapLib.model.ecg import LEADS_OF_ELECTRODES
from NoninvasiveMapLib.model.heart_model import ModelSettings, prepare_model
from NoninvasiveMapLib.model.meshing import MeshSettings, ventricles_from_anatomy
from NoninvasiveMapLib.model.ventricles import Boundary
from Testing.support import purkinje
from Testing.support.forward import oxford_electrodes
from Testing.support.reference import reference_data
from Testing.support.ventricles import heart_anatomy, heart_ventricles

ELECTRODE_ERROR_MM, NOISE_MV = 15.0, 0.025
_TRUE_TISSUE = {"oxford": (75, -45, 5.0), "totalseg": (45, -75, 8.0)}
_BLOCKS = {"left delay": "lbbb", "right delay": "rbbb"}


class Case(NamedTuple):
    """`true_ms` is on the fitted model's nodes, from the instant the clean ECG passes 3 % of its peak."""

    rhythm: str
    recording: Recording
    true_ms: np.ndarray
    origin_mm: np.ndarray | None


@cache
def assumed_model(heart):
    electrodes = oxford_electrodes() if heart == "oxford" else None
    return prepare_model(heart_ventricles(heart), heart_anatomy(heart), electrodes)


@cache
def true_model(heart):
    """A finer mesh, with other fibre angles and another anisotropy."""
    inner_deg, outer_deg, ratio = _TRUE_TISSUE[heart]
    mesh = MeshSettings(edge_mm=2.2, endocardial_helix_deg=inner_deg, epicardial_helix_deg=outer_deg)
    ventricles = ventricles_from_anatomy(heart_anatomy(heart), mesh)
    electrodes = oxford_electrodes() if heart == "oxford" else None
    return prepare_model(
        ventricles, heart_anatomy(heart), electrodes, ModelSettings(conductivity_ratio=ratio)
    )


def purkinje_cases(heart, seed, *, paced=0, conducted=()):
    """One patient's `conducted` beats, of `purkinje.BUNDLE_DELAYS_MS`, then so many `paced` ones.

    Every third paced site is on the septum. A delayed bundle counts as a blocked one.
    """
    rng, truth = np.random.default_rng(seed), true_model(heart)
    patient = purkinje.Patient(truth.ventricles, _misplaced_mm(truth, seed), rng)
    beats = [(_BLOCKS.get(beat, beat), patient.conducted_ms(beat, rng), None) for beat in conducted]
    septum, *walls = _site_nodes(heart)
    for number in range(seed, seed + paced):
        node = rng.choice(walls[rng.integers(3)] if number % 3 else septum)
        beats.append(("paced", patient.paced_ms(node), truth.ventricles.nodes_mm[node]))
    return [
        _case(heart, rhythm, times_ms + 10, patient.ecg_mv(times_ms + 10), origin_mm, rng)
        for rhythm, times_ms, origin_mm in beats
    ]


@cache
def _site_nodes(heart):
    """Both faces of the septum; then the rest of each endocardium, and the epicardium."""
    ventricles = true_model(heart).ventricles
    septal = np.array([origin.wall == "septum" for origin in ventricles.name_origins(ventricles.nodes_mm)])
    left, right = (ventricles.nodes_on(side) for side in (Boundary.LV_ENDOCARDIUM, Boundary.RV_ENDOCARDIUM))
    both = np.r_[left, right]
    return (
        both[septal[both]],
        left[~septal[left]],
        right[~septal[right]],
        ventricles.nodes_on(Boundary.EPICARDIUM),
    )


@cache
def _nearest_true_nodes(heart):
    return KDTree(true_model(heart).ventricles.nodes_mm).query(assumed_model(heart).ventricles.nodes_mm)[1]


def _case(heart, rhythm, times_ms, qrs_mv, origin_mm, rng):
    size = np.linalg.norm(qrs_mv, axis=0)
    true_ms = times_ms[_nearest_true_nodes(heart)] - (size > 0.03 * size.max()).argmax()
    return Case(rhythm, strip_of(qrs_mv, rng), true_ms, origin_mm)


def strip_of(qrs_mv, rng, *, rate_hz=500, noise_mv=NOISE_MV):
    """Ten seconds of a QRS (12, S) at 1,000 Hz, with a discordant T wave, wander and noise."""
    count, times_ms = qrs_mv.shape[1], np.arange(700)
    t_wave = np.exp(-0.5 * ((times_ms - count - 150) / 55) ** 2)
    beat = np.pad(qrs_mv, ((0, 0), (0, 700 - count))) - np.outer(qrs_mv.sum(axis=1) / 250, t_wave)
    leads = np.zeros((12, 10_000))
    for start in np.arange(300, 9200, 850) + rng.integers(-40, 40, 11):
        leads[:, start : start + 700] += beat
    leads = signal.resample_poly(leads, rate_hz, 1000, axis=1)
    phases = 2 * np.pi * (0.25 * np.arange(leads.shape[1]) / rate_hz + rng.random((9, 1)))
    noise = noise_mv * (rng.normal(size=phases.shape) + 3 * np.sin(phases))
    return Recording(leads + LEADS_OF_ELECTRODES @ noise, float(rate_hz), STANDARD_LEADS)


def oxford_qrs(part="qrs"):
    """DTI004's clinical ECG: its QRS alone, or with `part="full"` one whole beat."""
    path = reference_data(f"anatomy/oxford_dti004/DTI004_clinical_{part}_ecg.csv")
    return Recording(np.loadtxt(path, delimiter=",") / 1000, 1000.0, ("I", "II", *STANDARD_LEADS[6:]))


def map_scores(map_ms, true_ms, nodes_mm):
    """Spearman's correlation, the mean absolute error in ms, and the mm between the latest zones' centres."""
    ours, theirs = (nodes_mm[latest_zone(each)].mean(axis=0) for each in (map_ms, true_ms))
    spearman = stats.spearmanr(map_ms, true_ms).statistic
    return spearman, np.abs(map_ms - true_ms).mean(), np.linalg.norm(ours - theirs)


def _misplaced_mm(model, seed):
    """Each of the nine is moved the full distance along the skin, in its own direction."""
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, 9)
    slides_mm = ELECTRODE_ERROR_MM * np.column_stack([np.cos(angles), np.sin(angles)])
    moves_mm = np.einsum("ed,edx->ex", slides_mm, model.conductor.slide_directions)
    return model.conductor.electrodes_mm + moves_mm


def prior_mean_map(model, rhythm="auto", *, count=64, seed=0):
    """(N,) the map to expect with no ECG. `auto` mixes the main rhythms equally."""
    rng, rhythms = np.random.default_rng(seed), MAIN_RHYTHMS if rhythm == "auto" else (rhythm,)
    beats = [beat for each in rhythms for beat in sample_conductions(model, each, count // len(rhythms), rng)]
    return model.simulate_many(beats, sample_count=1)[0].mean(axis=0, dtype=float)
