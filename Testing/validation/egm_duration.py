import numpy as np
from scipy.signal import resample

from EGMDurationLib.duration import DurationSettings, measure_durations
from EGMDurationLib.duration.recordings import signals_of_recording
from EPStudyLib.io import read_recording, read_study
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.bipoles import SiteClass
from Testing.support.electrograms import NOISES, as_points, deflections, noise, plain_durations_ms
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 30
SEED = 700  # The constants of the noise rule were chosen on seeds below 10.
DEFAULT, PAPER = DurationSettings(), DurationSettings(method="paper")
OTHER_RATES_HZ = (500, 953.674, 2034.5)
REAL = {
    "pyCEPS CARTO signal file": "carto_fragments/ECG_Export_v4.0.txt",
    "BioSPPy sinus bipole": "bipoles/egm_bipolar_sinus.txt",
    "BioSPPy atrial fibrillation bipole": "bipoles/egm_bipolar_af.txt",
}


def section():
    return f"""
## EGM duration

No electrograms with expert onsets and offsets were available, so nothing here is clinical accuracy.

### Reference and invariance (simulated)

1,000 noise-free trains of biphasic spikes. The reference is the same steps in plain scipy, without a notch.

{_invariance()}

### Noise alone (simulated)

Share of 2,000 recordings that are not reported as "no signal". Both methods use the same rule.

{_noise_alone()}

### Faint fractionated signals (simulated)

500 trains of 60 to 160 ms in white noise of 0.01 mV RMS, in a 400 ms window. Each cell gives the share
that has a value, and its median difference from the duration of the same train without noise.

{_faint_signals()}

### Synthetic patient

The true span runs over all deflections that reach 5 % of the largest, far field included. The method
adds up to 40 ms of widening and drops what is under its threshold, so the two are not meant to be equal.
A lower bound over the cut-off counts as prolonged, and is not in the median.

{_synthetic_patient()}

### Real signals

From the pyCEPS test files (Medical University of Graz), the BioSPPy examples and the OpenEP testing data.
The last column gives the change in each duration on resampling to
{", ".join(map(str, OTHER_RATES_HZ))} Hz.

{_real_signals()}
"""


def _durations_ms(rows_mv, rate_hz=1000.0, window_ms=None, settings=DEFAULT):
    return measure_durations(as_points(rows_mv, rate_hz, window_ms), settings).duration_ms


def _invariance():
    rows_mv = deflections(SEED, 1000)
    base_ms = _durations_ms(rows_mv)
    cases = [("Plain reference, 1000 Hz", plain_durations_ms(rows_mv, notch=False))]
    cases += [(f"Gain {gain:g}", _durations_ms(gain * rows_mv)) for gain in (-1, 0.001, 1000)]
    for rate_hz in OTHER_RATES_HZ:
        cases.append((f"{rate_hz} Hz", _durations_ms(deflections(SEED, 1000, rate_hz=rate_hz), rate_hz)))
    rows = [[name, f"{np.abs(found_ms - base_ms).max():.3f} ms"] for name, found_ms in cases]
    return table(["Compared with", "Largest difference"], rows)


def _noise_alone():
    rows = []
    for length_ms, window_ms in ((400, None), (1000, (300, 700))):
        for rate_hz in (500, 1000, 2034.5):
            samples = round(length_ms * rate_hz / 1000)
            points = (
                as_points(noise(kind, SEED, 2000, samples, rate_hz), rate_hz, window_ms) for kind in NOISES
            )
            shares = [np.mean(measure_durations(each, DEFAULT).status != "no signal") for each in points]
            rows.append([f"{length_ms} ms at {rate_hz} Hz", *(f"{100 * share:.2f} %" for share in shares)])
    return table(["Recording", *NOISES], rows)


def _faint_signals():
    clean_mv = deflections(SEED, 500, length_ms=1000, start_ms=420, spread_ms=(60, 160))
    clean_ms, rows = _durations_ms(clean_mv), []
    for size_mv in (0.05, 0.07, 0.1, 0.3):
        points = as_points(size_mv * clean_mv + 0.01 * noise("white", SEED, 500, 1000), 1000, (300, 700))
        default, paper = (measure_durations(points, each) for each in (DEFAULT, PAPER))
        bounds_ms = np.where(default.status == "near noise", default.offset_ms - default.onset_ms, np.nan)
        row = [f"{size_mv} mV"]
        for found_ms in (default.duration_ms, bounds_ms, paper.duration_ms):
            errors_ms = (found_ms - clean_ms)[np.isfinite(found_ms)]
            share = f"{100 * len(errors_ms) / len(found_ms):.1f} %"
            row.append(f"{share}, {np.median(errors_ms):+.0f} ms" if len(errors_ms) else "none")
        rows.append(row)
    return table(["Peak to peak", "Default: duration", "Default: lower bound", "Paper"], rows)


def _synthetic_patient():
    patient = synthetic_patient(SEED)
    truth, signals = patient.truth, patient.study.map_named().signals
    default, paper = (measure_durations(signals, each) for each in (DEFAULT, PAPER))
    rows = []
    for kind in SiteClass:
        here = truth.classes == kind
        statuses = zip(*np.unique(default.status[here], return_counts=True), strict=True)
        values_ms = [
            each[here] for each in (truth.end_ms - truth.onset_ms, default.duration_ms, paper.duration_ms)
        ]
        seen_ms = (default.offset_ms - default.onset_ms)[here]
        rows.append(
            [
                kind.name.lower().replace("_", " "),
                ", ".join(f"{count} {status}" for status, count in statuses),
                *(
                    f"{np.nanmedian(each):.0f} ms" if np.isfinite(each).any() else "none"
                    for each in values_ms
                ),
                " / ".join(
                    f"{100 * np.mean(each > DEFAULT.prolonged_ms):.0f} %" for each in (seen_ms, values_ms[2])
                ),
            ]
        )
    header = ["Tissue", "Points", "True span, median", "Default", "Paper", "Prolonged, default / paper"]
    return table(header, rows)


def _real_signals():
    rows = []
    for name, path in REAL.items():
        signals = signals_of_recording(read_recording(reference_data(f"maps/{path}")))
        default_ms, paper_ms = (measure_durations(signals, each).duration_ms for each in (DEFAULT, PAPER))
        changes_ms = np.abs([_resampled_ms(signals, rate_hz) - default_ms for rate_hz in OTHER_RATES_HZ])
        changes_ms = changes_ms[:, np.isfinite(default_ms)]
        steady = changes_ms <= 2
        change = f"{steady.sum()} of {steady.size} within 2 ms, at most {changes_ms.max():.1f} ms"
        rows.append([name, _listed(default_ms), _listed(paper_ms), change])
    signals = read_study(reference_data("maps/carto_study")).map_named().signals
    statuses = [", ".join(measure_durations(signals, each).status) for each in (DEFAULT, PAPER)]
    rows.append(["OpenEP CARTO export (mains noise only)", *statuses, ""])
    return table(["Recording", "Default (ms)", "Paper (ms)", "Other rates"], rows)


def _resampled_ms(signals, rate_hz):
    count = signals.bipolar_mv.shape[1]
    new_count = round(count * rate_hz / signals.rate_hz)
    rows_mv = resample(signals.bipolar_mv, new_count, axis=1)
    points = as_points(rows_mv, signals.rate_hz * new_count / count, signals.window_ms, signals.reference_ms)
    return measure_durations(points, DEFAULT).duration_ms


def _listed(values_ms):
    return ", ".join("withheld" if np.isnan(value) else f"{value:.0f}" for value in values_ms)
