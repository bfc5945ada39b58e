import shutil

import numpy as np
import pytest
from PIL import Image

from EPStudyLib.io import read_surface
from EPStudyLib.scene.host import load_scene
from EPStudyLib.scene.study import Study
from Testing.support.commands import epmap, epmap_process, rows_of, summary_of
from Testing.support.reference import reference_data
from Testing.support.rendering import picture_of


@pytest.fixture(scope="module")
def result(patient_files, tmp_path_factory):
    """A full result whose export no longer exists."""
    folder = tmp_path_factory.mktemp("substrate")
    export = shutil.copytree(patient_files.export, folder / "export")
    assert (
        epmap("substrate", export, "--anatomy", patient_files.segmentation, "-o", folder / "out", "--dpi", 60)
        == 0
    )
    shutil.rmtree(export)
    return folder / "out"


def test_ablated_segments_have_longer_and_smaller_electrograms(result):
    rows = [row for row in rows_of(result / "segments.csv") if row["mean_egm_duration_ms"]]

    def mean(name, ablated):
        return np.mean([float(row[name]) for row in rows if row["ablated"] == ablated])

    assert mean("mean_egm_duration_ms", "1") > 70 > mean("mean_egm_duration_ms", "0")
    assert mean("mean_bipolar_mv", "1") < mean("mean_bipolar_mv", "0")


def test_the_segment_table_averages_the_point_table(result):
    points = [row for row in rows_of(result / "points.csv") if row["egm_duration_ms"]]
    for row in rows_of(result / "segments.csv"):
        durations_ms = [float(p["egm_duration_ms"]) for p in points if p["aha_segment"] == row["segment"]]
        assert int(row["duration_count"]) == len(durations_ms)
        if durations_ms:
            assert float(row["mean_egm_duration_ms"]) == pytest.approx(np.mean(durations_ms))


def test_a_saved_scene_gives_the_same_values_and_pictures_in_a_new_process(result, tmp_path):
    again = tmp_path / "again"
    finished = epmap_process("substrate", result / "scene.mrb", "-o", again)
    assert finished.returncode == 0 and "vtk" not in finished.stderr.lower()
    for name in ("points.csv", "segments.csv", "summary.json"):
        assert (again / name).read_text("utf-8") == (result / name).read_text("utf-8")
    for picture in (result / "figures").glob("*.png"):
        first, second = (np.asarray(Image.open(p), int) for p in (picture, again / "figures" / picture.name))
        assert np.abs(first - second).mean() < 0.1, picture.name


def test_the_reopened_scene_shows_the_map_with_unmapped_areas_grey(result):
    wall = read_surface(result / "ct.vtp")
    assert np.isnan(wall.arrays["egm_duration_ms"]).mean() > 0.1
    pixels = picture_of(load_scene(result / "scene.mrb"), "PA", wall.vertices_mm.mean(axis=0), 70).astype(int)
    assert np.mean((np.ptp(pixels, axis=2) < 12) & (pixels[..., 0] > 70) & (pixels[..., 0] < 230)) > 0.03


def test_a_saved_scene_takes_new_settings(result, tmp_path):
    assert (
        epmap("substrate", result / "scene.mrb", "--window-ms", 20, "-o", tmp_path / "out", "--no-figures")
        == 0
    )
    assert summary_of(tmp_path / "out")["median_duration_ms"] < summary_of(result)["median_duration_ms"] - 10


def test_the_real_export_has_no_signal_at_either_point(tmp_path):
    assert epmap("substrate", reference_data("maps/carto_study"), "-o", tmp_path / "out", "--dpi", 50) == 0
    points = rows_of(tmp_path / "out/points.csv")
    assert [(row["egm_status"], row["egm_duration_ms"]) for row in points] == [("no signal", "")] * 2
    assert summary_of(tmp_path / "out")["ablation_sites"] == 22
    arrays = Study.all_in(load_scene(tmp_path / "out/scene.mrb"))[0].surface().arrays
    assert np.isnan([arrays["egm_duration_ms"], arrays["bipolar_mv"]]).all()
    assert [row["left_out"] for row in points] == ["floating"] * 2


@pytest.mark.parametrize("name", ["bipoles/egm_bipolar_sinus.txt", "carto_fragments/ECG_Export_v4.0.txt"])
def test_a_lone_real_bipole_gets_durations_and_traces(tmp_path, name):
    assert epmap("substrate", reference_data("maps") / name, "-o", tmp_path / "out", "--dpi", 50) == 0
    assert 40 < summary_of(tmp_path / "out")["median_duration_ms"] < 250
    assert (tmp_path / "out/figures/traces.svg").exists()


def test_a_mesh_with_nothing_to_analyse_says_so(tmp_path, capsys):
    assert epmap("substrate", reference_data("maps/carto_fragments/test.mesh"), "-o", tmp_path / "out") == 2
    assert "neither bipolar electrograms nor voltages" in capsys.readouterr().err
