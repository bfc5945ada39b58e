"""ECG imaging in a scene."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from slicer import vtkMRMLMarkupsNode, vtkMRMLModelNode, vtkMRMLScene, vtkMRMLSegmentationNode

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions
from EPStudyLib.jobs import Job
from EPStudyLib.logic import StudyLogic, anatomy_reader, hearts
from EPStudyLib.logic.labelling import label_surfaces
from EPStudyLib.logic.refresh import ACCEPTANCE, LANDMARKS, refresh
from EPStudyLib.records import (
    Anatomy,
    ChamberChoice,
    Columns,
    Floats,
    Labels,
    Landmarks,
    Recording,
    Sites,
    Surface,
)
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.display import appearance, set_visible
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import model_surface, read_curve, read_markups, write_markups
from EPStudyLib.scene.store.patient import Patient
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.ecgi.curve import CurveOrder, nearest_vertices
from NoninvasiveMapLib.ecgi.inputs import ImagedHeart, Sources, read_and_image
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.scene import ecgi, ecgi_report
from NoninvasiveMapLib.scene import ecgi_keys as keys

_Bounds = tuple[float, float] | None


class EcgiLogic:
    """Images the heart from body-surface signals. Slow steps return a `Job`; call its `run()`."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._studies = StudyLogic(scene)

    def studies(self) -> list[Study]:
        return [study for study in self._studies.studies() if study.find(keys.HEART)]

    def image(
        self,
        signals: Path | Recording,
        electrodes: Path | Sites | vtkMRMLMarkupsNode,
        heart: Path | Surface | Anatomy | vtkMRMLModelNode | vtkMRMLSegmentationNode,
        torso: Path | Surface | vtkMRMLModelNode | None = None,
        settings: EcgiSettings | None = None,
        *,
        template_ms: _Bounds = None,
        window_ms: _Bounds = None,
        options: ReadOptions | None = None,
        labels: Labels | None = None,
        into: Study | None = None,
        mirrored: bool | None = None,
    ) -> Job[Study]:
        """Image into a new study, or `into` one that this logic made.

        `template_ms` is a beat of the recording to average by; `window_ms` the part of the beat to map.
        `mirrored` says whether a segmentation, and the electrodes with it, is a mirror of the patient.
        """
        settings = settings or EcgiSettings()
        inputs = [_without_scene(source, labels) for source in (signals, electrodes, heart, torso)]
        sources = Sources(
            inputs[0], inputs[1], inputs[2], inputs[3], options or ReadOptions(), labels, mirrored
        )

        def apply(imaged: ImagedHeart) -> Study:
            study = into or Study.create(self._studies.scene, f"ECG imaging ({settings.mode})")
            study.set_value(keys.CHOICES, {"template_ms": template_ms, "window_ms": window_ms})
            return self._publish(study, imaged, settings)

        return Job(
            "Imaging the heart", partial(read_and_image, sources, settings, template_ms, window_ms), apply
        )

    def image_again(self, study: Study, settings: EcgiSettings | None = None, **changes: Any) -> Job[Study]:
        """Image the study's inputs as they now stand. `changes` are any other arguments of `image`."""
        recording = study.recording(keys.SIGNALS)
        if recording is None or study.find(keys.ELECTRODES) is None:
            raise InputError(
                f"{study.name!r} has no body-surface signals with electrodes.", remedy="Give the signal file."
            )
        kept: dict[str, Any] = study.value(keys.CHOICES) | {
            "signals": recording,
            "electrodes": study.find(keys.ELECTRODES),
            "heart": study.anatomy() or study.find(keys.HEART),
            "torso": study.find(keys.TORSO),
        }
        return self.image(**kept | changes, settings=settings or study.settings(EcgiSettings), into=study)

    def beats(self, study: Study) -> Columns:
        """`time_ms`, `correlation`, `relative_error`, `accepted` and `reason`; empty for a single beat."""
        return study.arrays(keys.BEATS)

    def reference(self, study: Study) -> Recording:
        """The signal on which beats and templates are shown. It has no samples for a single beat."""
        stored = study.arrays(keys.RESULT)
        return Recording(stored["reference_mv"][None], float(stored["rate_hz"]), ("Reference",))

    def electrogram(self, study: Study, position_mm: Floats) -> tuple[Recording, float]:
        """The reconstructed electrogram nearest to a position in the scene, and when it activates."""
        heart = study.world_surface(keys.HEART)
        vertices = nearest_vertices(heart, np.reshape(position_mm, (1, 3)))
        return ecgi.electrograms(study, vertices), float(ecgi.times_in_beat_ms(study)[vertices[0]])

    def set_curve(self, study: Study, curve: vtkMRMLMarkupsNode | Floats) -> CurveOrder:
        """Make a markups curve, or points (N, 3), the study's curve, and give the order along it."""
        is_node = not isinstance(curve, np.ndarray)
        order = ecgi.order_on(study, read_curve(curve) if is_node else curve)
        if curve is not study.find(keys.CURVE):
            points_mm = read_markups(curve).positions_mm if is_node else curve
            node = study.ensure(keys.CURVE, "vtkMRMLMarkupsCurveNode", "curve")
            write_markups(node, [str(number + 1) for number in range(len(points_mm))], points_mm)
            node.CreateDefaultDisplayNodes()
            node.GetDisplayNode().SetPropertiesLabelVisibility(False)
        return ecgi.curve_order(study) or order

    def set_landmarks(self, study: Study, landmarks: Landmarks) -> None:
        """Divide the LV's outer surface into segments. A segmentation brings its own landmarks."""
        if study.settings(EcgiSettings).atrial:
            raise InputError("The 17 segments are for ventricles.", remedy="Leave out the landmarks.")
        self._studies.set_landmarks(study, landmarks)

    def show(self, study: Study, name: str = ACTIVATION.name) -> None:
        """Show one of the heart's maps in place of the movie. While they are withheld, the heart is bare."""
        if ecgi.withheld(study):
            appearance.show(study, keys.HEART, "")
            return
        self._studies.show(study, name, role=keys.HEART, polar=False)
        set_visible(study.find(keys.MOVIE), False)

    def show_movie(self, study: Study) -> Any:
        """Show the potentials in place of the maps, and return the sequence browser that plays them."""
        ecgi.require_map(study)
        for role in (keys.HEART, schema.BORDERS.format(keys.HEART), keys.MOVIE):
            if study.find(role) is not None:
                set_visible(study.find(role), role == keys.MOVIE)
        return study.find(keys.BROWSER)

    def _publish(self, study: Study, imaged: ImagedHeart, settings: EcgiSettings) -> Study:
        _join_patient(study, imaged)
        ecgi.store(study, imaged, settings)
        warnings = (imaged.anatomy.warnings if imaged.anatomy else ()) + imaged.orientation.warnings
        study.set_findings("anatomy", Findings({}, warnings=warnings))
        refresh(study, LANDMARKS)
        self.show(study)
        return study


