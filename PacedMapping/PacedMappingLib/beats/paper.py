"""The detector and delineator as Hoyland et al. published it (IEEE Access 8:223952, 2020)."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Floats, Ints
from EPStudyLib.signals.vectorcardiogram import vectorcardiogram
from PacedMappingLib.beats.results import CAPTURED, INTRINSIC, BeatAnalysis
from PacedMappingLib.settings import PacingSettings

_BAND_HZ = (125.0, 166.0)  # The paper's.
_VOICES_PER_OCTAVE = 10  # MATLAB's default; the paper names none.
_BUMP_CENTRE = 5.0  # MATLAB's bump wavelet.
_BUMP_WIDTH = 0.6  # Likewise.
_SPIKE_SPACING_MS = 350.0  # The paper's.
_SPIKE_MS = 20.0  # Skipped after each spike, which would outgrow the complex.
_LONGEST_HALF_QRS_MS = 150.0  # Bounds the search for the offset.


@dataclass(frozen=True, eq=False)
class PaperCurves:
    """The two (S,) curves that no threshold changes: the paper's S, and the vectorcardiogram's module."""

    wavelet_sum: Floats
    module_mv: Floats
    rate_hz: float


def paper_curves(twelve_leads_mv: Floats, rate_hz: float) -> PaperCurves:
    """From finite leads, (12, S). The paper names no baseline, so each lead's median is taken."""
    leads = twelve_leads_mv - np.median(twelve_leads_mv, axis=1, keepdims=True)
    return PaperCurves(_wavelet_sum(leads, rate_hz), np.linalg.norm(vectorcardiogram(leads), axis=0), rate_hz)


def analyse_as_published(curves: PaperCurves, settings: PacingSettings) -> BeatAnalysis:
    module, per_ms = curves.module_mv, curves.rate_hz / 1000
    spikes = _spikes(curves.wavelet_sum, per_ms, settings.spike_percent / 100)
    stimuli, peaks = _peaks(module, spikes, round(_SPIKE_MS * per_ms))
    delay_change = np.abs(np.diff(peaks - stimuli)) / per_ms / settings.delay_change_ms
    size_change = np.abs(np.diff(module[peaks])) / (module[peaks[:-1]] * settings.size_change_percent / 100)
    change = np.r_[np.inf, np.maximum(delay_change, size_change)][: len(peaks)]
    paced = change < 1
    share, reach = settings.onset_percent / 100, round(_LONGEST_HALF_QRS_MS * per_ms)
    onsets = peaks - [_fall(module[s : p + 1][::-1], share) for s, p in zip(stimuli, peaks, strict=True)]
    offsets = peaks + [_fall(module[peak : peak + reach], share) for peak in peaks]
    chosen = int(np.flatnonzero(paced)[:2][-1]) if paced.any() else -1
    return BeatAnalysis(
        spikes / per_ms,
        onsets / per_ms,
        peaks / per_ms,
        offsets / per_ms,
        np.where(paced, stimuli / per_ms, np.nan),
        np.where(paced, CAPTURED, INTRINSIC),
        chosen,
        float(1 - change[chosen]) if paced.any() else 0.0,
        "" if paced.any() else "No capture: no beat resembles the one before it.",
    )


def _wavelet_sum(leads: Floats, rate_hz: float) -> Floats:
    """Equation 1, with the L1-normalised bump wavelet and mirrored ends."""
    from scipy import fft

    count, margin = leads.shape[1], round(0.2 * rate_hz)
    length = fft.next_fast_len(count + 2 * margin)
    spectra = fft.fft(
        np.pad(leads.astype(np.float32), ((0, 0), (margin, length - count - margin)), "reflect")
    )
    voices = np.arange(int(np.log2(_BAND_HZ[1] / _BAND_HZ[0]) * _VOICES_PER_OCTAVE) + 1)
    total = np.zeros(length)
    for centre_hz in _BAND_HZ[0] * 2 ** (voices / _VOICES_PER_OCTAVE):
        w = _BUMP_CENTRE * (fft.fftfreq(length, 1 / rate_hz) / centre_hz - 1) / _BUMP_WIDTH
        bump = 2 * np.exp(1 - 1 / np.maximum(1 - w**2, 0.02)) * (np.abs(w) < 1)
        total += np.abs(fft.ifft(spectra * bump.astype(np.float32))).sum(axis=0)
    return total[margin : margin + count]


def _spikes(wavelet_sum: Floats, per_ms: float, share: float) -> Ints:
    from scipy.signal import find_peaks

    return find_peaks(wavelet_sum, height=share * wavelet_sum.max(), distance=_SPIKE_SPACING_MS * per_ms)[0]


def _peaks(module: Floats, spikes: Ints, skipped: int) -> tuple[Ints, Ints]:
    """Equation 3: the spikes that leave room for a beat, and the module's maximum after each."""
    stimuli = spikes[spikes + skipped < len(module)]
    spans = zip(stimuli + skipped, [*spikes[1:] - skipped, len(module)], strict=False)
    return stimuli, np.array([start + module[start:stop].argmax() for start, stop in spans], int)


def _fall(module: Floats, share: float) -> int:
    """Samples until the module falls to that share of its first value, or failing that is lowest."""
    return int(np.maximum(module, share * module[0]).argmin())
