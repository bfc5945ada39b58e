"""Voltages and times under the names and in the units that labs give them."""

import re
from collections.abc import Mapping

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.options import ARRAY
from EPStudyLib.io.tables.reading import column_key
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Array, Floats
from EPStudyLib.records.findings import CUTOFFS

_NAMES = {
    "unipolar_mv": r"(uni|unip|unipol|unipolar|unipole|uv(?=.))(volt|voltage|amplitude|amp|pp)?"
    r"|(volt|voltage|pp)uni(polar)?",
    "bipolar_mv": r"(bi|bip|bipol|bipolar|bipole|bv)(volt|voltage|amplitude|amp|pp)?"
    r"|(volt|voltage|pp)bi(polar)?",
    "activation_ms": r"lat|(local)?activation(times?)?",
    "wall_thickness_mm": r"(wall)?thickness",
}
_ANY_VOLTAGE = r"volt(age)?s?|peak(2|to)peak|pp"
_UNIT = re.compile(r"(.+?)[\W_]+(?:in[\W_]+)?([uμm]?v|(?:micro|milli)volts?|m?s|msec)\W*")
_FACTORS = {"u": 0.001, "μ": 0.001, "micro": 0.001, "v": 1000.0, "s": 1000.0}
_NO_VALUE_MARKS = (9999, 10000, 32767, 32768, 99999, 100000)  # With either sign.
_MOST_USUAL_MV = 40.0  # No chamber's median is half of this.
_MOST_BIPOLAR_MV = 20.0  # As a median. From here to the last, it may as well be a scar's microvolts.
_UNIPOLAR_LIKE_MV = 6.0  # As a median. Healthy ventricles have less in bipoles, and more in unipoles.
_MOST_MV = 150.0  # No heart gives this. CARTO stores 196.6 where its amplifier was saturated.
_MOST_IMPOSSIBLE = 0.2  # Of the values. With more, the array is no voltage in this unit.
_LEAST_LARGEST_MV = 0.04  # A map that nowhere passes this would lie in the noise.
_FEWEST_JUDGED = 10  # A handful of points may all lie in scar.
_MOST_LISTED = 20

_Source = tuple[str, float | None]
"""An array's name, and the factor of the unit that is stated for it."""


def meaning_of(name: str) -> tuple[str, float | None] | None:
    """The quantity that a name stands for, and the factor of the unit that it states."""
    stem, factor = _stem_and_factor(name)
    found = next((quantity for quantity, usual in _NAMES.items() if re.fullmatch(usual, stem)), None)
    return (found, factor) if found else None


def is_quantity(name: str) -> bool:
    return bool(meaning_of(name) or re.fullmatch(_ANY_VOLTAGE, _stem_and_factor(name)[0]))


def known_values(values: Array) -> Floats:
    return values[np.isfinite(values) & ~np.isin(np.abs(values), _NO_VALUE_MARKS)].astype(float)


def standard_values(
    values: Mapping[str, Array], given: Mapping[str, str], owner: str, warnings: list[Notice]
) -> dict[str, Array]:
    """The arrays, and under our names those that hold a voltage or a time, in mV and ms and checked.

    A quantity whose array or unit cannot be told is not among them, and a fault says why.
    """
    checked = dict(values)
    for quantity in _NAMES:
        sources = _sources(quantity, values, given)
        if not sources:
            continue
        name, factor = sources[0]
        label = f"{owner} {name!r}"
        rivalry = _rivalry(quantity, sources, values)
        if doubted := rivalry or _unsettled_unit(quantity, label, values[name], factor):
            warnings.append(doubted)
            checked.pop(quantity, None)
            continue
        own = _plausible(quantity, name, values[name], factor, label, warnings)
        if quantity not in given and not meaning_of(name):
            warnings.append(_polarity_assumed(label, own))
        if name != quantity:
            checked[name] = np.where(np.isnan(own), np.nan, values[name])
        checked[quantity] = own
    return checked


def require_given(given: list[str], names: list[str]) -> None:
    for text in given:
        if array_named(text, names) is None:
            listing = ", ".join(names[:_MOST_LISTED]) or "none"
            remedy = f"Its arrays and columns are: {listing}. Give one of them with {{setting}}."
            raise InputError(f"It has no array or column {text!r}.", remedy=remedy, setting=ARRAY)


def _stem_and_factor(name: str) -> tuple[str, float | None]:
    found = _UNIT.fullmatch(name := name.casefold())
    stem, unit = found.groups() if found else (name, "")
    factor = next((factor for start, factor in _FACTORS.items() if unit.startswith(start)), 1.0)
    return column_key(stem), factor if unit else None


def array_named(text: str, names: list[str]) -> _Source | None:
    """The array that the user means by "BIP" or "BIP:uV"."""
    for wanted in (text, text.rpartition(":")[0]):
        for name in sorted(names, key=lambda name: name != wanted):
            if column_key(name) == column_key(wanted):
                return name, _stem_and_factor(text)[1]
    return None


