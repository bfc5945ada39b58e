"""Which label value means which tissue: the published numberings, and the user's own."""

import re
from collections.abc import Mapping

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.records import Labels, Tissue

LABELS_HINT = "Say which value is which, as in {setting} lv=3,myocardium=2,rv=1."
UNUSED = "unused"

_WHOLE_HEART = (
    *(Tissue.MYOCARDIUM, Tissue.LA, Tissue.LV, Tissue.RA, Tissue.RV),
    *(Tissue.AORTA, Tissue.PULMONARY_ARTERY),
)


def _whole_heart(*values: int) -> dict[int, Tissue]:
    return dict(zip(values, _WHOLE_HEART, strict=True))


CONVENTIONS: Mapping[str, Mapping[int, Tissue]] = {
    "MM-WHS": _whole_heart(205, 420, 500, 550, 600, 820, 850),
    "TotalSegmentator v1": _whole_heart(44, 45, 46, 47, 48, 7, 49)
    | dict.fromkeys(range(13, 18), Tissue.LUNG),
    "ACDC": {1: Tissue.RV, 2: Tissue.MYOCARDIUM, 3: Tissue.LV},
    # 3 is the infarct, and 4 its no-reflow part.
    "EMIDEC": {1: Tissue.LV, 2: Tissue.MYOCARDIUM, 3: Tissue.SCAR, 4: Tissue.SCAR},
    "M&Ms": {1: Tissue.LV, 2: Tissue.MYOCARDIUM, 3: Tissue.RV},
    # 1220 is oedema, which is not scar.
    "MyoPS": {200: Tissue.MYOCARDIUM, 500: Tissue.LV, 600: Tissue.RV}
    | {1220: Tissue.MYOCARDIUM, 2221: Tissue.SCAR},
    "TotalSegmentator heartchambers_highres": _whole_heart(1, 2, 3, 4, 5, 6, 7),
    "ImageCHD": _whole_heart(5, 3, 1, 4, 2, 6, 7),
}


def labels_error(cause: str, remedy: str = LABELS_HINT) -> InputError:
    return InputError(cause, None, remedy, controls.LABELS)


def parse_labels(text: str) -> dict[str, int | tuple[int, ...]]:
    """Read "lv=3,myocardium=2,scar=4,scar=5"."""
    values: dict[str, list[int]] = {}
    for entry in filter(None, map(str.strip, re.split("[,;]", text))):
        found = re.fullmatch(r"([^=]+?)\s*=\s*(\d+)", entry)
        if not found:
            raise labels_error(f"The label '{entry}' is not of the form name=number.")
        values.setdefault(found[1].lower(), []).append(int(found[2]))
    tissues_of_labels(values)
    return {name: tuple(own) if len(own) > 1 else own[0] for name, own in values.items()}


def tissues_of_labels(labels: Labels) -> dict[int, Tissue | None]:
    """The tissue of each given value; None for one that is to stay unused."""
    tissues: dict[int, Tissue | None] = {}
    for name, values in labels.items():
        tissue = tissue_named(name)
        if tissue is None and name.lower() != UNUSED:
            known = ", ".join(tissue.name.lower() for tissue in Tissue)
            raise InputError(f"The label '{name}' is unknown.", remedy=f"Use one of: {known}, {UNUSED}.")
        for value in values if hasattr(values, "__iter__") else [values]:
            if value < 1 or tissues.setdefault(int(value), tissue) != tissue:
                raise labels_error(f"The label '{name}' needs a value of its own above 0.")
    return tissues
