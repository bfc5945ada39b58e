"""The base of each tab of a panel."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import qt
import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.records import Floats
from EPStudyLib.scene.display import set_visible
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.study import Study
from EPStudyLib.settings import Settings
from EPStudyLib.ui.dialogs import dialog_is_open, ensure_packages, errors_shown
from EPStudyLib.ui.forms import SettingsForm
from EPStudyLib.ui.picker import Picker
from EPStudyLib.ui.session import BASE_PACKAGES, parameter_node, session

NO_STUDY = "Load a study in the EP Study module first."

_Kind = TypeVar("_Kind", bound=Settings)


class Page:
    """A subclass names its `ui_file`, connects widgets in `setup` and shows the scene in `refresh`.

    Every callback given to the methods below is `guarded`. Widgets hold no state of their own.
    """

    ui_file: ClassVar[str]
    packages: ClassVar[tuple[str, ...]] = ()

    def __init__(self, module_widget: Any) -> None:
        self.session, self.scene = session(), slicer.mrmlScene
        self.widget = slicer.util.loadUI(str(Path(module_widget.resourcePath("UI"), self.ui_file)))
        self.ui = slicer.util.childWidgetVariables(self.widget)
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
        """Connect the widgets of `self.ui`."""

    def refresh(self, study: Study | None) -> None:
        """Show the scene's state. Signals from the widgets are ignored meanwhile."""

    # State

    @property
    def study(self) -> Study:
        study = self.session.study
        if study is None:
            raise InputError(NO_STUDY)
        return study

    @property
    def parameters(self) -> Any:
        return parameter_node(self._module_name)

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

    # Widgets that keep themselves up to date

    def gate(self, button: Any, label: Any, why_not: Callable[[], str]) -> None:
        """Disable `button` while `why_not` returns or raises a reason, and show that in `label`."""

        def show() -> None:
            try:
                reason = why_not()
            except InputError as error:
                reason = str(error)
            button.enabled, label.text, label.visible = not reason, reason, bool(reason)

        self._bindings.append(show)

    def unlock_box(self, box: Any, role: str) -> None:
        """Tie a check box to the lock of the study's markups `role`. Unlocking also shows them."""

        def unlock(unlocked: bool) -> None:
            self.study.find(role).SetLocked(not unlocked)
            if unlocked:
                set_visible(self.study.find(role), True)

        def show() -> None:
            markups = self.study.find(role) if self.session.study else None
            box.enabled, box.checked = markups is not None, markups is not None and not markups.GetLocked()

        box.connect("clicked(bool)", self.guarded(unlock, installs=False))
        self._bindings.append(show)

    def form(self, holder: Any, kind: type[_Kind]) -> SettingsForm[_Kind]:
        """A form in the empty widget `holder`. It shows the study's settings until the user edits it."""

        def show() -> None:
            draft, used = self.value(f"form.{kind.__name__}", {}), self._last_used(kind)
            form.show(draft["values"] if draft.get("over") == used else used[1])

        form = SettingsForm(holder, kind, self.guarded(partial(self._keep_draft, kind), installs=False))
        self._bindings.insert(0, show)  # Gates read the forms.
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
        # Else the longest node name in the scene sets the panel's least width.
        box.findChild(qt.QComboBox).setSizeAdjustPolicy(qt.QComboBox.AdjustToMinimumContentsLengthWithIcon)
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
            box.setCurrentNode(self.parameters.GetNodeReference(role))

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
