"""The heart model in a scene."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from slicer import vtkMRMLMarkupsNode, vtkMRMLScene, vtkMRMLSegmentationNode

from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic import StudyLogic, anatomy_reader
from EPStudyLib.logic.hearts import give_heart
from EPStudyLib.logic.refresh import LANDMARKS, refresh
from EPStudyLib.records import Floats, Labels, Sites
from EPStudyLib.records.anatomy import WRONG_SIZE
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.results import study_notices
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.model.computations import (
    Followed,
    MeshedHeart,
    ModelSources,
    PreparedModel,
    built_in_heart,
    follow_electrodes,
    paced_beat,
    read_and_prepare,
)
from NoninvasiveMapLib.model.heart_model import HeartModel, ModelSettings, Simulation
from NoninvasiveMapLib.model.meshing import MeshSettings
from NoninvasiveMapLib.model.opencarp import write_opencarp
from NoninvasiveMapLib.result_names import HANDEDNESS
from NoninvasiveMapLib.scene import activation, model


class ModelLogic:
    """Prepares heart models and paces them. Slow steps return a `Job`; call its `run()`."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._studies = StudyLogic(scene)

    def studies(self) -> list[Study]:
        return [study for study in self._studies.studies() if study.find(model.MODEL)]

    def prepare(
        self,
        heart: Path | vtkMRMLSegmentationNode | Study | None,
        electrodes: Path | Sites | vtkMRMLMarkupsNode | None = None,
        *,
        mesh: MeshSettings | None = None,
        settings: ModelSettings | None = None,
        frame: str = "lps",
        labels: Labels | None = None,
        mirrored: bool | None = None,
    ) -> Job[Study]:
        """A model of a segmentation, a tetrahedral mesh or a study's anatomy, in a new study.

        With no `heart`, the built-in synthetic one stands in, and every result says so.
        Without `electrodes`, they are placed. A study that has a model already is prepared again in place:
        its maps go, and its mesh, electrodes and settings stay unless others are given.
        A heart that is mirrored, or has no patient frame, is refused; `mirrored=False` overrules the first.
        """
        origin = heart if isinstance(heart, Study) else None
        modelled = origin if origin and origin.find(model.MODEL) else None
        own_mesh = mesh or (modelled.settings(MeshSettings) if modelled else MeshSettings())
        settings = settings or (modelled.settings(ModelSettings) if modelled else ModelSettings())
        sites = _sites(electrodes, modelled)

        def apply(prepared: PreparedModel) -> Study:
            study = modelled or Study.create(self._studies.scene, "Heart model", origin and origin.patient)
            study.set_value(schema.SYNTHETIC, bool(origin and origin.value(schema.SYNTHETIC)))
            give_heart([study], prepared.anatomy, prepared.orientation, prepared.model.ventricles.landmarks)
            activation.discard(study)
            model.store(study, prepared, own_mesh, placed=sites is None)
            refresh(study, LANDMARKS)
            model.show(study, "")
            return study

        sources = ModelSources(_without_scene(heart, own_mesh, labels), sites, frame, labels, mirrored)
        return Job("Preparing the heart model", partial(read_and_prepare, sources, own_mesh, settings), apply)

    def heart_model(self, study: Study) -> HeartModel:
        return model.model_of(study)

    def write_opencarp(self, study: Study, folder: Path) -> None:
        """The mesh with its fibres and scar tags, into an existing folder."""
        ventricles = model.model_of(study).ventricles
        if cause := study.withheld(HANDEDNESS) or study.withheld(WRONG_SIZE) or study.withheld(model.NAME):
            raise InputError("The heart model is withheld.", remedy=cause.wording, setting=cause.setting)
        of_the_ecg = set(study.notices(activation.NAME))
        of_mesh = [n for n in study_notices(study) if n not in of_the_ecg and "electrode" not in n.code]
        write_opencarp(ventricles, folder, [n.for_report() for n in of_mesh])

    def follow_electrodes(self, study: Study) -> Job[Study]:
        """Solve the model for its electrode markups as they stand. With none moved, there is no work."""
        moved = model.moved_electrodes(study)

        if moved is None:
            return Job("Following the electrodes", no_work, lambda _: study)

        def apply(followed: Followed) -> Study:
            self._replace_model(study, followed)
            activation.outdate(study)
            refresh(study)
            return study

        compute = partial(follow_electrodes, model.model_of(study), moved, study.value(model.PACING_SITE))
        return Job("Following the electrodes", compute, apply)

    def reset_electrodes(self, study: Study) -> None:
        """Put the markups back where the model was last solved."""
        model.place_electrodes(study, model.model_of(study).electrodes)

    def pace(self, study: Study, position_mm: Floats) -> Simulation:
        """Simulate and show the beat from a site (3,) in RAS. An estimated map is kept beside it."""
        return self.pacing(study, position_mm).run()

    def pacing(self, study: Study, position_mm: Floats) -> Job[Simulation]:
        """As `pace`, for a panel."""
        if model.moved_electrodes(study) is not None:
            raise InputError("The electrodes have moved.", remedy="Update the model to follow them.")
        if cause := study.withheld(HANDEDNESS):
            raise InputError("The heart cannot be paced.", remedy=cause.wording, setting=cause.setting)
        position_mm = np.asarray(position_mm, float)

        def apply(beat: Simulation) -> Simulation:
            study.set_value(model.PACING_SITE, position_mm)
            study.set_recording(model.PACED_ECG, beat.ecg)
            model.set_node_maps(study, {model.PACED: beat.activation_ms})
            refresh(study)
            model.show(study, model.PACED.name)
            mark(study, position_mm)
            return beat

        return Job("Pacing", partial(paced_beat, position_mm=position_mm), apply, model.model_of(study))

    def _replace_model(self, study: Study, followed: Followed) -> None:
        model.update(study, followed.model)
        if followed.paced_ecg is not None:
            study.set_recording(model.PACED_ECG, followed.paced_ecg)


def _sites(electrodes: Any, modelled: Study | None) -> Path | Sites | None:
    if electrodes is None:
        return model.chosen_electrodes(modelled) if modelled else None
    if isinstance(electrodes, vtkMRMLMarkupsNode):
        return read_markups(electrodes)
    return Path(electrodes) if isinstance(electrodes, str) else electrodes


def _without_scene(heart: Any, mesh: MeshSettings, labels: Labels | None) -> Any:
    """The heart as something that pickles."""
    if heart is None:
        return built_in_heart
    if isinstance(heart, Path | str):
        return Path(heart)
    if not isinstance(heart, Study):
        return anatomy_reader(heart, labels)
    anatomy, segmented = heart.anatomy(), heart.value(model.SEGMENTED)
    if anatomy is None:
        raise InputError(f"{heart.name!r} holds no anatomy.", remedy="Give a segmentation or a mesh.")
    if heart.find(model.MODEL) is not None and mesh == heart.settings(MeshSettings):
        return MeshedHeart(model.model_of(heart).ventricles, anatomy, segmented, heart.heart.orientation())
    if not segmented:
        raise InputError("This model came from a mesh file.", remedy="Give the file to change its settings.")
    return partial(replace, anatomy)
