"""The Target tab lists a target's pieces, and exports on a doubt only once that is accepted."""

import pydicom

from EPStudyLib.logic import StudyLogic
from EPStudyLib.records import Volume
from Testing.EPStudy.ui.test_result_pages import fused  # noqa: F401
from Testing.support import hearts, planning
from Testing.support.desktop import widgets
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


def test_doubts_of_the_target_and_of_its_placing_stop_the_export(app, fused, patient, tmp_path):
    page, heart = app.page("EPStudy", "Target"), patient.anatomy.heart
    elsewhere = Volume(heart.voxels, hearts.pose((0, 0, 0), (0, 0, 9)) @ heart.index_to_ras)
    planning.write_series(tmp_path / "ct", elsewhere, outside_hu=-80)
    for number in (5, 11, 13):
        app.click(page.picker.buttons[number - 1])
    app.click(page.ui.makeButton)
    app.unfold(page.ui.dicomButton)
    assert "Pieces: 2" in page.ui.resultLabel.text

    def write():
        widgets.FileDialog.answers[:] = [str(tmp_path / "ct"), str(tmp_path)]
        unwrap(page.ui.dicomButton).click()
        page.session.runner.wait()

    write()
    (refusal,) = app.problems()
    assert "target_remote_pieces,placing_off" in refusal and not list(tmp_path.glob("EPMapping*"))
    with page.session.changing():
        StudyLogic(fused.scene).accept(fused, "target_remote_pieces", "placing_off")
    write()
    told = pydicom.dcmread(tmp_path / "EPMapping-dicom" / "target.dcm").StructureSetDescription
    assert "(target_remote_pieces)" in told and "(placing_off)" in told
