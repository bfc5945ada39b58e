"""Which chamber the anatomical labels on a map and the tags of its points belong to."""

import re
from collections.abc import Iterable

from EPStudyLib.geometry.chambers.names import PLAIN_NAMES, plain_words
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
_OF_A_CATHETER = r" (?:apex|apical|pac|stim|cath|lead|quad|capture|ref|sept)"


def chambers_labelled(labels: Iterable[str], tags: Iterable[str] = ()) -> list[Chamber]:
    """The chambers that the labels and tags speak for; one if it is clear.

    A label, such as "LA Edit", may name the chamber outright. A point's tag must name a structure.
    """
    labelled, tagged = (";".join(map(plain_words, set(own))) for own in (labels, tags))
    named = [
        c for c, name in PLAIN_NAMES.items() if re.search(rf"\b(?:{name})\b(?!{_OF_A_CATHETER})", labelled)
    ]
    structures = [
        chamber
        for chamber, patterns in _STRUCTURES.items()
        for pattern in patterns
        if re.search(rf"\b(?:{pattern})\b", f"{labelled};{tagged}")
    ]
    return list(dict.fromkeys(named + structures)) if named or len(structures) >= _LEAST_STRUCTURES else []
