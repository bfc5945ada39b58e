"""Taking the user to the control that a notice names."""

from collections.abc import Iterator
from typing import Any

import slicer

from EPStudyLib.controls import Control
from EPStudyLib.errors import InputError
from EPStudyLib.packages import SLICER_LOGICS

_CAPTIONS = {"QLabel": "text", "QAbstractButton": "text", "QGroupBox": "title"}
_MARGIN_PX = 120


def places_of(control: Control, first_module: str) -> Iterator[tuple[str, str, Any]]:
    """The module, the tab and the widget of each caption with the control's label, the nearest first."""
    modules = [name.partition("Lib.")[0] for name in SLICER_LOGICS]
    for module in dict.fromkeys([first_module, "EPStudy", *modules]):
        frame = slicer.util.getModuleWidget(module).frame
        current = list(frame.pages)[frame.ui.tabs.currentIndex]
        for title in dict.fromkeys([current, *frame.pages]):
            for widget in slicer.util.findChildren(frame.pages[title].widget):
                captions = (getattr(widget, own) for kind, own in _CAPTIONS.items() if widget.inherits(kind))
                if any(caption.rstrip(":.") == control.label for caption in captions):
                    yield module, title, widget


def go_to(control: Control, first_module: str) -> None:
    if (place := next(places_of(control, first_module), None)) is None:
        raise InputError(f"No installed module has the control {control.in_panel}.")
    module, title, widget = place
    slicer.util.selectModule(module)
    slicer.util.getModuleWidget(module).frame.open(title)
    holder = widget
    while holder := holder.parentWidget():
        if hasattr(holder, "collapsed"):
            holder.collapsed = False
        if holder.layout():
            holder.layout().activate()  # A page is laid out only once it is on show.
        if holder.inherits("QScrollArea"):
            slicer.app.processEvents()
            holder.ensureWidgetVisible(widget, 0, _MARGIN_PX)
