"""A user of the real application: mouse events at places in its window, and answers to its dialogs."""

import os
import time
from pathlib import Path

import numpy as np
import qt
import slicer

from EPStudyLib.ui.finding import bring_into_sight
from EPStudyLib.ui.session import session

_LONGEST_JOB_S = 1800


class User:
    """`answers` holds a function for each dialog that is expected. Any other goes into `surprises`.

    `clicks` counts each click, drag and drop, and each answer to a dialog.
    """

    def __init__(self):
        self.answers, self.surprises, self.clicks = [], [], 0
        self.window = slicer.util.mainWindow()
        self.window.showNormal()
        self.window.setGeometry(0, 0, 1440, 900)
        qt.QCoreApplication.setAttribute(qt.Qt.AA_DontUseNativeDialogs)
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._answer)
        self._timer.start(150)

    def pause(self, seconds=0.6):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            slicer.app.processEvents()
            time.sleep(0.01)
        for _ in range(10):  # Qt lays out one level of widgets in each pass, and a busy machine makes few.
            slicer.app.processEvents()

    def wait(self):
        """Until the jobs have ended and the panels have followed."""
        end = time.monotonic() + _LONGEST_JOB_S
        self.pause(0.2)
        while session().runner.busy:
            assert time.monotonic() < end, f"{session().runner.step!r} does not end."
            self.pause(0.2)
        self.pause()

    def frame(self, module):
        slicer.util.selectModule(module)
        return slicer.util.getModuleWidget(module).frame

    def page(self, module, title):
        page = self.frame(module).open(title)
        self.pause(0.1)
        return page

    @property
    def panel(self):
        return slicer.util.findChild(self.window, "PanelDockWidget")

    @property
    def scroll_area(self):
        return slicer.util.findChild(slicer.util.findChild(self.window, "ModulePanel"), "ScrollArea")

    def sees(self, widget):
        """Whether all of it is in the window, with nothing that clips or covers it."""
        corners = [qt.QPoint(x, y) for x in (1, widget.width - 2) for y in (1, widget.height - 2)]
        found = [self.window.childAt(widget.mapTo(self.window, corner)) for corner in corners]
        return widget.visible and all(own and (own == widget or widget.isAncestorOf(own)) for own in found)

    def click(self, button, *, path=None, wait=True):
        """Scroll to a button and click it. `path` answers the file dialog that this opens."""
        self._reach(button)
        assert button.enabled and self.sees(button), f"{button.text!r} cannot be clicked."
        if path is not None:
            self.answers.append(lambda dialog: _choose_file(dialog, path))
        self.clicks += 1
        for kind in (qt.QEvent.MouseButtonPress, qt.QEvent.MouseButtonRelease):
            _mouse(button, kind, (10, min(button.height // 2, 12)), held=kind == qt.QEvent.MouseButtonPress)
        if wait:
            self.wait()

    def choose(self, box, key):
        """With the keyboard, in the box's open list."""
        self._reach(box)
        self.clicks += 2
        assert box.enabled and box.findData(key) >= 0, f"{key!r} cannot be chosen."
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(box.findData(key), 0))
        slicer.app.sendEvent(box.view(), qt.QKeyEvent(qt.QEvent.KeyPress, qt.Qt.Key_Return, qt.Qt.NoModifier))
        self.wait()

    def press(self, key, modifiers):
        qt.QApplication.setActiveWindow(self.window)  # Under Xvfb no window manager does so.
        slicer.app.sendEvent(self.window, qt.QKeyEvent(qt.QEvent.KeyPress, key, modifiers))
        self.wait()

    def drag(self, position_mm, shift_px, view=None):
        """In a 3D view, starting over a position."""
        self.clicks += 1
        view = view or slicer.app.layoutManager().threeDWidget(0).threeDView()
        view.forceRender()
        renderer = view.renderWindow().GetRenderers().GetFirstRenderer()
        renderer.SetWorldPoint(*position_mm, 1)
        renderer.WorldToDisplay()
        x, y, _ = np.array(renderer.GetDisplayPoint()) / view.devicePixelRatioF()
        start_px = np.array([x, view.height - 1 - y])
        target = view.childAt(*map(int, start_px))
        for _ in range(2):
            _mouse(target, qt.QEvent.MouseMove, start_px, held=False)
            self.pause(0.1)
        _mouse(target, qt.QEvent.MouseButtonPress, start_px, held=True)
        for share in (0.3, 0.6, 1):
            _mouse(target, qt.QEvent.MouseMove, start_px + share * np.array(shift_px), held=True)
        _mouse(target, qt.QEvent.MouseButtonRelease, start_px + shift_px, held=False)
        self.wait()

    def drop(self, paths, *answers):
        """Drop a file, or several, on the window, and answer the dialogs that follow."""
        data = qt.QMimeData()
        data.setUrls([qt.QUrl.fromLocalFile(str(own)) for own in np.atleast_1d(paths)])
        self.clicks += 1
        self.answers += answers
        rest = (qt.Qt.CopyAction, data, qt.Qt.LeftButton, qt.Qt.NoModifier)
        slicer.app.sendEvent(self.window, qt.QDragEnterEvent(qt.QPoint(900, 400), *rest))
        slicer.app.sendEvent(self.window, qt.QDropEvent(qt.QPointF(900, 400), *rest))
        self.pause()
        self.wait()

    def photograph(self, name, widget=None):
        if folder := os.environ.get("EPMAP_DESKTOP_PICTURES"):
            self.pause(0.2)
            (widget or self.window).grab().save(str(Path(folder) / f"{name}.png"))

    def _reach(self, widget):
        """Open the folds round a widget, a click for each, and scroll to it."""
        holder = widget
        while holder := holder.parentWidget():
            self.clicks += bool(holder.inherits("ctkCollapsibleGroupBox") and holder.collapsed)
        for _ in range(3):  # A page that has just come on show is still being laid out.
            bring_into_sight(widget, 50)
            self.pause(0.05)

    def _answer(self):
        dialog = qt.QApplication.activeModalWidget()
        if not dialog:
            return
        is_message = dialog.inherits("QMessageBox")
        if is_message and dialog.text.endswith("Continue?"):
            dialog.button(qt.QMessageBox.Ok).click()  # To the packages that a step asks for.
        elif not is_message and dialog.findChild(qt.QProgressBar):
            return
        elif self.answers:
            self.clicks += 1
            self.answers.pop(0)(dialog)
        else:
            self.surprises.append(
                f"{dialog.windowTitle}: {dialog.text if is_message else dialog.className()}"
            )
            dialog.reject()


def agree(dialog):
    dialog.accept()


def reply(button):
    return lambda dialog: dialog.button(button).click()


def choose_reader(description):
    def choose(dialog):
        dialog.setTextValue(description)
        dialog.accept()

    return choose


def _choose_file(dialog, path):
    dialog.findChild(qt.QLineEdit, "fileNameEdit").text = str(path)
    dialog.accept()


def _mouse(widget, kind, position_px, *, held):
    button = qt.Qt.NoButton if kind == qt.QEvent.MouseMove else qt.Qt.LeftButton
    place = qt.QPointF(*map(float, position_px))
    event = qt.QMouseEvent(
        kind, place, button, qt.Qt.LeftButton if held else qt.Qt.NoButton, qt.Qt.NoModifier
    )
    slicer.app.sendEvent(widget, event)
