"""A patient's document: the one writer of the user's edits, which can be undone."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.logic import drags, guiding
from EPStudyLib.logic.drags import NodeState
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.logic.refresh import EDITS, REGION_EDITS, refresh
from EPStudyLib.records.edits import Change
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study


@dataclass(frozen=True)
class _Kind:
    """A field of `Edits`: what a change to it is called, and what it is to `refresh`, if anything."""

    word: str
    change: str = EDITS
    is_by_point: bool = True


@dataclass(frozen=True)
class _Step:
    """What leads back: a change to the `Edits`, or a node's role with the states that it goes from and to."""

    number: int = 0
    change: Change = field(default_factory=dict)
    drag: tuple[str, NodeState, NodeState] | None = None


_KINDS = {
    "excluded": _Kind("exclusion"),
    "activation_ms": _Kind("annotation"),
    "bounds_ms": _Kind("bounds"),
    "labels": _Kind("label", change=""),  # They feed training, and no result.
    "beats_ms": _Kind("beat"),
    "filters": _Kind("filter", is_by_point=False),
    "regions": _Kind("region", REGION_EDITS, is_by_point=False),
    "distances": _Kind("distance", REGION_EDITS, is_by_point=False),
}

_Steps = Key[list[_Step]]
# Each study keeps its own steps, so that they go with it to another patient. Their numbers give the order
# within the whole scene.
_DONE = _Steps("edits.done", [])
_UNDONE = _Steps("edits.undone", [])
_MOST_STEPS = 200
_LONGEST_BEAT_MS = 1000.0


class Document:
    """The edits of all studies of one patient, in one history. It is saved with the scene."""

    def __init__(self, *studies: Study) -> None:
        """Maps that no CT relates stand as separate patients in the scene. Give each, to join their steps."""
        self._studies = list(dict.fromkeys(own for study in studies for own in study.of_same_patient()))

    def apply(self, study: Study, change: Change) -> None:
        """Make one step, and bring all results up to date. A change that changes nothing is no step."""
        ids = set(study.points().ids)
        named = (point for name, entries in change.items() if _KINDS[name].is_by_point for point in entries)
        if unknown := [point for point in named if point not in ids]:
            raise InputError(f"{study.name!r} has no point {unknown[0]!r}.", remedy="Give a point's id.")
        if (stored := study.value(schema.EDITS)).after(change) == stored:
            return
        self._forget_undone()
        self._take(study, _Step(change=change), _DONE)

    def follow_drag(self, study: Study, role: str, before: NodeState) -> None:
        """Make one step of what the user did to a node of `drags.WORDS`, and bring the results up to date."""
        drags.follow(study, role)
        self._record_drag(study, role, before)

    def guide_fusion(self, study: Study, guide: Guide) -> None:
        """Make one step of new landmark pairs, and of the fit that follows from them."""
        before = drags.state_of(study, schema.FUSION)
        if before.guide is None:
            raise InputError(f"{study.name!r} is not fused.", remedy="Fuse it with a segmentation first.")
        guiding.guide_by(study, guide)
        self._record_drag(study, schema.FUSION, before)

    def _record_drag(self, study: Study, role: str, before: NodeState) -> None:
        if study.find(role) and not (now := drags.state_of(study, role)).lies_as(before):
            self._forget_undone()
            self._record(study, _Step(drag=(role, now, before)), _DONE)

    def exclude(self, study: Study, points: Iterable[str], excluded: bool = True) -> None:
        """A point that a filter leaves out can be let in too."""
        kept = dict.fromkeys(study.filtered(), False)
        self.apply(study, {"excluded": {point: excluded or kept.get(point) for point in points}})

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

    def _forget_undone(self) -> None:
        for study in self._studies:
            study.set_value(_UNDONE, [])

    def _go_back(self, source: _Steps, record: _Steps) -> Study | None:
        if (study := self._latest(source)) is not None:
            *earlier, step = _steps(study, source)
            study.set_value(source, earlier)
            self._take(study, step, record)
        return study

    def _next(self, key: _Steps) -> str:
        if (study := self._latest(key)) is None:
            return ""
        step = _steps(study, key)[-1]
        return drags.word(*step.drag) if step.drag else _KINDS[next(iter(step.change))].word

    def _latest(self, key: _Steps) -> Study | None:
        numbers = {study: steps[-1].number for study in self._studies if (steps := _steps(study, key))}
        return max(numbers, key=numbers.__getitem__, default=None)

    def _record(self, study: Study, step: _Step, key: _Steps) -> None:
        studies = Study.all_in(study.scene)
        last = max((steps[-1].number for own in studies if (steps := own.value(key))), default=0)
        study.set_value(key, [*study.value(key), replace(step, number=last + 1)][-_MOST_STEPS:])

    def _take(self, study: Study, step: _Step, record: _Steps) -> None:
        if step.drag:
            role, _, wanted = step.drag
            self._record(study, _Step(drag=(role, wanted, drags.state_of(study, role))), record)
            drags.restore(study, role, wanted)
            return
        before = study.value(schema.EDITS)
        self._record(study, _Step(change=before.undoing(step.change)), record)
        study.set_value(schema.EDITS, before.after(step.change))
        if changes := {_KINDS[name].change for name in step.change} - {""}:
            refresh(study, *changes)


def _steps(study: Study, key: _Steps) -> list[_Step]:
    """A drag cannot be taken back once a new fit or a new heart has put its node elsewhere."""
    steps = study.value(key)
    while steps and (drag := steps[-1].drag) and not drags.state_of(study, drag[0]).lies_as(drag[1]):
        steps.pop()
    return steps


def _possible_times_ms(study: Study, index: int) -> tuple[float, float]:
    """The point's window of interest, or without one a beat round the map's own times."""
    if (signals := study.signals()) is not None and np.isfinite(signals.window_ms[index]).all():
        return float(signals.window_ms[index, 0]), float(signals.window_ms[index, 1])
    times_ms = study.points().values[ACTIVATION.name]
    middle_ms = float(np.nanmedian(times_ms)) if np.isfinite(times_ms).any() else 0.0
    return middle_ms - _LONGEST_BEAT_MS / 2, middle_ms + _LONGEST_BEAT_MS / 2
