"""From a segmentation and an ECG to an activation map, by both methods."""

import tempfile
from pathlib import Path

import numpy as np

from EPStudyLib.io import read_surface
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.files import write_label_map
from NoninvasiveMapLib.inference.synthetic import write_ecg
from Testing.support.commands import summary_of
from Testing.support.pages import table, yes
from Testing.support.timing import measure_command

ORDER = 94
METHODS = ("default", "paper")


def measure(inputs, folder, method):
    """A table row, from two runs with empty caches and a third that reuses the first's scene and cache."""

    def run(name, *arguments):
        out = folder / f"{method}-{name}"
        seconds, _, peak_mb = measure_command("activation", *arguments, "--method", method, "-o", out)
        return seconds, peak_mb, read_surface(out / "map.vtp").arrays["activation_ms"]

    cache = ("--cache", folder / f"{method}-cache")
    seconds, peak_mb, first_ms = run("first", *inputs, *cache)
    *_, repeated_ms = run("repeated", *inputs, "--no-cache", "--no-figures")
    again_seconds, *_ = run(
        "again", folder / "second" / "ecg.csv", "--anatomy", folder / f"{method}-first" / "scene.mrb", *cache
    )
    same = np.array_equal(first_ms, repeated_ms, equal_nan=True)
    return [
        method,
        f"{seconds:.0f} s",
        f"{peak_mb:.0f} MB",
        yes(same),
        f"{again_seconds / seconds:.2f}",
    ]


def section():
    patient = synthetic_patient(3, point_count=20)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ecg, electrodes = write_ecg(patient, folder)
        (folder / "second").mkdir()
        write_ecg(patient, folder / "second", strip=1)
        inputs = (
            ecg,
            "--anatomy",
            write_label_map(patient, folder / "heart.seg.nrrd"),
            "--electrodes",
            electrodes,
        )
        rows = [measure(inputs, folder, method) for method in METHODS]
        nodes = summary_of(folder / "default-first")["mesh_nodes"]
    header = [
        "Method",
        "Time",
        "Peak memory",
        "Same seed, same map",
        "Second ECG",
    ]
    return f"""
## From segmentation and ECG to activation map

`epmap activation` in a new process with default settings and an empty cache, on the synthetic patient
({nodes:,} nodes). The time includes meshing, lead fields, any training, the figures and the scene.

{table(header, rows)}

"Same map" means equal at every node in a second run with no cache. "Second ECG" is the time for another
strip of the same rhythm with the saved model and a full cache, as a share of the first.
"""
