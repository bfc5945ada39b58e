"""Open an export and choose its map."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.io import ReadOptions
from EPStudyLib.jobs import Job
from EPStudyLib.logic import StudyLogic
from EPStudyLib.preparation import list_maps
from EPStudyLib.scene.study import Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key, fill_combo


@dataclass(frozen=True, kw_only=True)
class _ReadSettings(Settings):
    frame: str = setting("lps", "Frame", "For meshes that state none.", choices=("lps", "ras"))
    rate_hz: float = setting(
        0.0, "Sampling rate", "0 takes the export's own.", unit="Hz", limits=(0, 100_000)
    )
    unit: str = setting(
        "auto", "Unit", "Of signals whose file states none.", choices=("auto", "uV", "mV", "V")
    )


class LoadPage(Page):
    ui_file = "EPStudyLoad.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, StudyLogic(self.scene)
        self._path: Path | None = None  # A path can name the patient, so it stays out of the scene.
        self._form = self.form(ui.readForm, _ReadSettings)
        self.on(ui.folderButton, "clicked()", self._ask_for_folder)
        self.on(ui.fileButton, "clicked()", self._ask_for_file)
        self.on(ui.loadButton, "clicked()", self._load)
        self.on(ui.syntheticButton, "clicked()", lambda: self.start(self.logic.load_synthetic(), self.adopt))
        self.gate(ui.loadButton, ui.loadReason, lambda: "" if self._path else "Open an export first.")

    def refresh(self, study: Study | None) -> None:
        self.ui.pathLabel.text = self._path.name if self._path else "None"

    def open_export(self, path: str) -> None:
        """List the export's maps, and load at once if there is only one."""

        def offer(point_counts: dict[str, int]) -> None:
            self._path = Path(path)
            fill_combo(
                self.ui.mapBox, {name: f"{name} ({n} points)" for name, n in point_counts.items()}, None
            )
            if len(point_counts) == 1:
                self._load()

        if path:
            self.start(Job("Listing the maps", partial(list_maps, Path(path), self._options(None)), offer))

    def adopt(self, study: Study) -> None:
        self.session.choose(study)
        layouts.look_from(study, "AP")

    def _ask_for_folder(self) -> None:
        self.open_export(qt.QFileDialog.getExistingDirectory(self.widget, "Open an export folder"))

    def _ask_for_file(self) -> None:
        self.open_export(qt.QFileDialog.getOpenFileName(self.widget, "Open an export"))

    def _options(self, map_name: str | None) -> ReadOptions:
        chosen = self._form.settings()
        unit = None if chosen.unit == "auto" else chosen.unit.lower()
        return ReadOptions(map_name, chosen.rate_hz or None, chosen.frame, unit=unit)

    def _load(self) -> None:
        assert self._path is not None
        self.start(self.logic.load(self._path, self._options(combo_key(self.ui.mapBox) or None)), self.adopt)