def _join_patient(study: Study, imaged: ImagedHeart) -> None:
    """A study that is imaged on another heart leaves the earlier one to the studies that share it."""
    before, earlier = study.patient, study.anatomy()
    if earlier is not None and not (imaged.anatomy and hearts.is_same_heart(earlier, imaged.anatomy)):
        was_alone = study.of_same_patient() == [study]
        study.move_into(Patient.create(study.scene, "Patient"))
        if was_alone:
            before.delete()
    if imaged.anatomy is not None:
        hearts.give_heart([study], imaged.anatomy, imaged.orientation, imaged.landmarks)


def _update(study: Study) -> None:
    """The chamber decides which segments the image has."""
    if bool(ecgi.withheld(study)) == bool(study.find(keys.MOVIE)):  # A fault was overruled, or stands again.
        ecgi.put_maps(study)
    chamber = ChamberChoice("la" if study.settings(EcgiSettings).atrial else "epicardium", "given", 1.0)
    if study.chamber_choice() != chamber:
        study.set_value(schema.CHAMBER, chamber)
        label_surfaces(study)


def _without_scene(source: Any, labels: Labels | None) -> Any:
    """A node's content as something that pickles. Files and records stay as they are."""
    if isinstance(source, vtkMRMLMarkupsNode):
        return read_markups(source)
    if isinstance(source, vtkMRMLModelNode):
        return model_surface(source)
    if isinstance(source, vtkMRMLSegmentationNode):
        return anatomy_reader(source, labels)
    return Path(source) if isinstance(source, str) else source


ANALYSIS = replace(ecgi_report.ANALYSIS, follows=(LANDMARKS, ACCEPTANCE), update=_update)
