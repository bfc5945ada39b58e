"""A target leaves for planning only if it is current and undoubted."""

# ruff: noqa: F811
from dataclasses import replace

import numpy as np
import pytest
from vtkmodules.vtkIOLegacy import vtkPolyDataReader

from epmapping.maps import Map
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import read_study
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.logic import StudyLogic, TargetLogic, WallLogic
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.target_results import target_facts, target_summary
from EPStudyLib.notices import doubt
from EPStudyLib.records import Landmarks
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, Study
from Testing.support import hearts
from Testing.support.commands import epmap, summary_of
from Testing.support.targets import aimed, ct, define, edit, export, open_codes, refusal, told  # noqa: F401


def shift_landmarks(study):
    points_mm = study.landmarks().points_mm + np.array([[0], [0], [4], [4]])
    StudyLogic(study.scene).set_landmarks(study, Landmarks.from_points(points_mm, "user"))


def shift_fusion(study):
    study.set_fusion(hearts.pose((0, 0, 0), (1, 1, 0)) @ study.map_to_world())
    StudyLogic(study.scene).update_fusion(study)


def change_voltage(study):
    study.set_maps(CT, {"bipolar_mv": study.surface(CT).arrays["bipolar_mv"] * 2})
    refresh(study, "duration")


def change_thinning(study):
    WallLogic(study.scene).set_settings(study, WallSettings(thin_mm=6.0))


def test_a_sound_target_needs_no_acceptance(aimed, ct, tmp_path):
    assert "placing_shown" in export(aimed, ct, tmp_path)
    assert not open_codes(aimed) and told(tmp_path) == ("", "")
    assert [piece["remote"] for piece in target_summary(aimed)["pieces"]] == [False]


# Current


@pytest.mark.parametrize(
    ("recipe", "harmless", "change"),
    [
        ({"segments": "5,11"}, shift_fusion, shift_landmarks),
        ({"where": "bipolar_mv<0.5"}, shift_landmarks, shift_fusion),
        ({"where": "bipolar_mv<0.5"}, change_thinning, change_voltage),
        ({"where": "thinned"}, change_voltage, change_thinning),
        ({"around": "lesions"}, change_voltage, shift_fusion),
    ],
)
def test_a_target_is_withheld_once_what_it_was_made_from_changes(
    fused_study, ct, tmp_path, recipe, harmless, change
):
    define(fused_study, **recipe)
    harmless(fused_study)
    assert not fused_study.withheld("target")
    change(fused_study)
    assert fused_study.withheld("target").code == "target_stale"
    assert not fused_study.find(schema.TARGET).GetDisplayVisibility()
    refusal(fused_study, ct, tmp_path / "out", accept=["target_stale"])
    write_results([fused_study], tmp_path, figures=False)
    assert "target" not in summary_of(tmp_path) and not (tmp_path / "target.seg.nrrd").exists()
    assert "target_percent" not in (tmp_path / "segments.csv").read_text("utf-8")
    TargetLogic(fused_study.scene).define(fused_study)
    assert not fused_study.withheld("target") and fused_study.find(schema.TARGET).GetDisplayVisibility()


def test_a_change_that_nothing_announced_is_found_on_export(aimed, ct, tmp_path):
    aimed.find(schema.LANDMARKS).SetNthControlPointPosition(2, *(aimed.landmarks().points_mm[2] + 5))
    refusal(aimed, ct, tmp_path / "out")
    notices = TargetLogic(aimed.scene).write_surfaces(aimed, "carto", tmp_path)
    assert "target_stale" in {own.code for own in notices}
    assert list(tmp_path.glob("*lv.vtk")) and not list(tmp_path.glob("*target*"))


def test_a_curve_is_not_used_again_after_its_map_has_moved(fused_study):
    wall = wall_segments(fused_study)
    define(fused_study, np.array([wall.positions_mm(wall.voxels == n).mean(axis=0) for n in (7, 12, 16, 13)]))
    shift_fusion(fused_study)
    assert fused_study.withheld("target").code == "target_stale"
    with pytest.raises(InputError):
        TargetLogic(fused_study.scene).define(fused_study)


@pytest.mark.parametrize("is_edited", [False, True])
def test_the_command_remakes_a_stale_target_unless_it_was_edited(aimed, ct, tmp_path, is_edited):
    if is_edited:
        edit(aimed, wall_segments(aimed).voxels == 5)
    shift_landmarks(aimed)
    save_scene(aimed.scene, tmp_path / "a.mrb")
    options = ("--dicom", ct, "--accept", "target_remade", "--no-figures", "-o", tmp_path / "out")
    status = epmap("target", tmp_path / "a.mrb", *options)
    assert (status, (tmp_path / "out").exists()) == ((2, False) if is_edited else (0, True))
    if not is_edited:
        written = read_volume(tmp_path / "out" / "target.seg.nrrd")
        np.testing.assert_array_equal(written.voxels > 0, np.isin(wall_segments(aimed).voxels, [5, 11]))


