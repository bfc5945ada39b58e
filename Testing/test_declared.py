"""What follows from a declaration, shown on the example of docs/architecture.md."""

from dataclasses import make_dataclass, replace

import numpy as np
import pytest
import slicer

import epmapping as ep
from EPStudyLib import logic
from EPStudyLib.declaration import Declaration, mapped
from EPStudyLib.io.mapping.parts import OF_BEATS
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import DeclaredLogic, StudyLogic
from EPStudyLib.notices import fault
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.store.left_out import LEFT_OUT
from EPStudyLib.scene.study import CT
from Testing.support.commands import epmap_process, rows_of, summary_of
from Testing.support.declared import slope_example  # noqa: F401
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("slope_example")]
SLOPE = "slope_mv_per_ms"


@pytest.fixture(autouse=True)
def no_desktop(request, monkeypatch):
    if "app" not in request.fixturenames:
        monkeypatch.delattr(slicer, "mrmlScene", raising=False)


def results(own):
    study = own.study
    return own.summary["slope"], study.point_values()[SLOPE].copy(), study.surface(CT).arrays[SLOPE].copy()


def codes(own):
    return {notice.code for notice in own.notices}


def test_it_follows_edits_without_measuring_again_and_survives_saving(
    fused_study, slope_example, monkeypatch, tmp_path
):
    patient = ep.Patient(fused_study.scene, [fused_study])
    lv = patient.maps[0]
    table = lv.slope(shallow_mv_per_ms=0.2).by_point()
    shallow, before = table[table[SLOPE] < 0.2], results(lv)
    assert 5 < len(shallow) < 300 and table[SLOPE].corr(table["bipolar_mv"]) > 0.8
    assert before[0] == {
        "shallow_points": len(shallow),
        "last_shallow_ms": pytest.approx(shallow["activation_ms"].max()),
    }
    assert f"mean_{SLOPE}" in lv.by_segment() and "slope" in dir(lv) and not hasattr(lv, "slop")
    monkeypatch.setitem(vars(slope_example.ANALYSIS), "measure", lambda *_, progress: pytest.fail())
    lv.exclude(shallow["id"][:4])
    lv.set_activation(shallow["id"].iloc[4], 250.0)
    edited = results(lv)
    assert edited[0] == {"shallow_points": len(shallow) - 4, "last_shallow_ms": 250.0}
    assert np.isnan(edited[1][shallow.index[:4]]).all() and not np.allclose(
        edited[2], before[2], equal_nan=True
    )
    patient.save(tmp_path / "saved.mrb")
    assert patient.undo() and patient.undo()
    np.testing.assert_equal(results(lv), before)
    saved = ep.load(tmp_path / "saved.mrb")
    np.testing.assert_equal(results(saved.maps[0]), edited)
    assert saved.undo() and saved.undo() and "module_missing" not in codes(saved.maps[0])
    np.testing.assert_equal(results(saved.maps[0])[:2], before[:2])


def test_points_that_do_not_count_never_reach_it(study):
    lv = ep.Map(study)
    study.set_value(LEFT_OUT, {"3": "floating"})
    assert np.isnan(lv.slope(shallow_mv_per_ms=5.0).by_point()[SLOPE][3]) and "all_shallow" in codes(lv)
    lv.exclude(study.points().ids)
    assert "no_point_counts" in codes(lv) and "all_shallow" not in codes(lv)
    assert lv.by_point()[SLOPE].isna().all() and np.isnan(study.surface().arrays[SLOPE]).all()


@pytest.mark.parametrize("withheld", [OF_BEATS, ["activation_ms"]], ids=["signals", "values"])
def test_a_fault_in_an_input_withholds_it_until_it_is_accepted(study, withheld):
    lv = ep.Map(study)
    study.set_notices("export", [fault("bad", "Bad.", withholds=withheld, can_be_overruled=True)])
    lv.slope()
    assert lv.summary["slope"] is None and SLOPE not in {*lv.quantities, *lv.by_point()}
    assert list(DeclaredLogic("slope").facts(study)) == ["Withheld"]
    lv.accept("bad")
    assert lv.summary["slope"]["shallow_points"] and SLOPE in lv.quantities and SLOPE in lv.by_point()


def test_a_pace_map_gets_no_sinus_finding(patient):
    export = pacing_study(patient, site_count=12).study
    sites = export.maps[1].points
    timed = replace(export.maps[1], points=replace(sites, values={"activation_ms": np.zeros(len(sites))}))
    paced = ep.Map(StudyLogic(new_scene()).add(choose_map(replace(export, maps=(timed,)))))
    assert "pace_map" not in codes(paced)
    assert paced.slope().summary["slope"] is None and "pace_map" in codes(paced)


