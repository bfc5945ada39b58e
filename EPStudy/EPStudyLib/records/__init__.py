"""Plain data, in millimetres (RAS), milliseconds and millivolts. Missing is NaN."""

from EPStudyLib.records.anatomy import Anatomy, Labels, LabelUse, Orientation, Tissue, Volume
from EPStudyLib.records.arrays import Array, Bools, Columns, Floats, Ints, transform_points
from EPStudyLib.records.chamber import Chamber, ChamberChoice
from EPStudyLib.records.landmarks import Landmarks
from EPStudyLib.records.placement import Placement
from EPStudyLib.records.quantity import Quantity
from EPStudyLib.records.recording import STANDARD_LEADS, Recording
from EPStudyLib.records.regions import RegionSet
from EPStudyLib.records.study import ChamberMap, MappingStudy, PointSignals, Sites
from EPStudyLib.records.surface import Surface

__all__ = [
    "STANDARD_LEADS",
    "Anatomy",
    "Array",
    "Bools",
    "Chamber",
    "ChamberChoice",
    "ChamberMap",
    "Columns",
    "Floats",
    "Ints",
    "LabelUse",
    "Labels",
    "Landmarks",
    "MappingStudy",
    "Orientation",
    "Placement",
    "PointSignals",
    "Quantity",
    "Recording",
    "RegionSet",
    "Sites",
    "Surface",
    "Tissue",
    "Volume",
    "transform_points",
]
