"""Guiding a fit with the mouse: landmark pairs in two views, and the handles of a nudge."""

import numpy as np
import slicer

from EPStudyLib.logic import Document
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.scene.store import schema
from EPStudyLib.ui.session import session
from Testing.desktop.case import DesktopTest


def view_named(tag):
    manager = slicer.app.layoutManager()
    views = (manager.threeDWidget(n).threeDView() for n in range(manager.threeDViewCount))
    return next(view for view in views if view.mrmlViewNode().GetSingletonTag() == tag)


class Guiding(DesktopTest):
    def test_guiding_a_fit_by_pairs_and_by_a_nudge(self):
        self.synthetic_study()
        user, study = self.user, session().study
        ui, before, wall = user.page("EPStudy", "Fuse").ui, study.placement(), study.surface("ct")
        user.click(ui.pairsBox)
        to_viewer = -np.array(view_named("EPImage").cameraNode().GetCamera().GetDirectionOfProjection())
        facing_mm = wall.vertices_mm[(wall.vertex_normals @ to_viewer > 0.7) & (wall.arrays["valve"] == 0)]
        places_mm = facing_mm[[facing_mm[:, 0].argmin(), facing_mm[:, 0].argmax(), facing_mm[:, 2].argmin()]]
        for place_mm in places_mm:
            user.click(ui.placeButton)
            user.drag(before.to_map(place_mm), (0, 0), view_named("EPMap"))
            user.drag(place_mm, (0, 0), view_named("EPImage"))
        user.photograph("pairs")
        on_map_mm, on_ct_mm = Guide.of(study).usable_mm
        np.testing.assert_allclose(on_ct_mm, places_mm, atol=2)
        np.testing.assert_allclose(study.placement().to_image(on_map_mm), places_mm, atol=4)
        self.assertFalse(np.allclose(study.map_to_world(), before.matrix))
        self.assertEqual(Document(study).to_undo, "landmark pair")
        user.click(user.frame("EPStudy").ui.undoButton)
        np.testing.assert_allclose(study.map_to_world(), before.matrix)
        self.assertEqual(ui.pairsLabel.text, "Click landmark 3 on the CT.")

        user.click(ui.pairsBox)
        user.click(ui.nudgeBox)
        centre_mm = before.to_image(np.array(study.find(schema.FUSION).GetCenterOfTransformation()))
        user.drag(centre_mm, (12, 0), view_named("1"))
        user.photograph("nudge")
        self.assertIn("fusion_by_hand", [own.code for own in study.notices()])
        user.click(ui.keepButton)
        self.assertTrue(all(own.accepted for own in study.notices("fusion") if own.code == "fusion_by_hand"))
