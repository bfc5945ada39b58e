"""Opening a DICOM segmentation or structure set, through pydicom."""

import warnings
from dataclasses import replace
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.advice import HOW_TO_SEGMENT
from EPStudyLib.io.anatomy.dicom_seg import segmentation_segments
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.structure_sets import structure_set_segments
from EPStudyLib.io.planning.identity import scan_digest
from EPStudyLib.io.refusals import library_errors
from EPStudyLib.io.sniffing import Glimpse, dicom_kind
from EPStudyLib.notices import Notices

READERS = {"segmentation": segmentation_segments, "structure set": structure_set_segments}


def dicom_segments(path: Path) -> tuple[list[Segment], Notices]:
    import pydicom

    kind = dicom_kind(Glimpse(path))
    if kind == "image":
        raise InputError("This is a DICOM image, not a segmentation.", path, HOW_TO_SEGMENT)
    if kind not in READERS:
        remedy = "Give a DICOM-SEG of voxels or an RT structure set."
        raise InputError("This DICOM file holds no segmentation that can be read.", path, remedy)
    try:
        # pydicom's warnings quote header values, which can identify the patient.
        with library_errors(f"DICOM {kind}"), warnings.catch_warnings(action="ignore"):
            dataset = pydicom.dcmread(path, force=True)
            (segments, notices), scan = READERS[kind](dataset), scan_digest(dataset)
            return [replace(segment, scan=scan) for segment in segments], notices
    except InputError as error:
        raise InputError(error.cause, path, error.remedy or "Export or copy it again.") from error
