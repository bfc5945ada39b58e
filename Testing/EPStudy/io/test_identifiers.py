"""What a lab keeps beside its measurements must not reach the results."""

import pickle

import numpy as np
import pytest

from EPStudyLib.io import ReadOptions, read
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.records import Surface
from Testing.support.carto_files import write_files
from Testing.support.read_notices import alarms, codes
from Testing.support.vendor_files import PLAIN

COUNT = 40
RANDOM = np.random.default_rng(0)
ROWS = np.arange(COUNT)
IDENTIFYING = {
    "birth date": np.full(COUNT, 19470203),
    "age": np.full(COUNT, 67),
    "weight": np.full(COUNT, 81.5),
    "on one row": np.where(ROWS == 0, 7741123, np.nan),
    "among zeros": np.where(ROWS == 3, 7741123, 0),
    "running": 501 + ROWS,
    "running with gaps": 3 + np.cumsum(RANDOM.integers(1, 9, COUNT)),
    "running and shuffled": RANDOM.permutation(301 + ROWS),
    "two dates": np.where(ROWS % 2, 20240131, 20240201),
    "days of a spreadsheet": 45322.4 + RANDOM.random(COUNT) / 10,
    "epoch": 1.7e9 + RANDOM.random(COUNT) * 3600,
    "HHMMSS": RANDOM.integers(90000, 125959, COUNT),
    "hours": 9.5 + np.cumsum(RANDOM.random(COUNT)) / 20,
    "years": RANDOM.integers(1940, 1990, COUNT),
}
MEASURED = {
    "score": RANDOM.random(COUNT) * 100,
    "deflections": RANDOM.integers(1, 9, COUNT),
    "flag": ROWS % 3 == 0,
    "cycle": RANDOM.integers(780, 820, COUNT),
    "microvolts": RANDOM.integers(50, 14000, COUNT),
    "with marks": np.where(ROWS % 4, -10000, RANDOM.random(COUNT)),
}


def table(**columns):
    places = {"x": 2 + ROWS / 2, "y": np.full(COUNT, 3), "z": np.full(COUNT, 3)}
    rows = zip(*(np.asarray(own).tolist() for own in (places | columns).values()), strict=True)
    return "\n".join([",".join(places | columns), *(",".join(map(str, row)) for row in rows), ""])


def folder(path, name, /, **columns):
    return write_files(path, {"lv.obj": PLAIN["lv.obj"], "points.csv": table(), name: table(**columns)})


def sites_of(study, name):
    return study.lesions if name == "lesions.csv" else study.maps[0].points


@pytest.mark.parametrize("name", ["points.csv", "lesions.csv"])
@pytest.mark.parametrize("kind", IDENTIFYING)
def test_a_column_is_judged_by_its_values_whatever_its_heading(tmp_path, name, kind):
    path = folder(tmp_path, name, Kowalski=IDENTIFYING[kind], force_g=np.full(COUNT, 10))
    study = read(path)
    assert list(sites_of(study, name).values) == ["force_g"]
    assert codes(study) == ["columns_left_out"] and b"owalski" not in pickle.dumps(study)
    asked = read(path, ReadOptions(arrays=(("keep", "Kowalski"),)))
    np.testing.assert_allclose(sites_of(asked, name).values["kowalski"], IDENTIFYING[kind])


@pytest.mark.parametrize("kind", MEASURED)
def test_measurements_are_kept(tmp_path, kind):
    study = read(folder(tmp_path, "points.csv", q=MEASURED[kind].astype(float)))
    assert (list(study.maps[0].points.values), codes(study)) == (["q"], [])


def test_text_and_known_headings_are_left_out_unnamed(tmp_path):
    study = read(folder(tmp_path, "points.csv", Kowalski=["03/02/1947"] * COUNT, MRN=MEASURED["score"]))
    assert study.maps[0].points.values == {} and not alarms(study)
    assert not any(word in pickle.dumps(study) for word in (b"owalski", b"1947", b"MRN"))


