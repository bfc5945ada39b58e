"""Whether two DICOM objects are of one scan, told without keeping anything that names the patient."""

from hashlib import sha256
from typing import Any


def scan_digest(dataset: Any) -> str:
    """One-way digests of the frame of reference and of the patient; empty if the file states no frame.

    Names and IDs could be guessed, so their digest is salted with the frame's UID, which is never kept.
    """
    drawn = (own.get("ReferencedFrameOfReferenceUID") for own in dataset.get("StructureSetROISequence") or ())
    if not (frame := next(filter(None, (*drawn, dataset.get("FrameOfReferenceUID"))), None)):
        return ""
    patient = [str(dataset.get(key) or "").strip(" ^").casefold() for key in ("PatientID", "PatientName")]
    return ":".join(sha256("\n".join(parts).encode()).hexdigest() for parts in ([frame], [frame, *patient]))


def is_same_frame(first_digest: str, second_digest: str) -> bool:
    return first_digest.partition(":")[0] == second_digest.partition(":")[0]
