"""The EP Study module of 3D Slicer."""

import importlib
from pathlib import Path
from typing import Any, ClassVar

import qt
import slicer

from EPStudyLib.ui.module import Module, ModuleLogic, ModuleWidget, SelfTest


class EPStudy(Module):
    title = "EP Study"
    help_text = (
        "Loads an electroanatomical map, fuses it with a CT segmentation and divides the left ventricle "
        "into the 17 AHA segments. Drop an export and a segmentation on the window, and click "
        "<b>Load and fuse</b>. To try it without data, click <b>Try the synthetic patient</b>."
    )
    followers = ("EPStudyLib.ui.pages.regions:follow_lines",)


class EPStudyWidget(ModuleWidget):
    pages: ClassVar = {
        "Load": "EPStudyLib.ui.pages.load:LoadPage",
        "Fuse": "EPStudyLib.ui.pages.fuse:FusePage",
        "Show": "EPStudyLib.ui.pages.show:ShowPage",
        "Review": "EPStudyLib.ui.pages.review:ReviewPage",
        "Wall": "EPStudyLib.ui.pages.wall:WallPage",
        "Regions": "EPStudyLib.ui.pages.regions:RegionsPage",
        "Lesions": "EPStudyLib.ui.pages.lesions:LesionsPage",
        "Compare": "EPStudyLib.ui.pages.compare:ComparePage",
        "Evidence": "EPStudyLib.ui.pages.evidence:EvidencePage",
        "Target": "EPStudyLib.ui.pages.target:TargetPage",
        "Figure": "EPStudyLib.ui.pages.figure:FigurePage",
        "Export": "EPStudyLib.ui.pages.export:ExportPage",
    }


class EPStudyLogic(ModuleLogic):
    implementation = "EPStudyLib.logic:StudyLogic"


class EPStudyFileReader:
    """Offers exports to Add Data. Plain meshes stay with Slicer's own reader."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent
        self._added: list[str] = []
        self._listed = qt.QTimer()
        self._listed.setSingleShot(True)
        self._listed.connect("timeout()", self._untick_false_volumes)

    def description(self) -> str:
        return "Electroanatomical map"

    def fileType(self) -> str:
        return "EPMappingExport"

    def extensions(self) -> list[str]:
        return ["Electroanatomical map (*.zip *.7z *.mesh *.xml *.mat *.txt *.csv)"]

    def canLoadFileConfidence(self, path: str) -> float:
        if not (self.parent.supportedNameFilters(path) and _drops().is_ours(path)):
            return 0.0
        self._listed.start(0)
        return 0.7  # Slicer's own readers claim a suffix with a little over 0.5.

    def load(self, properties: dict[str, Any]) -> bool:
        """Slicer calls this for each file. The panel takes over after the last, and nodes appear later."""
        self.parent.loadedNodes = []
        if not self._added:
            qt.QTimer.singleShot(0, self._open)
        self._added.append(properties["fileName"])
        return True

    def _untick_false_volumes(self) -> None:
        """Before it asks any reader, Add Data takes a folder's numbered files for the slices of a volume."""
        dialogs = (own for own in qt.QApplication.topLevelWidgets() if own.objectName == "qSlicerDataDialog")
        for table in filter(None, (dialog.findChild(qt.QTableWidget, "FileWidget") for dialog in dialogs)):
            for row in range(table.rowCount):
                file, readers = table.item(row, 0), table.cellWidget(row, 1)
                if readers.findText(self.description()) < 0 and _drops().is_ours(file.text()):
                    file.setCheckState(qt.Qt.Unchecked)

    def _open(self) -> None:
        if qt.QApplication.activeModalWidget():  # Slicer's progress dialog lets timers fire between files.
            qt.QTimer.singleShot(100, self._open)
            return
        added, self._added = self._added, []
        _open_in_panel(added)


class EPStudyFileDialog:
    """Takes a dropped export folder or archive whole, where Add Data would list its thousands of files."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent
        self._dropped: list[str] = []
        self._others: list[str] = []
        parent.fileType = "EPMappingFolder"
        parent.description = "Load as an electroanatomical map"
        parent.action = slicer.qSlicerFileDialog.Read

    def execDialog(self) -> bool:
        return False

    def isMimeDataAccepted(self) -> None:
        paths = [url.toLocalFile() for url in self.parent.mimeData().urls() if url.toLocalFile()]
        whole = [path for path in paths if Path(path).is_dir() or path.lower().endswith(".zip")]
        # With a second file, any export is ours: that file is then its segmentation.
        self._dropped = list(filter(_drops().is_mapping_export, paths if len(paths) == 2 else whole))
        self._others = [path for path in paths if path not in self._dropped and not _drops().is_ours(path)]
        self.parent.acceptMimeData(bool(self._dropped))

    def dropEvent(self) -> None:
        _open_in_panel(self._dropped, self._others)


def _drops() -> Any:
    """Not imported with this file, which Slicer reads while it starts."""
    return importlib.import_module("EPStudyLib.ui.drops")


def _open_in_panel(paths: list[str], others: list[str] | None = None) -> None:
    slicer.util.selectModule("EPStudy")
    page = slicer.util.getModuleWidget("EPStudy").frame.open("Load")
    page.guarded(page.open_added)(paths, others)


class EPStudyTest(SelfTest):
    def test_synthetic_patient(self) -> None:
        study = self.synthetic_study()
        self.assertLess(study.findings()["fusion"].summary["median_residual_mm"], 3)
        self.click(self.page("EPStudy", "Fuse").ui.segmentsButton)
        self.assertEqual(study.value("shown"), ["ct", "aha_segment"])
        page = self.page("EPStudy", "Show")
        self.click(page.ui.layoutButton)
        page.session.settle()
        self.assertIsNotNone(page.session.views.bullseye.picture)
        self.assertEqual(study.find("segments.table").GetNumberOfRows(), 17)
