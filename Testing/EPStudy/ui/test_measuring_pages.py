"""The sections for regions, lesions and two maps."""

from dataclasses import replace

import numpy as np
import pytest
import slicer

from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import Document, StudyLogic
from EPStudyLib.records import ChamberMap, MappingStudy, Sites
from EPStudyLib.scene.store import schema
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.exact_shapes import cap_mm2, circle, sphere

# ruff: noqa: F811


@pytest.fixture
def atrium(app):
    """A sphere with a ring of lesions, and a later map in which the ring's inside is scar."""
    shell = sphere(3, np.random.default_rng(0))
    is_burnt = shell.vertices_mm[:, 2] > circle(15)[0, 2]
    maps = [
        ChamberMap(name, shell.with_arrays(bipolar_mv=np.where(is_burnt, own_mv, 1.0)))
        for name, own_mv in (("LA", 0.45), ("LA again", 0.1))
    ]
    sites = Sites(tuple(map(str, range(17))), circle(15, 20)[3:], {"force_g": np.arange(17.0)})
    export, page = MappingStudy("", tuple(maps), lesions=sites), app.page("EPStudy", "Show")
    with page.session.changing():
        logic = StudyLogic(slicer.mrmlScene)
        first = logic.add(choose_map(export, "LA", "la"))
        logic.add(choose_map(replace(export, lesions=Sites()), "LA again", "la"))
        page.session.choose(first)
    return page.study


def place(widget, positions_mm):
    for position in positions_mm.tolist():
        widget.currentNode().AddControlPoint(position)


def test_a_region_is_drawn_subtracted_and_undone(app, atrium):
    page = app.page("EPStudy", "Regions")
    place(page.ui.curvePlace, circle(10, 12))
    page.ui.nameEdit.text = "vein"
    app.click(page.ui.addButton)
    assert float(page.table.view.item(1, 1).text()) == pytest.approx(cap_mm2(10) / 100, rel=0.02)
    app.pause()
    assert atrium.find(schema.OVERLAY_LINES).GetPolyData().GetNumberOfLines() > 20
    app.click(page.subtracted.boxes["vein"])
    assert page.table.view.item(1, 0).text() == "vein (subtracted)"
    app.unfold(page.ui.distanceButton)
    place(page.ui.linePlace, circle(20, 2))
    app.click(page.ui.distanceButton)
    assert page.ui.distanceLabel.text.startswith(("Distance 1: 39.9 mm", "Distance 1: 40.0 mm"))
    app.click(page.where.list.boxes["region_vein"])
    app.unfold(page.ui.andButton)
    app.click(page.ui.andButton)
    app.click(page.ui.addButton)
    assert atrium.edits().regions["Region 1"].terms == ["region_vein", "bipolar_mv<0.5"]
    with page.session.changing():
        for _ in range(4):
            Document(atrium).undo()
    app.pause()
    assert page.table.view.rowCount == 1 and atrium.find(schema.OVERLAY_LINES) is None


def test_lesions_take_colours_and_two_maps_are_compared(app, atrium):
    page = app.page("EPStudy", "Lesions")
    app.choose(page.ui.colourBox, "force_g")
    assert "Gaps over 6 mm: 1" in page.ui.resultLabel.text and atrium.find(schema.LESION_COLOURS)
    page.gaps.step(1)
    assert atrium.find(schema.MARKER) and page.sites.view.rowCount == 17
    page = app.page("EPStudy", "Compare")
    page.settings.fields["same_frame"].checked = True
    app.click(page.ui.compareButton)
    new_cm2 = atrium.findings()["remap"].summary["new_scar_cm2"]
    assert new_cm2 == pytest.approx(cap_mm2(15) / 100, rel=0.05)
    assert f"New scar: {new_cm2:.1f} cm²" in page.ui.resultLabel.text


def test_an_earlier_map_is_not_proposed_as_the_later_one(app, atrium):
    page = app.page("EPStudy", "Compare")
    assert page.ui.compareButton.enabled
    with page.session.changing():
        page.session.choose(page.session.studies()[-1])
    app.pause()
    assert page.study != atrium and not page.ui.compareButton.enabled
    app.choose(page.ui.secondBox, atrium.node.GetID())
    assert page.ui.compareButton.enabled
