"""Frozen settings from which panels, flags and `summary.json` all derive."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

from EPStudyLib.controls import Control
from EPStudyLib.errors import InputError

Value = TypeVar("Value", bool, int, float, str)


@dataclass(frozen=True)
class Setting:
    """What a form or a flag needs to know about one field."""

    name: str
    default: bool | int | float | str
    label: str
    help: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[Any, ...]
    advanced: bool = False
    own_flag: str = ""
    automatic: bool = False

    @property
    def flag(self) -> str:
        return self.own_flag or "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> None:
        if self.choices and value not in self.choices:
            allowed = "one of " + ", ".join(map(str, self.choices))
        elif self.limits and not (math.isfinite(value) and self.limits[0] <= value <= self.limits[1]):
            allowed = f"between {self.limits[0]:g} and {self.limits[1]:g} {self.unit}".strip()
        else:
            return
        raise InputError(
            f"{self.label} is {value}.",
            None,
            f"{{setting}} must be {allowed}.",
            Control(self.flag, self.label),
        )


def setting(
    default: Value,
    label: str,
    help: str,
    *,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[Value, ...] = (),
    advanced: bool = False,
    flag: str = "",
    automatic: bool = False,
) -> Value:
    """Declare a field of a `Settings` dataclass. Numbers need `limits` or `choices`.

    A panel folds an `advanced` setting away: one that few users ever change. Its flag is its name, unless
    `flag` gives another. With `automatic`, 0 leaves the choice to the method, and a panel says so.
    """
    metadata: dict[str, Any] = {
        "label": label,
        "help": help,
        "unit": unit,
        "limits": limits,
        "choices": choices,
    }
    metadata |= {"advanced": advanced, "own_flag": flag, "automatic": automatic}
    return cast(Value, dataclasses.field(default=default, metadata=metadata))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of each method's settings. Subclasses extend `__post_init__` for rules across fields."""

    def __post_init__(self) -> None:
        for described in self.describe():
            described.check(getattr(self, described.name))

    @classmethod
    def describe(cls) -> list[Setting]:
        return [Setting(f.name, cast(Any, f.default), **f.metadata) for f in dataclasses.fields(cls)]

    @classmethod
    def control(cls, name: str) -> Control:
        return next(Control(field.flag, field.label) for field in cls.describe() if field.name == name)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Absent names take their defaults, so settings saved by an earlier release still load."""
        return cls(**{f.name: values[f.name] for f in dataclasses.fields(cls) if f.name in values})

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)
