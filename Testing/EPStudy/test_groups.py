"""The user's own columns, from a list of patients to a tidy table and a bull's-eye for each group."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epmapping as ep
from EGMDurationLib.logic import DurationLogic
from EPStudyLib.batch.commands import analysis_parsers
from EPStudyLib.batch.manifest import flag_keys, read_manifest
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.groups import group_sheet
from EPStudyLib.io.patient_lists import read_patient_list, tidy_table
from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.scene.host import save_scene
from Testing.support.commands import epmap, rows_of, summary_of

SEGMENTS = np.arange(1, 18)


@pytest.fixture(scope="module")
def parsers():
    return analysis_parsers()


def listing(folder, heading, cells):
    columns = {"name": np.array([f"p{n}" for n in range(len(cells))]), "input": np.full(len(cells), "x")}
    write_csv(columns | {heading: np.array(cells)}, folder / "list.csv")
    return folder / "list.csv"


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("group", ["ICM", "NICM"]),
        ("Outcome", ["VT recurrence", "no event", "no event", "VT recurrence"]),
        ("LVEF (%)", ["35", "42,5", "20", "61"]),
        ("Recurrence", ["yes", "no", "None", "n/a", "not known"]),
        ("sex", ["F", "M", "M", "F"]),
        ("followup_months", ["12", "", "30"]),
        ("NYHA", ["II/III", "I", "II/III"]),
    ],
)
def test_a_column_of_the_users_own_is_kept_as_written(tmp_path, parsers, heading, cells):
    entries, notes = read_manifest(listing(tmp_path, heading, cells), parsers, "substrate")
    assert [(entry.problem, entry.own) for entry in entries] == [("", {heading: cell}) for cell in cells]
    assert [note.code for note in notes] == ["columns_passed"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Surname", ["Doe", "Roe"]),
        ("Pt", ["Doe", "Roe"]),
        ("Operator", ["Dr Doe", "Dr Doe"]),
        ("MRN", ["77", "78"]),
        ("Hospital ID", ["1", "2"]),
        ("ablated on", ["2021-03-04", "2021-03-04"]),
        ("seen", ["4 Mar 2021", "4 Mar 2021"]),
        ("code", ["20417733", "20417734"]),
        ("who", ["Jane Doe", "John Roe"]),
        ("kdo", ["Novak", "Dvorak", "Cerny", "Vesely"]),
    ],
)
def test_a_column_that_may_identify_is_left_out_unless_it_is_asked_for(tmp_path, parsers, heading, cells):
    patients, (note,) = read_patient_list(listing(tmp_path, heading, cells), flag_keys(parsers))
    assert not any(own.own or own.flags for own in patients)
    assert note.code == "columns_left_out" and heading in note and cells[0] not in note
    patients, _ = read_patient_list(listing(tmp_path, f"keep={heading}", cells), flag_keys(parsers))
    assert [own.own[heading] for own in patients] == cells


@pytest.mark.parametrize(
    ("heading", "cell", "hint"),
    [
        ("segmentation", "ct", "'anatomy'"),
        ("anatomie", "ct", "'anatomy'"),
        ("mpa", "LV", "'map'"),
        ("landmark", "a", "'landmarks'"),
        ("Herz", "Jane Doe.seg.nrrd", "Rename"),
        ("Herz", "scans/Jane", "Rename"),
        ("rhythm", "intrinsic", "keep=rhythm"),
    ],
)
def test_both_commands_name_a_column_that_seems_meant_as_a_flag(
    tmp_path, parsers, capsys, heading, cell, hint
):
    (tmp_path / "scans").mkdir()
    path = listing(tmp_path, heading, [cell])
    (entry,), _ = read_manifest(path, parsers, "substrate")
    assert epmap("cohort", path, "-o", tmp_path / "out") == 2
    for message in (entry.problem, capsys.readouterr().err):
        assert f"{heading!r} is not a flag" in message and hint in message and "Jane" not in message


def test_a_second_column_of_names_is_left_out_and_remarks_go_nowhere(tmp_path, parsers):
    (path := tmp_path / "list.csv").write_text("name,input,Patient,Remarks\np1,x,Doe,redo\n,y,Roe,\n")
    entries, (note,) = read_manifest(path, parsers, "substrate")
    assert note.code == "columns_left_out" and "Patient" in note
    assert not entries[0].problem and "Roe" not in repr(entries) and "redo" not in repr(entries)


def test_a_group_is_one_however_it_is_capitalised():
    arms = np.repeat(["ICM", "icm ", "NICM"], 17)
    table = {"arm": arms, "segment": np.tile(SEGMENTS, 3), "x": np.repeat([10.0, 30, 70], 17)}
    (block,) = group_sheet(table, Recipe(show="x"), "arm").blocks
    assert [set(panel.values) for panel in block.panels] == [{20}, {70}]


def test_a_tidy_table_fills_what_a_patient_lacks_and_keeps_both_columns_of_one_name():
    first = {"segment": SEGMENTS, "ablated": np.ones(17), "class": np.full(17, "scar")}
    second = {"segment": SEGMENTS, "class": np.full(17, np.nan)}
    table = tidy_table([first, second], ["a", "b"], [{"Ablated": "twice"}, {}])
    assert list(table) == ["study", "own_Ablated", "segment", "ablated", "class"]
    assert [own[0] for own in table.values()] == ["a", "twice", 1, 1, "scar"]
    assert np.isnan(table["ablated"][17:]).all() and set(table["class"][17:]) == {""}


@given(st.integers(0, 1000))
def test_each_groups_means_are_those_of_pandas(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(102) < 0.3, np.nan, rng.uniform(0, 100, 102))
    table = {
        "arm": np.repeat(rng.integers(0, 3, 6), 17),
        "segment": np.tile(SEGMENTS, 6),
        "x_percent": values,
    }
    (block,) = group_sheet(table, Recipe(show="x_percent"), "arm").blocks
    expected = pd.DataFrame(table).groupby(["arm", "segment"])["x_percent"].mean().unstack()
    np.testing.assert_allclose([panel.values for panel in block.panels], expected)


@pytest.mark.parametrize(
    ("show", "by", "cause"),
    [
        ("scar", "", "no column 'scar'"),
        ("x", "grup", "no column 'grup'"),
        ("chamber", "chamber", "holds text"),
        ("x", "x", "34 groups"),
        ("x", "", "different chambers"),
    ],
)
def test_what_cannot_be_averaged_is_refused(show, by, cause):
    chambers = np.repeat(["lv", "epicardium"], 17)
    table = pd.DataFrame({"segment": np.tile(SEGMENTS, 2), "x": np.arange(34), "chamber": chambers})
    with pytest.raises(InputError, match=cause):
        ep.plot_groups(table.drop(columns="chamber") if show == "scar" else table, show, by)


def test_groups_pass_through_both_commands_to_a_figure(fused_study, tmp_path):
    save_scene(DurationLogic(fused_study.scene).analyse(fused_study).run().scene, scene := tmp_path / "a.mrb")
    write_carto(synthetic_patient(2, point_count=100, infarct=False).study, tmp_path / "b")
    (tmp_path / "list.csv").write_text("name,input,group,surname\np1,a.mrb,ICM,Quux\np2,b,control,Zork\n")
    for command, by_patient in (("batch", "outcomes.csv"), ("cohort", "patients.csv")):
        out = tmp_path / command
        assert epmap(command, tmp_path / "list.csv", "-o", out, "--no-figures") == 0
        rows, (first, second) = rows_of(out / "segments.csv"), rows_of(out / by_patient)
        assert [(row["study"], row["group"], int(row["segment"])) for row in rows] == [
            (*own, segment) for own in (("p1", "ICM"), ("p2", "control")) for segment in SEGMENTS
        ]
        assert (first["group"], second["group"]) == ("ICM", "control") and rows[0]["mapped_percent"]
        assert not any(b"Quux" in path.read_bytes() for path in out.rglob("*") if path.is_file())
    areas, second = summary_of(tmp_path / "batch/p2")["areas"], rows_of(tmp_path / "batch/outcomes.csv")[1]
    assert float(second["areas.scar_cm2"]) == pytest.approx(areas["scar_cm2"])
    mapped_percent = 100 - 100 * areas["unmapped_cm2"] / areas["total_cm2"]
    assert float(second["areas.mapped_percent"]) == pytest.approx(mapped_percent) and mapped_percent < 60
    show = ("--mean", "--show", "scar_percent", "--dpi", 50)
    assert epmap("figure", out / "segments.csv", "--by", "group", *show, "-o", tmp_path / "by.svg") == 0
    assert "group control: mean of 1 patient" in (tmp_path / "by.svg").read_text("utf-8")
    assert epmap("figure", scene, tmp_path / "batch/p2/scene.mrb", *show, "-o", tmp_path / "all.svg") == 0
    assert "2 patients" in (tmp_path / "all.svg").read_text("utf-8")
    assert epmap("figure", scene, "--by", "group", *show, "-o", tmp_path / "none.svg") == 2
