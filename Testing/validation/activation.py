"""Both methods' activation maps against simulated truth and a real ECG, beside maps made with no ECG."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference import ActivationSettings, estimate_activation
from NoninvasiveMapLib.model.heart_model import prepare_model
from NoninvasiveMapLib.model.ventricles import Boundary
from Testing.support import activation_cases as cases
from Testing.support import forward, purkinje
from Testing.support.activation_cases import prior_mean_map
from Testing.support.pages import table
from Testing.support.ventricles import meshed_ventricles

ORDER = 90
HEARTS = ("oxford", "totalseg")
FIRST_SEED = 800  # Development used lower seeds.
TRAINING_SEEDS = range(5)

_prior_map = cache(prior_mean_map)


def section():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return f"""
## Activation map from a 12-lead ECG

No measured activation map was available: every map below is scored against a simulation, and a real
ECG tests only the fit. The methods choose the rhythm themselves. The no-ECG map is the mean of the
model's own beats, of all rhythms. Errors compare times from the QRS onset, with no fitted shift.

### Conducted beats with Purkinje trees

The truth comes from a second simulator that shares no conduction or ECG code with the methods: shortest paths
through insulated Purkinje trees and muscle, and dipoles in an unbounded medium. It runs on finer meshes of
DTI004 (Camps et al. 2024) and TotalSegmentator s0327 (Wasserthal et al. 2023), with other fibres, and every
electrode {cases.ELECTRODE_ERROR_MM:g} mm from its assumed place. Each ECG is a 10 s strip with T waves,
wander and noise. Half of the blocks are delays of 25 to 80 ms. Medians over cases.

{_conducted(folder)}

### Another group's simulation

`crtdemo` (Alvarez-Barrientos et al., arXiv 2312.09887), scored on the LV endocardium from its first
activation, with our fibres and a generic torso. Its ECG is negated, since it is stored with the reverse of a
patient's polarity. The published method is trained three times, with different seeds.

{_crtdemo(folder)}

### A real ECG on its own heart

DTI004 with its own electrodes and clinical QRS. The published method is trained with
{len(TRAINING_SEEDS)} seeds; its authors report a mean of 0.89 on their five patients.

{_real(folder)}
"""


def _estimate(model, recording, folder, **settings):
    return estimate_activation(model, recording, ActivationSettings(**settings), cache_folder=folder)


def _scores(model, case, map_ms):
    """Over all nodes; then Spearman's correlation on the LV endocardium."""
    nodes_mm, lv = model.ventricles.nodes_mm, model.ventricles.nodes_on(Boundary.LV_ENDOCARDIUM)
    return *cases.map_scores(map_ms, case.true_ms, nodes_mm), cases.map_scores(
        map_ms[lv], case.true_ms[lv], nodes_mm[lv]
    )[0]


def _conducted(folder):
    fitted, blind, named, covered = [], [], [], []
    for seed, heart in enumerate(HEARTS, FIRST_SEED):
        model = cases.assumed_model(heart)
        for case in cases.purkinje_cases(heart, seed, conducted=(*purkinje.BUNDLE_DELAYS_MS, "intrinsic")):
            estimate = _estimate(model, case.recording, folder)
            fitted.append(_scores(model, case, estimate.activation_ms))
            blind.append(_scores(model, case, _prior_map(model, "auto")))
            named.append(estimate.rhythm == case.rhythm)
            covered.append(np.mean(np.abs(estimate.activation_ms - case.true_ms) <= 2 * estimate.sd_ms))
    rows = [
        [name, *map(format, np.median(scores, axis=0), (".2f", ".1f", ".0f", ".2f"))]
        for name, scores in (("Default", fitted), ("No ECG", blind))
    ]
    header = ["Map", "Spearman", "Error, ms", "Late zone, mm", "Spearman, LV endocardium"]
    better = np.sum(np.array(fitted)[:, 3] > np.array(blind)[:, 3])
    return f"""{table(header, rows)}

The rhythm is named rightly in {sum(named)} of {len(named)} cases, and the LV endocardium's order beats the
no-ECG map's in {better}. {np.mean(covered):.0%} of nodes are within two SDs."""


def _crtdemo(folder):
    _, times_ms, electrodes, stored = forward._crtdemo()
    heart, recording = meshed_ventricles("crtdemo"), Recording(-stored, 1000.0, STANDARD_LEADS)
    model, lv = prepare_model(heart, None, electrodes), heart.nodes_on(Boundary.LV_ENDOCARDIUM)

    def cells(map_ms):
        scores = cases.map_scores(map_ms[lv], times_ms[lv] - times_ms.min(), heart.nodes_mm[lv])
        return map(format, scores, (".2f", ".1f", ".0f"))

    runs = {"Default": {}} | {
        f"Published, seed {seed}": {"method": "paper", "seed": seed} for seed in range(3)
    }
    estimates = {name: _estimate(model, recording, folder, **own) for name, own in runs.items()}
    rows = [
        [name, own.rhythm, f"{own.ecg_correlation:.2f}", *cells(own.activation_ms)]
        for name, own in estimates.items()
    ]
    header = ["Map", "Rhythm", "ECG correlation", "Spearman", "Error, ms", "Late zone, mm"]
    return table(header, [*rows, ["No ECG", "", "", *cells(_prior_map(model, "auto"))]])


def _real(folder):
    model, recording = cases.assumed_model("oxford"), cases.oxford_qrs()
    published = [
        _estimate(model, recording, folder, method="paper", seed=seed).ecg_correlation
        for seed in TRAINING_SEEDS
    ]
    rows = [
        ["Default", f"{_estimate(model, recording, folder).ecg_correlation:.2f}"],
        [
            "Published: median (range)",
            f"{np.median(published):.3f} ({min(published):.2f} to {max(published):.2f})",
        ],
    ]
    return table(["Method", "Mean lead correlation"], rows)
