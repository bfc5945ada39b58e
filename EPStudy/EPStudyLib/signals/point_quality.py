"""How noisy each point's bipole is, and the cycle length of the beat on which it was taken."""

import numpy as np

from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Columns, Floats, PointSignals
from EPStudyLib.records.filters import CYCLE, NOISE
from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.qrs_leads import bridge, clean_leads
from EPStudyLib.signals.spikes import find_spikes

_STRETCH_MS = 20.0  # A whole period of mains hum.
_QUIET_SHARE = 0.25  # Of the stretches. Even in a tachycardia so many lie between electrograms.
_POINTS_AT_ONCE = 1000
_REFRACTORY_MS = 200.0  # What comes sooner is noise or fibrillation, and no cycle.
_OWN_BEAT_MS = 250.0  # The farthest that a timing reference lies from the peak of its QRS.


def measure_quality(signals: PointSignals, names: list[str], progress: Progress = silent) -> Columns:
    """Those of `noise_mv` and `cycle_ms` that are named."""
    methods = {NOISE.name: baseline_noise_mv, CYCLE.name: cycle_lengths_ms}
    return {name: methods[name](signals, progress) for name in names}


def baseline_noise_mv(signals: PointSignals, progress: Progress = silent) -> Floats:
    """(N,) the bipole's range in its quiet stretches. A ratio to the signal would call all scar noisy."""
    noise_mv, width = np.full(len(signals.reference_ms), np.nan), round(_STRETCH_MS * signals.rate_hz / 1000)
    if signals.bipolar_mv is None or not 1 < width <= signals.bipolar_mv.shape[1]:
        return noise_mv
    for first in range(0, len(noise_mv), _POINTS_AT_ONCE):
        progress(first / len(noise_mv), "Measuring noise")
        rows = signals.bipolar_mv[first : first + _POINTS_AT_ONCE]
        stretches = rows[:, : rows.shape[1] // width * width].reshape(len(rows), -1, width)
        ranges_mv = np.sort(np.ptp(stretches, axis=2))  # Unrecorded ones come last.
        quiet = (_QUIET_SHARE * np.isfinite(ranges_mv).sum(axis=1)).astype(int)
        noise_mv[first : first + len(rows)] = ranges_mv[np.arange(len(rows)), quiet]
    return noise_mv


def cycle_lengths_ms(signals: PointSignals, progress: Progress = silent) -> Floats:
    """(N,) from the QRS before to the one at the point's timing reference; NaN if the ECG lacks either."""
    cycles_ms = np.full(len(signals.reference_ms), np.nan)
    if signals.ecg_mv is None or signals.ecg_rows is None:
        return cycles_ms
    for row in np.unique(signals.ecg_rows[signals.ecg_rows >= 0]):
        progress(row / len(signals.ecg_mv), "Measuring cycle lengths")
        peaks_ms = _peaks_ms(signals.ecg_mv[row], signals.rate_hz)
        for point in np.flatnonzero(signals.ecg_rows == row) if len(peaks_ms) > 1 else ():
            gaps_ms = np.abs(peaks_ms - signals.reference_ms[point])
            if (own := gaps_ms.argmin()) > 0 and gaps_ms[own] <= _OWN_BEAT_MS:
                cycles_ms[point] = peaks_ms[own] - peaks_ms[own - 1]
    return np.where(cycles_ms < _REFRACTORY_MS, np.nan, cycles_ms)


def _peaks_ms(leads_mv: Floats, rate_hz: float) -> Floats:
    if not len(leads := clean_leads(leads_mv, rate_hz)):
        return np.empty(0)
    spikes_ms = find_spikes(leads, rate_hz)[:, [0, 2]]
    return find_qrs(bridge(leads, rate_hz, spikes_ms), rate_hz, artefacts_ms=spikes_ms, cleaned=True).peak_ms
