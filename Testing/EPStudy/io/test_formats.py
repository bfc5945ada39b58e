import locale
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, read_recording, read_study, recognises
from EPStudyLib.io.text import decode
from EPStudyLib.io.text.xml import parse_xml
from Testing.support.carto_files import corrupted, export_files, write_files, zipped
from Testing.support.read_notices import codes
from Testing.support.reference import reference_data
from Testing.support.vendor_files import PLAIN

BIPOLE = "# Simple Text Format\n# Sampling Rate (Hz):= 500\n# Reference: 2\n# Units:= µV\n10\n-20,5\n30\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_the_same_in_any_encoding(encoding):
    assert decode("µBi é\r\nb\rc\n".encode(encoding)) == "µBi é\nb\nc\n"


def test_real_bipoles():
    sinus, af = (read(reference_data(f"maps/bipoles/egm_bipolar_{name}.txt")) for name in ("sinus", "af"))
    assert (sinus.reference_ms, sinus.window_ms, sinus.rate_hz) == (2000, (-137, 51), 1000)
    assert (af.reference_ms, af.window_ms, af.samples_mv.shape) == (None, None, (1, 2500))
    assert [np.ptp(r.channel(r.bipolar_channel)) for r in (sinus, af)] == pytest.approx([4.914, 2.703])


def test_bipole_units_and_rate(tmp_path):
    write_files(tmp_path, {"a": BIPOLE, "b": BIPOLE.replace("500", "")}, "cp1252")
    recording = read_recording(tmp_path / "a", ReadOptions(rate_hz=1000))
    assert recording.samples_mv[0] == pytest.approx([0.01, -0.0205, 0.03])
    assert (recording.rate_hz, recording.reference_ms) == (500, 4)
    with pytest.raises(InputError, match="--rate") as refusal:
        read(tmp_path / "b")
    assert refusal.value.path == tmp_path / "b"
    assert read(tmp_path / "b", ReadOptions(rate_hz=250)).rate_hz == 250


def test_a_corrupted_bipole_gives_a_recording_or_an_input_error(tmp_path):
    for seed in range(200):
        with suppress(InputError):
            assert read(write_files(tmp_path, {"a": corrupted(BIPOLE, seed)}) / "a").rate_hz > 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"%PDF", "can be read: .*CARTO"),
        (zipped({"a.mrml": ""}), "no CARTO"),
    ],
)
def test_other_files_are_not_claimed_and_get_advice(tmp_path, content, message):
    write_files(tmp_path, {} if content is None else {"a.mesh": content})
    assert not recognises(tmp_path / "a.mesh")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mesh")


def test_each_reader_insists_on_its_kind(tmp_path):
    write_files(tmp_path, export_files())
    with pytest.raises(InputError, match="no map"):
        read_study(tmp_path / "LV_P3_ECG_Export.txt")
    with pytest.raises(InputError, match="not one recording"):
        read_recording(tmp_path)


@pytest.mark.parametrize("option", [{"frame": "xyz"}, {"rate_hz": 0}, {"rate_hz": float("nan")}])
def test_impossible_options_are_refused(option):
    with pytest.raises(InputError):
        ReadOptions(**option)


def test_recognising_imports_no_reader(tmp_path):
    script = (
        "import sys; from EPStudyLib.io import recognises; assert recognises(sys.argv[1]);"
        "assert not {'vtkmodules', 'scipy', 'py7zr', 'defusedxml', 'EPStudyLib.io.carto'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, write_files(tmp_path, export_files())], check=True)


def test_one_western_byte_does_not_garble_a_utf8_file():
    assert decode("Rîmö ".encode() + "µV".encode("cp1252")) == "Rîmö µV"


@pytest.mark.parametrize(("tag", "code_page"), [("Рубец", "cp1251"), ("瘢痕", "gbk"), ("瘢痕組織", "cp932")])
def test_another_script_is_read_in_the_local_code_page_or_reported(tmp_path, monkeypatch, tag, code_page):
    write_files(tmp_path, PLAIN | {"points.csv": PLAIN["points.csv"].replace("Late é", tag)}, code_page)
    monkeypatch.setattr(locale, "getencoding", lambda: "utf-8")
    assert codes(read(tmp_path)) == ["code_page_guessed"]
    monkeypatch.setattr(locale, "getencoding", lambda: code_page)
    study = read(tmp_path)
    assert (study.maps[0].points.tags[0], codes(study)) == (("Scar", tag), [])
    assert decode("µBi é".encode("cp1252")) == "µBi é"


def test_xml_is_read_in_the_code_page_that_it_declares():
    content = '<?xml version="1.0" encoding="Shift_JIS"?><Map Name="左心室"/>'.encode("shift_jis")
    assert parse_xml(content).get("Name") == "左心室"
