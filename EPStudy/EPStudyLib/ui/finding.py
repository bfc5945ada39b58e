"""Taking the user to the control that a notice names."""

import re
from collections.abc import Iterator
from typing import Any

import qt
import slicer

from EPStudyLib.controls import Control
from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice
from EPStudyLib.packages import SLICER_LOGICS
from EPStudyLib.scene.study import Study

_CAPTIONS = {"QLabel": "text", "QAbstractButton": "text", "QGroupBox": "title"}
_SECTIONS = {"export": "Load", "anatomy": "Fuse", "fusion": "Fuse"}
_MARGIN_PX = 120


def places_of(control: Control, first_module: str, first_section: str = "") -> Iterator[tuple[str, str, Any]]:
    """The module, the section and the widget of each caption with the control's label, the nearest first."""
    modules = [name.partition("Lib.")[0] for name in SLICER_LOGICS]
    for module in dict.fromkeys([first_module, "EPStudy", *modules]):
        frame = slicer.util.getModuleWidget(module).frame
        for title in sorted(frame.pages, key=lambda own: (own != first_section, own != frame.current)):
            for widget in slicer.util.findChildren(frame.pages[title].widget):
                captions = (getattr(widget, own) for kind, own in _CAPTIONS.items() if widget.inherits(kind))
                if any(re.split("[,:.]", caption)[0] == control.label for caption in captions):
                    yield module, title, widget


def go_to(notice: Notice, study: Study, open_module: str) -> None:
    """Show the notice's setting. Several sections have a "Frame" or "Labels", so its source decides."""
    control = notice.setting
    assert control is not None
    section = next((title for source, title in _SECTIONS.items() if notice in study.notices(source)), "")
    if (place := next(places_of(control, "EPStudy" if section else open_module, section), None)) is None:
        raise InputError(f"No installed module has the control {control.in_panel}.")
    module, title, widget = place
    slicer.util.selectModule(module)
    slicer.util.getModuleWidget(module).frame.open(title)
    bring_into_sight(widget, _MARGIN_PX)


def bring_into_sight(widget: Any, margin_px: int) -> None:
    """Open whatever folds a widget away, and scroll to it."""
    holder = widget
    while holder := holder.parentWidget():
        if hasattr(holder, "collapsed"):
            holder.collapsed = False
        if holder.layout():
            holder.layout().activate()  # A page is laid out only once it is on show.
        if holder.inherits("QScrollArea"):
            slicer.app.processEvents()
            top_px = widget.mapTo(holder.widget(), qt.QPoint(0, 0)).y()
            for y_px in (top_px + widget.height, top_px):  # Of one that is too tall, the top is shown.
                holder.ensureVisible(0, y_px, 0, margin_px)
