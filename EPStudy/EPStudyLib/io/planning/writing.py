"""An RT structure set through pydicom, and a DICOM-SEG through highdicom."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

import EPStudyLib
from EPStudyLib.figures.colours import Colour
from EPStudyLib.io.planning.series import Series
from EPStudyLib.notices import Notice
from EPStudyLib.records import Bools, Floats, transform_points
from EPStudyLib.records.arrays import RAS_TO_LPS

RESEARCH = "EPMapping: research use only, not for treatment"

_IDENTIFYING = ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID")
_DESCRIBING = (
    *("IssuerOfPatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime"),
    *("ReferringPhysicianName", "StudyID", "AccessionNumber", "PositionReferenceIndicator"),
)
_PLACING = (
    *("SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID", "Modality", "Rows", "Columns"),
    *("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"),
)
_UTF8 = "ISO_IR 192"
_STUDY_CLASS = "1.2.840.10008.3.1.2.3.1"  # What planning systems expect a study to be referred to as.
_SERIES_NUMBER = 900  # After the scanner's own.
_LEVEL = 0.51  # Just inside a pixel's edge, so that a reader which rounds contours gets the same pixels.
_LONGEST_NAME = 64
_LONGEST_SHORT_TEXT = 1024
_LONGEST_TEXT = 10240


@dataclass(frozen=True, eq=False)
class Structure:
    """`cuts` are those of `Series.cuts`."""

    name: str
    colour: Colour
    cuts: dict[int, tuple[Bools, Floats]]
    is_target: bool = False


def loose_fields(series: Series) -> list[str]:
    """The keywords whose values the standard does not allow, and which are therefore left empty."""
    return [key for key in _DESCRIBING if not _is_allowed(series.headers[0], key)]


def write_structure_set(
    structures: Sequence[Structure], series: Series, path: Path, accepted: Sequence[Notice] = ()
) -> None:
    from pydicom import uid

    first, now = series.headers[0], datetime.now()
    images = _item(
        SeriesInstanceUID=first.SeriesInstanceUID, ContourImageSequence=list(map(_image, series.headers))
    )
    study = _item(
        ReferencedSOPClassUID=_STUDY_CLASS,
        ReferencedSOPInstanceUID=first.StudyInstanceUID,
        RTReferencedSeriesSequence=[images],
    )
    dataset = _item(
        SpecificCharacterSet=_UTF8,
        **_copied(series),
        SOPClassUID=uid.RTStructureSetStorage,
        SOPInstanceUID=uid.generate_uid(),
        SeriesInstanceUID=uid.generate_uid(),
        Modality="RTSTRUCT",
        SeriesNumber=_SERIES_NUMBER,
        InstanceNumber=1,
        SeriesDescription=RESEARCH,
        OperatorsName="",
        Manufacturer="EPMapping",
        SoftwareVersions=EPStudyLib.__version__,
        StructureSetLabel="RESEARCH USE",
        StructureSetDate=f"{now:%Y%m%d}",
        StructureSetTime=f"{now:%H%M%S}",
        ApprovalStatus="UNAPPROVED",
        ReferencedFrameOfReferenceSequence=[
            _item(FrameOfReferenceUID=first.FrameOfReferenceUID, RTReferencedStudySequence=[study])
        ],
        StructureSetROISequence=[
            _item(
                ROINumber=number,
                ReferencedFrameOfReferenceUID=first.FrameOfReferenceUID,
                ROIName=_name(own),
                ROIGenerationAlgorithm="SEMIAUTOMATIC",
            )
            for number, own in enumerate(structures, 1)
        ],
        ROIContourSequence=[
            _item(
                ReferencedROINumber=number,
                ROIDisplayColor=[round(255 * channel) for channel in own.colour[:3]],
                ContourSequence=_contours(own, series),
            )
            for number, own in enumerate(structures, 1)
        ],
        RTROIObservationsSequence=[
            _item(
                ObservationNumber=number,
                ReferencedROINumber=number,
                RTROIInterpretedType="CTV" if own.is_target else "ORGAN",
                ROIInterpreter="",
            )
            for number, own in enumerate(structures, 1)
        ],
    )
    if accepted:
        dataset.StructureSetDescription = _told(accepted, _LONGEST_SHORT_TEXT)
        dataset.StructureSetROISequence[0].ROIDescription = dataset.StructureSetDescription
    dataset.save_as(path, implicit_vr=True, enforce_file_format=True)  # Explicit VR holds no long contour.


def write_segmentation(
    structures: Sequence[Structure], series: Series, path: Path, accepted: Sequence[Notice] = ()
) -> None:
    import highdicom
    from pydicom import uid
    from pydicom.sr.codedict import codes

    used = sorted({index for own in structures for index in own.cuts})
    pixels = np.zeros((len(structures), len(used), *series.shape[::-1]), np.uint8)
    for layer, own in zip(pixels, structures, strict=True):
        for index, (covered, (column, row)) in own.cuts.items():
            layer[used.index(index), row : row + covered.shape[1], column : column + covered.shape[0]] = (
                covered.T
            )
    copied = _copied(series)
    images = [_source(series.headers[index], copied) for index in used]
    maker = highdicom.AlgorithmIdentificationSequence(
        "EPMapping", codes.DCM.MorphologicalOperations, EPStudyLib.__version__
    )
    dataset = highdicom.seg.Segmentation(
        source_images=images,
        pixel_array=np.moveaxis(pixels, 0, -1),
        segmentation_type="BINARY",
        segment_descriptions=[
            highdicom.seg.SegmentDescription(
                number, _name(own), codes.SCT.Tissue, codes.SCT.Tissue, "SEMIAUTOMATIC", maker
            )
            for number, own in enumerate(structures, 1)
        ],
        series_instance_uid=uid.generate_uid(),
        series_number=_SERIES_NUMBER + 1,
        sop_instance_uid=uid.generate_uid(),
        instance_number=1,
        manufacturer="EPMapping",
        manufacturer_model_name="EPMapping",
        software_versions=EPStudyLib.__version__,
        device_serial_number="0",
        series_description=RESEARCH,
        content_label="RESEARCH_USE",
    )
    dataset.SpecificCharacterSet = _UTF8  # Slicer's highdicom has no argument for it.
    if accepted:
        dataset.SegmentSequence[0].SegmentDescription = _told(accepted, _LONGEST_SHORT_TEXT)
        dataset.ImageComments = _told(accepted, _LONGEST_TEXT)
    dataset.save_as(path)


def _copied(series: Series) -> dict[str, str]:
    """What ties the files to the patient is copied as it is, since an empty ID would tie them to nobody."""
    first, loose = series.headers[0], loose_fields(series)
    return {key: "" if key in loose else str(first.get(key) or "") for key in (*_IDENTIFYING, *_DESCRIBING)}


def _is_allowed(header: Any, key: str) -> bool:
    from pydicom import config, valuerep

    try:
        if not header.get(key):
            return True
        element = header[key]
        text = str(element.value)
        valuerep.validate_value(element.VR, text, config.RAISE)
        {"DA": valuerep.DA, "TM": valuerep.TM}.get(element.VR, str)(text)  # The 31st of February, or a range.
    except ValueError:
        return False
    return element.VM == 1 and (key != "PatientSex" or text in ("M", "F", "O"))


def _source(header: Any, copied: dict[str, str]) -> Any:
    """A slice's header for highdicom, which would otherwise copy further fields, loose or not."""
    source = _item(**copied, **{key: header.get(key) for key in _PLACING})
    thickness_mm = header.get("SliceThickness")
    source.SliceThickness = thickness_mm if isinstance(thickness_mm, float) and thickness_mm > 0 else 1
    if header.get("LossyImageCompression") == "01":
        source.LossyImageCompression = "01"
    return source


