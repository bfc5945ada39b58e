"""Three maps in three 3D views with linked cameras, as in the paper's Figure 5."""

from collections.abc import Sequence

import numpy as np
from slicer import vtkMRMLViewNode

from EPStudyLib.errors import InputError
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.meshes.polydata import set_point_array, to_polydata
from EPStudyLib.records import Surface
from EPStudyLib.scene.display import appearance, set_visible, show_quantity
from EPStudyLib.scene.display.good_view import camera_node, view_node
from EPStudyLib.scene.display.views import STANDARD_VIEWS, aim_camera, view_axes
from EPStudyLib.scene.study import MAP, Study
from PacedMappingLib.quantities import GRADIENT, SINUS_VOLTAGE, SQRS, VT_MATCH
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.candidates import candidates_of

_TAGS = "123"  # The singleton tags of the views in the three-map layout.


def available_maps(study: Study) -> list[str]:
    """The paper's three first."""
    names = study.map_names(MAP)
    return [name for name in (SINUS_VOLTAGE, GRADIENT, SQRS, VT_MATCH) if name in names]


def facing_view(study: Study) -> str:
    """The standard view that looks most squarely at the candidates."""
    places_mm = [candidate.position_mm for candidate in candidates_of(study)]
    if not places_mm:
        return STANDARD_VIEWS[0]
    surface = study.world_surface(MAP)
    outward = np.mean(places_mm, axis=0) - np.average(surface.vertices_mm, 0, surface.vertex_areas_mm2)
    return max(STANDARD_VIEWS, key=lambda view: view_axes(view)[2] @ outward)


def show(study: Study, names: Sequence[str] | None = None, role: str = MAP) -> list[vtkMRMLViewNode]:
    """Put a map into each view in place of the single one, and return the views."""
    names = list(available_maps(study)[: len(_TAGS)] if names is None else names)
    known = study.map_names(role)
    if not 0 < len(names) <= len(_TAGS) or not set(names) <= set(known):
        raise InputError(
            "These maps cannot be shown side by side.", remedy=f"Choose up to 3 of {', '.join(known)}."
        )
    hide(study)
    study.set_value(keys.SIDE_BY_SIDE, {"role": role, "names": names})
    views = [view_node(study.scene, tag) for tag in _TAGS]
    bounds, direction = np.zeros(6), facing_view(study)
    study.find(role).GetRASBounds(bounds)
    for view in views:
        view.SetLinkedControl(True)
        aim_camera(camera_node(study.scene, view).GetCamera(), direction, bounds)
    for layer in study.layers():
        set_visible(study.find(layer), False)
    refresh(study)
    return views


def refresh(study: Study) -> None:
    """Follow the maps after they have changed. Each view has its own model, as its grey areas differ."""
    give_way(study)
    if (shown := study.value(keys.SIDE_BY_SIDE)) is None:
        return
    if not set(shown["names"]) <= set(study.map_names(shown["role"])):  # One has been withheld since.
        hide(study)
        return
    surface = study.surface(shown["role"])
    for tag, name in zip(_TAGS, shown["names"], strict=False):
        model = study.ensure(keys.VIEW.format(tag), "vtkMRMLModelNode", f"view {tag}")
        if model.GetMesh() is None:
            model.SetAndObserveMesh(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
        set_point_array(model.GetMesh(), name, surface.arrays[name])
        model.GetMesh().Modified()
        model.SetAndObserveTransformNodeID(study.find(shown["role"]).GetTransformNodeID())
        show_quantity(model, study.quantity(name), study.settings(FigureSettings).palette)
        for number in range(model.GetNumberOfDisplayNodes()):
            model.GetNthDisplayNode(number).SetDisplayableOnlyInView(view_node(study.scene, tag).GetID())


def give_way(study: Study) -> None:
    """A single map that was shown since would be drawn through all three, so they go."""
    if any(study.find(layer).GetDisplayVisibility() for layer in study.layers()):
        hide(study)


def hide(study: Study) -> None:
    """Go back to the single map."""
    if study.value(keys.SIDE_BY_SIDE) is None:
        return
    study.set_value(keys.SIDE_BY_SIDE, None)
    for tag in _TAGS:
        study.remove(keys.VIEW.format(tag))
        view_node(study.scene, tag).SetLinkedControl(False)
    if (on_show := appearance.shown(study)) is not None:
        appearance.show(study, *on_show)
