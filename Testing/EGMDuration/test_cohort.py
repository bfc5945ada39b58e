import math
import weakref
from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.cohort.analysis import analyse_cohort, setting_at
from EGMDurationLib.cohort.contingency import Contingency
from EGMDurationLib.cohort.members import Member
from EGMDurationLib.cohort.sweep import GRID_SHAPE, sweep_durations
from EGMDurationLib.duration import DurationSettings, measure_durations
from EGMDurationLib.logic import DurationLogic, cohort_member
from EGMDurationLib.voltage.burden import segment_table
from EPStudyLib.cli import workflow
from EPStudyLib.errors import InputError
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.segments import point_segments
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.labelled import labelled_bipoles

PUBLISHED = (6, 1, 2)


def test_statistics_match_a_worked_example():
    """The counts that Masjedi et al. state: 272 segments, 160 prolonged, 111 ablated, 105 both."""
    table = Contingency(105, 55, 6, 106)
    found = table.statistics() | table.association()
    ratio, error = 105 * 106 / (55 * 6), math.sqrt(1 / 105 + 1 / 55 + 1 / 6 + 1 / 106)
    chi_square = 272 * (105 * 106 - 55 * 6) ** 2 / (160 * 112 * 111 * 161)
    expected = {
        "accuracy_percent": 100 * 211 / 272,
        "sensitivity_percent": 100 * 105 / 111,
        "specificity_percent": 100 * 106 / 161,
        "positive_predictive_percent": 65.625,
        "negative_predictive_percent": 100 * 106 / 112,
        "f1": 2 / (160 / 105 + 111 / 105),
        "odds_ratio": ratio,
        "odds_ratio_low": math.exp(math.log(ratio) - 1.96 * error),
        "odds_ratio_high": math.exp(math.log(ratio) + 1.96 * error),
        "chi_square": chi_square,
        "chi_square_p": math.erfc(math.sqrt(chi_square / 2)),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=0)


def test_an_empty_cell_is_corrected_and_an_empty_margin_is_undefined():
    found = Contingency(3, 0, 0, 3).association()
    assert (found["odds_ratio"], found["chi_square"], found["fisher_p"]) == pytest.approx((49, 6, 2 / 20))
    for cells in ((0, 0, 4, 5), (0, 4, 0, 5), (0, 0, 0, 0)):
        assert np.isnan([Contingency(*cells).association()[n] for n in ("odds_ratio", "chi_square")]).all()
    assert np.isnan(Contingency(0, 4, 0, 5).statistics()["sensitivity_percent"])


@pytest.mark.parametrize(("method", "rate_hz"), [("default", 953.674), ("paper", 1000.0)])
def test_the_sweep_equals_measuring_at_each_setting(method, rate_hz):
    signals, settings = (
        labelled_bipoles(100, 24, rate_hz=rate_hz, length_ms=800).signals,
        DurationSettings(method=method, mains_hz=50),
    )
    windows_ms = signals.window_ms.copy()
    windows_ms[:] = -200, 90
    windows_ms[:12] -= np.linspace(70, 0, 12).round()[:, None]  # These cut the activity short.
    windows_ms[12] = -20, 5  # Shorter than some SD windows.
    signals.bipolar_mv[13] = np.nan
    signals = replace(signals, window_ms=windows_ms)
    swept_ms, is_faint = sweep_durations(signals, settings)
    for window, threshold in np.ndindex(GRID_SHAPE[:2]):
        index = (window, threshold, (window + threshold) % GRID_SHAPE[2])
        measured = measure_durations(signals, replace(settings, **setting_at(index)))
        assert np.array_equal(swept_ms[index], measured.offset_ms - measured.onset_ms, equal_nan=True), index
        given_ms = np.where(is_faint[window, threshold, 0], np.nan, swept_ms[index])
        assert np.array_equal(given_ms, measured.duration_ms, equal_nan=True), index
    assert np.array_equal(swept_ms[:, :, 0], swept_ms[:, :, -1], equal_nan=True) == (method == "paper")


def member(name, perfect_at, lesions=(1, 2, 3, 4)):
    """Segments 1 to 4 are ablated. One setting finds just those; the rest find 1, 2, 5 and 6."""
    segments = np.arange(1, 18)
    usual_ms = np.where(np.isin(segments, (1, 2, 5, 6)), 100.0, 50.0)
    swept_ms = np.tile(usual_ms, (*GRID_SHAPE, 1))
    swept_ms[perfect_at] = np.where(segments <= 4, 100, 50)
    voltage_mv = np.select([segments == 1, segments == 17], [1.0, np.nan], 3.0)
    table = segment_table(segments, usual_ms, voltage_mv, np.array(lesions, int), (0.5, 1.5), 70)
    return Member(name, table, swept_ms, DurationSettings(), (0.5, 1.5))


