"""The main job at the usual size and at ten times it."""

import tempfile
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkFiltersCore import vtkDecimatePro
from vtkmodules.vtkFiltersModeling import vtkLinearSubdivisionFilter

from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.phantom.files import write_label_map
from EPStudyLib.records import ChamberMap, PointSignals, Sites
from Testing.support.pages import table
from Testing.support.timing import measure_command

ORDER = 100
SIZES = {"Usual": (8_000, 20_000, (256, 256, 240)), "Ten times": (80_000, 200_000, (512, 512, 600))}
FIELD_OF_VIEW_MM = 300
SIMULATED_POINTS, POINTS_PER_BEAT = 2_000, 10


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


def write_export(patient, folder, point_count, vertex_count):
    """Each simulated point is repeated nearby. The repeats' signal files are links, which cost no disk."""
    chamber = patient.study.maps[0]
    points, signals = chamber.points, chamber.signals
    rows = np.arange(point_count) % len(points)
    scatter_mm = np.random.default_rng(0).normal(0, 1, (point_count, 3))
    values = {name: column[rows] for name, column in points.values.items()}
    many = Sites(tuple(map(str, range(point_count))), points.positions_mm[rows] + scatter_mm, values)
    beats = np.arange(point_count) // POINTS_PER_BEAT
    one_sample = PointSignals(
        signals.rate_hz,
        signals.reference_ms[rows],
        signals.window_ms[rows],
        bipolar_mv=np.zeros((point_count, 1)),
        ecg_rows=beats,
    )
    large = ChamberMap(chamber.name, refined(chamber.surface, vertex_count), many, one_sample)
    export = write_carto(replace(patient.study, maps=(large,)), folder / "export")
    simulated = write_carto(patient.study, folder / "simulated")
    for link, target in zip(signal_files(export), cycle(signal_files(simulated))):
        link.unlink()
        link.hardlink_to(target)
    return export


def signal_files(export):
    return sorted(export.glob("*ECG_Export*"), key=lambda path: int(path.stem.rpartition("_")[2]))


def write_ct(patient, path, shape):
    labels = sitk.ReadImage(write_label_map(patient, path))
    centre = labels.TransformContinuousIndexToPhysicalPoint([size / 2 for size in labels.GetSize()])
    origin = [at - FIELD_OF_VIEW_MM / 2 for at in centre]
    spacing = [FIELD_OF_VIEW_MM / size for size in shape]
    fine = sitk.Resample(
        labels, shape, sitk.Transform(), sitk.sitkNearestNeighbor, origin, spacing, np.eye(3).ravel()
    )
    for key in labels.GetMetaDataKeys():
        if key.endswith(("_Name", "_LabelValue", "_ID", "_Layer")):
            fine.SetMetaData(key, labels.GetMetaData(key))
    sitk.WriteImage(fine, path, useCompression=True)
    return path


def measure(patient, point_count, vertex_count, shape):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export = write_export(patient, folder, point_count, vertex_count)
        ct = write_ct(patient, folder / "heart.seg.nrrd", shape)
        return measure_command("substrate", export, "--anatomy", ct, "-o", folder / "out")


def section():
    patient = synthetic_patient(3, point_count=SIMULATED_POINTS, points_per_beat=POINTS_PER_BEAT)
    measured = [measure(patient, *size) for size in SIZES.values()]
    rows = [
        [name, f"{points:,}", f"{vertices:,}", " x ".join(map(str, shape)), *(f"{n:,.0f}" for n in costs)]
        for (name, (points, vertices, shape)), costs in zip(SIZES.items(), measured, strict=True)
    ]
    header = ["Size", "Points", "Vertices", "Label map", "Time (s)", "CPU time (s)", "Peak memory (MB)"]
    _, cpu_ratio, memory_ratio = np.divide(measured[1], measured[0])
    signals_mb = 32_000 * (SIZES["Ten times"][0] - SIZES["Usual"][0]) / 2**20
    return f"""
## Ten times the usual size

`epmap substrate --anatomy` with the report and the scene, on a synthetic CARTO 4.1 export with 2.5 s of both
mapping channels for each point and 12 leads for each beat of ten points. The signals of
{SIMULATED_POINTS:,} points are repeated as links, so each file is parsed but the time includes
no waiting for a disk.

{table(header, rows)}

CPU time grows {cpu_ratio:.1f} times and memory {memory_ratio:.1f} times.
The signals take 32 kB a point. Between the two sizes, peak memory grows by
{(measured[1][2] - measured[0][2]) / signals_mb:.2f} times the added signals,
with the larger label map included.
"""
