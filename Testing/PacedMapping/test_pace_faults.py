"""What a pace map withholds: hidden onsets, a VT that is none, swapped leads and one fixed pacing site."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io.tables import write_csv
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.document import Document
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study
from EPStudyLib.records import STANDARD_LEADS, Recording
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import summarise, write_results
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.study import Study
from PacedMappingLib.beats.analysis import analyse_leads
from PacedMappingLib.logic import MIGRATIONS, PaceLogic
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.report import headlines
from PacedMappingLib.vt.template import VtTemplate
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.fast_pacing import paced_sites
from Testing.support.paced_ecgs import PACED, SINUS, drawn_ecg, paced_ecg
from Testing.support.real_pacing import filtered
from Testing.support.stored_scene import FOLDER
from Testing.support.swapped_leads import REVERSED_CHEST, exchanged, rewired


@pytest.fixture(scope="module")
def sites():
    return paced_sites(120, (600, 500, 400, 350), 24)


@pytest.fixture(scope="module")
def pacing():
    return pacing_study(synthetic_patient(121, point_count=200), site_count=60)


def analysed(pacing, vt=None, ecg_mv=None):
    export, pace_map = pacing.study, pacing.pace_map
    if ecg_mv is not None:
        signals = replace(pace_map.signals, ecg_mv=np.float32(ecg_mv), bipolar_mv=None)
        export = replace(export, maps=(export.maps[0], replace(pace_map, signals=signals)))
    study = StudyLogic(new_scene()).add(choose_map(export, PACE_MAP))
    return PaceLogic(study.scene).analyse(study, vt=vt or pacing.vt).run()


def codes(notices, severity=None):
    return {notice.code for notice in notices if severity in (None, notice.severity)}


def candidate_titles(study):
    """As the logic, the summary and the marks in the scene all give them."""
    logic = PaceLogic(study.scene)
    found = logic.candidates(study) + logic.predicted_exits(study)
    assert {c.label for c in found} == set(read_markups(study.find(keys.CANDIDATE_MARKS)).ids)
    assert {c.title for c in found if c.sites} == set(summarise(study).get("candidates", ()))
    return {c.title for c in found}


def beats_of(onsets_ms, shape, duration_ms=4000):
    """Drawn in time, with the smooth course over the chest that real leads have."""
    wave = drawn_ecg([], [(ms, shape) for ms in onsets_ms], duration_ms=duration_ms)
    first, second = wave[:2]
    angles = np.linspace(2.2, 0.2, 6)[:, None]
    chest = np.cos(angles) * (first + second) + np.sin(angles) * wave[6]
    return Recording(np.vstack([wave[:6], chest]), 1000.0, STANDARD_LEADS)


@pytest.mark.parametrize(("cycle_ms", "least_share"), [(600, 0.95), (500, 0.75), (400, 0.5), (350, 0.3)])
def test_a_delay_is_right_or_withheld_at_any_cycle(sites, cycle_ms, least_share):
    found = [(analyse_leads(leads, 1000, catheter_mv=own), ms) for leads, own, ms in sites[cycle_ms]]
    errors_ms = [own.chosen_sqrs_ms - ms for own, ms in found if own.chosen_sqrs_ms is not None]
    assert min(errors_ms) > -20 and len(errors_ms) >= least_share * len(found)
    assert all(own.reason or own.withheld for own, _ in found if own.chosen_sqrs_ms is None)


@pytest.mark.parametrize("causal", [True, False])
def test_behind_a_40_hz_filter_no_long_delay_reads_short(sites, causal):
    def behind(hz):
        return [
            (analyse_leads(filtered(leads, hz, causal=causal, rate_hz=1000), 1000, catheter_mv=own), ms)
            for leads, own, ms in sites[600]
        ]

    found = [(own, ms) for own, ms in behind(40) if own.chosen >= 0]
    assert len(found) > 15 and all("spikes_blunted" in codes(own.warnings, "doubt") for own, _ in found)
    assert all(own.withheld or own.chosen_sqrs_ms > ms - 20 for own, ms in found)
    assert not any("spikes_blunted" in codes(own.warnings) for own, _ in behind(150))


@pytest.mark.parametrize("rate_hz", [250, 400])
def test_a_low_sampling_rate_is_a_doubt_and_a_lower_one_gives_nothing(rate_hz):
    leads_mv = paced_ecg(rate_hz=rate_hz)[0]
    assert "low_sampling_rate" in codes(analyse_leads(leads_mv, rate_hz).warnings, "doubt")
    assert not analyse_leads(leads_mv[:, ::2], rate_hz / 2).usable


def test_one_recording_with_a_hidden_onset_gives_no_delay_anywhere(sites, tmp_path):
    leads_mv = next(leads for leads, _, _ in sites[350] if analyse_leads(leads, 1000).withheld)
    columns = {"time_ms": np.arange(2500)} | dict(zip(STANDARD_LEADS, leads_mv, strict=True))
    write_csv(columns, tmp_path / "ecg.csv")
    out = tmp_path / "out"
    assert epmap("beats", tmp_path / "ecg.csv", "--no-figures", "-o", out) == 0
    summary, paced = summary_of(out), [row for row in rows_of(out / "beats.csv") if row["paced"] == "1"]
    assert summary["sqrs_ms"] is None and summary["notices"][0]["code"] == "onset_in_t_wave"
    assert paced and not any(row["sqrs_ms"] or row["onset_ms"] for row in paced)


def test_a_hidden_onset_withholds_its_site_until_the_user_places_it(pacing, sites, tmp_path):
    ecg_mv = pacing.pace_map.signals.ecg_mv.copy()
    ecg_mv[5] = next(leads for leads, _, _ in sites[350] if analyse_leads(leads, 1000).withheld)
    save_scene(analysed(pacing, ecg_mv=ecg_mv).scene, tmp_path / "scene.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    logic, names = PaceLogic(study.scene), ("sqrs_ms", "onset_ms", "vt_match_percent")
    vertex = np.linalg.norm(study.surface().vertices_mm - study.points().positions_mm[5], axis=1).argmin()

    def shown():
        return [*(study.point_values()[name][5] for name in names), study.surface().arrays["sqrs_ms"][vertex]]

    beats = logic.site(study, 5).beats
    assert np.isnan(shown()).all() and study.point_values()["reason"][5] == beats.withheld
    with pytest.raises(InputError):
        logic.choose_beat(study, 5, beats.chosen)
    logic.move_onset(study, 5, beats.spike_ms[beats.chosen] + 65)
    assert np.isfinite(shown()).all() and shown()[0] == logic.site(study, 5).beats.chosen_sqrs_ms == 65
    logic.restore(study, 5)
    assert np.isnan(shown()).all()


def test_a_sound_pace_map_needs_no_attention(pacing):
    study = analysed(pacing)
    assert not [notice for notice in study.notices("pace") if notice.needs_attention]
    assert "exit" in candidate_titles(study)


@pytest.mark.parametrize(
    ("cycle_ms", "shape", "expected"),
    [
        (1000, SINUS, {("vt_slow_and_narrow", "fault")}),
        (640, SINUS, {("vt_slow_and_narrow", "fault")}),
        (400, SINUS, {("vt_narrow", "doubt")}),
        (700, PACED, {("vt_slow", "doubt")}),
        (400, PACED, set()),
    ],
)
@pytest.mark.parametrize("reference_ms", [None, 250.0])
def test_a_vt_is_judged_by_rate_and_width(cycle_ms, shape, expected, reference_ms):
    vt = replace(beats_of(np.arange(200, 3700, cycle_ms), shape), reference_ms=reference_ms)
    assert {(own.code, own.severity) for own in VtTemplate.of(vt, 160).warnings} == expected


@pytest.mark.parametrize("number", [1, 2])
def test_only_the_sinus_ecg_among_the_vts_is_withheld_until_confirmed(pacing, number, tmp_path):
    sinus = beats_of([300, 1150, 2000, 2850], SINUS)
    first, second = (sinus, pacing.vt) if number == 1 else (pacing.vt, sinus)
    study = analysed(pacing, first)
    PaceLogic(study.scene).add_vt(study, second)
    names = ["vt_match_percent", "vt2_match_percent"]
    withheld, kept = names if number == 1 else names[::-1]
    assert withheld not in {*study.map_names(), *study.point_values()} and kept in study.map_names()
    assert all(("VT 2" in title) == (number == 1) for title in candidate_titles(study) - {"core"})
    assert ("exit of VT 2" if number == 1 else "exit") in candidate_titles(study)
    write_results([study], tmp_path, figures=False)
    assert withheld not in rows_of(tmp_path / "points.csv")[0]
    StudyLogic(study.scene).accept(study, *codes(study.notices("pace"), "fault"))
    assert withheld in study.map_names() and "vt_slow_and_narrow" in codes(study.notices(), "doubt")


@pytest.mark.parametrize(
    "cables", [exchanged("RA", "LA"), exchanged("LA", "LL"), exchanged("RA", "LL"), REVERSED_CHEST], ids=str
)
@pytest.mark.parametrize("of_the_vt", [True, False])
def test_swapped_leads_give_no_match_and_no_exit(pacing, cables, of_the_vt):
    if of_the_vt:
        study = analysed(pacing, replace(pacing.vt, samples_mv=rewired(pacing.vt.samples_mv, **cables)))
    else:
        study = analysed(pacing, ecg_mv=[rewired(own, **cables) for own in pacing.pace_map.signals.ecg_mv])
    assert study.withheld("vt_match_percent") and candidate_titles(study) <= {"core"}
    assert "sqrs_ms" in study.map_names()


@pytest.mark.parametrize(
    ("cables", "sign"),
    [
        ({}, -1),
        ({"RA": "LA", "LA": "LL", "LL": "RA"}, 1),
        ({"RA": "LL", "LA": "RA", "LL": "LA"}, 1),
        (exchanged("RA", "LA"), -1),
        (exchanged("V1", "V6"), 1),
    ],
    ids=str,
)
def test_an_inverted_or_rewired_vt_is_told_by_the_site_that_it_then_matches(pacing, cables, sign):
    study = analysed(pacing, replace(pacing.vt, samples_mv=sign * rewired(pacing.vt.samples_mv, **cables)))
    assert "vt_leads_differ" in codes(study.notices("pace"), "fault") and candidate_titles(study) <= {"core"}


def test_an_exit_is_predicted_only_for_a_vt_that_matches_some_site_well(pacing):
    study = analysed(pacing)
    logic, best = PaceLogic(study.scene), float(np.nanmax(study.point_values()["vt_match_percent"]))
    assert "predicted exit" in candidate_titles(study) and not codes(study.notices("pace"), "fault")
    logic.analyse(study, map_settings=PaceMapSettings(good_match_percent=(best + 100) / 2)).run()
    assert not logic.predicted_exits(study) and "exit_not_predicted" in codes(study.notices("pace"))


@pytest.mark.parametrize("delay_ms", [20, 70])
def test_a_heart_paced_from_one_place_gives_no_pace_maps(pacing, delay_ms):
    noise_mv = np.random.default_rng(0).normal(0, 0.005, (60, 12, 2500))
    study = analysed(pacing, ecg_mv=paced_ecg(delay_ms, 600)[0] + noise_mv)
    assert study.withheld("sqrs_ms").code == "paced_from_one_place" and not candidate_titles(study)
    assert "gradient_percent_per_mm" not in study.map_names()
    StudyLogic(study.scene).accept(study, "paced_from_one_place")
    assert np.nanmedian(study.surface().arrays["sqrs_ms"]) == pytest.approx(delay_ms, abs=8)


def test_with_the_exit_unpaced_it_is_not_found(pacing):
    study = analysed(pacing)
    logic, values = PaceLogic(study.scene), study.point_values()
    best, *others = np.argsort(-np.nan_to_num(values["vt_match_percent"]))[:12].tolist()
    for site in others:
        logic.reject(study, site)
    onset_ms, offset_ms = values["onset_ms"][best], values["offset_ms"][best]
    Document(study).apply(
        study, {"beats_ms": {study.points().ids[best]: [onset_ms - 80, onset_ms, offset_ms]}}
    )
    logic.reject(study, others[0])
    assert {"isthmus", "exit"} & candidate_titles(study) == {"isthmus"}
    assert headlines(study)[-1].startswith("Exit not found")


@pytest.mark.parametrize("place", [0, 2])
def test_the_beat_that_a_template_marks_is_used_and_saved(pacing, place, tmp_path):
    onsets_ms = [300, 1100, 1900]
    beats = [(ms, PACED if number == place else SINUS) for number, ms in enumerate(onsets_ms)]
    window_ms = (onsets_ms[place] - 10.0, onsets_ms[place] + 160.0)
    marked = Recording(drawn_ecg([], beats), 1000.0, STANDARD_LEADS, reference_ms=0.0, window_ms=window_ms)
    export = replace(pacing.study, templates={"VT 1": marked})
    study = StudyLogic(new_scene()).add(choose_map(export, PACE_MAP))
    save_scene(study.scene, tmp_path / "in.mrb")
    first, second = tmp_path / "first", tmp_path / "second"
    assert epmap("pace", tmp_path / "in.mrb", "--vt-template", "VT 1", "--no-figures", "-o", first) == 0
    assert epmap("pace", first / "scene.mrb", "--no-figures", "-o", second) == 0
    for summary in map(summary_of, (first, second)):
        assert summary["vt_onset_ms"] == pytest.approx(onsets_ms[place], abs=15)
        assert not any(own["code"].startswith(("vt_slow", "vt_shape")) for own in summary["notices"])


def test_an_early_scene_keeps_its_candidates_until_they_are_found_again():
    study = Study.all_in(load_scene(FOLDER / "format-1" / "scene.mrb"))[1]
    logic, before = PaceLogic(study.scene), study.findings()
    site = int(np.flatnonzero(study.point_values()["accepted"])[-1])
    markups = study.find(keys.CANDIDATE_MARKS)
    markups.RemoveAllControlPoints()
    markups.AddControlPoint(study.points().positions_mm[site].tolist(), "entrance candidate")
    study.node.UnsetParameter(keys.CANDIDATES)
    MIGRATIONS[2][0](study)
    assert summarise(study)["candidates"]["entrance"]["sites"] == [study.points().ids[site]]
    assert study.findings() == before
    logic.reject(study, site)
    assert "candidates_found_again" in codes(study.notices(), "doubt")
    assert "candidates_found_again" not in codes(logic.analyse(study).run().notices())
