import os

import pytest
from distributed import LocalCluster

from EPStudyLib.batch.commands import analysis_parsers
from EPStudyLib.batch.manifest import read_manifest
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.ecg_files import LEADS


@pytest.fixture
def manifest(tmp_path):
    """As a European spreadsheet saves it: a good study between two bad ones."""
    samples = "\n".join(str(value / 1000) for value in LEADS["II"][::8].tolist())
    quiet = "0.001\n-0.002\n0.0\n" * 200
    (tmp_path / "bipole é.txt").write_text(
        f"# Simple Text Format\n# Sampling Rate (Hz):= 1000\n{quiet}{samples}\n{quiet}"
    )
    rows = [
        "Name;Input;Window (ms);anatomie",
        "=lost;absent.zip;;",
        "good;bipole é.txt;30,5;",
        "typo;bipole é.txt;;ct",
    ]
    (tmp_path / "cohort.csv").write_bytes("\r\n".join(rows).encode("cp1252"))
    return tmp_path / "cohort.csv"


def statuses(out):
    return [(row["name"], row["status"]) for row in rows_of(out / "outcomes.csv")]


def test_bad_studies_do_not_stop_the_rest_and_a_second_run_skips_what_is_finished(manifest, tmp_path):
    out = tmp_path / "out"
    assert epmap("batch", manifest, "-o", out, "--jobs", 2, "--no-figures") == 2
    assert statuses(out) == [("'=lost", "bad input"), ("good", "done"), ("typo", "bad input")]
    lost, good, typo = rows_of(out / "outcomes.csv")
    assert "no such file" in lost["message"] and "'anatomie' is not a flag" in typo["message"]
    assert float(good["median_duration_ms"]) == pytest.approx(summary_of(out / "good")["median_duration_ms"])
    assert summary_of(out / "good")["settings"]["duration"]["window_ms"] == 30.5

    written = (out / "good/scene.mrb").stat().st_mtime_ns
    manifest.write_text("name,input,window_ms\ngood,bipole é.txt,30.5\n", "utf-8")
    assert epmap("batch", manifest, "-o", out, "--no-figures") == 0
    assert statuses(out) == [("good", "skipped")]

    manifest.write_text("name,input,window_ms\ngood,bipole é.txt,20\n", "utf-8")
    assert epmap("batch", manifest, "-o", out, "--no-figures") == 2
    assert "--force" in rows_of(out / "outcomes.csv")[0]["message"]
    assert (out / "good/scene.mrb").stat().st_mtime_ns == written


def test_a_row_chooses_its_analysis_and_a_crash_stops_only_its_own(patient_files, tmp_path, monkeypatch):
    crash = "import os, sys\nif 'fuse' in sys.orig_argv:\n    os._exit(139)\n"
    (tmp_path / "sitecustomize.py").write_text(crash)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    heart, out = patient_files.segmentation, tmp_path / "out"
    rows = ["name,command,input,anatomy", f"a,fuse,{patient_files.export},{heart}", f"b,Segments,{heart},"]
    (tmp_path / "cohort.csv").write_text("\n".join(rows))
    assert epmap("batch", tmp_path / "cohort.csv", "-o", out, "--no-figures") == 2
    assert statuses(out) == [("a", "crashed"), ("b", "done")]
    assert len(rows_of(out / "b/segments.csv")) == 17 and not (out / "a").exists()


def test_every_analysis_can_be_named_in_a_manifest(tmp_path):
    analyses = ["activation", "beats", "ecgi", "fuse", "pace", "segments", "substrate", "validate"]
    (tmp_path / "cohort.csv").write_text("command,input\n" + "".join(f"{name},x\n" for name in analyses))
    entries, _ = read_manifest(tmp_path / "cohort.csv", analysis_parsers(), "")
    assert [entry.arguments for entry in entries] == [(name, str(tmp_path / "x")) for name in analyses]


def test_a_dask_cluster_runs_the_studies(manifest, tmp_path):
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster:
        arguments = ("-o", tmp_path / "out", "--scheduler", cluster.scheduler_address, "--no-figures")
        assert epmap("batch", manifest, *arguments) == 2
        assert cluster.workers[0].state.executed_count == 3
    assert [status for _, status in statuses(tmp_path / "out")] == ["bad input", "done", "bad input"]


def test_two_studies_of_one_name_are_refused_before_any_runs(tmp_path, capsys):
    (tmp_path / "cohort.csv").write_text("name,input\nA,x\na,y\n")
    assert epmap("batch", tmp_path / "cohort.csv", "-o", tmp_path / "out") == 2
    assert "share the folder" in capsys.readouterr().err and not (tmp_path / "out").exists()
