"""An input that is a file, a folder or a node."""

import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import ctk
import qt

from EPStudyLib.ui.dialogs import last_input

MODEL, SEGMENTATION, VOLUME = "vtkMRMLModelNode", "vtkMRMLSegmentationNode", "vtkMRMLScalarVolumeNode"
POINT_LIST = "vtkMRMLMarkupsFiducialNode"


class Source:
    """`<name>Path` with its `<name>Button`; `<name>FolderButton` and `<name>Box` if they are asked for.

    The last choice counts, and `then` is called after it. `otherwise` says what is used without one.
    A path can name the patient, so the scene holds only a token for it. Closing the scene forgets the file.
    """

    def __init__(
        self,
        box: Any,
        name: str,
        label: str,
        node_types: Sequence[str] = (),
        *,
        folders: bool = False,
        otherwise: str | Callable[[], str] = "",
        then: Callable[[], Any] = lambda: None,
        tip: str = "",
    ) -> None:
        page = self._page = box.page
        self._key, self._then = f"{type(page).__name__}.{name}", then
        self._paths: dict[str, Path] = {}
        self.choose = page.guarded(self.keep, installs=False)
        if node_types:
            nodes = box.node(name, label, node_types, role=self._key, tip=tip)
            nodes.connect("nodeActivated(vtkMRMLNode*)", page.guarded(self._take_node, installs=False))
        row = box.row("or a file" if node_types else label)
        self._field = row.add(f"{name}Path", ctk.ctkPathLineEdit(), tip=tip)
        self._field.label, self._field.showHistoryButton = f"Open: {label}", False
        self._field.filters = ctk.ctkPathLineEdit.Files
        self._field.sizeAdjustPolicy = ctk.ctkPathLineEdit.AdjustToMinimumContentsLength
        self._line = self._field.findChild(qt.QLineEdit)
        self._field.connect("currentPathChanged(QString)", self._browsed)
        self._line.connect("editingFinished()", self._typed)
        setattr(page.ui, f"{name}Button", self._field.findChild(qt.QToolButton))
        if folders:
            button = row.add(f"{name}FolderButton", qt.QToolButton())
            button.text = "Folder..."
            button.connect(
                "clicked()",
                lambda: self.choose(qt.QFileDialog.getExistingDirectory(page.widget, self._field.label)),
            )
        page.bind(otherwise if callable(otherwise) else lambda: otherwise, self._show)

    @property
    def value(self) -> Any:
        """A path, a node or None."""
        return self._paths.get(self._page.value(self._key)) or self._page.chosen_node(self._key)

    @property
    def key(self) -> str:
        """Differs for each choice, and may be kept in the scene."""
        value = self.value
        return self._page.value(self._key) if isinstance(value, Path) else value.GetID() if value else ""

    def keep(self, chosen: Any) -> None:
        """Take a path or a node, as if the user had chosen it."""
        if not chosen:
            return
        self.clear()
        if isinstance(chosen, str | Path):
            token = uuid.uuid4().hex
            self._paths[token] = Path(chosen)
            last_input[:] = [Path(chosen)]
            self._page.set_value(self._key, token)
        else:
            self._page.parameters.SetNodeReferenceID(self._key, chosen.GetID())
        self._then()

    def clear(self) -> None:
        self._paths.clear()
        self._page.parameters.SetNodeReferenceID(self._key, None)

    def _take_node(self, _: Any) -> None:
        self._paths.clear()
        self._then()

    def _browsed(self, path: str) -> None:
        if not self._line.modified:  # Half a path is no choice.
            self.choose(path)

    def _typed(self) -> None:
        if self._line.modified:
            self._line.modified = False
            self._paths.clear()
            self.choose(self._field.currentPath)

    def _show(self, otherwise: str | None) -> None:
        value = self.value
        self._line.placeholderText = "" if value else otherwise or ""
        if not self._line.modified:
            self._field.currentPath = str(value) if isinstance(value, Path) else ""
