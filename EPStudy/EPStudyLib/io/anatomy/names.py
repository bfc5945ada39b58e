"""Which tissue a segment's name means."""

import re
from collections.abc import Sequence

from EPStudyLib.records import Tissue

_FILLERS = {"heart", "of", "the", "blood", "pool", "bloodpool", "bp", "cavity", "cav", "chamber", "lumen"}
_FILLERS |= {"endo", "endocardium", "endocardial", "mask", "seg", "segment", "segmentation", "label"}
_FILLERS |= {"model", "mesh", "surface", "roi", "class", "ct", "mr", "mri", "cmr", "ed", "es"}
_SYNONYMS = {
    "lv": "left ventricle",
    "rv": "right ventricle",
    "la": "left atrium",
    "ra": "right atrium",
    "pa": "pulmonary artery",
    "ao": "aorta",
    "aortic": "aorta",
    "asc": "ascending",
    "ventricular": "ventricle",
    "atrial": "atrium",
    "lungs": "lung",
    "a": "artery",  # As in radiotherapy's A_Aorta (AAPM TG-263).
    **dict.fromkeys(("l", "lt"), "left"),
    **dict.fromkeys(("r", "rt"), "right"),
    **dict.fromkeys(("lvbp", "lvc", "lvendo"), "left ventricle"),
    **dict.fromkeys(("rvbp", "rvc", "rvendo"), "right ventricle"),
    **dict.fromkeys(("lvm", "lvmyo", "lvepi"), "left ventricle wall"),
    **dict.fromkeys(("myocardium", "myocardial", "myo", "muscle", "epi", "epicardium", "epicardial"), "wall"),
    **dict.fromkeys(("skin", "torso", "external"), "body"),
}
_NAMES = {
    Tissue.LV: ("left ventricle",),
    Tissue.RV: ("right ventricle",),
    Tissue.LA: ("left atrium",),
    Tissue.RA: ("right atrium",),
    Tissue.MYOCARDIUM: ("wall", "left ventricle wall", "ventricle wall"),
    Tissue.RV_MYOCARDIUM: ("right ventricle wall",),
    Tissue.AORTA: ("aorta", "ascending aorta", "aorta root", "artery aorta", "artery aorta ascending"),
    Tissue.PULMONARY_ARTERY: ("pulmonary artery", "pulmonary trunk", "main pulmonary artery"),
    Tissue.BODY: ("body", "body trunc", "body trunk"),
}
_TISSUE_OF_WORDS = {frozenset(name.split()): tissue for tissue, names in _NAMES.items() for name in names}
_LUNG_WORDS = {"lung", "lobe", "left", "right", "upper", "middle", "lower", "superior", "inferior"}
_SCAR_WORDS = {"scar", "scars", "infarct", "infarction", "mi", "fibrosis", "core", "border", "borderzone"}
_SCAR_WORDS |= {"bz", "grey", "gray", "greyzone", "grayzone", "gz", "lge", "enhancement", "mvo", "reflow"}
_SCAR_WORDS |= {"noreflow", "periinfarct", "penumbra"}
_SCAR_QUALIFIERS = {"left", "ventricle", "wall", "zone", "dense", "peri", "no", "late", "gadolinium"}
_SCAR_QUALIFIERS |= {"delayed", "tissue", "transmural", "total", "heterogeneous", "chronic", "acute"}
_SOUND_WALL_QUALIFIERS = {"healthy", "normal", "remote", "viable"}
_WHOLE_QUALIFIERS = {"whole", "total", "with", "and", "incl", "including"}
_NOT_WALL = {"valve", "valves", "leaflet", "annulus", "fat", "adipose", "lead", "leads", "catheter", "icd"}
_NOT_WALL |= {"coronary", "artery", "vein", "sinus", "lad", "lcx", "rca", "pericardium", "thrombus", "nerve"}
_NOT_WALL |= {"gtv", "ctv", "itv", "ptv", "target"}
_KNOWN_WORDS = {word for words in _TISSUE_OF_WORDS for word in words} | _LUNG_WORDS | _SCAR_WORDS
# Slicer names the values of an imported label map from its default colour table.
_SLICER_NAMES = ("tissue", "bone", "skin", "connective tissue", "blood", "organ", "mass", "muscle")


def tissue_named(name: str) -> Tissue | None:
    """Letter case, separators, digits and word order do not matter; any unknown word does."""
    return tissue_meant(_words(name))


def meanings(names: Sequence[str], values: Sequence[int]) -> list[frozenset[str]]:
    """The telling words of each name of one segmentation; none for a name such as "Segment_3".

    A word that all names share, such as the case's, tells nothing unless it is an anatomical one.
    """
    from_slicer = [
        (name,) == _SLICER_NAMES[value - 1 : value] for name, value in zip(names, values, strict=True)
    ]
    imported = sum(from_slicer) > 1
    words = [
        frozenset() if imported and default else _words(name)
        for name, default in zip(names, from_slicer, strict=True)
    ]
    shared = frozenset.intersection(*words) - _KNOWN_WORDS if len(words) > 1 else frozenset()
    return [own - shared for own in words]


def is_anatomical(word: str) -> bool:
    """Whether a word may be part of a tissue's name."""
    return _words(word) <= _KNOWN_WORDS | _SCAR_QUALIFIERS | _SOUND_WALL_QUALIFIERS | _WHOLE_QUALIFIERS


def cannot_be_wall(words: frozenset[str]) -> bool:
    """Whether these name something that may lie against the wall without being part of it."""
    return bool(words & _NOT_WALL)


def may_include_wall(name: str) -> bool:
    """Whether an LV so named is usually drawn round its outside, as in radiotherapy."""
    spelled = set(_spelled(name))
    return bool(spelled & {"l", "epi", "lvepi", "epicardium", "epicardial", *_WHOLE_QUALIFIERS})


def _spelled(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})(?!Vendo|Vepi|Vmyo)", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def _words(name: str) -> frozenset[str]:
    return frozenset(" ".join(_SYNONYMS.get(word, word) for word in _spelled(name)).split()) - _FILLERS


def tissue_meant(words: frozenset[str]) -> Tissue | None:
    if "lung" in words and words <= _LUNG_WORDS:
        return Tissue.LUNG
    if words & _SCAR_WORDS and words <= _SCAR_WORDS | _SCAR_QUALIFIERS:
        return Tissue.SCAR
    if words & _WHOLE_QUALIFIERS and words - _WHOLE_QUALIFIERS - {"wall"} == {"left", "ventricle"}:
        return Tissue.LV
    return _TISSUE_OF_WORDS.get(words - _SOUND_WALL_QUALIFIERS)
