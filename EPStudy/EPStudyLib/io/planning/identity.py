"""Whether two DICOM objects are of one scan and one patient, told without keeping any identifier."""

import re
import secrets
import unicodedata
from hashlib import scrypt
from typing import Any

FRAME = "frame"

_COST = 2**15  # 32 MB and a tenth of a second for each guess, since names and hospital numbers are few.
_MOST_MEMORY = 2**26


def scan_digest(dataset: Any) -> str:
    """A random salt, and a slow one-way digest of each of the frame, the ID and the name that is stated."""
    salt = secrets.token_hex(16)
    digests = [f"{key}={_digest(value, key, salt)}" for key, value in _stated(dataset).items()]
    return ":".join([salt, *digests]) if digests else ""


def has_frame(digest: str) -> bool:
    return FRAME in _parsed(digest)[1]


def is_other_frame(digest: str, dataset: Any) -> bool:
    return bool(_differing(digest, dataset, FRAME))


def patient_differences(digest: str, dataset: Any) -> list[str]:
    """Those of "name" and "ID" that both state, and that differ."""
    return _differing(digest, dataset, "name", "ID")


def patient_tag(digest: str, dataset: Any) -> str:
    """Enough to tell one patient from the next in a notice, and too short to tell who it is."""
    return _digest(str(_stated(dataset)), "tag", _parsed(digest)[0])[:4]


def _differing(digest: str, dataset: Any, *keys: str) -> list[str]:
    (salt, kept), stated = _parsed(digest), _stated(dataset)
    return [
        key for key in keys if key in kept and key in stated and _digest(stated[key], key, salt) != kept[key]
    ]


def _parsed(digest: str) -> tuple[str, dict[str, str]]:
    return digest.partition(":")[0], dict(re.findall(r"(\w+)=(\w+)", digest))


def _stated(dataset: Any) -> dict[str, str]:
    """Systems differ in a name's letter case, its separators and the order of its parts."""
    drawn = (own.get("ReferencedFrameOfReferenceUID") for own in dataset.get("StructureSetROISequence") or ())
    name = unicodedata.normalize("NFKC", str(dataset.get("PatientName") or "")).casefold()
    values = {
        FRAME: str(next(filter(None, (*drawn, dataset.get("FrameOfReferenceUID"))), "")),
        "ID": str(dataset.get("PatientID") or "").strip().casefold(),
        "name": " ".join(sorted(re.findall(r"[^\s^=,.]+", name))),
    }
    return {key: value for key, value in values.items() if value}


def _digest(value: str, key: str, salt: str) -> str:
    salted = f"{salt}{key}".encode()
    return scrypt(value.encode(), salt=salted, n=_COST, r=8, p=1, maxmem=_MOST_MEMORY, dklen=16).hex()
