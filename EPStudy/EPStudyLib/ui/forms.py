"""A form made from a `Settings` class."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import ctk
import qt

from EPStudyLib.settings import Setting, Settings

_Kind = TypeVar("_Kind", bound=Settings)
_AUTOMATIC = "Automatic"
_FOLD_TITLE = "Advanced"


class SettingsForm(Generic[_Kind]):
    """One row a setting. `fields` holds the widgets by name; `on_edit` gets all values after each edit.

    Advanced settings are in `fold`, whose title counts those that differ from their defaults.
    """

    def __init__(self, holder: Any, kind: type[_Kind], on_edit: Callable[[dict[str, Any]], None]) -> None:
        self._kind = kind
        self.fields: dict[str, Any] = {}
        self._properties: dict[str, str] = {}
        layout = qt.QFormLayout(holder)
        self.fold = ctk.ctkCollapsibleGroupBox(holder)
        folded = qt.QFormLayout(self.fold)
        for described in kind.describe():
            field, self._properties[described.name], signal = _field(described)
            field.toolTip = described.help
            field.connect(signal, lambda *_: on_edit(self._values()))
            (folded if described.advanced else layout).addRow(f"{described.label}:", field)
            self.fields[described.name] = field
        layout.addRow(self.fold)
        self.fold.title, self.fold.collapsed = _FOLD_TITLE, True
        if not folded.rowCount():
            self.fold.hide()

    def settings(self) -> _Kind:
        """Raises InputError if the values do not go together."""
        return self._kind.from_dict(self._values())

    def show(self, values: Mapping[str, Any]) -> None:
        for described in self._kind.describe():
            field, name = self.fields[described.name], self._properties[described.name]
            value = values.get(described.name, described.default)
            wanted = described.choices.index(value) if described.choices else value
            if getattr(field, name) != wanted:  # Setting it anyway would wipe what is being typed.
                setattr(field, name, wanted)
        changed = sum(
            s.advanced and values.get(s.name, s.default) != s.default for s in self._kind.describe()
        )
        self.fold.title = f"{_FOLD_TITLE} ({changed} changed)" if changed else _FOLD_TITLE

    def _values(self) -> dict[str, Any]:
        values = {}
        for described in self._kind.describe():
            value = getattr(self.fields[described.name], self._properties[described.name])
            values[described.name] = described.choices[value] if described.choices else value
        return values


def _field(described: Setting) -> tuple[Any, str, str]:
    """The widget, the property that holds its value, and the signal of an edit."""
    automatic = described.automatic
    if described.choices:
        box = qt.QComboBox()
        for choice in described.choices:
            box.addItem(_AUTOMATIC if choice == 0 and automatic else f"{choice} {described.unit}".strip())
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
    spin.keyboardTracking = False
    return spin, "value", "valueChanged(int)" if whole else "valueChanged(double)"
