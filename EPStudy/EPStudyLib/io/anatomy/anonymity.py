"""Keeps names, hospital numbers and dates out of the names of segments, which reach scenes and reports."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from EPStudyLib.io.anatomy.names import is_anatomical, tissue_named

_PEOPLE = ("PatientName", "OtherPatientNames", "PatientBirthName", "PatientMotherBirthName")
_PEOPLE_AT_WORK = ("ReferringPhysicianName", "OperatorsName", "ReviewerName", "ContentCreatorName")
_IDS = ("PatientID", "OtherPatientIDs", "AccessionNumber", "StudyID")
_MONTH = (
    r"(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|(nov|dec)(ember)?)"
)
_GAP, _YEAR = r"[-/._, ]{0,2}", r"(19|20)\d\d"
# Wider than the test for tables, which need only find a date and not its ends.
_DATE_OR_LONG_NUMBER = re.compile(
    rf"(?<!\d)(\d+([-/.]\d+){{2,}}|\d{{6,}}|\d\d?(:\d\d)+|{_YEAR}([_ ]\d\d?){{2}}|(\d\d?[_ ]){{2}}{_YEAR}"
    rf"|({_YEAR}|\d\d?){_GAP}{_MONTH}{_GAP}({_YEAR}|\d\d?)|{_MONTH}{_GAP}(\d\d?{_GAP})?{_YEAR})(?!\d)",
    re.IGNORECASE,
)
_LETTERS = re.compile(r"[^\W\d_]+")
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_SHORTEST_ID = 3  # "1" and "02" count segments.
_SHORTEST_WITHIN = 4  # Shorter names and numbers occur within others by chance.


def header_identifiers(dataset: Any) -> list[str]:
    """The names and IDs of a DICOM header. Its dates need no listing: any date is removed."""
    holders = (dataset, *(dataset.get("OtherPatientIDsSequence") or ()))
    values = [own.get(key) for own in holders for key in (*_PEOPLE, *_PEOPLE_AT_WORK, *_IDS)]
    return [part for value in values if value for part in re.findall(r"[^\s^=,'\[\]]+", str(value))]


def anonymous_name(name: str, identifiers: Sequence[str] = ()) -> str:
    """Without dates, long numbers and `identifiers`. A patient called Wall keeps the segment "LV wall"."""
    numbers = [own for own in identifiers if len(own) >= _SHORTEST_ID and re.search(r"\d", own)]
    runs = [run for own in numbers for run in re.findall(rf"\d{{{_SHORTEST_WITHIN},}}", own)]
    kept = name
    for number in sorted(numbers, key=len, reverse=True):
        kept = re.sub(rf"(?<!\d){re.escape(number)}(?!\d)", "", kept, flags=re.IGNORECASE)
    kept = re.sub(r"\d+", lambda run: "" if run[0] in runs else run[0], _DATE_OR_LONG_NUMBER.sub("", kept))
    # A single Latin letter is an initial, and in a segment's name a side.
    words = {_plain(word) for own in identifiers for word in _LETTERS.findall(own)}
    words = {word for word in words if len(word) > 1 or not word.isascii()}
    kept = _LETTERS.sub(lambda run: _without(run[0], words), kept)
    if not tissue_named(kept):  # Leaving a gap could turn "LA wall" into a tissue.
        kept = _LETTERS.sub(lambda run: "X" if _plain(run[0]) in words else run[0], kept)
    return name if kept == name else re.sub(r"([-_. ])[-_. ]+", r"\1", kept).strip("-_.,^ ")


def _without(letters: str, words: set[str]) -> str:
    def identifies(piece: str) -> bool:
        plain = _plain(piece)
        within = (word for word in words if len(word) >= _SHORTEST_WITHIN or not word.isascii())
        return not is_anatomical(piece) and (plain in words or any(word in plain for word in within))

    if _plain(letters) in words and identifies(letters):
        return ""
    rest = "".join(piece for piece in _NEW_WORD.split(letters) if not identifies(piece))
    return "" if identifies(rest) else rest


def _plain(word: str) -> str:
    """Müller, MUELLER and Muller are one name."""
    bare = "".join(own for own in unicodedata.normalize("NFKD", word) if not unicodedata.combining(own))
    return re.sub(r"(?<=[aou])e", "", bare.casefold().translate(str.maketrans("łøđ", "lod")))
