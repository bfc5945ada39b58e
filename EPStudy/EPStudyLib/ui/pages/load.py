"""Open an export and a segmentation, and get the fused maps in one step."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.formats import FORMATS
from EPStudyLib.io.options import (
    ARRAY,
    BIPOLE,
    CHANNELS,
    ENCODING,
    FORMAT,
    KEEP,
    LENGTH_UNIT,
    LENGTH_UNITS,
    LESIONS,
    QUANTITIES,
    parse_list,
)
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.preparation import list_maps
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import segmenter
from EPStudyLib.ui.drops import exports_among
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import MODEL, SEGMENTATION, VOLUME

_AS_NAMED = "Its name in the file, if that is not recognised. A unit may follow, as in BIP:uV."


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
    channels: str = setting("", CHANNELS.label, "Names for a recording's channels, in order.")
    bipole: str = setting("", BIPOLE.label, "A recording's bipoles: names, patterns or all.")
    format: str = setting(
        "auto", FORMAT.label, "Auto tells it from the content.", choices=("auto", *sorted(FORMATS))
    )
    encoding: str = setting("", ENCODING.label, "If names are garbled: a code page, such as cp932.")


@dataclass(frozen=True, kw_only=True)
class _ArraySettings(Settings):
    bipolar_mv: str = setting("", "Bipolar voltage", _AS_NAMED)
    unipolar_mv: str = setting("", "Unipolar voltage", _AS_NAMED)
    activation_ms: str = setting("", "Activation time", _AS_NAMED)
    keep: str = setting("", "Others to keep", "The names of arrays or columns that would be left out.")


class LoadPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, StudyLogic(self.scene)
        self._listing: tuple[str, dict[str, int]] = ("", {})  # Not in the scene: it is of a file.
        self._ticked: list[str] = []
        self._loaded: list[Study] = []
        box.main("load", "Load", self._go, self._why_not)
        self.export = box.source(
            "export",
            "Export",
            folders=True,
            then=self._list,
            otherwise="CARTO, EnSite, Rhythmia, or a mesh",
            tip="An archive, a folder, a study file or a mesh. You can also drop it on this window.",
        )
        self.maps = (
            box.group()
            .shown_if(lambda: len(self._point_counts) > 1)
            .checks("map", "Maps", self._offer_maps, self._tick, tip="They are fused together.")
        )
        self.segmentation = box.source(
            "segmentation", "Segmentation", [SEGMENTATION, MODEL], folders=True, otherwise="Of the heart's CT"
        )
        ct = box.fold("A CT that is not yet segmented")
        ct.node("ct", "CT", [VOLUME], tip="Load it with Slicer's DICOM module or Add Data.")
        ct.button(
            "segment",
            "Segment it with TotalSegmentator",
            lambda: self.segmentation.keep(segmenter.hand_over(self.chosen_node("ct"))),
            when=lambda: self.chosen_node("ct"),
        )
        ct.text("", "Click Apply there, and come back here when it has finished.", "italic")
        reading = box.fold("What the export does not state")
        self._form = reading.form(_ReadSettings)
        self.lesions = reading.source(
            "lesions", LESIONS.label, otherwise="The export's own", tip="A table of ablation sites"
        )
        self._arrays = reading.fold(ARRAY.label).form(_ArraySettings)
        box.button(
            "synthetic",
            "Try the synthetic patient",
            lambda: self.start(self.logic.load_synthetic(), self.present),
            tip="A simulated infarct, with a sinus map and a CT segmentation",
        )

    def update(self) -> None:
        self._propose_segmentation()
        super().update()

    def refresh(self, study: Study | None) -> None:
        text = "Load"
        if self.segmentation.value and self._ticked_maps:
            text = "Load and fuse"
        elif self.segmentation.value:
            text = f"Fuse with {self.study.name}" if self._awaits_heart else "Load the heart alone"
        self.ui.loadButton.text = text

    def open_added(self, paths: list[str], others: list[str] | None = None) -> None:
        """For what was dropped, or given to Add Data. Two exports may be of two patients."""
        exports = exports_among(paths)
        if len(exports) > 1:
            raise InputError(f"These are {len(exports)} exports.", remedy="Add them one at a time.")
        if others and len(others) > 1:
            cause = f"{len(others)} other files came with the export."
            raise InputError(cause, remedy="Drop it alone, or with its segmentation.")
        for path in others or ():
            self.segmentation.keep(path)
        self.export.keep(exports[0])

    # What is chosen

    @property
    def _point_counts(self) -> dict[str, int]:
        key, counts = self._listing
        return counts if key == self.export.key else {}

    @property
    def _ticked_maps(self) -> list[str]:
        return [name for name in self._point_counts if name in self._ticked]

    @property
    def _awaits_heart(self) -> bool:
        study = self.session.study
        return bool(study and study.find(MAP) and not study.find(schema.ANATOMY))

    def _offer_maps(self) -> tuple[dict[str, str], list[str]]:
        return {name: f"{name} ({n} points)" for name, n in self._point_counts.items()}, self._ticked_maps

    def _tick(self, names: list[str]) -> None:
        self._ticked = names

    def _propose_segmentation(self) -> None:
        """The scene's only one, once. With a heart in the scene it could be an earlier patient's."""
        nodes = nodes_of_class(self.scene, SEGMENTATION)
        if len(nodes) != 1 or self.segmentation.value or self.value("proposed") == nodes[0].GetID():
            return
        if not any(study.find(schema.ANATOMY) for study in self.session.studies()):
            self.set_value("proposed", nodes[0].GetID())
            self.segmentation.keep(nodes[0])

    def _why_not(self) -> str:
        if self._ticked_maps or self.segmentation.value or self._is_unlisted:
            return ""
        if len(self._point_counts) > 1:
            return "Tick a map to load."
        return "Choose an export and a segmentation, or drop them on this window."

    @property
    def _is_unlisted(self) -> bool:
        """As after a refusal, which a setting may since have mended."""
        return self.export.value is not None and not self._point_counts

    def _options(self) -> ReadOptions:
        chosen, names = self._form.settings(), self._arrays.settings().as_dict()
        return ReadOptions(
            rate_hz=chosen.rate_hz or None,
            frame=chosen.frame,
            unit=None if chosen.unit == "auto" else chosen.unit.lower(),
            arrays=tuple((own, name) for own in (*QUANTITIES, KEEP) for name in parse_list(names[own])),
            channels=parse_list(chosen.channels),
            bipole=chosen.bipole.strip() or None,
            lesions=self.lesions.value,
            length_unit=None if chosen.length_unit == "auto" else chosen.length_unit,
            format=None if chosen.format == "auto" else chosen.format,
            encoding=chosen.encoding.strip() or None,
        )

    # Actions

    def _list(self) -> None:
        """Tick the largest map. If no other has points, and no heart is chosen, load it at once."""

        def offer(counts: dict[str, int]) -> None:
            self._listing, self._ticked, self._loaded = (self.export.key, counts), list(counts)[:1], []
            if sum(map(bool, counts.values())) <= 1 and not self.segmentation.value:
                self._load()

        self.start(Job("Listing the maps", partial(list_maps, self.export.value, self._options()), offer))

    def _go(self) -> None:
        if self._is_unlisted:
            self._list()
        elif self._ticked_maps:
            self._load()
        else:
            self._hand_heart_over()

    def _load(self) -> None:
        """Further maps of the open export join those that were loaded from it."""
        ticked, path = self._ticked_maps, Path(self.export.value)
        present = [study for study in self._loaded if self.scene.IsNodePresent(study.node)]
        # Loading a map again, perhaps with another rate or frame, starts afresh.
        is_again = any(study.value(schema.SOURCE)["map"] in ticked for study in present)
        beside = present[0] if present and not is_again else None

        def present_maps(studies: list[Study]) -> None:
            self._loaded, self._ticked = (present if beside else []) + studies, []
            if len(self._point_counts) == 1:
                self.export.clear()
            self.lesions.clear()  # They are one patient's.
            self.present(studies[0])
            if self.segmentation.value:
                self._hand_heart_over(fuses=True)

        self.start(self.logic.load_maps(path, ticked, self._options(), beside=beside), present_maps)

    def _hand_heart_over(self, *, fuses: bool = False) -> None:
        """The Fuse section does the work, and has the controls to mend it."""
        frame = slicer.util.getModuleWidget("EPStudy").frame
        page: Any = frame.open("Fuse")
        page.source.keep(self.segmentation.value)
        image = self.chosen_node("ct")
        self.segmentation.clear()  # It is one patient's.
        self.parameters.SetNodeReferenceID("ct", None)
        (page.fuse if fuses or self._awaits_heart else page.load_heart)(image)
