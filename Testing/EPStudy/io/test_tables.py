import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.errors import InputError
from EPStudyLib.io.positions import read_landmarks, read_positions
from EPStudyLib.io.tables import read_table, write_csv

CLEAN = "name,x,y,z\nApex,1.5,-2,3\nBasé,4,5.25,6\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "  ").encode(),
        ("Landmarks, day one,,,,\n\n" + CLEAN.replace("\n", ",,\n") + ",,,,,\n").encode(),
        CLEAN.replace("name,x,y,z", " Name , X (mm), Y (mm), Z (mm)").encode(),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "points.csv").write_bytes(content)
    sites = read_positions(tmp_path / "points.csv")
    assert sites.ids == ("Apex", "Basé")
    np.testing.assert_array_equal(sites.positions_mm, [[-1.5, 2, 3], [-4, -5.25, 6]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        ("name,x,y\na,1,2\n", "no column 'z'"),
        ("name,x,y,z\na,1,2,three\n", "Line 2 has 'three'"),
        ('name,x,y,z\na,"1,234",2,3\n', "not a plain number"),
        ("name,x,y,z\na,1,2,3\nb,1,2,3\nc,1,2,\n", "'c' is incomplete"),
        ("name,x,y,z\na,1,2,3\nb,1,2,3,4\nc,1,2,3\n", "Line 3 has 5 cells"),
        ('{"markups": []}', "not a Slicer markups file"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "points.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_positions(tmp_path / "points.csv")


@given(st.binary(max_size=200) | st.text('xyz,;"\n\r1.-e\0', max_size=60).map(str.encode))
def test_arbitrary_bytes_raise_nothing_but_input_errors(tmp_path, content):
    (tmp_path / "points.csv").write_bytes(b"x,y,z\n" + content)
    try:
        sites = read_positions(tmp_path / "points.csv")
    except InputError:
        return
    assert np.isfinite(sites.positions_mm).all()


def test_written_text_cannot_act_as_a_formula_and_reads_back(tmp_path):
    names = np.array(["=1+1", "@home", "-3", 'a,"b"'])
    write_csv({"name": names, "value_mv": np.array([1.25, np.nan, -2, 0])}, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:4] == ["'=1+1,1.25", "'@home,", "-3,-2"]
    table = read_table(tmp_path / "out.csv")
    assert table.text("name") == names.tolist()
    np.testing.assert_array_equal(table.numbers("value_mv"), [1.25, np.nan, -2, 0])


def test_landmarks_are_found_by_name_in_any_order(tmp_path):
    (tmp_path / "lv.csv").write_text("name,x,y,z\nSEPTUM,25,0,40\nbase,0,0,80\nApex,0,0,0\n")
    landmarks = read_landmarks(tmp_path / "lv.csv", "ras")
    np.testing.assert_array_equal(landmarks.base_mm, [0, 0, 80])
    assert landmarks.anterior_insertion_mm[0] > 0 and landmarks.inferior_insertion_mm[0] > 0