def _sources(quantity: str, values: Mapping[str, Array], given: Mapping[str, str]) -> list[_Source]:
    names = [name for name, own in values.items() if own.ndim == 1]
    if quantity in given:
        return list(filter(None, [array_named(given[quantity], names)]))
    taken = {own[0] for text in given.values() if (own := array_named(text, names))}
    names = [name for name in names if name not in taken]
    if quantity in names:
        return [(quantity, None)]
    found = [(name, meaning[1]) for name in names if (meaning := meaning_of(name)) and meaning[0] == quantity]
    if found or quantity != "bipolar_mv":
        return found
    stems = {name: _stem_and_factor(name) for name in names}
    return [(name, factor) for name, (stem, factor) in stems.items() if re.fullmatch(_ANY_VOLTAGE, stem)]


def _rivalry(quantity: str, sources: list[_Source], values: Mapping[str, Array]) -> Notice | None:
    first, *others = (values[name] * (factor or 1.0) for name, factor in sources)
    if all(np.allclose(own, first, rtol=0.01, equal_nan=True) for own in others):
        return None
    names = " and ".join(repr(name) for name, _ in sources)
    text = f"{names} differ, and each could be {quantity}. Choose one with {{setting}} {quantity}=NAME."
    return fault("array_ambiguous", text, ARRAY, withholds=[quantity])


def _polarity_assumed(label: str, values_mv: Array) -> Notice:
    known = values_mv[~np.isnan(values_mv)]
    remedy = "Say which it is with {setting} bipolar_mv=NAME or unipolar_mv=NAME."
    if len(known) and np.median(known) > _UNIPOLAR_LIKE_MV:
        text = f"{label} does not say that it is bipolar, and is as high as unipolar voltages are. {remedy}"
        return fault("polarity_unknown", text, ARRAY, withholds=[CUTOFFS], can_be_overruled=True)
    return doubt(
        "polarity_assumed", f"{label} was taken as bipolar, though it may be unipolar. {remedy}", ARRAY
    )


def _unsettled_unit(quantity: str, label: str, values: Array, factor: float | None) -> Notice | None:
    known = known_values(values)
    if not quantity.endswith("_mv") or len(known) < _FEWEST_JUDGED:
        return None
    if len(np.unique(known[known < 0])) == 1:  # The lab's own mark for no value.
        known = known[known >= 0]
    median = float(np.median(known)) if len(known) else 0.0
    in_mv = known * (factor or (0.001 if median > _MOST_USUAL_MV else 1.0))
    if np.count_nonzero((in_mv < 0) | (in_mv > _MOST_MV)) > _MOST_IMPOSSIBLE * len(known):
        cause = (
            f"{label} has many values that no voltage can have, from {known.min():.3g} to {known.max():.3g}."
        )
    elif factor is None and quantity == "bipolar_mv" and _MOST_BIPOLAR_MV < median <= _MOST_USUAL_MV:
        cause = f"{label} has a median of {median:.3g}, which is too high for mV and very low for microvolts."
    else:
        return None
    remedy = f"Give the right array and its unit with {{setting}}, as {quantity}=NAME:uV."
    return fault("voltage_unit_unknown", f"{cause} {remedy}", ARRAY, withholds=[quantity])


def _plausible(
    quantity: str, name: str, values: Array, factor: float | None, label: str, warnings: list[Notice]
) -> Array:
    """Noise alone can be tiny, so only a name without a unit is taken for volts."""
    is_voltage, is_unitless = quantity.endswith("_mv"), name != quantity
    values = values if values.dtype.kind == "f" else values.astype(float)
    impossible = np.isinf(values) | np.isin(np.abs(values), _NO_VALUE_MARKS) | (is_voltage & (values < 0))
    known = values[~impossible & ~np.isnan(values)]
    if factor is None and is_voltage and len(known) >= _FEWEST_JUDGED:
        if np.median(known) > _MOST_USUAL_MV:
            factor = 0.001
        elif is_unitless and 0 < known.max() < _LEAST_LARGEST_MV:
            factor = 1000.0
        if factor is not None:
            text = (
                f"{label} has a median of {np.median(known):.3g}, which no heart gives in mV, so it was read "
                f"as {'volts' if factor > 1 else 'microvolts'}. {{setting}} can state the unit, as NAME:mV."
            )
            warnings.append(doubt("voltage_unit_inferred", text, ARRAY))
    with np.errstate(over="ignore"):
        values = values * (factor or 1.0)
    impossible |= is_voltage & (values > _MOST_MV)
    if impossible.any():
        text = (
            f"{label} has {impossible.sum()} values that are impossible or mark no value, such as "
            f"{values[impossible][0] / (factor or 1.0):g}. They were read as missing."
        )
        warnings.append(note("values_missing", text))
    return np.where(impossible, np.nan, values)
