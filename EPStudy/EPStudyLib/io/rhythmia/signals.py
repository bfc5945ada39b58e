"""The points' signals, cut from the study archive's continuous recordings.

No real archive has confirmed this layout. So each trace must match the amplitude that its point stores.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.io.mapping import parts
from EPStudyLib.io.rhythmia.container import Container
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, Ints, PointSignals

RATE_HZ = 953.674

_BLOCK = re.compile(r"(sigblk_.*cardiac_953)_(?:(.+)_)?(U|B|ts)\.dat$")
_ECG = "SurfaceECG"
_SPLINE = 8  # Electrodes on each of the basket's splines.
_MARGIN_MS = 450.0  # Each side of the window: a filter's run-in, and a paced beat's spike.
_MOST_RATIO = 1.5  # The stored amplitude is taken round the annotation, and ours over the whole window.
_NOISE_MV = 0.03  # Allowed on top of that, since small amplitudes are mostly noise.
_LEAST_AGREEING = 0.6  # Of the points. A wrong channel agrees by chance in fewer.
_TRIED_POINTS = 200  # Enough to tell the catheters apart.


@dataclass(frozen=True, eq=False)
class _Stream:
    """One catheter's blocks of one kind, each with its clock in seconds."""

    container: Container
    blocks: list[tuple[Element, Floats]]
    channels: int

    def cut_mv(self, start_s: float, samples: int) -> Floats:
        """(channels, samples); NaN where nothing was recorded."""
        cut_mv = np.full((self.channels, samples), np.nan, np.float32)
        for block, clock_s in self.blocks:
            first, stop = np.searchsorted(clock_s, start_s + np.array([-0.5, samples - 0.5]) / RATE_HZ)
            if first < stop:
                start = round((clock_s[first] - start_s) * RATE_HZ)
                places = np.rint((clock_s[first:stop] - clock_s[first]) * RATE_HZ).astype(int) + start
                rows = self.container.array(block, "<f4", self.channels, slice(first, stop))
                cut_mv[:, places.clip(0, samples - 1)] = 1000 * rows.T
        return cut_mv


@dataclass(frozen=True, eq=False)
class Beats:
    """Of N points: the beat's time, the electrode from 0, and the stored amplitudes by kind of signal."""

    times_s: Floats
    electrodes: Ints
    stored_mv: dict[str, Floats]
    window_ms: tuple[float, float]

    @property
    def before(self) -> int:
        """Samples before the timing reference."""
        return round((_MARGIN_MS - self.window_ms[0]) * RATE_HZ / 1000)

    @property
    def samples(self) -> int:
        return self.before + round((self.window_ms[1] + _MARGIN_MS) * RATE_HZ / 1000)

    def agree(self, kind: str, rows: Ints, traces_mv: Floats) -> Bools:
        first, last = (self.before + round(ms * RATE_HZ / 1000) for ms in self.window_ms)
        return amplitudes_agree(np.ptp(traces_mv[:, first : last + 1], axis=1), self.stored_mv[kind][rows])


def amplitudes_agree(found_mv: Floats | float, stored_mv: Floats | float) -> Bools:
    return np.asarray(
        np.maximum(found_mv, stored_mv) <= _MOST_RATIO * np.minimum(found_mv, stored_mv) + _NOISE_MV
    )


def read_signals(
    container: Container, beats: Beats, kinds: frozenset[str], warnings: list[Notice]
) -> PointSignals | None:
    streams, count = _streams(container), len(beats.times_s)
    if not streams or not beats.window_ms[0] < beats.window_ms[1]:
        lacking = "window of interest" if streams else "signals"
        text = f"The study archive holds no {lacking} for this map, so there are no electrograms."
        warnings.append(note("signals_not_exported", text))
        return None
    traces = {kind: _checked(streams, beats, kind, warnings) for kind in sorted(kinds - {"ecg"})}
    ecg_mv, ecg_rows, ecg = None, None, streams.get((_ECG, "U"))
    # Only the electrograms can vouch for the clock.
    if "ecg" in kinds and ecg and ecg.channels == len(STANDARD_LEADS) and _vouched(streams, beats, traces):
        times_s, ecg_rows = np.unique(beats.times_s, return_inverse=True)
        ecg_mv = np.array([ecg.cut_mv(s - beats.before / RATE_HZ, beats.samples) for s in times_s])
    return PointSignals(
        RATE_HZ,
        np.full(count, beats.before * 1000 / RATE_HZ),
        np.tile(beats.window_ms, (count, 1)),
        traces.get("bipolar"),
        traces.get("unipolar"),
        ecg_mv,
        ecg_rows,
    )


