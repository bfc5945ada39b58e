"""What is on show belongs together, and can be read, after a change of scene, study or fit."""

import numpy as np
import pytest
import slicer

from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study
from EPStudyLib.records.quantity import FUSION_RESIDUAL
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import write_table
from EPStudyLib.scene.study import MAP
from PacedMappingLib.logic import PaceLogic
from Testing.EPStudy.ui.test_panels import fused  # noqa: F401
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


def test_a_second_scene_hides_the_first_patient(app, fused, tmp_path):
    scene, session = fused.scene, app.page("EPStudy", "Show").session
    save_scene(scene, tmp_path / "scene.mrb")
    scene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(tmp_path))
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), False, None)
    app.pause()
    drawn = [own for own in session.studies() if own.find(appearance.shown(own)[0]).GetDisplayVisibility()]
    assert len(session.studies()) == 2 and drawn == [session.study]


def test_a_map_that_was_withheld_comes_back(app, fused):
    StudyLogic(fused.scene).show(fused, FUSION_RESIDUAL.name, role=MAP, polar=False)
    app.pause()
    matrix = fused.find(schema.FUSION).GetMatrixTransformToParent()
    matrix.SetElement(0, 3, matrix.GetElement(0, 3) + 40)
    fused.find(schema.FUSION).SetMatrixTransformToParent(matrix)
    app.pause()
    assert appearance.shown(fused) == (MAP, "")
    app.click(app.widget("EPStudy").frame.ui.undoButton)
    app.pause()
    assert appearance.shown(fused) == (MAP, FUSION_RESIDUAL.name)


def test_the_slice_returns_to_the_chosen_point(app, fused, patient):
    page = app.page("EPStudy", "Review")
    with page.session.changing():
        other = StudyLogic(fused.scene).add(choose_map(patient.study))
        page.select(int(fused.points().positions_mm[:, 2].argmin()))
    axial = fused.scene.GetSingletonNode("Red", "vtkMRMLSliceNode")
    level_mm = axial.GetSliceOffset()
    app.choose_study(other)
    assert abs(axial.GetSliceOffset() - level_mm) > 5
    app.choose_study(fused)
    assert page.study == fused and axial.GetSliceOffset() == pytest.approx(level_mm, abs=0.01)


def test_a_sorted_table_keeps_its_headings_and_one_number_of_decimals(app):
    import qt

    from EPStudyLib.ui.widgets import RowTable

    holder, times_ms = qt.QWidget(), np.array([6.0, -24.0, np.nan, 113.0])
    table = RowTable(holder, lambda row: None)
    table.show({"Point": np.arange(4), "Bipolar voltage (mV)": np.ones(4), "Time": times_ms}, 0)
    holder.setFixedWidth(300)
    holder.show()
    header = unwrap(table.view).horizontalHeader()
    header.sectionClicked.emit(1)
    app.pause()
    assert all(header.sectionSize(n) >= header.sectionSizeHint(n) for n in range(3))
    assert [table.view.item(row, 2).text() for row in range(4)] == ["6.0", "-24.0", "", "113.0"]
    holder.hide()


def test_a_missing_number_is_an_empty_cell(app):
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTableNode")
    write_table(node, {"area_cm2": np.array([9.341, np.nan, 10.0])})
    assert [node.GetCellText(row, 0) for row in range(3)] == ["9.34", "", "10"]


def test_a_filtered_pace_site_is_not_rejected_by_hand(app, patient):
    page, scene = app.page("PacedMapping", "Review"), slicer.mrmlScene
    with page.session.changing():
        study = StudyLogic(scene).add(choose_map(pacing_study(patient, site_count=12).study, PACE_MAP))
        page.session.choose(PaceLogic(scene).analyse(study).run())
    slider = page.ui.distance_mmSlider
    slider.setValues(slider.minimum, (slider.minimum + slider.maximum) / 2)
    app.pause()
    values, is_filtered = study.point_values(), np.isin(study.points().ids, list(study.filtered()))
    assert is_filtered.any() and not values["manual"].any() and not values["accepted"][is_filtered].any()
    listing = PaceLogic(scene).listing(study)
    assert set(listing["reason"][is_filtered[listing["index"]]]) == {"Left out by a filter."}
    assert (page.rows(study)[1]["By"] == "filter").sum() == is_filtered.sum()
