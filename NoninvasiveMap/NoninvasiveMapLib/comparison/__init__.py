"""A non-invasive activation map against a catheter map, after sections 2.2 and 2.8 of Khamzin et al."""

from EPStudyLib.geometry.comparison.agreement import agreement
from NoninvasiveMapLib.comparison.maps import Comparison, compare_maps
from NoninvasiveMapLib.comparison.settings import ComparisonSettings

__all__ = ["Comparison", "ComparisonSettings", "agreement", "compare_maps"]