def _vouched(streams: dict[tuple[str, str], _Stream], beats: Beats, traces: dict[str, Floats | None]) -> bool:
    found = traces.values() or [_checked(streams, beats, kind, []) for kind in beats.stored_mv]
    return any(own is not None for own in found)


def _streams(container: Container) -> dict[tuple[str, str], _Stream]:
    """By catheter and kind. Blocks of one name take that name's clocks in turn."""
    named: dict[tuple[str, str | None, str], list[Element]] = defaultdict(list)
    for block in container.root.iter("inlinedbin"):
        if found := _BLOCK.search(block.get("fname", "")):
            named[found[1], found[2], found[3]].append(block)
    streams: dict[tuple[str, str], _Stream] = {}
    for (stem, catheter, kind), blocks in named.items():
        clocks = named.get((stem, catheter, "ts")) or named.get((stem, None, "ts"), [])
        for block, clock in zip(blocks if catheter and kind != "ts" else (), clocks, strict=False):
            clock_s = container.array(clock, "<f8", 1).ravel()
            channels, rest = divmod(int(block.get("size", "")), 4 * len(clock_s) or 1)
            stream = streams.setdefault((catheter or "", kind), _Stream(container, [], channels))
            if len(clock_s) and not rest and channels == stream.channels:
                stream.blocks.append((block, clock_s))
    return {key: stream for key, stream in streams.items() if stream.blocks}


def _checked(
    streams: dict[tuple[str, str], _Stream], beats: Beats, kind: str, warnings: list[Notice]
) -> Floats | None:
    """From the catheter, and for a bipole the neighbour, whose amplitudes agree best."""
    stated = np.flatnonzero(np.isfinite(beats.stored_mv[kind]))
    catheters = [s for (name, own), s in streams.items() if own == kind[0].upper() and name != _ECG]
    tried = stated[:: len(stated) // _TRIED_POINTS + 1]
    choices = list(product(catheters, (1, -1) if kind == "bipolar" else (0,)))
    shares = [beats.agree(kind, tried, _traces(*choice, beats, tried)).sum() for choice in choices]
    if not any(shares) or max(shares) < _LEAST_AGREEING * len(tried):
        text = f"The archive's {kind} signals do not match the stored voltages, and are withheld."
        warnings.append(doubt("signals_lost", text))
        return None
    rows = np.arange(len(beats.times_s))
    traces_mv = _traces(*choices[int(np.argmax(shares))], beats, rows)
    agreeing = beats.agree(kind, rows, traces_mv)
    traces_mv[~agreeing] = np.nan
    if withheld := int(np.sum(~agreeing[stated])):
        text = f"{withheld} {kind} signals do not match their stored voltage, and are withheld."
        warnings.append(parts.loss("signals_lost", text, withheld, len(stated)))
    return traces_mv


def _traces(stream: _Stream, step: int, beats: Beats, rows: Ints) -> Floats:
    """(R, S). With a `step`, less the neighbour on the spline; at its end, the one on the other side."""
    traces_mv = parts.stacked([np.empty(0)] * len(rows), beats.samples)
    own = beats.electrodes[rows]
    is_end = ((own + step) // _SPLINE != own // _SPLINE) | (own + step >= stream.channels)
    other = own + np.where(is_end, -step, step)
    order = np.flatnonzero((np.minimum(own, other) >= 0) & (np.maximum(own, other) < stream.channels))
    order = order[np.argsort(beats.times_s[rows[order]])]
    times_s, starts = np.unique(beats.times_s[rows[order]], return_index=True)
    for time_s, at in zip(times_s, np.split(order, starts[1:]), strict=False):
        cut_mv = stream.cut_mv(time_s - beats.before / RATE_HZ, beats.samples)
        traces_mv[at] = cut_mv[own[at]] - cut_mv[other[at]] if step else cut_mv[own[at]]
    return traces_mv
