"""What goes with the map on show: its polar plots as picture volumes, and the lines drawn over it."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.figures.canvas import figure_pixels
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import LONE_PANEL, Recipe
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.records import Array, Floats
from EPStudyLib.scene.composition.sheets import sheet_of
from EPStudyLib.scene.composition.subjects import Subject
from EPStudyLib.scene.composition.surroundings import marks_over, offered_overlays
from EPStudyLib.scene.display.models import set_visible, show_lines
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import write_lines, write_picture
from EPStudyLib.scene.study import Study

_LINE_PX = 4  # Twice a segment's border.
_ON_SCREEN_MM = 96.0  # At this width the type stays legible in a quarter of the screen.


@dataclass(frozen=True, eq=False)
class PolarPicture:
    """RGB `pixels` (H, W, 3), and where the disc lies in them, from the top left."""

    pixels: Array
    centre_px: Floats
    radius_px: float


def polar_picture(study: Study, role: str, name: str) -> PolarPicture:
    """The plot that the user chose, for the screen. The lines over the map follow too."""
    view = "polar" if study.value(schema.SHOWS_CONTINUOUS) else "segments"
    recipe = replace(_recipe(study), views=view, width_mm=_ON_SCREEN_MM, dpi=200)
    update_lines(study, role, name)
    figure = compose(sheet_of(study, recipe, (role, name)), recipe)
    pixels, (axes,) = figure_pixels(figure), figure.axes
    sectors = next(own.get_paths() for own in axes.collections if len(own.get_paths()) == 17)
    corners_px = axes.transData.transform(np.vstack([path.vertices for path in sectors]))
    (left, foot), (right, top) = corners_px.min(axis=0), corners_px.max(axis=0)
    return PolarPicture(
        pixels, np.array([left + right, 2 * len(pixels) - top - foot]) / 2, (right - left) / 2
    )


def update_polar_nodes(study: Study, role: str, name: str) -> None:
    recipe = _recipe(study)
    update_lines(study, role, name)
    if study.landmarks() is None:
        return
    for key, title, view in (
        (schema.POLAR_SEGMENTS, "polar plot by segment", "segments"),
        (schema.POLAR_CONTINUOUS, "polar plot", "polar"),
    ):
        figure = compose(sheet_of(study, replace(recipe, views=view), (role, name)), recipe)
        write_picture(study.ensure(key, "vtkMRMLVectorVolumeNode", title), figure_pixels(figure))


def _recipe(study: Study) -> Recipe:
    outlined = study.value(schema.OUTLINED)
    has_it = any(outlined in study.map_names(role) for role in study.layers())
    return replace(LONE_PANEL, palette=study.settings(FigureSettings).palette, outline=outlined * has_it)


def update_lines(study: Study, role: str, name: str) -> None:
    subject = Subject(study, role, name)
    marks = marks_over(subject, _recipe(study), offered_overlays(study))
    pieces = [mark.corners for mark in marks if mark.corners.shape[1] == 2]
    if not pieces:
        study.remove(schema.OVERLAY_LINES)
        return
    model = study.ensure(schema.OVERLAY_LINES, "vtkMRMLModelNode", "lines over the map")
    write_lines(model, np.concatenate(pieces))
    show_lines(model, (1.0, 1.0, 1.0), _LINE_PX)
    set_visible(model, bool(study.find(subject.role).GetDisplayVisibility()))
