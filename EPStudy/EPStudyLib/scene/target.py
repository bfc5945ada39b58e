"""A target in the scene: its segment as it now stands, and what is kept of how it was made."""

import zlib
from typing import Any

import numpy as np

from EPStudyLib.geometry.targets.pieces import Piece, pieces_of
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.voxels import bounding_box, cropped
from EPStudyLib.records import Volume
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.segmentations import read_layers
from EPStudyLib.scene.study import Study

NAME = "target"
COLOUR = (1.0, 0.35, 0.75)  # On no colour scale.
PLACING = schema.Key[list[str]]("target.placing", [])
"""The packed notices of the last attempt to write it on a series."""
REMADE = schema.Key[list[str]]("target.remade", [])
"""The packed notices of making it again from its saved recipe."""


def target_of(study: Study) -> Volume | None:
    """With the user's edits. It is the node's first segment; None if that is empty or deleted."""
    node = study.find(schema.TARGET)
    segment = node and node.GetSegmentation().GetNthSegment(0)
    for labels, names in read_layers(node) if segment else ():
        if (
            names.get(value := segment.GetLabelValue()) == segment.GetName()
            and (labels.voxels == value).any()
        ):
            return Volume((labels.voxels == value).view(np.uint8), labels.index_to_ras)
    return None


def marks_of(target: Volume) -> dict[str, Any]:
    """Its shape and its place, to be kept as it is made."""
    tight = cropped(target, bounding_box(target.voxels))
    return {"shape": zlib.crc32(tight.voxels.tobytes()), "place": tight.index_to_ras}


def has_shape_as_made(study: Study, target: Volume) -> bool:
    return bool(marks_of(target)["shape"] == study.value(schema.TARGET_AS_MADE).get("shape"))


def lies_as_made(study: Study, target: Volume) -> bool:
    """Of a target that has its shape as made. Scenes of format 2 did not keep the place."""
    place = study.value(schema.TARGET_AS_MADE).get("place")
    return place is None or np.allclose(marks_of(target)["place"], place, atol=0.01)


def target_pieces(study: Study, target: Volume) -> list[Piece]:
    marks, margin_mm = marks_of(target), study.settings(TargetSettings).margin_mm
    inputs = (marks["shape"], marks["place"].tobytes(), margin_mm)
    return study.cached("target.pieces", inputs, lambda: pieces_of(target, margin_mm))
