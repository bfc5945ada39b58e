"""Which chamber the anatomical labels on a map and the tags of its points belong to."""

import re
from collections.abc import Iterable

from EPStudyLib.geometry.chambers.names import plain_words
from EPStudyLib.records import Chamber

_VEIN = r"(?:pv|pulmonary vein)"
_UPPER, _LOWER = r"(?:s|u|sup\w*|upper)", r"(?:i|l|inf\w*|lower)"
_LEFT, _RIGHT = r"(?:l|left)", r"(?:r|right)"

# Each pattern is one structure. The His bundle, the coronary sinus and the valves are marked from either
# side, and the RV's apex is where maps of any chamber are paced from, so these tell nothing.
_STRUCTURES: dict[Chamber, tuple[str, ...]] = {
    "la": (
        *(f"{side} ?{level} ?{_VEIN}" for side in (_LEFT, _RIGHT) for level in (_UPPER, _LOWER)),
        f"{_LEFT} ?(?:c|common)? ?{_VEIN}",
        f"{_RIGHT} ?(?:c|common|m|middle)? ?{_VEIN}",
        r"laa|left (?:atrial )?appendage",
    ),
    "ra": (
        r"svc|superior vena cava",
        r"ivc|inferior vena cava",
        r"raa|right (?:atrial )?appendage",
        r"cti|cavo ?tricuspid isthmus",
        r"crista(?: terminalis)?",
    ),
    "lv": (
        r"lvot",
        r"lv apex",
        r"alpm|antero ?lateral pap\w*",
        r"pmpm|postero ?medial pap\w*",
        r"laf|left anterior fascicle",
        r"lpf|left posterior fascicle",
    ),
    "rv": (r"rvot", r"moderator band", r"pulmon(?:ary|ic) valve"),
}
_LEAST_STRUCTURES = 2  # One may be a neighbour's, marked for orientation.


def chambers_labelled(labels: Iterable[str]) -> list[Chamber]:
    """The chambers that have structures among the labels; one if it is clear, and none for a lone label."""
    text = ";".join(map(plain_words, set(labels)))
    counts = {
        chamber: sum(bool(re.search(rf"\b(?:{pattern})\b", text)) for pattern in patterns)
        for chamber, patterns in _STRUCTURES.items()
    }
    found = [chamber for chamber, count in counts.items() if count]
    return found if sum(counts.values()) >= _LEAST_STRUCTURES else []
