"""Aids to looking at a study: the chosen place, and the map's outline on slices."""

import numpy as np
from slicer import vtkMRMLModelDisplayNode
from vtkmodules.vtkFiltersCore import vtkAppendPolyData
from vtkmodules.vtkFiltersSources import vtkCubeSource

from EPStudyLib.figures.colours import Colour
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Floats, Surface
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.display.models import set_visible, show_plain
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study

_CROSS_MM = 16.0  # Ablation sites are white balls, so the chosen place is neither white nor round.
_CROSS_BAR_MM = 2.0


def mark(study: Study, position_mm: Floats) -> Floats:
    """Put a cross on the surface on show, nearest to a position, and return its place. NaN removes it."""
    on_show = shown(study)
    if on_show is None or not np.isfinite(position_mm).all():
        study.remove(schema.MARKER)
        return np.full(3, np.nan)

    def wall_mm() -> Floats:
        surface = study.world_surface(on_show[0])
        return surface.vertices_mm[surface.vertex_areas_mm2 > 0]

    vertices_mm = study.cached("marked", (study.shape_key(on_show[0]), study.placement().key), wall_mm)
    centre_mm = vertices_mm[np.linalg.norm(vertices_mm - position_mm, axis=1).argmin()]
    if on_show[0] == MAP and study.withheld(ON_CT):
        centre_mm = study.shown_placement().to_image(centre_mm)
    cross = vtkAppendPolyData()
    for lengths_mm in _CROSS_BAR_MM + (_CROSS_MM - _CROSS_BAR_MM) * np.eye(3):
        bar = vtkCubeSource()
        bar.SetBounds(*np.column_stack([centre_mm - lengths_mm / 2, centre_mm + lengths_mm / 2]).ravel())
        cross.AddInputConnection(bar.GetOutputPort())
    cross.Update()
    marker = study.ensure(schema.MARKER, "vtkMRMLModelNode", "chosen point")
    marker.SetAndObserveMesh(cross.GetOutput())
    if marker.GetDisplayNode() is None:
        show_plain(marker, (0.05, 0.05, 0.05))
        on_slices = study.scene.AddNewNodeByClass("vtkMRMLModelDisplayNode")
        marker.AddAndObserveDisplayNodeID(on_slices.GetID())
        _draw_on_slices(on_slices, (0.0, 1.0, 1.0))
    display = marker.GetDisplayNode()  # White edges tell it from the segments' borders, and from purple.
    display.SetLighting(False)
    display.SetEdgeVisibility(True)
    display.SetEdgeColor(1.0, 1.0, 1.0)
    display.SetLineWidth(1.5)
    set_visible(marker, True)
    return centre_mm


def set_outline(study: Study, visible: bool) -> None:
    """Draw the catheter map's cross-section in slice views, whichever surface is on show in 3D."""
    if not visible:
        study.remove(schema.OUTLINE)
        return
    surface = study.surface()
    outline = study.ensure(schema.OUTLINE, "vtkMRMLModelNode", "map outline")
    outline.SetAndObserveMesh(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
    study.attach_to_map(schema.OUTLINE)
    show_plain(outline, (1.0, 0.85, 0.0))
    _draw_on_slices(outline.GetDisplayNode(), (1.0, 0.85, 0.0))


def _draw_on_slices(display: vtkMRMLModelDisplayNode, colour: Colour) -> None:
    display.SetColor(*colour)
    display.SetVisibility3D(False)
    display.SetVisibility2D(True)
    display.SetSliceIntersectionThickness(2)
