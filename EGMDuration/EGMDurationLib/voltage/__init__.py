"""Scar and low voltage, by point, by segment and by area."""

from EPStudyLib.signals.voltage import CLASSES, HEALTHY, VoltageSettings, voltage_classes

__all__ = ["CLASSES", "HEALTHY", "VoltageSettings", "voltage_classes"]
