import numpy as np
import pytest

from EGMDurationLib.logic import DurationLogic
from EPStudyLib.errors import InputError


@pytest.fixture
def logic(study):
    logic = DurationLogic(study.scene)
    logic.analyse(study).run()
    return logic


def test_restoring_gives_back_the_measured_values_and_maps(study, logic):
    values, maps = study.point_values(), study.surface().arrays["bipolar_mv"].copy()
    logic.correct(study, 0, -10, 90)
    logic.exclude(study, 1)
    assert study.point_values()["egm_duration_ms"][0] == 100
    assert np.isnan(study.point_values()["bipolar_mv"][1])
    assert logic.bounds_ms(study, 1) == (values["egm_onset_ms"][1], values["egm_offset_ms"][1])
    for index in (0, 1):
        logic.restore(study, index)
    np.testing.assert_equal(study.point_values(), values)
    np.testing.assert_array_equal(study.surface().arrays["bipolar_mv"], maps)


def test_impossible_corrections_change_nothing(study, logic):
    for index, onset_ms, offset_ms in ((0, 20, 20), (0, np.nan, 20), (-1, 0, 20), (400, 0, 20)):
        with pytest.raises(InputError):
            logic.correct(study, index, onset_ms, offset_ms)
    assert "manual" not in study.point_values()["egm_status"]
