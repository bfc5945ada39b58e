"""Loading, fusing, segmenting and showing studies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLVolumeNode

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.backdrop import heart_crop
from EPStudyLib.figures.composer.recipe import known
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.jobs import Job, no_work, preparation
from EPStudyLib.jobs.heart_sources import list_segments
from EPStudyLib.jobs.preparation import LoadedMap, PreparedHeart, prepare_patient
from EPStudyLib.logic import acceptance, chambers, drags, fusing, hearts, mapping, samples
from EPStudyLib.logic.contents import add_export, add_map, share_export
from EPStudyLib.logic.landmark_checks import check_landmarks
from EPStudyLib.logic.refresh import FUSION, INTERPOLATION, LANDMARKS, SURFACES, catch_up, refresh
from EPStudyLib.logic.sources import AnatomySource, anatomy_reader, heart_content
from EPStudyLib.records import Anatomy, Chamber, ChamberChoice, Floats, Labels, LabelUse, Landmarks, Tissue
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.composition.polar_nodes import update_polar_nodes
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.store import nodes, schema
from EPStudyLib.scene.store.patient import Export
from EPStudyLib.scene.study import CT, MAP, Study


class StudyLogic:
    """Loads, fuses, segments and shows studies. Slow steps return a `Job`; call its `run()`."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def studies(self) -> list[Study]:
        return Study.all_in(self.scene)

    # Maps

    def load(
        self, path: Path, options: ReadOptions | None = None, *, chamber: Chamber | None = None
    ) -> Job[Study]:
        """Read one map of an export into a new study. Its chamber is recognised unless it is given."""
        compute = partial(preparation.load_map, Path(path), options or ReadOptions(), chamber)
        return Job("Loading the export", compute, self.add)

    def load_maps(
        self,
        path: Path,
        maps: Sequence[str] | Mapping[str, Chamber | None] | None = None,
        options: ReadOptions | None = None,
        *,
        beside: Study | None = None,
    ) -> Job[list[Study]]:
        """Read the named maps of an export, or all, under one fusion. A mapping gives their chambers too.

        They join the patient of the study `beside`, and are fused with its heart.
        """
        given = maps if maps is None or isinstance(maps, Mapping) else dict.fromkeys(maps)
        if given is not None and not given:
            raise InputError("No map is chosen.", remedy="Choose at least one.")
        load = partial(preparation.load_maps, Path(path), options or ReadOptions(), given)
        if beside is None:
            return Job("Loading the export", load, self._add_all)
        own = beside.export.value(schema.FINGERPRINT) if beside.export else ""

        def apply(result: tuple[list[LoadedMap], PreparedHeart | None]) -> list[Study]:
            loaded, heart = result
            if loaded[0].fingerprint != own and heart is None:
                cause = f"These maps are not of the export of {beside.name!r}, and no CT relates the two."
                raise InputError(cause, remedy="Fuse that study first, or load them as another patient.")
            export = beside.export if loaded[0].fingerprint == own else None
            studies = self._add_all(
                loaded, export or add_export(self.scene, loaded[0].fingerprint, beside.patient)
            )
            if heart is not None:
                self._add_heart(studies[0].of_same_export(), heart)
            return studies

        compute = partial(preparation.load_and_fuse, load, beside.anatomy(), fusing.maps_to_fuse(beside), own)
        return Job("Loading the export", compute, apply)

    def add(self, loaded: LoadedMap) -> Study:
        return self._add_all([loaded])[0]

    def _add_all(self, maps: Sequence[LoadedMap], export: Export | None = None) -> list[Study]:
        export = export or add_export(self.scene, maps[0].fingerprint)
        studies = [add_map(export, loaded) for loaded in maps]
        share_export(export, maps[0].export)
        estimate = next((loaded.landmarks for loaded in maps if loaded.landmarks), None)
        if estimate is not None and studies[0].find(schema.LANDMARKS) is None:
            hearts.place_landmarks(studies[0].heart, estimate)
        self.update_segments(studies[0])
        _show_first(studies)
        return studies

    def load_synthetic(self, *, point_count: int = 1200) -> Job[Study]:
        """The synthetic patient's sinus map, fused with its CT."""

        def apply(prepared: tuple[LoadedMap, PreparedHeart]) -> Study:
            study = self.add(prepared[0])
            study.set_value(schema.SYNTHETIC, True)
            return self.add_heart(study, prepared[1])

        return Job("Making the synthetic patient", partial(preparation.prepare_synthetic, point_count), apply)

    def set_chamber(self, study: Study, chamber: Chamber | None) -> Job[Study]:
        """Say what the map is of, or with None have it recognised again. A fused export is fitted anew."""
        if study.export is None:
            raise InputError(f"{study.name!r} has no catheter map.", remedy="Load a mapping export.")
        choice = ChamberChoice(chamber, "given", 1.0) if chamber else chambers.recognised(study)
        anatomy, members = study.anatomy(), fusing.fusable(study.of_same_export())
        if anatomy is not None and study in members:
            export = fusing.maps_to_fuse(study)
            maps = [
                (surface, choice if member == study else own)
                for member, (surface, own) in zip(members, export.maps, strict=True)
            ]
            compute = partial(prepare_patient, partial(replace, anatomy), [replace(export, maps=maps)])
            return Job("Fusing with the CT", compute, lambda heart: self._add_heart(members, heart, study))

        def apply(_: None) -> Study:
            chambers.keep_choice(study, choice)
            landmarks = study.heart.landmarks()
            if anatomy is None and (landmarks is None or landmarks.source == "estimate"):
                study.remove(schema.LANDMARKS)
                lv = next((m for m in members if m.chamber_choice().chamber == "lv"), None)
                if estimate := lv and preparation.bare_landmarks(lv.chamber()):
                    hearts.place_landmarks(study.heart, estimate.transformed(study.map_to_world()))
            chambers.check_patient(study)
            refresh(study, LANDMARKS, schema.CHAMBER)
            appearance.show_default(study)
            return study

        return Job("Changing the chamber", no_work, apply)

    # The heart

    def load_heart(
        self,
        source: AnatomySource,
        *,
        labels: Labels | None = None,
        mirrored: bool | None = None,
        frame: str = "lps",
    ) -> Job[Study]:
        """Read a segmentation into a new study that has no catheter map.

        `mirrored` says whether the image is a mirror of the patient; None leaves that to the shapes.
        `frame` is for surface files that state none.
        """
        compute = partial(prepare_patient, anatomy_reader(source, labels, mirrored=mirrored, frame=frame), [])
        return Job(
            "Segmenting the heart", compute, lambda h: self.add_heart(Study.create(self.scene, "Heart"), h)
        )

    def fuse(
        self,
        study: Study,
        source: AnatomySource,
        settings: FusionSettings | None = None,
        *,
        labels: Labels | None = None,
        paired_mm: tuple[Floats, Floats] | None = None,
        mirrored: bool | None = None,
        frame: str = "lps",
    ) -> Job[Study]:
        """Register all loaded maps of the export to a segmentation, whose landmarks give the segments.

        `paired_mm` holds matching points (N, 3) in the map's own coordinates and in the CT's.
        """
        if study.find(MAP) is None:
            raise InputError(f"{study.name!r} has no catheter map to fuse.", remedy="Load a mapping export.")
        export, members = fusing.maps_to_fuse(study), study.of_same_export()
        export = replace(export, settings=settings or export.settings, paired_mm=paired_mm)

        def apply(heart: PreparedHeart) -> Study:
            study.set_settings(export.settings)
            study.set_value(schema.PAIRED_MM, paired_mm)
            study.set_value(schema.NUDGED_TURN, None)
            return self._add_heart(members, heart, study)

        needs_lv = all(choice.is_stated and choice.has_segments for _, choice in export.maps)
        reader = anatomy_reader(source, labels, mirrored=mirrored, frame=frame, needs_lv=needs_lv)
        return Job("Fusing with the CT", partial(prepare_patient, reader, [export]), apply)

    def accept(self, study: Study, *codes: str, accepted: bool = True) -> None:
        """Let results stand despite the doubts, or the faults that can be overruled, which have these codes.

        The patient's other studies that have the very same notice accept it too. It stays in every output.
        An acceptance lapses when the notice's text changes, as its numbers do after a new fit.
        """
        chosen = {own for own in study_notices(study) if own.code in codes and own.can_be_accepted}
        for member in study.of_same_patient() if chosen else ():
            acceptance.set_accepted(member, chosen, accepted)

    def accept_fusion(self, study: Study, accepted: bool = True) -> None:
        """Carry the map onto the heart although its fit seems wrong. The results keep the doubt."""
        for own in study.notices("fusion") if accepted else ():
            if own.is_fault and not own.can_be_overruled:
                raise InputError("This fit cannot be accepted.", None, own.wording, own.setting)
        acceptance.set_accepted(
            study, {own for own in study.notices("fusion") if own.can_be_accepted}, accepted
        )

    def set_mirrored(self, study: Study, mirrored: bool | None) -> Job[Study]:
        """Find the segments and the fusions again from the study's own anatomy, with this handedness."""
        return self._prepare_again(
            "Changing the handedness", study, partial(replace, _own_anatomy(study), mirrored=mirrored)
        )

    def list_segments(self, source: AnatomySource, *, frame: str = "lps") -> Job[tuple[LabelUse, ...]]:
        """The segments that `labels` can refer to, even if they are not recognised as a heart."""
        return Job("Listing the segments", partial(list_segments, heart_content(source), frame), tuple)

    def relabel(
        self, study: Study, source: AnatomySource, labels: Labels, *, frame: str = "lps"
    ) -> Job[Study]:
        """Read the study's segmentation again with other labels. Its handedness and image stay."""
        before = _own_anatomy(study)
        reader = anatomy_reader(
            source, labels, mirrored=before.mirrored, frame=frame, needs_lv=before.has(Tissue.LV)
        )
        job = self._prepare_again("Changing the tissues", study, reader)

        def apply(heart: PreparedHeart) -> Study:
            if not hearts.of_one_input(before, heart.anatomy):
                raise InputError(
                    f"{study.name!r} was not made from this segmentation.",
                    remedy="Choose the one that it was.",
                )
            image = study.heart.image()
            job.apply(heart).heart.set_image(image)
            return study

        return replace(job, apply=apply)

    def _prepare_again(self, title: str, study: Study, reader: Callable[[], Anatomy]) -> Job[Study]:
        """Fit each export of the patient as it was fitted before."""
        firsts = {
            own.export or own: own for own in study.of_same_patient() if hearts.has_own_heart(own)
        }.values()
        members = [member for first in firsts for member in first.of_same_export()]
        compute = partial(prepare_patient, reader, [fusing.maps_to_fuse(first) for first in firsts])
        return Job(title, compute, lambda heart: self._add_heart(members, heart, study))

    def set_image(self, study: Study, image: Path | vtkMRMLVolumeNode | None) -> None:
        """Keep the part of a CT or MR image round the heart, for the pictures. None removes it."""
        if image is None:
            study.heart.set_image(None)
            return
        anatomy, path = study.anatomy(), image if isinstance(image, Path | str) else None
        if anatomy is None:
            raise InputError("An image is shown under its segmentation.", path, "Give the segmentation too.")
        volume = nodes.read_volume(image) if path is None else read_volume(path)
        try:
            study.heart.set_image(heart_crop(volume, anatomy))
        except InputError as error:
            raise error.at(path) from error

    def add_heart(self, study: Study, heart: PreparedHeart) -> Study:
        """`heart` holds the fit of this study's map, if it has one. The export's other maps go with it."""
        return self._add_heart([study], heart)

    def _add_heart(self, studies: Sequence[Study], heart: PreparedHeart, shown: Study | None = None) -> Study:
        """The fits are those of the studies that have a map, in order."""
        shown = shown or studies[0]
        hearts.give_heart(studies, heart.anatomy, heart.orientation, heart.landmarks, heart.surfaces)
        fits = dict(zip(fusing.fusable(studies), heart.fits, strict=False))
        volume_ml = heart.endocardium.signed_volume_ml if heart.landmarks else None
        summary = {"lv_volume_ml": volume_ml, "labels": heart.anatomy.convention}
        found = Findings(summary, warnings=heart.anatomy.warnings + heart.orientation.warnings)
        members = list(
            dict.fromkeys([*studies, *(own for study in studies for own in study.of_same_export())])
        )
        before = {study: study.chamber_choice().chamber for study in members}
        for study in members:
            study.set_findings("anatomy", found)
            if study in fits:
                fusing.keep_fit(study, fits[study])
            elif study.find(MAP) is not None:
                fusing.judge_placement(study, by_hand=False)
        check_landmarks(shown)  # An open handedness keeps the maps off the heart too.
        for study in members:
            if study.find(MAP) is not None or study.export is None:
                fusing.lay_ct_surface(study)
        chambers.check_patient(shown)
        for study in {own.export or own: own for own in members}.values():
            refresh(study, FUSION, LANDMARKS)
        for study in members:
            if study.chamber_choice().chamber != before[study]:
                refresh(study, schema.CHAMBER)
        _show_first([shown, *(own for own in members if own != shown)])
        return shown

    def set_landmarks(self, study: Study, landmarks: Landmarks) -> None:
        """For every study of the patient."""
        hearts.place_landmarks(study.heart, landmarks)
        is_lone_map = study.of_same_export() == [study] and study.anatomy() is None
        if landmarks.source == "user" and is_lone_map and study.chamber_choice().chamber is None:
            self.set_chamber(study, "lv").run()  # Whoever places LV landmarks on a map says what it is.
        self.update_segments(study)

    def update_segments(self, study: Study) -> None:
        """Follow the landmarks after they were moved."""
        drags.follow(study, schema.LANDMARKS)

    def update_fusion(self, study: Study) -> None:
        """Follow the fusion transform after it was edited."""
        drags.follow(study, schema.FUSION)

    def catch_up(self, study: Study) -> None:
        """Follow a fusion or landmarks that were moved while no panel watched, as in a saved scene."""
        catch_up(study)
        judged = study.value(schema.JUDGED_FUSION)
        if judged and study.find(MAP) and not np.allclose(judged, study.shown_placement().matrix, atol=0.01):
            self.update_fusion(study)
        if check_landmarks(study):
            self.update_segments(study)

    def reset_landmarks(self, study: Study) -> None:
        """Put the landmarks back where they were before the user moved them."""
        self.set_landmarks(study, study.heart.landmarks_as_set())

    # Showing

    def plot_on_segments(self, study: Study, node: vtkMRMLNode, array: str = "") -> str:
        """Show the segment means of a model's point array, or of a volume within the myocardium.

        Returns the name of the new map.
        """
        name = samples.keep_samples(study, node, array)
        refresh(study, SURFACES)
        self.show(study, name, polar=False)
        return name

    def set_interpolation(self, study: Study, settings: InterpolationSettings) -> None:
        if settings != study.settings(InterpolationSettings):
            study.set_settings(settings)
            if settings.interpolation == "gaussian":
                mapping.adopt_vendor_values(study)
            refresh(study, INTERPOLATION)

    def set_limits(self, study: Study, name: str, limits: tuple[float, float] | None) -> None:
        """Choose the ends of a map's colour scale; None fits them to the data."""
        if limits is not None and not limits[0] < limits[1]:
            raise InputError(
                f"The colour scale runs from {limits[0]:g} to {limits[1]:g}.", remedy="Swap them."
            )
        study.set_value(schema.CHOSEN_LIMITS, study.value(schema.CHOSEN_LIMITS) | {name: limits})

    def set_outline(self, study: Study, name: str) -> None:
        """Draw a yes-or-no map's outline over whichever map is on show, and its polar plot. "" removes it."""
        regions = [
            n for r in study.layers() for n in study.map_names(r) if study.quantity(n).scale == "yes_no"
        ]
        study.set_value(schema.OUTLINED, name and known(name, regions, "yes-or-no map"))
        if (on_show := appearance.shown(study)) and on_show[1]:
            update_polar_nodes(study, *on_show)

    def show(self, study: Study, name: str, *, role: str | None = None, polar: bool = True) -> None:
        """Show a map in 3D, on the CT if it is there, and with `polar` draw its polar plot nodes."""
        having = [layer for layer in study.layers() if name in study.map_names(layer)]
        role = role or (CT if CT in having else next(iter(having), None))
        if role not in having:
            raise InputError(f"{study.name!r} has no map named {name!r}.", remedy="Run its analysis first.")
        appearance.show(study, role, name)
        if polar:
            update_polar_nodes(study, role, name)


def _show_first(studies: Sequence[Study]) -> None:
    for study in studies[1:]:
        appearance.show_default(study)
        appearance.hide(study)
    appearance.show_default(studies[0])


def _own_anatomy(study: Study) -> Anatomy:
    anatomy = study.anatomy()
    if anatomy is None or not hearts.has_own_heart(study):
        raise InputError(
            f"{study.name!r} has no segmentation whose handedness or labels could change.",
            remedy="Give the segmentation with {setting}.",
            setting=controls.ANATOMY,
        )
    return anatomy
