"""The main job at the usual size and at ten times it."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkFiltersCore import vtkDecimatePro
from vtkmodules.vtkFiltersModeling import vtkLinearSubdivisionFilter

from EPStudyLib.geometry.polydata import from_polydata, to_polydata
from EPStudyLib.phantom import synthetic_patient, write_carto, write_label_map
from Testing.support.pages import table, verdict
from Testing.support.timing import measure_command

ORDER = 100
SIZES = {"Usual": (8_000, 20_000, (256, 256, 240)), "Ten times": (80_000, 200_000, (512, 512, 600))}
FIELD_OF_VIEW_MM = 300


def refined(surface, vertex_count):
    subdivide = vtkLinearSubdivisionFilter()
    subdivide.SetInputData(to_polydata(surface))
    subdivide.SetNumberOfSubdivisions(
        int(np.ceil(np.log(vertex_count / len(surface.vertices_mm)) / np.log(4)))
    )
    subdivide.Update()
    decimate = vtkDecimatePro()
    decimate.SetInputData(subdivide.GetOutput())
    decimate.SetTargetReduction(1 - vertex_count / subdivide.GetOutput().GetNumberOfPoints())
    decimate.PreserveTopologyOn()
    decimate.Update()
    return from_polydata(decimate.GetOutput())


def write_inputs(folder, point_count, vertex_count, shape):
    patient = synthetic_patient(3, point_count=point_count)
    chamber = patient.study.maps[0]
    chamber = replace(chamber, surface=refined(chamber.surface, vertex_count), cutouts=chamber.cutouts[:0])
    write_carto(replace(patient.study, maps=(chamber,)), folder / "export")
    write_label_map(patient, folder / "heart.seg.nrrd")
    labels = sitk.ReadImage(folder / "heart.seg.nrrd")
    centre = labels.TransformContinuousIndexToPhysicalPoint([size / 2 for size in labels.GetSize()])
    origin, spacing = (
        [at - FIELD_OF_VIEW_MM / 2 for at in centre],
        [FIELD_OF_VIEW_MM / size for size in shape],
    )
    fine = sitk.Resample(
        labels, shape, sitk.Transform(), sitk.sitkNearestNeighbor, origin, spacing, np.eye(3).ravel()
    )
    for key in labels.GetMetaDataKeys():
        if key.endswith(("_Name", "_LabelValue", "_ID", "_Layer")):
            fine.SetMetaData(key, labels.GetMetaData(key))
    sitk.WriteImage(fine, folder / "heart.seg.nrrd", useCompression=True)


def measure(size):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder, *size)
        arguments = (folder / "export", "--anatomy", folder / "heart.seg.nrrd", "-o", folder / "out")
        seconds, _, peak_mb = measure_command("substrate", *arguments)
    return seconds, peak_mb


def section():
    measured = {name: measure(size) for name, size in SIZES.items()}
    rows = [
        [
            name,
            f"{points:,}",
            f"{vertices:,}",
            " x ".join(map(str, shape)),
            f"{seconds:.0f} s",
            f"{peak_mb:,.0f} MB",
        ]
        for (name, (points, vertices, shape)), (seconds, peak_mb) in zip(
            SIZES.items(), measured.values(), strict=True
        )
    ]
    time_ratio, memory_ratio = np.divide(measured["Ten times"], measured["Usual"])
    return f"""
## Ten times the usual size

`epmap substrate --anatomy` with all figures and the scene, on a synthetic CARTO 4.1 export with 2.5 s of both
mapping channels for each point and 12 leads for each beat of ten points.

{table(["Size", "Points", "Vertices", "Label map", "Time", "Peak memory"], rows)}

Time grows {time_ratio:.1f} times and memory {memory_ratio:.1f} times.
Neither should grow faster than the input: {verdict(max(time_ratio, memory_ratio) <= 10)}.
"""
