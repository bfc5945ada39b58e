import json
from dataclasses import dataclass, field, fields

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from EPStudyLib import codec, controls
from EPStudyLib.notices import Notices, fault
from EPStudyLib.records import Floats, LabelUse, Quantity, RegionSet, Surface, Tissue


@dataclass(frozen=True)
class Small:
    quantity: Quantity
    uses: tuple[LabelUse, ...] = ()
    limits: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    warnings: Notices = ()


@dataclass(frozen=True)
class Large:
    surface: Surface
    rate_hz: float
    names: tuple[str, ...]
    times_ms: Floats | None
    warnings: Notices


MISFIT = fault("misfit", "Mend it with {setting}.", controls.MAP, withholds=["on_ct"])
NUMBERS = st.floats(allow_nan=False)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.text(), st.none() | st.tuples(NUMBERS, NUMBERS), st.none() | st.sampled_from(Tissue))
def test_a_small_record_comes_back_from_json_with_its_types(text, limits, tissue):
    record = Small(
        Quantity(text, text, limits=limits), (LabelUse(1, text, tissue, "name"),), {text: limits}, (MISFIT,)
    )
    read = codec.decode(Small, json.loads(json.dumps(codec.encode(record))))
    assert read == record and read.uses[0].tissue is tissue
    assert vars(read.warnings[0]) == vars(MISFIT)


def test_a_field_that_is_absent_takes_its_default_and_one_that_is_gone_is_passed_over():
    assert codec.decode(Small, {"quantity": {"name": "a", "label": "A"}, "gone": 1}) == Small(
        Quantity("a", "A")
    )


def test_a_record_of_arrays_comes_back_and_shares_their_memory():
    surface = Surface(np.eye(3), np.array([[0, 1, 2]]), {"a.b": np.array([1, np.nan, 3], np.float32)})
    read = codec.from_arrays(Large, codec.as_arrays(Large(surface, 1000.0, ("I", "II"), None, (MISFIT,))))
    assert (
        read.surface.vertices_mm is surface.vertices_mm
        and read.surface.arrays["a.b"] is surface.arrays["a.b"]
    )
    assert [getattr(read, own.name) for own in fields(Large)[1:]] == [1000.0, ("I", "II"), None, (MISFIT,)]
    assert read.warnings[0].withholds == ("on_ct",)


def test_regions_may_overlap_and_leave_unknown_values_out_of_their_means():
    regions = RegionSet(("a", "b", "empty"), np.array([[1, 1, 0], [0, 1, 1], [0, 0, 0]], bool))
    np.testing.assert_array_equal(regions.totals(np.array([1, 2, 4])), [3, 6, 0])
    np.testing.assert_array_equal(
        regions.means(np.array([1, 4, np.nan]), np.array([2, 1, 1])), [2, 4, np.nan]
    )
