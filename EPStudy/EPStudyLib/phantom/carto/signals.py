"""The `ECG_Export` files, which hold every channel of a point or of a beat."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from EPStudyLib.io.carto.conventions import RATE_HZ
from EPStudyLib.records import STANDARD_LEADS, Array, Floats, PointSignals

GAIN_MV = 0.003
_LARGEST_COUNT = 32767
NARROWEST_FIELD = len(f"{-_LARGEST_COUNT} ")

_PAIRS = tuple((f"20A_{pole}", f"20A_{pole}-{pole + 1}") for pole in range(1, 20, 2))
_ABLATION_PAIR = ("M1", "M1-M2")
_USUAL_CHANNELS = {
    **{f"M{pole}": pole for pole in (1, 2, 3, 4, 7, 8, 9, 10)},
    "WCT_GND": 21,
    **{f"V{lead}": 21 + lead for lead in range(1, 7)},
    **{"LA": 28, "RA": 29, "LL": 30, "M1-M2": 92, "M3-M4": 94},
    **{"I": 110, "II": 111, "III": 112, "aVL": 171, "aVR": 172, "aVF": 173},
}
_NUMBERS = {
    **_USUAL_CHANNELS,
    **{unipole: 31 + 2 * index for index, (unipole, _) in enumerate(_PAIRS)},
    **{bipole: 113 + 2 * index for index, (_, bipole) in enumerate(_PAIRS)},
}
_FIRST_START_MS, _START_STEP_MS = 1_000_000, 5_000


@dataclass(frozen=True)
class Layout:
    version: str
    field_width: int
    all_channels: bool


@dataclass(frozen=True)
class SignalLink:
    """What a point's XML says of its signals: the clock at their start, and its `ECG` element."""

    start_ms: int
    attributes: dict[str, str]


def write_signals(
    signals: PointSignals, folder: Path, map_name: str, numbers: list[int], layout: Layout
) -> dict[int, SignalLink]:
    """Write a map's signal files. Each point that has any signal gets a link, under its index."""
    links = {}
    for order, points in enumerate(_sharing_a_file(signals, len(numbers), layout.version)):
        pairs = dict(zip(points, _PAIRS if len(points) > 1 else [_ABLATION_PAIR], strict=False))
        channels_mv = _channels_mv(signals, pairs)
        if not channels_mv:
            continue
        start_ms = _FIRST_START_MS + order * _START_STEP_MS
        header = [f"ECG_Export_{layout.version}", f"Raw ECG to MV (gain) = {GAIN_MV:.6f}"]
        if layout.version == "4.0":
            name = f"{map_name}_P{numbers[points[0]]}_ECG_Export.txt"
            header.append("Unipolar Mapping Channel=M1 Bipolar Mapping Channel=M1-M2 Reference Channel=I")
            links[points[0]] = SignalLink(start_ms, {"FileName": name})
        else:
            name = f"{map_name}_ECG_Export_{start_ms}.txt"
            for point, (unipole, bipole) in pairs.items():
                mapping = {"UnipolarMappingChannel": unipole, "BipolarMappingChannel": bipole}
                links[point] = SignalLink(start_ms, {"FileName": name, **mapping, "ReferenceChannel": "I"})
        (folder / name).write_bytes(_file_content(header, channels_mv, signals.rate_hz, layout))
    return links


def _sharing_a_file(signals: PointSignals, count: int, version: str) -> list[list[int]]:
    """In version 4.1 the points of a beat share a file, as far as the catheter has electrodes for them."""
    if version == "4.0" or signals.ecg_rows is None:
        return [[point] for point in range(count)]
    beats: dict[int, list[int]] = {}
    for point, row in enumerate(signals.ecg_rows.tolist()):
        beats.setdefault(row if row >= 0 else -1 - point, []).append(point)
    size = len(_PAIRS)
    return [points[at : at + size] for points in beats.values() for at in range(0, len(points), size)]


def _channels_mv(signals: PointSignals, pairs: dict[int, tuple[str, str]]) -> dict[str, Floats]:
    """The channels of one file. The format has no mark for a gap, so a channel with one is left out."""
    channels_mv: dict[str, Floats] = {}
    row = -1 if signals.ecg_rows is None else signals.ecg_rows[next(iter(pairs))]
    if signals.ecg_mv is not None and row >= 0:
        channels_mv.update(zip(STANDARD_LEADS, signals.ecg_mv[row], strict=True))
    for point, names in pairs.items():
        for name, samples_mv in zip(names, (signals.unipolar_mv, signals.bipolar_mv), strict=True):
            if samples_mv is not None:
                channels_mv[name] = samples_mv[point]
    return {name: samples_mv for name, samples_mv in channels_mv.items() if np.isfinite(samples_mv).all()}


def _file_content(header: list[str], channels_mv: dict[str, Floats], rate_hz: float, layout: Layout) -> bytes:
    if layout.all_channels:
        # A flat stand-in for a mapping channel or a lead would be read as a measurement.
        spare = _USUAL_CHANNELS.keys() - {*_ABLATION_PAIR, *STANDARD_LEADS}
        channels_mv = dict.fromkeys(spare, np.zeros_like(next(iter(channels_mv.values())))) | channels_mv
    names = sorted(channels_mv, key=_NUMBERS.__getitem__)
    titles = "".join(f"{name}({_NUMBERS[name]}) ".ljust(layout.field_width) for name in names)
    samples_mv = _at_carto_rate(np.column_stack([channels_mv[name] for name in names]), rate_hz)
    counts = np.clip(np.rint(samples_mv / GAIN_MV), -_LARGEST_COUNT, _LARGEST_COUNT).astype(np.intp)
    rows = _fields(layout.field_width)[counts + _LARGEST_COUNT].view(np.uint8)
    line_ends = np.broadcast_to(np.frombuffer(b"\r\n", np.uint8), (len(rows), 2))
    return "\r\n".join([*header, titles, ""]).encode() + np.hstack([rows, line_ends]).tobytes()


def _at_carto_rate(samples_mv: Floats, rate_hz: float) -> Floats:
    if rate_hz == RATE_HZ:
        return samples_mv
    times_ms = np.arange(len(samples_mv)) * 1000 / rate_hz
    return CubicSpline(times_ms, samples_mv)(np.arange(int(times_ms[-1]) + 1))


@lru_cache(maxsize=2)
def _fields(width: int) -> Array:
    """The text of every possible count, so that formatting a file is one look-up."""
    return np.array([b"%-*d" % (width, count) for count in range(-_LARGEST_COUNT, _LARGEST_COUNT + 1)])
