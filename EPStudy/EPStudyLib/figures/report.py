"""One self-contained HTML report: it loads nothing, and its first pages hold the answer."""

import base64
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.live import LiveStudy, packed
from EPStudyLib.notices import Notice
from EPStudyLib.records import Array, Columns

_TEMPLATE = Path(__file__).with_name("report.html.jinja")
_SCRIPT = Path(__file__).with_name("report.js")
_MEDIA_TYPES = {".png": "image/png", ".svg": "image/svg+xml", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
_MOST_BYTES = 9_850_000  # Some mail servers refuse 10 MB.
_MOST_PAGE_BYTES = 3_000_000  # More pictures than that were asked for, and take no room from the signals.
_WIDE_RATIO = 1.2
_LINE_LETTERS = 100  # On paper, in a wide typeface.
_LARGEST_PNG_BYTES = 100_000  # Larger ones are shaded views, which JPEG packs several times smaller.
_JPEG_QUALITY = 78  # Lettering stays sharp.
_DASH = "\N{EN DASH}"
_UNITS = {
    "mv": "mV",
    "ms": "ms",
    "mm": "mm",
    "mm2": "mm²",
    "cm2": "cm²",
    "ml": "ml",
    "percent": "%",
    "percent_per_mm": "%/mm",
    "m_per_s": "m/s",
}
_ACRONYMS = re.compile(r"\b(aha|ct|ecg|egm|id|lv|qrs|rv|sd)\b")


@dataclass(frozen=True)
class Picture:
    """A PNG, JPEG or SVG file, which is copied into the report. A `featured` one is never folded away."""

    path: Path
    caption: str
    featured: bool = False


@dataclass(frozen=True)
class Table:
    """A column named like `mean_duration_ms` is headed "Mean duration (ms)"; other names stay."""

    caption: str
    columns: Columns


@dataclass(frozen=True)
class Section:
    """Headline facts, paragraphs, pictures and tables, in that order.

    Sections of one `fold` are folded away together under that name, and are not printed until it is opened.
    """

    title: str
    text: tuple[str, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    pictures: tuple[Picture, ...] = ()
    tables: tuple[Table, ...] = ()
    fold: str = ""


def write_report(
    path: Path | str,
    title: str,
    sections: Sequence[Section],
    *,
    findings: Sequence[str] = (),
    live: Sequence[LiveStudy] = (),
    notices: Sequence[Notice],
    settings: Mapping[str, Any],
    versions: Mapping[str, str],
) -> None:
    """Write the findings, faults and doubts first. `settings` may be nested; all text is escaped."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        data_uri=cache(_data_uri), is_wide=_is_wide, heading=heading, rows=_rows, is_numeric=_is_numeric
    )
    opening = [*findings, *(own.for_report() + own.code for own in notices if own.needs_attention)]
    render = partial(
        environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render,
        title=title,
        findings=findings,
        script=_SCRIPT.read_text(encoding="utf-8"),
        opening_lines=sum(1 + len(text) // _LINE_LETTERS for text in opening),
        sections=sections,
        notices=notices,
        settings=list(_flattened(settings)),
        versions=versions,
    )
    page = render(live=None)
    if live:
        page = render(live=packed(live, _MOST_BYTES - min(len(page), _MOST_PAGE_BYTES)))
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def _data_uri(path: Path) -> str:
    media_type = _MEDIA_TYPES.get(Path(path).suffix.lower())
    if media_type is None:
        raise InputError("A report cannot hold this kind of picture.", path, "Use PNG, JPEG or SVG.")
    content = Path(path).read_bytes()
    if media_type == "image/png" and len(content) > _LARGEST_PNG_BYTES:
        from PIL import Image

        with Image.open(path) as image:
            image.convert("RGB").save(packed := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY, subsampling=0)
        if packed.tell() < len(content):
            media_type, content = "image/jpeg", packed.getvalue()
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _is_wide(path: Path) -> bool:
    """Whether a picture, such as a trace, needs a row to itself."""
    from PIL import Image

    if Path(path).suffix.lower() == ".svg":
        box = re.search(rb'viewBox="\S+ \S+ ([\d.]+) ([\d.]+)"', Path(path).read_bytes())
        return box is not None and float(box[1]) > _WIDE_RATIO * float(box[2])
    with Image.open(path) as image:
        return image.width > _WIDE_RATIO * image.height


def heading(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        return name
    found = re.fullmatch(rf"(.+?)_({'|'.join(_UNITS)})", name)
    words = f"{found[1]} ({_UNITS[found[2]]})" if found else name
    words = _ACRONYMS.sub(lambda match: match[0].upper(), words.replace("_", " "))
    return words[0].upper() + words[1:]


def _is_numeric(column: Array) -> bool:
    return np.asarray(column).dtype.kind in "fiu"


def _rows(columns: Columns) -> list[list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a number."""
    cells = [
        [(text, _is_numeric(column)) for text in _texts(np.asarray(column))] for column in columns.values()
    ]
    return [list(row) for row in zip(*cells, strict=True)]


def _texts(column: Array) -> list[str]:
    """The numbers of one column share their decimals: three figures of a typical value."""
    if column.dtype.kind != "f":
        return [_text(value) for value in column.tolist()]
    sizes = np.abs(column[np.isfinite(column) & (column != 0)])
    whole = np.all(sizes == np.round(sizes))
    decimals = 0 if whole else max(2 - math.floor(math.log10(np.median(sizes))), 0)
    return [f"{value:z.{decimals}f}" if math.isfinite(value) else _DASH for value in column.tolist()]


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.6g}" if math.isfinite(value) else _DASH
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value)) or _DASH
    return _DASH if value is None or value == "" else str(value)


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _text(value)
