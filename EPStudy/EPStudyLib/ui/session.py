"""What all panels share: the chosen study, the running job, and results that follow the user's edits."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from EPStudyLib.logic import Document, drags
from EPStudyLib.logic.drags import NodeState
from EPStudyLib.logic.refresh import IS_HURRYING, catch_up, hurrying
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.good_view import IS_UNSEEN
from EPStudyLib.scene.display.legends import add_legends_again
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import layouts
from EPStudyLib.ui.dialogs import dialog_is_open, errors_shown, explained, last_input, show_error
from EPStudyLib.ui.followers import call_followers
from EPStudyLib.ui.runner import Runner
from EPStudyLib.ui.workstation import Workstation

BASE_PACKAGES = ("chardet", "defusedxml", "jinja2", "matplotlib", "plotly")
_SETTLE_MS = 300
_AFTER_SLICER = -1.0
_LOCKED = (schema.LANDMARKS, schema.LESION_MARKUPS)
_EDITS = {
    schema.FUSION: ("TransformModifiedEvent",),
    schema.LANDMARKS: ("PointModifiedEvent", "TransformModifiedEvent", "LockModifiedEvent"),
    schema.LESION_MARKUPS: (
        "PointModifiedEvent",
        "PointPositionDefinedEvent",
        "PointRemovedEvent",
        "LockModifiedEvent",
    ),
}


def parameter_node(module_name: str) -> Any:
    logic = ScriptedLoadableModuleLogic()
    logic.moduleName = module_name
    return logic.getParameterNode()


class Session:
    """Get the only one from `session()`. Each open module lists its `Frame` in `frames`.

    `troubles` says, by task, why work that runs by itself failed the last time.
    """

    def __init__(self, scene: Any) -> None:
        self.scene = scene
        self.frames: list[Any] = []
        self.troubles: dict[str, str] = {}
        self.runner = Runner(self._show_progress, self.refresh)
        self.views = Workstation(self._acting_in_a_view)
        self._followed: dict[Study, dict[str, NodeState]] = {}
        self._observed: list[tuple[Any, int]] = []
        self._unfollowed: dict[tuple[Study, str], NodeState] = {}
        self._known_markups: set[Any] = set()
        self._is_just_opened = False
        self._is_chosen_since_opening = False
        self._views_with_legends = 0
        self._depth = 0
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(_SETTLE_MS)
        self._timer.connect("timeout()", self.settle)
        scene.AddObserver(scene.StartCloseEvent, self._on_close)
        scene.AddObserver(scene.EndImportEvent, self._on_import, _AFTER_SLICER)
        scene.AddObserver(scene.EndBatchProcessEvent, self._on_batch_end, _AFTER_SLICER)
        for event in (scene.EndCloseEvent, scene.NodeAddedEvent, scene.NodeRemovedEvent):
            scene.AddObserver(event, self._on_edit)
        if (manager := slicer.app.layoutManager()) is not None:
            manager.connect("layoutChanged(int)", self._on_edit)
        self._on_import()

    def studies(self) -> list[Study]:
        return Study.all_in(self.scene)

    @property
    def study(self) -> Study | None:
        studies, chosen = self.studies(), parameter_node("EPStudy").GetNodeReference("study")
        return next((study for study in studies if study.node is chosen), next(iter(studies), None))

    def choose(self, study: Study) -> None:
        """Make this the study of every panel, and the only one on show."""
        parameter_node("EPStudy").SetNodeReferenceID("study", study.node.GetID())
        self._is_chosen_since_opening = True
        appearance.show_only(study)
        if on_show := appearance.shown(study):
            appearance.show(study, *on_show)
        layouts.follow_movie(study, self.studies())

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Around a panel's own changes, which start from up-to-date results and are not edits to follow."""
        self._depth += 1
        try:
            if self._depth == 1:
                with self._unasked("edits", "The results do not yet follow your last edit. "):
                    self._follow_edits()
                    for study in () if IS_HURRYING.get() else self._followed:
                        if self.scene.IsNodePresent(study.node):
                            catch_up(study)
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self._watch()
                with self._unasked("signals"):
                    self.views.follow_point(self.study)
                self.refresh()
                self._timer.start()

    @contextmanager
    def _acting_in_a_view(self) -> Iterator[Study | None]:
        """Gives no study while a job runs, since its result would take no account of an edit."""
        with hurrying(), errors_shown(), self.changing():
            yield None if self.runner.busy or dialog_is_open() else self.study

    def settle(self) -> None:
        """Bring results, plots and panels up to date. This runs once edits have paused."""
        if self._depth or dialog_is_open() or self.scene.IsBatchProcessing():
            self._timer.start()
            return
        with self.changing(), self._unasked("views"):
            if self._is_just_opened:
                self._show_one_patient()
            if (study := self.study) is not None:
                call_followers(study)
                self._give_new_views_legends()
                appearance.follow_models_module(study)
                if self._is_just_opened:
                    layouts.mend_opened_views(study)
                    layouts.follow_movie(study, self.studies())
                layouts.follow(study)
            self._is_just_opened = False
            self.views.follow(study)
        self._timer.stop()

    def refresh(self) -> None:
        for frame in self.frames:
            frame.refresh()

    def _show_progress(self) -> None:
        for frame in self.frames:
            frame.show_progress()

    @contextmanager
    def _unasked(self, task: str, consequence: str = "") -> Iterator[None]:
        """Around work that is tried again and again: a failure gets one dialog, then stays in the panel."""
        try:
            yield
        except Exception as error:
            is_new = not any(explained(error) in told for told in self.troubles.values())
            self.troubles[task] = consequence + explained(error)
            if is_new:
                show_error(error)
        else:
            self.troubles.pop(task, None)

    def _show_one_patient(self) -> None:
        """Slicer adds a scene to the one that is open, and would draw the hearts of both."""
        if (study := self.study) is None:
            return
        others = [own for own in self.studies() if own.patient != study.patient]
        unseen = [own for own in others if own.value(IS_UNSEEN)]
        # A scene made with no window names no chosen study.
        if unseen and not (study.value(IS_UNSEEN) or self._is_chosen_since_opening):
            self.choose(unseen[0])
        else:
            for other in others:
                appearance.hide(other)

    def _give_new_views_legends(self) -> None:
        if (count := self.scene.GetNumberOfNodesByClass("vtkMRMLViewNode")) > self._views_with_legends:
            add_legends_again(self.scene)
        self._views_with_legends = count

    def _follow_edits(self) -> None:
        # By node, since studies share these, and one update reaches them all.
        edits: dict[Any, tuple[Study, str, NodeState]] = {}
        for study, states in self._followed.items():
            for role, before in states.items() if self.scene.IsNodePresent(study.node) else ():
                if (study, role) in self._unfollowed or not drags.state_of(study, role).lies_as(before, 0):
                    edits.setdefault(
                        study.find(role), (study, role, self._unfollowed.get((study, role), before))
                    )
        self._unfollowed = {(study, role): before for study, role, before in edits.values()}
        for (study, role), before in list(self._unfollowed.items()):
            Document(study).follow_drag(study, role, before)
            del self._unfollowed[study, role]

    def _watch(self) -> None:
        self._unwatch()
        with self._unasked("studies"):
            self._followed = {
                study: {role: drags.state_of(study, role) for role in drags.WORDS} for study in self.studies()
            }
            self._lock_new_markups()
        for study in self._followed:
            for display in filter(None, (study.find(role).GetDisplayNode() for role in study.layers())):
                self._observed.append((display, display.AddObserver("ModifiedEvent", self._on_edit)))
            for role, events in _EDITS.items():
                if (node := study.find(role)) is not None:
                    self._observed += [
                        (node, node.AddObserver(getattr(node, e), self._on_edit)) for e in events
                    ]

    def _lock_new_markups(self) -> None:
        """Whether just made or just opened. Else a drag that is meant to turn the heart can move one."""
        present = {study.find(role) for study in self._followed for role in _LOCKED} - {None}
        for markups in present - self._known_markups:
            markups.SetLocked(True)
        self._known_markups = present

    def _unwatch(self) -> None:
        for node, tag in self._observed:
            node.RemoveObserver(tag)
        self._observed, self._followed = [], {}

    def _on_edit(self, *_: Any) -> None:
        if not self._depth:
            self._timer.start()

    def _on_import(self, *_: Any) -> None:
        self._views_with_legends = 0  # The views of the scene's layout are made after this.
        self._is_just_opened, self._is_chosen_since_opening = True, False
        self._on_batch_end()

    def _on_batch_end(self, *_: Any) -> None:
        """An import ends within a batch, before Slicer has rebuilt the tree that a migration changes."""
        if self._is_just_opened and not self.scene.IsBatchProcessing():
            self._watch()
        self._timer.start()

    def _on_close(self, *_: Any) -> None:
        self.runner.cancel()
        self.troubles.clear()
        last_input.clear()
        self._unwatch()


@functools.cache
def session() -> Session:
    return Session(slicer.mrmlScene)
