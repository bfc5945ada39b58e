"""The synthetic patient's segment table from each mapping format, against that from CARTO."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from EPStudyLib.io import read_study
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.scene.tables import segment_table
from Testing.support import vendor_exports as exports
from Testing.support.pages import table
from Testing.support.peers import read_with_pyceps

ORDER = 61
SEED, POINTS = 11, 600


def row(name, found):
    has_durations = np.isfinite(found["duration"])
    duration = f"{found['duration']:.2f}" if has_durations else "none given"
    shares = (f"{100 * found[key]:.1f}" for key in ("moved", "voltage"))
    return [name, *shares, duration, found["ablated"]]


def compared():
    patient, rows = synthetic_patient(SEED, point_count=POINTS), []
    for name, write in exports.WRITERS.items():
        with tempfile.TemporaryDirectory() as folder:
            segments = segment_table(exports.analysed(write(patient.study, Path(folder))))
        if name == "CARTO":
            carto = segments
        else:
            rows.append(row(name, exports.differences(segments, carto)))
    return rows


def pyceps_sentence():
    export = synthetic_patient(SEED, point_count=60).study
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.make_archive(name + "/export", "zip", write_carto(export, Path(name) / "export"))
        ours, theirs = read_study(folder).maps[0], read_with_pyceps(folder, export.maps[0].name)[1]
    ids = [name.removeprefix("P") for name in theirs]
    rows = [ours.points.ids.index(own) for own in ids]
    x, y, z = np.transpose([own[0] for own in theirs.values()])
    place_mm = np.abs(np.column_stack([-x, z, y]) - ours.points.positions_mm[rows]).max()
    signal_mv = np.abs([own[1] for own in theirs.values()] - ours.signals.bipolar_mv[rows]).max()
    return (
        f"pyCEPS, an independent reader, finds {len(ids)} of the {len(ours.points)} points in our CARTO\n"
        f"export of the synthetic patient. Its positions differ from our reader's by at most\n"
        f"{place_mm:.3f} mm, once turned to RAS, and its bipoles by at most {signal_mv:.4f} mV."
    )


def section():
    header = [
        "Format",
        "Points moved (%)",
        "Mean voltage (%)",
        "Mean duration (ms)",
        "Ablated, differing",
    ]
    return f"""
## The same patient in every mapping format

Simulated: a synthetic patient of {POINTS} points (seed {SEED}) is resampled to
each system's rate, written in its format and analysed as by `epmap substrate --chamber lv`, with no CT.
Voltage
and duration are the largest difference from the CARTO result over the 17 segments. Points moved are the net
share that changed segment. Writers and readers follow the same descriptions, so this shows that they agree,
not that a real export can be read. Rhythmia's MATLAB export has no known field for ablation sites.
Voltage classes are not compared, as Rhythmia has cut-offs of its own. Landmarks are estimated from each
map's shape.

{table(header, compared())}

{pyceps_sentence()}
"""
