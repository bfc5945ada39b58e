from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.abnormal.model import starter_model
from EGMDurationLib.cohort.analysis import analyse_cohort
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.logic import AbnormalLogic, DurationLogic, cohort_member
from EGMDurationLib.voltage import VoltageSettings
from EPStudyLib.errors import InputError
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.results.files import summarise
from EPStudyLib.scene.tables import segment_table


def summary_as(study, chamber):
    StudyLogic(study.scene).set_chamber(study, chamber).run()
    return summarise(study)


def test_results_follow_a_change_of_chamber_and_come_back(study):
    DurationLogic(study.scene).analyse(study).run()
    AbnormalLogic(study.scene).analyse(study, starter_model()).run()
    ventricle = summarise(study)
    assert summary_as(study, "epicardium")["voltage_cutoffs_mv"] == [0.5, 1.0]
    right = summary_as(study, "rv")
    assert right["areas"]["scar_cm2"] == ventricle["areas"]["scar_cm2"] and not segment_table(study)
    assert (right["unipolar_cutoff_mv"], ventricle["unipolar_cutoff_mv"]) == (5.5, 8.3)

    atrium = summary_as(study, "la")
    assert atrium["voltage_cutoffs_mv"] == [0.2, 0.5] and study.quantity("bipolar_mv").limits == (0.2, 0.5)
    assert atrium["areas"]["healthy_cm2"] > ventricle["areas"]["healthy_cm2"]
    assert atrium["prolonged_points"] is None and np.isnan(atrium["areas"]["prolonged_cm2"])
    assert "abnormal_points" not in atrium and "atrial_potentials" in {n["code"] for n in atrium["notices"]}
    assert not {"late_potential_ms", "abnormal_probability"} & {*study.map_names(), *study.point_values()}
    with pytest.raises(InputError, match="atrium"):
        AbnormalLogic(study.scene).analyse(study)

    again = summary_as(study, "lv")
    assert all(again[name] == ventricle[name] for name in ("areas", "abnormal_points", "prolonged_points"))


def test_a_map_with_no_values_is_no_main_map(study, monkeypatch):
    DurationLogic(study.scene).analyse(study).run()
    assert "egm_duration_ms" in main_maps(study)
    surface = study.surface()
    empty = {"egm_duration_ms": np.full(len(surface.vertices_mm), np.nan)}
    monkeypatch.setattr(type(study), "surface", lambda *_: replace(surface, arrays=surface.arrays | empty))
    assert "egm_duration_ms" not in main_maps(study) and "bipolar_mv" in main_maps(study)


def test_an_atrium_has_its_own_voltage_scale_before_any_analysis(study):
    StudyLogic(study.scene).set_chamber(study, "la").run()
    assert study.quantity("bipolar_mv").limits == (0.2, 0.5)
    assert study.quantity("unipolar_mv").limits is None


def test_an_atrium_takes_the_users_own_duration_cutoff(study):
    StudyLogic(study.scene).set_chamber(study, "ra").run()
    DurationLogic(study.scene).analyse(study, DurationSettings(prolonged_ms=80)).run()
    assert summarise(study)["prolonged_points"] == np.sum(study.point_values()["egm_duration_ms"] > 80) > 0


def test_a_cutoff_that_crosses_those_of_the_new_chamber_is_dropped_aloud(study):
    DurationLogic(study.scene).analyse(study, voltage=VoltageSettings(scar_mv=0.7)).run()
    atrium = summary_as(study, "la")
    assert atrium["voltage_cutoffs_mv"] == [0.2, 0.5] and "cutoff_dropped" in {
        n["code"] for n in atrium["notices"]
    }


def test_a_cohort_is_of_one_chamber_that_has_segments(study):
    DurationLogic(study.scene).analyse(study).run()
    member = cohort_member(study, "a").run()
    with pytest.raises(InputError, match="'a' of the left ventricle and 'b' of the epicardium"):
        analyse_cohort([member, replace(member, name="b", chamber="epicardium")])
    StudyLogic(study.scene).set_chamber(study, "rv").run()
    with pytest.raises(InputError, match="right ventricle"):
        cohort_member(study, "a")
