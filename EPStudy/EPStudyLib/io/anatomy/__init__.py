"""Segmented hearts: label maps, Slicer segmentations, DICOM, surfaces and folders of masks."""

from EPStudyLib.io.anatomy.labels import parse_labels
from EPStudyLib.io.anatomy.reader import anatomy_from_segments, read_anatomy
from EPStudyLib.io.anatomy.sources import looks_like_anatomy
from EPStudyLib.io.anatomy.volumes import read_volume

__all__ = ["anatomy_from_segments", "looks_like_anatomy", "parse_labels", "read_anatomy", "read_volume"]
