"""The four features of each electrogram."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from EGMDurationLib.abnormal.wavelets import continuous_transform, denoise, median_sizes
from EGMDurationLib.duration import Durations, DurationSettings, mains_hz_of, measure_durations
from EGMDurationLib.duration.rhythm import rhythm_of
from EGMDurationLib.duration.status import CUT, LOWER_BOUND, NEAR_NOISE, OK, OUTSIDE_RECORDING, SECOND_BEAT
from EGMDurationLib.duration.stretches import Stretches, cut_stretches
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Array, Bools, Floats, Ints, PointSignals
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.mains import remove_mains
from EPStudyLib.threads import in_threads

METHODS = ("default", "paper")
FEATURE_NAMES = ("power_sum_mv2", "power_sd_mv2", "peak_to_peak_mv", "peak_count")
WITH_SIGNAL = (OK, NEAR_NOISE, LOWER_BOUND, CUT)
OUTSIDE_WINDOW = "outside the classifier's window"

_RATE_HZ = 1000.0  # That of the paper's recordings.
_START_MS = -50  # The paper's window, from the reference.
_LENGTH_MS = 350  # As published.
_BAND_HZ = (16.0, 250.0)  # Removes drift, and noise above the band of a bipole.
_HUM_UP_TO_HZ = 300.0  # The band-pass removes the higher harmonics.
_STRONGEST_SCALES = 5  # As published.
_PEAK_SHARE = 0.75  # Of the mean absolute deviation, as published.
_NOISE_PEAK_MEDIANS = 6.0  # Four SDs of Gaussian noise.
_BEAT_PERCENT = 50.0  # Of the SD peak. A late potential seldom reaches it, and another beat does.
_SHORTEST_CYCLE_MS = 200.0
_ROWS_IN_CACHE = 16  # Their transforms fit the processor's cache.


@dataclass(frozen=True, eq=False)
class Features:
    """`values` (N, 4) follow `FEATURE_NAMES`. They are NaN where `status` (N,) is not "ok".

    `windows_ms` (N, 2) are what they describe, from the reference. `is_faint` (N,) is near the noise.
    """

    values: Floats
    status: Array
    windows_ms: Floats
    is_faint: Bools


def extract_features(
    signals: PointSignals,
    *,
    method: str = "default",
    detection: DurationSettings | None = None,
    progress: Progress = silent,
) -> Features:
    """Features of the points in which the duration method, set as in `detection`, finds a signal."""
    detection = replace(detection or DurationSettings(), method="default")
    durations, mains_hz = measure_durations(signals, detection), mains_hz_of(signals, detection)
    status = np.where(np.isin(durations.status, WITH_SIGNAL), OK, durations.status).astype(object)
    windows_ms = _windows_ms(durations, method)
    missed = (durations.offset_ms < windows_ms[:, 0]) | (durations.onset_ms > windows_ms[:, 1])
    status[missed] = OUTSIDE_WINDOW
    status[_holds_second_beat(signals, durations, windows_ms, replace(detection, mains_hz=mains_hz))] = (
        SECOND_BEAT
    )
    usable = np.flatnonzero(status == OK)
    recorded, chunks = cut_stretches(replace(signals, window_ms=windows_ms), usable, 0.0)
    status[usable[recorded != OK]] = OUTSIDE_RECORDING
    values, done = np.full((len(status), len(FEATURE_NAMES)), np.nan), 0

    def describe(chunk: Stretches) -> tuple[Ints, Floats]:
        return chunk.rows, _describe(chunk, windows_ms[chunk.rows, 0], method, mains_hz)

    for rows, described in in_threads(describe, chunks):
        progress(done / len(usable), "Describing electrograms")
        values[rows] = described
        done += len(rows)
    return Features(values, np.array(status.tolist(), str), windows_ms, durations.status == NEAR_NOISE)


def window_features(windows_mv: Floats, noise_peak_mv: Floats) -> Floats:
    """(M, 4) from denoised windows (M, S) at 1 kHz. Peaks must also exceed `noise_peak_mv` (M,)."""
    strongest = np.sort(_scale_powers(windows_mv))[:, -_STRONGEST_SCALES:]
    deviation_mv = np.abs(windows_mv - windows_mv.mean(axis=1, keepdims=True)).mean(axis=1)
    peaks = _peak_counts(np.abs(windows_mv), np.maximum(_PEAK_SHARE * deviation_mv, noise_peak_mv))
    return np.column_stack(
        [strongest.sum(axis=1), strongest.std(axis=1, ddof=1), np.ptp(windows_mv, axis=1), peaks]
    )


def _describe(stretches: Stretches, starts_ms: Floats, method: str, mains_hz: int) -> Floats:
    as_published = method == "paper"
    rows_mv = stretches.raw_mv if as_published else _conditioned(stretches, mains_hz)
    rows_mv = _resampled(rows_mv, stretches.rate_hz)
    noise_peak_mv = np.zeros(len(rows_mv)) if as_published else _NOISE_PEAK_MEDIANS * median_sizes(rows_mv)
    windows_mv = _windows(denoise(rows_mv), starts_ms - stretches.start_ms)
    return window_features(windows_mv, noise_peak_mv)


def _windows_ms(durations: Durations, method: str) -> Floats:
    """(N, 2). The default moves the published window as little as is needed to hold the activity."""
    starts_ms = np.full(len(durations.status), float(_START_MS))
    if method != "paper":
        starts_ms = np.fmin(np.fmax(starts_ms, durations.offset_ms - _LENGTH_MS), durations.onset_ms)
    return starts_ms[:, None] + np.array([0, _LENGTH_MS])


def _holds_second_beat(
    signals: PointSignals, durations: Durations, windows_ms: Floats, detection: DurationSettings
) -> Bools:
    """(N,) by the map's cycle, or by a large deflection that comes late and after the window of interest."""
    cycle_ms = rhythm_of(signals).cycle_ms
    next_ms, last_ms = durations.onset_ms + cycle_ms, durations.offset_ms - cycle_ms
    found = (next_ms < windows_ms[:, 1]) | (last_ms > windows_ms[:, 0])
    rows = np.flatnonzero(windows_ms[:, 1] > signals.window_ms[:, 1] + detection.window_ms / 2)
    if len(rows) and signals.bipolar_mv is not None:
        wider = PointSignals(
            signals.rate_hz, signals.reference_ms[rows], windows_ms[rows], signals.bipolar_mv[rows]
        )
        ends_ms = measure_durations(wider, replace(detection, threshold_percent=_BEAT_PERCENT)).offset_ms
        own_end_ms = np.maximum(durations.onset_ms[rows] + _SHORTEST_CYCLE_MS, signals.window_ms[rows, 1])
        found[rows] |= (ends_ms > own_end_ms + detection.window_ms / 2) & (
            durations.status[rows] != LOWER_BOUND
        )
    return found


