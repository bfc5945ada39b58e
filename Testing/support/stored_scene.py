"""Makes the small scene and the model file that every later release must open.

Run this module once for each new format version. Its files are never replaced.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from EGMDurationLib.logic import AbnormalLogic, DurationLogic
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.preparation import choose_map, prepare_heart
from EPStudyLib.scene.folder import FORMAT_VERSION
from EPStudyLib.scene.host import new_scene, save_scene
from EPStudyLib.scene.tables import point_table, segment_table
from PacedMappingLib.logic import PaceLogic

FOLDER = Path(__file__).parents[1] / "compatibility"


def contents(study):
    """What a user would miss, as plain data."""
    sums = {
        f"{role}: {name}": float(np.nansum(values))
        for role in study.layers()
        for name, values in study.surface(role).arrays.items()
    }
    return {
        "roles": sorted(study.roles()),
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
    return study


def _reviewed_pace_study(scene):
    pace = PaceLogic(scene)
    study = pace.analyse(pace.load_synthetic(site_count=8).run()).run()
    pace.reject(study, 0)
    beats = pace.site(study, 1).beats
    pace.move_onset(study, 1, beats.onset_ms[beats.chosen] + 10)
    return study


if __name__ == "__main__":
    folder = FOLDER / f"format-{FORMAT_VERSION}"
    scene = new_scene()
    studies = [_corrected_and_labelled_study(scene), _reviewed_pace_study(scene)]
    folder.mkdir()
    save_scene(scene, folder / "scene.mrb")
    AbnormalLogic(scene).save_model(studies[0], folder / "model.json")
    (folder / "contents.json").write_text(json.dumps({study.name: contents(study) for study in studies}))
