"""What all panels share: the chosen study, the running job, and results that follow the user's edits."""

import functools
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene import appearance
from EPStudyLib.scene.folder import VERSION_ATTRIBUTE
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.nodes import read_markups
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import update_tables
from EPStudyLib.ui import layouts
from EPStudyLib.ui.dialogs import ensure_packages, errors_shown
from EPStudyLib.ui.module import FOLLOWERS
from EPStudyLib.ui.runner import Runner

BASE_PACKAGES = ("defusedxml", "jinja2", "matplotlib", "numba")
_SETTLE_MS = 300
_EDITS = {
    "fusion": ("TransformModifiedEvent",),
    "landmarks": ("PointModifiedEvent", "TransformModifiedEvent"),
    "lesions.markups": ("PointModifiedEvent", "PointPositionDefinedEvent", "PointRemovedEvent"),
}


def parameter_node(module_name: str) -> Any:
    logic = ScriptedLoadableModuleLogic()
    logic.moduleName = module_name
    return logic.getParameterNode()


class Session:
    """Get the only one from `session()`. Each open module lists its `Frame` in `frames`."""

    def __init__(self, scene: Any) -> None:
        self.scene = scene
        self.frames: list[Any] = []
        self.runner = Runner(self._show_progress, self.refresh)
        self._handles: dict[Any, Study] = {}
        self._followed: dict[Study, dict[str, bytes]] = {}
        self._observed: list[tuple[Any, int]] = []
        self._depth = 0
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(_SETTLE_MS)
        self._timer.connect("timeout()", self.settle)
        scene.AddObserver(scene.StartCloseEvent, self._on_close)
        scene.AddObserver(scene.EndImportEvent, self._on_import)
        for event in (scene.EndCloseEvent, scene.NodeAddedEvent, scene.NodeRemovedEvent):
            scene.AddObserver(event, self._on_edit)
        self._on_import()

    def studies(self) -> list[Study]:
        """The handles are kept, because they cache interpolation weights."""
        nodes = nodes_of_class(self.scene, "vtkMRMLScriptedModuleNode")
        self._handles = {
            node: self._handles.get(node) or Study(self.scene, node)
            for node in nodes
            if node.GetAttribute(VERSION_ATTRIBUTE)
        }
        return list(self._handles.values())

    @property
    def study(self) -> Study | None:
        studies, chosen = self.studies(), parameter_node("EPStudy").GetNodeReference("study")
        return self._handles.get(chosen) or next(iter(studies), None)

    def choose(self, study: Study) -> None:
        """Make this the study of every panel, and the only one on show."""
        parameter_node("EPStudy").SetNodeReferenceID("study", study.node.GetID())
        for other in self.studies():
            if other.node is not study.node:
                appearance.hide(other)
        if on_show := appearance.shown(study):
            appearance.show(study, *on_show)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Around a panel's own changes, which start from up-to-date results and are not edits to follow."""
        self._depth += 1
        try:
            if self._depth == 1:
                with errors_shown():
                    self._follow_edits()
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self._watch()
                self._timer.start()
                self.refresh()

    def settle(self) -> None:
        """Bring results, plots and panels up to date. This runs once edits have paused."""
        self._timer.stop()
        if self._depth or self.scene.IsBatchProcessing():
            return
        with errors_shown(), self.changing():
            if (study := self.study) is not None:
                for name in FOLLOWERS:
                    pkgutil.resolve_name(name)(study)
                layouts.follow(study)
        self._timer.stop()

    def refresh(self) -> None:
        for frame in self.frames:
            frame.refresh()

    def _show_progress(self) -> None:
        for frame in self.frames:
            frame.show_progress()

    def _follow_edits(self) -> None:
        logic = StudyLogic(self.scene)
        updates: dict[str, Callable[[Study], None]] = {
            "fusion": logic.update_fusion,
            "landmarks": logic.update_segments,
            "lesions.markups": update_tables,
        }
        for study, before in self._followed.items():
            now = _editable_state(study) if self.scene.IsNodePresent(study.node) else before
            for role in [role for role in updates if now[role] != before[role]]:
                ensure_packages(BASE_PACKAGES)
                updates[role](study)

    def _watch(self) -> None:
        self._unwatch()
        with errors_shown():
            self._followed = {study: _editable_state(study) for study in self.studies()}
        for study in self._followed:
            for role, events in _EDITS.items():
                if (node := study.find(role)) is not None:
                    self._observed += [
                        (node, node.AddObserver(getattr(node, e), self._on_edit)) for e in events
                    ]

    def _unwatch(self) -> None:
        for node, tag in self._observed:
            node.RemoveObserver(tag)
        self._observed, self._followed = [], {}

    def _on_edit(self, *_: Any) -> None:
        if not self._depth:
            self._timer.start()

    def _on_import(self, *_: Any) -> None:
        self._watch()
        self._timer.start()

    def _on_close(self, *_: Any) -> None:
        self.runner.cancel()
        self._unwatch()


def _editable_state(study: Study) -> dict[str, bytes]:
    state = {"fusion": study.map_to_world().tobytes() if study.find("fusion") and study.find("ct") else b""}
    for role in ("landmarks", "lesions.markups"):
        state[role] = read_markups(study.find(role)).positions_mm.tobytes() if study.find(role) else b""
    return state


@functools.cache
def session() -> Session:
    return Session(slicer.mrmlScene)
