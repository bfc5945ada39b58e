"""Each condition under which a result of this module would be wrong, and its sound neighbour."""

from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.abnormal.classify import classify
from EGMDurationLib.abnormal.model import starter_model
from EGMDurationLib.duration.rhythm import rhythm_of
from EGMDurationLib.logic import AbnormalLogic, ConductionLogic, DurationLogic, cohort_member
from EGMDurationLib.voltage.burden import area_summary, segment_table
from EPStudyLib.errors import InputError
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.records import Sites, Surface
from EPStudyLib.scene import tables
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import study_notices, summarise, write_results
from EPStudyLib.scene.results.remarks import headlines
from EPStudyLib.scene.study import Study
from EPStudyLib.signals.pacing_sites import pace_map_evidence
from Testing.support.commands import epmap, summary_of
from Testing.support.electrograms import as_points, deflections, noise

MEASURED = ("bipolar_mv", "unipolar_mv", "activation_ms")


@pytest.fixture(scope="module")
def sinus(patient):
    return patient.study.maps[0]


@pytest.fixture(scope="module")
def pace_map(patient):
    return pacing_study(patient, site_count=12).study.maps[-1]


def loaded(patient, chamber, kind="lv"):
    return StudyLogic(new_scene()).add(choose_map(replace(patient.study, maps=(chamber,)), None, kind))


def analysed(study, model=None):
    DurationLogic(study.scene).analyse(study).run()
    ConductionLogic(study.scene).analyse(study).run()
    if not AbnormalLogic(study.scene).why_not(study):
        AbnormalLogic(study.scene).analyse(study, model).run()
    return study


def faults(study):
    return {notice.code for notice in study_notices(study) if notice.is_fault}


def with_points(chamber, **fields):
    return replace(chamber, points=replace(chamber.points, **fields))


def beats(times_ms, count=30, rate_hz=1000.0, window_ms=(-60, 120)):
    """Sharp bipoles at these times from the reference."""
    shape = {"rate_hz": rate_hz, "length_ms": 2000, "spread_ms": (0, 10)}
    rows_mv = sum(deflections(1, count, start_ms=1300 + at_ms, **shape) for at_ms in times_ms)
    rows_mv += 0.004 * noise("white", 1, *rows_mv.shape, rate_hz)
    return as_points(2 * rows_mv, rate_hz, window_ms, 1300)


