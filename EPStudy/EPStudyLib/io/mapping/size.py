"""Whether a surface has the size of a heart chamber, and in which unit."""

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.options import LENGTH_UNIT, ReadOptions
from EPStudyLib.io.tables.reading import MM_PER_UNIT
from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import Surface

_SMALLEST_MM = 18.0  # A patch of one cusp. In centimetres, the largest heart measures less.
_SMALLEST_WHOLE_MM = 30.0  # A guessed unit must give a whole chamber: a mesh scaled to ±1 is not in cm.
_LARGEST_MM = 300.0  # An epicardium with its great vessels.
_LARGEST_BODY_MM = 1000.0  # A torso, or a mapping system's shell with the aorta.
_LEAST_TRIANGLES = 100  # A coarser mesh is no chamber, so its size tells nothing.
_UNIT_NAMES = {"cm": "centimetres", "m": "metres", "um": "micrometres"}


def mm_per_length(surface: Surface, options: ReadOptions, warnings: list[Notice]) -> float:
    """For a file that states no unit: the user's, or the one in which the surface could be a chamber."""
    if options.length_unit is not None:
        return MM_PER_UNIT[options.length_unit]
    if not (size := _implausible_size(surface, _LARGEST_BODY_MM)):
        return 1.0
    for unit, name in _UNIT_NAMES.items():
        if _SMALLEST_WHOLE_MM <= size * MM_PER_UNIT[unit] <= _LARGEST_MM:
            text = (
                f"The surface is {size:.3g} across, which is no heart chamber's size in mm, so it was read "
                f"in {name}. If that is wrong, set {{setting}}."
            )
            warnings.append(doubt("length_unit_inferred", text, LENGTH_UNIT))
            return MM_PER_UNIT[unit]
    return 1.0


def require_chamber_size(surfaces: list[Surface], *, of_a_system: bool) -> None:
    """The maps of an export share their unit, so one of a plausible size speaks for all."""
    sizes = [_implausible_size(own, _LARGEST_BODY_MM if of_a_system else _LARGEST_MM) for own in surfaces]
    if sizes and all(sizes):
        raise InputError(
            f"The map is {max(sizes):.3g} mm across, which is no heart chamber's size.",
            remedy="Scale it to millimetres. If the size is right, give {setting} mm.",
            setting=LENGTH_UNIT,
        )


def _implausible_size(surface: Surface, largest_mm: float) -> float:
    """Its largest width, or 0 if that is plausible or cannot be judged."""
    if len(surface.triangles) < _LEAST_TRIANGLES:
        return 0.0
    size = float(np.ptp(surface.vertices_mm[surface.triangles.ravel()], axis=0).max())
    return 0.0 if _SMALLEST_MM <= size <= largest_mm else size