@pytest.mark.parametrize("name", ["points.csv", "lesions.csv"])
@pytest.mark.parametrize(
    ("columns", "first_id"),
    [
        ({"name": ["Kowalski"] * COUNT}, "1"),
        ({"id": 7741123 + ROWS}, "1"),
        ({"id": [7741123] * COUNT, "point": [f"P{n + 5}" for n in ROWS]}, "P5"),
        ({"id": [f"Kowalski_{n + 5}" for n in ROWS]}, "5"),
        ({"id": [f"P{n + 5}_Kowalski" for n in ROWS]}, "P5"),
        ({"id": [f"{n + 5} Jan KOWALSKI (LV" if n % 9 else f"{n + 5} Jan Kowalski" for n in ROWS]}, "5"),
        ({"id": [f"A{n + 5}-Kowalski-1947-{n % 3}" for n in ROWS]}, "A5-0"),
        ({"id": [f"{n + 5}Kowalski" if n else "first" for n in ROWS]}, "first"),
        ({"id": [f"LV{n + 5}" for n in ROWS]}, "LV5"),
        ({"id": [f"1947-02-03/{n}" for n in ROWS]}, "1"),
        ({"id": [f"Point {n + 5}" for n in ROWS]}, "Point 5"),
    ],
)
def test_ids_and_tags_carry_nothing_either(tmp_path, name, columns, first_id):
    tags = ["Kowalski|Scar|His|MRN 7741123", *["Kowalski|Scar"] * (COUNT - 1)]
    study = read(folder(tmp_path, name, **columns, tags=tags))
    sites = sites_of(study, name)
    assert (sites.ids[0], len(set(sites.ids)), sites.tags[0]) == (first_id, COUNT, ("Scar", "His"))
    assert not any(word in pickle.dumps(study) for word in (b"owalski", b"77411", b"1947"))


@pytest.mark.parametrize("name", ["Kowalski Halina", "Oscar Slater", "Kowalski {}", "Wu"])
@pytest.mark.parametrize("clinical", ["Pacing site", "PacingSite", "PS", "Dense scar", "Sinus rhythm"])
def test_an_unknown_tag_on_nearly_every_row_goes(tmp_path, name, clinical):
    tags = ["His", "", *(f"{name.format(n)}|{clinical}" for n in ROWS[2:])]
    points = read(folder(tmp_path, "points.csv", tags=tags)).maps[0].points
    assert points.tags == (("His",), (), *[(clinical,)] * (COUNT - 2))


@pytest.mark.parametrize(
    "date", ["1951-03-14", "14.03.1951", "3/14/1951", "14.03.51", "19510314", "14 Mar 1951", "March 14 1951"]
)
def test_a_heading_that_holds_a_date_goes(tmp_path, date):
    columns = dict.fromkeys((f"Kowalski {date}", "band 30-250", "CS 1-2", "marker 12"), MEASURED["score"])
    study = read(folder(tmp_path, "points.csv", **columns))
    assert list(study.maps[0].points.values) == ["band_30_250", "cs_1_2", "marker_12"]
    assert codes(study) == ["columns_left_out"] and b"owalski" not in pickle.dumps(study)


def test_a_file_of_lesions_lends_no_name(tmp_path):
    path = folder(tmp_path / "map", "points.csv")
    (tmp_path / "sites.csv").write_text("x,y,z,name\n1,2,3,Kowalski\n30,2,3,Kowalski\n", "utf-8")
    assert read(path, ReadOptions(lesions=tmp_path / "sites.csv")).lesions.ids == ("1", "2")


def test_signals_follow_their_ids_before_those_are_replaced(tmp_path):
    points = "id,x,y,z\n7741124,1,2,3\n7741123,30,2,3\n"
    signals = "time_ms,7741123,7741124\n0,0,0\n1,1,2\n"
    files = {"lv.obj": PLAIN["lv.obj"], "points.csv": points, "signals.csv": signals}
    chamber = read(write_files(tmp_path, files)).maps[0]
    assert (chamber.points.ids, chamber.signals.bipolar_mv[:, 1].tolist()) == (("1", "2"), [2, 1])


def test_arrays_of_a_mesh(tmp_path):
    vertices_mm = RANDOM.random((COUNT, 3)) * 40
    triangles = np.column_stack([ROWS, np.roll(ROWS, 1), np.roll(ROWS, 2)])
    arrays = {"a": IDENTIFYING["birth date"], "b": IDENTIFYING["running"], "smooth": np.sqrt(ROWS)}
    write_surface(Surface(vertices_mm, triangles, arrays), tmp_path / "a.vtp")
    assert list(read(tmp_path / "a.vtp").maps[0].surface.arrays) == ["smooth"]


def test_columns_beside_signals_go_but_a_dead_electrode_stays(tmp_path):
    wave = np.sin(ROWS / 3)
    columns = {
        "time_ms": ROWS,
        "I": wave,
        "V1": np.full(COUNT, 5.0),
        "E7": np.full(COUNT, 5.0),
        "spare": 0 * wave,
        "Fall": np.full(COUNT, 4711),
        "ID2": 7741123 + ROWS,
        "ABL": wave / 2,
    }
    np.savetxt(tmp_path / "a.csv", np.transpose([*columns.values()]), "%f", ",", header=",".join(columns))
    assert read(tmp_path / "a.csv").channel_names == ("I", "V1", "E7", "spare", "ABL")
