"""The workstation's views under the real mouse, and what Slicer's own menus and dialogs make of our nodes."""

import numpy as np
import qt
import slicer

from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.segments import point_segments, points_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.session import session
from Testing.desktop.case import DesktopTest
from Testing.desktop.user import _mouse


class Review(DesktopTest):
    def drag(self, widget, start_px, stop_px):
        _mouse(widget, qt.QEvent.MouseButtonPress, start_px, held=True)
        _mouse(widget, qt.QEvent.MouseMove, stop_px, held=True)
        _mouse(widget, qt.QEvent.MouseButtonRelease, stop_px, held=False)
        self.user.wait()

    def test_review_by_pointing(self):
        study, user, views = self.synthetic_study(), self.user, session().views
        self.assertEqual(layouts.in_use(), arrangements.WORKSTATION)
        page = user.page("EPStudy", "Review")
        user.wait()
        wall_mm, camera = points_on_wall_mm(study), layouts.three_d_views()[0].cameraNode().GetCamera()
        nearest = int(np.nanargmin(np.linalg.norm(wall_mm - camera.GetPosition(), axis=1)))
        user.drag(wall_mm[nearest], (0, 0))
        self.assertEqual((study.value(schema.SELECTED), page.table.view.currentRow()), (nearest, nearest))

        at_px = views.bullseye.pixel_of(np.array([0, 0.62]))
        self.drag(views.bullseye.canvas, at_px, at_px)
        index = study.value(schema.SELECTED)
        self.assertEqual(point_segments(study)[index], 7)
        self.assertLess(np.linalg.norm(wall_mm[index] - camera.GetPosition()), camera.GetDistance())
        before_ms = study.point_values()["activation_ms"][index]
        self.drag(views.signals.canvas, *((views.signals.strip.x_px(before_ms + ms), 90) for ms in (0, 25)))
        self.assertAlmostEqual(study.point_values()["activation_ms"][index], before_ms + 25, delta=2)
        user.photograph("review-annotation")
        user.press(qt.Qt.Key_X, qt.Qt.NoModifier)
        self.assertTrue(np.isnan(study.point_values()["bipolar_mv"][index]))
        for _ in range(2):
            user.press(qt.Qt.Key_Z, qt.Qt.ControlModifier)
        self.assertEqual(study.point_values()["activation_ms"][index], before_ms)

        page.widget.findChild("ctkCollapsibleGroupBox").collapsed = False
        user.click(page.ui.measureButton)
        bar = page.ui.distance_mmSlider.findChild("ctkRangeSlider")
        user.scroll_area.ensureWidgetVisible(page.ui.measureButton)
        start_px, stop_px = (bar.width - 5, bar.height // 2), (bar.width // 4, bar.height // 2)
        _mouse(bar, qt.QEvent.MouseButtonPress, start_px, held=True)
        _mouse(bar, qt.QEvent.MouseMove, stop_px, held=True)
        counted = page.ui.distance_mmLabel.text
        self.assertEqual(study.filtered(), {}, "The maps wait until the handle is let go.")
        _mouse(bar, qt.QEvent.MouseButtonRelease, stop_px, held=False)
        user.wait()
        self.assertGreater(len(study.filtered()), 0)
        self.assertEqual(counted, f"Distance from the wall: {len(study.filtered())} left out")
        user.photograph("review-filters")
        user.press(qt.Qt.Key_Z, qt.Qt.ControlModifier)
        self.assertEqual(study.filtered(), {})

    def test_review_data_is_in_no_volume_menu_and_save_data_keeps_it(self):
        study, scene = self.synthetic_study(), slicer.mrmlScene
        self.assertEqual(
            [own.GetName() for own in nodes_of_class(scene, "vtkMRMLVolumeNode")], ["Heart segmentation"]
        )
        bipolar_mv, name = study.signals().bipolar_mv.copy(), study.name

        def save_all(dialog):
            for button in slicer.util.findChildren(dialog, className="ctkDirectoryButton"):
                button.directory = str(self.folder)
            dialog.accept()

        # The dialog would offer a bundle, if an earlier test saved one.
        slicer.app.coreIOManager().setDefaultSceneFileType("MRML Scene (.mrml)")
        self.user.answers.append(save_all)
        self.assertTrue(slicer.util.openSaveDataDialog())
        scene.Clear(0)
        slicer.util.loadScene(str(next(self.folder.glob("*.mrml"))))
        self.user.wait()
        study = session().study
        np.testing.assert_array_equal(study.signals().bipolar_mv, bipolar_mv)
        tree = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(scene)
        for node in (study.node, study.find(schema.POINTS), study.find(schema.MAP)):
            self.assertEqual(tree.GetItemName(tree.GetItemParent(tree.GetItemByDataNode(node))), name)
        layouts.use(arrangements.REVIEW)
        self.user.wait()
        table = slicer.app.layoutManager().tableWidget(0).tableView().model()
        self.assertEqual(table.headerData(2, qt.Qt.Horizontal), "Area (cm²)")
        self.assertRegex(table.index(0, 2).data(), r"^\d+\.?\d{0,2}$")
