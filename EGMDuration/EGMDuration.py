"""The EGM Duration module of 3D Slicer."""

from typing import ClassVar

from EPStudyLib.ui.module import Module, ModuleLogic, ModuleWidget, SelfTest


class EGMDuration(Module):
    title = "EGM Duration"
    help_text = (
        "Measures the duration of each bipolar electrogram from its sliding standard deviation "
        "(Masjedi et al. 2021), and maps it beside the voltage. Load a study in EP Study, "
        "click <b>Measure</b>, then check and correct single points under <b>Review</b>. "
        "<b>Abnormal potentials</b> classifies the electrograms (Baldazzi et al. 2019) and learns from your "
        "labels. Its starter model knows only simulated electrograms, and runs only if you choose it."
    )


class EGMDurationWidget(ModuleWidget):
    pages: ClassVar = {
        "Measure": "EGMDurationLib.ui.measure:MeasurePage",
        "Review": "EGMDurationLib.ui.review:ReviewPage",
        "Conduction": "EGMDurationLib.ui.conduction:ConductionPage",
        "Abnormal potentials": "EGMDurationLib.ui.abnormal:AbnormalPage",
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
        self.assertIn("Sliding SD", review.session.views.signals.traces.lanes_mv)
        abnormal = self.page("EGMDuration", "Abnormal potentials")
        self.click(abnormal.ui.starterButton)
        self.click(abnormal.ui.applyButton)
        self.assertIn("Starter model", abnormal.ui.caveatLabel.text)
        self.click(abnormal.ui.abnormalButton)
        self.assertEqual(list(abnormal.logic.labels(study).values()), [True])
