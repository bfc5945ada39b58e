"""The base of each section of a panel."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, TypeVar

import qt
import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.records import Floats
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.study import Study
from EPStudyLib.settings import Settings
from EPStudyLib.ui import layouts
from EPStudyLib.ui.dialogs import dialog_is_open, ensure_packages, errors_shown
from EPStudyLib.ui.forms import Offers, SettingsForm
from EPStudyLib.ui.picker import Picker
from EPStudyLib.ui.session import BASE_PACKAGES, parameter_node, session
from EPStudyLib.ui.toolkit import Box
from EPStudyLib.ui.widgets import narrow

NO_STUDY = "Load a study in the EP Study module first."

_Kind = TypeVar("_Kind", bound=Settings)
_Value = TypeVar("_Value")


class _NoStudy(InputError):
    pass


class Page:
    """A subclass adds its widgets to `self.box` in `setup`. They are then in `self.ui`, by name.

    Every callback given to the methods below is `guarded`. Widgets hold no state of their own.
    """

    packages: ClassVar[tuple[str, ...]] = ()

    def __init__(self, module_widget: Any) -> None:
        self.session, self.scene = session(), slicer.mrmlScene
        self.widget, self.ui = qt.QWidget(), SimpleNamespace()
        self.box = Box(self, self.widget)
        self.main_button: Any = None
        self._module_name = module_widget.moduleName
        self._updating = False
        self._bindings: list[Callable[[], None]] = []
        self._shortcuts: list[Any] = []
        self._pickers: list[Picker] = []
        self._arrivals: list[Callable[[Study], None]] = []
        self._active = False
        self._arrived_at: Study | None = None
        self.setup()

    def setup(self) -> None:
        """Build the page."""

    def refresh(self, study: Study | None) -> None:
        """Show what the widgets do not show by themselves. Signals from the widgets are ignored meanwhile."""

    # State

    @property
    def study(self) -> Study:
        study = self.session.study
        if study is None:
            raise _NoStudy(NO_STUDY)
        return study

    @property
    def parameters(self) -> Any:
        return parameter_node(self._module_name)

    def chosen_node(self, role: str) -> Any:
        return self.parameters.GetNodeReference(role)

    def value(self, key: str, default: Any = None) -> Any:
        text = self.parameters.GetParameter(key)
        return json.loads(text) if text else default

    def set_value(self, key: str, value: Any) -> None:
        self.parameters.SetParameter(key, json.dumps(value))

    # Actions

    def guarded(self, action: Callable[..., Any], *, installs: bool = True) -> Callable[..., None]:
        """`action` with its packages installed first, errors shown in a dialog and the panel refreshed."""

        def run(*arguments: Any) -> None:
            # A held spin button, or a field that loses the focus, signals again under an open dialog.
            if self._updating or dialog_is_open():
                return
            with errors_shown(), self.session.changing():
                if installs:
                    ensure_packages(BASE_PACKAGES + self.packages)
                action(*arguments)

        return run

    def on(self, widget: Any, signal: str, action: Callable[..., Any]) -> None:
        """`action` gets the arguments that `signal` names: none for "clicked()"."""
        widget.connect(signal, self.guarded(action))

    def on_key(self, key: str, action: Callable[[], Any]) -> None:
        """A key that works anywhere in Slicer's window, but only while this page is on show."""
        shortcut = qt.QShortcut(qt.QKeySequence(key), slicer.util.mainWindow() or self.widget)
        shortcut.enabled = False
        self.on(shortcut, "activated()", action)
        self._shortcuts.append(shortcut)

    def on_pick(self, action: Callable[[Floats], Any]) -> None:
        """`action` gets the RAS position of each click on a model, while this page is on show."""
        self._pickers.append(Picker(self.guarded(action)))

    def on_arrival(self, action: Callable[[Study], Any]) -> None:
        """`action` runs when this page comes on show, or its study changes. Pages share one plot view."""
        self._arrivals.append(self.guarded(action, installs=False))

    def start(self, job: Job[Any], then: Callable[[Any], Any] = lambda outcome: None) -> None:
        """Compute in a child process, apply the result, and call `then` with the outcome."""
        study = self.session.study

        def apply(result: Any) -> None:
            if study is not None and not self.scene.IsNodePresent(study.node):
                raise InputError("The study was deleted while this step ran.")
            with self.session.changing():
                then(job.apply(result))

        self.session.runner.start(replace(job, apply=apply))

    def present(self, study: Study, *sources: Any) -> None:
        """Turn to a study, and hide in 3D the nodes that it was made from, which would cover its maps."""
        for source in sources:
            if hasattr(source, "GetDisplayNode") and source.GetDisplayNode():
                source.GetDisplayNode().SetVisibility3D(False)
        self.session.choose(study)
        layouts.present(study)

    # Widgets that keep themselves up to date

    def bind(self, read: Callable[[], _Value], show: Callable[[_Value | None], Any]) -> None:
        """At each refresh `show` gets what `read` returns, or None if that fails for want of a study."""

        def update() -> None:
            try:
                value = read()
            except _NoStudy:
                value = None
            show(value)

        self._bindings.append(update)

    def gate(self, button: Any, label: Any, why_not: Callable[[], str]) -> None:
        """Disable `button` while `why_not` returns or raises a reason, and show that in `label`."""

        def show() -> None:
            try:
                reason = why_not()
            except InputError as error:
                reason = str(error)
            button.enabled, label.text, label.visible = not reason, reason, bool(reason)

        self._bindings.append(show)

    def form(self, holder: Any, kind: type[_Kind], offers: Offers | None = None) -> SettingsForm[_Kind]:
        """A form in the empty widget `holder`. It shows the study's settings until the user edits it."""

        def show() -> None:
            draft, used = self.value(f"form.{kind.__name__}", {}), self._last_used(kind)
            form.show(draft["values"] if draft.get("over") == used else used[1])

        def list_offers() -> None:
            study = self.session.study
            form.offered = {name: offer(study) for name, offer in (offers or {}).items() if offer and study}

        keep = self.guarded(partial(self._keep_draft, kind), installs=False)
        form = SettingsForm(holder, kind, keep, offers or {})
        self._bindings[:0] = [list_offers, show]  # Gates read the forms.
        return form

    def draft(self, settings: Settings) -> None:
        """Fill a form as if the user had."""
        self._keep_draft(type(settings), settings.as_dict())

    def _keep_draft(self, kind: type[Settings], values: dict[str, Any]) -> None:
        self.set_value(f"form.{kind.__name__}", {"over": self._last_used(kind), "values": values})

    def _last_used(self, kind: type[Settings]) -> list[Any]:
        study = self.session.study
        return [study.name, study.settings(kind).as_dict()] if study else ["", kind().as_dict()]

    def node_selector(self, box: Any, role: str, node_types: list[str]) -> None:
        """Tie a qMRMLNodeComboBox to the reference `role` of `self.parameters`."""
        box.nodeTypes = node_types
        box.noneEnabled, box.addEnabled, box.removeEnabled = True, False, False
        narrow(box.findChild(qt.QComboBox))
        box.setMRMLScene(self.scene)

        def keep(node: Any) -> None:
            self.parameters.SetNodeReferenceID(role, node.GetID() if node else None)

        def show() -> None:
            nodes = [node for kind in node_types for node in nodes_of_class(self.scene, kind)]
            holders = [holder for study in self.session.studies() for holder in (study, study.heart)]
            own = {holder.find(name) for holder in holders for name in holder.roles()}
            # The data volumes among them hold bytes, not images.
            inner = [n for n in nodes if n in own and not n.IsA("vtkMRMLMarkupsNode")]
            box.sortFilterProxyModel().hiddenNodeIDs = [node.GetID() for node in inner]
            box.setCurrentNode(self.chosen_node(role))

        # Unlike currentNodeChanged, this comes from the user alone, and not from a scene that is loading.
        box.connect("nodeActivated(vtkMRMLNode*)", self.guarded(keep, installs=False))
        self._bindings.insert(0, show)

    # Called by the frame

    def update(self) -> None:
        self._updating = True
        try:
            for show in self._bindings:
                show()
            self.refresh(self.session.study)
        finally:
            self._updating = False
        study = self.session.study if self._active else None
        is_new, self._arrived_at = study != self._arrived_at, study
        if is_new and study is not None:
            for arrive in self._arrivals:
                arrive(study)

    def set_active(self, active: bool) -> None:
        self._active, self._arrived_at = active, self._arrived_at if active else None
        for shortcut in self._shortcuts:
            shortcut.enabled = active
        for picker in self._pickers:
            picker.set_active(active)
