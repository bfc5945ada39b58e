"""Which chamber a map's name, or its file's, means."""

import re
import unicodedata

from EPStudyLib.records import Chamber

_LEFT = r"(?:left|lt|link\w*|gauche|izquierd[oa]|sinistr[oa]|esquerd[oa])"
_RIGHT = r"(?:right|rt|recht\w*|droite?|derech[oa]|destr[oa]|direit[oa])"
_VENTRICLE = r"(?:ventri[ck]\w*|vent|kammer|kamer)"
_ATRIUM = r"(?:atri\w+|vorhof|oreillette|auricula|boezem)"


def _sided(side: str, part: str) -> str:
    return f"{side} ?{part}|{part} {side}"


# English, then French (VG, OG), Spanish (VI), Italian (VSX) and Portuguese. "VE" and "AI" are left out:
# they also mean ventricular ectopy and ablation index.
_WORDS: dict[Chamber, str] = {
    "epicardium": r"(?:[lr]v)?epi(?:[ck]ard\w*)?(?:[lr]v)?|peri[ck]ard\w*",
    "lv": rf"lv(?:ot|endo|a)?|endolv|vg|vi|vsx|{_sided(_LEFT, _VENTRICLE)}",
    "rv": rf"rv(?:ot|endo|a)?|endorv|vd|vdx|tsvd|{_sided(_RIGHT, _VENTRICLE)}",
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

_PROCEDURES: dict[Chamber, str] = {"la": r"pvi|[lr][si]pv|pvs?|waca", "ra": r"cti|svc|ivc"}
"""These tell the chamber only when no chamber is named."""

_AFFIXES = r"(?:re)*(?:map)?(?:{})(?:map|fam|sr|vt|pvc|geo)?"
_PACING = re.compile(
    r"\b(?:(?:[lr]v(?:a|ot)?|h?ra|laa?) (?:apex |apical )?(?:pac(?:ed?|ing)|stim\w*)"
    r"|pac(?:ed|ing) (?:from|at) \w+)\b"
)
_ARTICLE = re.compile(r"\b(?:de|en|a|dans|sur|con) la\b")
_PERSONAL = re.compile(r"(?<![A-Z])[LR]a(?![a-z])|(?i:(?<![a-z])(?:v[dgi]|o[dg]|ao|pvs?|root)(?![a-z]))")
"""In a file's name these are as likely a person's name, initials or a numeral."""


def chambers_named(name: str) -> list[Chamber]:
    """The chambers that a name such as "1-1-ReLV" or "LV Epi" may mean; one if it is clear.

    A pacing site, as in "LV RV paced", is not the chamber. An LV map may include the root.
    """
    plain = _unaccented(name)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    # Case tells words apart in "ReLV" and "LVEpi", but not in "LVepi" or "lV".
    for spelling in (parted, plain):
        text = _ARTICLE.sub(" ", plain_words(spelling))
        unpaced = _PACING.sub(" ", text)
        # An LV is seldom paced for another chamber's map; the RV and the atria often are.
        found = _found(_WORDS, unpaced) or _found({"lv": _WORDS["lv"]}, text) or _found(_PROCEDURES, unpaced)
        if "epicardium" in found and not re.search(r"endo", text):
            return [chamber for chamber in found if chamber in ("la", "ra")] or ["epicardium"]
        if found:
            return ["lv"] if found == ["lv", "aorta"] else found
    return []


def chambers_of_file(file_name: str) -> list[Chamber]:
    """As `chambers_named`, for a name such as "LA_EAM.vtp", which may hold the patient's too."""
    return chambers_named(_PERSONAL.sub(" ", _unaccented(file_name)))


def plain_words(text: str) -> str:
    """In lower case, with no accents, digits or punctuation."""
    return " ".join(re.findall("[a-z]+", _unaccented(text).lower()))


def _unaccented(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def _found(words: dict[Chamber, str], text: str) -> list[Chamber]:
    return [name for name, word in words.items() if re.search(rf"\b{_AFFIXES.format(word)}\b", text)]
