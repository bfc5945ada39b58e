"""Which map of a study is on show."""

from collections.abc import Collection
from typing import Any

from vtkmodules.util.numpy_support import vtk_to_numpy

from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR
from EPStudyLib.scene.display.models import CELL_VALUES, set_visible, show_plain, show_quantity
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_AWAITED = schema.Key[str]("view.awaited", "")
"""The map that was on show until it was withheld. It comes back with its values."""


def shown(study: Study) -> tuple[str, str] | None:
    """The role of the surface on show and the name of its map, which is empty for a bare surface."""
    role, name = study.value(schema.SHOWN)
    return (role, name) if role in study.layers() else None


def show(study: Study, role: str, name: str) -> None:
    """Show one surface, coloured by one map, and hide the study's other surfaces."""
    model = study.find(role)
    study.cached("drawn", None, lambda: None)
    if name:
        show_quantity(model, study.quantity(name), study.settings(FigureSettings).palette)
    else:
        show_plain(model, (0.8, 0.8, 0.8))
    for layer in study.layers():
        if study.find(layer).GetDisplayNode() is None:
            show_plain(study.find(layer), (0.8, 0.8, 0.8))
        _set_visible(study, layer, layer == role)
        _set_visible(study, schema.BORDERS.format(layer), layer == role)
    for display in map(model.GetNthDisplayNode, range(model.GetNumberOfDisplayNodes())):
        if display is not None and display.IsA("vtkMRMLModelDisplayNode"):
            display.SetVisibility2D(True)
            display.SetSliceIntersectionThickness(3)
    _set_visible(study, schema.POINT_DOTS, role == MAP)
    _set_visible(study, schema.LESION_MARKUPS, role in (MAP, CT))
    _set_visible(study, schema.LESION_COLOURS, role in (MAP, CT))
    _set_visible(study, schema.OUTLINE, True)
    study.set_value(schema.SHOWN, (role, name))
    study.set_value(_AWAITED, "")


def show_default(study: Study) -> None:
    """The map that was on show, or else voltage or segments, on the CT if the study has reached it."""
    if not study.layers():
        return
    on_show = shown(study)
    if on_show and on_show[0] not in (MAP, CT):  # An analysis's own surface.
        role = on_show[0]
    else:
        role = next((own for own in (CT, MAP) if study.find(own)), next(iter(study.layers())))
    names, (_, current) = study.map_names(role), study.value(schema.SHOWN)
    preferred = [name for name in (current, BIPOLAR.name, AHA_SEGMENT.name, *names) if name in names]
    show(study, role, next(iter(preferred), ""))


def show_only(study: Study) -> None:
    """Hide every other study, but for what the two share."""
    own = set(map(study.find, study.roles()))
    for other in Study.all_in(study.scene):
        hide(other, own)
    _set_visible(study, schema.WALL_SEGMENTS, True)  # Choosing another patient has hidden them.


def redraw(study: Study) -> None:
    """Bring the grey areas and the legend up to date after the arrays on show have changed."""
    for picture in (schema.POLAR_SEGMENTS, schema.POLAR_CONTINUOUS):
        study.remove(picture)  # It would show what no longer holds.
    role, name = shown(study) or ("", "")
    wanted = name or study.value(_AWAITED)
    if not role or not wanted or not study.find(role).GetDisplayVisibility():
        return
    if not name:
        if wanted in study.map_names(role):
            show(study, role, wanted)
    elif name in study.map_names(role):
        # An edit gets here once for each analysis, and few of them change the map on show.
        model, looks = study.find(role), (study.quantity(name), study.settings(FigureSettings).palette)
        values = vtk_to_numpy(model.GetMesh().GetPointData().GetArray(name)).tobytes()
        study.cached("drawn", (model.GetMesh(), values, looks), lambda: show_quantity(model, *looks))
    else:
        show(study, role, "")
        study.set_value(_AWAITED, name)


def follow_models_module(study: Study) -> None:
    """Give an array that was chosen in Slicer's Models module its own colours and legend."""
    role, name = shown(study) or ("", "")
    display = study.find(role).GetDisplayNode() if name else None
    if display is None or not display.GetVisibility() or not display.GetScalarVisibility():
        return
    if (chosen := display.GetActiveScalarName()) not in (name, CELL_VALUES):
        show(study, role, chosen if chosen in study.map_names(role) else name)


def _set_visible(study: Study, role: str, visible: bool) -> None:
    if study.find(role) is not None:
        set_visible(study.find(role), visible)


def hide(study: Study, spared: Collection[Any] = ()) -> None:
    for node in map(study.find, study.roles()):
        if node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLVolumeNode") and node not in spared:
            set_visible(node, False)
        if node.IsA("vtkMRMLSequenceBrowserNode") and node not in spared:
            node.SetPlaybackActive(False)
