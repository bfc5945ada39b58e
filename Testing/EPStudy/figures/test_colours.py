from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import (
    MISSING_GREY,
    PALETTES,
    colour_limits,
    colour_table,
    colour_ticks,
    colours_at,
    segment_colours,
)
from EPStudyLib.records.quantity import ACTIVATION, AHA_SEGMENT, BIPOLAR
from Testing.support.pixels import GREY, PURPLE, RED


def test_clinical_voltage_runs_from_red_to_purple_and_clamps():
    table = colour_table(BIPOLAR, "clinical", (0.5, 1.5))
    colours = colours_at(np.array([0.0, 0.5, 1.5, 9.0, np.nan]), table, (0.5, 1.5))
    np.testing.assert_allclose(255 * colours, [RED, RED, PURPLE, PURPLE, GREY])
    reverse = colour_table(replace(BIPOLAR, scale="high_is_red"), "clinical", (0.5, 1.5))
    np.testing.assert_array_equal(reverse, table[::-1])


def test_the_colourblind_scale_can_be_read_by_lightness_alone():
    lightness = colour_table(BIPOLAR, "colourblind", (0.5, 1.5))[::8] ** 2.2 @ (0.2126, 0.7152, 0.0722)
    assert np.all(np.diff(lightness) < 0)


@pytest.mark.parametrize("palette", PALETTES)
@pytest.mark.parametrize("scale", ["low_is_red", "cyclic", "segments"])
def test_no_value_looks_missing(palette, scale):
    table = colour_table(replace(BIPOLAR, scale=scale), palette, (0, 1))
    assert np.linalg.norm(table - MISSING_GREY, axis=1).min() > 0.12


@pytest.mark.parametrize("palette", PALETTES)
def test_cyclic_ends_meet(palette):
    table = colour_table(replace(ACTIVATION, scale="cyclic"), palette, (0, 1))
    assert np.abs(table[0] - table[-1]).max() < 0.03


@pytest.mark.parametrize("palette", PALETTES)
def test_each_segment_has_its_own_colour(palette):
    labels = np.arange(1.0, 18)
    limits = colour_limits(AHA_SEGMENT, labels)
    colours = colours_at(labels, colour_table(AHA_SEGMENT, palette, limits), limits)
    np.testing.assert_array_equal(colours, segment_colours(palette))
    assert len(np.unique(colours, axis=0)) == 17


def test_isochrones_and_their_labels_fall_on_whole_steps():
    isochrones = replace(ACTIVATION, step=10)
    limits = colour_limits(isochrones, np.array([-13, 41, np.nan]))
    assert limits == (-20, 50)
    assert len(colour_table(isochrones, "clinical", limits)) == 7
    assert np.all(colour_ticks(isochrones, limits) % 10 == 0)


@given(st.lists(st.floats(-1e4, 1e4, width=32) | st.sampled_from([np.nan, np.inf])), st.sampled_from([0, 5]))
def test_fitted_limits_differ_and_hold_the_data(values, step):
    low, high = colour_limits(replace(ACTIVATION, step=step), np.array(values))
    assert low < high
    assert all(low - 1e-2 <= value <= high + 1e-2 for value in values if np.isfinite(value))


def test_an_unknown_palette_is_refused():
    with pytest.raises(InputError, match="colourblind"):
        colour_table(BIPOLAR, "jet", (0, 1))
