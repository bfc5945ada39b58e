"""A click or a correction on a large map, through the panels, against the whole analysis."""

import tempfile
import time
from pathlib import Path

import numpy as np
import slicer

from EPStudyLib.phantom import synthetic_patient
from Testing.benchmarks import scale
from Testing.support.desktop.application import started_desktop
from Testing.support.pages import table
from Testing.support.timing import measure_command

ORDER = 101
POINTS, VERTICES, REPEATS = 20_000, 20_000, 7


def gestures(page, press, seed):
    """What the user does, by name. `press` sends a key."""
    views, study = page.session.views, page.study
    place = np.random.default_rng(seed).uniform(-0.6, 0.6, 2)

    def drag(kind):
        mark = next(own for own in views.signals.traces.marks if own.edits == kind)
        x_px = float(views.signals.strip.x_px(mark.start_ms))
        for event, shift_px in (
            (views.signals.press, 0),
            (views.signals.move, -5),
            (views.signals.release, -5),
        ):
            event(x_px + shift_px, 50)

    assert len(study.points()) == POINTS
    return {
        "Click the bull's-eye": lambda: views.bullseye.press(*views.bullseye.pixel_of(place)),
        "Drag the onset": lambda: drag("bounds_ms"),
        "Drag the annotation": lambda: drag("activation_ms"),
        "Exclude the point": lambda: press("X"),
        "Undo": slicer.util.getModuleWidget("EGMDuration").frame.ui.undoButton.click,
        "Go to the next point": lambda: press("J"),
    }


def cpu_seconds(page, press, show):
    """For each gesture until `show` has drawn it, and for what follows once the user pauses."""
    timings, study = {}, page.study
    for seed in range(REPEATS):
        for name, gesture in (gestures_left := gestures(page, press, seed)).items():
            before = study.value("selected_point"), study.edits()
            started = time.process_time()
            gesture()
            show()
            if before != (study.value("selected_point"), study.edits()):  # A point may have no onset.
                timings.setdefault(name, []).append(time.process_time() - started)
        started = time.process_time()
        page.session.settle()
        timings.setdefault("Afterwards: other maps, tables and the bull's-eye", []).append(
            time.process_time() - started
        )
    assert gestures_left.keys() <= timings.keys(), f"Only these had an effect: {list(timings)}"
    return timings


def measure(scene_file):
    app, scene = started_desktop(), slicer.mrmlScene
    scene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(scene_file.parent))
    assert scene.ReadFromMRB(str(scene_file), True, None)
    page = app.page("EGMDuration", "Review")
    page.session.settle()
    timings = cpu_seconds(page, app.press, slicer.app.processEvents)
    assert not app.problems()
    return timings


def section():
    patient = synthetic_patient(3, point_count=scale.SIMULATED_POINTS, points_per_beat=scale.POINTS_PER_BEAT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export = scale.write_export(patient, folder, POINTS, VERTICES)
        ct = scale.write_ct(patient, folder / "heart.seg.nrrd", scale.SIZES["Usual"][2])
        _, whole_s, _ = measure_command("substrate", export, "--anatomy", ct, "-o", folder / "out")
        timings = measure(folder / "out" / "scene.mrb")
    return report(whole_s, timings)


def report(whole_s, timings):
    rows = [
        [
            name,
            f"{1000 * np.median(own):,.0f}",
            f"{1000 * max(own):,.0f}",
            f"1/{whole_s / np.median(own):.0f}",
        ]
        for name, own in timings.items()
    ]
    return f"""
## Reviewing a large map

A synthetic map of {POINTS:,} points and {VERTICES:,} vertices, fused with its CT. Its whole analysis,
`epmap substrate --anatomy` from the export to the report, takes {whole_s:.0f} s of CPU time.
Each gesture is made {REPEATS} times in EGM Duration's Review section, on real MRML and Qt with stand-ins for
Slicer's window. Its time includes the map on show, the signals, the bull's-eye's cross and the panel.
It leaves out Slicer's drawing of the 3D and slice views, which depends on the graphics card.

{table(["Gesture", "Median CPU time (ms)", "Slowest (ms)", "Median, of the whole analysis"], rows)}
"""
