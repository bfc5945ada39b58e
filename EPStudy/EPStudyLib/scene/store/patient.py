"""What studies share: a patient has one heart, and each export one fusion and one set of lesions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from slicer import vtkMRMLScene

from EPStudyLib import codec
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.geometry.wall.measures import ImagedScar
from EPStudyLib.records import Anatomy, Landmarks, Orientation, Recording, Surface, Tissue, Volume
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.folder import Folder
from EPStudyLib.scene.store.nodes import read_markups, write_markups

if TYPE_CHECKING:
    from EPStudyLib.geometry.registration.hearts import HeartFit

LANDMARK_NAMES = ("Apex", "Base", "Anterior RV insertion", "Inferior RV insertion")
_READING = ("convention", "mirrored", "wall_assumed", "scan", "warnings", "labels")
_LANDMARKS_AS_FOUND = schema.Key[dict[str, Any]]("landmarks.found", {})


class Export(Folder):
    """The maps of one procedure, which have the mapping system's frame."""

    mark = (schema.KIND_ATTRIBUTE, "export")

    def templates(self) -> dict[str, Recording]:
        names = self.value(schema.TEMPLATE_NAMES)
        found = {name: self.recording(schema.TEMPLATE.format(n)) for n, name in enumerate(names)}
        return {name: recording for name, recording in found.items() if recording is not None}

    def set_templates(self, templates: Mapping[str, Recording]) -> None:
        self.set_value(schema.TEMPLATE_NAMES, list(templates))
        for number, template in enumerate(templates.values()):
            self.set_recording(schema.TEMPLATE.format(number), template)

    def unloaded_maps(self) -> dict[str, Surface]:
        """The surfaces, with the vendor's values, of the maps that no study holds."""
        names = self.value(schema.OTHER_MAP_NAMES)
        found = {name: self.record(schema.OTHER_MAP.format(n), Surface) for n, name in enumerate(names)}
        return {name: surface for name, surface in found.items() if surface is not None}

    def set_unloaded_map(self, name: str, surface: Surface | None) -> None:
        """None, once a study holds the map."""
        names = list(dict.fromkeys([*self.value(schema.OTHER_MAP_NAMES), name]))
        self.set_value(schema.OTHER_MAP_NAMES, names)
        self.set_record(schema.OTHER_MAP.format(names.index(name)), surface)


