"""A form made from a `Settings` class."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Generic, TypeVar

import qt

from EPStudyLib.scene.study import Study
from EPStudyLib.settings import Setting, Settings
from EPStudyLib.ui.widgets import CheckList, narrow, new_fold

Offers = Mapping[str, Callable[[Study], Mapping[str, str]] | None]
"""For settings that list names with commas: the texts to tick, by name. None leaves one to the page."""

_Kind = TypeVar("_Kind", bound=Settings)
_AUTOMATIC = "Automatic"
_FOLD_TITLE = "Advanced"
_ALONE = ("auto", "none")  # No other name is ticked beside these.
_WORDS = {
    "auto": _AUTOMATIC,
    "paper": "As published",
    "colourblind": "For colour-blind readers",
    "centre-of-mass": "Centre of mass",
    "vendor": "The mapping system's",
    "lcurve": "L-curve",
    "uV": "µV",
    "mV": "mV",
} | {own: own.upper() for own in ("lps", "ras", "ct", "lbbb", "rbbb", "lafb", "lpfb", "creso", "gcv")}


class SettingsForm(Generic[_Kind]):
    """One row a setting. `fields` holds the widgets by name; `on_edit` gets all values after each edit.

    Advanced settings are in `fold`, whose title counts those that differ from their defaults.
    """

    def __init__(
        self, holder: Any, kind: type[_Kind], on_edit: Callable[[dict[str, Any]], None], offers: Offers
    ) -> None:
        self._kind = kind
        self.fields: dict[str, Any] = {}
        self._properties: dict[str, str] = {}
        self.lists: dict[str, CheckList] = {}
        self.offered: dict[str, Mapping[str, str]] = {}
        self._texts = {own.name: own.default for own in kind.describe() if own.name in offers}
        self._on_edit = on_edit
        layout = qt.QFormLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        self.fold = new_fold(_FOLD_TITLE)
        folded = qt.QFormLayout(self.fold)
        folded.setContentsMargins(10, 4, 0, 4)
        for own in (layout, folded):
            own.setFieldGrowthPolicy(qt.QFormLayout.AllNonFixedFieldsGrow)
        for described in kind.describe():
            if described.name not in offers:
                field, self._properties[described.name], signal = _field(described)
                field.toolTip = described.help
                field.connect(signal, lambda *_: on_edit(self._values()))
            elif offers[described.name] is None:
                continue
            else:
                self.lists[described.name] = CheckList(partial(self._tick, described.name))
                field = self.lists[described.name].view
            (folded if described.advanced else layout).addRow(f"{described.label}:", field)
            self.fields[described.name] = field
        layout.addRow(self.fold)
        self.fold.collapsed = True
        if not folded.rowCount():
            self.fold.hide()

    def settings(self) -> _Kind:
        """Raises InputError if the values do not go together."""
        return self._kind.from_dict(self._values())

    def show(self, values: Mapping[str, Any]) -> None:
        for described in self._kind.describe():
            value = values.get(described.name, described.default)
            if described.name in self._texts:
                self._texts[described.name] = value
                if checks := self.lists.get(described.name):
                    ticked = [own.strip() for own in value.split(",") if own.strip()]
                    checks.show(self.offered.get(described.name, {}), ticked)
                continue
            field, name = self.fields[described.name], self._properties[described.name]
            wanted = described.choices.index(value) if described.choices else value
            if getattr(field, name) != wanted:  # Setting it anyway would wipe what is being typed.
                setattr(field, name, wanted)
        changed = sum(
            s.advanced and values.get(s.name, s.default) != s.default for s in self._kind.describe()
        )
        self.fold.title = f"{_FOLD_TITLE} ({changed} changed)" if changed else _FOLD_TITLE

    def _tick(self, name: str, ticked: list[str]) -> None:
        kept = ticked[-1:] if ticked and ticked[-1] in _ALONE else [n for n in ticked if n not in _ALONE]
        self._on_edit(self._values() | {name: ",".join(kept)})

    def _values(self) -> dict[str, Any]:
        values = dict(self._texts)
        for described in (own for own in self._kind.describe() if own.name in self._properties):
            value = getattr(self.fields[described.name], self._properties[described.name])
            values[described.name] = described.choices[value] if described.choices else value
        return values


def _field(described: Setting) -> tuple[Any, str, str]:
    """The widget, the property that holds its value, and the signal of an edit."""
    automatic = described.automatic
    if described.choices:
        box = narrow(qt.QComboBox())
        for choice in described.choices:
            text = f"{choice} {described.unit}".strip()
            words = _WORDS.get(text) or (text.capitalize() if len(text) > 2 and text.isalpha() else text)
            box.addItem(_AUTOMATIC if choice == 0 and automatic else words, str(choice))
        return box, "currentIndex", "currentIndexChanged(int)"
    if isinstance(described.default, bool):
        return qt.QCheckBox(), "checked", "toggled(bool)"
    if described.limits is None:
        return qt.QLineEdit(), "text", "editingFinished()"
    low, high = described.limits
    if whole := isinstance(described.default, int):
        spin = qt.QSpinBox()
        spin.setRange(int(max(low, -(2**31))), int(min(high, 2**31 - 1)))
    else:
        spin = qt.QDoubleSpinBox()
        exact = (n for n in range(2, 9) if all(round(float(v), n) == v for v in (described.default, low)))
        spin.decimals = next(exact, 9)
        spin.setRange(low, high)
        spin.singleStep = 1.0 if high - low > 25 else 0.1 if high - low > 1 else 0.01
    spin.suffix = f" {described.unit}".rstrip()
    spin.specialValueText = _AUTOMATIC if automatic and low == 0 else ""
    spin.keyboardTracking, spin.minimumWidth = False, 60
    return spin, "value", "valueChanged(int)" if whole else "valueChanged(double)"
