"""Inputs that are a file or a node, and what files may leave unstated."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qt

from EPStudyLib.io import ReadOptions
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui.page import Page

POINT_LIST, MODEL, SEGMENTATION = "vtkMRMLMarkupsFiducialNode", "vtkMRMLModelNode", "vtkMRMLSegmentationNode"


@dataclass(frozen=True, kw_only=True)
class SignalFileSettings(Settings):
    rate_hz: float = setting(0.0, "Sampling rate", "0 takes the file's own.", unit="Hz", limits=(0, 100_000))
    unit: str = setting("auto", "Unit", "Of the signals.", choices=("auto", "uV", "mV", "V"))

    def options(self, frame: str = "lps") -> ReadOptions:
        unit = None if self.unit == "auto" else self.unit.lower()
        return ReadOptions(rate_hz=self.rate_hz or None, frame=frame, unit=unit)


@dataclass(frozen=True, kw_only=True)
class GeometryFileSettings(Settings):
    frame: str = setting("lps", "Frame", "For meshes and electrodes that state none.", choices=("lps", "ras"))
    labels: str = setting("", "Labels", "Such as lv=3,myocardium=2,rv=1, if they are not recognised.")

    @property
    def label_values(self) -> dict[str, int] | None:
        return dict(parse_labels(self.labels)) if self.labels.strip() else None


class Source:
    """The widgets `<name>Button`, `<name>Label` and, with `node_types`, `<name>Box`. The last choice counts.

    A path can name the patient, so the scene holds only a token for it. Closing the scene forgets the file.
    """

    def __init__(self, page: Page, name: str, caption: str, node_types: Sequence[str] = ()) -> None:
        self._page, self._key = page, f"{type(page).__name__}.{name}"
        self._label = getattr(page.ui, f"{name}Label")
        self._paths: dict[str, Path] = {}
        self.choose = page.guarded(self._keep, installs=False)
        getattr(page.ui, f"{name}Button").connect(
            "clicked()", lambda: self.choose(qt.QFileDialog.getOpenFileName(page.widget, caption))
        )
        if node_types:
            box = getattr(page.ui, f"{name}Box")
            page.node_selector(box, self._key, list(node_types))
            box.connect("nodeActivated(vtkMRMLNode*)", page.guarded(self._drop_file, installs=False))

    @property
    def value(self) -> Any:
        """A path, a node or None."""
        return self._paths.get(self._page.value(self._key)) or self._page.parameters.GetNodeReference(
            self._key
        )

    def show(self, otherwise: str) -> None:
        """Name the file, or say what is used when nothing is chosen."""
        value = self.value
        self._label.text = value.name if isinstance(value, Path) else "" if value else otherwise

    def clear(self) -> None:
        self._drop_file()
        self._page.parameters.SetNodeReferenceID(self._key, None)

    def _keep(self, path: Path | str) -> None:
        if path:
            self.clear()
            token = uuid.uuid4().hex
            self._paths[token] = Path(path)
            self._page.set_value(self._key, token)

    def _drop_file(self, *_: Any) -> None:
        self._paths.clear()
