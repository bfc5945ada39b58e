"""A picture of the figure that follows its recipe, drawn in a process of its own."""

from collections.abc import Callable
from typing import Any

import qt

from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.ui.dialogs import dialog_is_open, ensure_packages, errors_shown, explained
from EPStudyLib.ui.finding import bring_into_sight
from EPStudyLib.ui.runner import Runner
from EPStudyLib.ui.session import BASE_PACKAGES
from EPStudyLib.ui.toolkit import Box
from EPStudyLib.ui.widgets import text_label

_SIZE_PX = (410, 250)  # With the lists above it, this fits a laptop's panel.
_PAUSE_MS = 300  # Several quick clicks make one drawing.


class Preview:
    """It has its own runner, since the session's disables the panel. `job` gives a PNG file and a caption."""

    def __init__(self, box: Box, job: Callable[[], Job[tuple[bytes | Exception, str]]]) -> None:
        self._job, self._main_button = job, box.page.main_button
        self._wanted: object = None
        self._is_behind = self._has_just_opened = False
        self.runner = Runner(self._show_progress, self._go_on)
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(_PAUSE_MS)
        self._timer.connect("timeout()", self._go_on)
        self._picture = box.add("pictureLabel", text_label())
        self._picture.setAlignment(qt.Qt.AlignCenter)
        self._picture.setFixedHeight(_SIZE_PX[1])
        self._picture.minimumWidth = _SIZE_PX[0]
        self._large = qt.QLabel()
        self._large.windowTitle = "Figure"
        row = box.row()
        self._bar = row.add("previewBar", qt.QProgressBar())
        self._cancel = row.button("stop", "Cancel", self._stop, tip="Stop drawing the preview")
        self._enlarge = row.button("enlarge", "Enlarge", self._large.show, tip="In a window of its own")
        self._caption = box.fold("Caption").add("captionLabel", text_label())
        self._show("")

    @property
    def busy(self) -> bool:
        return self._is_behind or self.runner.busy

    def follow(self, state: object) -> None:
        """Draw again if `state` is not what was drawn. None says that the page is not on show."""
        if state == self._wanted:
            return
        self._has_just_opened |= self._wanted is None
        self._wanted, self._is_behind = state, state is not None
        if state is None:
            self._show("")  # It may be another patient's by the time that the page is opened again.
            self._timer.stop()
            self.runner.cancel()
        else:
            self._timer.start()
        self._show_progress()

    def _go_on(self) -> None:
        if self._is_behind and not self.runner.busy and not self._timer.isActive():
            if dialog_is_open():
                self._timer.start()
            else:
                with errors_shown():
                    self._draw()
        self._show_progress()

    def _draw(self) -> None:
        state, self._is_behind = self._wanted, False
        try:
            ensure_packages(BASE_PACKAGES, ask_again=False)
            job = self._job()
        except InputError as error:
            self._show(error)
            return

        def show_unless_superseded(result: Any) -> None:
            if state == self._wanted:
                self._show(*job.apply(result))

        self.runner.start(Job(job.title, job.compute, show_unless_superseded, job.resident))
        if self._has_just_opened and self._picture.visible:
            self._has_just_opened = False
            for widget in (self._bar, self._main_button):
                bring_into_sight(widget, 0)

    def _stop(self) -> None:
        self._is_behind = False
        self.runner.cancel()
        self._show("The preview was cancelled. It is drawn again at your next change.")

    def _show(self, png: bytes | Exception | str, caption: str = "") -> None:
        self._caption.text, self._enlarge.enabled = caption, isinstance(png, bytes)
        if isinstance(png, bytes):
            picture = qt.QPixmap()
            picture.loadFromData(qt.QByteArray(png))
            self._large.setPixmap(picture)
            self._large.adjustSize()
            self._picture.setPixmap(
                picture.scaled(*_SIZE_PX, qt.Qt.KeepAspectRatio, qt.Qt.SmoothTransformation)
            )
        else:
            for label in (self._picture, self._large):
                label.clear()
            self._picture.text = png if isinstance(png, str) else explained(png)
        self._show_progress()

    def _show_progress(self) -> None:
        self._bar.enabled = self._cancel.enabled = self.busy
        self._picture.enabled = not self.busy  # Greyed, so that it is not taken for the new figure.
        self._bar.value = round(100 * self.runner.fraction) if self.runner.busy else 0 if self.busy else 100
