"""Notices, and the gate that withholds what a fault reaches."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epmapping as ep
from EPStudyLib import controls
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io import read_surface
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import FigureLogic, StudyLogic, lesions
from EPStudyLib.logic.contents import add_map
from EPStudyLib.logic.mapping import publish
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.notices import doubt, fault, note, packed, unpacked
from EPStudyLib.records import Quantity, Recording
from EPStudyLib.records.findings import CUTOFFS, ON_CT, SEGMENTS, Findings, withheld_by
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import summarise, write_results
from EPStudyLib.scene.study import CT, MAP, Study
from Testing.support.commands import rows_of

SLOPE = Quantity("slope_mv", "Slope", "mV")


@given(st.text())
def test_a_notice_survives_storage_and_a_child_process(text):
    own = fault("wrong", text + "{setting}", controls.CHAMBER, withholds=["a"], can_be_overruled=True)
    (line,) = packed([own])
    for again in (*unpacked(line.splitlines()), pickle.loads(pickle.dumps(own)), copy.deepcopy(own)):
        assert again == own and vars(again) == vars(own)


def test_each_front_end_names_its_own_control():
    own = doubt("fit", "Set {setting}.", controls.ACCEPT_FIT).of("LV")
    assert (own, own.for_panel()) == ("LV: Set --accept-fit.", 'LV: Set "Accept the fit".')


def test_a_fault_reaches_all_that_rests_on_it_and_no_more():
    findings = {
        "scar": Findings(rests_on=(SEGMENTS,), maps=("scar_map",)),
        "target": Findings(rests_on=("scar",)),
        "duration": Findings(rests_on=(CUTOFFS,), maps=("duration_map",)),
    }
    misfit = fault("misfit", "Wrong.", withholds=[ON_CT])
    withheld = withheld_by([doubt("a", "Look."), misfit, note("b", "Counted.")], findings)
    assert {name for name in withheld if not name.startswith("sd_")} == {
        ON_CT,
        SEGMENTS,
        "scar",
        "scar_map",
        "target",
    }
    assert set(withheld.values()) == {misfit}


@pytest.fixture
def sloped(fused_study):
    columns = {SLOPE.name: np.linspace(1, 2, len(fused_study.points()))}
    found = Findings({"slopes": {"steepest_mv": 2.0}}, rests_on=(CUTOFFS,))
    publish(fused_study, "slope", found, columns, [SLOPE])
    refresh(fused_study, "slope")
    return fused_study


def places_of_the_slope(study, folder):
    write_results([study], folder, figures=False)
    places = {
        "summary": json.loads((folder / "summary.json").read_text("utf-8"))["slopes"] is not None,
        "report": "Slope (mV)" in (folder / "report.html").read_text("utf-8"),
        "points": SLOPE.name in rows_of(folder / "points.csv")[0],
        "segments": f"mean_{SLOPE.name}" in rows_of(folder / "segments.csv")[0],
    }
    for role in (MAP, CT):
        places[role] = SLOPE.name in read_surface(folder / f"{role}.vtp").arrays
        places[f"{role} node"] = bool(study.find(role).GetMesh().GetPointData().HasArray(SLOPE.name))
    return places


def test_a_withheld_result_is_nowhere_until_its_fault_is_overruled(sloped, tmp_path):
    before = sloped.surface(CT).arrays[SLOPE.name].copy()
    assert all(places_of_the_slope(sloped, tmp_path / "sound").values())
    sloped.set_notices("chamber", [fault("guess", "A guess.", withholds=[CUTOFFS], can_be_overruled=True)])
    save_scene(sloped.scene, tmp_path / "scene.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    assert not any(places_of_the_slope(study, tmp_path / "faulty").values())
    with pytest.raises(InputError):
        FigureLogic(study.scene).figure(study, Recipe(show=SLOPE.name))
    assert summarise(study)["notices"][0] == {
        "code": "guess",
        "severity": "fault",
        "text": "A guess.",
        "accepted": False,
    }

    ep.Map(study).accept("guess")
    assert all(places_of_the_slope(study, tmp_path / "accepted").values())
    np.testing.assert_allclose(study.surface(CT).arrays[SLOPE.name], before, atol=1e-4)
    assert [(own.severity, own.accepted) for own in study.notices("chamber")] == [("doubt", True)]

    StudyLogic(study.scene).accept(study, "guess", accepted=False)
    assert not any(places_of_the_slope(study, tmp_path / "taken back").values())


def test_a_fault_that_cannot_be_overruled_stays(sloped):
    sloped.set_notices("chamber", [fault("wrong", "Wrong.", withholds=[CUTOFFS])])
    StudyLogic(sloped.scene).accept(sloped, "wrong")
    assert sloped.withheld(SLOPE.name).code == "wrong"
    with pytest.raises(InputError, match="no doubt 'wrong'"):
        ep.Map(sloped).accept("wrong")


def test_an_acceptance_lapses_when_the_notice_changes(sloped):
    sloped.set_notices("fusion", [doubt("turn", "Turned by 50 degrees.")])
    StudyLogic(sloped.scene).accept(sloped, "turn")
    assert sloped.notices("fusion")[0].accepted
    sloped.set_notices("fusion", [doubt("turn", "Turned by 90 degrees.")])
    assert not sloped.notices("fusion")[0].accepted


def test_a_stored_recording_keeps_its_notices_and_its_marked_beat(study):
    stated = {"reference_ms": 5.0, "window_ms": (-2.0, 3.0), "bad_channels": ("I",)}
    study.set_recording("own", Recording(np.zeros((1, 9)), 1000, ("I",), "", (note("a", "Text."),), **stated))
    again = study.recording("own")
    assert {name: getattr(again, name) for name in stated} == stated and again.warnings[0].code == "a"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("shift_mm", "codes"), [(0, set()), (1, {"fusion_by_hand"}), (40, {"fusion_by_hand"})]
)
def test_a_fusion_that_was_moved_with_no_panel_is_judged_on_opening(fused_study, shift_mm, codes, tmp_path):
    moved = fused_study.shown_placement().matrix
    moved[0, 3] += shift_mm
    fused_study.set_fusion(moved)
    save_scene(fused_study.scene, tmp_path / "scene.mrb")
    lv = ep.load(tmp_path / "scene.mrb").maps[0]
    assert {own.code for own in lv.notices} & {"fusion_by_hand"} == codes
    assert lv.summary["fusion_withheld"] == (shift_mm == 40)


def test_a_figure_names_a_borrowed_map_and_borrows_none_for_a_withheld_one(sloped, patient):
    remap = add_map(
        sloped.export, choose_map(replace(patient.study, maps=(replace(patient.study.maps[0], name="LV 2"),)))
    )
    headings = [
        sheet_of(own, Recipe(show=SLOPE.name, views="polar")).blocks[0].heading for own in (sloped, remap)
    ]
    assert headings == ["Slope", f"Slope, {sloped.name}"]
    remap.set_notices("chamber", [fault("wrong", "Wrong.", withholds=[SLOPE.name])])
    with pytest.raises(InputError, match="withheld"):
        sheet_of(remap, Recipe(show=SLOPE.name))


def test_an_overruled_fault_is_not_read_as_withholding(capsys):
    own = fault("guess", "It is withheld.", withholds=["a"], can_be_overruled=True)
    print_notices([own]), print_notices([own.as_accepted()])
    standing, overruled = capsys.readouterr().err.splitlines()
    assert standing.startswith("Fault (guess, can be") and overruled.startswith("Doubt (guess, overruled")


def test_a_moved_ablation_site_is_told_until_it_is_restored(fused_study):
    markups = fused_study.find("lesions.markups")
    markups.SetNthControlPointPosition(0, *(fused_study.lesions().positions_mm[0] + 3))
    assert [own["code"] for own in summarise(fused_study)["notices"] if own["severity"] != "note"] == [
        "lesions_edited"
    ]
    lesions.restore(fused_study)
    assert not any(own["severity"] != "note" for own in summarise(fused_study)["notices"])


def test_the_fusion_turns_about_the_map(fused_study):
    centre_mm = fused_study.find("fusion").GetCenterOfTransformation()
    assert np.linalg.norm(centre_mm - fused_study.surface().vertices_mm.mean(axis=0)) < 10
