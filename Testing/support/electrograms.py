"""Simulated bipoles and noise, and the duration method written plainly with scipy."""

import numpy as np
from scipy import ndimage, signal

from EPStudyLib.records.study import PointSignals

NOISES = ("white", "pink", "brown", "30-100 Hz", "50 Hz mains", "60 Hz mains")


def as_points(bipoles_mv, rate_hz=1000.0, window_ms=None, reference_ms=0.0):
    """Rows as mapping points. The window of interest is the whole recording unless it is given."""
    bipoles_mv = np.atleast_2d(bipoles_mv).astype(np.float32)
    count, samples = bipoles_mv.shape
    window_ms = (0, (samples - 1) * 1000 / rate_hz) if window_ms is None else window_ms
    windows_ms = np.broadcast_to(np.array(window_ms, float), (count, 2))
    return PointSignals(rate_hz, np.full(count, reference_ms, float), windows_ms, bipoles_mv)


def deflections(seed, count, *, rate_hz=1000.0, length_ms=400, start_ms=120, spread_ms=(0, 120)):
    """Rows of 1 mV peak to peak: biphasic spikes about 10 ms apart. A seed is one signal at any rate."""
    rng = np.random.default_rng(seed)
    times_ms = np.arange(round(length_ms * rate_hz / 1000)) * 1000 / rate_hz
    rows = np.zeros((count, len(times_ms)))
    for row in rows:
        spread = rng.uniform(*spread_ms)
        for centre_ms in start_ms + np.linspace(0, spread, 1 + int(spread // 10)):
            u = (times_ms - centre_ms - rng.uniform(-2, 2)) / rng.uniform(1.8, 3.5)
            row += rng.choice([-1, 1]) * rng.uniform(0.5, 1) * u * np.exp(-u * u / 2)
    return rows / np.ptp(rows, axis=1, keepdims=True)


def noise(kind, seed, count, samples, rate_hz=1000.0):
    """Rows of RMS 1. Mains is up to 0.1 Hz off, with seven harmonics, over 2 to 50 % of white noise."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((count, 2 * samples))
    hz = np.maximum(np.fft.rfftfreq(2 * samples, 1 / rate_hz), 5)
    shape = {"pink": hz**-0.5, "brown": 1 / hz, "30-100 Hz": 1 / np.hypot(1, (hz / 100) ** 4) * (hz > 30)}
    rows = np.fft.irfft(np.fft.rfft(rows) * shape.get(kind, 1))[:, :samples]
    if kind.endswith("mains"):
        rows *= np.exp(rng.uniform(np.log(0.02), np.log(0.5), (count, 1)))
        turns = (int(kind[:2]) + rng.uniform(-0.1, 0.1, (count, 1))) * np.arange(samples) / rate_hz
        for harmonic in range(1, 8):
            size, phase = rng.uniform(0, 1, (2, count, 1))
            if harmonic * int(kind[:2]) < 0.49 * rate_hz:
                rows += 2 * size / harmonic * np.sin(2 * np.pi * (harmonic * turns + phase))
    return rows / rows.std(axis=1, keepdims=True)


def with_response_of(sections, design_hz, rows, rate_hz):
    """Mirrored rows through the two-way response of a filter that was designed for another rate."""
    hz = np.minimum(np.fft.rfftfreq(2 * rows.shape[1], 1 / rate_hz), design_hz / 2)
    gain = np.abs(signal.sosfreqz(sections, hz, fs=design_hz)[1]) ** 2
    return np.fft.irfft(np.fft.rfft(np.hstack([rows, rows[:, ::-1]])) * gain)[:, : rows.shape[1]]


def plain_durations_ms(bipoles_mv, rate_hz=1000.0, *, notch=True, window_ms=40, threshold_percent=15):
    """Band-pass, a recursive 50 Hz notch, sliding SD, and the first to the last sample over the threshold."""
    sections = signal.butter(2, (30, 250), "bandpass", fs=1000, output="sos")
    if notch:
        sections = np.vstack([sections, signal.tf2sos(*signal.iirnotch(50, 30, 1000))])
    if rate_hz == 1000:
        filtered = signal.sosfiltfilt(sections, bipoles_mv)
    else:
        filtered = with_response_of(sections, 1000, bipoles_mv, rate_hz)
    width = round(window_ms * rate_hz / 1000)
    mean, mean_square = (ndimage.uniform_filter1d(x, width) for x in (filtered, filtered**2))
    sd = np.sqrt(np.maximum(mean_square - mean**2, 0))
    above = sd >= threshold_percent / 100 * sd.max(axis=1, keepdims=True)
    return (above.shape[1] - above[:, ::-1].argmax(axis=1) - above.argmax(axis=1)) * 1000 / rate_hz
