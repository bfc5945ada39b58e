"""A segmentation in a file or in nodes, as something that a child process can read."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from slicer import vtkMRMLModelNode, vtkMRMLSegmentationNode

from EPStudyLib.errors import InputError
from EPStudyLib.jobs.heart_sources import HeartContent, read_heart
from EPStudyLib.records import Anatomy, Labels
from EPStudyLib.scene.store.nodes import model_surface
from EPStudyLib.scene.store.segmentations import read_layers

AnatomySource: TypeAlias = Path | vtkMRMLSegmentationNode | Sequence[vtkMRMLModelNode]
"""A file or folder, a segmentation node, or closed surface models that are named after their tissues."""


def anatomy_reader(
    source: AnatomySource,
    labels: Labels | None = None,
    *,
    mirrored: bool | None = None,
    frame: str = "lps",
    needs_lv: bool = True,
) -> Callable[[], Anatomy]:
    return partial(read_heart, heart_content(source), labels, mirrored, frame, needs_lv)


def heart_content(source: AnatomySource) -> HeartContent:
    if isinstance(source, Path | str):
        return Path(source)
    if not isinstance(source, Sequence):
        return read_layers(source)
    surfaces = {model.GetName(): model_surface(model) for model in source}
    if len(surfaces) < len(source):
        raise InputError("Two of the models have the same name.", remedy="Name each after its tissue.")
    return surfaces
