"""The sinus voltage under a pace map. It follows the edits to the sinus map, if that is in the scene."""

import zlib
from dataclasses import replace

from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.logic.mapping import add_maps
from EPStudyLib.logic.points import is_vendors
from EPStudyLib.records import Floats
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from PacedMappingLib.maps.sinus_voltage import sinus_voltage_mv
from PacedMappingLib.quantities import SINUS_VOLTAGE
from PacedMappingLib.scene import keys


def voltage_of(study: Study, name: str | None = None) -> tuple[str, Floats] | None:
    """Of the map named, or else of the one used before, or else of the one that is called sinus."""
    surfaces = study.other_maps() | {name: own.surface() for name, own in _loaded(study).items()}
    return sinus_voltage_mv(surfaces, study.surface(), name or study.value(keys.SINUS_MAP))


def keep(study: Study, name: str, voltage_mv: Floats) -> None:
    source = _loaded(study).get(name)
    study.set_value(keys.SINUS_MAP, name)
    study.set_value(keys.SINUS_CHECKSUM, _checksum(source) if source else None)
    label = "Sinus voltage" if source else "Sinus voltage, vendor's colouring"
    study.describe(replace(BIPOLAR, name=SINUS_VOLTAGE, label=label))
    add_maps(study, {SINUS_VOLTAGE: voltage_mv})


def follow(study: Study) -> bool:
    """Carry the voltage over again if it has changed, and say whether it had."""
    name, checksum = study.value(keys.SINUS_MAP) or "", study.value(keys.SINUS_CHECKSUM)
    source = None if checksum is None else _loaded(study).get(name)
    if source is None or _checksum(source) == checksum:
        return False
    voltage = source.surface()
    keep(study, name, carry_values(voltage, study.surface(), {"": voltage.arrays[BIPOLAR.name]})[""])
    return True


def _loaded(study: Study) -> dict[str, Study]:
    """The export's other maps whose voltage is drawn from their points, by the export's name for them."""
    return {
        own.value(schema.SOURCE)["map"]: own
        for own in study.of_same_export()
        if own != study and own.find(MAP) and BIPOLAR.name in own.map_names()
        if not is_vendors(own, BIPOLAR.name)
    }


def _checksum(source: Study) -> int:
    return zlib.crc32(source.surface().arrays[BIPOLAR.name].astype("<f4").tobytes())
