"""The commands that users wait for, against the first release."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.phantom.files import write_label_map
from EPStudyLib.records import STANDARD_LEADS
from Testing.support.paced_ecgs import paced_ecg
from Testing.support.pages import table
from Testing.support.peers import FIRST_RELEASE, first_release
from Testing.support.timing import best_seconds, measure_command

ORDER = 10
POINTS, REPEATS = 2000, 3


def _row(title, arguments, baseline, other):
    """Taking turns spreads other load evenly, and lets the first release fill numba's cache."""
    runs = [[measure_command(*arguments, environment=own) for own in (None, other)] for _ in range(REPEATS)]
    (ours_s, _, ours_mb), (theirs_s, *_) = (min(own) for own in zip(*runs, strict=True))
    return [
        title,
        f"{ours_s:.1f} s, {ours_mb:.0f} MB",
        baseline,
        f"{theirs_s:.1f} s",
        f"{ours_s / theirs_s:.2f}",
    ]


def _help_row():
    commands = [Path(sys.executable).with_name("epmap"), "--help"], [sys.executable, "-c", "import numpy"]
    ours_s, numpy_s = (
        best_seconds(lambda own=own: subprocess.run(own, capture_output=True, check=True), 10)
        for own in commands
    )
    return ["`--help`", f"{ours_s:.2f} s", "`import numpy`", f"{numpy_s:.2f} s", f"{ours_s / numpy_s:.2f}"]


def section():
    patient, first = synthetic_patient(3, point_count=POINTS), f"Commit {FIRST_RELEASE}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export, heart = (
            write_carto(patient.study, folder / "export"),
            write_label_map(patient, folder / "heart.seg.nrrd"),
        )
        write_csv(dict(zip(STANDARD_LEADS, paced_ecg()[0], strict=True)), folder / "ecg.csv")
        (folder / "numba.py").write_text("raise ModuleNotFoundError(name='numba')")
        output = ("--force", "-o", folder / "out")
        substrate = ("substrate", export, "--anatomy", heart, *output)
        rows = [
            _help_row(),
            _row(
                "`beats --no-figures`",
                ("beats", folder / "ecg.csv", "--rate", 1000, "--no-figures", *output),
                first,
                first_release(),
            ),
            _row("Export to report", substrate, first, first_release()),
            _row("The same", substrate, "Without numba", os.environ | {"PYTHONPATH": name}),
        ]
    return f"""
## Commands

Each runs in a new process; best of {REPEATS}. Export to report is `epmap substrate --anatomy`, with its
default figures and the scene, on a synthetic CARTO export of {POINTS:,} points. It includes
thinning and conduction, which commit {FIRST_RELEASE} lacks.

{table(["Command", "Time and peak memory", "Baseline", "Its time", "Ratio"], rows)}
"""
