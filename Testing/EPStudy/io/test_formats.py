import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, read_recording, read_study, recognises
from EPStudyLib.io.formats import FORMATS
from EPStudyLib.io.options import ENCODING, FORMAT
from EPStudyLib.io.text import decode, parse_xml
from Testing.support.carto_files import corrupted, export_files, write_files, zipped
from Testing.support.read_notices import codes
from Testing.support.reference import reference_data
from Testing.support.vendor_files import PLAIN

BIPOLE = "# Simple Text Format\n# Sampling Rate (Hz):= 500\n# Reference: 2\n# Units:= µV\n10\n-20,5\n30\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_the_same_in_any_encoding(encoding):
    assert decode("µBi é\r\nb\rc\n".encode(encoding)) == "µBi é\nb\nc\n"


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "<i4", "<f4", ">f8"])
def test_a_header_before_binary_data_stays_readable(dtype):
    assert decode(b"ply SPACE=RAS\n" + np.arange(32, 127, dtype=dtype).tobytes() * 20).startswith(
        "ply SPACE=RAS"
    )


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


def test_a_given_format_overrides_the_guess(tmp_path):
    rows = "".join(f"{2 * n},{n % 7}\n" for n in range(40))
    path = write_files(tmp_path, {"a.csv": "# [Header]\ntime_ms,A\n" + rows}) / "a.csv"
    with pytest.raises(InputError):
        read(path)
    assert read(path, ReadOptions(format="table")).rate_hz == 500


def test_a_given_format_narrows_the_search_of_a_folder(tmp_path):
    write_files(tmp_path, export_files())
    exports = (read(tmp_path, ReadOptions(format=name)) for name in ("carto", "carto-mesh"))
    assert [len(export.maps[0].points) for export in exports] == [3, 0]  # Only the study XML lists them.
    with pytest.raises(InputError) as refusal:
        read(tmp_path, ReadOptions(format="ensite"))
    assert refusal.value.setting == FORMAT


@pytest.mark.parametrize("name", FORMATS)
def test_a_wrong_format_is_an_input_error(tmp_path, name):
    write_files(tmp_path, {"a.txt": "Dear colleague\n"})
    for path in (tmp_path, tmp_path / "a.txt"):
        with pytest.raises(InputError):
            read(path, ReadOptions(format=name))


def test_an_unknown_format_lists_the_known_ones(tmp_path):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, ReadOptions(format="karto"))
    assert refusal.value.setting == FORMAT
    assert all(name in str(refusal.value) for name in FORMATS)


def test_each_reader_insists_on_its_kind(tmp_path):
    write_files(tmp_path, export_files())
    with pytest.raises(InputError, match="no map"):
        read_study(tmp_path / "LV_P3_ECG_Export.txt")
    with pytest.raises(InputError, match="not one recording"):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    "option", [{"frame": "xyz"}, {"rate_hz": 0}, {"encoding": "ansi"}, {"rate_hz": float("nan")}]
)
def test_impossible_options_are_refused(option):
    with pytest.raises(InputError):
        ReadOptions(**option)


def test_recognising_imports_no_reader(tmp_path):
    script = (
        "import sys; from EPStudyLib.io import recognises; assert recognises(sys.argv[1]);"
        "assert not {'vtkmodules', 'scipy', 'py7zr', 'defusedxml', 'EPStudyLib.io.carto'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, write_files(tmp_path, export_files())], check=True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_after_a_megabyte_of_numbers(encoding):
    text = "1.5,2.5\n" * 2**17 + "Rémy,µV"
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("name", ["Señal tardía", "Oreillette après", "Ablação", "Første", "Größe"])
def test_western_names_need_no_option(name):
    text = "name,x,y,z\n" + f"{name},1.5,2.5,3.5\n" * 20
    assert decode(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("tag", "code_page"), [("Późny", "cp1250"), ("Рубец", "cp1251"), ("瘢痕", "gbk"), ("瘢痕組織", "cp932")]
)
def test_a_wrong_guess_is_reported_changes_no_number_and_can_be_overridden(tmp_path, tag, code_page):
    write_files(tmp_path, PLAIN | {"points.csv": PLAIN["points.csv"].replace("Late é", tag)}, code_page)
    guessed, given = read(tmp_path), read(tmp_path, ReadOptions(encoding=code_page))
    assert (codes(guessed), codes(given)) == (["code_page_guessed"], [])
    assert given.maps[0].points.tags[0] == ("Scar", tag)
    np.testing.assert_equal(guessed.maps[0].points.values, given.maps[0].points.values)
    np.testing.assert_equal(guessed.maps[0].points.positions_mm, given.maps[0].points.positions_mm)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_given_code_page_leaves_unicode_files_alone(tmp_path, encoding):
    study = read(write_files(tmp_path, PLAIN, encoding), ReadOptions(encoding="cp932"))
    assert study.maps[0].points.tags[0] == ("Scar", "Late é")


def _microvolts(folder, heading, code_page, rows):
    body = "".join(f"{2 * n},{n % 7 * 10},{n % 5 * -10}\n" for n in range(rows))
    (folder / "a.csv").write_bytes(f"time_ms,{heading},B [uV]\n{body}".encode(code_page))
    return folder / "a.csv"


@pytest.mark.parametrize("rows", [10, 3000])
@pytest.mark.parametrize("code_page", [f"cp125{n}" for n in range(9)])
def test_microvolts_are_read_in_any_windows_code_page(tmp_path, code_page, rows):
    assert read(_microvolts(tmp_path, "A (µV)", code_page, rows)).channel("A").max() == pytest.approx(0.06)


@pytest.mark.parametrize("heading", ["A ({}V)", "A_{}V"])
@pytest.mark.parametrize("code_page", ["cp850", "cp1253", "cp932", "gbk", "cp949", "big5"])
def test_a_misread_micro_sign_never_passes_as_millivolts(tmp_path, code_page, heading):
    path = _microvolts(tmp_path, heading.format("µ" if code_page == "cp850" else "μ"), code_page, 50)
    with pytest.raises(InputError) as refusal:
        read(path)
    assert refusal.value.setting == ENCODING
    assert read(path, ReadOptions(encoding=code_page)).channel("A").max() == pytest.approx(0.06)


@pytest.mark.parametrize("end", ["", "\n"])
@pytest.mark.parametrize("declared", ["utf-16", "windows-1252", "ISO-8859-1"])
def test_xml_that_was_saved_again_as_utf8(declared, end):
    content = f'<?xml version="1.0" encoding="{declared}"?><Map Name="Rémy"/>{end}'.encode()
    assert parse_xml(content).get("Name") == "Rémy"


def test_xml_is_read_in_the_code_page_that_it_declares():
    content = '<?xml version="1.0" encoding="Shift_JIS"?><Map Name="左心室"/>'.encode("shift_jis")
    assert parse_xml(content).get("Name") == "左心室"
