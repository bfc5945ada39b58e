"""The main job, and what only the real application can show. `./run desktop PATH` runs this in Slicer."""

import importlib
import logging
import os
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

import ctk
import numpy as np
import qt
import slicer
from PIL import Image
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.notices import doubt, note
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.records import transform_points
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.ui import layouts
from EPStudyLib.ui.arrangements import WORKSTATION
from EPStudyLib.ui.finding import bring_into_sight
from EPStudyLib.ui.session import session
from Testing.desktop.case import MODULES, WIDEST_PX, DesktopTest, logged_errors
from Testing.desktop.measuring import Measuring  # noqa: F401
from Testing.desktop.user import agree, choose_reader, reply

CT = "anatomy/totalseg_s0327/ct327_seg_pred.nrrd"
_VARIABLE = "EPMAP_REFERENCE_DATA"


def reference(relative):
    root = os.environ.get(_VARIABLE)
    if not root or not (path := Path(root) / relative).exists():
        raise unittest.SkipTest(f"It needs {relative}, from the folder that {_VARIABLE} names.")
    return path.resolve()


def camera():
    return slicer.app.layoutManager().threeDWidget(0).threeDView().cameraNode().GetCamera()


def view_pixels(path):
    view = slicer.app.layoutManager().threeDWidget(0).threeDView()
    view.forceRender()
    view.grab().save(str(path))
    return np.array(Image.open(path).convert("RGB").resize((200, 200)), float)


class MainJob(DesktopTest):
    def test_from_a_drop_to_a_figure(self):
        user, files = self.user, write_patient(synthetic_patient(point_count=400), self.folder)
        slicer.util.selectModule("Data")
        user.clicks, frame = 0, slicer.util.getModuleWidget("EPStudy").frame
        user.drop([files.export, files.segmentation], agree)
        user.photograph("dropped")
        user.click(frame.pages["Load"].ui.loadButton)
        study = session().study
        self.assert_shows_the_scar(study)
        user.photograph("fused")
        user.click(frame.sections["Figure"])
        figure = frame.pages["Figure"]
        user.click(figure.maps.boxes["activation_ms"])
        while figure.preview.busy:
            user.pause()
        self.assertTrue(user.sees(figure.ui.pictureLabel) and "Activation" in figure.ui.captionLabel.text)
        user.photograph("preview")
        user.click(figure.ui.saveButton, path=self.folder / "figure.png")
        print(f"{user.clicks} clicks", end=" ... ", file=sys.__stdout__)
        self.assertLessEqual(user.clicks, 12)
        self.assertEqual(study.settings(Recipe).show, "bipolar_mv,activation_ms")
        self.assertGreater(np.array(Image.open(self.folder / "figure.png").convert("HSV"))[..., 1].mean(), 20)

        user.click(frame.sections["Review"])
        review, before_mv = frame.pages["Review"].ui, study.surface("ct").arrays["bipolar_mv"].copy()
        user.click(review.nextButton)
        user.click(review.excludeButton)
        self.assertEqual(len(study.edits().excluded), 1)
        self.assertFalse(np.array_equal(study.surface("ct").arrays["bipolar_mv"], before_mv, equal_nan=True))
        user.click(frame.ui.undoButton)
        np.testing.assert_array_equal(study.surface("ct").arrays["bipolar_mv"], before_mv)
        with session().changing():
            layouts.present(study)  # The heart has turned to that point.

        user.click(frame.ui.saveButton, path=self.folder / "study")
        slicer.mrmlScene.Clear(0)
        user.drop(self.folder / "study.mrb", agree)
        self.assert_shows_the_scar(session().study)
        user.photograph("reopened")

    def assert_shows_the_scar(self, study):
        self.assertEqual(study.value(schema.SHOWN), ["ct", "bipolar_mv"])
        self.assertEqual(slicer.app.layoutManager().layout, WORKSTATION)
        middle = view_pixels(self.folder / "view.png")[60:140, 60:140]
        self.assertGreater(np.mean(middle[..., 0] > middle[..., 2] + 100), 0.15, "The scar does not face us.")
        self.assertTrue(self.user.sees(session().views.bullseye.canvas))
        cut = slicer.app.layoutManager().sliceWidget("Red").sliceLogic()
        heights_mm = study.surface("ct").vertices_mm[:, 2]
        self.assertTrue(heights_mm.min() < cut.GetSliceOffset() < heights_mm.max())
        self.assertIsNotNone(cut.GetBackgroundLayer().GetVolumeNode())


