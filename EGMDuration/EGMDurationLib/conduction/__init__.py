"""Slow conduction in a catheter map: late activation, deceleration zones and velocity."""

from EGMDurationLib.conduction.late import last_deflection_ms
from EGMDurationLib.conduction.settings import ConductionSettings

__all__ = ["ConductionSettings", "last_deflection_ms"]
