"""The EGM Duration module of 3D Slicer."""

from typing import ClassVar

from EPStudyLib.ui.module import Module, ModuleLogic, ModuleWidget, SelfTest


class EGMDuration(Module):
    title = "EGM Duration"
    help_text = (
        "Measures the duration of each bipolar electrogram from its sliding standard deviation "
        "(Masjedi et al. 2021), and maps it beside the voltage. Load a study in EP Study, "
        "click <b>Apply</b>, then check and correct single points under <b>Review</b>."
    )


class EGMDurationWidget(ModuleWidget):
    pages: ClassVar = {
        "Measure": "EGMDurationLib.ui.measure:MeasurePage",
        "Review": "EGMDurationLib.ui.review:ReviewPage",
    }


class EGMDurationLogic(ModuleLogic):
    implementation = "EGMDurationLib.logic:DurationLogic"


class EGMDurationTest(SelfTest):
    def test_measure_and_exclude(self) -> None:
        study = self.synthetic_study()
        self.click(self.page("EGMDuration", "Measure").ui.applyButton)
        self.assertEqual(study.value("shown"), ["ct", "egm_duration_ms"])
        review = self.page("EGMDuration", "Review")
        self.click(review.ui.nextButton)
        self.click(review.ui.excludeButton)
        self.assertEqual(study.point_values()["egm_status"][0], "excluded")
        self.assertGreater(study.find("chart").GetNumberOfPlotSeriesNodes(), 2)
