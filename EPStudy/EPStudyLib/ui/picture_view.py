"""A view in Slicer's layouts that shows a picture of ours, and follows the mouse over it."""

import io
from typing import Any

import qt
from PIL import Image

from EPStudyLib.ui.arrangements import own_view

_HEADING_STYLE = "background: #dfe3ea; color: #1c2430; font-weight: bold; padding: 4px"
_CANVAS_STYLE = "background: white; color: #5b6675"


class PictureView:
    """A subclass draws in `draw`. Its mouse methods get places in the picture's own pixels."""

    def __init__(self, tag: str) -> None:
        self.heading, self.canvas = qt.QLabel(), qt.QLabel()
        layout = qt.QVBoxLayout(own_view(tag)[1])
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for label, style in ((self.heading, _HEADING_STYLE), (self.canvas, _CANVAS_STYLE)):
            label.styleSheet, label.textFormat, label.wordWrap = style, qt.Qt.PlainText, True
            layout.addWidget(label, label is self.canvas)
        self.canvas.alignment, self.canvas.mouseTracking = qt.Qt.AlignCenter, True
        self.canvas.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Ignored)
        self._events = _Events()
        self._events.view = self
        self.canvas.installEventFilter(self._events)

    @property
    def scale(self) -> float:
        """The screen's pixels in each of Qt's."""
        return self.canvas.devicePixelRatioF()

    @property
    def size_px(self) -> tuple[int, int]:
        return round(self.scale * self.canvas.width), round(self.scale * self.canvas.height)

    def paint(self, picture: Image.Image) -> None:
        """`picture` has the size `size_px`."""
        picture.save(encoded := io.BytesIO(), "BMP")
        pixmap = qt.QPixmap()
        pixmap.loadFromData(qt.QByteArray(encoded.getvalue()))
        pixmap.setDevicePixelRatio(self.scale)
        self.canvas.setPixmap(pixmap)

    def draw(self) -> None:
        """Also called when the size changes."""

    def press(self, x_px: float, y_px: float) -> None:
        """The left button goes down."""

    def move(self, x_px: float, y_px: float) -> None:
        """With or without a button."""

    def release(self, x_px: float, y_px: float) -> None:
        """The left button comes up."""

    def turn_wheel(self, x_px: float, steps: float) -> None:
        """Positive steps are away from the user."""


class _Events(qt.QObject):
    view: PictureView

    def eventFilter(self, watched: Any, event: Any) -> bool:
        view, kind = self.view, event.type()
        buttons = {qt.QEvent.MouseButtonPress: view.press, qt.QEvent.MouseButtonRelease: view.release}
        if kind == qt.QEvent.Resize:
            view.draw()
        elif kind == qt.QEvent.Wheel:
            view.turn_wheel(view.scale * event.position().x(), event.angleDelta().y() / 120)
        elif kind == qt.QEvent.MouseMove or (kind in buttons and event.button() == qt.Qt.LeftButton):
            buttons.get(kind, view.move)(view.scale * event.pos().x(), view.scale * event.pos().y())
        return False
