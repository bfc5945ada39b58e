"""The names of DICOM segments, which have both a free label and coded meanings."""

import re
from collections.abc import Sequence
from typing import Any

from EPStudyLib.io.anatomy.anonymity import anonymous_name, header_identifiers
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.io.text import listing
from EPStudyLib.notices import Notices, note

# More names than this would bury the note.
_MOST_LISTED = 5
# The codes that writers fill in when nobody chose one.
_DEFAULT_MEANINGS = {"tissue", "organ", "anatomical structure"}


def telling_name(label: str, codes: Sequence[Any], dataset: Any) -> str:
    """The label, or the code's meaning if only that says what the segment is. Neither names the patient."""
    identifiers = header_identifiers(dataset)
    meaning = " ".join(str(code.get("CodeMeaning", "")) for code in codes).strip()
    label, meaning = anonymous_name(label, identifiers), anonymous_name(meaning, identifiers)
    if not meaning or meaning.casefold() in _DEFAULT_MEANINGS or tissue_named(label):
        return label
    return meaning if tissue_named(meaning) or not label else f"{label} ({meaning})"


def is_ordinal(number: int, name: str) -> bool:
    """Writers count segments as they come. A number is a label value only if the name repeats it."""
    return not re.search(rf"(?<!\d){number}$", name)


def naming(code: str, what: str, names: Sequence[str]) -> Notices:
    """One note that lists the names, or none if there are none."""
    listed = listing([name or "unnamed" for name in names], _MOST_LISTED)
    return (note(code, f"{what}: {listed}."),) if names else ()