def regular(cycle_ms):
    return np.arange(-(1200 // cycle_ms), 600 / cycle_ms) * cycle_ms


def with_signals(chamber, times_ms, **options):
    return replace(chamber, signals=beats(times_ms, len(chamber.points), **options))


# Contact


@pytest.mark.parametrize(
    ("off_mm", "voltage_mv", "is_scar"),
    [(0, 0.03, True), (2, 0.03, True), (4, 0.03, False), (7, 0.08, False)],
)
def test_silent_points_make_scar_only_on_the_wall(patient, sinus, off_mm, voltage_mv, is_scar):
    wall = sinus.surface
    used = np.flatnonzero(wall.vertex_areas_mm2 > 0)[::5]
    silent = np.linalg.norm(wall.vertices_mm[used] - wall.vertices_mm[used[len(used) // 2]], axis=1) < 10
    positions_mm = wall.vertices_mm[used] - off_mm * silent[:, None] * wall.vertex_normals[used]
    points = Sites(tuple(map(str, used)), positions_mm, {"bipolar_mv": np.where(silent, voltage_mv, 3.0)})
    study = loaded(patient, replace(sinus, points=points, signals=None))
    assert (np.nanmin(study.surface().arrays["bipolar_mv"]) < 0.5) == is_scar
    DurationLogic(study.scene).analyse(study).run()
    assert (summarise(study)["areas"]["scar_cm2"] > 1) == is_scar
    assert is_scar or (tables.point_table(study)["left_out"] == "floating").tolist() == silent.tolist()


def test_hum_is_no_signal_at_a_floating_point(patient, sinus):
    adrift = np.isnan(patient.truth.end_ms)
    hum_mv = 0.15 * np.sin(2 * np.pi * 0.05 * np.arange(sinus.signals.bipolar_mv.shape[1]))
    signals = replace(sinus.signals, bipolar_mv=(sinus.signals.bipolar_mv + hum_mv).astype(np.float32))
    values = sinus.points.values | {"bipolar_mv": sinus.points.values["bipolar_mv"] + 0.3}
    table = tables.point_table(loaded(patient, replace(with_points(sinus, values=values), signals=signals)))
    assert (table["left_out"] == "floating").tolist() == adrift.tolist()


# Pace maps


def test_a_pace_map_is_told_by_tags_stimuli_or_name(pace_map):
    untagged = replace(with_points(pace_map, tags=()), name="7-Map")
    assert pace_map_evidence(replace(pace_map, name="7-Map", signals=None)) and pace_map_evidence(untagged)
    for name, is_pace_map in {
        "LV Pacemap": True,
        "PM VT1": True,
        "LV RV paced": False,
        "7-Map": False,
    }.items():
        assert bool(pace_map_evidence(replace(untagged, name=name, signals=None))) == is_pace_map, name


def test_pacing_from_one_place_makes_no_pace_map(sinus):
    bipolar_mv = sinus.signals.bipolar_mv.copy()
    bipolar_mv[:, int(sinus.signals.reference_ms[0]) - 80] += 6
    assert not pace_map_evidence(replace(sinus, signals=replace(sinus.signals, bipolar_mv=bipolar_mv)))
    assert not pace_map_evidence(replace(sinus, name="before the pace map"))
    assert not pace_map_evidence(with_points(sinus, tags=(("PS",), (), (), ()) * 100))


def test_a_pace_map_gets_no_sinus_findings_unless_overruled(patient, pace_map, tmp_path):
    study = loaded(patient, pace_map)
    assert not faults(study) and "pace_map_bipolar_mv" in study.map_names()
    analysed(study, starter_model())
    names = {*study.map_names(), *study.point_values(), *tables.segment_table(study)}
    assert faults(study) == {"pace_map"} and not headlines([study]) and "areas" not in summarise(study)
    assert not names & {"bipolar_mv", "low_voltage", "egm_duration_ms", "late_potential_ms", "abnormal"}
    write_results([study], tmp_path, figures=False)
    with pytest.raises(InputError):
        cohort_member(study, "a")
    StudyLogic(study.scene).accept(study, "pace_map")
    assert summarise(study)["areas"]["scar_cm2"] > 0 and "egm_duration_ms" in study.map_names()


def test_a_pace_map_without_its_mesh_is_still_one(patient, pace_map):
    bare = replace(
        pace_map, surface=Surface(np.empty((0, 3)), np.empty((0, 3), int)), cutouts=pace_map.cutouts[:0]
    )
    study = loaded(patient, bare)
    DurationLogic(study.scene).analyse(study).run()
    assert faults(study) == {"pace_map"} and list(study.point_values()) == ["pace_map_bipolar_mv"]


# Points and the vendor's colouring


def test_every_map_follows_an_excluded_point(study):
    analysed(study)
    before = {name: own.copy() for name, own in study.surface().arrays.items()}
    DurationLogic(study.scene).exclude(study, int(np.nanargmax(study.point_values()["activation_ms"])))
    after = study.surface().arrays
    for name in MEASURED:
        assert not np.array_equal(before[name], after[name], equal_nan=True), name
        np.testing.assert_array_equal(before[f"vendor_{name}"], after[f"vendor_{name}"])


@pytest.mark.parametrize("kept", [MEASURED, ("bipolar_mv",)])
def test_a_small_remap_takes_no_area_from_the_coloured_shell(patient, sinus, kept):
    near = np.argsort(np.linalg.norm(sinus.points.positions_mm - sinus.points.positions_mm[0], axis=1))[:15]
    values = {name: sinus.points.values[name][near] for name in kept}
    points = Sites(tuple(map(str, near)), sinus.points.positions_mm[near], values)
    shell = replace(
        sinus.surface, arrays={name: np.ones(len(sinus.surface.vertices_mm)) for name in MEASURED}
    )
    study = loaded(patient, replace(sinus, surface=shell, points=points, signals=None))
    assert np.isfinite(study.surface().arrays["bipolar_mv"]).mean() < 0.15
    assert ("vendor" in study.quantity("unipolar_mv").label) == ("unipolar_mv" not in kept)
    areas = summarise(analysed(study))["areas"]
    assert areas["low_unipolar_cm2"] <= areas["total_cm2"] - areas["unmapped_cm2"] + 1e-6


def test_a_mesh_with_no_points_is_analysed_as_the_vendors_colouring(patient, sinus):
    study = analysed(loaded(patient, replace(sinus, points=Sites(), signals=None)))
    assert summarise(study)["areas"]["scar_cm2"] > 5 and "vendor" in study.quantity("bipolar_mv").label
    assert "vendor_colouring" in {notice.code for notice in study_notices(study)}


def test_a_trace_has_ecg_bipole_and_unipole_on_one_clock(study, sinus):
    DurationLogic(study.scene).analyse(study).run()
    trace = analyses_of(study)[0].traces(study, sinus.points.ids[3])
    assert list(trace.lanes_mv) == ["Lead II", "Lead V1", "Bipole", "Unipole"]
    at_reference_mv = sinus.signals.unipolar_mv[3, int(sinus.signals.reference_ms[3])]
    assert trace.lanes_mv["Unipole"][trace.times_ms == 0] == at_reference_mv


# An unknown chamber


def test_an_unknown_chamber_gets_no_cutoff_until_it_is_named(patient, sinus, tmp_path):
    named = summarise(analysed(loaded(patient, sinus), starter_model()))
    study = loaded(patient, replace(sinus, name="LV and LA"), None)
    assert faults(study) == {"chamber_unknown"} and study.quantity("bipolar_mv").limits is None
    summary, judged = (
        summarise(analysed(study, starter_model())),
        ("scar", "border", "healthy", "prolonged", "low"),
    )
    assert all(
        np.isnan(own) for name, own in summary["areas"].items() if any(word in name for word in judged)
    )
    assert summary["voltage_cutoffs_mv"] is summary["prolonged_points"] is summary["prolonged_ms"] is None
    assert summary["median_duration_ms"] == named["median_duration_ms"]
    assert not {"low_voltage", "low_unipolar_only", "abnormal_probability"} & set(study.map_names())
    for name in ("bipolar_mv", "unipolar_mv", "egm_duration_ms"):
        assert name in study.map_names() and study.quantity(name).limits is None
    assert not analyses_of(study)[0].headlines(study)
    write_results([study], tmp_path, figures=False)
    with pytest.raises(InputError):
        cohort_member(study, "a")

    save_scene(study.scene, tmp_path / "scene.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    StudyLogic(study.scene).set_chamber(study, "lv").run()
    again = summarise(study)
    assert again["areas"] == pytest.approx(named["areas"], nan_ok=True, rel=1e-3)
    assert (
        again["abnormal_points"] == named["abnormal_points"] and "abnormal_probability" in study.map_names()
    )
    assert study.quantity("bipolar_mv").limits == (0.5, 1.5)


# Faint signals


def test_faint_points_are_in_no_mean_but_a_long_bound_counts_as_prolonged(study):
    DurationLogic(study.scene).analyse(study).run()
    values, summary = study.point_values(), summarise(study)
    faint = values["egm_status"] == "near noise"
    assert np.isnan(values["egm_duration_ms"][faint]).all()
    assert np.isfinite(values["egm_at_least_ms"]).tolist() == faint.tolist()
    assert summary["faint_points"] == faint.sum() > summary["faint_prolonged_points"] > 0


def test_a_faint_electrogram_is_not_called_normal():
    clean_mv = deflections(3, 20, length_ms=1000, start_ms=420, spread_ms=(80, 140))
    for size_mv, status in ((0.07, "near noise"), (0.7, "ok")):
        signals = as_points(size_mv * clean_mv + 0.01 * noise("white", 3, 20, 1000), 1000.0, (-90, 280), 400)
        found = classify(signals, starter_model())
        assert set(found.status) == {status} and set(np.isnan(found.probability)) == {status != "ok"}


def test_lower_bounds_decide_a_segment_only_when_they_prove_it():
    segments = np.array([1, 1, 1, 2, 2, 2, 3, 3, 3])
    duration_ms, bounds_ms = np.full((2, 9), np.nan)
    duration_ms[[0, 3, 6, 7]], bounds_ms[[1, 2, 4, 5, 8]] = 50, (100, 100, 60, 60, 60)
    table = segment_table(segments, duration_ms, np.ones(9), np.empty(0), (0.5, 1.5), 70, bounds_ms)
    np.testing.assert_equal(table["prolonged"][:3], [1, np.nan, 0])
    np.testing.assert_equal(table["mean_duration_ms"][:3], 50)


def test_a_region_with_much_undecided_area_has_no_share():
    corners_mm = np.array([[0, 0, 0], [20, 0, 0], [0, 30, 0]], float)
    surface = Surface(np.vstack([corners_mm, corners_mm + 50]), np.arange(6).reshape(2, 3))
    least_ms, bipolar_mv, faint = np.array(
        [[90, 60, 60, 90, 50, 50], [0, 0, 0, 1, 1, 1], [1, 1, 1, 1, 0, 0.0]]
    )
    areas = area_summary(surface, least_ms, bipolar_mv, None, (0.5, 1.5), 70, faint)
    assert np.isnan(areas["scar_prolonged_percent"])
    names = ("border_zone_prolonged_percent", "prolonged_cm2", "prolonged_undecided_cm2")
    assert [areas[name] for name in names] == pytest.approx([100 / 3, 2, 2])


# Rhythm and rate


@pytest.mark.parametrize(
    ("times_ms", "is_second"),
    [(regular(800), False), (regular(420), False), (regular(280), True), ([0, 250], True), ([0, 90], False)],
)
def test_a_second_beat_in_the_window_gets_no_class(times_ms, is_second):
    found = classify(beats(times_ms), starter_model())
    assert set(found.status == "second beat") == {is_second}
    assert np.isnan(found.probability).all() == is_second


def test_the_surface_ecg_shows_a_second_beat_that_the_bipole_hides(sinus):
    signals, row = sinus.signals, sinus.signals.ecg_rows[0]
    ecg_mv, start = signals.ecg_mv.copy(), int(signals.reference_ms[0]) - 70
    ecg_mv[row, :, start + 290 : start + 450] += (
        ecg_mv[row, :, start : start + 160] - ecg_mv[row, :, start, None]
    )
    second = classify(replace(signals, ecg_mv=ecg_mv), starter_model()).status == "second beat"
    assert second[0] and not second[signals.ecg_rows != row].any()


def test_fibrillation_is_told_from_flutter_and_from_double_potentials():
    irregular_ms = np.cumsum([-1200, 170, 240, 215, 150, 245, 180, 160, 235, 210])
    assert rhythm_of(beats(irregular_ms)).is_fibrillation and rhythm_of(beats(regular(160))).is_fibrillation
    for times_ms in (regular(210), regular(800), np.r_[regular(380), regular(380) + 140]):
        assert not rhythm_of(beats(times_ms)).is_fibrillation


@pytest.mark.parametrize(
    ("times_ms", "rate_hz", "codes", "kept"),
    [
        (regular(800), 953.674, set(), {"egm_duration_ms", "late_activation_ms", "abnormal_probability"}),
        (regular(800), 500.0, {"classifier_rate_too_low"}, {"egm_duration_ms", "late_activation_ms"}),
        (regular(800), 300.0, {"rate_too_low", "classifier_rate_too_low"}, set()),
        (regular(280), 1000.0, {"rhythm_too_fast"}, {"egm_duration_ms", "late_activation_ms"}),
        (regular(165), 1000.0, {"fibrillation", "rhythm_too_fast"}, set()),
    ],
)
def test_rhythm_and_rate_withhold_just_what_they_spoil(
    patient, sinus, tmp_path, times_ms, rate_hz, codes, kept
):
    study = analysed(loaded(patient, with_signals(sinus, times_ms, rate_hz=rate_hz)), starter_model())
    at_stake = {"egm_duration_ms", "late_activation_ms", "abnormal_probability"}
    assert faults(study) == codes and at_stake & {*study.map_names(), *study.point_values()} == kept
    assert summarise(study)["areas"]["scar_cm2"] > 5
    write_results([study], tmp_path, figures=False)
    if "egm_duration_ms" not in kept:
        member = cohort_member(study, "a").run()
        assert np.isnan(member.swept_ms).all() and np.isnan(member.segments["prolonged"]).all()
        assert {own.code for own in member.warnings if own.is_fault} == codes


def test_two_beats_in_the_window_of_interest_are_no_long_electrogram(patient, sinus):
    study = analysed(loaded(patient, with_signals(sinus, regular(280), window_ms=(-60, 350))))
    values = study.point_values()
    assert set(values["egm_status"]) == {"second beat"}
    assert np.isnan([values["egm_duration_ms"], values["late_activation_ms"]]).all()


def test_the_starter_runs_only_when_asked_for_and_a_scene_keeps_it(patient_files, tmp_path):
    plain, asked, again = (tmp_path / name for name in ("plain", "asked", "again"))
    assert epmap("substrate", patient_files.export, "-o", plain, "--no-figures") == 0
    assert summary_of(plain)["classified_points"] is None and summary_of(plain)["points_ending_after_qrs"] > 0
    assert not (plain / "model.json").exists()
    assert epmap("substrate", plain / "scene.mrb", "--model", "starter", "-o", asked, "--no-figures") == 0
    assert epmap("substrate", asked / "scene.mrb", "-o", again, "--no-figures") == 0
    assert summary_of(again)["classified_points"] == summary_of(asked)["classified_points"] > 300
