"""Labelled bipoles from the synthetic patient's generator, and files in the layout of ARGO."""

import numpy as np

from EGMDurationLib.abnormal.labels import LabelledSignals
from EPStudyLib.phantom.bipoles import synthetic_bipoles
from Testing.support.electrograms import as_points


def labelled_bipoles(seed, count, *, rate_hz=1000.0, length_ms=1000, **interference):
    """About half are abnormal. The reference is 500 ms before the end, as in CARTO."""
    reference_ms = length_ms - 500
    bipoles = synthetic_bipoles(
        np.resize([0, 0, 1, 1, 2, 3], count),
        seed=seed,
        rate_hz=rate_hz,
        duration_ms=length_ms,
        beats_ms=(reference_ms - 45,),
        **interference,
    )
    signals = as_points(bipoles.samples_mv, rate_hz, (-90, 280), reference_ms)
    return LabelledSignals(signals, bipoles.abnormal, "synthetic patient", simulated=True)


def write_argo_record(folder, name, bipole_mv, mark, *, as_note=False):
    """Fifteen int32 channels, the bipole first. The class is the annotation's symbol, or its note."""
    import wfdb

    folder.mkdir(parents=True, exist_ok=True)
    samples = np.zeros((len(bipole_mv), 15), np.int32)
    samples[:, 0] = np.round(bipole_mv * 1e5)
    layout = {"fmt": ["32"] * 15, "adc_gain": [1e5] * 15, "baseline": [0] * 15, "write_dir": str(folder)}
    wfdb.wrsamp(name, 1000, ["mV"] * 15, [f"c{n}" for n in range(15)], d_signal=samples, **layout)
    marks = {"symbol": ["(", mark, ")"], "custom_labels": [(42, "P", "Physiological"), (43, "U", "Unknown")]}
    if as_note:
        marks = {"symbol": ["(", '"', ")"], "aux_note": ["", mark, ""]}
    # wfdb writes only extensions made of letters.
    wfdb.wrann(name, "consensus", np.array([1990, 2000, 2050]), write_dir=str(folder), **marks)
    (folder / f"{name}.consensus").rename(folder / f"{name}.annotation_consensus")
