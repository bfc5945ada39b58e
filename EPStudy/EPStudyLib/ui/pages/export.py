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

_Writer = Callable[[Study, Path, Progress], object]


class ExportPage(Page):
    ui_file = "EPStudyExport.ui"

    def setup(self) -> None:
        ui = self.ui
        self._form = self.form(ui.figureForm, FigureSettings)
        writers: dict[str, _Writer] = {
            "figures": write_figures,
            "tables": lambda study, folder, progress: write_data(study, folder),
            "report": lambda study, folder, progress: write_results([study], folder, progress=progress),
        }
        for kind, write in writers.items():
            button = getattr(ui, f"{kind}Button")
            self.gate(button, ui.exportReason, lambda: "" if self.session.study else "Load a study first.")
            self.on(button, "clicked()", partial(self._export, kind, write))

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
