import pickle
from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib import notices
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.logic import StudyLogic
from EPStudyLib.records import transform_points
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.tables import point_table, segment_table
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.settings import PacingSettings
from Testing.support.pace_studies import pace_study, paced_heart, paced_patient

MAPS = ("sqrs_ms", "gradient_percent_per_mm", "vt_match_percent")


@pytest.fixture(scope="module")
def computed():
    study = pace_study(paced_patient()[1].study)
    job = PaceLogic(study.scene).analyse(study, vt=paced_patient()[1].vt)
    return pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job.compute))()))


@pytest.fixture
def study(computed):
    study = pace_study(paced_patient()[1].study)
    return PaceLogic(study.scene).analyse(study, vt=paced_patient()[1].vt).apply(computed)


@pytest.fixture
def logic(study):
    return PaceLogic(study.scene)


def maps_of(study, role="map"):
    return np.array([study.surface(role).arrays[name] for name in MAPS])


def test_the_maps_show_the_channel_and_the_sinus_voltage(logic, study):
    patient, _ = paced_patient()
    found = {c.name: transform_points(patient.map_to_ct, c.position_mm) for c in logic.candidates(study)}
    assert np.linalg.norm(patient.channel_mm - found["core"], axis=1).min() < 10
    assert np.linalg.norm(patient.channel_mm[-1] - found["exit"]) < 20
    arrays = study.surface().arrays
    assert "bipolar_mv" not in arrays.keys() | study.point_values().keys()
    known = np.isfinite(arrays["sinus_bipolar_mv"])
    sinus_mv = patient.study.maps[0].surface.arrays["bipolar_mv"]
    assert known.mean() > 0.6 and np.allclose(arrays["sinus_bipolar_mv"][known], sinus_mv[known], atol=0.01)


def test_corrections_equal_a_full_run_and_survive_saving(logic, study, tmp_path):
    listing, before = logic.listing(study), maps_of(study)
    assert np.all(np.diff(listing["confidence"]) >= 0)
    rejected, *_, moved, switched, dropped = listing["index"].tolist()
    beats = logic.site(study, moved).beats
    logic.move_onset(study, moved, beats.spike_ms[beats.chosen] + 70)
    beats = logic.site(study, switched).beats
    other = next(n for n in np.flatnonzero(beats.paced) if n != beats.chosen)
    logic.choose_beat(study, switched, other)
    logic.reject(study, dropped)
    logic.accept(study, rejected)
    values, corrected = study.point_values(), maps_of(study)
    assert (
        values["sqrs_ms"][moved] == pytest.approx(70)
        and values["onset_ms"][switched] == beats.onset_ms[other]
    )
    assert logic.site(study, switched).beats.chosen == other
    assert values["accepted"][rejected] and all(np.isnan(values[name][dropped]) for name in MAPS)
    assert set(np.flatnonzero(values["manual"])) == {rejected, moved, switched, dropped}
    np.testing.assert_array_equal(logic.listing(study)["index"], listing["index"])

    save_scene(study.scene, tmp_path / "scene.mrb")
    (reopened,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    PaceLogic(reopened.scene).analyse(reopened).run()
    np.testing.assert_allclose(maps_of(reopened), corrected, atol=1e-2)

    for index in (rejected, moved, switched, dropped):
        logic.restore(study, index)
    assert not np.allclose(corrected, before, atol=1, equal_nan=True)
    np.testing.assert_allclose(maps_of(study), before, atol=1e-3)


def test_a_correction_keeps_its_times_under_the_other_method(logic, study):
    index = int(logic.listing(study)["index"][-1])
    beats = logic.site(study, index).beats
    logic.move_onset(study, index, beats.spike_ms[beats.chosen] + 55)
    logic.analyse(study, PacingSettings(method="paper")).run()
    beats = logic.site(study, index).beats
    assert beats.sqrs_ms[beats.chosen] == pytest.approx(55) == study.point_values()["sqrs_ms"][index]
    assert study.settings(InterpolationSettings) == InterpolationSettings(fill_mm=15, interpolation="nearest")
    StudyLogic(study.scene).set_interpolation(
        study, InterpolationSettings(fill_mm=5, interpolation="nearest")
    )
    assert logic.interpolation_for(study, PacingSettings()) == InterpolationSettings(fill_mm=5)


def test_impossible_corrections_change_nothing(logic, study):
    order = logic.listing(study)["index"].tolist()
    for correct, *arguments in [
        (logic.move_onset, order[-1], -5.0),
        (logic.move_onset, order[-1], np.nan),
        (logic.move_onset, order[0], 500.0),
        (logic.choose_beat, order[-1], 99),
        (logic.reject, -1),
    ]:
        with pytest.raises(InputError):
            correct(study, *arguments)
    assert not study.point_values()["manual"].any()


def test_three_linked_views_follow_a_correction(logic, study):
    views = logic.show_side_by_side(study)
    models = [study.find(f"pace.side_by_side.{n}") for n in (1, 2, 3)]
    for model, own in zip(models, views, strict=True):
        for display in map(model.GetNthDisplayNode, range(model.GetNumberOfDisplayNodes())):
            assert [view for view in views if display.IsDisplayableInView(view.GetID())] == [own]
    names = [model.GetDisplayNode().GetActiveScalarName() for model in models]
    assert names == ["sinus_bipolar_mv", "gradient_percent_per_mm", "sqrs_ms"]
    assert all(view.GetLinkedControl() for view in views) and not study.find("map").GetDisplayVisibility()
    longest = int(np.nanargmax(study.point_values()["sqrs_ms"]))
    logic.reject(study, longest)
    np.testing.assert_array_equal(study.surface("pace.side_by_side.3").arrays["sqrs_ms"], maps_of(study)[0])
    assert all(longest not in candidate.sites for candidate in logic.candidates(study))
    assert "Rejected by hand" in logic.chart(study, longest).GetTitle()
    logic.show_single(study)
    assert study.find("pace.side_by_side.1") is None and study.find("map").GetDisplayVisibility()


def test_candidates_and_corrections_follow_a_later_fusion(logic, study):
    StudyLogic(study.scene).add_heart(study, paced_heart())
    expected_mm = [candidate.position_mm for candidate in logic.candidates(study)]
    np.testing.assert_allclose(
        read_markups(study.find("pace.candidates")).positions_mm, expected_mm, atol=0.01
    )
    before = maps_of(study, CT)
    logic.reject(study, int(np.nanargmax(study.point_values()["sqrs_ms"])))
    corrected = maps_of(study, CT)
    StudyLogic(study.scene).update_fusion(study)
    assert np.nanmax(corrected[0]) < np.nanmax(before[0])
    np.testing.assert_allclose(corrected, maps_of(study, CT), atol=1e-3)


@pytest.mark.parametrize("fault", ["rv", "withheld"])
def test_a_map_that_can_have_no_segments_gets_none(logic, study, fault):
    StudyLogic(study.scene).add_heart(study, paced_heart())
    assert segment_table(study)["accepted_sites"].sum() > 50
    if fault == "rv":
        study.set_value(schema.CHAMBER, replace(study.chamber_choice(), chamber="rv"))
    else:
        study.set_notices("fusion", [notices.fault("misfit", "The fit is wrong.", withholds=["on_ct"])])
    assert not segment_table(study) and np.isnan(point_table(study)["aha_segment"]).all()
    assert len(logic.candidates(study)) == 3