class Panels(DesktopTest):
    def test_an_error_in_the_log_would_be_seen(self):
        logging.error("This error is a test.")
        slicer.mrmlScene.AddNewNodeByClass("ThisErrorIsATestToo")
        self.user.pause()
        self.assertEqual(len(logged_errors()), self._logged + 2)
        self._logged += 2

    def test_every_section_fits(self):
        self.synthetic_study()
        for module in MODULES:
            for title in self.user.frame(module).pages:
                with self.subTest(f"{module}, {title}"):
                    page = self.user.page(module, title)
                    self.assert_fits(module, title)
                    self.user.photograph(f"{module}-{title}")
                    folds = page.widget.findChildren(ctk.ctkCollapsibleGroupBox)
                    closed = [fold for fold in folds if fold.collapsed]
                    for fold in closed:
                        fold.collapsed = False
                    self.user.pause(0.1)
                    width_px = self.user.panel.minimumSizeHint.width()
                    self.user.photograph(f"{module}-{title}-unfolded", page.widget)
                    for fold in closed:
                        fold.collapsed = True
                    self.assertLessEqual(width_px, WIDEST_PX)

    def test_removing_a_segmentation_logs_no_error_and_leaves_no_item(self):
        study, page = self.synthetic_study(), self.user.page("EPStudy", "Target")
        tree = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(slicer.mrmlScene)
        for button in (page.picker.buttons[10], page.ui.makeButton):
            self.user.click(button)
        name = study.find(schema.TARGET).GetName()
        self.assertTrue(tree.GetItemByName(name))
        self.user.click(page.ui.removeButton)
        self.assertFalse(tree.GetItemByName(name))

    def test_progress_and_cancel_are_in_sight(self):
        user, ui = self.user, self.user.frame("EPStudy").ui
        load = user.page("EPStudy", "Load").ui
        bring_into_sight(load.lesionsPath, 0)  # With its fold open, the panel scrolls.
        user.click(load.syntheticButton, wait=False)
        bar = user.scroll_area.verticalScrollBar()
        user.pause(0.1)
        for place in (0, bar.maximum):
            bar.value = place
            self.assertTrue(user.sees(ui.progressBar) and user.sees(ui.cancelButton))
        self.assertGreater(bar.value, 0)
        user.photograph("progress")
        user.click(ui.cancelButton, wait=False)
        self.assertFalse(session().runner.busy or session().studies() or ui.cancelButton.visible)
        slicer.util.selectModule("Models")
        self.assertFalse(ui.pinned.visible)

    def test_a_fault_is_in_sight_and_can_be_overruled(self):
        study, user, moved = self.synthetic_study(), self.user, vtkMatrix4x4()
        many = [
            make(f"made_up_{n}", f"<b>Notice</b> {n}. " * 12) for n in range(15) for make in (doubt, note)
        ]
        study.set_notices("test", [own.changed(wording=f"{own} {own.severity}") for own in many])
        study.find(schema.FUSION).GetMatrixTransformToParent(moved)
        moved.SetElement(0, 3, moved.GetElement(0, 3) + 40)
        study.find(schema.FUSION).SetMatrixTransformToParent(moved)
        user.wait()
        self.assertTrue(study.withheld(ON_CT))
        self.assert_fault_is_always_in_sight()
        user.photograph("many-notices")
        user.click(self.row("fault")["mend"])
        self.assertTrue(user.sees(user.frame("EPStudy").pages["Fuse"].ui.acceptBox))
        user.answers.append(reply(qt.QMessageBox.Ok))
        user.click(self.row("fault")["accept"])
        self.assertFalse(study.withheld(ON_CT))
        user.frame("EPStudy").ui.noticeArea.ensureWidgetVisible(self.row("accepted")["accept"])
        user.click(self.row("accepted")["accept"])
        self.assertTrue(study.withheld(ON_CT) and user.sees(self.row("fault")["label"]))

    def test_turning_the_heart_moves_no_site_and_no_landmark(self):
        study, user = self.synthetic_study(), self.user
        user.click(user.page("EPStudy", "Fuse").ui.landmarksBox)
        cases = (("Fuse", schema.LANDMARKS, "resetButton"), ("Show", schema.LESION_MARKUPS, "restoreButton"))
        for title, role, undo in cases:
            ui, before_mm = user.page("EPStudy", title).ui, read_markups(study.find(role)).positions_mm
            centre_mm = study.world_surface().vertices_mm.mean(axis=0)
            outermost_mm = before_mm[np.linalg.norm(before_mm - centre_mm, axis=1).argmax()]

            def drag(role=role, before_mm=before_mm, at_mm=outermost_mm, centre_mm=centre_mm):
                """How far a point moved, and how far the camera."""
                eye_mm = centre_mm + 250 * (at_mm - centre_mm) / np.linalg.norm(at_mm - centre_mm)
                camera().SetPosition(*eye_mm)
                camera().SetFocalPoint(*centre_mm)
                camera().SetClippingRange(50, 500)
                user.drag(at_mm, (25, 10))
                after_mm = read_markups(study.find(role)).positions_mm
                return np.abs(after_mm - before_mm).max(), np.linalg.norm(camera().GetPosition() - eye_mm)

            moved_mm, turned_mm = drag()
            self.assertEqual(moved_mm, 0, role)
            self.assertGreater(turned_mm, 10, role)
            user.click(ui.unlockBox)
            self.assertGreater(drag()[0], 2, f"The drag does not start on the {role}.")
            user.photograph(f"dragged-{title}")
            user.click(getattr(ui, undo))
            np.testing.assert_allclose(read_markups(study.find(role)).positions_mm, before_mm, atol=1e-3)

    def test_undo_and_redo_an_exclusion(self):
        study, user = self.synthetic_study(), self.user
        user.click(user.page("EGMDuration", "Measure").ui.applyButton)
        review, ui = user.page("EGMDuration", "Review").ui, user.frame("EGMDuration").ui
        user.click(review.nextButton)
        steps = [
            (lambda: user.click(review.excludeButton), True),
            (lambda: user.click(ui.undoButton), False),
            (lambda: user.click(ui.redoButton), True),
            (lambda: user.press(qt.Qt.Key_Z, qt.Qt.ControlModifier), False),
        ]
        for number, (step, is_excluded) in enumerate(steps):
            step()
            self.assertEqual(study.point_values()["egm_status"][0] == "excluded", is_excluded, number)


