"""Export figures, tables and the report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.io.staging import staged_folder, unused_name
from EPStudyLib.logic.target_review import review
from EPStudyLib.progress import Progress
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.results import write_data, write_figures, write_results
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.dialogs import progress_dialog
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import text_label

_Writer = Callable[[Study, Path, Progress], object]


class ExportPage(Page):
    def setup(self) -> None:
        box = self.box
        box.main(
            "report",
            "Export the report...",
            partial(self._export, "report", lambda s, folder, p: write_results([s], folder, progress=p)),
            lambda: "" if self.session.study else "Load a study first.",
            tip="With its tables and meshes",
        )
        row = box.row(when=lambda: self.study)
        row.button(
            "figures",
            "Pictures of this map...",
            partial(self._export, "figures", write_figures),
            tip="Five 3D views and both bull's-eyes",
        )
        row.button(
            "tables",
            "Tables and meshes...",
            partial(self._export, "tables", lambda study, folder, progress: write_data(study, folder)),
        )
        box.add("doneLabel", text_label())
        self._form = box.form(FigureSettings)

    def _export(self, kind: str, write: _Writer) -> None:
        parent = qt.QFileDialog.getExistingDirectory(self.widget, f"Choose where to put the {kind} folder")
        if not parent:
            return
        target = unused_name(Path(parent), f"EPMapping-{kind}")
        self.ui.doneLabel.text = ""
        study, before = self.study, self.study.settings(FigureSettings)
        review(study)  # An edit to the target's segment is no change that anything is told of.
        study.set_settings(self._form.settings())
        try:
            with progress_dialog() as progress, staged_folder(target) as folder:
                write(study, folder, progress)
        except Exception:
            study.set_settings(before)
            raise
        finally:
            appearance.redraw(study)
        self.ui.doneLabel.text = f"Written to {target}"
