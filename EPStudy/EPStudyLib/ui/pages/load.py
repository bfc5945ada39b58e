"""Open an export and choose its maps."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.formats import FORMATS
from EPStudyLib.io.options import (
    ARRAY,
    BIPOLE,
    CHANNELS,
    ENCODING,
    FORMAT,
    LENGTH_UNIT,
    LENGTH_UNITS,
    parse_arrays,
    parse_list,
)
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.preparation import list_maps
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import layouts
from EPStudyLib.ui.drops import exports_among
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import Source


@dataclass(frozen=True, kw_only=True)
class _ReadSettings(Settings):
    frame: str = setting("lps", "Frame", "For meshes that state none.", choices=("lps", "ras"))
    rate_hz: float = setting(
        0.0, "Sampling rate", "0 takes the export's own.", unit="Hz", limits=(0, 100_000), automatic=True
    )
    unit: str = setting(
        "auto", "Unit", "Of signals whose file states none.", choices=("auto", "uV", "mV", "V")
    )
    length_unit: str = setting(
        "auto", LENGTH_UNIT.label, "Of a mesh; auto judges by its size.", choices=("auto", *LENGTH_UNITS)
    )
    arrays: str = setting("", ARRAY.label, "The array or column of a quantity, such as bipolar_mv=BIP.")
    channels: str = setting("", CHANNELS.label, "Names for a recording's channels, in order.", advanced=True)
    bipole: str = setting("", BIPOLE.label, "A recording's bipoles: names, patterns or all.", advanced=True)
    format: str = setting(
        "auto",
        FORMAT.label,
        "Auto tells it from the content.",
        choices=("auto", *sorted(FORMATS)),
        advanced=True,
    )
    encoding: str = setting(
        "", ENCODING.label, "If names are garbled: a code page, such as cp932.", advanced=True
    )


class LoadPage(Page):
    ui_file = "EPStudyLoad.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, StudyLogic(self.scene)
        self._path: Path | None = None  # A path can name the patient, so it stays out of the scene.
        self._names: list[str] = []
        self._loaded: list[Study] = []
        self._form = self.form(ui.readForm, _ReadSettings)
        self.lesions = Source(self, "lesions", "Open a table of ablation sites")
        self.on(ui.folderButton, "clicked()", self._ask_for_folder)
        self.on(ui.fileButton, "clicked()", self._ask_for_file)
        self.on(ui.loadButton, "clicked()", self._load)
        self.on(ui.syntheticButton, "clicked()", lambda: self.start(self.logic.load_synthetic(), self.adopt))
        self.gate(ui.loadButton, ui.loadReason, lambda: "" if self._path else "Open an export first.")

    def refresh(self, study: Study | None) -> None:
        self.ui.pathLabel.text = self._path.name if self._path else "None"
        self.lesions.show("The export's own")

    def open_export(self, path: str) -> None:
        """List the export's maps with the largest ticked, and load it at once if no other has points."""

        def offer(point_counts: dict[str, int]) -> None:
            self._path, self._names, self._loaded = Path(path), list(point_counts), []
            self.ui.mapList.clear()
            for row, (name, count) in enumerate(point_counts.items()):
                self.ui.mapList.addItem(f"{name} ({count} points)")
                self.ui.mapList.item(row).setCheckState(qt.Qt.Unchecked if row else qt.Qt.Checked)
            if len(point_counts) == 1 or sum(map(bool, point_counts.values())) == 1:
                self._load()

        if path:
            self.start(Job("Listing the maps", partial(list_maps, Path(path), self._options()), offer))

    def open_added(self, paths: list[str]) -> None:
        """For what was dropped, or given to Add Data. Two exports may be of two patients."""
        exports = exports_among(paths)
        if len(exports) > 1:
            raise InputError(f"These are {len(exports)} exports.", remedy="Add them one at a time.")
        self.open_export(str(exports[0]))

    def adopt(self, study: Study) -> None:
        self.session.choose(study)
        layouts.look_from(study, "AP")

    def _ask_for_folder(self) -> None:
        self.open_export(qt.QFileDialog.getExistingDirectory(self.widget, "Open an export folder"))

    def _ask_for_file(self) -> None:
        self.open_export(qt.QFileDialog.getOpenFileName(self.widget, "Open an export"))

    def _options(self) -> ReadOptions:
        chosen = self._form.settings()
        unit = None if chosen.unit == "auto" else chosen.unit.lower()
        return ReadOptions(
            rate_hz=chosen.rate_hz or None,
            frame=chosen.frame,
            unit=unit,
            arrays=parse_arrays([chosen.arrays] if chosen.arrays.strip() else []),
            channels=parse_list(chosen.channels),
            bipole=chosen.bipole.strip() or None,
            lesions=self.lesions.value,
            length_unit=None if chosen.length_unit == "auto" else chosen.length_unit,
            format=None if chosen.format == "auto" else chosen.format,
            encoding=chosen.encoding.strip() or None,
        )

    def _load(self) -> None:
        """Further maps of the open export join those that were loaded from it."""
        assert self._path is not None
        items = {name: self.ui.mapList.item(row) for row, name in enumerate(self._names)}
        ticked = [name for name, item in items.items() if item.checkState() == qt.Qt.Checked]
        present = [study for study in self._loaded if self.scene.IsNodePresent(study.node)]
        # Loading a map again, perhaps with another rate or frame, starts afresh.
        is_again = any(study.value(schema.SOURCE)["map"] in ticked for study in present)
        beside = present[0] if present and not is_again else None

        def present_maps(studies: list[Study]) -> None:
            self._loaded = (present if beside else []) + studies
            for name in ticked if len(items) > 1 else ():
                items[name].setCheckState(qt.Qt.Unchecked)
            self.lesions.clear()  # They are one patient's.
            self.adopt(studies[0])

        self.start(self.logic.load_maps(self._path, ticked, self._options(), beside=beside), present_maps)
