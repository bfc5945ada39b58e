"""NRRD, NIfTI and MetaImage files, through SimpleITK."""

import glob
import gzip
import io
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.geometry.aha import SEGMENT_NAMES
from EPStudyLib.io.refusals import refusing
from EPStudyLib.records import Floats, Volume
from EPStudyLib.records.arrays import LPS_TO_RAS, RAS_TO_LPS

Layer = tuple[Volume, dict[int, str]]
"""A label map and the names of its values. Values need not have names."""

_SUFFIX = re.compile(r"(\.seg)?\.(nrrd|nhdr|nii|nii\.gz|mha|mhd)$", re.IGNORECASE)
_GZIP_MARK = b"\x1f\x8b"
# Thin or speckled labels also differ from their neighbours, but are few.
_FEWEST_GREYS = 32
_FORMATS = (
    "Give a .seg.nrrd, NRRD, NIfTI or MetaImage file, a DICOM segmentation or structure set, "
    "or a folder of masks or of STL, VTK, VTP, PLY or OBJ surfaces."
)


def is_volume_file(path: Path | str) -> bool:
    """Whether the name is that of a volume file, and not of a hidden one."""
    name = Path(path).name
    return bool(_SUFFIX.search(name)) and not name.startswith(".")


def volume_name(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


def read_volume(path: Path | str) -> Volume:
    """A scalar 3D image or label map, with its values as stored."""
    volumes = _volumes(_read_image(Path(path)))
    if len(volumes) != 1:
        raise InputError(
            f"The file holds {len(volumes)} values for each voxel.", path, "Give a scalar volume."
        )
    return volumes[0]


def read_layers(path: Path) -> list[Layer]:
    """The label maps of a file. Slicer keeps overlapping segments in separate layers."""
    image = _read_image(path)
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys() if key.startswith("Segment")}
    layers: list[Layer] = [(volume, {}) for volume in _volumes(image)]
    indices = sorted(int(found[1]) for key in header if (found := re.fullmatch(r"Segment(\d+)_Name", key)))
    if len(layers) > 1 and not indices:
        raise InputError("The file holds several frames or colours.", path, "Save one label map on its own.")
    for index in indices:
        name = header[f"Segment{index}_Name"].encode(errors="replace").decode()
        with refusing(f"The header of segment '{name}' is damaged.", path, "Save it again."):
            # Files from before shared layers have one layer for each segment, filled with 1.
            layer = int(header.get(f"Segment{index}_Layer", index if len(layers) > 1 else 0))
            layers[layer][1][int(header.get(f"Segment{index}_LabelValue", 1))] = name
    return layers


def has_grain(volume: Volume) -> bool:
    """Whether this is an image, even one with as few values as a label map: most neighbours differ."""
    fullest = volume.voxels[..., np.count_nonzero(volume.voxels, axis=(0, 1)).argmax()]
    changes = np.count_nonzero((fullest[1:] != fullest[:-1]) & (fullest[1:] != 0))
    return len(np.unique(fullest)) > _FEWEST_GREYS and bool(changes > np.count_nonzero(fullest) / 2)


def write_segments(volume: Volume, path: Path | str) -> None:
    """Write AHA labels 1 to 17 as a Slicer segmentation (.seg.nrrd), named and coloured."""
    write_labels(volume, [f"{n} {name}" for n, name in enumerate(SEGMENT_NAMES, 1)], segment_colours(), path)


def write_labels(volume: Volume, names: Sequence[str], colours: Floats, path: Path | str) -> None:
    """Label value n becomes the segment `names[n - 1]`, unless it has no voxel."""
    import SimpleITK as sitk

    index_to_lps = RAS_TO_LPS @ volume.index_to_ras
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.voxels.T, np.uint8))
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetDirection((index_to_lps[:3, :3] / volume.spacing_mm).ravel().tolist())
    image.SetOrigin(index_to_lps[:3, 3].tolist())
    image.SetMetaData("Segmentation_MasterRepresentation", "Binary labelmap")
    image.SetMetaData("Segmentation_ContainedRepresentationNames", "Binary labelmap|")
    image.SetMetaData("Segmentation_ReferenceImageExtentOffset", "0 0 0")
    for index, value in enumerate(np.unique(volume.voxels[volume.voxels > 0]).tolist()):
        fields = {
            "ID": f"Segment_{value}",
            "Name": names[value - 1],
            "Color": " ".join(f"{channel:.3f}" for channel in colours[value - 1]),
            "LabelValue": str(value),
            "Layer": "0",
            "Extent": " ".join(f"0 {size - 1}" for size in volume.voxels.shape),
        }
        for field, text in fields.items():
            image.SetMetaData(f"Segment{index}_{field}", text)
    try:
        sitk.WriteImage(image, str(path), useCompression=True)
    except RuntimeError as error:
        raise OSError(f"{path} could not be written.") from error


def _read_image(path: Path) -> Any:
    import SimpleITK as sitk

    if not path.is_file():
        raise InputError("There is no such file.", path, _FORMATS)
    was_warning = sitk.ProcessObject.GetGlobalWarningDisplay()
    # ITK prints the file's path, and "unexpected scales in sform" for every NIfTI with no patient frame.
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        # ITK picks its NRRD reader by a lower-case suffix only.
        image = sitk.ReadImage(str(path), imageIO="NrrdImageIO" if path.suffix.lower() == ".nrrd" else "")
    except RuntimeError as error:
        if "orthonormal" in str(error):
            raise InputError("The voxel grid is sheared.", path, "Save it as NRRD from Slicer.") from error
        raise InputError("The file is damaged, or is not a volume.", path, _FORMATS) from error
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(was_warning)
    if image.HasMetaDataKey("vox_offset") and not _holds_all_voxels(path, image):
        raise InputError("The file is damaged or cut short.", path, "Copy or export it again.")
    if image.GetDimension() == 4 and image.GetSize()[3] == 1:
        image = image[:, :, :, 0]
    if image.GetDimension() != 3:
        raise InputError(f"The image has {image.GetDimension()} dimensions.", path, "Give one 3D volume.")
    return image


def _holds_all_voxels(path: Path, nifti: Any) -> bool:
    """ITK fills what a NIfTI file lacks with zeros, and says nothing."""

    def field(name: str) -> int:
        return int(float(nifti.GetMetaData(name)))

    count = math.prod(field(f"dim[{axis + 1}]") for axis in range(field("dim[0]")))
    # A header on its own has the voxels in a file beside it.
    beside = path.parent.glob(glob.escape(path.stem) + ".[iI][mM][gG]*")
    path = next(beside, path) if path.suffix.lower() == ".hdr" else path
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP_MARK) else file
            size = stream.seek(0, io.SEEK_END)  # Unpacks a gzip to its end, and so tests its checksum.
    except (OSError, EOFError, zlib.error):
        return False
    return size >= field("vox_offset") + count * field("bitpix") // 8


def _volumes(image: Any) -> list[Volume]:
    """One volume for each component."""
    import SimpleITK as sitk

    index_to_lps = np.eye(4)
    index_to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    index_to_lps[:3, 3] = image.GetOrigin()
    components = sitk.GetArrayFromImage(image).reshape(*image.GetSize()[::-1], -1).T
    return [Volume(voxels, LPS_TO_RAS @ index_to_lps) for voxels in components]
