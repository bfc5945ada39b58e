"""The manual's pictures of the application. `./run pictures PATH` takes them in the Slicer at PATH."""

from pathlib import Path

import numpy as np
import slicer

from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.phantom.files import write_label_map
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.scene.display.check import check_picture
from EPStudyLib.ui.session import session
from NoninvasiveMapLib.inference.synthetic import QUICK_ESTIMATE, QUICK_MESH, write_ecg
from Testing.desktop.case import DesktopTest
from Testing.desktop.user import agree

IMAGES = Path(__file__).parents[2] / "docs" / "images"


class Pictures(DesktopTest):
    def take(self, module, *titles):
        for title in titles:
            self.user.page(module, title)
            self.user.wait()
            self.assert_fits(module, title)
            name = f"panel-{module}-{title}".lower().replace(" ", "-")
            self.user.photograph(name)
            self.user.panel.grab().save(str(IMAGES / f"{name}.png"))

    def test_ep_study(self):
        user, files = self.user, write_patient(synthetic_patient(), self.folder)
        user.drop([files.export, files.segmentation], agree)
        self.take("EPStudy", "Load")
        user.click(user.page("EPStudy", "Load").ui.loadButton)
        self.take("EPStudy", "Fuse")
        study = session().study
        save_figure(check_picture(study), IMAGES / "check-picture.png", dpi=110)
        user.click(user.page("EGMDuration", "Measure").ui.applyButton)
        self.take("EGMDuration", "Measure")
        user.choose(user.page("EPStudy", "Show").ui.mapBox, "bipolar_mv")
        self.take("EPStudy", "Show", "Wall")
        user.page("EPStudy", "Review")
        with session().changing():
            session().views.select(study, int(np.nanargmax(study.point_values()["egm_duration_ms"])))
        user.wait()
        slicer.util.mainWindow().grab().save(str(IMAGES / "workstation.png"))
        page = user.page("EPStudy", "Target")
        for button in (*page.picker.buttons[9:11], page.ui.makeButton):
            user.click(button)
        self.take("EPStudy", "Target")
        user.click(page.ui.removeButton)
        figure = user.page("EPStudy", "Figure")
        user.wait()
        while figure.preview.busy:
            user.pause()
        self.take("EPStudy", "Figure")

    def test_egm_duration(self):
        user, truth = self.user, synthetic_patient().truth.abnormal
        user.click(user.page("EPStudy", "Load").ui.syntheticButton)
        for title in ("Measure", "Conduction"):
            user.click(user.page("EGMDuration", title).ui.applyButton)
        self.take("EGMDuration", "Conduction")
        user.click(user.page("EGMDuration", "Review").ui.nextButton)
        self.take("EGMDuration", "Review")
        page = user.page("EGMDuration", "Abnormal potentials")
        user.click(page.ui.starterButton)
        user.click(page.ui.applyButton)
        for index in page.logic.least_certain_first(page.study)[:2]:
            user.click(page.ui.abnormalButton if truth[index] else page.ui.normalButton)
        self.take("EGMDuration", "Abnormal potentials")

    def test_paced_mapping(self):
        user, page = self.user, self.user.page("PacedMapping", "Analyse")
        user.click(page.ui.syntheticButton)
        user.click(page.ui.applyButton)
        true_ms = np.array([site.sqrs_ms for site in pacing_study(synthetic_patient()).truth])
        write_csv({"id": np.array(page.study.points().ids), "sqrs_ms": true_ms}, self.folder / "marks.csv")
        user.click(user.page("PacedMapping", "Review").ui.nextButton)
        self.take("PacedMapping", "Review", "Analyse", "Maps")
        user.click(user.page("PacedMapping", "Agreement").ui.compareButton, path=self.folder / "marks.csv")
        self.take("PacedMapping", "Agreement")

    def test_noninvasive_map(self):
        user, patient, module = self.user, synthetic_patient(), "NoninvasiveMap"
        vest, page = VestPatient(patient.myocardium), user.page(module, "ECG imaging")
        files = vars(vest.write(vest.focal_vt().recording, self.folder))
        for name, path in (
            files | {"heart": write_label_map(patient, self.folder / "heart.seg.nrrd")}
        ).items():
            user.click(getattr(page.ui, f"{name}Button"), path=path)
        user.click(page.ui.imageButton)
        self.take(module, "ECG imaging")

        slicer.mrmlScene.Clear(0)
        ecg, electrodes = write_ecg(patient, self.folder)
        user.click(user.page("EPStudy", "Load").ui.syntheticButton)
        page = user.page(module, "Heart model")
        page.electrodes.choose(electrodes)
        page.guarded(page.draft)(QUICK_MESH)
        user.click(page.ui.prepareButton)
        self.take(module, "Heart model")
        page = user.page(module, "Activation")
        user.click(page.ui.cacheBox)
        page.ecg.choose(ecg)
        page.guarded(page.draft)(QUICK_ESTIMATE)
        user.click(page.ui.estimateButton)
        self.take(module, "Activation")
        user.click(user.page(module, "Comparison").ui.compareButton)
        self.take(module, "Comparison")
