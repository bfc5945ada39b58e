"""A target's recipe."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from EPStudyLib.errors import InputError
from EPStudyLib.settings import Settings, setting

_DECIMAL_COMMA = re.compile(r"[<>]=?\s*([-+]?\d*),(\d+)\s*(?:$|[,&])")


@dataclass(frozen=True, kw_only=True)
class TargetSettings(Settings):
    """The target is the union of all that is given. Lists are separated by commas."""

    segments: str = setting("", "Segments", "AHA segments, such as 5,11")
    where: str = setting(
        "", "Where", "Yes-or-no maps or thresholds, such as thinned or bipolar_mv<0.5&egm_duration_ms>70"
    )
    around: str = setting("", "Around", "lesions, channels, candidates, or another analysis's marks")
    radius_mm: float = setting(
        10.0, "Radius", "Round each of those, along the wall", unit="mm", limits=(1, 50)
    )
    margin_mm: float = setting(
        0.0, "Margin", "Added in all directions, also beyond the wall", unit="mm", limits=(0, 30)
    )
    pieces: str = setting(
        "all",
        "Pieces",
        "Which separate pieces to keep: all, those near the largest, or the largest alone",
        choices=("all", "near", "largest"),
    )

    def __post_init__(self) -> None:
        for name in ("segments", "where", "around"):
            if not isinstance(given := getattr(self, name), str):  # A notebook gives a list, or one number.
                items = given if isinstance(given, Iterable) else [given]
                object.__setattr__(self, name, ",".join(str(item) for item in items if item is not None))
        super().__post_init__()
        self.segment_numbers()
        if found := _DECIMAL_COMMA.search(self.where):
            cause = f"{found[1]},{found[2]} has a decimal comma, but commas separate the items of a list."
            remedy = f"Write {found[1]}.{found[2]} in {{setting}}."
            raise InputError(cause, None, remedy, self.control("where"))

    def segment_numbers(self) -> list[int]:
        items = re.findall(r"[^,;\s]+", self.segments)
        if wrong := [item for item in items if not (item.isdecimal() and 1 <= int(item) <= 17)]:
            remedy = "Give {setting} numbers from 1 to 17, such as 5,11."
            raise InputError(f"There is no segment {wrong[0]!r}.", None, remedy, self.control("segments"))
        return sorted(set(map(int, items)))
