import json

import numpy as np
import pytest

from EPStudyLib.io import read_surface
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.records import transform_points
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.reference import reference_data


def test_info_gives_the_volumes_of_the_real_export(capsys):
    assert epmap("info", reference_data("maps/carto_study"), "--json") == 0
    maps = json.loads(capsys.readouterr().out)["maps"]
    assert [chamber["points"] for chamber in maps] == [0, 0, 2, 0]
    stated_ml = [79.9473, 79.9473, 32.5028, 20.6055]
    assert [chamber["volume_ml"] for chamber in maps] == pytest.approx(stated_ml, rel=0.001)


def test_info_describes_a_segmentation(patient_files, capsys):
    assert epmap("info", patient_files.segmentation) == 0
    assert "myocardium" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        ["totalseg_s0327/ct327_seg_pred.nrrd"],
        ["oxford_dti004/DERIVED_DTI004_labels.nrrd", "--labels", "myocardium=1,lv=2,rv=3"],
    ],
)
def test_segments_of_real_hearts(tmp_path, arguments):
    source = reference_data("anatomy") / arguments[0]
    assert epmap("segments", source, *arguments[1:], "-o", tmp_path / "out", "--no-figures") == 0
    assert np.unique(read_volume(tmp_path / "out/segments.seg.nrrd").voxels).tolist() == list(range(18))
    rows = rows_of(tmp_path / "out/segments.csv")
    assert len(rows) == 17 and all(2 < float(row["mean_wall_thickness_mm"]) < 20 for row in rows)


def test_a_cropped_heart_is_refused_and_leaves_no_output(tmp_path, capsys):
    assert epmap("segments", reference_data("anatomy/aide_cropped"), "-o", tmp_path / "out") == 2
    assert "cropped" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_fuse_reports_the_matrix_and_writes_the_map_in_the_cts_frame(tmp_path, patient, patient_files):
    out = tmp_path / "out"
    assert (
        epmap(
            "fuse", patient_files.export, "--anatomy", patient_files.segmentation, "-o", out, "--no-figures"
        )
        == 0
    )
    vertices_mm = patient.study.maps[0].surface.vertices_mm
    fused_mm = transform_points(np.array(summary_of(out)["matrix"]), vertices_mm)
    assert np.median(np.linalg.norm(fused_mm - transform_points(patient.map_to_ct, vertices_mm), axis=1)) < 2
    np.testing.assert_allclose(
        read_surface(out / "map.vtp").vertices_mm[: len(fused_mm)], fused_mm, atol=0.01
    )


def test_three_landmarks_segment_a_bare_map(tmp_path, patient, patient_files):
    apex, base, anterior, inferior = patient.landmarks.transformed(np.linalg.inv(patient.map_to_ct)).points_mm
    named = {"apex": apex, "base": base, "septum": (anterior + inferior) / 2}
    lines = ["name,x,y,z", *(f"{name},{x},{y},{z}" for name, (x, y, z) in named.items())]
    (tmp_path / "lv.csv").write_text("\n".join(lines))
    options = ["--landmarks", tmp_path / "lv.csv", "--frame", "ras", "--no-figures"]
    assert epmap("segments", patient_files.export, *options, "-o", tmp_path / "out") == 0
    summary = summary_of(tmp_path / "out")
    assert summary["landmark_source"] == "user"
    assert all(own["severity"] == "note" for own in summary["notices"])
    assert summary["landmarks_mm"]["Apex"] == pytest.approx(apex)


@pytest.mark.parametrize("command", ["info", "segments"])
@pytest.mark.parametrize("name", ["absent", "notes.txt", "scene.mrb"])
def test_unreadable_input_exits_with_2_and_names_the_file(tmp_path, capsys, command, name):
    if name != "absent":
        (tmp_path / name).write_text("not a study")
    assert epmap(command, tmp_path / name, *(["-o", tmp_path / "out"] if command == "segments" else [])) == 2
    assert name in capsys.readouterr().err
