"""The application round the panels: `slicer.app`, the scripted-module bases and the module selector.

`slicer.util` is Slicer's own, except for the functions that need its main window or open a dialog.
"""

import functools
import importlib
import subprocess
import sys
import types
import unittest
from pathlib import Path

import slicer
from PySide6 import QtCore, QtGui, QtTest, QtWidgets

from Testing.support.desktop import pythonqt, widgets

_DIALOG_MS = 350  # A dialog stays open for longer than any timer of the panels runs.
_MOST_DIALOGS = 8  # Later ones do not wait, so that dialogs without end fail a test and do not hang it.


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent, self.moduleName = parent, type(self).__name__


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()
        self.moduleName = type(self).__name__.removesuffix("Widget")

    def setup(self):
        pass


class ScriptedLoadableModuleLogic:
    def __init__(self):
        self.moduleName = type(self).__name__.removesuffix("Logic")

    def getParameterNode(self):
        node = slicer.mrmlScene.GetSingletonNode(self.moduleName, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.moduleName)
            node = slicer.mrmlScene.AddNode(node)
        return node


class ScriptedLoadableModuleTest(unittest.TestCase):
    def runTest(self):
        for name in dir(self):
            if "test" in name and callable(getattr(self, name)):
                self.setUp()
                getattr(self, name)()


class _ModuleEntry:
    __slots__ = ("acknowledgementText", "categories", "contributors", "dependencies", "helpText", "title")


class _ModuleHolder(QtWidgets.QWidget):
    entered = False
    isEntered = QtCore.Property(bool, lambda self: self.entered)


class _Application(QtCore.QObject):
    startupCompleted = QtCore.Signal()

    testing = False
    defaultScenePath = str(Path.home())

    def testingEnabled(self):
        return self.testing

    def processEvents(self):
        QtWidgets.QApplication.processEvents()

    def layoutManager(self):
        return self.layouts

    def applicationLogic(self):
        return slicer.mrmlScene.application_logic


