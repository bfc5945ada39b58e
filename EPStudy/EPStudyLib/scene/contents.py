"""Putting an export or a heart into a study."""

from slicer import vtkMRMLScene

from EPStudyLib.records import ChamberMap, MappingStudy, Sites
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.display import show_dots, show_lesions
from EPStudyLib.scene.nodes import write_dots, write_markups
from EPStudyLib.scene.study import MAP, Study


def add_map(scene: vtkMRMLScene, export: MappingStudy, chamber: ChamberMap) -> Study:
    """A new study that holds one map of an export, and all that analysing it again would need."""
    study = Study.create(scene, chamber.name or "Map")
    study.set_value("export", {"map": chamber.name, "format": export.format, "system": export.system})
    if len(chamber.surface.triangles):
        study.set_surface(MAP, "map", chamber.surface)
        study.set_value("map_bounds_mm", study.find(MAP).GetMesh().GetBounds())
        study.set_arrays("cutouts", {"triangles": chamber.cutouts})
        study.set_value("vendor_maps", list(chamber.surface.arrays))
        _add_markers(study, chamber.points, export.lesions)
    study.set_sites("points", chamber.points)
    if chamber.signals is not None:
        study.set_signals(chamber.signals)
    _add_companions(study, export, chamber)
    summary = {
        "map": chamber.name,
        "format": export.format,
        "points": len(chamber.points),
        "ablation_sites": len(export.lesions),
    }
    study.set_findings("export", Findings(summary, warnings=export.warnings))
    return study


def _add_markers(study: Study, points: Sites, lesions: Sites) -> None:
    if len(points):
        dots = study.ensure("points.dots", "vtkMRMLModelNode", "mapping points")
        write_dots(dots, points.positions_mm)
        study.attach_to_map("points.dots")
        show_dots(dots, (0.1, 0.1, 0.1), 3 if len(points) < 5000 else 1)
    if len(lesions):
        study.set_sites("lesions", lesions)
        markups = study.ensure("lesions.markups", "vtkMRMLMarkupsFiducialNode", "ablation sites")
        write_markups(markups, lesions.ids, lesions.positions_mm)
        study.attach_to_map("lesions.markups")
        show_lesions(markups)


def _add_companions(study: Study, export: MappingStudy, chamber: ChamberMap) -> None:
    others = [other for other in export.maps if other is not chamber and other.surface.arrays]
    study.set_value("other_maps", [other.name for other in others])
    for number, other in enumerate(others):
        mesh = {".vertices_mm": other.surface.vertices_mm, ".triangles": other.surface.triangles}
        study.set_arrays(f"other_map.{number}", mesh | other.surface.arrays)
    study.set_value("templates", list(export.templates))
    for number, template in enumerate(export.templates.values()):
        study.set_recording(f"template.{number}", template)
