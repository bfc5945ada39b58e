"""Which chamber a map's name, or its file's, means."""

import re
import unicodedata
from collections.abc import Mapping

from EPStudyLib.records import Chamber

_LEFT = r"(?:left|lt|link\w*|gauche|izquierd[oa]|sinistr[oa]|esquerd[oa])"
_RIGHT = r"(?:right|rt|recht\w*|droite?|derech[oa]|destr[oa]|direit[oa])"
_VENTRICLE = r"(?:ventri[ck]\w*|vent|kammer|kamer)"
_ATRIUM = r"(?:atri\w+|vorhof|oreillette|auricula|boezem)"


def _sided(side: str, part: str) -> str:
    return f"{side} ?{part}|{part} {side}"


# English, then French (VG, OG), Spanish (VI), Italian (VSX) and Portuguese. "VE", "AI", "LVA" and "RVA" are
# left out: they also mean ventricular ectopy, ablation index, low-voltage area and the usual pacing site.
_WORDS: dict[Chamber, str] = {
    "epicardium": r"(?:[lr]v)?epi(?:[ck]ard\w*)?(?:[lr]v)?|peri[ck]ard\w*",
    "lv": rf"lv(?:ot|endo)?|endolv|vg|vi|vsx|{_sided(_LEFT, _VENTRICLE)}",
    "rv": rf"rv(?:ot|endo)?|endorv|vd|vdx|tsvd|{_sided(_RIGHT, _VENTRICLE)}",
    "la": rf"laa?|og|asx|{_sided(_LEFT, _ATRIUM)}",
    "ra": rf"raa?|od|adx|{_sided(_RIGHT, _ATRIUM)}",
    "aorta": r"ao|aort\w*|(?:ao)?root|cusps?|[lrn]cc|valsalva",
}
PLAIN_NAMES: dict[Chamber, str] = {
    "epicardium": _WORDS["epicardium"],
    "lv": f"lv|{_sided(_LEFT, _VENTRICLE)}",
    "rv": f"rv|{_sided(_RIGHT, _VENTRICLE)}",
    "la": f"la|{_sided(_LEFT, _ATRIUM)}",
    "ra": f"ra|{_sided(_RIGHT, _ATRIUM)}",
}
"""Those that mean a whole chamber, and no part of one."""

_PROCEDURES: dict[Chamber, str] = {"la": r"pvi|[lr][si]pv|waca", "ra": r"cti|svc|ivc"}
"""These tell the chamber only in a map's own name, and only when that names no chamber."""

_ARRHYTHMIAS: dict[tuple[Chamber, ...], str] = {
    ("la", "ra"): r"af|afib|afl|a?flutter|pvi|waca|cti",
    ("lv", "rv", "epicardium", "aorta"): r"vt|pvcs?",
}
"""The chambers that are mapped for each."""
_FLUTTER = re.compile(r"\b(?:afl|a?flutter)\b")

_AFFIXES = r"(?:re)*(?:map)?(?:{})(?:map|fam|sr|vt|pvc|geo)?"
_PACING = re.compile(
    r"\b(?:(?:[lr]v(?:a|ot)?|h?ra|laa?) (?:apex |apical )?(?:pac(?:ed?|ing)|stim\w*)"
    r"|pac(?:ed|ing) (?:from|at) \w+)\b"
)
_OTHER_MEANING = re.compile(
    r"\b(?:(?:de|en|a|dans|sur|con) la|(?:map|case|vt|pvc) vi|lv (?:areas?|zones?)"
    r"|[lr][va] (?:ef|ejection|e[ds][dv]|function|dysfunction|size|diameter|volume|leads?|thrombus))\b"
)
"""An article, a numeral, low voltage, or a remark about the patient."""
# After capitals only a usual word is split off, or "LATmap" would hold "LA".
_WORD_START = re.compile(
    r"(?<=[a-z])(?=[A-Z])"
    r"|(?<=[A-Z]{2})(?=Epi|Endo|Map|Remap|Sinus|Pac|Volt|Bip|Uni|Sub|Scar|Act|Geo|Mesh|Shell|Apex|Post|Pre)"
)
_PERSONAL = re.compile(
    r"(?<![A-Z])[LR]a(?![a-z])|(?i:(?<![a-z])(?:v[dgi]|o[dg]|ao|[lr]aa|[lrn]cc|root)(?![a-z]))"
)
"""In a file's name these are as likely a person's name, initials or a numeral."""


def chambers_named(name: str) -> list[Chamber]:
    """The chambers that a name such as "1-1-ReLV" or "LV Epi" may mean; one if it is clear.

    A pacing site, as in "LV RV paced", is not the chamber. An LV map may include the root.
    """
    # A flutter that follows an isolation of the veins is mapped in either atrium.
    if _FLUTTER.search(plain_words(name)) and _named(name, _PROCEDURES) == ["la"]:
        return _beside_arrhythmia(_named(name, {}), name)
    return _beside_arrhythmia(_named(name, _PROCEDURES), name)


def chambers_of_file(file_name: str) -> list[Chamber]:
    """As `chambers_named`, for a name such as "LA_EAM.vtp", which may describe the whole case or patient."""
    return _beside_arrhythmia(_named(_PERSONAL.sub(" ", _unaccented(file_name)), {}), file_name)


def _named(name: str, procedures: Mapping[Chamber, str]) -> list[Chamber]:
    plain = _unaccented(name)
    # Case tells words apart in "ReLV" and "LVEpi", but not in "LVepi" or "lV".
    for spelling in (_WORD_START.sub(" ", plain), plain):
        text = _OTHER_MEANING.sub(" ", plain_words(spelling))
        unpaced = _PACING.sub(" ", text)
        # An LV is seldom paced for another chamber's map; the RV and the atria often are.
        found = _found(_WORDS, unpaced) or _found({"lv": _WORDS["lv"]}, text) or _found(procedures, unpaced)
        if "epicardium" in found and not re.search(r"endo", text):
            return [chamber for chamber in found if chamber in ("la", "ra")] or ["epicardium"]
        if found:
            return ["lv"] if found == ["lv", "aorta"] else found
    return []


def _beside_arrhythmia(found: list[Chamber], name: str) -> list[Chamber]:
    """A chamber that does not suit the arrhythmia, as in "AF redo LV", is only one of several."""
    text = plain_words(_WORD_START.sub(" ", name))
    suited = [c for own, words in _ARRHYTHMIAS.items() if re.search(rf"\b(?:{words})\b", text) for c in own]
    return found if set(found) & set(suited) else found + suited


def plain_words(text: str) -> str:
    """In lower case, with no accents, digits or punctuation."""
    return " ".join(re.findall("[a-z]+", _unaccented(text).lower()))


def _unaccented(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def _found(words: Mapping[Chamber, str], text: str) -> list[Chamber]:
    return [name for name, word in words.items() if re.search(rf"\b{_AFFIXES.format(word)}\b", text)]
