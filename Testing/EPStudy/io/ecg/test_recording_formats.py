import numpy as np
import pytest
import scipy.io

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, read_recording, read_surface
from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.signals.leads import limb_leads_agree, missing_limb_leads, standard_name
from Testing.support import ecg_files
from Testing.support.ecg_files import LEADS, WRITERS, microvolts
from Testing.support.read_notices import alarms, codes

each_format = pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)


def assert_is_the_ecg(recording):
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.twelve_leads_mv(), microvolts() / 1000, atol=2e-4)


@each_format
def test_each_format_gives_the_same_twelve_leads_and_no_patient_name(tmp_path, write):
    folder = tmp_path / "Étude 1"
    folder.mkdir()
    recording = read_recording(write(folder))
    assert_is_the_ecg(recording)
    assert ecg_files.PATIENT not in repr(recording)


@pytest.mark.parametrize("write", [w for w in WRITERS if w not in (ecg_files.cardiolab, ecg_files.physionet)])
def test_the_suffix_does_not_matter(tmp_path, write):
    assert_is_the_ecg(read_recording(write(tmp_path).rename(tmp_path / "export.bin")))


@pytest.mark.parametrize(
    "write", [ecg_files.csv, ecg_files.bard, ecg_files.cardiolab, ecg_files.muse, ecg_files.aecg]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_on_windows_reads_alike(tmp_path, write, encoding):
    path = write(tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert_is_the_ecg(read_recording(path))


@each_format
def test_a_damaged_file_raises_nothing_but_input_errors(tmp_path, write):
    path, rng = write(tmp_path), np.random.default_rng(6)
    refusals = 0
    for file in sorted(tmp_path.iterdir()):
        whole = np.fromfile(file, np.uint8)
        for trial in range(24):
            damaged = whole[: rng.integers(len(whole))] if trial % 2 else whole.copy()
            if not trial % 2:
                damaged[rng.integers(min(len(whole), 50 << trial // 2), size=3)] = rng.integers(256, size=3)
            damaged.tofile(file)
            try:
                read(path)
            except InputError as error:
                refusals += 1
                assert ecg_files.PATIENT not in str(error)
        whole.tofile(file)
    assert refusals >= 6


@pytest.mark.parametrize("write", [w for w in WRITERS if w is not ecg_files.csv])
def test_a_file_cut_short_is_refused(tmp_path, write):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError):
        read(path)


def test_a_csv_from_a_european_spreadsheet_with_eight_leads_in_any_order(tmp_path):
    names = ["V6", "ii", "V1", "V2", "I", "V3", "V4", "V5"]
    rows = np.array([LEADS[standard_name(name)] for name in names]).T + 0.0
    body = "".join(";".join(str(value).replace(".", ",") for value in row) + ";;\n" for row in rows)
    header = ";".join(f"{name} (µV)" for name in names)
    (tmp_path / "ecg.csv").write_bytes(f"Ruhe-EKG;;;\n\n{header};;\n{body};;;\n".encode("cp1252"))
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path / "ecg.csv")
    assert_is_the_ecg(read_recording(tmp_path / "ecg.csv", ReadOptions(rate_hz=500)))


def test_a_missing_row_is_not_passed_over(tmp_path):
    lines = ecg_files.csv(tmp_path).read_text("utf-8").splitlines()
    (tmp_path / "ecg.csv").write_text("\n".join(lines[:99] + lines[100:]))
    with pytest.raises(InputError, match="even steps"):
        read(tmp_path / "ecg.csv")


def test_swapped_limb_leads_get_a_warning(tmp_path):
    path = ecg_files.csv(tmp_path)
    assert not read_recording(path).warnings
    path.write_text(path.read_text("utf-8").replace(",I,II,", ",II,I,"))
    assert "limb_leads_disagree" in alarms(read_recording(path))


def test_a_single_lead_and_numbered_electrodes(tmp_path):
    np.savetxt(tmp_path / "one.csv", LEADS["II"] / 1000, header="II", comments="")
    np.savetxt(
        tmp_path / "three.csv", microvolts().T[:, :3] / 1000, delimiter=",", header="1,2,3", comments=""
    )
    one, three = (read_recording(tmp_path / f"{n}.csv", ReadOptions(rate_hz=500)) for n in ("one", "three"))
    assert (one.channel_names, one.samples_mv.shape) == (("II",), (1, 500))
    assert (three.channel_names, three.samples_mv.shape) == (("1", "2", "3"), (3, 500))


def test_muse_with_only_a_median_beat_says_so(tmp_path):
    recording = read_recording(ecg_files.muse(tmp_path, ["Median"]))
    assert recording.samples_mv.shape == (12, 300) and codes(recording) == ["median_beat"]


def test_a_rate_that_differs_from_the_files_own_is_a_doubt(tmp_path):
    path = ecg_files.muse(tmp_path, ["Rhythm"])
    recording = read_recording(path, ReadOptions(rate_hz=123))
    assert (recording.rate_hz, codes(recording)) == (read_recording(path).rate_hz, ["rate_differs"])


def test_edgar_is_oriented_by_the_electrode_count_and_keeps_its_bad_leads(tmp_path):
    assert read_recording(ecg_files.edgar(tmp_path)).bad_channels == ("II", "V6")
    potentials = np.random.default_rng(0).normal(size=(40, 90))
    scipy.io.savemat(tmp_path / "ts.mat", {"ts": {"potvals": potentials}})
    for count, expected in ((40, potentials), (90, potentials.T)):
        recording = read_recording(
            tmp_path / "ts.mat", ReadOptions(rate_hz=1000, channel_count=count, unit="mv")
        )
        np.testing.assert_array_equal(recording.samples_mv, expected)
        assert not recording.warnings


def test_microvolts_that_are_called_millivolts_are_not_believed(tmp_path):
    scipy.io.savemat(
        tmp_path / "ts.mat", {"ts": {"potvals": microvolts(), "unit": "mV", "samplefrequency": 500}}
    )
    recording = read_recording(tmp_path / "ts.mat")
    assert_is_the_ecg(recording)
    assert {"unit_assumed", "unit_inferred"} & set(codes(recording))


def test_an_edgar_mesh_with_small_integer_faces(tmp_path):
    nodes = np.array([[0, 0, 0], [10, 0, 0], [0, 10, 0], [0, 0, 10]], float)
    faces = np.array([[1, 2, 3], [1, 4, 2], [1, 3, 4], [2, 4, 3]], np.uint8)
    scipy.io.savemat(tmp_path / "mesh.mat", {"heart": {"pts": nodes.T, "fac": faces.T}})
    surface = read_surface(tmp_path / "mesh.mat", "ras")
    np.testing.assert_array_equal(surface.vertices_mm, nodes)
    assert surface.signed_volume_ml == pytest.approx(1 / 6)


@pytest.mark.parametrize("known", [("I", "II"), ("I", "III"), ("aVR", "aVF")])
def test_any_two_limb_leads_give_the_rest(known):
    derived = missing_limb_leads({name: LEADS[name] for name in known})
    assert {*derived, *known} == set(STANDARD_LEADS[:6])
    for name, values in derived.items():
        np.testing.assert_allclose(values, LEADS[name], atol=1e-9)


def test_catheter_channels_are_not_taken_for_leads():
    labels = ["AVF", "ECG v1", "Lead I (Einthoven)", "V10", "V3R", "RV d", "CS 1-2", "-aVR"]
    assert list(map(standard_name, labels)) == ["aVF", "V1", "I", None, None, None, None, None]


def test_a_column_of_remarks_is_left_aside(tmp_path):
    header, *rows = ecg_files.csv(tmp_path).read_text("utf-8").splitlines()
    (tmp_path / "ecg.csv").write_text("\n".join([f"{header},rhythm", *(f"{row},sinus" for row in rows)]))
    recording = read_recording(tmp_path / "ecg.csv")
    assert recording.channel_names == STANDARD_LEADS
    assert_is_the_ecg(recording)


def rows_of(matrix, separator=","):
    return "".join(separator.join(f"{value:g}" for value in row) + "\n" for row in matrix)


MV, SECONDS = microvolts() / 1000, np.arange(500) / 500
NAMES, BACKWARDS = ",".join(STANDARD_LEADS), list(zip(STANDARD_LEADS, MV, strict=True))[::-1]
TIMED = {
    "rdsamp": "'Elapsed time'"
    + "".join(f",'{name}'" for name in STANDARD_LEADS)
    + "\n'seconds'"
    + ",'uV'" * 12
    + "\n"
    + rows_of(np.c_[SECONDS, microvolts().T]),
    "savetxt": f"# time_s,{NAMES}\n" + rows_of(np.c_[SECONDS, MV.T]),
    "German": f"Zeit [ms],{NAMES}\n" + rows_of(np.c_[SECONDS * 1e3, MV.T]),
    "microseconds": f"timestamp_us,{NAMES}\n" + rows_of(np.c_[SECONDS * 1e6, MV.T]),
    "rows": "".join(f"{name},{rows_of([row])}" for name, row in [("time_s", SECONDS), *BACKWARDS]),
}
UNTIMED = {
    "pandas": f"Unnamed: 0,{NAMES}\n" + rows_of(np.c_[np.arange(500), MV.T]),
    "savetxt": f"# {' '.join(STANDARD_LEADS[::-1])}\n" + rows_of(MV[::-1].T, " "),
    "rows": "".join(f"{name},{rows_of([row])}" for name, row in BACKWARDS),
    "bare, with times": rows_of(np.c_[SECONDS, MV.T]),
    "bare, aVL first": rows_of(MV[[0, 1, 2, 4, 3, *range(5, 12)]].T),
    "bare, long rows": "".join(",".join(f"{value:.40f}" for value in row) + "\n" for row in MV),
}


@pytest.mark.parametrize(
    ("text", "rate_hz"),
    [pytest.param(text, None, id=f"timed {name}") for name, text in TIMED.items()]
    + [pytest.param(text, 500, id=name) for name, text in UNTIMED.items()],
)
def test_tables_as_other_tools_write_them(tmp_path, text, rate_hz):
    (tmp_path / "ecg.csv").write_text(text)
    recording = read_recording(tmp_path / "ecg.csv", ReadOptions(rate_hz=rate_hz))
    assert len(recording.channel_names) == 12
    assert_is_the_ecg(recording)


def test_unnamed_channels_are_not_called_leads_if_the_augmented_ones_do_not_fit(tmp_path):
    (tmp_path / "ecg.csv").write_text(rows_of(MV[[0, 1, 2, *range(6, 12), 3, 4, 5]].T))
    assert read_recording(tmp_path / "ecg.csv", ReadOptions(rate_hz=500)).channel_names[3] == "4"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_impossible_samples_are_missing_and_overflow_nothing(tmp_path):
    samples_mv = MV.copy()
    samples_mv[1, 7] = 1e300
    np.savez(tmp_path / "ecg.npz", samples_mv=samples_mv, rate_hz=500, channel_names=STANDARD_LEADS)
    recording = read_recording(tmp_path / "ecg.npz")
    assert np.argwhere(np.isnan(recording.samples_mv)).tolist() == [[1, 7]]
    assert "samples_damaged" in alarms(recording)
    assert limb_leads_agree(dict(zip(STANDARD_LEADS, MV * 1e300, strict=True)))


def test_pickled_names_are_refused_with_the_cause(tmp_path):
    np.savez(tmp_path / "ecg.npz", samples_mv=MV, channel_names=np.array(STANDARD_LEADS, object))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "ecg.npz")


@pytest.mark.parametrize("given", ["E1.hea", "E1.mat"])
def test_a_record_of_the_physionet_challenge(tmp_path, given):
    scipy.io.savemat(tmp_path / "E1.mat", {"val": microvolts()}, format="4")
    signals = "".join(f"E1.mat 16+24 1000/mV 16 0 0 0 0 {name}\n" for name in STANDARD_LEADS)
    (tmp_path / "E1.hea").write_text(f"E1.mat 12 500 500 05-May-2020 14:50:55\n{signals}#Age: 74\n")
    assert_is_the_ecg(read_recording(tmp_path / given))


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content[:236] + b"-1      " + content[244:],
        lambda content: content[:168] + b"01/01/00" + content[176:],
        lambda content: content + bytes(10),
        lambda content: content.replace(b"uV      ", "µV     ".encode()),
    ],
    ids=["unknown length", "slashes in the date", "padding", "UTF-8 unit"],
)
def test_edf_as_recorders_write_it(tmp_path, change):
    path = ecg_files.edf(tmp_path)
    path.write_bytes(change(path.read_bytes()))
    assert_is_the_ecg(read_recording(path))