class Heart(Folder):
    """The label map, its image, its named surfaces and the LV landmarks, in the scene's coordinates.

    With no segmentation it holds only the landmarks, of a bare map.
    """

    mark = (schema.KIND_ATTRIBUTE, "heart")

    def anatomy(self) -> Anatomy | None:
        stored = self.arrays(schema.ANATOMY)
        if not stored:
            return None
        thorax = Volume(stored["thorax"], stored["thorax_to_ras"]) if "thorax" in stored else None
        heart = Volume(stored["heart"], stored["heart_to_ras"])
        return replace(
            codec.decode(Anatomy, self.value(schema.READING) | {"heart": None}), heart=heart, thorax=thorax
        )

    def set_anatomy(self, anatomy: Anatomy, orientation: Orientation | None = None) -> None:
        arrays = {"heart": anatomy.heart.voxels, "heart_to_ras": anatomy.heart.index_to_ras}
        if anatomy.thorax is not None:
            arrays |= {"thorax": anatomy.thorax.voxels, "thorax_to_ras": anatomy.thorax.index_to_ras}
        self.set_arrays(schema.ANATOMY, arrays)
        self.set_value(schema.READING, {name: getattr(anatomy, name) for name in _READING})
        self.set_value(schema.ORIENTATION, orientation)

    def orientation(self) -> Orientation:
        """How the anatomy lies. Where that is not known, it lies as in the patient."""
        return (self.find(schema.ANATOMY) and self.value(schema.ORIENTATION)) or Orientation()

    def image(self) -> Volume | None:
        """The CT or MR image round the heart."""
        return self.record(schema.IMAGE, Volume)

    def set_image(self, image: Volume | None) -> None:
        self.set_record(schema.IMAGE, image)

    def scar(self) -> ImagedScar | None:
        """From the second image if one was given, or else from the anatomy's own label."""
        if stored := self.arrays(schema.SCAR):
            wall = Anatomy(Volume(stored["voxels"], stored["index_to_ras"]))
            return ImagedScar(wall, stored.get("enhancement_percent"))
        anatomy = self.anatomy()
        return ImagedScar(anatomy) if anatomy and anatomy.has(Tissue.SCAR) else None

    def set_scar(self, scar: ImagedScar | None, fit: "HeartFit | None" = None) -> None:
        found = fit and {"median_residual_mm": fit.median_residual_mm, "warnings": fit.warnings}
        self.set_value(schema.SCAR_FIT, found or {})
        if scar is None:
            self.remove(schema.SCAR)
            return
        arrays = {"voxels": scar.anatomy.heart.voxels, "index_to_ras": scar.anatomy.heart.index_to_ras}
        if scar.enhancement_percent is not None:
            arrays["enhancement_percent"] = scar.enhancement_percent
        self.set_arrays(schema.SCAR, arrays)

    def surface_roles(self) -> dict[str, str]:
        """By name: `lv`, `rv`, `epicardium`, the atria and vessels, and any other segment's own."""
        roles = {name: schema.SURFACE.format(n) for n, name in enumerate(self.value(schema.SURFACE_NAMES))}
        return {
            name: role for name, role in roles.items() if self.find(role) and self.find(role).GetPolyData()
        }

    def surfaces(self) -> dict[str, Surface]:
        return {
            name: from_polydata(self.find(role).GetPolyData()) for name, role in self.surface_roles().items()
        }

    def set_surfaces(self, surfaces: Mapping[str, Surface]) -> None:
        for number in range(len(self.value(schema.SURFACE_NAMES))):
            self.remove(schema.SURFACE.format(number))
        self.set_value(schema.SURFACE_NAMES, list(surfaces))
        for number, (name, surface) in enumerate(surfaces.items()):
            model = self.ensure(schema.SURFACE.format(number), "vtkMRMLModelNode", name)
            model.SetAndObserveMesh(to_polydata(surface))

    def landmarks(self) -> Landmarks | None:
        """The markups as they stand. Once moved, they are the user's."""
        if self.find(schema.LANDMARKS) is None:
            return None
        placed = read_markups(self.find(schema.LANDMARKS))
        if len(placed) != len(LANDMARK_NAMES):
            raise InputError(
                f"There are {len(placed)} LV landmarks, not {len(LANDMARK_NAMES)}.",
                remedy=f"Place these in order, or reset them: {', '.join(LANDMARK_NAMES)}.",
            )
        as_set = self.landmarks_as_set()
        if np.allclose(placed.positions_mm, as_set.points_mm, atol=0.01):
            return as_set
        return Landmarks.from_points(placed.positions_mm, "user", as_set.mirrored)

    def landmarks_as_set(self) -> Landmarks:
        """Where `set_landmarks` last put them, wherever they were dragged since."""
        return Landmarks.from_points(**self.value(schema.LANDMARKS_AS_SET))

    def landmarks_as_found(self) -> Landmarks | None:
        """Where the anatomy alone puts them."""
        stored = self.value(_LANDMARKS_AS_FOUND)
        return Landmarks.from_points(**stored) if stored else None

    def set_landmarks_as_found(self, landmarks: Landmarks | None) -> None:
        self.set_value(_LANDMARKS_AS_FOUND, _stored(landmarks) if landmarks else {})

    def set_landmarks(self, landmarks: Landmarks) -> None:
        self.set_value(schema.LANDMARKS_AS_SET, _stored(landmarks))
        markups = self.ensure(schema.LANDMARKS, "vtkMRMLMarkupsFiducialNode", "LV landmarks")
        markups.SetAndObserveTransformNodeID(None)
        write_markups(markups, LANDMARK_NAMES, landmarks.points_mm)
        markups.SetFixedNumberOfControlPoints(True)


def _stored(landmarks: Landmarks) -> dict[str, Any]:
    return {name: getattr(landmarks, name) for name in ("points_mm", "source", "mirrored")}


class Patient(Folder):
    """One heart, and the exports and non-invasive studies on it."""

    mark = (schema.KIND_ATTRIBUTE, "patient")

    @classmethod
    def create(cls, scene: vtkMRMLScene, name: str, parent: Folder | None = None) -> Self:
        patient = super().create(scene, name, parent)
        patient._add_heart()
        return patient

    @property
    def heart(self) -> Heart:
        if self.find(schema.HEART) is None:
            self._add_heart()
        return Heart(self.scene, self.find(schema.HEART))

    def _add_heart(self) -> None:
        self.node.SetNodeReferenceID(schema.HEART, Heart.create(self.scene, "Anatomy", self).node.GetID())

    def delete(self) -> None:
        self.heart.delete()
        super().delete()


def patient_of(folder: Folder) -> Patient:
    """The patient that an export or a study is filed under. One that the user deleted is replaced."""
    parent = folder.node.GetNodeReference(schema.PARENT)
    if Export.is_node_of(parent):
        return patient_of(Export(folder.scene, parent))
    if parent is None:
        folder.move_into(Patient.create(folder.scene, "Patient"))
    return Patient(folder.scene, folder.node.GetNodeReference(schema.PARENT))
