from collections import Counter

import pytest
from numpy.testing import assert_array_equal

from EPStudyLib.io import ReadOptions
from EPStudyLib.io.archives.view import Archive
from EPStudyLib.jobs.preparation import load_map, load_maps
from Testing.support.carto_files import export_files, write_files

MAPS = {"A": [1], "B": [2, 3, 4], "C": [5, 6]}


@pytest.fixture
def reads(monkeypatch):
    names, read = [], Archive.read
    monkeypatch.setattr(Archive, "read", lambda self, name: names.append(name) or read(self, name))
    return names


@pytest.mark.parametrize(("wanted", "loaded"), [(None, "BCA"), ("cA", "CA"), ("A", "A")])
def test_each_file_is_read_once_and_only_the_chosen_signals(tmp_path, reads, wanted, loaded):
    write_files(tmp_path, export_files(MAPS))
    maps = load_maps(tmp_path, ReadOptions(), wanted and dict.fromkeys(wanted))
    assert [own.map_name for own in maps] == list(loaded)
    assert set(Counter(reads).values()) == {1}
    assert {name[0] for name in reads if "ECG_Export" in name} == set(loaded)
    for own in maps:
        alone = load_map(tmp_path, ReadOptions(map_name=own.map_name)).chamber
        assert_array_equal(own.chamber.signals.bipolar_mv, alone.signals.bipolar_mv)
        assert own.chamber.warnings == alone.warnings


def test_a_damaged_map_is_left_out_of_all(tmp_path):
    write_files(tmp_path, export_files(MAPS) | {"B.mesh": "damaged"})
    assert [own.map_name for own in load_maps(tmp_path, ReadOptions(), None)] == ["C", "A"]
