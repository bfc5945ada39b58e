"""The sinus voltage under a pace map. It follows the edits to the sinus map, if that is in the scene."""

import zlib
from dataclasses import replace
from typing import TypeGuard

from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.logic.mapping import add_maps
from EPStudyLib.logic.points import is_vendors
from EPStudyLib.records import Floats, Surface
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.study import Study
from PacedMappingLib.maps.sinus_voltage import sinus_voltage_mv
from PacedMappingLib.quantities import SINUS_VOLTAGE
from PacedMappingLib.scene import keys


def voltage_of(study: Study, name: str | None = None) -> tuple[str, Floats] | None:
    """Of the map named, or else of the one used before, or else of the one that is called sinus."""
    others = study.other_maps().items()
    surfaces = {name: own for name, own in others if isinstance(own, Surface)}
    surfaces |= {name: own.surface() for name, own in others if _has_voltage(own)}
    return sinus_voltage_mv(surfaces, study.surface(), name or study.value(keys.SINUS_MAP))


def keep(study: Study, name: str, voltage_mv: Floats) -> None:
    source = study.other_maps().get(name)
    is_from_points = _has_voltage(source) and not is_vendors(source, BIPOLAR.name)
    study.set_value(keys.SINUS_MAP, name)
    study.set_value(keys.FOLLOWS_SINUS_MAP, is_from_points)
    label = "Sinus voltage" if is_from_points else "Sinus voltage, vendor's colouring"
    study.describe(replace(BIPOLAR, name=SINUS_VOLTAGE, label=label))
    add_maps(study, {SINUS_VOLTAGE: voltage_mv})


def follow(study: Study) -> None:
    """Carry the voltage over again."""
    if (voltage := _followed(study)) is not None:
        add_maps(study, carry_values(voltage, study.surface(), {SINUS_VOLTAGE: voltage.arrays[BIPOLAR.name]}))


def revision(study: Study) -> int | None:
    voltage = _followed(study)
    return None if voltage is None else zlib.crc32(voltage.arrays[BIPOLAR.name].astype("<f4").tobytes())


def _followed(study: Study) -> Surface | None:
    source = study.other_maps().get(study.value(keys.SINUS_MAP) or "")
    return source.surface() if study.value(keys.FOLLOWS_SINUS_MAP) and _has_voltage(source) else None


def _has_voltage(source: Study | Surface | None) -> TypeGuard[Study]:
    return isinstance(source, Study) and BIPOLAR.name in source.map_names()
