"""Bringing the studies of a saved scene up to the present format."""

from collections.abc import Callable
from typing import Any

import numpy as np
from slicer import vtkMRMLScene, vtkMRMLScriptedModuleNode

from EPStudyLib import codec
from EPStudyLib.controls import ACCEPT_FIT
from EPStudyLib.errors import InputError
from EPStudyLib.notices import doubt, fault, note, packed
from EPStudyLib.packages import logic_modules
from EPStudyLib.records import Recording, Surface
from EPStudyLib.records.edits import Edits
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.bundles import LAYOUT, hold_bytes, keep_out_of_trees
from EPStudyLib.scene.store.folder import Folder
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.store.patient import Export, Heart, Patient

_EDITS_BY_INDEX = ("duration.corrections", "abnormal.labels", "pace.corrections")
_CHOSEN_POINTS = ("duration.chosen_point", "abnormal.chosen_point", "pace.chosen_site")
_FINDINGS = schema.Key[dict[str, Any]](schema.FINDINGS, {})
_FUSION_FAULT = schema.Key("fusion.fault", "")
_FUSION_ACCEPTED = schema.Key("fusion.accepted", False)


def upgrade(scene: vtkMRMLScene, node: vtkMRMLScriptedModuleNode) -> list[Callable[[Any], None]]:
    """Run the shared steps. Returns each library's own, from its `MIGRATIONS`, to be run on the study."""
    version = node.GetAttribute(schema.VERSION_ATTRIBUTE)
    if not version.isdigit() or int(version) > schema.FORMAT_VERSION:
        raise InputError(
            f"The study {node.GetName()!r} has format {version}; this EPMapping reads up to "
            f"format {schema.FORMAT_VERSION}.",
            remedy="Update EPMapping to open it.",
        )
    _move_data_out_of_volumes(scene)
    for earlier in range(int(version), schema.FORMAT_VERSION):
        for step in _STEPS[earlier]:
            step(Folder(scene, node))
        node.SetAttribute(schema.VERSION_ATTRIBUTE, str(earlier + 1))
    return [
        step
        for earlier in range(int(version), schema.FORMAT_VERSION)
        for module in logic_modules()
        for step in getattr(module, "MIGRATIONS", {}).get(earlier, ())
    ]


def fold_into_recording(study: Folder, role: str, key: str) -> None:
    """Formats 1 and 2 kept what a recording's file stated under a key beside it."""
    stated = study.value(schema.Key[dict[str, Any]](key, {}))
    if stated and (recording := study.recording(role)):
        study.set_recording(role, codec.decode(Recording, vars(recording) | stated))
    study.node.UnsetParameter(key)


def _move_data_out_of_volumes(scene: vtkMRMLScene) -> None:
    """Formats 1 and 2 kept arrays in volume nodes, which Slicer offers in every slice view."""
    volumes = [own for own in nodes_of_class(scene, "vtkMRMLScalarVolumeNode") if own.GetAttribute(LAYOUT)]
    holders = nodes_of_class(scene, "vtkMRMLScriptedModuleNode")
    for holder in holders if volumes and not scene.IsImporting() else ():
        folder = Folder(scene, holder)
        if holder.GetAttribute(schema.KIND_ATTRIBUTE) or holder.GetAttribute(schema.VERSION_ATTRIBUTE):
            keep_out_of_trees(holder)
        for role in [role for role in folder.roles() if folder.find(role) in volumes]:
            image, layout = folder.find(role).GetImageData(), folder.find(role).GetAttribute(LAYOUT)
            folder.remove(role)
            node = folder.data_node(role)
            if image is not None:  # Or else it was saved without its data, which is said when that is read.
                hold_bytes(node, image.GetPointData().GetScalars(), layout)


def _give_patient_and_export(study: Folder) -> None:
    """A format-1 study held its own heart and fusion. Hearts that are alike in everything become one."""
    twins = (patient for patient in Patient.all_in(study.scene) if _has_heart_of(patient.heart, study))
    if (patient := next(twins, None)) is None:
        patient = Patient.create(study.scene, "Patient")
        _hand_over(study, patient.heart, schema.OF_THE_HEART)
    else:
        for name in schema.OF_THE_HEART:
            study.remove(name)
            study.node.UnsetParameter(name)
    parent: Folder = patient
    if study.find(schema.POINTS) or study.find(schema.MAP):
        parent = Export.create(study.scene, "Export", patient)
        _hand_over(study, parent, schema.OF_THE_EXPORT)
    study.move_into(parent)


