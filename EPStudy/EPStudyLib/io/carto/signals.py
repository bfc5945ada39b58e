"""The signals of one map, gathered from its files one at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice, product

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import RATE_HZ
from EPStudyLib.io.carto.ecg import SignalFile, parse_signal_file
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.carto.points import Point, Remarks
from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import STANDARD_LEADS, Floats, PointSignals
from EPStudyLib.threads import in_threads

_FILES_THAT_SET_THE_LENGTH = 7  # A majority, even if a few are cut short.


def load_signals(
    folder: ExportFolder, points: list[Point], kinds: frozenset[str], remarks: Remarks, progress: Progress
) -> PointSignals | None:
    """The wanted `kinds` of channel, or None if no point has a readable signal file."""
    files = _parsed_files(folder, points, remarks, progress)
    first_files = list(islice(files, _FILES_THAT_SET_THE_LENGTH))
    if not first_files:
        return None
    lengths = Counter(len(file.counts) for file, _ in first_files)
    samples = max(lengths, key=lambda length: (lengths[length], length))

    mapping = {kind: np.full((len(points), samples), np.nan, np.float32) for kind in sorted(kinds - {"ecg"})}
    beats = _Beats(len(points), len({point.signal_file for point in points}), samples)
    for file, rows in chain(first_files, files):
        if len(file.counts) != samples or any(points[row].reference_ms >= len(file.counts) for row in rows):
            cause = "The signal file was skipped. It is cut short, or not as long as the others."
            remarks.lose_signals(cause, *(points[row] for row in rows))
            continue
        for (kind, traces), row in product(mapping.items(), rows):
            traces[row] = _mapping_trace(file, points[row], kind, remarks)
        if "ecg" in kinds:
            beats.add(file, rows, points[rows[0]].start_time)

    recorded = {kind: traces for kind, traces in mapping.items() if not np.isnan(traces).all()}
    return PointSignals(
        rate_hz=RATE_HZ,
        reference_ms=np.array([point.reference_ms for point in points]),
        window_ms=np.array([point.window_ms for point in points]),
        bipolar_mv=recorded.get("bipolar"),
        unipolar_mv=recorded.get("unipolar"),
        ecg_mv=beats.ecg_mv[: beats.count] if beats.count else None,
        ecg_rows=beats.rows if beats.count else None,
    )


def _parsed_files(
    folder: ExportFolder, points: list[Point], remarks: Remarks, progress: Progress
) -> Iterator[tuple[SignalFile, list[int]]]:
    """Each readable file once, with the rows of the points that share it."""
    rows_by_file = defaultdict(list)
    for row, point in enumerate(points):
        if point.signal_file is not None:
            rows_by_file[point.signal_file].append(row)
    folder.archive.prefetch(filter(None, map(folder.find, rows_by_file)), portion(progress, 0, 0.1))
    # The next files are unpacked while one is parsed. One thread, since a 7z's spool has one position.
    contents = in_threads(partial(_content, folder), rows_by_file, most=1)
    for done, (content, rows) in enumerate(zip(contents, rows_by_file.values(), strict=True)):
        progress(0.1 + 0.9 * done / len(rows_by_file), "Reading signals")
        try:
            if isinstance(content, InputError):
                raise content
            yield parse_signal_file(content), rows
        except InputError as error:
            remarks.lose_signals(
                f"The signal file was skipped. {error.cause}", *(points[row] for row in rows)
            )


def _content(folder: ExportFolder, name: str) -> bytes | InputError:
    try:
        return folder.read(name)
    except InputError as error:
        return error


def _mapping_trace(file: SignalFile, point: Point, kind: str, remarks: Remarks) -> Floats | float:
    candidates = file.channels_mv(point.mapping_channels[kind] or file.mapping_channels.get(kind, ""))
    if not len(candidates):
        remark = remarks.lose_signals if kind == "bipolar" else partial(remarks.add, "unipole_not_exported")
        remark(f"The {kind} mapping channel is undefined or was not exported.", point)
        return np.nan
    if len(candidates) == 1:
        return candidates[0]
    # Of channels with one name, the mapping channel is the one that gives the stored voltage.
    from_reference_ms = np.arange(candidates.shape[1]) - point.reference_ms
    inside = (point.window_ms[0] <= from_reference_ms) & (from_reference_ms <= point.window_ms[1])
    if inside.any():
        errors_mv = np.abs(np.ptp(candidates[:, inside], axis=1) - point.values.get(f"{kind}_mv", np.nan))
        if errors_mv.min() <= file.gain_mv:
            return candidates[errors_mv.argmin()]
    remarks.lose_signals(
        f"Several channels have the name of the {kind} mapping channel, so none was used.", point
    )
    return np.nan


class _Beats:
    """The 12-lead ECGs of a map, each stored once. There is room for one from each file."""

    def __init__(self, point_count: int, file_count: int, samples: int) -> None:
        self.ecg_mv = np.empty((file_count, len(STANDARD_LEADS), samples), np.float32)
        self.rows = np.full(point_count, -1)
        self.count = 0
        self._by_start_time: dict[str | None, int] = {}

    def add(self, file: SignalFile, point_rows: list[int], start_time: str | None) -> None:
        if not set(STANDARD_LEADS) & set(file.channel_names):
            return
        leads_mv = self.ecg_mv[self.count]
        for lead_mv, name in zip(leads_mv, STANDARD_LEADS, strict=True):
            lead_mv[:] = next(iter(file.channels_mv(name)), np.nan)
        # Version 4.0 repeats a beat's ECG in the file of every electrode that took a point on it.
        row = self._by_start_time.get(start_time)
        if row is None or not np.array_equal(leads_mv, self.ecg_mv[row], equal_nan=True):
            row = self._by_start_time[start_time] = self.count
            self.count += 1
        self.rows[point_rows] = row