def _conditioned(stretches: Stretches, mains_hz: int) -> Floats:
    without_hum_mv = remove_mains(stretches.raw_mv, stretches.rate_hz, mains_hz, _HUM_UP_TO_HZ)
    return band_pass(without_hum_mv, stretches.rate_hz, *_BAND_HZ)


def _resampled(rows_mv: Floats, rate_hz: float) -> Floats:
    """Scales and levels count samples, so they mean the paper's frequencies only at its rate."""
    if rate_hz == _RATE_HZ:
        return rows_mv
    from scipy.signal import resample_poly

    ratio = Fraction(_RATE_HZ / rate_hz).limit_denominator(500)
    return resample_poly(rows_mv, ratio.numerator, ratio.denominator, axis=1, padtype="line")


def _windows(rows_mv: Floats, starts_ms: Floats) -> Floats:
    """A window that overhangs the recording repeats its first or last sample."""
    columns = np.round(starts_ms).astype(int)[:, None] + np.arange(_LENGTH_MS + 1)
    return np.take_along_axis(rows_mv, np.clip(columns, 0, rows_mv.shape[1] - 1), axis=1)


def _scale_powers(windows_mv: Floats) -> Floats:
    blocks = np.split(windows_mv, range(_ROWS_IN_CACHE, len(windows_mv), _ROWS_IN_CACHE))
    energies = [np.vecdot(found, found) for found in map(continuous_transform, blocks)]
    return np.vstack(energies).astype(float) / windows_mv.shape[1]


def _peak_counts(sizes_mv: Floats, least_mv: Floats) -> Array:
    inner = sizes_mv[:, 1:-1]
    return ((inner > sizes_mv[:, :-2]) & (inner >= sizes_mv[:, 2:]) & (inner > least_mv[:, None])).sum(axis=1)
