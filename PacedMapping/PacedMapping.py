"""The Paced Mapping module of 3D Slicer."""

from typing import ClassVar

from EPStudyLib.ui.module import Module, ModuleLogic, ModuleWidget, SelfTest


class PacedMapping(Module):
    title = "Paced Mapping"
    help_text = (
        "Turns the 12-lead ECGs of a pace map into maps of the stimulus-to-QRS delay, the correlation "
        "gradient and the match with a VT (Hoyland et al. 2020). Load the pace map in EP Study, click "
        "<b>Analyse</b>, then check the least confident sites under <b>Review</b>. To try it without data, "
        "click <b>Try the synthetic pace map</b>."
    )
    followers = ("PacedMappingLib.scene.side_by_side:give_way",)


class PacedMappingWidget(ModuleWidget):
    pages: ClassVar = {
        "Analyse": "PacedMappingLib.ui.analyse:AnalysePage",
        "Maps": "PacedMappingLib.ui.maps:MapsPage",
        "Review": "PacedMappingLib.ui.review:ReviewPage",
        "Agreement": "PacedMappingLib.ui.agreement:AgreementPage",
    }


class PacedMappingLogic(ModuleLogic):
    implementation = "PacedMappingLib.logic:PaceLogic"


class PacedMappingTest(SelfTest):
    def test_map_and_reject(self) -> None:
        page = self.page("PacedMapping", "Analyse")
        page.guarded(page.load_synthetic)(12)
        page.session.runner.wait()
        self.click(page.ui.applyButton)
        study = page.study
        self.assertIn("vt_match_percent", study.surface().arrays)
        self.assertTrue(study.find("pace.side_by_side.3").GetDisplayVisibility())
        review = self.page("PacedMapping", "Review")
        self.click(review.ui.nextButton)
        self.click(review.ui.excludeButton)
        self.assertEqual(page.logic.listing(study)["reason"][0], "Rejected by hand.")
        self.assertEqual(len(page.session.views.signals.traces.lanes_mv), 12)
