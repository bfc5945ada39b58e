import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from EPStudyLib.errors import InputError
from EPStudyLib.io import read_recording
from EPStudyLib.io.carto.ecg import parse_signal_file
from EPStudyLib.io.carto.fixed_width import parse_fixed_width
from Testing.support.carto_files import corrupted, counts, signal_file
from Testing.support.read_notices import codes
from Testing.support.reference import reference_data

FIELDS = ["{:<30}", "{:>10}", "{:<9}"]


def body(table, field, line_end="\n"):
    return "".join("".join(map(field.format, row)) + line_end for row in table.tolist()).encode()


@settings(max_examples=60)
@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.integers(-9_999_999, 99_999_999)),
    st.sampled_from(FIELDS),
    st.sampled_from(["\n", "\r\n"]),
)
def test_fixed_width_returns_what_was_written(table, field, line_end):
    assert_array_equal(parse_fixed_width(b"head" + body(table, field, line_end), 4, table.shape[1]), table)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("cell", ["", "-", "1 2", "1-2", "--1", "12-", "1.5", "1x", "123456789", "1\0"])
def test_fixed_width_declines_what_is_not_a_short_integer(field, cell):
    assert parse_fixed_width(body(np.array([["1", "2"], [cell, "3"]], object), field), 0, 2) is None


@pytest.mark.parametrize("field", FIELDS)
def test_whatever_corrupted_table_is_accepted_agrees_with_plain_splitting(field):
    content, accepted = body(counts(0, "abc", 4), field), 0
    for damaged in (corrupted(content, seed) for seed in range(1500)):
        if (table := parse_fixed_width(damaged, 0, 3)) is not None:
            accepted += 1
            assert table.ravel().tolist() == list(map(int, damaged.split()))
    assert accepted > 10


@pytest.mark.parametrize("field", ["{:<30}", "{} ", "{}\t"])
def test_any_spacing_and_an_extra_header_line(field):
    text = signal_file(counts(1), field=field).replace("Unipolar", "Filter = on\nUnipolar").rstrip()
    assert_array_equal(parse_signal_file(text.encode()).counts, counts(1))


def test_blank_and_touching_fields_are_cut_at_the_header_columns():
    text = signal_file(np.array([["1", "", "3"], ["-12345", "-12345", "6"]]), "ABC", field="{:<6}")
    assert_array_equal(parse_signal_file(text.encode()).counts, [[1, np.nan, 3], [-12345, -12345, 6]])


def test_a_cut_inside_a_row_is_noticed():
    with pytest.raises(InputError, match="cut short"):
        parse_signal_file(signal_file(np.full((3, 2), 1234), "AB")[:-40].encode())


def test_real_lone_signal_file():
    path = reference_data("maps/carto_fragments/ECG_Export_v4.0.txt")
    recording = read_recording(path)
    assert_allclose(recording.samples_mv, np.loadtxt(path, skiprows=4).T * 0.003)
    assert (recording.bipolar_channel, recording.rate_hz, recording.warnings) == ("20A_3-4", 1000, ())
    assert np.ptp(recording.channel("20A_3-4")) == pytest.approx(0.99, abs=0.005)
    assert np.isfinite(recording.twelve_leads_mv()).all()


def test_lone_file_without_a_bipole_says_so(tmp_path):
    channels = ("AVR", "CS1", "CS1")
    (tmp_path / "a").write_text(signal_file(counts(0, channels), channels, version="4.1"))
    recording = read_recording(tmp_path / "a")
    assert (recording.channel_names, recording.bipolar_channel) == (("aVR", "CS1", "CS1 (2)"), None)
    assert codes(recording) == ["signal_file_short", "bipole_unknown"]
