"""Rigid registration of catheter maps to a heart."""

from EPStudyLib.geometry.registration.fitting import judge_fit, register
from EPStudyLib.geometry.registration.joint import fuse_maps
from EPStudyLib.geometry.registration.results import FusedMap, FusionSettings, Registration
from EPStudyLib.geometry.registration.visited import visited_wall

__all__ = [
    "FusedMap",
    "FusionSettings",
    "Registration",
    "fuse_maps",
    "judge_fit",
    "register",
    "visited_wall",
]
