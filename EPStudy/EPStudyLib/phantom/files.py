"""The synthetic patient as the files that a user would bring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from EPStudyLib.geometry.voxels import bounding_box
from EPStudyLib.phantom.carto.export import write_carto
from EPStudyLib.phantom.patient import SyntheticPatient
from EPStudyLib.records import Tissue
from EPStudyLib.records.arrays import RAS_TO_LPS

# In the order of their label values, which are a segmenter's and not ours.
_SEGMENTS = (
    (Tissue.MYOCARDIUM, "myocardium", "0.75 0.41 0.35"),
    (Tissue.LA, "left atrium", "0.95 0.76 0.45"),
    (Tissue.LV, "left ventricle", "0.6 0.22 0.16"),
    (Tissue.RA, "right atrium", "0.55 0.72 0.85"),
    (Tissue.RV, "right ventricle", "0.3 0.45 0.75"),
    (Tissue.AORTA, "aorta", "0.88 0.38 0.3"),
    (Tissue.PULMONARY_ARTERY, "pulmonary artery", "0 0.48 0.67"),
    (Tissue.SCAR, "scar", "0.95 0.9 0.6"),
)


@dataclass(frozen=True)
class PatientFiles:
    export: Path
    segmentation: Path


def write_patient(patient: SyntheticPatient, folder: Path | str) -> PatientFiles:
    """Write the CARTO export and the CT segmentation into `folder`."""
    return PatientFiles(
        write_carto(patient.study, Path(folder) / "Export_synthetic"),
        write_label_map(patient, Path(folder) / "synthetic_ct.seg.nrrd"),
    )


def write_label_map(patient: SyntheticPatient, path: Path | str) -> Path:
    """Write the anatomy as a Slicer segmentation with named segments. `path` should end in `.seg.nrrd`."""
    import SimpleITK as sitk

    volume, path = patient.anatomy.heart, Path(path)
    labels = np.zeros(volume.voxels.shape, np.uint8)
    fields = {
        "Segmentation_MasterRepresentation": "Binary labelmap",
        "Segmentation_ContainedRepresentationNames": "Binary labelmap|",
        "Segmentation_ReferenceImageExtentOffset": "0 0 0",
    }
    for index, (tissue, name, colour) in enumerate(_SEGMENTS):
        if not (mask := patient.anatomy.mask(tissue)).any():
            continue
        labels[mask] = index + 1
        segment = {
            "ID": f"Segment_{index + 1}",
            "Name": f"{name} (synthetic)",
            "LabelValue": str(index + 1),
            "Layer": "0",
            "Color": colour,
            "Extent": " ".join(f"{side.start} {side.stop - 1}" for side in bounding_box(mask)),
        }
        fields |= {f"Segment{index}_{key}": value for key, value in segment.items()}

    index_to_lps = RAS_TO_LPS @ volume.index_to_ras
    image = sitk.GetImageFromArray(labels.T)
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetOrigin(index_to_lps[:3, 3].tolist())
    image.SetDirection((index_to_lps[:3, :3] / volume.spacing_mm).ravel().tolist())
    for key, value in fields.items():
        image.SetMetaData(key, value)
    path.parent.mkdir(parents=True, exist_ok=True)
    sitk.WriteImage(image, str(path), useCompression=True)
    return path