class Desktop:
    """Get the only one from `desktop()`. `dialogs` and `installs` record what a user would be shown.

    Dialogs run the event loop, as Slicer's do. The requirements in `absent` are asked for in `questions`,
    and the user answers `agrees`.
    """

    def __init__(self):
        self._qt = QtWidgets.QApplication.instance() or QtWidgets.QApplication(
            ["Slicer", "-platform", "offscreen"]
        )
        self.window, self._stack = QtWidgets.QWidget(), QtWidgets.QStackedWidget()
        self.panel = QtWidgets.QScrollArea(objectName="ModulePanel", widgetResizable=True)
        self.panel.setWidget(self._stack)  # As in Slicer, a whole module scrolls as one.
        QtWidgets.QVBoxLayout(self.window).addWidget(self.panel)
        self.window.resize(540, 640)
        self.window.show()
        self.dialogs, self.installs, self.entries, self._widgets, self._current = [], [], {}, {}, None
        self.absent, self.questions, self.agrees = set(), [], True
        self._application = _Application()
        sys.modules["ctk"] = pythonqt.ctk_module(**widgets.CTK)
        sys.modules["qt"] = pythonqt.qt_module(
            QFileDialog=widgets.FileDialog, QInputDialog=widgets.InputDialog
        )
        bases = {name: kind for name, kind in globals().items() if name.startswith("ScriptedLoadable")}
        _add_submodule("ScriptedLoadableModule", bases)
        _add_submodule("packaging", {"pip_ensure": self._pip_ensure, "pip_install": self._pip_install})
        slicer.app = pythonqt.Strict(self._application)
        slicer.qSlicerSingletonViewFactory = widgets.SingletonViewFactory
        slicer.qMRMLNodeComboBox = lambda: pythonqt.Strict(widgets.NodeComboBox())
        slicer.qSlicerMarkupsPlaceWidget = lambda: pythonqt.Strict(widgets.MarkupsPlaceWidget())
        slicer.util.showStatusMessage = lambda text, duration_ms=0: None
        slicer.qSlicerFileDialog = types.SimpleNamespace(Read=0)
        slicer.util.mainWindow = lambda: pythonqt.Strict(self.window)
        slicer.util.selectModule, slicer.util.getModuleWidget = self.select, self.widget
        slicer.util.errorDisplay = slicer.util.infoDisplay = self._dialog
        slicer.util.confirmOkCancelDisplay = self._confirm

    def discover(self, module_file):
        """Load a module file as Slicer does at start-up."""
        name = module_file.stem
        if name not in self.entries:
            sys.path.append(str(module_file.parent))
            self.entries[name] = getattr(importlib.import_module(name), name)(_ModuleEntry())

    def complete_startup(self):
        from EPStudyLib.scene.host import new_scene

        if not hasattr(slicer, "mrmlScene"):
            slicer.mrmlScene = new_scene()
            self._application.layouts = widgets.LayoutManager(slicer.mrmlScene)
        self._application.startupCompleted.emit()

    def widget(self, name):
        if name not in self._widgets:
            holder = _ModuleHolder()
            QtWidgets.QVBoxLayout(holder)
            self._stack.addWidget(holder)
            self._widgets[name] = getattr(sys.modules[name], f"{name}Widget")(pythonqt.Strict(holder))
            self._widgets[name].setup()
        return self._widgets[name]

    def select(self, name):
        if self._current is not None:
            pythonqt.unwrap(self._current.parent).entered = False
            self._current.exit()
        self._current = self.widget(name)
        self._stack.setCurrentWidget(pythonqt.unwrap(self._current.parent))
        pythonqt.unwrap(self._current.parent).entered = True
        self._current.enter()
        self._qt.processEvents()

    def reload(self):
        """What the Reload button does to the module on show."""
        old = self._current
        old.cleanup()
        pythonqt.unwrap(old.frame.widget).hide()
        self._current = self._widgets[old.moduleName] = type(old)(old.parent)
        self._current.setup()

    def page(self, module, title):
        self.select(module)
        page = self.widget(module).frame.open(title)
        for _ in range(10):  # Qt lays out one level of widgets in each pass.
            self._qt.processEvents()
        return page

    def click(self, button, *, answer=None, wait=True):
        """Click with the mouse. `answer` is the path to give to a file dialog."""
        from EPStudyLib.ui.session import session

        self.unfold(button)
        assert button.enabled and button.visible
        widgets.FileDialog.answers[:] = [] if answer is None else [answer]
        target = pythonqt.unwrap(button)
        assert target.height(), "It has no room, so the click would miss."
        QtTest.QTest.mouseClick(target, QtCore.Qt.LeftButton, pos=QtCore.QPoint(8, target.height() // 2))
        if wait:
            session().runner.wait()

    def unfold(self, widget):
        """Open the folds of a page that hide a widget."""
        holder = pythonqt.unwrap(widget)
        while holder := holder.parentWidget():
            if isinstance(holder, widgets.CollapsibleGroupBox) and holder.collapsed:
                holder.setChecked(True)
                self._qt.processEvents()

    def choose_study(self, study, name=""):
        """Click a study in the patient tree, or one of its maps."""
        tree = self._current.frame.tree
        tree.view.setCurrentItem(tree.items[study, name])
        self._qt.processEvents()

    def choose(self, box, key):
        index = box.findData(key)
        assert index >= 0, f"{key} is not offered."
        box.currentIndex = index
        pythonqt.unwrap(box).activated.emit(index)

    def press(self, key):
        self.window.activateWindow()
        self.window.setFocus()
        self._qt.processEvents()
        QtTest.QTest.keySequence(self.window, QtGui.QKeySequence(key))

    def pause(self):
        """Let the timers that follow an edit fire."""
        QtTest.QTest.qWait(450)

    def traces(self):
        """What the view of signals shows."""
        from EPStudyLib.ui.session import session

        return session().views.signals.traces

    def chart(self):
        """What the plot view shows."""
        return slicer.mrmlScene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode").GetPlotChartNode()

    def save_and_reload(self, folder):
        from EPStudyLib.scene.host import save_scene

        scene = slicer.mrmlScene
        save_scene(scene, folder / "scene.mrb")
        scene.Clear(0)
        self.pause()
        scene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(folder))
        assert scene.ReadFromMRB(str(folder / "scene.mrb"), True, None)
        self.pause()

    def problems(self):
        """The dialogs and slot errors since the last call."""
        found = [*self.dialogs, *pythonqt.slot_errors]
        self.dialogs.clear()
        pythonqt.slot_errors.clear()
        return found

    def _dialog(self, text, windowTitle=None, *, detailedText=""):
        self.dialogs.append(f"{text}\n{detailedText}".strip())
        self._stay_open()

    def _confirm(self, text, windowTitle=None, *, detailedText=""):
        if self._application.testing:
            return True
        self.questions.append(detailedText)
        self._stay_open()
        return self.agrees

    def _stay_open(self):
        if len(self.dialogs) + len(self.questions) < _MOST_DIALOGS:
            QtTest.QTest.qWait(_DIALOG_MS)

    def _pip_ensure(self, requirements, constraints=None, *, requester=None, skip_in_testing=True):
        missing = self.absent.intersection(requirements)
        if missing and skip_in_testing and self._application.testing:
            return
        if missing and not self._confirm("Install?", detailedText="\n".join(sorted(missing))):
            raise RuntimeError("User declined package installation")
        self.absent -= missing
        self.installs.append((requirements, Path(constraints).read_text("utf-8").split()))

    def _pip_install(self, requirements, *, requester=None):
        """Real pip, but only into a folder of the test's choosing."""
        assert "--target" in requirements
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--no-compile", *requirements], check=True
        )


def _add_submodule(name, members):
    module = sys.modules[f"slicer.{name}"] = types.ModuleType(f"slicer.{name}")
    vars(module).update(members)
    setattr(slicer, name, module)


desktop = functools.cache(Desktop)


def module_files(root):
    return sorted(path for path in root.glob("*/*.py") if path.stem == path.parent.name)


def started_desktop():
    """The desktop with every module of this source tree, and an empty scene."""
    for path in module_files(Path(__file__).parents[3]):
        desktop().discover(path)
    desktop().complete_startup()
    slicer.mrmlScene.Clear(0)
    slicer.mrmlScene.SetURL("")  # As Close Scene does.
    desktop().absent, desktop().questions, desktop().agrees = set(), [], True
    return desktop()
