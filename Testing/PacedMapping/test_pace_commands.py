from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.io import ReadOptions
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study, write_pacing
from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.scene.host import new_scene, save_scene
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.paced_ecgs import SINUS, drawn_ecg, paced_ecg


@pytest.fixture(scope="module")
def pacing():
    return pacing_study(synthetic_patient(101, point_count=40), site_count=16)


@pytest.fixture(scope="module")
def files(pacing, tmp_path_factory):
    return write_pacing(pacing, tmp_path_factory.mktemp("pacing"))


def ecg_file(path, leads_mv, names=STANDARD_LEADS):
    write_csv({"time_ms": np.arange(leads_mv.shape[1])} | dict(zip(names, leads_mv, strict=True)), path)
    return path


def codes_of(summary):
    return {notice["code"] for notice in summary["notices"]}


def annotations(pacing):
    sqrs_ms = np.array([site.sqrs_ms if site.captured else np.nan for site in pacing.truth])
    return {"id": np.array(pacing.pace_map.points.ids), "sqrs_ms": sqrs_ms}


def test_pace_finds_the_pace_map_and_runs_again_from_its_scene(pacing, files, tmp_path):
    write_csv(annotations(pacing), marks := tmp_path / "marks.csv")
    first, second = tmp_path / "first", tmp_path / "second"
    assert (
        epmap("pace", files.export, "--vt", files.vt, "--annotations", marks, "--no-figures", "-o", first)
        == 0
    )
    summary = summary_of(first)
    assert summary["map"] == PACE_MAP and "pace_map_chosen" in codes_of(summary)
    assert summary["agreement"]["paced_sensitivity_percent"] > 90
    assert list(summary["best_vt_match"]["by_lead"]) == list(STANDARD_LEADS)
    assert summary["settings"]["interpolation"]["fill_mm"] == 15

    point = next(row["id"] for row in rows_of(first / "points.csv") if row["accepted"] == "1")
    assert (
        epmap("pace", first / "scene.mrb", "--vt-point", point, "--fill-mm", 5, "--no-figures", "-o", second)
        == 0
    )
    again = summary_of(second)
    assert again["best_vt_match"]["site"] == point and "agreement" not in again
    assert again["settings"]["interpolation"]["fill_mm"] == 5


def test_without_tags_spikes_tell_the_pace_map(pacing, tmp_path):
    sinus, paced = pacing.study.maps
    untagged = replace(paced, points=replace(paced.points, tags=()))
    export = write_carto(
        replace(pacing.study, maps=(replace(sinus, name="1-Map"), untagged)), tmp_path / "in"
    )
    options = "--vt-point", 1, "--vt-map", "1-Map", "--chamber", "rv", "--no-figures"
    assert epmap("pace", export, *options, "-o", tmp_path / "out") == 0
    summary = summary_of(tmp_path / "out")
    assert summary["map"] == PACE_MAP and summary["sinus_map"] is None and summary["chamber"] == "rv"
    assert {"pace_map_chosen", "no_sinus_voltage", "vt_slow_and_narrow"} <= codes_of(summary)
    assert "best_vt_match" not in summary and summary["candidates"].keys() <= {"core"}


@pytest.mark.parametrize("tags", [True, False])
def test_pace_finds_the_pace_map_among_those_of_a_scene(pacing, tags, tmp_path):
    sinus, paced = pacing.study.maps
    paced = replace(paced, name="2-LV", points=paced.points if tags else replace(paced.points, tags=()))
    export = write_carto(replace(pacing.study, maps=(sinus, paced)), tmp_path / "in")
    scene = new_scene()
    StudyLogic(scene).load_maps(export, None, ReadOptions()).run()
    save_scene(scene, tmp_path / "scene.mrb")
    assert epmap("pace", tmp_path / "scene.mrb", "--no-figures", "-o", tmp_path / "out") == 0
    assert summary_of(tmp_path / "out")["map"] == "2-LV"


def test_pace_says_why_it_cannot_run(pacing, files, tmp_path, capsys):
    bare = replace(pacing.study, maps=(replace(pacing.pace_map, signals=None),))
    for arguments, message in [
        ([write_carto(bare, tmp_path / "bare")], "no 12-lead ECG for each point"),
        ([files.export, "--map", pacing.study.maps[0].name], "shows no pacing"),
        ([files.export, "--map", pacing.study.maps[0].name, "--method", "paper"], "shows no pacing"),
        ([files.export, "--vt-template", "VT 1"], "no template named"),
    ]:
        assert epmap("pace", *arguments, "-o", tmp_path / "out") == 2
        assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_beats_writes_its_files_and_agreement(tmp_path):
    ecg = ecg_file(tmp_path / "ecg.csv", paced_ecg(60)[0])
    (marks := tmp_path / "marks.csv").write_text("paced,sqrs_ms\n1,60\n")
    out = tmp_path / "out"
    assert epmap("beats", ecg, "--annotations", marks, "-o", out) == 0
    summary, beats = summary_of(out), rows_of(out / "beats.csv")
    assert summary["agreement"]["mean_absolute_error_ms"] < 8
    assert len(rows_of(out / "spikes.csv")) == len(beats) == summary["paced_beats"] == 4
    assert {"beats.png", "bland-altman.svg"} <= {path.name for path in (out / "figures").iterdir()}
    assert epmap("beats", out / "scene.mrb", "--no-figures", "-o", tmp_path / "again") == 0
    assert rows_of(tmp_path / "again" / "beats.csv") == beats


def test_beats_of_an_unpaced_ecg(tmp_path):
    ecg = ecg_file(tmp_path / "ecg.csv", drawn_ecg([], [(at_ms, SINUS) for at_ms in (300, 1100, 1900)]))
    out = tmp_path / "out"
    assert epmap("beats", ecg, "--no-figures", "-o", out) == 0
    assert not rows_of(out / "spikes.csv") and summary_of(out)["sqrs_ms"] is None
    assert [row["paced"] for row in rows_of(out / "beats.csv")] == ["0"] * 3


@pytest.mark.parametrize("fault", ["flat", "too short", "wrongly labelled"])
def test_a_bad_recording_gets_a_reason_and_no_number(fault, tmp_path, capsys):
    leads_mv = paced_ecg(60)[0]
    spoilt = {"flat": 0 * leads_mv, "too short": leads_mv[:, :300], "wrongly labelled": leads_mv[::-1]}
    assert epmap("beats", ecg_file(tmp_path / "ecg.csv", spoilt[fault]), "-o", tmp_path / "out") == 2
    assert fault in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_thresholds_are_tuned_on_one_patient_and_tested_on_another(pacing, files, tmp_path):
    ecg = ecg_file(tmp_path / "strip.csv", paced_ecg(60)[0])
    marks = annotations(pacing)
    rows = {
        "patient": np.array([files.export.name] * 16 + ["Doe"]),
        "id": np.append(marks["id"], "strip"),
        "sqrs_ms": np.append(marks["sqrs_ms"], 60),
    }
    write_csv(rows, tmp_path / "marks.csv")
    options = "--tune", "--train", "Doe", "--annotations", tmp_path / "marks.csv", "--no-figures"
    out = tmp_path / "out"
    assert epmap("beats", files.export, ecg, *options, "-o", out) == 0
    summary = summary_of(out)
    assert summary["tuning"]["training"]["pairs"] == 1 and summary["agreement"]["pairs"] > 5
    assert "Doe" not in (out / "summary.json").read_text("utf-8")
