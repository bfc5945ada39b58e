"""Two maps of one chamber, against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

import epmapping as ep
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.comparison.changes import LATE, ChangeSettings, changes_between
from EPStudyLib.io.plain.writer import write_plain
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import Document, StudyLogic, remap
from EPStudyLib.notices import fault
from EPStudyLib.phantom import write_carto
from EPStudyLib.records import ChamberMap, MappingStudy
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.results import summarise
from Testing.support import exact_shapes
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.exact_shapes import RADIUS_MM, cap_mm2
from Testing.support.remaps import remaps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def apart(prepared_heart):
    return remaps(prepared_heart.endocardium, 50, points=(1500, 1500))


@pytest.fixture(autouse=True)
def outside_slicer(monkeypatch):
    monkeypatch.delattr("slicer.mrmlScene", raising=False)


def test_on_a_sphere_new_scar_and_lost_late_potentials_are_caps_and_a_shifted_border_is_neither():
    first, second = (exact_shapes.sphere(edge, np.random.default_rng(0)) for edge in (1.5, 2))
    north, later = (RADIUS_MM * np.arccos(own.vertices_mm[:, 2] / RADIUS_MM) for own in (first, second))
    is_burnt = later > np.pi * RADIUS_MM - 15
    first = first.with_arrays(
        bipolar_mv=np.where(north < 20, 0.1, 1.0), activation_ms=north, **{LATE: 20 - north}
    )
    after = {"bipolar_mv": np.where((later < 22) | is_burnt, 0.1, 1.0), LATE: 10 - later}
    second = second.with_arrays(activation_ms=later + 70 + 30 * is_burnt, **after)
    found = changes_between(first, second, (0.5, 0.5), ChangeSettings())
    assert 100 * found.summary["new_scar_cm2"] == pytest.approx(cap_mm2(15), rel=0.05)
    assert 100 * found.summary["late_abolished_cm2"] == pytest.approx(cap_mm2(20) - cap_mm2(10), rel=0.05)
    assert found.summary["uncertain_scar_cm2"] > 1 and found.summary["healed_scar_cm2"] == 0
    assert np.quantile(found.maps["activation_change_ms"], [0.5, 0.99]) == pytest.approx([0, 30], abs=0.5)
    kept = changes_between(first, second, (np.nan, np.nan), ChangeSettings(clock="reference"))
    assert kept.summary["new_scar_cm2"] is None
    assert np.median(kept.maps["activation_change_ms"]) == pytest.approx(70, abs=0.5)


def test_the_command_compares_two_procedures_through_one_ct(apart, patient_files, tmp_path):
    for name in ("before", "after"):
        (tmp_path / name).mkdir()
        write_plain(apart.export(name), tmp_path / name)
    flags = ["--chamber", "lv", "--anatomy", patient_files.segmentation, "--no-figures"]
    assert epmap("compare", tmp_path / "before", tmp_path / "after", *flags, "-o", tmp_path / "out") == 0
    found = summary_of(tmp_path / "out")
    assert found["new_scar_cm2"] == pytest.approx(apart.new_scar_cm2, rel=0.15)
    assert (
        found["common_cm2"] == pytest.approx(apart.common_cm2, rel=0.1) and "one CT" in found["map_alignment"]
    )
    assert found["clock_offset_ms"] == pytest.approx(-apart.clock_ms, abs=3)
    assert max(float(row["new_scar_cm2"] or 0) for row in rows_of(tmp_path / "out/segments.csv")) > 1

    patient = ep.load(tmp_path / "out/scene.mrb")
    first, second = (own.study for own in patient.maps)
    matrix = second.map_to_world()
    second.set_fusion(matrix + np.outer([40, 0, 0, 0], [0, 0, 0, 1]))
    StudyLogic(first.scene).update_fusion(second)
    assert first.withheld(remap.NAME).code == "remap_on_fault" and summarise(first)["new_scar_cm2"] is None
    assert "new_scar" not in first.surface().arrays
    second.set_fusion(matrix)
    StudyLogic(first.scene).update_fusion(second)
    assert summarise(first)["new_scar_cm2"] == pytest.approx(found["new_scar_cm2"], rel=0.02)


def test_an_unchanged_heart_in_another_frame_has_no_new_scar(prepared_heart, tmp_path):
    same = remaps(prepared_heart.endocardium, 51, ablated=False, points=(1500, 1500))
    for name in ("before", "after"):
        (tmp_path / name).mkdir()
        write_plain(same.export(name), tmp_path / name)
    patient = ep.read(tmp_path / "before", chamber="lv")
    change = patient.maps[0].compare(patient.add(tmp_path / "after", "lv")[0])
    assert change.summary["new_scar_cm2"] < 1 < change.summary["scar_before_cm2"]


def test_strongly_distorted_shells_give_no_false_new_scar(prepared_heart):
    same = remaps(prepared_heart.endocardium, 52, ablated=False, warp_mm=4.0, points=(500, 500))
    logic = StudyLogic(new_scene())
    first, second = (logic.add(choose_map(same.export(name), None, "lv")) for name in ("before", "after"))
    remap.compare(first, second).run()
    assert "shells_differ" in {own.code for own in first.notices(remap.NAME) if own.is_fault}
    assert summarise(first)["new_scar_cm2"] is None and "bipolar_change_mv" not in first.map_names()


def test_two_cutoffs_give_no_change_of_scar(apart, tmp_path):
    write_plain(apart.export("before"), tmp_path)
    patient = ep.read(tmp_path, chamber="lv")
    first, second = patient.maps[0], patient.add(tmp_path, "lv")[0]
    change = first.compare(second, same_frame=True)
    first.duration(scar_mv=0.2)
    assert change.summary["new_scar_cm2"] is None and change.summary.get("scar_after_cm2") is None
    assert "remap_cutoffs" in {own.code for own in first.notices} and "bipolar_change_mv" in first.quantities
    second.duration(scar_mv=0.2)
    assert change.summary["scar_after_cm2"] == pytest.approx(change.summary["scar_before_cm2"], rel=0.01)


def test_it_follows_edits_and_faults_of_the_second_map(apart):
    burnt = replace(apart.before.points, values=dict(apart.before.points.values))
    is_burnt = (
        np.linalg.norm(burnt.positions_mm - burnt.positions_mm[burnt.values["bipolar_mv"].argmax()], axis=1)
        < 12
    )
    burnt.values["bipolar_mv"] = np.where(is_burnt, 0.1, burnt.values["bipolar_mv"])
    export = replace(
        apart.export("before"), maps=(apart.before, replace(apart.before, name="after", points=burnt))
    )
    logic = StudyLogic(new_scene())
    first, second = (logic.add(choose_map(export, name, "lv")) for name in ("before", "after"))
    remap.compare(first, second, ChangeSettings(same_frame=True)).run()
    assert (whole_cm2 := summarise(first)["new_scar_cm2"]) > 2
    Document(second).exclude(second, np.array(burnt.ids)[is_burnt].tolist())
    assert summarise(first)["new_scar_cm2"] == 0
    Document(second).undo()
    assert summarise(first)["new_scar_cm2"] == whole_cm2

    remap.compare(second, first, ChangeSettings(same_frame=True)).run()
    assert summarise(second)["new_scar_cm2"] == 0 and second.notices(remap.NAME)[0].code == "scar_healed"

    second.set_notices("rhythm", [fault("wrong", "Wrong.", withholds=["activation_ms", CUTOFFS])])
    remap.refresh(second)
    assert summarise(first)["new_scar_cm2"] is None and "clock_offset_ms" not in summarise(first)
    assert {"activation_change_ms", "new_scar"}.isdisjoint(first.map_names())
    logic.set_chamber(second, "rv").run()
    assert first.withheld(remap.NAME).code == "remap_chambers"
    with pytest.raises(InputError, match="right ventricle"):
        remap.compare(first, second)


@pytest.mark.parametrize("same_frame", [True, False])
def test_scar_that_seems_to_have_moved_is_withheld_until_that_is_overruled(apart, same_frame):
    shell, logic, studies = apart.before.surface, StudyLogic(new_scene()), []
    for pick in (np.argmin, np.argmax):
        centre_mm = shell.vertices_mm[pick(shell.vertices_mm[:, 0])]
        own_mv = np.where(np.linalg.norm(shell.vertices_mm - centre_mm, axis=1) < 15, 0.1, 2.0)
        export = MappingStudy("", (ChamberMap("LV", shell.with_arrays(bipolar_mv=own_mv)),))
        studies.append(logic.add(choose_map(export, None, "lv")))
    first = remap.compare(*studies, ChangeSettings(same_frame=same_frame)).run()
    assert summarise(first)["new_scar_cm2"] is None and "new_scar" not in first.surface().arrays
    assert ("bipolar_change_mv" in first.map_names()) == same_frame
    logic.accept(first, "scar_moved")
    assert summarise(first)["new_scar_cm2"] > 2 and "new_scar" in first.map_names()


def test_the_command_compares_durations_and_late_potentials_within_one_export(patient, tmp_path, capsys):
    sinus = patient.study.maps[0]
    write_carto(replace(patient.study, maps=(sinus, replace(sinus, name="LV remap"))), tmp_path / "in")
    assert epmap("compare", tmp_path / "in", "-o", tmp_path / "out") and "--maps" in capsys.readouterr().err
    names = ["--maps", sinus.name, "LV remap"]
    assert epmap("compare", tmp_path / "in", *names, "--no-figures", "-o", tmp_path / "out") == 0
    found = summary_of(tmp_path / "out")
    assert found["new_scar_cm2"] == found["late_abolished_cm2"] == 0 < found["late_before_cm2"]
    assert "Change in EGM duration" in (tmp_path / "out/report.html").read_text("utf-8")
