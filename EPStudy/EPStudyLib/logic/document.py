"""A patient's document: the one writer of the user's edits, which can be undone."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.logic.refresh import EDITS, refresh
from EPStudyLib.records.edits import Change
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study

_Steps = Key[list[tuple[int, Change]]]

# Each study keeps its own steps, so that they go with it to another patient. Their numbers give the order.
_DONE = _Steps("edits.done", [])
_UNDONE = _Steps("edits.undone", [])
_MOST_STEPS = 200
_WORDS = {
    "excluded": "exclusion",
    "activation_ms": "annotation",
    "bounds_ms": "bounds",
    "labels": "label",
    "beats_ms": "beat",
}
_LONGEST_BEAT_MS = 1000.0


class Document:
    """The edits of all studies of one patient, in one history. It is saved with the scene."""

    def __init__(self, study: Study) -> None:
        self._studies = study.of_same_patient()

    def apply(self, study: Study, change: Change) -> None:
        """Make one step, and bring all results up to date. A change that changes nothing is no step."""
        ids = set(study.points().ids)
        if unknown := [point for entries in change.values() for point in entries if point not in ids]:
            raise InputError(f"{study.name!r} has no point {unknown[0]!r}.", remedy="Give a point's id.")
        if study.edits().after(change) == study.edits():
            return
        for own in self._studies:
            own.set_value(_UNDONE, [])
        self._step(study, change, _DONE)

    def exclude(self, study: Study, points: Iterable[str], excluded: bool = True) -> None:
        self.apply(study, {"excluded": dict.fromkeys(points, excluded or None)})

    def set_activation(self, study: Study, point: str, time_ms: float | None) -> None:
        """`time_ms` counts from the timing reference. None goes back to the export's."""
        if ACTIVATION.name not in study.points().values:
            raise InputError(f"The points of {study.name!r} have no activation times to move.")
        if time_ms is not None and point in study.points().ids:
            first_ms, last_ms = _possible_times_ms(study, study.points().ids.index(point))
            if not (isinstance(time_ms, Real) and first_ms <= time_ms <= last_ms):
                remedy = f"Give a time from the timing reference, between {first_ms:g} and {last_ms:g} ms."
                raise InputError(f"Point {point} cannot be activated at {time_ms!r}.", remedy=remedy)
        self.apply(study, {"activation_ms": {point: None if time_ms is None else float(time_ms)}})

    @property
    def to_undo(self) -> str:
        """What `undo` would take back, in a word; empty if there is nothing."""
        return self._next(_DONE)

    @property
    def to_redo(self) -> str:
        return self._next(_UNDONE)

    def undo(self) -> Study | None:
        """Returns the study that changed, or None if there was no step to take back."""
        return self._go_back(_DONE, _UNDONE)

    def redo(self) -> Study | None:
        return self._go_back(_UNDONE, _DONE)

    def _go_back(self, source: _Steps, record: _Steps) -> Study | None:
        if (study := self._latest(source)) is not None:
            *earlier, (_, change) = study.value(source)
            study.set_value(source, earlier)
            self._step(study, change, record)
        return study

    def _next(self, key: _Steps) -> str:
        study = self._latest(key)
        return _WORDS[next(iter(study.value(key)[-1][1]))] if study else ""

    def _latest(self, key: _Steps) -> Study | None:
        numbers = {study: steps[-1][0] for study in self._studies if (steps := study.value(key))}
        return max(numbers, key=numbers.__getitem__, default=None)

    def _step(self, study: Study, change: Change, record: _Steps) -> None:
        latest, before = self._latest(record), study.edits()
        number = latest.value(record)[-1][0] + 1 if latest else 0
        study.set_value(record, [*study.value(record), (number, before.undoing(change))][-_MOST_STEPS:])
        study.set_value(schema.EDITS, vars(before.after(change)))
        if change.keys() != {"labels"}:  # They feed training, and no result.
            refresh(study, EDITS)


def _possible_times_ms(study: Study, index: int) -> tuple[float, float]:
    """The point's window of interest, or without one a beat round the map's own times."""
    if (signals := study.signals()) is not None and np.isfinite(signals.window_ms[index]).all():
        return float(signals.window_ms[index, 0]), float(signals.window_ms[index, 1])
    times_ms = study.points().values[ACTIVATION.name]
    middle_ms = float(np.nanmedian(times_ms)) if np.isfinite(times_ms).any() else 0.0
    return middle_ms - _LONGEST_BEAT_MS / 2, middle_ms + _LONGEST_BEAT_MS / 2
