"""The calls from which a page is built. Each adds a widget, says what it shows and what it does."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import ctk
import qt
import slicer

from EPStudyLib.scene.display import set_visible
from EPStudyLib.settings import Settings
from EPStudyLib.ui.forms import Offers, SettingsForm
from EPStudyLib.ui.sources import Source
from EPStudyLib.ui.widgets import (
    YES_OR_NO,
    CheckList,
    RowTable,
    combo_key,
    fill_combo,
    narrow,
    new_fold,
    text_label,
)

Condition = Callable[[], object] | None
_Kind = TypeVar("_Kind", bound=Settings)
_TABLE_PX = 170


class Box:
    """A column of widgets, each with or without a label, or else a row of them.

    Functions that say what a widget shows are called at each refresh. They may use `page.study`: with no
    study the widget is empty and disabled. `when` says whether it is enabled. Actions are `guarded`.
    """

    def __init__(self, page: Any, widget: Any, *, is_row: bool = False) -> None:
        self.page, self.widget, self._is_row = page, widget, is_row
        self._layout = qt.QHBoxLayout(widget) if is_row else qt.QGridLayout(widget)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        if not is_row:
            self._layout.setColumnStretch(1, 1)

    def add(self, name: str, widget: Any, label: str = "", *, when: Condition = None, tip: str = "") -> Any:
        """Any widget. With a `name` it is `page.ui.<name>`."""
        if name:
            widget.objectName = name
            setattr(self.page.ui, name, widget)
        if tip:
            widget.toolTip = tip
        if self._is_row:
            if label:
                self._layout.addWidget(qt.QLabel(f"{label}:"))
            self._layout.addWidget(widget)
        elif label:
            row = self._layout.rowCount()
            self._layout.addWidget(qt.QLabel(f"{label}:"), row, 0)
            self._layout.addWidget(widget, row, 1)
        else:
            self._layout.addWidget(widget, self._layout.rowCount(), 0, 1, 2)
        if when is not None:
            self.page.bind(when, lambda on: setattr(widget, "enabled", bool(on)))
        return widget

    # Boxes within

    def row(self, label: str = "", *, name: str = "", when: Condition = None) -> "Box":
        return Box(self.page, self.add(name, qt.QWidget(), label, when=when), is_row=True)

    def group(self, *, name: str = "", when: Condition = None) -> "Box":
        """Widgets that are enabled, or shown, together."""
        return Box(self.page, self.add(name, qt.QWidget(), when=when))

    def fold(self, title: str, *, name: str = "", when: Condition = None, opened: bool = False) -> "Box":
        """What is seldom needed, under a title that opens it."""
        fold, inner = self.add("", new_fold(title)), qt.QWidget()
        Box(self.page, fold).add(name, inner, when=when)
        fold.layout().setContentsMargins(10, 4, 0, 4)
        fold.collapsed = not opened
        fold.connect("toggled(bool)", lambda: self.page.session.refresh())  # Slow pictures wait for this.
        return Box(self.page, inner)

    def shown_if(self, condition: Callable[[], object]) -> "Box":
        self.page.bind(condition, lambda on: setattr(self.widget, "visible", bool(on)))
        return self

    # Buttons

    def main(
        self, name: str, text: str, action: Callable[[], Any], why_not: Callable[[], str] = str, tip: str = ""
    ) -> Any:
        """What the section is for. It comes first, and the frame keeps it in sight."""
        button = self.page.main_button = self.button(name, text, action, why_not=why_not, tip=tip)
        button.styleSheet, button.minimumHeight = "QPushButton {font-weight: bold}", 30
        return button

    def button(
        self,
        name: str,
        text: str,
        action: Callable[[], Any],
        *,
        when: Condition = None,
        why_not: Callable[[], str] | None = None,
        key: str = "",
        tip: str = "",
    ) -> Any:
        """`<name>Button`. A reason from `why_not` disables it, and stands under it as `<name>Reason`."""
        button = self.add(
            f"{name}Button", qt.QPushButton(f"{text} ({key})" if key else text), when=when, tip=tip
        )
        self.page.on(button, "clicked()", action)
        if key:
            self.page.on_key(key, button.click)
        if why_not is not None:
            self.page.gate(button, self.add(f"{name}Reason", text_label("italic")), why_not)
        return button

    def check(
        self,
        name: str,
        text: str,
        is_on: Callable[[], object],
        action: Callable[[bool], Any],
        *,
        when: Condition = None,
        tip: str = "",
    ) -> Any:
        """`<name>Box`."""
        box = self.add(f"{name}Box", qt.QCheckBox(text), when=when or _has_answer(is_on), tip=tip)
        self.page.on(box, "clicked(bool)", action)
        self.page.bind(is_on, lambda on: setattr(box, "checked", bool(on)))
        return box

    def unlock(self, role: str, *, name: str = "unlock", tip: str = "") -> Any:
        """A `check` for the lock of the study's markups `role`. Unlocking also shows them."""

        def markups() -> Any:
            return self.page.study.find(role)

        def unlock(unlocked: bool) -> None:
            markups().SetLocked(not unlocked)
            if unlocked:
                set_visible(markups(), True)

        return self.check(
            name, "Unlock", lambda: markups() and not markups().GetLocked(), unlock, when=markups, tip=tip
        )

    def defaults(self, *kinds: type[Settings]) -> Any:
        """A button that puts the forms of these settings back."""

        def restore() -> None:
            for kind in kinds:
                self.page.draft(kind())

        return self.button("defaults", "Restore defaults", restore)

    # Lists

    def choice(
        self,
        name: str,
        label: str,
        offer: Callable[[], tuple[Mapping[str, str], str | None]],
        action: Callable[[str], Any],
        *,
        when: Condition = None,
        tip: str = "",
    ) -> Any:
        """`<name>Box`. `offer` gives the texts by key, and the present key. `action` gets the chosen key."""
        box = self.add(f"{name}Box", narrow(qt.QComboBox()), label, tip=tip)
        self.page.on(box, "activated(int)", lambda _: action(combo_key(box)))
        self.page.bind(offer, lambda offered: fill_combo(box, *(offered or ({}, None))))
        self.page.bind(when or (lambda: box.count), lambda on: setattr(box, "enabled", bool(on)))
        return box

    def yes_or_no(
        self,
        name: str,
        label: str,
        answer: Callable[[], bool | None],
        action: Callable[[bool | None], Any],
        **more: Any,
    ) -> Any:
        """A `choice` with "Automatic" for None. A check box could not tell "no" from "not said"."""
        answers = {text: own for own, text in YES_OR_NO.items()}
        texts = {text: text for text in answers}
        return self.choice(
            name, label, lambda: (texts, YES_OR_NO[answer()]), lambda text: action(answers[text]), **more
        )

    def checks(
        self,
        name: str,
        label: str,
        offer: Callable[[], tuple[Mapping[str, str], Sequence[str]]],
        action: Callable[[list[str]], Any],
        *,
        tip: str = "",
    ) -> CheckList:
        """`<name>List`. `offer` gives the texts by key, and the ticked keys. `action` gets those."""
        checks = CheckList(self.page.guarded(action, installs=False))
        self.add(f"{name}List", checks.view, label, tip=tip)
        self.page.bind(offer, lambda offered: checks.show(*(offered or ({}, []))))
        return checks

    def table(self, name: str, on_select: Callable[[int], Any] = lambda row: None) -> RowTable:
        """`<name>Table`. Fill it in `refresh`."""
        holder = self.add(f"{name}Table", qt.QWidget())
        holder.setFixedHeight(_TABLE_PX)
        return RowTable(holder, self.page.guarded(on_select))

    # Numbers

    def number(
        self,
        name: str,
        label: str,
        value: Callable[[], float],
        action: Callable[[float], Any],
        *,
        unit: str,
        limits: tuple[float, float],
        decimals: int = 1,
        at_least: str = "",
        when: Condition = None,
        tip: str = "",
    ) -> Any:
        """`<name>Box`. `at_least` is shown in place of the lower limit, where that means "automatic"."""
        box = self.add(f"{name}Box", qt.QDoubleSpinBox(), label, when=when or _has_answer(value), tip=tip)
        box.decimals, box.suffix, box.specialValueText = decimals, f" {unit}".rstrip(), at_least
        box.keyboardTracking, box.minimumWidth = False, 60
        box.setRange(*limits)
        self.page.on(box, "valueChanged(double)", action)

        def show(now: float | None) -> None:
            if box.value != (now or 0):  # Setting it anyway would wipe what is being typed.
                box.value = float(now or 0)

        self.page.bind(value, show)
        return box

    def span(
        self,
        name: str,
        label: str,
        offer: Callable[[], tuple[float, float, float, float, str] | None],
        action: Callable[[float, float], Any],
        *,
        tip: str = "",
    ) -> Any:
        """`<name>Slider`, with two handles. `offer` gives least, low, high, most and the unit, or None."""
        slider = self.add(f"{name}Slider", ctk.ctkRangeWidget(), label, tip=tip)
        self.page.on(slider, "valuesChanged(double,double)", action)

        def show(offered: tuple[float, float, float, float, str] | None) -> None:
            slider.enabled = offered is not None
            is_dragged = slider.underMouse() and qt.QApplication.mouseButtons() != qt.Qt.NoButton
            if offered is not None and not is_dragged:  # A new range would pull the handle from the mouse.
                least, low, high, most = map(float, offered[:4])
                slider.decimals = 3 if most - least < 0.5 else 2 if most - least < 50 else 0
                slider.singleStep, slider.suffix = 10.0**-slider.decimals, f" {offered[4]}".rstrip()
                slider.setRange(least, most)
                slider.setValues(low, high)

        self.page.bind(offer, show)
        return slider

    def form(self, kind: type[_Kind], offers: Offers | None = None) -> SettingsForm[_Kind]:
        """A row for each setting. `offers` gives a list to choose from for those that are text."""
        return self.page.form(self.add("", qt.QWidget()), kind, offers)

    # Text and inputs

    def text(self, name: str, words: str | Callable[[], str | Mapping[str, str]], style: str = "") -> Any:
        """`<name>Label`, hidden while it is empty. Facts get a line each. `style` is "italic" or "bold"."""
        label = self.add(name and f"{name}Label", text_label(style))

        def show(told: str | Mapping[str, str] | None) -> None:
            width_px = label.width if label.visible else self.page.widget.width
            label.text = as_lines(told) if isinstance(told, Mapping) else told or ""
            label.visible, label.minimumHeight = bool(told), 0
            # Slicer's panel does not always make room for wrapped lines, and would cut the result short.
            label.minimumHeight = max(label.heightForWidth(width_px), 0)

        if callable(words):
            self.page.bind(words, show)
        else:
            show(words)
        return label

    def node(self, name: str, label: str, node_types: Sequence[str], *, role: str = "", **more: Any) -> Any:
        """`<name>Box`, which offers the user's nodes. Read it with `page.chosen_node(role or name)`."""
        box = self.add(f"{name}Box", slicer.qMRMLNodeComboBox(), label, **more)
        self.page.node_selector(box, role or name, list(node_types))
        return box

    def source(self, name: str, label: str, node_types: Sequence[str] = (), **more: Any) -> Source:
        """An input that is a file, a folder or a node."""
        return Source(self, name, label, node_types, **more)


def _has_answer(read: Callable[[], object]) -> Callable[[], bool]:
    """True, unless `read` needs a study and there is none."""

    def has_answer() -> bool:
        read()
        return True

    return has_answer


def as_lines(facts: Mapping[str, str]) -> str:
    return "\n".join(f"{name}: {text}" for name, text in facts.items())
