"""The paced beat of every mapping point."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from EPStudyLib.notices import Notices, packed, unpacked
from EPStudyLib.parent import end_with
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Array, Bools, Floats, Ints, PointSignals
from PacedMappingLib.beats.analysis import analyse_leads
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.settings import PacingSettings

_PER_BEAT = ("onset_ms", "peak_ms", "offset_ms", "spike_ms", "kind")
_SITES_PER_PROCESS = 300  # Fewer would not repay its start.
_BATCH = 10  # Sites sent at once: few enough that all processes end together.
_NO_ECG = BeatAnalysis(reason="The point has no ECG.", usable=False)


@dataclass(frozen=True, eq=False)
class SiteResults:
    """N sites, their B beats and their K spikes, in ms from each site's first sample.

    spike_ms, onset_ms, offset_ms: (N,) of the chosen beat; NaN at a rejected site, which has a `reason`.
    chosen: (N,) that beat's number among the site's own beats, or -1.
    warnings: (N,) each site's notices, packed, a line each. A fault makes its onset a mere proposal.
    beat_*: (B,) as in `BeatAnalysis`, and each beat's site, in rising order.
    stimulus_ms, stimulus_site: (K,) every spike, likewise.
    """

    spike_ms: Floats
    onset_ms: Floats
    offset_ms: Floats
    accepted: Bools
    confidence: Floats
    reason: Array
    chosen: Ints
    warnings: Array
    beat_site: Ints
    beat_onset_ms: Floats
    beat_peak_ms: Floats
    beat_offset_ms: Floats
    beat_spike_ms: Floats
    beat_kind: Array
    stimulus_site: Ints
    stimulus_ms: Floats

    def __len__(self) -> int:
        return len(self.accepted)

    @property
    def notices(self) -> list[Notices]:
        lines = self.warnings.tolist()
        read = {own: unpacked(own.splitlines()) for own in set(lines)}
        return [read[own] for own in lines]

    @property
    def known_onset_ms(self) -> Floats:
        """(N,) without those that are only proposals."""
        withheld = np.array([any(notice.is_fault for notice in own) for own in self.notices], bool)
        return np.where(withheld, np.nan, self.onset_ms)

    @property
    def sqrs_ms(self) -> Floats:
        return self.known_onset_ms - self.spike_ms

    def site(self, index: int) -> BeatAnalysis:
        """One site's spikes and beats."""
        return BeatAnalysis(
            spikes_ms=self.stimulus_ms[self.stimulus_site == index],
            chosen=int(self.chosen[index]),
            confidence=float(self.confidence[index]),
            reason=str(self.reason[index]),
            warnings=unpacked(str(self.warnings[index]).splitlines()),
            **{name: getattr(self, f"beat_{name}")[self.beat_site == index] for name in _PER_BEAT},
        )


def analyse_sites(
    signals: PointSignals, settings: PacingSettings | None = None, progress: Progress = silent
) -> SiteResults:
    """Points that share an ECG are analysed once, with all their bipoles searched for the stimulus."""
    analyses: dict[int, BeatAnalysis] = {}
    rows = np.full(len(signals.reference_ms), -1) if signals.ecg_rows is None else signals.ecg_rows
    if signals.ecg_mv is not None:
        used = np.unique(rows[rows >= 0])
        ecg_mv, bipolar_mv = signals.ecg_mv, signals.bipolar_mv
        analyse = partial(analyse_leads, rate_hz=signals.rate_hz, settings=settings)
        tasks = [
            partial(analyse, ecg_mv[row], catheter_mv=None if bipolar_mv is None else bipolar_mv[rows == row])
            for row in used
        ]
        for row, analysis in zip(used, _run(tasks), strict=True):
            progress(len(analyses) / len(used), "Finding paced beats")
            analyses[row] = analysis
    return _gather([analyses.get(row, _NO_ECG) for row in rows])


def _run(tasks: Sequence[Callable[[], BeatAnalysis]]) -> Iterator[BeatAnalysis]:
    """In order. Threads cannot share so many small array steps, so large maps use processes.

    They take seconds to start, so this one works from the first site while they work from the last.
    """
    helpers = len(tasks) // _SITES_PER_PROCESS - 1
    if helpers < 1 or (helpers := min(helpers, _cores() - 1)) < 1:
        yield from (task() for task in tasks)
        return
    from joblib.externals.loky import ProcessPoolExecutor
    from threadpoolctl import threadpool_limits

    batches = [tasks[first : first + _BATCH] for first in range(0, len(tasks), _BATCH)]
    # Idle BLAS threads spin, and would take the other processes' cores.
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}
    pool = ProcessPoolExecutor(helpers, initializer=end_with, initargs=(os.getpid(),), env=one_thread)
    with threadpool_limits(1), pool:
        offered = [pool.submit(_all, batch) for batch in batches[::-1]]
        try:
            for batch, offer in zip(batches, offered[::-1], strict=True):
                yield from _all(batch) if offer.cancel() else offer.result()
        finally:
            for offer in offered:
                offer.cancel()


def _cores() -> int:
    can_share = find_spec("joblib") and find_spec("threadpoolctl")
    return int(import_module("joblib").effective_n_jobs(-1)) if can_share else 1


def _all(tasks: Sequence[Callable[[], BeatAnalysis]]) -> list[BeatAnalysis]:
    return [task() for task in tasks]


def _gather(sites: Sequence[BeatAnalysis]) -> SiteResults:
    def of_chosen(name: str) -> Floats:
        return np.array([getattr(s, name)[s.chosen] if s.chosen >= 0 else np.nan for s in sites], float)

    def joined(name: str) -> Array:
        return np.concatenate([getattr(site, name) for site in (_NO_ECG, *sites)])

    def owners(name: str) -> Ints:
        return np.repeat(np.arange(len(sites)), np.array([len(getattr(site, name)) for site in sites], int))

    chosen = np.array([site.chosen for site in sites], int)
    return SiteResults(
        spike_ms=of_chosen("spike_ms"),
        onset_ms=of_chosen("onset_ms"),
        offset_ms=of_chosen("offset_ms"),
        accepted=chosen >= 0,
        confidence=np.array([site.confidence for site in sites], float),
        reason=np.array([site.reason for site in sites], str),
        chosen=chosen,
        warnings=np.array(["\n".join(packed(site.warnings)) for site in sites], str),
        beat_site=owners("peak_ms"),
        stimulus_site=owners("spikes_ms"),
        stimulus_ms=joined("spikes_ms"),
        **{f"beat_{name}": joined(name) for name in _PER_BEAT},
    )