def _told(accepted: Sequence[Notice], longest: int) -> str:
    """Every code, each with as much of its text as there is room for."""
    lines = ["Doubts accepted by the user:", *(f"({own.code}) {own.for_report()}" for own in accepted)]
    for width in range(longest, 0, -8):
        text = " ".join(textwrap.shorten(line, width, placeholder="...") for line in lines)
        if len(text.encode()) <= longest:
            break
    return text


def _item(**fields: Any) -> Any:
    from pydicom import Dataset

    dataset: Any = Dataset()
    dataset.update(fields)
    return dataset


def _image(header: Any) -> Any:
    return _item(ReferencedSOPClassUID=header.SOPClassUID, ReferencedSOPInstanceUID=header.SOPInstanceUID)


def _name(structure: Structure) -> str:
    text = " ".join(structure.name.replace("\\", "/").split())
    return text.encode()[:_LONGEST_NAME].decode(errors="ignore")


def _contours(structure: Structure, series: Series) -> list[Any]:
    from pydicom.dataelem import RawDataElement
    from pydicom.tag import Tag

    contours, tag = [], Tag("ContourData")
    for index, (covered, start) in structure.cuts.items():
        for ring in _rings(covered):
            points_mm = transform_points(
                RAS_TO_LPS @ series.to_ras[index], np.pad(ring + start, ((0, 0), (0, 1)))
            )
            text = "\\".join(f"{value:.3f}" for value in points_mm.ravel()).encode()
            text += b" " * (len(text) % 2)
            contour = _item(
                ContourImageSequence=[_image(series.headers[index])],
                ContourGeometricType="CLOSED_PLANAR",
                NumberOfContourPoints=len(ring),
            )
            # As raw text: pydicom would make an object of each of a million numbers.
            contour[tag] = RawDataElement(tag, "DS", len(text), text, 0, True, True)
            contour.set_original_encoding(True, True, ["UTF8"])
            contours.append(contour)
    return contours


def _rings(covered: Bools) -> list[Floats]:
    """One for each island. A hole is joined to it by a slit, which every reader takes the same way."""
    from contourpy import contour_generator

    rings, tracer = [], contour_generator(z=np.pad(covered.T, 1).astype(float), fill_type="OuterOffset")
    for points, offsets in zip(*tracer.filled(_LEVEL, 2), strict=True):
        ring, *holes = (_corners(own[:-1] - 1) for own in np.split(points, offsets[1:-1]))
        for hole in holes:
            gaps = np.linalg.norm(ring[:, None] - hole, axis=2)
            at, start = np.unravel_index(gaps.argmin(), gaps.shape)
            ring = np.vstack([ring[: at + 1], hole[start:], hole[: start + 1], ring[at:]])
        rings.append(ring)
    return rings


def _corners(ring: Floats) -> Floats:
    """Without the points on a straight stretch."""
    before, after = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
    return ring[np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) > 1e-9]