def test_a_refusal_or_a_failure_changes_nothing(patient, study, slope_example, monkeypatch):
    lv = ep.Map(study)
    bare = replace(patient.study, maps=(replace(patient.study.maps[0], signals=None),))
    with pytest.raises(ep.InputError, match="bipolar_mv"):
        ep.Map(StudyLogic(new_scene()).add(choose_map(bare))).slope()
    with pytest.raises(TypeError, match="shallow_mv_per_ms"):
        lv.slope(shallow=1)
    monkeypatch.setattr(slope_example, "ANALYSIS", replace(slope_example.ANALYSIS, conclude=lambda *_: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        lv.slope()
    assert "slope" not in study.findings() and study.find("slope.measured") is None


def test_the_users_map_of_its_name_gives_way(study):
    lv = ep.Map(study)
    lv.add_quantity(SLOPE, np.full(len(study.points()), -7))
    table, maps = lv.slope().by_point(), study.surface().arrays
    assert table[SLOPE].min() >= 0 and np.nanmin(maps[SLOPE]) >= 0 and study.quantity(SLOPE).unit == "mV/ms"
    assert table[f"own_{SLOPE}"].max() == -7 == pytest.approx(np.nanmax(maps[f"own_{SLOPE}"]))


@pytest.mark.parametrize("name", ["bipolar_mv", "thinned", "velocity_m_per_s"])
def test_it_gives_way_to_a_built_in_map_of_its_name(fused_study, slope_example, monkeypatch, name):
    result = make_dataclass("Result", [(name, np.ndarray, mapped("Minus seven"))])
    clashing = Declaration(
        settings=slope_example.SlopeSettings,
        result=result,
        conclude=lambda at, _: result(np.full(len(at), -7)),
    )
    monkeypatch.setattr(slope_example, "ANALYSIS", clashing)
    monkeypatch.setattr(logic, "ANALYSES", (*logic.ANALYSES, DeclaredLogic("slope").as_analysis()))
    lv = ep.Map(fused_study)
    lv.slope(), lv.conduction()
    maps = fused_study.surface(CT).arrays
    assert np.nanmin(maps[name]) >= 0 and np.nanmax(maps[f"own_{name}"]) == pytest.approx(-7)
    assert lv.slope().quantity == f"own_{name}" and "quantity_renamed" in codes(lv)


def test_a_new_process_has_the_command_and_lists_it_without_importing_it(
    patient_files, tmp_path, monkeypatch
):
    flags = ("--shallow-mv-per-ms", 0.2, "--dpi", 50, "--all-figures", "-o", tmp_path / "out")
    assert (run := epmap_process("slope", patient_files.export, *flags)).returncode == 0, run.stderr
    summary, rows = summary_of(tmp_path / "out"), rows_of(tmp_path / "out/points.csv")
    assert summary["settings"]["slope"] == {"shallow_mv_per_ms": 0.2}
    assert summary["slope"]["shallow_points"] == sum(float(row[SLOPE] or 1) < 0.2 for row in rows) > 0
    assert "Latest activation among them" in (tmp_path / "out/report.html").read_text("utf-8")
    assert (tmp_path / f"out/figures/{SLOPE}-map.png").exists()
    assert "--shallow-mv-per-ms" in epmap_process("slope", "--help").stdout
    monkeypatch.setenv("PYTHONVERBOSE", "1")
    listed = epmap_process("--help")
    assert "Steepest slope" in listed.stdout and "import 'EGMDurationLib'" in listed.stderr
    assert not any(f"import '{own}" in listed.stderr for own in ("numpy", "EGMDurationLib.slope"))


@pytest.fixture
def page(app, monkeypatch):
    """The desktop outlives the test, so its panel is made anew before and after."""
    app.select("EGMDuration")
    app.reload()
    yield app.page("EGMDuration", "Steepest slope")
    monkeypatch.setattr("EGMDurationLib.DECLARED", {})
    app.reload()
    monkeypatch.undo()


def test_its_tab_computes_in_a_child_process_and_follows_undo(app, page, patient):
    assert not page.ui.applyButton.enabled
    with page.session.changing():
        page.session.choose(StudyLogic(slicer.mrmlScene).add(choose_map(patient.study)))
    page.settings.fields["shallow_mv_per_ms"].value = 0.2
    app.click(page.ui.applyButton, wait=False)
    assert page.session.runner.busy
    page.session.runner.wait()
    lv, text = ep.Map(page.study), page.ui.resultLabel.text
    table = lv.by_point()
    assert f": {(table[SLOPE] < 0.2).sum()}\n" in text and page.study.value("shown") == ["map", SLOPE]
    with page.session.changing():
        lv.exclude(table.nsmallest(1, SLOPE)["id"])
    assert page.ui.resultLabel.text != text
    app.click(app.widget("EGMDuration").frame.ui.undoButton)
    assert page.ui.resultLabel.text == text
