"""A study in the scene: its records, its surfaces and what analyses found."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from itertools import product
from typing import Self

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLScriptedModuleNode

from EPStudyLib import codec
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import from_polydata, set_point_array, shape_checksum, to_polydata
from EPStudyLib.notices import Notice, fault
from EPStudyLib.records import (
    Anatomy,
    Array,
    ChamberChoice,
    ChamberMap,
    Columns,
    Floats,
    Landmarks,
    Placement,
    PointSignals,
    Quantity,
    Recording,
    Sites,
    Surface,
)
from EPStudyLib.records.consent import Consent
from EPStudyLib.records.edits import Edits
from EPStudyLib.records.filters import reasons
from EPStudyLib.records.findings import CUTOFFS, ON_CT, SEGMENTS, Findings, blanked, withheld_by
from EPStudyLib.records.quantity import ATRIUM_MV, BIPOLAR, as_shown, quantity_named
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.bundles import adopt_bundle
from EPStudyLib.scene.store.folder import Folder
from EPStudyLib.scene.store.migrations import upgrade
from EPStudyLib.scene.store.nodes import read_markups, scalar_names, to_vtk_matrix, world_placement
from EPStudyLib.scene.store.patient import Export, Heart, Patient, patient_of
from EPStudyLib.scene.store.schema import CT, MAP
from EPStudyLib.scene.store.warps import write_warp

__all__ = ["CT", "MAP", "Study"]

TRACE_NAMES = ("bipolar_mv", "unipolar_mv", "ecg_mv")
_PARTED = (
    "The map's surface was moved or edited apart from its points, so its results are withheld. "
    "Load the export again. Move a map only through its fusion transform, and do not harden that."
)


class Study(Folder):
    """One catheter map, one non-invasive study or a heart alone, with everything derived from it.

    The map, its points and its lesions keep the mapping system's coordinates and sit under the
    fusion transform. Everything else is in the scene's coordinates, which are the CT's.
    """

    mark = (schema.VERSION_ATTRIBUTE, str(schema.FORMAT_VERSION))

    def __init__(self, scene: vtkMRMLScene, node: vtkMRMLScriptedModuleNode) -> None:
        super().__init__(scene, node)
        for step in upgrade(scene, node):
            step(self)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @classmethod
    def create(cls, scene: vtkMRMLScene, name: str, parent: Folder | None = None) -> Self:
        """In an export or a patient; with no `parent`, of a new patient."""
        return super().create(scene, name, parent or Patient.create(scene, "Patient"))

    @classmethod
    def is_node_of(cls, node: vtkMRMLNode | None) -> bool:
        return node is not None and bool(node.GetAttribute(schema.VERSION_ATTRIBUTE))

    # What it shares

    @property
    def patient(self) -> Patient:
        return patient_of(self)

    @property
    def heart(self) -> Heart:
        return self.patient.heart

    @property
    def export(self) -> Export | None:
        parent = self.node.GetNodeReference(schema.PARENT)
        return Export(self.scene, parent) if Export.is_node_of(parent) else None

    def of_same_patient(self) -> list["Study"]:
        """The patient's studies, this one included."""
        patient = self.patient
        return [study for study in Study.all_in(self.scene) if study.patient == patient]

    def of_same_export(self) -> list["Study"]:
        export = self.export
        return [study for study in Study.all_in(self.scene) if study.export == export] if export else [self]

    def holder(self, name: str) -> Folder:
        if name in schema.OF_THE_HEART:
            return self.heart
        return (self.export or self) if name in schema.OF_THE_EXPORT else self

    def roles(self) -> list[str]:
        """Its own, and those that it shares."""
        shared = sorted(role for role in schema.OF_THE_HEART | schema.OF_THE_EXPORT if self.find(role))
        return list(dict.fromkeys(super().roles() + shared))

    # Surfaces

    def layers(self) -> dict[str, str]:
        """The titles of the surfaces that carry maps, by role."""
        return {role: title for role, title in self.value(schema.LAYERS).items() if self.find(role)}

    def set_surface(self, role: str, title: str, surface: Surface) -> None:
        """Add or replace a surface that carries maps."""
        self.ensure(role, "vtkMRMLModelNode", title).SetAndObserveMesh(to_polydata(surface))
        self.set_value(schema.LAYERS, self.layers() | {role: title})
        self._remove_withheld_maps()

    def surface(self, role: str = MAP) -> Surface:
        """A surface with all its maps, in its own coordinates."""
        model = self.find(role)
        if model is None or model.GetPolyData() is None:
            raise InputError(f"The study {self.name!r} has no {role} surface.")
        return from_polydata(model.GetPolyData())

    def map_names(self, role: str = MAP) -> list[str]:
        """The arrays of a surface that can be shown."""
        hidden = {"valve", *self.all_withheld()}
        return [name for name in scalar_names(self.find(role)) if name not in hidden]

    def world_surface(self, role: str = MAP) -> Surface:
        surface = self.surface(role)
        return (
            self.placement().placed(surface)
            if role == MAP
            else world_placement(self.find(role)).placed(surface)
        )

    def shape_key(self, role: str = MAP) -> int:
        """A key for `cached` that follows the surface's shape. Its MTime would not do: drawing changes it."""
        return shape_checksum(self.find(role).GetPolyData())

    def set_maps(self, role: str, maps: Mapping[str, Array]) -> None:
        """Add or replace point arrays of a surface. A withheld one never gets there."""
        mesh, withheld = self.find(role).GetMesh(), self.all_withheld()
        for name, values in maps.items():
            if name not in withheld:
                set_point_array(mesh, name, values)
        mesh.Modified()

    def remove_maps(self, names: Iterable[str], roles: Iterable[str] | None = None) -> None:
        """Take point arrays off some surfaces, or off all."""
        for name, role in product(names, self.layers() if roles is None else roles):
            self.find(role).GetMesh().GetPointData().RemoveArray(name)

    def quantity(self, name: str) -> Quantity:
        """As last described. A colour scale that the user chose outlives a re-run."""
        text = self.node.GetParameter(schema.QUANTITIES)
        stored = self.cached("quantities", text, lambda: self.value(schema.QUANTITIES)).get(name)
        described = stored or quantity_named(name)
        is_unfit = stored is None and self.chamber_choice().is_atrial  # The usual scales are a ventricle's.
        if is_unfit and name == BIPOLAR.name:
            described, is_unfit = replace(described, limits=ATRIUM_MV), False
        described = as_shown(
            described,
            is_vendors=name in self.value(schema.VENDOR_MAPS),
            has_cutoffs=not (is_unfit or self.withheld(CUTOFFS)),
        )
        return replace(described, limits=self.value(schema.CHOSEN_LIMITS).get(name, described.limits))

    def describe(self, *quantities: Quantity) -> None:
        """Set how arrays are labelled and coloured."""
        self.set_value(schema.QUANTITIES, self.value(schema.QUANTITIES) | {q.name: q for q in quantities})

    # The export

    def chamber(self) -> ChamberMap:
        """The catheter map with all its present maps, in its own coordinates."""
        surface = self.surface()
        return ChamberMap(
            self.name, surface, self.points(), self.signals(), self.arrays(schema.CUTOUTS)["triangles"]
        )

    def chamber_choice(self) -> ChamberChoice:
        return self.value(schema.CHAMBER)

    def points(self) -> Sites:
        return self.sites(schema.POINTS)

    def edits(self) -> Edits:
        """With each point that a filter leaves out among the excluded. Change them through `Document`."""

        def read() -> Edits:
            stored = self.value(schema.EDITS)
            by_hand = {point: True for point, is_out in stored.excluded.items() if is_out}
            return replace(stored, excluded=dict.fromkeys(self.filtered(), True) | by_hand)

        return self.cached("edits", self.node.GetParameter(schema.EDITS), read)

    def filtered(self) -> dict[str, str]:
        """Why a filter leaves a point out, by its id. What the user said of the point itself comes first."""

        def read() -> dict[str, str]:
            stored = self.value(schema.EDITS)
            if not stored.filters:
                return {}
            ids = self.points().ids
            texts = reasons(stored.filters, self.arrays(schema.POINT_QUALITY), len(ids))
            return {ids[n]: str(texts[n]) for n in np.flatnonzero(texts) if ids[n] not in stored.excluded}

        return self.cached("filtered", self.node.GetParameter(schema.EDITS), read)

    def edited_points(self) -> Sites:
        """The export's values as the user has left them, with columns that mark the edited points."""
        points, edits = self.points(), self.edits()
        values = edits.applied(points.values, points.ids, points.values) | edits.marks(points.ids)
        return replace(points, values=values)

    def lesions(self) -> Sites:
        """The ablation sites in the map's coordinates, with any that the user added or removed."""
        exported, markups = self.sites(schema.LESIONS), self.find(schema.LESION_MARKUPS)
        if markups is None:
            return Sites()
        placed = read_markups(markups)
        positions_mm = self.shown_placement().to_map(placed.positions_mm)
        if placed.ids == exported.ids and np.allclose(positions_mm, exported.positions_mm, atol=0.01):
            return exported
        return Sites(placed.ids, positions_mm)

    def signals(self) -> PointSignals | None:
        stored = self.arrays(schema.SIGNALS)
        for name in TRACE_NAMES:
            stored |= self.arrays(schema.TRACES.format(name))
        return codec.from_arrays(PointSignals, stored) if stored else None

    def set_signals(self, signals: PointSignals) -> None:
        """The scene shares the traces' memory, which can be gigabytes."""
        values = {field.name: getattr(signals, field.name) for field in fields(signals)}
        for name in TRACE_NAMES:
            role, traces = schema.TRACES.format(name), values.pop(name)
            self.remove(role)
            if traces is not None:
                adopt_bundle(self.data_node(role), name, traces)
        self.set_arrays(schema.SIGNALS, {name: value for name, value in values.items() if value is not None})

    def templates(self) -> dict[str, Recording]:
        """The ECG templates that came with the export."""
        return self.export.templates() if self.export else {}

    def other_maps(self) -> dict[str, "Study | Surface"]:
        """The export's other maps by name: each is a study, or the vendor's surface if it is not loaded."""
        loaded = [own for own in self.of_same_export() if own != self and own.find(MAP)]
        unloaded = self.export.unloaded_maps() if self.export else {}
        return unloaded | {own.value(schema.SOURCE)["map"]: own for own in loaded}

    # The heart and the frame

    def anatomy(self) -> Anatomy | None:
        return self.heart.anatomy()

    def landmarks(self) -> Landmarks | None:
        """The heart's, in the scene's coordinates; None if this study can have no AHA segments."""
        applies = self.chamber_choice().has_segments and not self.withheld(SEGMENTS)
        return self.heart.landmarks() if applies else None

    def placement(self) -> Placement:
        """Into the frame of all results. While the fusion is withheld, that is the map's own."""
        return Placement() if self.withheld(ON_CT) else self.shown_placement()

    def shown_placement(self) -> Placement:
        """Where the scene shows the map. It shows a refused fit too, for the user to judge or mend."""
        return Placement() if self.find(MAP) is None else world_placement(self.find(MAP))

    def map_to_world(self) -> Floats:
        """The rigid part of `placement`."""
        return self.placement().matrix

    def set_placement(self, placement: Placement) -> None:
        """Place all the maps of the export. They lie under the warp, and that under the rigid fusion."""
        if placement.warp:
            write_warp(self.ensure(schema.WARP, "vtkMRMLGridTransformNode", "warp"), placement.warp)
        else:
            self.remove(schema.WARP)
        self.set_fusion(placement.matrix)

    def set_fusion(self, map_to_ct: Floats) -> None:
        """Change the rigid part alone."""
        transform = self.ensure(schema.FUSION, "vtkMRMLLinearTransformNode", "map to CT")
        transform.SetMatrixTransformToParent(to_vtk_matrix(map_to_ct))
        if self.find(MAP) is not None:  # Slicer's sliders would turn it about the mapping system's origin.
            transform.SetCenterOfTransformation(self.find(MAP).GetMesh().GetCenter())
        if warp := self.find(schema.WARP):
            warp.SetAndObserveTransformNodeID(transform.GetID())
        for study in self.of_same_export():
            for role in study.roles():
                if role == MAP or study.find(role).GetAttribute(schema.ATTACHED_ATTRIBUTE):
                    study.find(role).SetAndObserveTransformNodeID((warp or transform).GetID())

    def attach_to_map(self, role: str) -> None:
        """Declare that a node has the map's coordinates, so that it goes wherever a fusion takes the map."""
        self.find(role).SetAttribute(schema.ATTACHED_ATTRIBUTE, "1")
        self.find(role).SetAndObserveTransformNodeID(self.find(MAP).GetTransformNodeID())

    # Analyses

    def findings(self) -> dict[str, Findings]:
        """By analysis, in the order in which they first ran. A withheld number is None."""
        withheld, shown = self.all_withheld(), {}
        for name, found in self.stored_findings().items():
            summary = dict.fromkeys(found.summary) if name in withheld else blanked(found.summary, withheld)
            shown[name] = replace(found, summary=summary)
        return shown

    def set_findings(self, analysis: str, findings: Findings) -> None:
        """The maps that its faults withhold leave the surfaces at once."""
        self.set_value(schema.FINDINGS, self.stored_findings() | {analysis: findings})
        self._remove_withheld_maps()

    def set_notices(self, source: str, notices: Iterable[Notice]) -> None:
        """Replace the notices of an analysis or a check, and leave its results as they are."""
        found = self.stored_findings().get(source, Findings())
        self.set_findings(source, replace(found, warnings=tuple(notices)))

    def remove_findings(self, analysis: str) -> None:
        self.set_value(schema.FINDINGS, {n: f for n, f in self.stored_findings().items() if n != analysis})

    def point_values(self) -> Columns:
        """The vendor's values at the mapping points, then those of each analysis, but none withheld."""
        withheld = self.all_withheld()
        columns: Columns = self.points().values | self.arrays(schema.EDITED_POINTS)
        for analysis in self.stored_findings():
            columns |= self.arrays(schema.ANALYSIS_POINTS.format(analysis))
        return {name: values for name, values in columns.items() if name not in withheld}

    def stored_findings(self) -> dict[str, Findings]:
        """Withheld or not."""
        text = self.node.GetParameter(schema.FINDINGS)
        return dict(self.cached("findings", text, lambda: self.value(schema.FINDINGS)))

    # The gate

    def notices(self, *sources: str) -> list[Notice]:
        """Those of some analyses and checks, or of all. An accepted fault has become a doubt."""
        accepted, findings = self.value(schema.ACCEPTED), self.stored_findings()
        if self._is_parted_from_its_points():
            everything = (ON_CT, *findings.keys() - {"export", "anatomy"}, *self.value(schema.POINT_MAPS))
            findings["map"] = Findings(warnings=(fault("map_moved_apart", _PARTED, withholds=everything),))
        return Consent(frozenset(accepted)).applied(
            notice
            for name, found in findings.items()
            if name in sources or not sources
            for notice in found.warnings
        )

    def set_accepted(self, notices: Iterable[Notice]) -> None:
        self.set_value(schema.ACCEPTED, list(map(str, notices)))
        self._remove_withheld_maps()

    def withheld(self, name: str) -> Notice | None:
        """The fault that keeps something back, if there is one. `records.findings` explains the names."""
        return self.all_withheld().get(name)

    def all_withheld(self) -> Mapping[str, Notice]:
        stored = map(self.node.GetParameter, (schema.FINDINGS, schema.ACCEPTED))
        inputs = (*stored, self._is_parted_from_its_points())
        return self.cached("withheld", inputs, lambda: withheld_by(self.notices(), self.stored_findings()))

    def _remove_withheld_maps(self) -> None:
        """Slicer's own modules could show them. The vendor's colouring is input, which is never lost."""
        if names := self.all_withheld().keys() - set(self.value(schema.VENDOR_MAPS)):
            self.remove_maps(names, [role for role in self.layers() if self.find(role).GetMesh()])

    def _is_parted_from_its_points(self) -> bool:
        model, as_loaded = self.find(MAP), self.value(schema.MAP_BOUNDS_MM)
        if model is None or model.GetMesh() is None or as_loaded is None:
            return False
        return math.dist(model.GetMesh().GetBounds(), as_loaded) > 0.02
