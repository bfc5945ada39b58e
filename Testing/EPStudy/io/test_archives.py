import tempfile
from contextlib import suppress

import py7zr
import pytest
from numpy.testing import assert_allclose

from EPStudyLib.errors import InputError
from EPStudyLib.io import archives, read_study, recognises
from Testing.support.carto_files import GAIN_MV, corrupted, counts, export_files, seven_zipped, zipped
from Testing.support.read_notices import codes

FILES = export_files()


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "étude 1.zip").write_bytes(content)
        return read_study(tmp_path / "étude 1.zip")

    return load


@pytest.mark.parametrize(
    "pack",
    [
        zipped,
        seven_zipped,
        lambda files: zipped(files, "a\\b\\"),
        lambda files: zipped({"inner.zip": zipped(files, "Export/"), "notes.txt": "x"}),
        lambda files: zipped({"inner.zip": seven_zipped(files, "Export/")}),
        lambda files: seven_zipped({"unnamed": zipped(files)}),
    ],
)
def test_every_container_gives_the_same_study(load, tmp_path, pack):
    study = load(pack(FILES))
    assert (codes(study), len(study.lesions)) == ([], 2)
    assert_allclose(study.maps[0].signals.bipolar_mv[2], counts(8)[:, 1] * GAIN_MV, rtol=1e-6)
    assert recognises(tmp_path / "étude 1.zip")
    assert read_study(tmp_path).maps[0].points.ids == ("3", "5", "8")


def test_a_solid_archive_is_unpacked_twice_however_many_files_it_has(load, monkeypatch):
    passes, extract = [], py7zr.SevenZipFile.extract
    monkeypatch.setattr(py7zr.SevenZipFile, "extract", lambda *a, **k: passes.append(extract(*a, **k)))
    assert len(load(seven_zipped(export_files({"LV": range(20)}))).maps[0].signals.ecg_mv) == 20
    assert len(passes) == 2


def test_member_names_never_reach_the_disk(load, tmp_path, monkeypatch):
    scratch = tmp_path / "one" / "two"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert load(zipped({"../inner.zip": zipped(FILES, "../")})).maps
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["étude 1.zip"]


def flagged_as_encrypted(content):
    content = bytearray(content)
    content[content.index(b"PK\x01\x02") + 8] |= 1
    return bytes(content)


@pytest.mark.parametrize(
    "pack",
    [
        lambda: flagged_as_encrypted(zipped({"study.bin": "x"})),
        lambda: zipped({"inner.zip": flagged_as_encrypted(zipped(FILES))}),
        lambda: seven_zipped({"a": "x"}, password="secret"),
        lambda: seven_zipped({"a": "x"}, password="secret", header_encryption=True),
    ],
)
def test_encryption_is_named_with_its_remedy(load, pack):
    with pytest.raises(InputError, match=r"encrypted.*password.*export the study data"):
        load(pack())


def test_nesting_is_limited(load):
    content = zipped(FILES)
    for _ in range(archives.nesting.MAX_NESTING):
        content = zipped({"inner.zip": content})
    assert load(content).maps
    with pytest.raises(InputError, match="too deeply"):
        load(zipped({"inner.zip": content}))


def test_expansion_is_refused_from_the_listing(load):
    content = bytearray(zipped(FILES))
    size = content.index(b"PK\x01\x02") + 24
    content[size : size + 4] = (2**31).to_bytes(4, "little")
    with pytest.raises(InputError, match="expand"):
        load(bytes(content))


@pytest.mark.parametrize("pack", [zipped, seven_zipped])
def test_corruption_never_changes_a_signal_silently(load, pack):
    content = pack(export_files({"LV": [3]}))
    for seed in range(80):
        with suppress(InputError):
            study = load(corrupted(content, seed))
            if not codes(study):
                assert_allclose(study.maps[0].signals.bipolar_mv[0], counts(3)[:, 1] * GAIN_MV, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "code_page"), [("желудочек", "cp866"), ("左心室", "gbk"), ("心室表", "cp932")]
)
def test_a_zip_made_by_windows_in_another_script(load, name, code_page):
    stored = name.encode(code_page)
    stand_in = "Q" * len(stored)
    content = zipped({file.replace(name, stand_in): text for file, text in export_files({name: [3]}).items()})
    study = load(content.replace(stand_in.encode(), stored))
    assert (study.maps[0].name, study.maps[0].signals.bipolar_mv.shape, codes(study)) == (name, (1, 40), [])
