"""Ablation sites in the colour of a value. Markups have one colour, so larger balls cover them."""

import numpy as np
from slicer import vtkSlicerColorLogic
from vtkmodules.vtkFiltersCore import vtkGlyph3D
from vtkmodules.vtkFiltersSources import vtkSphereSource

from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Floats, Quantity, Surface
from EPStudyLib.scene.display.models import set_visible, show_quantity
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study

SITE_COLOURS = ((1.0, 0.9, 0.75), (0.85, 0.6, 0.35), (0.5, 0.27, 0.1), (0.12, 0.06, 0.03))
"""From low to high. No map has these."""

_RADIUS_MM = 2.7


def colour_lesions(study: Study, colouring: tuple[Quantity, Floats, Floats] | None) -> None:
    """By a quantity, its values at the sites and the bounds of its classes. None leaves them white."""
    if colouring is None:
        study.remove(schema.LESION_COLOURS)
        return
    quantity, values, bounds = colouring
    known, ball, balls = np.isfinite(values), vtkSphereSource(), vtkGlyph3D()
    sites = Surface(
        study.lesions().positions_mm[known], np.empty((0, 3), int), {quantity.name: values[known]}
    )
    ball.SetRadius(_RADIUS_MM)
    ball.SetThetaResolution(16)
    ball.SetPhiResolution(12)
    balls.SetSourceConnection(ball.GetOutputPort())
    balls.SetInputData(to_polydata(sites))
    balls.Update()
    model = study.ensure(schema.LESION_COLOURS, "vtkMRMLModelNode", "ablation sites by value")
    model.SetAndObserveMesh(balls.GetOutput())
    study.attach_to_map(schema.LESION_COLOURS)
    show_quantity(model, Quantity(quantity.name, quantity.label, quantity.unit, (bounds[0], bounds[-1])))
    table = model.GetDisplayNode().GetColorNode()
    table.SetNumberOfColors(len(SITE_COLOURS))
    for index, colour in enumerate(SITE_COLOURS):
        table.SetColor(index, *colour, 1.0)
    legend = vtkSlicerColorLogic.GetColorLegendDisplayNode(model)
    legend.SetPosition(0.02, 0.5)  # The map's own is on the right.
    legend.SetNumberOfLabels(len(bounds))
    legend.SetLabelFormat("%.3g")
    set_visible(model, bool(study.find(schema.LESION_MARKUPS).GetDisplayVisibility()))