class RealData(DesktopTest):
    def carto_zip(self):
        export = next(reference("maps/carto_study").glob("Export*"))
        return shutil.make_archive(self.folder / "export", "zip", export.parent, export.name)

    def assert_carto_is_loaded(self):
        study = session().study
        self.assertEqual((study.name, len(study.points()), len(study.lesions())), ("2-Map", 2, 22))
        self.assertEqual(nodes_of_class(slicer.mrmlScene, "vtkMRMLTextNode"), [])

    def test_add_data_takes_an_export_whole(self):
        archive, any_data = self.carto_zip(), choose_reader("Any Data")
        ways = {
            "a zip that Slicer unpacks": (archive, any_data, reply(qt.QMessageBox.Yes), agree),
            "a zip": (archive, any_data, reply(qt.QMessageBox.No), agree),
            "a folder": (next(reference("maps/carto_study").glob("Export*")), any_data, agree),
        }
        for name, way in ways.items():
            with self.subTest(name):
                slicer.mrmlScene.Clear(0)
                self.user.drop(*way)
                self.assertEqual(len(session().studies()), 1)
                self.assert_carto_is_loaded()

    def test_another_patients_map_is_refused_in_sight(self):
        ct, study = reference(CT), self.open_file(reference("maps/lv_voltage/EAM.vtk"))
        ui = self.user.page("EPStudy", "Fuse").ui
        self.user.choose(ui.chamberBox, "lv")
        self.fuse_with(ct)
        self.user.photograph("refused")
        self.assertTrue(study.withheld(ON_CT))
        self.assertNotIn(" mm", ui.fitLabel.text)
        self.assert_fault_is_always_in_sight()
        self.user.page("EPStudy", "Fuse")
        self.user.answers.append(reply(qt.QMessageBox.Ok))
        self.user.click(self.row("fault")["accept"])
        residual_mm = np.nanmedian(np.abs(study.surface().arrays["fusion_residual_mm"]))
        self.assertAlmostEqual(
            study.findings()["fusion"].summary["median_residual_mm"], residual_mm, delta=0.3
        )
        self.assertIn("left ventricle", ui.fitLabel.text)

    def test_the_walk(self):
        user, ct, made = self.user, reference(CT), self.folder / "made"
        generator, archive = reference("../generators/realistic_maps.py"), self.carto_zip()

        ui = user.page("EPStudy", "Fuse").ui
        user.click(ui.segmentationButton, path=ct)
        user.click(ui.heartButton)
        self.assertAlmostEqual(session().study.findings()["anatomy"].summary["lv_volume_ml"], 127, delta=13)
        user.photograph("ct")

        user.drop(archive, agree)
        self.assert_carto_is_loaded()
        user.photograph("carto")
        self.assertIsNone(session().study.chamber_choice().chamber)  # Nothing in this export names it.
        user.click(self.row("fault")["mend"])
        self.assertTrue(user.sees(ui.chamberBox) and ui.chamberBox.enabled)

        labels = "lv=46,myocardium=44,rv=48,aorta=7"
        subprocess.run([sys.executable, generator, ct, made, "--labels", labels], check=True)
        user.click(user.page("EPStudy", "Load").ui.exportFolderButton, path=made / "map")
        study = session().study
        self.fuse_with(ct)
        user.photograph("fused")
        self.assertEqual([own.code for own in study.notices() if own.is_fault], [])
        self.assertIn("left ventricle", ui.fitLabel.text)
        truth = np.loadtxt(made / "truth.csv", delimiter=",", skiprows=1)
        truth = truth[[int(name) - 1 for name in study.points().ids]]
        placed_mm = transform_points(study.map_to_world(), study.points().positions_mm)
        errors_mm = np.linalg.norm(placed_mm - truth[:, 1:4] * (-1, -1, 1), axis=1)[truth[:, 4] == 1]
        print(f"median error {np.median(errors_mm):.1f} mm", end=" ... ", file=sys.__stdout__)
        self.assertLess(np.median(errors_mm), 8)  # The map is warped by up to 5 mm and scaled by up to 15 %.

        user.click(user.page("EPStudy", "Figure").ui.saveButton, path=self.folder / "figure.png")
        picture = Image.open(self.folder / "figure.png").convert("RGB")
        if kept := os.environ.get("EPMAP_DESKTOP_PICTURES"):
            picture.save(Path(kept) / "figure.png")
        hue, saturation, _ = np.moveaxis(np.array(picture.convert("HSV")) / 255, -1, 0)
        red = (saturation > 0.6) & (np.abs(hue - 0.5) > 0.46)
        purple = (saturation > 0.6) & (np.abs(hue - 0.78) < 0.06)
        for colour in (red, purple):  # Scar and healthy wall, in two 3D views and the polar plot.
            panels = np.array_split(colour[: round(0.75 * len(colour))], 3, axis=1)  # Above the colour bar.
            self.assertGreater(min(panel.mean() for panel in panels), 0.01)

        names, pose, segments = (
            [own.name for own in session().studies()],
            study.map_to_world(),
            study.surface("ct"),
        )
        carto = next(own for own in session().studies() if own.name == "2-Map")
        carto.find(schema.LESION_MARKUPS).SetLocked(False)  # As in the scenes of earlier versions.
        pixels = view_pixels(self.folder / "view.png")
        self.assertGreater(np.mean(pixels[..., 0] > pixels[..., 2] + 100), 0.01, "No scar is on show.")
        self.assertTrue(slicer.util.saveScene(str(self.folder / "scene.mrb")))
        slicer.mrmlScene.Clear(0)
        user.pause()
        self.assertEqual(session().studies(), [])
        user.drop(self.folder / "scene.mrb", agree)
        user.page("EPStudy", "Show")
        self.assertEqual([own.name for own in session().studies()], names)
        study, carto = session().study, session().studies()[names.index("2-Map")]
        np.testing.assert_allclose(study.map_to_world(), pose, atol=1e-4)
        for name in ("bipolar_mv", "aha_segment"):
            np.testing.assert_array_equal(study.surface("ct").arrays[name], segments.arrays[name])
        changes = np.abs(view_pixels(self.folder / "view.png") - pixels).max(axis=-1)
        self.assertLess(np.mean(changes > 60), 0.01, "The heart looks different once it is reopened.")
        self.assertLess(np.linalg.norm(camera().GetFocalPoint() - segments.vertices_mm.mean(axis=0)), 25)
        self.assertEqual((len(carto.lesions()), carto.find(schema.LESION_MARKUPS).GetLocked()), (22, 1))


class SelfTests(DesktopTest):
    def run_self_test(self, module):
        getattr(importlib.import_module(module), f"{module}Test")().runTest()

    def test_ep_study(self):
        self.run_self_test("EPStudy")

    def test_egm_duration(self):
        self.run_self_test("EGMDuration")

    def test_paced_mapping(self):
        self.run_self_test("PacedMapping")

    def test_noninvasive_map(self):
        self.run_self_test("NoninvasiveMap")
