"""EPMapping for notebooks, scripts and Slicer's console.

Start with `read` or `load`. Each analysis is a method that does its work at once and returns a `Result`.
"""

from epmapping.groups import plot_groups
from epmapping.maps import Map
from epmapping.patient import Patient, load, read, synthetic
from epmapping.results import Result
from EPStudyLib import __version__
from EPStudyLib.errors import InputError

__all__ = [
    "InputError",
    "Map",
    "Patient",
    "Result",
    "__version__",
    "load",
    "plot_groups",
    "read",
    "synthetic",
]
