"""The user's values land on their own points, and never in the place of another map."""

import numpy as np
import pytest

import epmapping as ep
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import write_carto
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.study import CT
from EPStudyLib.scene.tables import point_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def add(own, *names):
    for name in names:
        own.add_quantity(name, np.full(len(own.study.points()), -7), unit="u")


def assert_alike_but_for(names, own, plain):
    """`own` has what `plain` has, and the user's maps beside that."""
    for found, expected in (
        (point_table(own.study), point_table(plain.study)),
        (own.study.surface().arrays, plain.study.surface().arrays),
    ):
        assert found.keys() ^ expected.keys() == {f"own_{name}" for name in names}
        for name in expected:
            np.testing.assert_array_equal(found[name], expected[name], name)
        assert all(np.nanmax(found[f"own_{name}"]) == pytest.approx(-7) for name in names)
    assert all(own.study.quantity(name) == plain.study.quantity(name) for name in plain.quantities)
    assert {own.study.quantity(f"own_{name}").unit for name in names} == {"u"}
    assert sum(notice.code == "quantity_renamed" for notice in own.notices) == len(names)


def test_names_that_a_ct_or_an_edit_brings_are_refused_before_and_after(study, prepared_heart):
    names = ["thinned", "fusion_residual_mm", "excluded", "annotated_by_hand", "left_out", "sampled_ct"]
    for name in names:
        with pytest.raises(ep.InputError):
            add(ep.Map(study), name)
    StudyLogic(study.scene).add_heart(study, prepared_heart)
    for name in study.surface(CT).arrays:
        with pytest.raises(ep.InputError):
            add(ep.Map(study), name)


def test_an_analysis_that_comes_later_keeps_its_names(patient, study):
    own, plain = ep.Map(study), ep.Map(StudyLogic(new_scene()).add(choose_map(patient.study)))
    names = ["abnormal_probability", "late_activation_ms", "velocity_m_per_s"]
    for each in (own, plain):
        each.duration(), each.abnormal()  # With no classifier, it brings its probability only later.
    add(own, *names)
    for each in (own, plain):
        each.conduction(), each.abnormal("starter")
    assert_alike_but_for(names, own, plain)
    for each in (own, plain):
        each.exclude(study.points().ids[:9])
    assert_alike_but_for(names, own, plain)
    own.add_quantity("own_late_activation_ms", np.ones(len(study.points())))
    assert own.by_point()["own_late_activation_ms"].max() == 1


def test_a_column_that_is_no_map_gets_none_of_the_users(patient, study):
    own, plain = ep.Map(study), ep.Map(StudyLogic(new_scene()).add(choose_map(patient.study)))
    add(own, "egm_status", "egm_duration_ms")
    own.duration(), plain.duration()
    assert_alike_but_for(["egm_status", "egm_duration_ms"], own, plain)


def test_pace_mapping_keeps_its_names_too(patient, tmp_path):
    write_carto(pacing_study(patient, site_count=12).study, tmp_path / "export")
    own, plain = (ep.Map(StudyLogic(new_scene()).load_maps(tmp_path / "export").run()[1]) for _ in range(2))
    add(own, "sqrs_ms", "sinus_bipolar_mv")
    own.pace(), plain.pace()
    assert_alike_but_for(["sqrs_ms", "sinus_bipolar_mv"], own, plain)


def test_a_series_is_placed_by_its_index(study):
    lv = ep.Map(study)
    table = lv.by_point()
    voltages, ranked = table["bipolar_mv"], table.sort_values("bipolar_mv")
    for series, expected in (
        (ranked["bipolar_mv"], voltages),
        (ranked.set_index("id")["bipolar_mv"], voltages),
        (voltages[voltages < 1], voltages.where(voltages < 1)),
    ):
        np.testing.assert_array_equal(lv.add_quantity("mine", series).by_point()["mine"], expected)
    for index in (table.index + 1, table.index // 2):
        with pytest.raises(ep.InputError):
            lv.add_quantity("mine", voltages.set_axis(index))
