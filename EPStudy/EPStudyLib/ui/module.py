"""Bases of the classes that Slicer looks for in a module file.

Slicer imports module files before it has loaded the MRML classes of Markups, Segmentations and the
rest, so this file reaches the scene layer only once a panel opens.
"""

import logging
import pkgutil
from functools import partial
from typing import Any, ClassVar

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from EPStudyLib.packages import SLICER_LOGICS, declared
from EPStudyLib.ui import arrangements
from EPStudyLib.ui.followers import FOLLOWERS

_import_observers: list[int] = []


def _start() -> None:
    """A saved scene may open before any panel does. It needs our layouts, and its edits must be followed."""
    arrangements.register()
    # Slicer logs at DEBUG and opens its log file for each record. A script may compile the heart model here.
    logging.getLogger("numba").setLevel(logging.WARNING)
    if not _import_observers:
        _import_observers.append(slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _on_import))


def _on_import(scene: Any, event: str) -> None:
    kind = "vtkMRMLScriptedModuleNode"
    nodes = (scene.GetNthNodeByClass(n, kind) for n in range(scene.GetNumberOfNodesByClass(kind)))
    if any(node.GetAttribute("EPMapping.FormatVersion") for node in nodes):
        from EPStudyLib.ui.session import session

        session()


class Module(ScriptedLoadableModule):
    """The entry in the module menu. The module `Name` keeps its logic in `NameLib.logic`.

    `followers` names functions, as "package.module:function", that get the chosen study once edits pause.
    """

    title: ClassVar[str]
    help_text: ClassVar[str]
    followers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = self.title
        parent.categories = ["Cardiac Electrophysiology"]
        parent.dependencies = ["Colors", "Markups", "Models", "Plots", "Segmentations", "Tables"]
        parent.contributors = ["The EPMapping developers"]
        parent.helpText = self.help_text
        parent.acknowledgementText = "Part of EPMapping. For research use; not a medical device."
        SLICER_LOGICS.append(f"{self.moduleName}Lib.logic")
        FOLLOWERS.extend(self.followers)
        slicer.app.connect("startupCompleted()", _start)


class ModuleWidget(ScriptedLoadableModuleWidget):
    """`pages` names each section's `Page` class, as "package.module:Class", by its title.

    A section for each analysis that the module's library declares comes after them.
    """

    pages: ClassVar[dict[str, str]]
    frame: Any = None

    def setup(self) -> None:
        from EPStudyLib.ui.frame import Frame
        from EPStudyLib.ui.pages.declared import DeclaredPage

        super().setup()
        # slicer.util.getModuleLogic looks here.
        self.logic = pkgutil.resolve_name(f"{self.__module__}:{self.moduleName}Logic")()
        pages = {title: pkgutil.resolve_name(name) for title, name in self.pages.items()}
        for name, (library, title) in declared().items():
            if library == f"{self.moduleName}Lib":
                pages[title] = partial(DeclaredPage, name)
        self.frame = Frame(self, pages)
        self.frame.set_entered(self.parent.isEntered)  # Reload calls setup again, but not enter.

    def enter(self) -> None:
        self.frame.set_entered(True)

    def exit(self) -> None:
        self.frame.set_entered(False)

    def cleanup(self) -> None:
        if self.frame is not None:
            self.frame.close()


class ModuleLogic(ScriptedLoadableModuleLogic):
    """For Slicer's Python console: offers the methods of `implementation`, on the application's scene."""

    implementation: ClassVar[str]

    def __getattr__(self, name: str) -> Any:
        return getattr(pkgutil.resolve_name(self.implementation)(slicer.mrmlScene), name)


class SelfTest(ScriptedLoadableModuleTest):
    """Behind "Reload and Test": runs the subclass's `test_` methods, each on an empty scene."""

    def runTest(self) -> None:
        super().runTest()
        slicer.util.showStatusMessage(
            f"{type(self).__name__} passed."
        )  # Slicer itself reports only failures.

    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def page(self, module: str, title: str) -> Any:
        """Open a module at one of its sections."""
        slicer.util.selectModule(module)
        return slicer.util.getModuleWidget(module).frame.open(title)

    def click(self, button: Any) -> None:
        """Click, and wait for any job that this starts."""
        from EPStudyLib.ui.finding import bring_into_sight
        from EPStudyLib.ui.session import session

        bring_into_sight(button, 0)
        self.assertTrue(button.enabled, f"{button.text} is disabled.")
        button.click()
        session().runner.wait()

    def synthetic_study(self) -> Any:
        """A small synthetic patient, fused, and computed in a child process as a user's would be."""
        page = self.page("EPStudy", "Load")
        page.guarded(lambda: page.start(page.logic.load_synthetic(point_count=300), page.present))()
        page.session.runner.wait()
        self.assertIsNotNone(page.session.study, "The synthetic patient did not load.")
        return page.session.study
