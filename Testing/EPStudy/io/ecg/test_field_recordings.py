"""Recordings as labs really have them. The small cases all hold one ECG."""

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.records import STANDARD_LEADS
from Testing.support.commands import epmap, rows_of
from Testing.support.read_notices import alarms, codes
from Testing.support.reference import field_case, reference_data

CASES = """
dicom-aecg/empty_baseline.dcm dicom-aecg/median_set_first.xml dicom-aecg/no_preamble.dcm
dicom-aecg/split_groups.dcm lead-names/ecgkit.mat lead-names/labels.mat lead-names/names_C1.csv
lead-names/pandas_numbered.csv lead-names/per_lead.mat lead-names/ref_names.edf lead-names/with_time.mat
vendor-formats/cardiosoft.xml vendor-formats/mac2000.xml vendor-formats/plain.bdf vendor-formats/plain.npy
vendor-formats wfdb-frames/frames.hea wfdb-headers/date128.hea wfdb-headers/date307.hea
wfdb-headers/folder528.hea wfdb-headers/tabs.dat wfdb-micro-sign/micro.hea xlsx/book.xlsx
"""


@pytest.fixture(scope="module")
def true_mv():
    return np.load(field_case("ecg/vendor-formats/plain.npy"))


@pytest.mark.parametrize("case", [*CASES.split(), "vendor-formats/V2.Session 1 - Page 1.8.TXT"])
def test_twelve_leads(case, true_mv):
    needs_rate = any(part in case for part in ("pandas", "with_time", ".npy"))
    recording = read_recording(field_case(f"ecg/{case}"), ReadOptions(rate_hz=500 if needs_rate else None))
    assert recording.rate_hz == 500 and set(recording.channel_names) == set(STANDARD_LEADS)
    np.testing.assert_allclose(recording.twelve_leads_mv(), true_mv, atol=0.006)


def test_a_layout_may_list_a_signal_that_no_segment_holds(true_mv):
    recording = read_recording(field_case("ecg/wfdb-segments/seg.hea"))
    np.testing.assert_allclose(recording.twelve_leads_mv(), np.tile(true_mv, 2), atol=0.002)


def test_rounded_times_need_their_rate_confirmed():
    path = field_case("ecg/rounded-times/rounded_977.csv")
    assert read_recording(path, ReadOptions(rate_hz=977)).rate_hz == 977
    for rate_hz in (None, 1000):
        with pytest.raises(InputError, match="the rate is 977 Hz"):
            read_recording(path, ReadOptions(rate_hz=rate_hz))


def test_channels_can_be_named_and_their_count_is_checked(true_mv, tmp_path):
    stored = [0, 1, *range(6, 12)]
    np.save(tmp_path / "a.npy", true_mv[stored])
    names = tuple(STANDARD_LEADS[n] for n in stored)
    recording = read_recording(tmp_path / "a.npy", ReadOptions(rate_hz=500, channels=names))
    np.testing.assert_allclose(recording.twelve_leads_mv(), true_mv, atol=0.003)
    with pytest.raises(InputError, match=r"8 channels.*3 names"):
        read_recording(tmp_path / "a.npy", ReadOptions(rate_hz=500, channels=names[:3]))


def test_a_wrongly_stated_unit_is_caught_in_any_format(true_mv, tmp_path):
    case = field_case("ecg/wfdb-micro-sign")
    (tmp_path / "micro.dat").write_bytes((case / "micro.dat").read_bytes())
    (tmp_path / "micro.hea").write_text((case / "micro.hea").read_text("utf-8").replace("\xb5V", "mV"))
    recording = read_recording(tmp_path / "micro.hea")
    np.testing.assert_allclose(recording.twelve_leads_mv(), true_mv, atol=0.002)
    assert "unit_inferred" in alarms(recording)


def test_a_row_of_totals_is_no_sample(true_mv, tmp_path):
    rows = [STANDARD_LEADS, ["mV"] * 12, *true_mv.T.astype(float).round(3)]
    rows = [[time, *row] for time, row in zip(["time", "ms", *range(0, 2600, 2)], rows, strict=True)]
    rows.append(["Total", *true_mv.sum(axis=1)])
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    recording = read_recording(tmp_path / "a.csv")
    assert recording.samples_mv.shape == true_mv.shape and codes(recording) == ["totals_left_out"]


def test_real_frames_are_not_averaged():
    import wfdb

    path = reference_data("ecg/wfdb_frames/041s.hea")
    recording, peer = read_recording(path), wfdb.rdrecord(str(path.with_suffix("")))
    assert recording.rate_hz == 500 and "channels_left_out" in codes(recording)
    means_mv = recording.channel("III").reshape(-1, 4).mean(axis=1)
    np.testing.assert_allclose(means_mv, peer.p_signal[:, peer.sig_name.index("III")], atol=0.001)


@pytest.mark.parametrize(
    "name", ["philips/129DYPRG.XML", "philips/3191723_ZZDEMOPTONLY_1-04_orig.xml", "cardiosoft/dummy_ecg.xml"]
)
def test_real_resting_ecgs_obey_einthoven_and_have_a_hearts_size(name):
    recording = read_recording(reference_data(f"ecg/{name}"))
    leads_mv = recording.twelve_leads_mv()
    assert recording.rate_hz == 500 and 5000 <= leads_mv.shape[1] < 5350
    np.testing.assert_allclose(leads_mv[0] + leads_mv[2], leads_mv[1], atol=0.03)
    assert 0.5 < np.median(np.ptp(leads_mv, axis=1)) < 4


@pytest.mark.parametrize(("bipole", "count"), [("MCC_Dx_BiPolar_7", 1), ("*bipolar_1?", 10), ("all", 60)])
def test_any_or_all_bipoles_of_the_real_vt_window_get_durations(bipole, count, tmp_path):
    path = reference_data("maps/carto_vt_window/ECG_Export_4.1.txt")
    assert epmap("substrate", path, "--bipole", bipole, "--no-figures", "-o", tmp_path / "out") == 0
    rows = rows_of(tmp_path / "out/points.csv")
    assert len({row["id"].rpartition(":")[0] for row in rows if row["egm_duration_ms"]}) == count
