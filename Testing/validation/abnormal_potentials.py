import numpy as np
from sklearn.metrics import roc_auc_score

from EGMDurationLib.abnormal.classify import classify
from EGMDurationLib.abnormal.labels import LabelledSignals
from EGMDurationLib.abnormal.model import starter_model
from EGMDurationLib.abnormal.starter import starter_patients
from EGMDurationLib.abnormal.training import TrainingSettings, examples_of, fit_model, scores, train
from EGMDurationLib.duration import DurationSettings, measure_durations
from EGMDurationLib.duration.recordings import signals_of_recording
from EPStudyLib.io import read
from EPStudyLib.phantom import synthetic_patient
from Testing.support.labelled import labelled_bipoles
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 50
SEEDS, POINTS = range(11, 16), 500
HEADER = ["Method", "Accuracy", "Sensitivity", "Specificity", "AUC"]
REAL = ("bipoles/egm_bipolar_sinus.txt", "bipoles/egm_bipolar_af.txt", "carto_fragments/ECG_Export_v4.0.txt")


def section():
    patients = [synthetic_patient(seed, point_count=POINTS) for seed in SEEDS]
    signals = [patient.study.maps[0].signals for patient in patients]
    found = [classify(own, starter_model()) for own in signals]
    durations = [measure_durations(own, DurationSettings()) for own in signals]
    return f"""
## Abnormal potentials

**All labels here are simulated. No figure is clinical accuracy**, and nothing was run on ARGO.
The starter model is trained on dipoles passing two electrodes. The {len(SEEDS)} test patients
(seeds {SEEDS[0]} to {SEEDS[-1]}, {POINTS} points each) come from the synthetic patient, whose
bipoles are derivatives of Gaussians. The two generators share the idea that abnormal means
fractionated or late.

{_against_voltage(patients, signals, found, durations)}

{_under_interference()}

{_late_potentials(patients, found)}

Real bipoles have no labels; this only shows that they run. The first two are BioSPPy's examples and
probably atrial, which the classifier is not meant for. `epmap substrate FILE` plots them.

{table(["Recording", "Activations", "Classified", "Probability of abnormal"], map(_real_row, REAL))}
"""


def _against_voltage(patients, signals, found, durations):
    probability = np.concatenate([own.probability for own in found])
    kept = np.isfinite(probability)
    truth = np.concatenate([patient.truth.abnormal for patient in patients])[kept]
    voltage_mv = np.concatenate([own.peak_to_peak_mv for own in durations])[kept]
    paper_model = fit_model(examples_of(starter_patients(), "paper"))
    as_published = np.concatenate([classify(_bipoles(own), paper_model).probability for own in signals])[kept]
    labelled = [
        LabelledSignals(s, p.truth.abnormal, "", True) for s, p in zip(signals, patients, strict=True)
    ]
    own = train(labelled, TrainingSettings(repeats=1))
    best_mv = max(voltage_mv, key=lambda cutoff_mv: np.mean((voltage_mv <= cutoff_mv) == truth))

    def by_voltage(cutoff_mv):
        return scores((voltage_mv <= cutoff_mv) * 1.0, truth) | {"auc": roc_auc_score(truth, -voltage_mv)}

    starter, best = scores(probability[kept], truth), by_voltage(best_mv)
    results = {
        "Starter model": starter,
        "The same training, `--method paper`": scores(as_published, truth),
        "Trained on the other test patients": scores(own.left_out, own.examples.abnormal),
        "Voltage up to 1.5 mV": by_voltage(1.5),
        f"Voltage up to {best_mv:.2f} mV, the best cut-off for these very points": best,
    }
    overlap = np.mean(voltage_mv[~truth] < np.percentile(voltage_mv[truth], 95))
    return f"""{kept.sum()} points get a class, and {truth.mean():.0%} of them are abnormal.
The amplitudes overlap: {overlap:.0%} of the normal ones are below the 95th percentile
of the abnormal ones.

{table(HEADER, [_row(name, result) for name, result in results.items()])}

The starter model's Brier score is {starter["brier"]:.3f}."""


def _bipoles(signals):
    return type(signals)(signals.rate_hz, signals.reference_ms, signals.window_ms, signals.bipolar_mv)


def _under_interference():
    cases = {
        **{f"{rate_hz:g} Hz": {"rate_hz": rate_hz} for rate_hz in (1000.0, 500.0, 953.674, 2034.5)},
        "1000 Hz, noise 0.012 mV and hum 0.03 mV": {"noise_mv": 0.012, "mains_mv": 0.03},
    }
    rows = []
    for name, options in cases.items():
        labelled = labelled_bipoles(SEEDS[0], 1200, **options)
        probability = classify(labelled.signals, starter_model()).probability
        rows.append([*_row(name, scores(probability, labelled.abnormal)), np.isfinite(probability).sum()])
    figures = table(["Recording", *HEADER[1:], "Classed"], rows)
    return f"""The starter model on the same 1200 deflections, recorded in other ways. Faint ones get no
class, and a map at 500 Hz is classed only if its fault is overruled.

{figures}"""


def _late_potentials(patients, found):
    truths = [patient.truth for patient in patients]
    late_ms = np.concatenate([f.last_deflection_ms - f.qrs_offset_ms for f in found])
    true_ms = np.concatenate([truth.local_end_ms - truth.qrs_offset_ms for truth in truths])
    qrs_ms = np.concatenate([f.qrs_offset_ms - t.qrs_offset_ms for f, t in zip(found, truths, strict=True)])
    errors_ms, abnormal = late_ms - true_ms, np.concatenate([truth.abnormal for truth in truths])
    known = np.isfinite(errors_ms)
    groups = {"All": known, "Normal": known & ~abnormal, "Abnormal": known & abnormal}
    rows = [
        [name, own.sum(), *(f"{np.median(e[own]):+.1f} ms" for e in (errors_ms, errors_ms + qrs_ms, qrs_ms))]
        for name, own in groups.items()
    ]
    agreement = scores((late_ms[known] > 0) * 1.0, true_ms[known] > 0)
    return f"""Median errors of the late-potential map, which is the electrogram's end less the QRS end:

{table(["Electrograms", "Points", "Map", "Electrogram's end", "QRS end"], rows)}

Its mean absolute error is {np.abs(errors_ms[known]).mean():.1f} ms.
It finds the electrograms that outlast the QRS with a sensitivity of
{agreement["sensitivity_percent"]:.1f} % and a specificity of {agreement["specificity_percent"]:.1f} %.
The true QRS ends when 99.5 % of the muscle has fired, while the leads are still moving;
[real QRS ends](#cardiologists-qrs-onsets) are compared with cardiologists' marks."""


def _real_row(name):
    probability = classify(
        signals_of_recording(read(reference_data("maps") / name)), starter_model()
    ).probability
    known = probability[np.isfinite(probability)]
    return [f"`{name}`", len(probability), len(known), ", ".join(f"{value:.2f}" for value in known)]


def _row(name, result):
    shares = (f"{result[f'{score}_percent']:.1f} %" for score in ("accuracy", "sensitivity", "specificity"))
    return [name, *shares, f"{result['auc']:.3f}"]
