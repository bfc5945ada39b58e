"""The Non-invasive Map module of 3D Slicer."""

import tempfile
from pathlib import Path
from typing import ClassVar

from EPStudyLib.ui.module import Module, ModuleLogic, ModuleWidget, SelfTest


class NoninvasiveMap(Module):
    title = "Non-invasive Map"
    help_text = (
        "Maps activation without a catheter. <b>ECG imaging</b> needs a vest of electrodes "
        "(Dallet et al. 2016). With a 12-lead ECG, prepare a <b>Heart model</b> from a segmentation, "
        "then estimate the <b>Activation</b> (Khamzin et al. 2023). "
        "<b>Comparison</b> sets the result against a catheter map."
    )


class NoninvasiveMapWidget(ModuleWidget):
    pages: ClassVar = {
        "ECG imaging": "NoninvasiveMapLib.ui.ecgi:EcgiPage",
        "Heart model": "NoninvasiveMapLib.ui.model:ModelPage",
        "Activation": "NoninvasiveMapLib.ui.activation:ActivationPage",
        "Comparison": "NoninvasiveMapLib.ui.comparison:ComparisonPage",
    }


class NoninvasiveMapLogic(ModuleLogic):
    implementation = "NoninvasiveMapLib.logic:ActivationLogic"


class NoninvasiveMapTest(SelfTest):
    def test_prepare_and_estimate(self) -> None:
        from EPStudyLib.phantom import synthetic_patient
        from EPStudyLib.phantom.files import write_label_map
        from NoninvasiveMapLib.inference.synthetic import QUICK_MESH, write_ecg

        patient = synthetic_patient(point_count=10)
        with tempfile.TemporaryDirectory() as folder:
            ecg, electrodes = write_ecg(patient, Path(folder))
            page = self.page("NoninvasiveMap", "Heart model")
            page.heart.choose(write_label_map(patient, Path(folder) / "heart.seg.nrrd"))
            page.electrodes.choose(electrodes)
            page.mesh.show(QUICK_MESH.as_dict())
            page.settings.show({"torso": "infinite"})
            self.click(page.ui.prepareButton)
            page = self.page("NoninvasiveMap", "Activation")
            self.click(page.ui.cacheBox)
            page.ecg.choose(ecg)
            page.settings.show({"rhythm": "intrinsic", "ensemble_size": 2})
            self.click(page.ui.estimateButton)
        self.assertEqual(page.study.value("shown"), ["activation", "activation_ms"])
        self.assertGreater(page.logic.result(page.study).ecg_correlation, 0.8)
