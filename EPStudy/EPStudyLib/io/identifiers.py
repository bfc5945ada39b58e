"""Keeps birth dates, hospital numbers and clock times in a lab's own files out of the results.

Headings can be in any language, so a column that we do not know is judged by its values too.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from EPStudyLib.io.mapping.quantities import array_named, is_quantity, known_values
from EPStudyLib.io.options import ARRAY, ReadOptions
from EPStudyLib.io.text import number
from EPStudyLib.notices import Notice, note
from EPStudyLib.records import Array, Floats, Sites
from EPStudyLib.signals.leads import standard_name

_IDENTIFYING_NAME = re.compile(
    r"patient|birth|hospital|accession|subject|timestamp|^time$|acq.*time|uhrzeit|geburt|naissance|nacimiento"
    r"|(?<![a-z])(dob|mrn|nhs|ssn|pid|age|case|study|record|date|datetime|datum|fecha|clock|year)(?![a-z])"
)
# These may be the same everywhere, as the power of all lesions is.
_KNOWN_NAME = re.compile(
    r"(least_)?(local_)?impedance(_drop)?_ohm|force_g|force_time_gs|power_w|energy_j|duration_s|temperature_c"
    r"|(ablation|lesion)_index|(omnipolar|micro_bipolar|peak_negative)_mv|unipolar_activation_ms"
    r"|vendor_scar|image_scar|thinned|valve|aha_segment"
)
_PERSONAL_HEADING = re.compile(
    r"name|initial(s|en|es)|address|phone|mail|post ?code|insur|pa[cz]ient|operator|physician|doctor|surgeon"
    r"|(?<![a-z])(id|zip|nom|nombre|apellido|nome|cognome|naam|pt|pat|person|participant)(?![a-z])"
)
_ANSWER = re.compile(r"y(es)?|no?|none|n/?a|unknown|true|false|not (done|known)|\W+", re.I)
_LONG_NUMBER_OR_DATE = re.compile(r"(?<![\d.])\d{6}|\d{1,4}([-/.])\d\d?\1\d{2,4}|\d:\d\d")
_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0?[1-9]|1[0-2])", r"(?:0?[1-9]|[12]\d|3[01])"
_MONTH_NAME = r"(?:jan|feb|mar|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DAY_AND_MONTH = rf"(?:{_DAY} {_MONTH}|{_MONTH} {_DAY})"
_DATE_IN_HEADING = re.compile(
    rf"(?<!\d)(?:{_YEAR} {_MONTH} {_DAY}|{_DAY_AND_MONTH} {_YEAR}|(?=\d\d \d\d ){_DAY_AND_MONTH} \d\d"
    rf"|{_YEAR}[01]\d[0-3]\d|[0-3]\d[0-3]\d{_YEAR}|{_DAY} ?{_MONTH_NAME} ?\d\d(?:\d\d)?"
    rf"|{_MONTH_NAME} ?(?:{_DAY} )?{_YEAR})(?!\d)"
)
"""With a space for each separator."""
_WORD = re.compile(r"[^\W\d_]{2,}|\d{4,}")
_WORD_FOR_A_SITE = re.compile(
    r"points?|site|lesion|abl(ation)?|(visi)?tag|egm|node|map|pt|id|n[or]|rf|[lr][av]|epi|endo", re.I
)
_CLINICAL_TAG = re.compile(
    r"\b(abl(at\w+)?|visitags?|scar|pac(ed?|ing)(site|map\w*)?|^ps$|late|lava|frag(ment\w*)?|fraction\w+"
    r"|double|not used|location|float\w*|sinus|normal|abnormal|healthy|border|capture|endo|epi)\b"
)

_NEARLY_ALL = 0.8  # Of the rows. A name is typed once and copied down, perhaps with gaps.
_LEAST_CODE = 1000  # Years, times written as HHMM and short case numbers begin here.
_LEAST_SERIAL = 10_000  # A spreadsheet counts this many days to 1927.
_NARROW = 0.1  # Of their size. Measurements of a heart differ by more.
_FEWEST_UNLIKE = 4  # So few patients may each be in a group of their own.
_FEWEST_IN_ORDER = 5  # Fewer measurements may rise by chance.


def measurements(
    values: Mapping[str, Array], options: ReadOptions, warnings: list[Notice], *, of_table: bool
) -> dict[str, Array]:
    """The columns or arrays that we know, that the user named, or that vary as a measurement does."""
    asked = _asked_for(values, options)
    kept = {
        name: own
        for name, own in values.items()
        if name in asked
        or is_quantity(name)
        or _KNOWN_NAME.fullmatch(name)
        or (
            not (_has_identifying_name(name) or re.search(r"\d{6}", name))
            and _varies_as_measured(own, of_table)
        )
    }
    warnings += left_out(len(values) - len(kept), "columns" if of_table else "arrays")
    return kept


def signal_columns(
    names: Sequence[str], samples: Floats, options: ReadOptions, warnings: list[Notice]
) -> list[int]:
    """The rows of (channels, samples) that are signals. A dead electrode is flat too, and keeps its place."""
    asked = _asked_for(names, options)

    def is_signal(name: str, values: Floats) -> bool:
        if name in asked or standard_name(name):
            return True
        known = known_values(values)
        if _has_identifying_name(name):
            return False
        if not (known.any() and _is_in_order(known)):
            return True
        return bool(re.search(r"\d", name)) and np.abs(known).max() < _LEAST_SERIAL

    kept = [row for row, pair in enumerate(zip(names, samples, strict=True)) if is_signal(*pair)]
    warnings += left_out(len(names) - len(kept), "columns")
    return kept


def names_a_person(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column of a list of patients may identify them. Text that no two share is no group."""
    filled = [cell for cell in cells if cell]
    if _has_identifying_name(heading) or _PERSONAL_HEADING.search(_spaced(heading)):
        return True
    if any(_LONG_NUMBER_OR_DATE.search(own) or _DATE_IN_HEADING.search(_spaced(own)) for own in filled):
        return True
    texts = [cell for cell in filled if np.isnan(number(cell))]
    if all(map(_ANSWER.fullmatch, texts)):
        return False
    is_each_unlike = len(set(texts)) >= _NEARLY_ALL * len(texts)
    return is_each_unlike and (len(texts) >= _FEWEST_UNLIKE or any(" " in cell for cell in texts))


