"""Targets through the wall of real hearts, and on CT series of every kind."""

import tempfile
from pathlib import Path

import numpy as np

from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic, TargetLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import target_of
from Testing.support import planning
from Testing.support.pages import table
from Testing.support.real_endocardia import HEARTS, real_anatomy, real_surfaces

ORDER = 36
SEED, PATCHES = 900, 10


def _patch_row(heart):
    rng, inner = np.random.default_rng(SEED), real_surfaces(heart)["lv"]
    shares, beyond_mm = np.transpose(
        [planning.drawn_patch(real_anatomy(heart), inner, rng) for _ in range(PATCHES)]
    )
    return [f"`{heart}`", f"{np.median(shares):.1%} / {shares.min():.1%}", f"{beyond_mm.max():.1f}"]


def _series_rows():
    patient, logic = synthetic_patient(SEED, point_count=20), StudyLogic(new_scene())
    study, targets = (
        logic.add_heart(Study.create(logic.scene, "Heart"), prepare_heart(lambda: patient.anatomy)),
        TargetLogic(logic.scene),
    )
    targets.define(study, TargetSettings(segments="7,8,9,10,11,12,17"))
    for kind, options in planning.SERIES.items():
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            headers, places_mm = planning.write_series(folder / "ct", patient.anatomy.heart, **options)
            targets.write_dicom(study, folder / "ct", folder, accept=["target_remote_pieces"]).run()
            found = (
                planning.filled_contours(folder / "target.dcm", headers, places_mm),
                planning.segmented_voxels(folder / "target.seg.dcm", headers),
            )
        yield [
            kind,
            *(f"{planning.dice(own, planning.on_series(target_of(study), places_mm)):.3f}" for own in found),
        ]


def section():
    header = ["Heart", "Wall beneath the patch in the target, median / least", "Farthest from that wall, mm"]
    return f"""
## Targets

{PATCHES} curves 28 mm across are drawn at random on each of two real endocardia, away from the valves.

{table(header, map(_patch_row, HEARTS))}

A ring and an island of the synthetic heart are written on simulated CT series. The structure set is read back
by pydicom and filled by matplotlib, and the DICOM-SEG by highdicom. The figure is Dice with the target,
sampled at the series' pixels. No planning system has opened these files.

{table(["Series", "Structure set", "DICOM-SEG"], _series_rows())}
"""
