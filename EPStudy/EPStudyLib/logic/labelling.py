"""Putting the AHA segments on a study's surfaces and on its heart's wall."""

import numpy as np

from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.geometry import aha
from EPStudyLib.logic.landmark_checks import check_landmarks
from EPStudyLib.logic.samples import kept_samples
from EPStudyLib.records import Surface
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.display import show_lines
from EPStudyLib.scene.display.appearance import redraw
from EPStudyLib.scene.segments import segmenter, wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import write_lines
from EPStudyLib.scene.store.segmentations import write_segmentation
from EPStudyLib.scene.study import Study


def label_surfaces(study: Study) -> None:
    """Give each surface its `aha_segment` array, its border lines and the segment means of other data."""
    segments, samples = segmenter(study), kept_samples(study)
    if segments.landmarks is None:
        study.remove_maps([AHA_SEGMENT.name, *samples])
        for role in map(schema.BORDERS.format, study.layers()):
            study.remove(role)
        redraw(study)
        return
    by_segment = {name: segments.means(**kept) for name, kept in samples.items()}
    by_segment[AHA_SEGMENT.name] = np.arange(1.0, 18)
    for role, title in study.layers().items():
        surface = study.world_surface(role)
        own = segments.of_vertices(surface)
        study.set_maps(role, {name: np.append(np.nan, values)[own] for name, values in by_segment.items()})
        labelled = Surface(surface.vertices_mm, segments.labelled_triangles(surface))
        if not len(ends_mm := aha.segment_borders(labelled, segments.landmarks)):
            study.remove(schema.BORDERS.format(role))
            continue
        borders = study.ensure(schema.BORDERS.format(role), "vtkMRMLModelNode", f"{title} segment borders")
        write_lines(borders, ends_mm)
        if borders.GetDisplayNode() is None:
            show_lines(borders, (0.0, 0.0, 0.0), 2)
            borders.SetDisplayVisibility(study.find(role).GetDisplayVisibility())
    redraw(study)


def label_myocardium(study: Study) -> None:
    """Check the patient's landmarks, and show the segments of the wall as a segmentation."""
    check_landmarks(study)
    if (wall := wall_segments(study)) is None:
        study.remove(schema.WALL_SEGMENTS)
        return
    node = study.ensure(schema.WALL_SEGMENTS, "vtkMRMLSegmentationNode", "AHA segments")
    names = [f"{number} {name}" for number, name in enumerate(aha.SEGMENT_NAMES, start=1)]
    write_segmentation(node, wall, names, segment_colours())
    node.GetDisplayNode().SetOpacity2DFill(0.0)  # The image must show, and the map's own colours on it.
    node.GetDisplayNode().SetOpacity2DOutline(0.5)
