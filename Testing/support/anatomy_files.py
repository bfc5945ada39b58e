"""A label map written as DICOM-SEG, as an RT structure set and as meshes, with none of the readers' code."""

import numpy as np
from contourpy import contour_generator
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from vtkmodules.vtkIOGeometry import vtkOBJWriter, vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import transform_points
from EPStudyLib.records.arrays import RAS_TO_LPS

LABEL_MAP_STORAGE = "1.2.840.10008.5.1.4.1.1.66.7"
MESH_WRITERS = {
    ".stl": vtkSTLWriter,
    ".vtk": vtkPolyDataWriter,
    ".vtp": vtkXMLPolyDataWriter,
    ".ply": vtkPLYWriter,
    ".obj": vtkOBJWriter,
}


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


def decimals(values, places=6):
    return [f"{value:.{places}f}" for value in np.ravel(values)]


def dicom_file(storage_class, **fields):
    dataset = item(SOPClassUID=storage_class, SOPInstanceUID=uid.generate_uid(), **fields)
    dataset.PatientName = "Doe^Jane"
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def saved(dataset, path):
    dataset.save_as(path, enforce_file_format=True)
    return path


def segmentation(masks, index_to_ras, kind="BINARY", shared=True):
    """Empty frames are left out, and the rest are shuffled."""
    to_lps = RAS_TO_LPS @ index_to_ras
    spacing_mm = np.linalg.norm(to_lps[:3, :2], axis=0)
    groups = {
        "PlaneOrientationSequence": [item(ImageOrientationPatient=decimals((to_lps[:3, :2] / spacing_mm).T))],
        "PixelMeasuresSequence": [item(PixelSpacing=decimals(spacing_mm[::-1]))],
    }
    layers = dict(enumerate(masks.values(), 1))
    if kind == "LABELMAP":
        layers = {0: sum(number * mask for number, mask in layers.items())}
    present = [(n, k) for n, layer in layers.items() for k in np.flatnonzero(layer.any(axis=(0, 1)))]
    present = np.random.default_rng(0).permutation(present).tolist()
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=decimals((to_lps @ [0, 0, k, 1])[:3], 3))],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)] if number else [],
            **({} if shared else groups),
        )
        for number, k in present
    ]
    pixels = np.array([layers[number][..., k].T for number, k in present], np.uint8)
    if kind == "FRACTIONAL":
        pixels = np.where(pixels, 60, 40).astype(np.uint8)
    bits = 1 if kind == "BINARY" else 8
    return dicom_file(
        LABEL_MAP_STORAGE if kind == "LABELMAP" else uid.SegmentationStorage,
        SegmentationType=kind,
        MaximumFractionalValue=100,
        SegmentSequence=[item(SegmentNumber=n, SegmentLabel=name) for n, name in enumerate(masks, 1)],
        SharedFunctionalGroupsSequence=[item(**(groups if shared else {}))],
        PerFrameFunctionalGroupsSequence=frames,
        NumberOfFrames=len(frames),
        Rows=pixels.shape[1],
        Columns=pixels.shape[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=0,
        BitsAllocated=bits,
        BitsStored=bits,
        HighBit=bits - 1,
        PixelData=(np.packbits(pixels, bitorder="little") if bits == 1 else pixels).tobytes(),
    )


def ct_series(shape, index_to_ras):
    """Blank slices on this grid."""
    to_lps = RAS_TO_LPS @ index_to_ras
    spacing_mm = np.linalg.norm(to_lps[:3, :3], axis=0)
    blank = ("PatientBirthDate", "PatientSex", "StudyID", "StudyDate", "StudyTime", "AccessionNumber")
    uids = ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID")
    common = dict.fromkeys(blank, "") | {keyword: uid.generate_uid() for keyword in uids}
    return [
        dicom_file(
            uid.CTImageStorage,
            Modality="CT",
            PatientID="0123",
            Columns=shape[0],
            Rows=shape[1],
            PixelSpacing=decimals(spacing_mm[1::-1]),
            SliceThickness=f"{spacing_mm[2]:.3f}",
            ImageOrientationPatient=decimals((to_lps[:3, :2] / spacing_mm[:2]).T),
            ImagePositionPatient=decimals((to_lps @ [0, 0, k, 1])[:3]),
            **common,
        )
        for k in range(shape[2])
    ]


def highdicom_segmentation(masks, index_to_ras, kind="BINARY", **options):
    """By a writer that is not ours."""
    import highdicom
    from pydicom.sr.codedict import codes

    pixels = np.stack([mask.T for mask in masks.values()], axis=-1).astype(np.uint8)
    descriptions = [
        highdicom.seg.SegmentDescription(number, name, codes.SCT.Tissue, codes.SCT.Tissue, "MANUAL")
        for number, name in enumerate(masks, 1)
    ]
    return highdicom.seg.Segmentation(
        source_images=ct_series(pixels.shape[2::-1], index_to_ras),
        pixel_array=np.where(pixels, 0.6, 0.4) if kind == "FRACTIONAL" else pixels,
        segmentation_type=kind,
        segment_descriptions=descriptions,
        series_instance_uid=uid.generate_uid(),
        series_number=2,
        sop_instance_uid=uid.generate_uid(),
        instance_number=1,
        manufacturer="none",
        manufacturer_model_name="none",
        software_versions="1",
        device_serial_number="1",
        **options,
    )


def traced(mask, index_to_ras, level=0.5):
    """The outlines, in RAS, of each slice of a mask and of its holes."""
    return [
        transform_points(index_to_ras, np.column_stack([line[:-1] - 1, np.full(len(line) - 1, k)]))
        for k in range(mask.shape[2])
        for line in contour_generator(z=np.pad(mask[..., k], 1).T.astype(float)).lines(level)
    ]


def structure_set(contours, kinds=None):
    """From lists of RAS contours by name. `kinds` gives other geometric types than closed, by name."""
    drawings = [
        [
            item(
                ContourGeometricType=(kinds or {}).get(name, "CLOSED_PLANAR"),
                NumberOfContourPoints=len(contour),
                ContourData=decimals(transform_points(RAS_TO_LPS, contour), 2),
            )
            for contour in own
        ]
        for name, own in contours.items()
    ]
    return dicom_file(
        uid.RTStructureSetStorage,
        StructureSetROISequence=[item(ROINumber=n, ROIName=name) for n, name in enumerate(contours, 1)],
        ROIContourSequence=[
            item(ReferencedROINumber=n, ContourSequence=own) for n, own in enumerate(drawings, 1)
        ],
    )


def write_mesh(surface, path):
    """In LPS, with no mark that says so."""
    writer = MESH_WRITERS[path.suffix]()
    writer.SetInputData(to_polydata(surface.transformed(RAS_TO_LPS)))
    writer.SetFileName(str(path))
    writer.Write()
    return path


def write_meshes(masks, index_to_ras, folder):
    folder.mkdir()
    for name, mask in masks.items():
        write_mesh(mask_surface(mask, index_to_ras, edge_mm=1.5), folder / f"{name}.stl")
    return folder
