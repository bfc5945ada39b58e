"""Regions drawn with the mouse, lesions and a remap, in the real application."""

from dataclasses import replace

import numpy as np
import qt
import slicer

from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.records import Sites
from EPStudyLib.scene.store import schema
from EPStudyLib.ui.session import session
from Testing.desktop.case import DesktopTest


class Measuring(DesktopTest):
    def test_a_region_is_drawn_and_an_ablation_is_judged(self):
        user, export = self.user, synthetic_patient(point_count=600).study
        before, sites = export.maps[0], export.lesions
        is_burnt = np.linalg.norm(before.points.positions_mm - sites.positions_mm[0], axis=1) < 18
        values = before.points.values | {
            "bipolar_mv": np.where(is_burnt, 0.1, before.points.values["bipolar_mv"])
        }
        after = replace(before, name="LV remap", points=replace(before.points, values=values))
        kept = np.arange(len(sites)) % 7 > 1
        sites = Sites(
            tuple(np.array(sites.ids)[kept]),
            sites.positions_mm[kept],
            {n: v[kept] for n, v in sites.values.items()},
            (("VisiTag",),) * kept.sum(),
        )
        write_carto(replace(export, maps=(before, after), lesions=sites), self.folder / "export")
        page = user.page("EPStudy", "Regions")
        with session().changing():
            study = StudyLogic(slicer.mrmlScene).load_maps(self.folder / "export").run()[0]
            page.present(study)
        user.wait()

        camera = slicer.app.layoutManager().threeDWidget(0).threeDView().cameraNode()
        vertices_mm = study.world_surface().vertices_mm
        towards = np.subtract(camera.GetCamera().GetPosition(), vertices_mm.mean(axis=0))
        axes, turn = np.linalg.svd(towards[None])[2][1:], np.linspace(0, 2 * np.pi, 8, endpoint=False)
        middle_mm = vertices_mm.mean(axis=0) + 25 * towards / np.linalg.norm(towards)
        user.click(page.ui.curvePlace.placeButton())
        for position_mm in middle_mm + 12 * np.column_stack([np.cos(turn), np.sin(turn)]) @ axes:
            user.drag(position_mm, (0, 0))
        user.photograph("regions-drawing")
        self.assertEqual(page.curve.count, 8)
        page.ui.nameEdit.text = "wall"
        user.click(page.ui.addButton)
        user.photograph("regions-added")
        self.assertTrue(4 < float(page.table.view.item(1, 1).text()) < 8)
        self.assertIsNotNone(study.find(schema.OVERLAY_LINES))
        self.assert_fits("EPStudy", "Regions")
        user.press(qt.Qt.Key_Z, qt.Qt.ControlModifier)
        self.assertFalse(study.edits().regions)
        user.click(page.ui.linePlace.placeButton())
        for position_mm in (middle_mm - 10 * axes[0], middle_mm + 10 * axes[0]):
            user.drag(position_mm, (0, 0))
        self.assertFalse(page.ui.linePlace.placeModeEnabled)
        user.click(page.ui.distanceButton)
        self.assertRegex(page.ui.distanceLabel.text, r"Distance 1: (19|2\d)\.")

        page = user.page("EPStudy", "Lesions")
        user.choose(page.ui.colourBox, "force_g")
        user.photograph("lesions")
        self.assertIn("Gaps over 6 mm", page.ui.resultLabel.text)
        self.assert_fits("EPStudy", "Lesions")

        page = user.page("EPStudy", "Compare")
        user.click(page.ui.compareButton)
        user.photograph("compare")
        self.assertGreater(study.findings()["remap"].summary["new_scar_cm2"], 1)
        self.assert_fits("EPStudy", "Compare")