def left_out(count: int, kind: str) -> list[Notice]:
    """It gives no headings, since one may be a name."""
    if not count:
        return []
    text = (
        f"Of the file's {kind}, {count} did not look like measurements and may identify the patient, so they "
        "were left out. To keep one that holds numbers, give {setting} keep=NAME."
    )
    return [note("columns_left_out", text, ARRAY)]


def anonymous(sites: Sites, warnings: list[Notice]) -> Sites:
    """Without IDs and tags that hold a date or a long number, or that are the same for most or all sites."""
    in_ids = _shared_words([own for own in sites.ids if own])
    ids, shared = _anonymous_ids(sites.ids, in_ids), _shared_words([" ".join(own) for own in sites.tags])
    unknown = {
        tag
        for tag in set().union(*sites.tags)
        if _words(tag) & (in_ids | shared) and not _CLINICAL_TAG.search(_spaced(tag))
    }
    tags = tuple(
        tuple(tag for tag in own if tag not in unknown and not _LONG_NUMBER_OR_DATE.search(tag))
        for own in sites.tags
    )
    if any(sites.ids) and ids != sites.ids:
        text = "A table's IDs may identify the patient, so they were shortened or its rows numbered from 1."
        warnings.append(note("ids_replaced", text))
    if tags != sites.tags:
        text = "Tags that nearly every row has, or that hold a date or a long number, were left out."
        warnings.append(note("tags_left_out", text))
    return replace(sites, ids=ids, tags=tags)


def _words(text: str) -> set[str]:
    return {word for word in _WORD.findall(text.casefold()) if not _WORD_FOR_A_SITE.fullmatch(word)}


def _shared_words(rows: Sequence[str]) -> set[str]:
    counts = Counter(word for row in rows for word in _words(row))
    return {word for word, count in counts.items() if count >= max(2, _NEARLY_ALL * len(rows))}


def _anonymous_ids(ids: tuple[str, ...], shared: set[str]) -> tuple[str, ...]:
    is_dated = any(map(_LONG_NUMBER_OR_DATE.search, ids))
    if shared:
        cut = (_WORD.sub(lambda word: "" if word[0].casefold() in shared else word[0], own) for own in ids)
        ids = tuple(re.sub(r"^[\W_]+|[\W_]+$|(?<=[\W_])[\W_]+", "", own) for own in cut)
    named = list(filter(None, ids))
    if is_dated or 2 * len(set(named)) <= len(named):
        return tuple(str(row + 1) for row in range(len(ids)))
    start = os.path.commonprefix(named).rstrip("0123456789")  # noqa: RUF071  These are no paths.
    if all(map(_WORD_FOR_A_SITE.fullmatch, re.findall(r"[^\W\d_]{3,}", start))):
        return ids
    return tuple(own.removeprefix(start) for own in ids)


def _asked_for(names: Iterable[str], options: ReadOptions) -> set[str]:
    return {found[0] for _, text in options.arrays if (found := array_named(text, list(names)))}


def _has_identifying_name(name: str) -> bool:
    return bool(_IDENTIFYING_NAME.search(_parted(name)) or _DATE_IN_HEADING.search(_spaced(name)))


def _parted(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()


def _spaced(text: str) -> str:
    return re.sub(r"[\W_]+", " ", _parted(text))


def _varies_as_measured(values: Array, of_table: bool) -> bool:
    columns = [known_values(column) for column in values.reshape(len(values), -1).T]
    return any(len(own) and np.ptp(own) for own in columns) and not any(
        _is_date_or_serial(own, of_table) for own in columns if len(own)
    )


def _is_date_or_serial(values: Floats, of_table: bool) -> bool:
    """A table's rows are in the order of time, but a mesh's vertices may be in that of any smooth value."""
    filled = np.abs(values[values != 0])
    if not len(filled):
        return False
    size, is_whole = np.median(filled), not np.any(values % 1)
    if size >= _LEAST_CODE and np.ptp(filled) < _NARROW * size:
        return True
    if size >= _LEAST_SERIAL or (is_whole and filled.max() >= 10 * _LEAST_SERIAL):
        return True
    distinct = len(np.unique(values))
    is_numbering = is_whole and distinct == len(values) > 2 and np.ptp(values) < 1.5 * distinct
    return bool(is_numbering or (of_table and distinct >= _FEWEST_IN_ORDER and _is_in_order(values)))


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))
