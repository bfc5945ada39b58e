"""The synthetic patient's segment table from each mapping format, against that from CARTO."""

import tempfile
from pathlib import Path

import numpy as np

from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.scene.tables import segment_table
from Testing.support import vendor_exports as exports
from Testing.support.pages import table, verdict

ORDER = 61
SEED, POINTS = 11, 600


def row(name, found):
    has_durations = np.isfinite(found["duration"])
    met = (
        found["moved"] <= exports.POINTS_MOVED_SHARE
        and found["voltage"] <= exports.VOLTAGE_SHARE
        and found["duration"] <= exports.DURATION_MS
        and not found["ablated"]
    )
    duration = f"{found['duration']:.2f}" if has_durations else "none given"
    shares = (f"{100 * found[key]:.1f}" for key in ("moved", "voltage"))
    return [name, *shares, duration, found["ablated"], verdict(met)]


def compared():
    """Rows with each map's own estimate of the landmarks, and rows with those of the CARTO map."""
    patient, own, shared = synthetic_patient(SEED, point_count=POINTS), [], []
    for name, write in exports.WRITERS.items():
        with tempfile.TemporaryDirectory() as folder:
            study = exports.analysed(write(patient.study, Path(folder)))
        if name == "CARTO":
            carto, landmarks = segment_table(study), study.landmarks()
            continue
        own.append(row(name, exports.differences(segment_table(study), carto)))
        StudyLogic(study.scene).set_landmarks(study, landmarks)
        shared.append(row(name, exports.differences(segment_table(study), carto)))
    return own, shared


def section():
    own, shared = compared()
    limits = (f"{100 * share:g}" for share in (exports.POINTS_MOVED_SHARE, exports.VOLTAGE_SHARE))
    target = ["Target, at most", *limits, f"{exports.DURATION_MS:g}", 0, ""]
    header = [
        "Format",
        "Points moved (%)",
        "Mean voltage (%)",
        "Mean duration (ms)",
        "Ablated, differing",
        "Verdict",
    ]
    return f"""
## The same patient in every mapping format

Simulated: a synthetic patient of {POINTS} points (seed {SEED}) is resampled to
each system's rate, written in its format and analysed as by `epmap substrate`, with no CT. Voltage and
duration are the largest difference from the CARTO result over the 17 segments. Points moved are the net
share that changed segment. Writers and readers follow the same descriptions, so this shows that they agree,
not that a real export can be read. Rhythmia's MATLAB export has no known field for ablation sites, and
signals are not read from its archive. Voltage classes are not compared, as Rhythmia has cut-offs of its
own.

With landmarks estimated from each map's shape. Most formats lack the surface that spans the valves, which
shifts the estimate a little:

{table(header, [*own, target])}

With the same landmarks for all, as when they are placed by the user. This comparison was added after the
first was seen, to tell the effect of the landmarks from that of the readers:

{table(header, [*shared, target])}
"""
