"""What the user asks of a figure. It names maps and views, not data, so it fits any patient."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import PALETTES
from EPStudyLib.settings import Settings, setting

MM_PER_INCH = 25.4
NONE = "none"
AS_WRITTEN = "as_written"
"""The one entry of a recipe file that is no setting."""


@dataclass(frozen=True, kw_only=True)
class Recipe(Settings):
    """Lists are separated by commas."""

    show: str = setting(
        "", "Maps", "Maps by name; MAP@epicardium takes another study's, MAP@all several at once"
    )
    views: str = setting(
        "auto",
        "Views",
        "AP, PA, LAO, RAO, inferior, superior, left, right, camera, angle:LAO:CRANIAL, scar, segment:N, "
        "facing:NAME, polar, segments, basal, short-axis, apical, long-axis, two-chamber, trace, trace:ID",
    )
    structures: str = setting(
        "auto",
        "With",
        "Anatomy round the map: rv, atria, aorta, myocardium, any segment or model, or none",
        flag="--with",
    )
    outline: str = setting("", "Outline", "Regions to outline: yes-or-no maps, or such as bipolar_mv<0.5")
    marks: str = setting("auto", "Marks", "lesions, points, what an analysis offers, or none")
    limits: str = setting("", "Scales", "Ends of colour scales, such as bipolar_mv=0.2:1", advanced=True)
    surface: str = setting(
        "auto",
        "Surface",
        "Draw on the CT's surface or on the catheter's; auto takes the CT's where it has the map",
        choices=("auto", "ct", "map"),
        advanced=True,
    )
    borders: bool = setting(
        True, "AHA segments", "Draw the segments' borders and numbers in 3D", advanced=True
    )
    palette: str = setting(
        "clinical", "Colours", "Clinical rainbow, or a colour-blind-safe scale", choices=PALETTES
    )
    width_mm: float = setting(
        180.0, "Printed width", "Width of the whole figure", unit="mm", limits=(60, 500)
    )
    font_pt: float = setting(
        7.0, "Type size", "The smallest type at that width", unit="pt", limits=(7, 20), advanced=True
    )
    dpi: int = setting(300, "Resolution", "Resolution of the pictures", unit="dpi", limits=(50, 1200))

    def changed(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, but a list may be given as one, and None changes nothing."""
        given = {name: value for name, value in changes.items() if value is not None}
        for name, value in given.items():
            if isinstance(value, list | tuple):
                given[name] = ",".join(item.replace(",", " ") for item in value) or NONE
        return replace(self, **given)

    def chosen_limits(self) -> dict[str, tuple[float, float]]:
        chosen = {}
        for item in listed(self.limits):
            try:
                name, ends = item.split("=")
                low, high = map(float, ends.split(":"))
            except ValueError:
                name, low, high = item, 0.0, 0.0
            if not -float("inf") < low < high < float("inf"):
                remedy = "Write {setting} as bipolar_mv=0.2:1, the lower end first."
                raise InputError(f"{item!r} is no colour scale.", None, remedy, self.control("limits"))
            chosen[name.strip()] = (low, high)
        return chosen


LONE_PANEL = Recipe(width_mm=125.0, font_pt=9.0, dpi=150)

PRESETS: Mapping[str, Mapping[str, str]] = {
    "overview": {"show": "", "views": "auto"},
    "masjedi": {"show": "bipolar_mv,egm_duration_ms", "views": "scar,polar,segments"},
    "baldazzi": {"show": "abnormal_probability", "views": "facing,polar,trace,trace:normal"},
    "hoyland": {"show": "sqrs_ms,gradient_percent_per_mm,sinus_bipolar_mv", "views": "facing:candidates"},
    "dallet": {"show": "activation_ms@ecgi", "views": "facing,AP,polar,trace"},
    "khamzin": {"show": "activation_ms@activation", "views": "AP,PA,polar,trace"},
    "khamzin-comparison": {"show": "catheter_ms,noninvasive_ms", "views": "RAO,PA,polar"},
}
"""The papers' own figures, by first author."""

PRESET_TITLES: Mapping[str, str] = {
    "overview": "Overview",
    "masjedi": "Voltage and duration (Masjedi)",
    "baldazzi": "Abnormal potentials (Baldazzi)",
    "hoyland": "Pace map (Hoyland)",
    "dallet": "ECG imaging (Dallet)",
    "khamzin": "12-lead activation (Khamzin)",
    "khamzin-comparison": "12-lead against catheter (Khamzin)",
}


def with_preset(recipe: Recipe, name: str) -> Recipe:
    """The preset's content, at the recipe's size and in its colours."""
    preset = PRESETS[known(name, PRESETS, "preset")]
    kept = {name: getattr(recipe, name) for name in ("palette", "width_mm", "font_pt", "dpi")}
    return Recipe(**kept).changed(**preset)


def read_recipe(path: Path) -> Recipe:
    try:
        values = json.loads(path.read_bytes())
        recipe = Recipe().changed(**values | {AS_WRITTEN: None})
        if all(
            isinstance(getattr(recipe, f.name), str) == isinstance(f.default, str) for f in Recipe.describe()
        ):
            return recipe
    except OSError as error:
        raise InputError(f"The recipe cannot be read: {error.strerror}.", path) from error
    except InputError as error:
        raise error.at(path) from error
    except (ValueError, TypeError, AttributeError):
        pass
    raise InputError("This is no figure recipe.", path, "Give a scene, or the .recipe.json beside a figure.")


def listed(text: str) -> list[str]:
    """The items of a list, each once. "none" is the empty list."""
    items = dict.fromkeys(item.strip() for item in text.split(","))
    return [item for item in items if item and item.lower() != NONE]


def matching(name: str, names: Iterable[str]) -> str | None:
    """The name that is meant, whatever its letter case, spaces and punctuation."""
    names = list(names)
    alike = (other for other in names if _bare(other) == _bare(name))
    return name if name in names else next(alike, None)


def known(name: str, names: Iterable[str], kind: str) -> str:
    names = list(dict.fromkeys(names))
    if (found := matching(name, names)) is None:
        raise InputError(f"There is no {kind} {name!r}.", remedy=f"Choose from {', '.join(names) or NONE}.")
    return found


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()
