"""Putting the maps of an export into the scene."""

from slicer import vtkMRMLScene

from EPStudyLib.jobs.preparation import LoadedMap
from EPStudyLib.logic import chambers
from EPStudyLib.logic.points import map_points
from EPStudyLib.records import MappingStudy, Sites
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.display import show_dots, show_lesions
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import write_dots, write_markups
from EPStudyLib.scene.store.patient import Export, Patient
from EPStudyLib.scene.study import MAP, Study

_MANY_POINTS = 5000  # Large dots would then hide the map.


def add_export(scene: vtkMRMLScene, fingerprint: str, patient: Patient | None = None) -> Export:
    export = Export.create(scene, "Export", patient or Patient.create(scene, "Patient"))
    export.set_value(schema.FINGERPRINT, fingerprint)
    return export


def add_map(parent: Export, loaded: LoadedMap) -> Study:
    """A new study that holds one map of an export, and all that analysing it again would need."""
    export, chamber = loaded.export, loaded.chamber
    study = Study.create(parent.scene, chamber.name or "Map", parent)
    study.set_value(schema.SOURCE, {"map": chamber.name, "format": export.format, "system": export.system})
    study.set_value(chambers.RECOGNISED, loaded.recognised)
    if len(chamber.surface.triangles):
        study.set_surface(MAP, "map", chamber.surface)
        transforms = map(parent.node.GetNodeReferenceID, (schema.WARP, schema.FUSION))
        study.find(MAP).SetAndObserveTransformNodeID(next(filter(None, transforms), None))
        study.set_value(schema.MAP_BOUNDS_MM, study.find(MAP).GetMesh().GetBounds())
        study.set_arrays(schema.CUTOUTS, {"triangles": chamber.cutouts})
        study.set_value(schema.VENDOR_MAPS, list(chamber.surface.arrays))
        _add_markers(study, chamber.points, export.lesions)
    study.set_sites(schema.POINTS, chamber.points)
    if chamber.signals is not None:
        study.set_signals(chamber.signals)
    summary = {
        "map": chamber.name,
        "format": export.format,
        "points": len(chamber.points),
        "ablation_sites": len(export.lesions),
    }
    study.set_findings("export", Findings(summary, warnings=(*export.warnings, *chamber.warnings)))
    chambers.keep_choice(study, loaded.choice)
    map_points(study)
    return study


def _add_markers(study: Study, points: Sites, lesions: Sites) -> None:
    if len(points):
        dots = study.ensure(schema.POINT_DOTS, "vtkMRMLModelNode", "mapping points")
        write_dots(dots, points.positions_mm)
        study.attach_to_map(schema.POINT_DOTS)
        show_dots(dots, (0.1, 0.1, 0.1), 3 if len(points) < _MANY_POINTS else 1)
    if len(lesions) and study.find(schema.LESIONS) is None:
        study.set_sites(schema.LESIONS, lesions)
        place_lesions(study)


def place_lesions(study: Study) -> None:
    """Put the ablation sites where the export has them, even if their node was deleted, and lock them."""
    exported = study.sites(schema.LESIONS)
    markups = study.ensure(schema.LESION_MARKUPS, "vtkMRMLMarkupsFiducialNode", "ablation sites")
    write_markups(markups, exported.ids, exported.positions_mm)
    markups.SetLocked(True)  # Else a drag that is meant to turn the heart can move a site.
    study.attach_to_map(schema.LESION_MARKUPS)
    show_lesions(markups)


def share_export(parent: Export, export: MappingStudy) -> None:
    """Keep what any of its maps may need: the templates, and the surface of each map that is not loaded."""
    parent.set_templates(export.templates)
    loaded = [
        study.value(schema.SOURCE)["map"] for study in Study.all_in(parent.scene) if study.export == parent
    ]
    for own in export.maps:
        parent.set_unloaded_map(
            own.name, own.surface if own.surface.arrays and own.name not in loaded else None
        )
