"""Our view layouts. This file is imported while Slicer starts, so it stays light."""

import functools
from pathlib import Path
from typing import Any

import slicer

# Saved scenes hold these numbers, so they never change.
REVIEW = 6901
THREE_MAPS = 6902
WORKSTATION = 6903
PAIRS = 6929
SLICES = 3  # Slicer's four-up layout.

BULLSEYE, SIGNALS = "EPBullseye", "EPSignals"


def _view(kind: str, tag: str, label: str) -> str:
    label = f'<property name="viewlabel" action="default">{label}</property>'
    return f'<view class="vtkMRML{kind}Node" singletontag="{tag}">{label}</view>'


def _split(direction: str, *parts: str) -> str:
    items = "".join(f'<item splitSize="500">{part}</item>' for part in parts)
    return f'<layout type="{direction}" split="true">{items}</layout>'


_MAPS = [_view("View", tag, tag) for tag in "123"]
_TOP = _split("horizontal", _MAPS[0], f"<{BULLSEYE}/>")
_LAYOUTS = {
    WORKSTATION: ("EP workstation", _TOP, _split("horizontal", f"<{SIGNALS}/>", _view("Slice", "Red", "R"))),
    REVIEW: (
        "EP plot and table",
        _TOP,
        _split("horizontal", _view("PlotView", "PlotView1", "P"), _view("TableView", "TableView1", "T")),
    ),
    THREE_MAPS: ("EP three maps", _split("horizontal", *_MAPS), f"<{SIGNALS}/>"),
    PAIRS: (
        "EP landmark pairs",
        _split("horizontal", _view("View", "EPMap", "Map"), _view("View", "EPImage", "CT")),
        _split("horizontal", _MAPS[0], _view("Slice", "Red", "R")),
    ),
}


def register() -> None:
    """Make our layouts known, and list them in the menu. A scene saved in one needs this before it opens."""
    manager = slicer.app.layoutManager()
    if manager is None or (node := manager.layoutLogic().GetLayoutNode()).IsLayoutDescription(WORKSTATION):
        return
    for tag in (BULLSEYE, SIGNALS):
        manager.registerViewFactory(own_view(tag)[0])
    window = slicer.util.mainWindow()
    for layout, (title, *rows) in _LAYOUTS.items():
        node.AddLayoutDescription(layout, _split("vertical", *rows))
        for menu in slicer.util.findChildren(window, name="LayoutMenu") if window else ():
            menu.addAction(_icon(), title).setData(layout)


def _icon() -> Any:
    import qt

    return qt.QIcon(str(Path(__file__).parents[2] / "Resources" / "Icons" / "EPStudy.png"))


@functools.cache
def own_view(tag: str) -> tuple[Any, Any]:
    """The factory that puts one of our own views into layouts, and the empty widget that it puts there."""
    import qt

    factory, widget = slicer.qSlicerSingletonViewFactory(), qt.QWidget()
    widget.objectName = tag
    factory.setTagName(tag)
    factory.setWidget(widget)
    return factory, widget
