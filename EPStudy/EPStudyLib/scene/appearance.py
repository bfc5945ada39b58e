"""Which map of a study is on show."""

from collections.abc import Iterator
from contextlib import contextmanager

from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.scene.display import set_visible, show_plain, show_quantity
from EPStudyLib.scene.nodes import scalar_names
from EPStudyLib.scene.study import CT, MAP, Study

_NOT_IN_FIGURES = ("landmarks", "segments", "marker")


def map_names(study: Study, role: str) -> list[str]:
    """The arrays of a surface that can be shown."""
    return [name for name in scalar_names(study.find(role)) if name != "valve"]


def shown(study: Study) -> tuple[str, str] | None:
    """The role of the surface on show and the name of its map, which is empty for a bare surface."""
    role, name = study.value("shown", (None, None))
    return (role, name) if role in study.layers() else None


def show(study: Study, role: str, name: str) -> None:
    """Show one surface, coloured by one map, and hide the study's other surfaces."""
    model = study.find(role)
    if name:
        show_quantity(model, study.quantity(name), study.settings(FigureSettings).palette)
    else:
        show_plain(model, (0.8, 0.8, 0.8))
    for layer in study.layers():
        if study.find(layer).GetDisplayNode() is None:
            show_plain(study.find(layer), (0.8, 0.8, 0.8))
        _set_visible(study, layer, layer == role)
        _set_visible(study, f"{layer}.borders", layer == role)
    _set_visible(study, "points.dots", role == MAP)
    _set_visible(study, "lesions.markups", role in (MAP, CT))
    _set_visible(study, "map.outline", True)
    study.set_value("shown", (role, name))


def redraw(study: Study) -> None:
    """Bring the grey areas and the legend up to date after the arrays on show have changed."""
    role, name = shown(study) or ("", "")
    if name and study.find(role).GetDisplayVisibility() and name in map_names(study, role):
        show_quantity(study.find(role), study.quantity(name), study.settings(FigureSettings).palette)


def _set_visible(study: Study, role: str, visible: bool) -> None:
    if study.find(role) is not None:
        set_visible(study.find(role), visible)


def hide(study: Study) -> None:
    for role in study.roles():
        if study.find(role).IsA("vtkMRMLDisplayableNode") and not study.find(role).IsA("vtkMRMLVolumeNode"):
            set_visible(study.find(role), False)


@contextmanager
def staged(study: Study) -> Iterator[None]:
    """Hide all but the study while figures are drawn, then put the scene back as it was."""
    scene, on_show = study.scene, shown(study)
    own = {study.find(role).GetID() for role in study.roles() if role not in _NOT_IN_FIGURES}
    displays = [scene.GetNthNode(index) for index in range(scene.GetNumberOfNodes())]
    hidden = [
        display
        for display in displays
        if display.IsA("vtkMRMLDisplayNode")
        and display.GetVisibility()
        and display.GetDisplayableNode() is not None
        and display.GetDisplayableNode().GetID() not in own
    ]
    was_hidden = on_show is not None and not study.find(on_show[0]).GetDisplayVisibility()
    for display in hidden:
        display.SetVisibility(False)
    try:
        yield
    finally:
        if on_show is not None:
            show(study, *on_show)
        if was_hidden:
            hide(study)
        for display in hidden:
            display.SetVisibility(True)
