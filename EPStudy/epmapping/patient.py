"""A patient: one heart, and any number of maps."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsIndex

import slicer

from epmapping.keywords import changed
from epmapping.maps import Map
from epmapping.results import Result, finished, table, warn_of
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.staging import staged_file, staged_folder, writing
from EPStudyLib.logic import Document, FigureLogic, StudyLogic
from EPStudyLib.logic.landmark_checks import landmarks_from_file
from EPStudyLib.records import Chamber, Floats, Labels
from EPStudyLib.records.study import match_map_name
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.good_view import open_on
from EPStudyLib.scene.evidence import evidence_of, evidence_table
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.results.evidence import evidence_figure, source_table
from EPStudyLib.scene.study import CT, MAP, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Maps(list[Map]):
    """A list that also takes a map's name."""

    def __getitem__(self, key: SupportsIndex | slice | str) -> Any:
        if isinstance(key, str):
            names = [own.name for own in self]
            key = names.index(match_map_name(key, names))
        return super().__getitem__(key)


class Patient:
    """Get one from `read`, `load` or `synthetic`.

    Attributes:
        scene: The MRML scene. In Slicer, it is the open one.
        studies: Its maps and non-invasive results, for use with the logic classes.
    """

    def __init__(self, scene: slicer.vtkMRMLScene, studies: Sequence[Study]) -> None:
        self.scene, self.studies = scene, list(studies)

    def __repr__(self) -> str:
        heart = "a" if any(study.anatomy() for study in self.studies) else "no"
        return f"<Patient with {heart} segmented heart; maps: {[own.name for own in self.maps]}>"

    @property
    def maps(self) -> Maps:
        """By number, the one with most points first, or by name."""
        return Maps(
            Map(study)
            for study in self.studies
            if study.find(MAP) or (study.find(CT) and len(study.layers()) == 1)
        )

    def add(self, export: Path | str, chamber: Chamber | None = None, **options: Any) -> Maps:
        """Read another procedure's maps. They are fused with the patient's CT, if there is one.

        Args:
            export: A mapping system's export, or a mesh.
            chamber: What its maps are of. By default, recognised.
            **options: As for `read`.
        """
        logic, fused = StudyLogic(self.scene), next((own for own in self.studies if own.anatomy()), None)
        added = logic.load_maps(Path(export), None, ReadOptions(**options), beside=fused).run()
        for study in added if chamber else ():
            logic.set_chamber(study, chamber).run()
        self.studies += added
        warn_of(*added)
        return Maps(map(Map, added))

    def beats(self, ecg: Path | str, **settings: Any) -> Result:
        """The spikes, beats, capture and QRS bounds of one recording.

        Args:
            ecg: A 12-lead ECG file.
            **settings: Of `epmap beats`.
        """
        from PacedMappingLib.logic import BeatsLogic
        from PacedMappingLib.settings import PacingSettings

        study = BeatsLogic(self.scene).analyse(Path(ecg), *changed(settings, PacingSettings())).run()
        return finished(self._with(study), "beats")

    def activation(self, ecg: Path | str, electrodes: Path | str | None = None, **settings: Any) -> Result:
        """An activation map, and the origin of an ectopic beat, from a 12-lead ECG.

        Without a segmentation, a built-in heart stands in for the patient's.

        Args:
            ecg: The ECG file.
            electrodes: Their positions, as CSV or markups. By default they are placed by rule.
            **settings: Of `epmap activation`, such as `beat_at_ms` or `rhythm`.
        """
        from NoninvasiveMapLib.inference import ActivationSettings
        from NoninvasiveMapLib.inference.computations import read_ecg, user_cache_folder
        from NoninvasiveMapLib.logic import ActivationLogic
        from NoninvasiveMapLib.model.heart_model import ModelSettings
        from NoninvasiveMapLib.model.meshing import MeshSettings

        chosen, mesh, model = changed(settings, ActivationSettings(), MeshSettings(), ModelSettings())
        logic, recording = ActivationLogic(self.scene), read_ecg(Path(ecg), ReadOptions())
        heart = next((study for study in self.studies if study.anatomy()), None)
        study = logic.prepare(
            heart, Path(electrodes) if electrodes else None, mesh=mesh, settings=model
        ).run()
        logic.estimate(self._with(study), recording, chosen, cache_folder=user_cache_folder()).run()
        return finished(study, "activation", "activation_ms")

    def ecgi(
        self,
        signals: Path | str,
        electrodes: Path | str,
        torso: Path | str | None = None,
        heart: Path | str | None = None,
        **settings: Any,
    ) -> Result:
        """ECG imaging from a body-surface recording.

        Args:
            signals: The recording, or one averaged beat.
            electrodes: Their positions, as CSV or markups.
            torso: A mesh of the skin. By default it is estimated from the electrodes.
            heart: A mesh of the heart's outer surface. By default it is made from the segmentation.
            **settings: Of `epmap ecgi`, such as `mode="atrial"` or `whole_cycle=True`.
        """
        from NoninvasiveMapLib.ecgi.settings import EcgiSettings
        from NoninvasiveMapLib.logic import EcgiLogic

        shape = (
            Path(heart) if heart else next(filter(None, (study.anatomy() for study in self.studies)), None)
        )
        if shape is None:
            raise InputError("The patient has no segmented heart.", remedy="Read one, or give `heart`.")
        inputs = Path(signals), Path(electrodes), shape, Path(torso) if torso else None
        study = EcgiLogic(self.scene).image(*inputs, *changed(settings, EcgiSettings())).run()
        return finished(self._with(study), "ecgi", "activation_ms")

    def figure(
        self, show: str | Sequence[str] = "", views: str | Sequence[str] = "auto", **recipe: Any
    ) -> "Figure":
        """A multi-panel figure at its printed size. Its recipe is saved with the scene.

        Args:
            show: The maps' names. `bipolar_mv@epicardium` takes another chamber's.
            views: Such as `PA`, `scar`, `polar` or `short-axis`; see `epmap figure --help`.
            **recipe: Its other settings, such as `structures`, `outline`, `palette` or `width_mm`.
        """
        return FigureLogic(self.scene).figure(
            self._some()[0], Recipe().changed(show=show, views=views, **recipe)
        )

    def evidence(self) -> "DataFrame":
        """Which signs of substrate and origin all the analyses so far show, in a row for each AHA segment."""
        return table(evidence_table(evidence_of(self._some()[0]))).set_index("segment")

    def evidence_sources(self) -> "DataFrame":
        """For each sign of `evidence`: whether it was measured, in which map, and by which rule."""
        return table(source_table(evidence_of(self._some()[0])))

    def plot_evidence(self) -> "Figure":
        """The signs of `evidence` on one bull's-eye."""
        return evidence_figure(self._some()[0])

    def undo(self) -> bool:
        """Take back the last edit to any map, also after saving. False if there is none."""
        return Document(*self._some()).undo() is not None

    def redo(self) -> bool:
        """Make the edit again that was last taken back. False if there is none."""
        return Document(*self._some()).redo() is not None

    def save(self, path: Path | str) -> None:
        """Write the whole scene, for Slicer or for `load`.

        Args:
            path: A `.mrb` file.
        """
        with writing(place := _named(path, ".mrb")):
            place.parent.mkdir(parents=True, exist_ok=True)
            for study in [own for own in Study.all_in(self.scene) if appearance.shown(own)][:1]:
                open_on(study)
            save_scene(self.scene, place)

    def report(self, path: Path | str, *, all_figures: bool = False) -> None:
        """Write the report, which holds its own pictures and a 3D view.

        Args:
            path: An `.html` file.
            all_figures: Also draw every map and plot, for the folded part of the report.
        """
        for study in self._some():
            study.set_settings(replace(study.settings(FigureSettings), all_figures=all_figures))
        with tempfile.TemporaryDirectory() as folder, staged_file(_named(path, ".html", ".htm")) as draft:
            write_results(self._some(), folder)
            draft.write_bytes(Path(folder, "report.html").read_bytes())

    def write_opencarp(self, folder: Path | str, *, force: bool = False, **settings: Any) -> None:
        """Write the heart model for openCARP, with fibres and scar tags. It is made first if there is none.

        Args:
            folder: A new folder.
            force: Replace an earlier result.
            **settings: Of the mesh, such as `edge_mm`. They make a further model if they differ.
        """
        from NoninvasiveMapLib.logic import ModelLogic
        from NoninvasiveMapLib.model.meshing import MeshSettings

        logic, (mesh,) = ModelLogic(self.scene), changed(settings, MeshSettings())
        models = [own for own in self._some() if own in logic.studies()]
        study = next((own for own in models if not settings or own.settings(MeshSettings) == mesh), None)
        heart = next((own for own in self.studies if own.anatomy() and own not in models), None)
        if study is None and heart is None:
            raise InputError("There is no segmentation to mesh.", remedy="Read one with `anatomy`.")
        with staged_folder(Path(folder), force=force) as draft:
            study = study or self._with(logic.prepare(heart, mesh=mesh).run())
            logic.write_opencarp(study, draft)
        warn_of(study)

    def _some(self) -> list[Study]:
        if not self.studies:
            raise InputError("The patient has no map or result yet.", remedy="Read an export first.")
        return self.studies

    def _with(self, study: Study) -> Study:
        self.studies = list(dict.fromkeys([*self.studies, study]))
        return study


