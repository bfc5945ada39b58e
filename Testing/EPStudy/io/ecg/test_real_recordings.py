"""Real files against the facts stated by their sources, or an independent reading of their numbers."""

import numpy as np
import pytest
import scipy.io

from EPStudyLib.io import ReadOptions, read_recording, read_surface
from EPStudyLib.records import STANDARD_LEADS
from Testing.support.reference import reference_data


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "step_mv"),
    [
        ("bard/bard-avnrt.txt", (11, 3522), 1000, 5 / 32768),
        ("bard/bard-pac-svt.txt", (14, None), 1000, 5 / 32768),
        ("cardiolab/prucka.txt", (28, 4027), 977, 0.001),
        ("cardiolab/prucka.inf", (28, 4027), 977, 0.001),
        ("dicom/anonymous_ecg.dcm", (12, 10000), 1000, 0.00125),
        ("hl7_aecg/example_aecg.xml", (12, 5000), 500, 0.0025),
        ("muse_xml/example1.xml", (12, 5000), 500, 0.00488),
        ("muse_xml/example4.xml", (12, 5000), 500, 0.00488),
        ("ptb_1khz/s0010_re.hea", (15, 38400), 1000, 0.0005),
    ],
)
def test_shape_rate_and_amplitude(name, shape, rate_hz, step_mv):
    recording = read_recording(reference_data(f"ecg/{name}"))
    assert recording.samples_mv.shape == (shape[0], shape[1] or recording.samples_mv.shape[1])
    assert (recording.rate_hz, recording.warnings) == (rate_hz, ())
    counts = recording.channel("V1") / step_mv
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-6)
    assert 0.3 < np.ptp(recording.channel("V1")) < 8
    assert np.isfinite(recording.twelve_leads_mv()).all() == ("bard" not in name)


def test_ludb_is_read_as_its_stored_microvolts():
    folder = reference_data("ecg/ludb/data")
    for header in sorted(folder.glob("*.hea")):
        recording = read_recording(header.with_suffix(""))
        stored = np.fromfile(header.with_suffix(".dat"), "<i2").reshape(5000, 12).T
        assert (recording.channel_names, recording.rate_hz) == (STANDARD_LEADS, 500)
        np.testing.assert_allclose(recording.samples_mv, stored / 1000, err_msg=header.name)


@pytest.mark.parametrize("name", ["10000301", "Test_file1", "Test_file2"])
def test_bare_matrices_in_microvolts(name):
    path = reference_data(f"ecg/paced_12lead/{name}.mat")
    recording = read_recording(path, ReadOptions(map_name="ECG12Lead_bwr"))
    assert (recording.channel_names, recording.rate_hz) == (STANDARD_LEADS, 500)
    np.testing.assert_allclose(recording.samples_mv, scipy.io.loadmat(path)["ECG12Lead_bwr"].T / 1000)


def test_a_bare_matrix_with_no_rate():
    path = reference_data("ecg/ptb_1khz/s0273lre_signal.mat")
    recording = read_recording(path, ReadOptions(rate_hz=1000))
    np.testing.assert_array_equal(recording.twelve_leads_mv(), scipy.io.loadmat(path)["signal"].T)


def test_edgar_files():
    noisy = reference_data("ecgi/bordeaux_tank/noisy_bspm.mat")
    assert read_recording(noisy).samples_mv.shape == (2, 13824)
    beat = read_recording(noisy, ReadOptions(channel_count=128))
    assert (beat.samples_mv.shape, beat.rate_hz, beat.bad_channels) == (
        (128, 673),
        2048,
        ("9", "44", "67", "119"),
    )
    sock = read_recording(reference_data("ecgi/utah_sock_paced/rsm10jan01-cs-0014_feat.mat"))
    assert (sock.samples_mv.shape, sock.rate_hz) == ((490, 625), 1000)
    assert read_surface(reference_data("ecgi/bordeaux_tank/sampleData.mat")).triangles.shape == (252, 3)
