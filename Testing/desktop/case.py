"""What the tests and the pictures in the real application share."""

import functools
import importlib
import tempfile
import unittest
from pathlib import Path

import qt
import slicer

from EPStudyLib.ui.session import session
from Testing.desktop.user import User

MODULES = ("EPStudy", "EGMDuration", "PacedMapping", "NoninvasiveMap")
WIDEST_PX = 480
_user = functools.cache(User)


def logged_errors():
    lines = Path(slicer.app.currentLogFile()).read_text("utf-8", "replace").splitlines()
    return [line for line in lines if line.startswith(("[ERROR]", "[CRITICAL]", "[FATAL]"))]


class DesktopTest(unittest.TestCase):
    def setUp(self):
        self.user = _user()
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="epmapping-")))
        self.user.answers.clear()
        self.user.surprises.clear()
        self._logged = len(logged_errors())
        slicer.mrmlScene.Clear(0)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)

    def tearDown(self):
        self.user.photograph(self._testMethodName)
        self.assertEqual(self.user.surprises, [], "Dialogs appeared that nobody expected.")
        self.assertEqual(self.user.answers, [], "An expected dialog did not appear.")
        self.assertEqual(session().troubles, {})
        self.assertEqual(logged_errors()[self._logged :], [], "Slicer's log has errors.")

    def assert_fits(self, module, title):
        """The section is open: its main button is in sight, and the panel is narrow."""
        frame = self.user.frame(module)
        self.assertEqual([entry.text for entry in frame.board.entries if entry.study is None], [])
        self.assertLessEqual(self.user.panel.minimumSizeHint.width(), WIDEST_PX)
        for label in frame.pages[title].widget.findChildren(qt.QLabel):
            if label.visible and label.wordWrap:
                self.assertGreaterEqual(label.height, label.heightForWidth(label.width), label.text)
        if (button := frame.pages[title].main_button) is not None:
            self.assertTrue(self.user.sees(button), "The main button is out of sight.")

    def synthetic_study(self):
        return importlib.import_module("EPStudy").EPStudyTest().synthetic_study()

    def row(self, kind, module="EPStudy"):
        """The widgets of the first notice of a kind."""
        rows = [widgets for entry, widgets in self.user.frame(module).board.rows if entry.kind == kind]
        self.assertTrue(rows, f"{module} shows no {kind}.")
        return rows[0]

    def assert_fault_is_always_in_sight(self):
        for module in MODULES:
            frame = self.user.frame(module)
            for title in frame.pages:
                frame.open(title)
                self.user.pause(0.1)
                bar = self.user.scroll_area.verticalScrollBar()
                for place in (0, bar.maximum):
                    bar.value = place
                    self.assertTrue(self.user.sees(self.row("fault", module)["label"]), f"{module}, {title}")
            self.assertGreater(self.user.scroll_area.height, 0.3 * self.user.window.height)

    def open_file(self, path):
        self.user.click(self.user.page("EPStudy", "Load").ui.exportButton, path=path)
        return session().study

    def fuse_with(self, path):
        ui = self.user.page("EPStudy", "Fuse").ui
        self.user.click(ui.segmentationButton, path=path)
        self.user.click(ui.fuseButton)
        return ui
