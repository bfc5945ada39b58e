"""How a named array is labelled and coloured."""

from dataclasses import dataclass, replace
from typing import Literal

Scale = Literal["low_is_red", "high_is_red", "cyclic", "segments", "yes_no"]


@dataclass(frozen=True)
class Quantity:
    """A mapped quantity. The scene stores this beside the values, so any module can draw them.

    limits: the ends of the colour scale, or None to fit the data.
    scale: which end takes the alarming colour; voltage and activation are `low_is_red`. A `yes_no`
        map holds 1 for yes, 0 for no and NaN where unknown, and needs no limits.
    step: the width of flat colour bands (isochrones), or 0 for a smooth scale.
    note: a caveat that is printed wherever the quantity is shown.
    """

    name: str
    label: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    scale: Scale = "low_is_red"
    step: float = 0.0
    note: str = ""

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


BIPOLAR = Quantity("bipolar_mv", "Bipolar voltage", "mV", (0.5, 1.5))
ATRIUM_MV = (0.2, 0.5)  # Scar that cannot be paced, and the usual limit of a low-voltage area.
UNIPOLAR = Quantity("unipolar_mv", "Unipolar voltage", "mV", (3.0, 8.3))
ACTIVATION = Quantity("activation_ms", "Activation time", "ms")
AHA_SEGMENT = Quantity("aha_segment", "AHA segment", "", (1, 17), "segments")
WALL_THICKNESS = Quantity("wall_thickness_mm", "Wall thickness", "mm", (2.0, 10.0))
FUSION_RESIDUAL = Quantity("fusion_residual_mm", "Distance to CT", "mm", (0.0, 6.0), "high_is_red")
VENDOR_SCAR = Quantity("vendor_scar", "Marked as scar in the mapping system", scale="yes_no")
THINNED = Quantity("thinned", "Thinned wall", scale="yes_no")
IMAGE_SCAR = Quantity("image_scar", "Scar in the image", scale="yes_no")
TRANSMURALITY = Quantity("transmurality_percent", "Scar transmurality", "%", (0.0, 100.0), "high_is_red")
PACED = {
    q.name: Quantity(f"pace_map_{q.name}", f"{q.label} while pacing", "mV", note="Not sinus voltage")
    for q in (BIPOLAR, UNIPOLAR)
}
"""What a pace map's own voltages are called, by their usual names."""

_KNOWN = {
    q.name: q
    for q in (BIPOLAR, UNIPOLAR, ACTIVATION, AHA_SEGMENT, WALL_THICKNESS, FUSION_RESIDUAL, VENDOR_SCAR)
} | {q.name: q for q in PACED.values()}
_SCALED_BY_CUTOFFS = {BIPOLAR.name, UNIPOLAR.name, "sinus_bipolar_mv", "egm_duration_ms"}
_COLOURING = ", vendor's colouring"
_UNITS = {"mv": "mV", "ms": "ms", "mm": "mm", "ohm": "ohm", "g": "g", "s": "s", "percent": "%"}


def quantity_named(name: str) -> Quantity:
    """A standard quantity, or one described as far as its name allows."""
    if name in _KNOWN:
        return _KNOWN[name]
    if (usual := _KNOWN.get(name.removeprefix("vendor_"))) is not None:
        return replace(usual, name=name, label=usual.label + _COLOURING, limits=None)
    stem, _, suffix = name.rpartition("_")
    if stem and suffix in _UNITS:
        return Quantity(name, stem.replace("_", " ").capitalize(), _UNITS[suffix])
    return Quantity(name, name)


def as_shown(quantity: Quantity, *, is_vendors: bool, has_cutoffs: bool) -> Quantity:
    """A mapping system's own colouring says so, and no colour scale implies cut-offs that do not hold."""
    if is_vendors and not quantity.name.startswith("vendor_"):
        quantity = replace(quantity, label=quantity.label.removesuffix(_COLOURING) + _COLOURING)
    if not has_cutoffs and quantity.name in _SCALED_BY_CUTOFFS:
        quantity = replace(quantity, limits=None)
    return quantity
