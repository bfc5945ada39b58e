"""Which segment name or label value means which tissue."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from EPStudyLib.errors import InputError
from EPStudyLib.records import Tissue

LABELS_HINT = "Say which value is which, as in --labels lv=3,myocardium=2,rv=1."


@dataclass(frozen=True)
class Convention:
    """A published numbering. It is tried only on label maps that hold all the `required` values."""

    name: str
    tissues: Mapping[int, Tissue]
    required: frozenset[int]


_CHAMBERS = (Tissue.MYOCARDIUM, Tissue.LA, Tissue.LV, Tissue.RA, Tissue.RV)
_WHOLE_HEART = (*_CHAMBERS, Tissue.AORTA, Tissue.PULMONARY_ARTERY)
CONVENTIONS = (
    Convention(
        "MM-WHS",
        dict(zip((205, 420, 500, 550, 600, 820, 850), _WHOLE_HEART, strict=True)),
        frozenset({205, 500}),
    ),
    Convention(
        "TotalSegmentator v1",
        dict(zip((44, 45, 46, 47, 48, 7, 49), _WHOLE_HEART, strict=True))
        | dict.fromkeys(range(13, 18), Tissue.LUNG),
        frozenset({44, 46}),
    ),
    Convention(
        "TotalSegmentator heartchambers_highres", dict(enumerate(_WHOLE_HEART, 1)), frozenset(range(1, 6))
    ),
    Convention("ACDC", {1: Tissue.RV, 2: Tissue.MYOCARDIUM, 3: Tissue.LV}, frozenset({1, 2, 3})),
)

_FILLERS = {"heart", "of", "the", "blood", "pool", "bloodpool", "bp", "cavity", "cav", "chamber", "lumen"}
_FILLERS |= {"endo", "endocardium", "mask", "seg", "segment", "segmentation", "label"}
_SYNONYMS = {
    "lv": "left ventricle",
    "rv": "right ventricle",
    "la": "left atrium",
    "ra": "right atrium",
    "lvm": "left ventricle wall",
    "lvmyo": "left ventricle wall",
    "pa": "pulmonary artery",
    "ao": "aorta",
    "ventricular": "ventricle",
    "atrial": "atrium",
    "lungs": "lung",
    **dict.fromkeys(("myocardium", "myocardial", "myo", "muscle", "epi", "epicardium"), "wall"),
    **dict.fromkeys(("infarct", "infarction", "fibrosis"), "scar"),
    **dict.fromkeys(("skin", "torso"), "body"),
}
_NAMES = {
    Tissue.LV: ("left ventricle",),
    Tissue.RV: ("right ventricle",),
    Tissue.LA: ("left atrium",),
    Tissue.RA: ("right atrium",),
    Tissue.MYOCARDIUM: ("wall", "left ventricle wall", "ventricle wall"),
    Tissue.RV_MYOCARDIUM: ("right ventricle wall",),
    Tissue.AORTA: ("aorta", "ascending aorta"),
    Tissue.PULMONARY_ARTERY: ("pulmonary artery", "pulmonary trunk"),
    Tissue.SCAR: ("scar", "wall scar", "left ventricle scar", "dense scar", "scar core"),
    Tissue.BODY: ("body", "body trunc", "body trunk"),
}
_TISSUE_OF_WORDS = {frozenset(name.split()): tissue for tissue, names in _NAMES.items() for name in names}
_LUNG_WORDS = {"lung", "lobe", "left", "right", "upper", "middle", "lower", "superior", "inferior"}


def tissue_named(name: str) -> Tissue | None:
    """Letter case, separators, digits and word order do not matter; any unknown word does."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).lower()
    spelled_out = " ".join(_SYNONYMS.get(word, word) for word in re.findall(r"[^\W\d_]+", spaced))
    words = frozenset(spelled_out.split()) - _FILLERS
    return Tissue.LUNG if "lung" in words and words <= _LUNG_WORDS else _TISSUE_OF_WORDS.get(words)


def parse_labels(text: str) -> dict[str, int]:
    """Read "lv=3,myocardium=2,rv=1"."""
    labels: dict[str, int] = {}
    for entry in filter(None, map(str.strip, re.split("[,;]", text))):
        found = re.fullmatch(r"([^=]+?)\s*=\s*(\d+)", entry)
        if not found:
            raise InputError(f"The label '{entry}' is not of the form name=number.", remedy=LABELS_HINT)
        name = found[1].lower()
        if name in labels:
            raise InputError(f"The label '{name}' is given twice.", remedy=LABELS_HINT)
        labels[name] = int(found[2])
    tissues_of_labels(labels)
    return labels


def tissues_of_labels(labels: Mapping[str, int]) -> dict[int, Tissue]:
    tissues: dict[int, Tissue] = {}
    for name, value in labels.items():
        tissue = tissue_named(name)
        if tissue is None:
            known = ", ".join(tissue.name.lower() for tissue in Tissue)
            raise InputError(f"The label '{name}' is unknown.", remedy=f"Use one of: {known}.")
        if value < 1 or value in tissues:
            raise InputError(f"The label '{name}' needs a value of its own above 0.", remedy=LABELS_HINT)
        tissues[value] = tissue
    return tissues
