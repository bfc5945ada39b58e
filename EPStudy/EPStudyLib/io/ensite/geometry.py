"""EnSite's geometry XML: bare models, and map files that add one quantity to a surface."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Comment, Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ensite.sheets import as_numbers
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.text import number, parse_xml
from EPStudyLib.notices import Notice, note
from EPStudyLib.records import ChamberMap, Floats
from EPStudyLib.records.quantity import VENDOR_SCAR

_QUANTITIES = (
    (r"p(eak)?[ -]?neg", "peak_negative_mv"),
    (r"cfe ?mean", "cfe_mean_ms"),
    (r"cfe ?st", "cfe_sd_ms"),
    (r"\bp ?-? ?p\b|peak[ -]?(to|2)?[ -]?peak", "voltage"),
    (r"\blat\b|activation|isochron", "activation_ms"),
    (r"voltage|\b(bi|uni|omni)polar\b", "voltage"),
)
_POLARITY = re.compile(r"(?<![a-z])(bi|uni|omni)(?:pol|polar)?(?![a-z])", re.I)
_SERIES_FIELDS = ("SeriesDesc", "SeriesNumber")
_USUAL_LEGEND = {"1": "scar"}
_SCAR = re.compile(r"scar|low[ -]?v", re.I)
_NAMING_COMMENT = re.compile(r"Data values at each vertex of DxL map(.*)", re.I | re.S)


@dataclass(frozen=True)
class Geometry:
    """`is_image` marks a CT segmentation, whose frame is not that of the catheters.

    `is_mirrored` says that EnSite mirrors it to show it.
    """

    chambers: list[ChamberMap]
    is_image: bool
    is_mirrored: bool


def quantity_name(description: str) -> str:
    """The array name for a map type such as `PP_uni` or `LAT Isochronal`; empty if it is not known."""
    words = description.casefold().replace("_", " ")
    name = next((name for pattern, name in _QUANTITIES if re.search(pattern, words)), "")
    if re.search(r"\buni(polar)?\b", words):
        return {"voltage": "unipolar_mv", "activation_ms": "unipolar_activation_ms"}.get(name, name)
    if name == "voltage":
        return "omnipolar_mv" if re.search(r"\bomni", words) else "bipolar_mv"
    return name


def with_polarity(description: str, file_name: str) -> str:
    """A file's name may say what its content does not: whether the signals are unipolar or omnipolar."""
    named = _POLARITY.findall(file_name)
    return description if _POLARITY.search(description) or not named else f"{description} {named[-1]}"


def own_name(description: str) -> str:
    return "ensite_" + (re.sub(r"[^a-z0-9]+", "_", description.casefold()).strip("_")[:40] or "value")


def parse_geometry(content: bytes, file_name: str, image_frame: str) -> Geometry:
    root = parse_xml(content, comments=True)
    placement = _object_map(root)
    is_image = root.find(".//Map_data") is None and (
        "DIF_4" in root.findtext("DIFHeader/Version", "")
        or any(root.findtext(f"DIFHeader/{field}", "").strip() for field in _SERIES_FIELDS)
        or not np.allclose(placement, np.eye(3, 4), atol=1e-3)
    )
    frame = image_frame if is_image else "ensite"
    chambers = [_chamber(volume, file_name, frame) for volume in root.iter("Volume")]
    chambers = [chamber for chamber in chambers if len(chamber.surface.triangles)]
    if len(mapped := [chamber for chamber in chambers if chamber.surface.arrays]) > 1:  # One map's parts.
        chambers = [parts.joined_chambers(mapped), *(own for own in chambers if own not in mapped)]
    labels = list(root.iter("Label"))
    places_mm = parts.to_ras(parts.as_positions([_numbers(label.text) for label in labels]), frame)
    chambers = parts.labelled(chambers, [label.get("name", "").strip() for label in labels], places_mm)
    return Geometry(chambers, is_image, is_image and bool(np.linalg.det(placement[:, :3]) < 0))


def _object_map(root: Element) -> Floats:
    """(3, 4): how EnSite places the file's surfaces. For the catheters' own models it is the identity."""

    def stated(tag: str, default: Floats) -> Floats:
        values = _numbers(root.findtext(f".//ObjectMap/{tag}"))
        is_valid = values.size == default.size and np.isfinite(values).all()
        return values.reshape(default.shape) if is_valid else default

    linear = stated("Rotation", np.eye(3)) * stated("Scaling", np.ones(3))
    return np.column_stack([linear, stated("Translation", np.zeros(3))])


def _numbers(text: str | None) -> Floats:
    return np.array([number(word) for word in (text or "").split()])


def _chamber(volume: Element, file_name: str, frame: str) -> ChamberMap:
    name = volume.get("name", "").strip() or "Map"
    vertices_mm = parts.to_ras(_rows(volume.find("Vertices"), 3), frame)
    arrays: dict[str, Floats] = {}
    warnings: list[Notice] = []
    if (values := _rows(volume.find("Map_data"), 1).ravel()).size:
        found = _NAMING_COMMENT.search(_comments_before(volume, "Map_data"))
        description = found[1].strip(" :\n\t") if found else ""
        if not (quantity := quantity_name(with_polarity(description, file_name))):
            quantity = own_name(description)
            text = f"The surface's values are of no known kind and are named {quantity}."
            warnings.append(note("quantity_unknown", text))
        arrays = _by_status(quantity, values, volume, warnings)
    triangles = _rows(volume.find("Polygons"), 3) - 1
    return parts.noted(parts.chamber_of(name, vertices_mm, triangles, arrays), warnings)


def _rows(element: Element | None, columns: int) -> Floats:
    if element is None:
        return np.empty((0, columns))
    text = " ".join([element.text or "", *(child.tail or "" for child in element)])
    values = as_numbers(text.split())
    stated = number(element.get("number"))
    if len(values) % columns or not (np.isnan(stated) or stated * columns == len(values)):
        raise InputError(f"The {element.tag} of a surface are damaged: their count is not as stated.")
    return values.reshape(-1, columns)


def _comments_before(volume: Element, tag: str) -> str:
    comments: list[str] = []
    for child in volume:
        if child.tag == tag:
            break
        comments = [*comments, child.text or ""] if child.tag is Comment else []
    return "\n".join(comments)


def _by_status(quantity: str, values: Floats, volume: Element, warnings: list[Notice]) -> dict[str, Floats]:
    """Scar keeps its voltage. Any other status but 0 means no value."""
    status = _rows(volume.find("Map_status"), 1).ravel()
    if not status.size:
        return {quantity: values}
    if len(status) != len(values):
        raise InputError("A map's values and their status differ in number.")
    legend = dict(re.findall(r"(-?\d+)\s*=\s*([^,\n]*)", _comments_before(volume, "Map_status")))
    is_scar = np.isin(
        status, [int(code) for code, text in (legend or _USUAL_LEGEND).items() if _SCAR.search(text)]
    )
    is_valid = (status == 0) | (is_scar & quantity.endswith("_mv"))
    codes, counts = np.unique(status[~is_valid], return_counts=True)
    if len(codes):
        meanings = (legend.get(f"{code:.0f}", f"status {code:.0f}").strip() for code in codes[:8])
        listing = ", ".join(f"{meaning} ({count})" for meaning, count in zip(meanings, counts, strict=False))
        text = f"Vertices that EnSite does not mark as valid have no value: {listing}."
        warnings.append(note("values_missing", text))
    marks = {VENDOR_SCAR.name: is_scar.astype(float)} if is_scar.any() else {}
    return {quantity: np.where(is_valid, values, np.nan), **marks}