# Pieces and doubts


@pytest.mark.parametrize("margin_mm", [0, 3])
def test_pieces_are_listed_and_remote_ones_are_accepted_or_dropped(fused_study, ct, tmp_path, margin_mm):
    define(fused_study, segments="5,11,13", margin_mm=margin_mm)
    found = target_summary(fused_study)
    assert 13 in found["pieces"][1]["segments"] and 13 not in found["pieces"][0]["segments"]
    assert [own["remote"] for own in found["pieces"]] == [False, True]
    assert sum(own["volume_ml"] for own in found["pieces"]) == pytest.approx(found["volume_ml"])
    assert target_facts(fused_study)["Pieces"] == "2"
    assert "target_remote_pieces" in str(refusal(fused_study, ct, tmp_path / "out"))
    export(fused_study, ct, tmp_path / "out", accept=["target_remote_pieces"])
    assert not open_codes(fused_study)
    define(fused_study, segments="5,11,1", margin_mm=margin_mm)
    assert open_codes(fused_study) == {"target_remote_pieces"}
    define(fused_study, segments="5,11,13", margin_mm=margin_mm, pieces="near")
    assert target_summary(fused_study)["volume_ml"] == pytest.approx(found["pieces"][0]["volume_ml"])
    assert not open_codes(fused_study)


@pytest.mark.parametrize(
    ("source", "recipe", "blocks"),
    [
        ("anatomy", {"segments": "5"}, True),
        ("fusion", {"segments": "5"}, False),
        ("fusion", {"where": "thinned"}, False),
        ("wall", {"where": "thinned"}, True),
        ("fusion", {"where": "bipolar_mv<0.5"}, True),
        ("export", {"around": "lesions"}, True),
    ],
)
def test_only_the_doubts_that_a_target_rests_on_stop_it(fused_study, ct, tmp_path, source, recipe, blocks):
    define(fused_study, pieces="largest", **recipe)
    fused_study.set_notices(source, [doubt("look", "Look at this. " * 200), doubt("more", "And at this.")])
    if blocks:
        assert "look,more" in str(refusal(fused_study, ct, tmp_path / "out"))
        StudyLogic(fused_study.scene).accept(fused_study, "look", "more")
    export(fused_study, ct, tmp_path / "out")
    for text in told(tmp_path / "out"):
        assert ("(look)" in text, "(more) And at this." in text, len(text) <= 1024) == (blocks, blocks, True)


def test_a_doubt_of_another_study_stops_a_target_made_from_its_map(fused_study, prepared_heart, ct, tmp_path):
    logic = StudyLogic(fused_study.scene)
    heart = logic.add_heart(Study.create(logic.scene, "Heart"), replace(prepared_heart, fits=()))
    fused_study.set_notices("fusion", [doubt("look", "Look at this.")])
    define(heart, where="bipolar_mv<0.5", pieces="largest")
    refusal(heart, ct, tmp_path / "out")
    logic.accept(heart, "look")
    export(heart, ct, tmp_path / "out")
    change_voltage(fused_study)
    assert heart.withheld("target").code == "target_stale"


def test_a_mapping_system_gets_accepted_doubts_only_and_is_told_of_them(fused_study, tmp_path, capsys):
    define(fused_study, segments="5,11,13")
    fused_study.set_notices("fusion", [doubt("look", "Look at 5 % of this.")])
    save_scene(fused_study.scene, tmp_path / "a.mrb")
    command = ("convert", tmp_path / "a.mrb", "--show", "bipolar_mv", "-o", tmp_path / "out", "--to", "carto")
    assert epmap(*command) == 2 and not (tmp_path / "out").exists()
    assert "look,target_remote_pieces" in capsys.readouterr().err
    assert epmap(*command, "--accept-fit", "--accept", "target_remote_pieces") == 0
    first = min((tmp_path / "out").glob("*.vtk"))
    reader = vtkPolyDataReader()
    reader.SetFileName(str(first))
    reader.Update()
    assert "Look at 5 % of this." in reader.GetOutput().GetFieldData().GetAbstractArray(0).GetValue(0)
    assert "bipolar_mv" in read_study(first).maps[0].surface.arrays

    lv = Map(fused_study)
    with pytest.raises(InputError, match="target_remote_pieces"):
        lv.send("ensite", tmp_path / "ensite", show="none")
    lv.send("ensite", tmp_path / "ensite", show="none", accept="target_remote_pieces")
    text = next((tmp_path / "ensite").glob("*.xml")).read_text("utf-8")
    assert "(target_remote_pieces)" in text and "(look)" not in text
