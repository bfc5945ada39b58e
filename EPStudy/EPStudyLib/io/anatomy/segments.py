"""The segments of a segmentation, whatever form it came in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box, cropped, thinned
from EPStudyLib.io.anatomy.anonymity import anonymous_name
from EPStudyLib.records import Array, Floats, Volume

SURVEY_SPACING_MM = 2.5
_MAX_LABELS = 250
IS_IMAGE = "This is a CT or MR image, not a segmentation."
HOW_TO_SEGMENT = (
    "Segment the heart in Slicer first: load the image, install TotalSegmentator from the Extensions "
    "Manager, and apply its heartchambers_highres task, which is for CT and needs a licence key. Or draw "
    "segments named LV, Myocardium and RV in the Segment Editor. Save the result as .seg.nrrd and give that."
)


@dataclass(frozen=True, eq=False)
class Segment:
    """The voxels of `volume` that equal `value`. Conventions and `--labels` refer to it by `number`.

    A number that is only the segment's place in a list `is_ordinal`, and says nothing about its tissue.
    """

    volume: Volume
    value: int
    name: str
    number: int
    is_ordinal: bool = False
    scan: str = ""

    @cached_property
    def points_mm(self) -> Floats:
        """Voxel centres (N, 3), no closer than is needed to tell where the segment lies."""
        mask = Volume(self.volume.voxels == self.value, self.volume.index_to_ras)
        mask = cropped(mask, bounding_box(mask.voxels))
        coarse = thinned(mask, SURVEY_SPACING_MM)
        return coarse.positions_mm(coarse.voxels) if coarse.voxels.any() else mask.positions_mm(mask.voxels)

    @cached_property
    def volume_ml(self) -> float:
        return np.count_nonzero(self.volume.voxels == self.value) * self.volume.voxel_ml

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)


def segments_of_layers(layers: Sequence[tuple[Volume, Mapping[int, str]]]) -> list[Segment]:
    segments = []
    for volume, names in layers:
        values, volume = label_values(volume), _whole_numbers(volume)
        segments += [Segment(volume, value, anonymous_name(names.get(value, "")), value) for value in values]
    return _numbered(segments, [segment.value for segment in segments]) if len(layers) > 1 else segments


def segments_of_masks(masks: Mapping[str, Volume]) -> list[Segment]:
    """From binary masks by name, on any grids."""
    segments = [Segment(tight_mask(mask), 1, anonymous_name(name), 0) for name, mask in masks.items()]
    return [segment for segment in _numbered(segments, []) if segment.volume.voxels.any()]


def tight_mask(mask: Volume) -> Volume:
    """A binary copy cut to its content. Fractions, as networks write them, count from one half."""
    inside = mask.voxels >= 0.5 if mask.voxels.dtype.kind == "f" else mask.voxels > 0
    tight = cropped(
        Volume(inside, mask.index_to_ras), bounding_box(inside) if inside.any() else np.s_[0:1, 0:1, 0:1]
    )
    return replace(tight, voxels=tight.voxels.astype(np.uint8))


def label_values(volume: Volume) -> list[int]:
    """The values above 0. An image of intensities is refused."""
    values = np.unique(np.nan_to_num(thinned(volume, SURVEY_SPACING_MM).voxels).astype(float).round(2))
    if len(values) > _MAX_LABELS or values.min(initial=0) < -100:
        raise InputError(IS_IMAGE, remedy=HOW_TO_SEGMENT)
    if (values % 1).any():
        raise InputError(
            "The labels are not whole numbers.",
            remedy="Export the label map again, resampling by nearest neighbour only.",
        )
    # The coarse grid can step over a small label.
    others = (layer[layer > 0] for layer in volume.voxels.T)
    found = {int(np.rint(value)) for layer in others for value in np.unique(layer[~np.isin(layer, values)])}
    return sorted(value for value in found | set(values.astype(int).tolist()) if value > 0)


def _whole_numbers(volume: Volume) -> Volume:
    if volume.voxels.dtype.kind != "f":
        return volume
    voxels: Array = np.empty_like(volume.voxels, np.int32)
    for index in range(voxels.shape[2]):  # By slices, to spare the memory of a float copy.
        voxels[..., index] = np.rint(np.nan_to_num(volume.voxels[..., index]))
    return replace(volume, voxels=voxels)


def _numbered(segments: list[Segment], values: list[int]) -> list[Segment]:
    """Number by the ends of names such as Segment_44, else by distinct label values, else by position."""
    in_names = [int(found[0]) for segment in segments if (found := re.search(r"\d+$", segment.name))]
    for numbers in (in_names, values):
        if len(set(numbers)) == len(segments):
            return [replace(segment, number=n) for segment, n in zip(segments, numbers, strict=True)]
    return [replace(segment, number=n, is_ordinal=True) for n, segment in enumerate(segments, 1)]