def test_leaving_each_patient_out_removes_the_flattery():
    cohort = analyse_cohort([member("a", (0, 0, 0)), member("b", (5, 1, 2)), member("c", PUBLISHED, ())])
    assert cohort.duration == cohort.left_out == Contingency(4, 4, 4, 22)
    assert cohort.voltage == Contingency(2, 0, 6, 24)
    assert cohort.best == (5, 1, 2) and cohort.swept[cohort.best].tolist() == [6, 2, 2, 24]
    assert cohort.chosen_without == {"a": (5, 1, 2), "b": (0, 0, 0)}
    assert [(own.code, own[:2]) for own in cohort.warnings] == [("no_lesions", "c:")]


def test_studies_measured_differently_are_not_pooled():
    other = replace(member("b", PUBLISHED), settings=DurationSettings(window_ms=20))
    with pytest.raises(InputError, match="--window-ms"):
        analyse_cohort([member("a", PUBLISHED), other])


def test_excluded_points_leave_both_the_table_and_the_sweep(study):
    logic = DurationLogic(study.scene)
    logic.analyse(study).run()
    before = cohort_member(study, "a").run()
    logic.exclude(study, int(np.nanargmax(study.point_values()["egm_duration_ms"])))
    after = cohort_member(study, "a").run()
    assert np.nansum(after.swept_ms[PUBLISHED]) < np.nansum(before.swept_ms[PUBLISHED])
    swept_ms, table = after.swept_ms[PUBLISHED], after.segments
    np.testing.assert_array_equal(np.where(np.isnan(swept_ms), np.nan, swept_ms > 70), table["prolonged"])
    faint = point_segments(study)[np.isfinite(study.point_values()["egm_at_least_ms"])]
    clear = ~np.isin(np.arange(1, 18), faint)
    assert swept_ms[clear] == pytest.approx(table["mean_duration_ms"][clear], nan_ok=True) and clear.sum() > 8


def test_the_command_pools_an_export_and_a_scene_one_at_a_time(fused_study, tmp_path, monkeypatch):
    save_scene(fused_study.scene, tmp_path / "Jane Doe.mrb")
    write_carto(synthetic_patient(2, point_count=100).study, tmp_path / "other")
    (tmp_path / "list.csv").write_text("Input;Name\nother;=<b>one\nJane Doe.mrb;\n")
    scenes, open_study, out = [], workflow.open_study, tmp_path / "out"

    def watched(*arguments):
        assert not any(scene() for scene in scenes)
        study = open_study(*arguments)
        scenes.append(weakref.ref(study.scene))
        return study

    monkeypatch.setattr(workflow, "open_study", watched)
    assert epmap("cohort", tmp_path / "list.csv", "-o", out, "--dpi", 50) == 0
    summary, rows, report = (
        summary_of(out),
        rows_of(out / "segments.csv"),
        (out / "report.html").read_text("utf-8"),
    )
    assert [row["study"] for row in rows] == ["'=<b>one"] * 17 + ["Study 2"] * 17
    assert (
        summary["duration"]["true_positive"] == sum(r["prolonged"] == r["ablated"] == "1" for r in rows) > 0
    )
    assert any(w.startswith("=<b>one: The AHA segments are an estimate") for w in summary["warnings"])
    assert "<b>one" not in report and "Jane" not in report + str(summary)
    assert len(rows_of(out / "sweep.csv")) == 360 and (out / "figures/sweep.png").exists()


def test_one_study_given_twice_is_refused(patient_files, tmp_path, capsys):
    assert epmap("cohort", patient_files.export, patient_files.export, "-o", tmp_path / "out") == 2
    assert "given twice" in capsys.readouterr().err


def test_an_export_and_a_scene_of_it_are_one_patient(patient_files, study, tmp_path, capsys):
    save_scene(study.scene, tmp_path / "a.mrb")
    assert epmap("cohort", patient_files.export, tmp_path / "a.mrb", "-o", tmp_path / "out") == 2
    assert "'Study 1' and 'Study 2'" in capsys.readouterr().err


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -3)])
def test_a_whole_or_thinned_copy_is_refused_though_its_results_differ(rows):
    one_mm, other_mm = np.random.default_rng(0).normal(0, 20, (2, 5000, 3))
    members = [replace(member(n, PUBLISHED), points_mm=mm) for n, mm in (("a", one_mm), ("b", other_mm))]
    assert len(analyse_cohort(members).members) == 2
    with pytest.raises(InputError, match="'a' and 'c'"):
        analyse_cohort([*members, replace(member("c", (0, 0, 0)), points_mm=one_mm[rows].round(3))])
