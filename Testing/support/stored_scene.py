"""Makes the small scene and the model file that every later release must open.

Run this module once for each new format version, when it is released. Its files are never replaced.
"""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from EGMDurationLib.logic import AbnormalLogic, ConductionLogic, DurationLogic
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import StudyLogic, TargetLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import STANDARD_LEADS, Recording, Sites
from EPStudyLib.scene.host import new_scene, save_scene
from EPStudyLib.scene.store.schema import FORMAT_VERSION
from EPStudyLib.scene.tables import point_table, segment_table
from NoninvasiveMapLib.inference import ActivationSettings
from NoninvasiveMapLib.logic import ActivationLogic, ComparisonLogic, EcgiLogic
from NoninvasiveMapLib.model.conduction import Conduction
from NoninvasiveMapLib.model.meshing import MeshSettings
from PacedMappingLib.logic import BeatsLogic, PaceLogic
from Testing.support.ecgi import wave_case
from Testing.support.paced_ecgs import paced_ecg

FOLDER = Path(__file__).parents[1] / "compatibility"


def contents(study):
    """What a user would miss, as plain data."""
    sums = {
        f"{role}: {name}": float(np.nansum(values))
        for role in study.layers()
        for name, values in study.surface(role).arrays.items()
    }
    return {
        "roles": sorted(study.roles())
        + [f"other_map.{name}" for name in study.other_maps()]
        + [f"template.{name}" for name in study.templates()],
        "points": {name: column.tolist() for name, column in point_table(study).items()},
        "segments": {name: column.tolist() for name, column in segment_table(study).items()},
        "sums": {name: [total] for name, total in sums.items()},
    }


def _corrected_and_labelled_study(scene):
    patient = synthetic_patient(2, point_count=60, points_per_beat=30)
    chamber, studies = patient.study.maps[0], StudyLogic(scene)
    chamber = replace(chamber, signals=replace(chamber.signals, unipolar_mv=None))
    study = studies.add(choose_map(replace(patient.study, maps=(chamber,))))
    study.set_value("synthetic", True)
    studies.add_heart(study, prepare_heart(lambda: patient.anatomy, chamber.surface))
    durations, abnormal = DurationLogic(scene), AbnormalLogic(scene)
    durations.analyse(study).run()
    durations.correct(study, 0, -20, 70)
    durations.exclude(study, 1)
    for index in range(2, 60):
        abnormal.set_label(study, index, bool(patient.truth.abnormal[index]))
    abnormal.train(study).run()
    abnormal.analyse(study).run()
    ConductionLogic(scene).analyse(study).run()
    TargetLogic(scene).define(study, TargetSettings(segments="5,11", margin_mm=2))
    study.set_settings(Recipe(show="bipolar_mv", views="scar,polar"))
    return study


def _reviewed_pace_study(scene):
    pace = PaceLogic(scene)
    study = pace.analyse(pace.load_synthetic(site_count=8).run()).run()
    pace.reject(study, 0)
    beats = pace.site(study, 1).beats
    pace.move_onset(study, 1, beats.onset_ms[beats.chosen] + 10)
    return study


def _noninvasive_studies(sinus):
    """An ECG's map, which is then compared with the catheter map, and an imaged heart."""
    logic, wave = ActivationLogic(sinus.scene), wave_case(150)
    heart = logic.prepare(sinus, mesh=MeshSettings(edge_mm=5)).run()
    ecg = logic.heart_model(heart).simulate(Conduction()).ecg
    logic.estimate(heart, ecg, ActivationSettings(rhythm="intrinsic", ensemble_size=2)).run()
    ComparisonLogic(sinus.scene).compare(heart, sinus).run()
    signals, electrodes = Recording(wave.leads_mv, 1000.0, wave.names), Sites(wave.names, wave.electrodes_mm)
    return heart, EcgiLogic(sinus.scene).image(signals, electrodes, wave.heart, wave.torso).run()


def _compress(path):
    """The same files in half the space."""
    with zipfile.ZipFile(path) as bundle:
        members = {name: bundle.read(name) for name in bundle.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, data in members.items():
            bundle.writestr(name, data)


def write_files(folder):
    scene = new_scene()
    studies = [_corrected_and_labelled_study(scene), _reviewed_pace_study(scene)]
    studies += _noninvasive_studies(studies[0])
    studies.append(BeatsLogic(scene).analyse(Recording(paced_ecg()[0], 1000.0, STANDARD_LEADS)).run())
    folder.mkdir()
    save_scene(scene, folder / "scene.mrb")
    _compress(folder / "scene.mrb")
    AbnormalLogic(scene).save_model(studies[0], folder / "model.json")
    (folder / "contents.json").write_text(json.dumps({study.name: contents(study) for study in studies}))
    return folder


if __name__ == "__main__":
    write_files(FOLDER / f"format-{FORMAT_VERSION}")