def _hand_over(study: Folder, holder: Folder, names: frozenset[str]) -> None:
    for name in sorted(names):
        if (node := study.find(name)) is not None:
            holder.adopt(name, node)
            study.node.SetNodeReferenceID(name, None)
        if text := study.node.GetParameter(name):
            holder.node.SetParameter(name, text)
            study.node.UnsetParameter(name)


def _has_heart_of(heart: Heart, study: Folder) -> bool:
    try:
        own, other = (folder.arrays(schema.ANATOMY) for folder in (study, heart))
    except InputError:  # Saved without its data; that is said when the heart is needed.
        return False
    if not own or own.keys() != other.keys() or not all(np.array_equal(own[n], other[n]) for n in own):
        return False
    if any(folder.find(schema.LANDMARKS) is None or folder.find(schema.IMAGE) for folder in (study, heart)):
        return False
    first, second = (read_markups(folder.find(schema.LANDMARKS)).positions_mm for folder in (study, heart))
    return first.shape == second.shape and np.allclose(first, second, atol=1e-6, rtol=0)


def _gather_edits(study: Folder) -> None:
    """Format 2 kept each module's edits and chosen point apart, by the point's index."""
    bounds, labels, beats = (study.value(schema.Key[dict[str, Any]](name, {})) for name in _EDITS_BY_INDEX)
    ids = study.sites(schema.POINTS).ids if bounds or labels or beats else ()
    edits = {
        "excluded": {ids[int(n)]: True for n, own in bounds.items() if own is None},
        "bounds_ms": {ids[int(n)]: own for n, own in bounds.items() if own is not None},
        "labels": {ids[int(n)]: own for n, own in labels.items()},
        "beats_ms": {ids[int(n)]: own for n, own in beats.items()},
    }
    study.set_value(schema.EDITS, Edits(**edits))
    chosen = (study.value(schema.Key(name, None)) for name in _CHOSEN_POINTS)
    study.set_value(schema.SELECTED, next((index for index in chosen if index is not None), None))
    for name in (*_EDITS_BY_INDEX, *_CHOSEN_POINTS):
        study.node.UnsetParameter(name)


def _give_notices(study: Folder) -> None:
    """Format 2 had warnings as bare text, some of them listed as notes, and one fault: the fusion's."""
    findings = study.value(_FINDINGS)
    for found in findings.values():
        notes = found.pop("notes", ())
        found["warnings"] = packed(
            (note if text in notes else doubt)("unsorted", text) for text in found["warnings"]
        )
    if cause := study.value(_FUSION_FAULT):
        misfit = fault("fusion_misfit", cause, ACCEPT_FIT, withholds=[ON_CT], can_be_overruled=True)
        fusion = findings.setdefault("fusion", {"summary": {}, "settings": {}, "warnings": []})
        fusion["warnings"] += packed([misfit])
        study.set_value(schema.ACCEPTED, [cause] if study.value(_FUSION_ACCEPTED) else [])
    study.set_value(_FINDINGS, findings)
    for key in (_FUSION_FAULT, _FUSION_ACCEPTED):
        study.node.UnsetParameter(key)


def _leave_copies_to_the_export(study: Folder) -> None:
    """In format 2 each map held a copy of the export's templates, and of its other maps."""
    if not Export.is_node_of(parent := study.node.GetNodeReference(schema.PARENT)):
        return
    export, copies = Export(study.scene, parent), Export(study.scene, study.node)
    nodes = nodes_of_class(study.scene, "vtkMRMLScriptedModuleNode")
    members = [Folder(study.scene, node) for node in nodes if node.GetNodeReference(schema.PARENT) is parent]
    known = {*export.value(schema.OTHER_MAP_NAMES), *(own.value(schema.SOURCE).get("map") for own in members)}
    for number, name in enumerate(study.value(schema.OTHER_MAP_NAMES)):
        role = schema.OTHER_MAP.format(number)
        if name not in known and (stored := study.arrays(role)):
            export.set_unloaded_map(
                name, Surface(stored.pop(".vertices_mm"), stored.pop(".triangles"), stored)
            )
        study.remove(role)
    export.set_templates(export.templates() or copies.templates())
    for number in range(len(study.value(schema.TEMPLATE_NAMES))):
        study.remove(schema.TEMPLATE.format(number))
    for key in (schema.OTHER_MAP_NAMES, schema.TEMPLATE_NAMES):
        study.node.UnsetParameter(key)


def _mark_as_saved(study: Folder) -> None:
    study.set_value(schema.IS_AS_SAVED, True)


_STEPS = {
    1: (_give_patient_and_export,),
    2: (_gather_edits, _give_notices, _leave_copies_to_the_export, _mark_as_saved),
}
