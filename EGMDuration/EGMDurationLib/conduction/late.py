"""When the last local deflection of each bipole ends.

The offset of a duration will not do. Its threshold follows the electrogram's size, so it passes over a small
late potential behind a large far field. Slope tells the two apart: a local deflection is sharp.
"""

import numpy as np

from EGMDurationLib.conduction.settings import ConductionSettings
from EGMDurationLib.duration import DurationSettings, mains_hz_of
from EGMDurationLib.duration.corrections import EXCLUDED, MANUAL
from EGMDurationLib.duration.delineation import filter_stretches
from EGMDurationLib.duration.status import SECOND_BEAT
from EGMDurationLib.duration.stretches import Stretches, cut_stretches
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Columns, Floats, Ints, PointSignals
from EPStudyLib.threads import in_threads

_ENVELOPE_MS = 2.0  # Bridges the zero crossings of one sharp deflection, and keeps two 10 ms apart.
_QUIET_SHARE = 0.4  # Activity seldom fills more than the rest of a stretch.
_ABOVE_NOISE = 4.5  # Times the quiet envelope. Noise of the usual band passes this in under 1 window of 500.
_END_SHARE = 0.35  # Of the deflection's own height, so that its size does not move its end.


def last_deflection_ms(
    signals: PointSignals,
    detection: DurationSettings,
    settings: ConductionSettings,
    progress: Progress = silent,
) -> Floats:
    """(N,) from the timing reference; NaN where the window of interest holds no deflection."""
    count, mains_hz, done = len(signals.reference_ms), mains_hz_of(signals, detection), 0
    ends_ms = np.full(count, np.nan)

    def measure(stretches: Stretches) -> tuple[Ints, Floats]:
        filtered = filter_stretches(stretches, mains_hz, detection)
        ends = _last_ends(
            _slope_envelope(filtered.filtered_mv, stretches.rate_hz), stretches.window, settings
        )
        found_ms = stretches.start_ms + ends * 1000 / stretches.rate_hz
        return stretches.rows, np.where(filtered.has_signal & ~filtered.clipped, found_ms, np.nan)

    for rows, found_ms in in_threads(
        measure, cut_stretches(signals, np.arange(count), detection.window_ms)[1]
    ):
        progress(done / count, "Finding the last deflections")
        ends_ms[rows], done = found_ms, done + len(rows)
    return ends_ms


def reviewed_ends_ms(ends_ms: Floats | None, measured: Columns, window_ms: float) -> Floats:
    """With the user's corrections. A duration's offset, which then stands in, is half a window late."""
    offsets_ms, status = measured["egm_offset_ms"] - window_ms / 2, measured["egm_status"]
    is_overridden = np.isin(status, (MANUAL, EXCLUDED, SECOND_BEAT))
    return offsets_ms if ends_ms is None else np.where(is_overridden, offsets_ms, ends_ms)


def _slope_envelope(filtered_mv: Floats, rate_hz: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return np.sqrt(gaussian_filter1d(np.gradient(filtered_mv, axis=1) ** 2, _ENVELOPE_MS * rate_hz / 1000))


def _last_ends(envelope: Floats, window: Ints, settings: ConductionSettings) -> Floats:
    """(M,) in samples. A deflection must peak inside the window, but may end beyond it."""
    samples, rows = np.arange(envelope.shape[1]), np.arange(len(envelope))
    inside = (samples >= window[:, :1]) & (samples <= window[:, 1:])
    quiet = np.sort(envelope[:, ::2])[:, int(_QUIET_SHARE * len(samples) / 2)]
    least = np.maximum(
        _ABOVE_NOISE * quiet, settings.deflection_percent / 100 * (envelope * inside).max(axis=1)
    )
    peaks = inside & (envelope > least[:, None])
    peaks[:, 1:] &= envelope[:, 1:] >= envelope[:, :-1]
    last = len(samples) - 1 - peaks[:, ::-1].argmax(axis=1)
    ended = (samples > last[:, None]) & (envelope < _END_SHARE * envelope[rows, last][:, None])
    return np.where(peaks.any(axis=1) & ended.any(axis=1), ended.argmax(axis=1) - 0.5, np.nan)
