import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings


@pytest.mark.parametrize("value", [-1.0, float("nan"), float("inf")])
def test_a_value_out_of_range_names_its_flag(value):
    with pytest.raises(InputError, match="--fill-mm"):
        InterpolationSettings(fill_mm=value)


def test_saved_settings_load_with_fields_added_or_removed():
    assert InterpolationSettings.from_dict({"fill_mm": 7.0, "gone": 1}) == InterpolationSettings(fill_mm=7.0)