def read(
    export: Path | str | None = None,
    anatomy: Path | str | None = None,
    *,
    maps: Sequence[str] | Mapping[str, Any] | None = None,
    chamber: Chamber | None = None,
    landmarks: Path | str | None = None,
    labels: Labels | None = None,
    mirrored: bool | None = None,
    image: Path | str | None = None,
    warp: bool = False,
    paired_mm: tuple[Floats, Floats] | None = None,
    **options: Any,
) -> Patient:
    """Read a mapping export and a segmentation, and fuse them. Either may be left out.

    Args:
        export: A mapping system's export, or a mesh.
        anatomy: A segmentation of the CT or MR, as a file or a folder.
        maps: The names of the maps to read, or a chamber by name. By default, all.
        chamber: What the maps are of, such as `lv` or `la`. By default, recognised.
        landmarks: A file with the LV's apex, base and septum, as CSV or markups. By default, found.
        labels: The segmentation's values, such as `{"lv": 3, "myocardium": 2}`. By default, recognised.
        mirrored: Whether the segmentation is a mirror image of the patient. By default, judged.
        image: The segmentation's own CT or MR, for the check picture and for cuts.
        warp: Whether to add a smooth deformation to the rigid fusion.
        paired_mm: Three or more RAS points on the map, and the same places on the image, to guide the fusion.
        **options: What a file does not say: the fields of `ReadOptions`, such as `frame` or `lesions`.
    """
    reading, logic = ReadOptions(**options), StudyLogic(_scene())
    names = [maps] if isinstance(maps, str) else maps
    studies = logic.load_maps(Path(export), names, reading).run() if export else []
    for study in studies if chamber else ():
        logic.set_chamber(study, chamber).run()
    heart: dict[str, Any] = {"labels": labels, "mirrored": mirrored, "frame": reading.frame}
    if anatomy and studies:
        logic.fuse(studies[0], Path(anatomy), FusionSettings(warp=warp), paired_mm=paired_mm, **heart).run()
    elif anatomy:
        studies = [logic.load_heart(Path(anatomy), **heart).run()]
    elif labels or mirrored or image:
        raise InputError(
            "`labels`, `mirrored` and `image` describe a segmentation.", remedy="Give `anatomy`."
        )
    if image:
        logic.set_image(studies[0], Path(image))
    if landmarks and studies:
        logic.set_landmarks(studies[0], landmarks_from_file(studies[0], Path(landmarks), reading.frame))
    return _opened(logic.scene, studies)


def load(path: Path | str | None = None) -> Patient:
    """Open a saved scene.

    Args:
        path: A `.mrb` file. In Slicer, leave it out to work on the open scene.
    """
    scene = _scene() if path is None else load_scene(path)
    for study in Study.all_in(scene):
        StudyLogic(scene).catch_up(study)
    return _opened(scene, Study.all_in(scene))


def synthetic(point_count: int = 1200) -> Patient:
    """The synthetic patient's sinus map, fused with its CT.

    Args:
        point_count: The map's number of points.
    """
    logic = StudyLogic(_scene())
    return _opened(logic.scene, [logic.load_synthetic(point_count=point_count).run()])


def _named(path: Path | str, *suffixes: str) -> Path:
    """A slip must not overwrite a file of another kind."""
    place = Path(path)
    if place.is_dir() or (place.exists() and place.suffix.lower() not in suffixes):
        raise InputError("Something else has this name.", place, f"Name a {suffixes[0]} file.")
    return place


def _scene() -> slicer.vtkMRMLScene:
    return getattr(slicer, "mrmlScene", None) or new_scene()


def _opened(scene: slicer.vtkMRMLScene, studies: Sequence[Study]) -> Patient:
    warn_of(*studies)
    return Patient(scene, studies)
