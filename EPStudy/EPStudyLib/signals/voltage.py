"""Tissue classes from bipolar voltage."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array, Chamber, ChamberChoice, Floats, Surface
from EPStudyLib.records.quantity import ATRIUM_MV, BIPOLAR, VENDOR_SCAR
from EPStudyLib.settings import Settings, setting

SCAR, BORDER_ZONE, HEALTHY = "scar", "border zone", "healthy"
CLASSES = (SCAR, BORDER_ZONE, HEALTHY)

_VENTRICLE_MV = (0.5, 1.5)  # Marchlinski 2000, with a 3.5 to 4 mm tip.
_RHYTHMIA_MV = (0.2, 1.0)  # Its small electrodes see less; Masjedi 2021.
_EPICARDIUM_HEALTHY_MV = 1.0  # Fat lowers the voltage of normal muscle; Cano 2009.
_UNIPOLAR_MV = {"lv": 8.3, "rv": 5.5}  # Hutchinson 2011; Polin 2011.


@dataclass(frozen=True, kw_only=True)
class VoltageSettings(Settings):
    scar_mv: float = setting(
        0.0,
        "Scar below",
        "0 takes the usual value: 0.2 mV in an atrium or with Rhythmia, else 0.5.",
        unit="mV",
        limits=(0, 20),
        automatic=True,
    )
    healthy_mv: float = setting(
        0.0,
        "Healthy above",
        "0 takes the usual value: 0.5 mV in an atrium, 1.0 on the epicardium or with Rhythmia, else 1.5.",
        unit="mV",
        limits=(0, 20),
        automatic=True,
    )
    unipolar_mv: float = setting(
        0.0,
        "Low unipolar at most",
        "0 takes the usual value: 8.3 mV in the LV and 5.5 in the RV. Other chambers have none.",
        unit="mV",
        limits=(0, 30),
        automatic=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scar_mv and self.healthy_mv:
            self.cutoffs_mv("")

    def cutoffs_mv(self, system: str, chamber: Chamber = "lv") -> tuple[float, float]:
        """The scar and healthy cut-offs for a `MappingStudy.system` in a chamber."""
        scar_mv, healthy_mv = _RHYTHMIA_MV if system.casefold() == "rhythmia" else _VENTRICLE_MV
        if ChamberChoice(chamber).is_atrial:
            scar_mv, healthy_mv = ATRIUM_MV
        elif chamber == "epicardium":
            healthy_mv = _EPICARDIUM_HEALTHY_MV
        scar_mv, healthy_mv = self.scar_mv or scar_mv, self.healthy_mv or healthy_mv
        if scar_mv >= healthy_mv:
            raise InputError(
                f"The scar cut-off ({scar_mv:g} mV) is not below the healthy one ({healthy_mv:g} mV).",
                remedy="Set the cut-off for scar below that for healthy tissue.",
            )
        return scar_mv, healthy_mv

    def unipolar_cutoff_mv(self, chamber: Chamber = "lv") -> float:
        """NaN where none is established."""
        return self.unipolar_mv or _UNIPOLAR_MV.get(chamber, np.nan)


def voltage_classes(bipolar_mv: Floats, cutoffs_mv: tuple[float, float]) -> Array:
    """One of `CLASSES` for each value, or "" where it is missing. Both cut-offs are border zone."""
    # In single precision, so that a value stored as float32 still equals its cut-off.
    values, (scar, healthy) = np.asarray(bipolar_mv, np.float32), np.array(cutoffs_mv, np.float32)
    return np.select([values < scar, values <= healthy, values > healthy], list(CLASSES), "")


def classified_mv(surface: Surface) -> Floats:
    """The bipolar voltage (V,), with 0 where there is none because the mapping system marks scar."""
    bipolar_mv = surface.arrays.get(BIPOLAR.name, np.full(len(surface.vertices_mm), np.nan))
    return np.where(np.isnan(bipolar_mv) & (surface.arrays.get(VENDOR_SCAR.name, 0) > 0.5), 0, bipolar_mv)
