import json
import pkgutil

import pytest

from Testing.support.interface import PINNED, breaks, present_interface


def test_every_released_function_and_flag_still_works():
    assert breaks(json.loads(PINNED.read_text("utf-8")), present_interface()) == []


def test_additions_are_pinned():
    assert json.loads(PINNED.read_text("utf-8")) == present_interface(), (
        "Run: python -m Testing.support.interface"
    )


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        (["a", "b?", "d?", "*c?"], False),
        (["a?", "b?", "c?"], False),
        (["b?", "a", "*c?"], True),
        (["a", "*b?", "*c?"], True),
        (["a", "b?"], True),
        (["a", "b?", "*c"], True),
    ],
)
def test_what_counts_as_a_break(now, is_break):
    assert bool(breaks({"f": ["a", "b?", "*c?"]}, {"f": now})) == is_break


@pytest.mark.parametrize(
    "name",
    [
        "EGMDurationLib.duration:duration_trace",
        "EGMDurationLib.trace_plot:trace_figure",
        "EPStudyLib.geometry.transfer:carry_values",
        "EPStudyLib.phantom:LeadField",
        "EPStudyLib.phantom:standard_electrodes_mm",
        "EPStudyLib.phantom:twelve_leads_mv",
        "EPStudyLib.records.quantity:BIPOLAR",
        "EPStudyLib.scene.display:show_quantity",
        "NoninvasiveMapLib.model.mesh_files:read_tetrahedra",
        "NoninvasiveMapLib.logic.ecgi:EcgiLogic",
        "NoninvasiveMapLib.ecgi.imaging:image_heart",
        "NoninvasiveMapLib.inference.paper:estimate_as_published",
    ],
)
def test_what_the_first_manual_imported_is_still_there(name):
    assert pkgutil.resolve_name(name)
