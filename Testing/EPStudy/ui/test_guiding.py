"""Landmark pairs in the Fuse section. `Testing/desktop/guiding.py` places them with the mouse."""

import numpy as np

from EPStudyLib.geometry.registration.quality import uncertainty_notices
from EPStudyLib.geometry.registration.rigid import PatientFrame
from EPStudyLib.logic import Document
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.scene.host import nodes_of_class
from Testing.EPStudy.ui.test_panels import fused  # noqa: F401
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


def test_a_doubtful_fit_asks_for_pairs_and_follows_them(app, fused):
    page = app.page("EPStudy", "Fuse")
    assert not page.ui.askLabel.text
    with page.session.changing():
        fused.set_notices("fusion", uncertainty_notices(8, 1, PatientFrame(10)))
    assert "Place landmark pairs" in page.ui.askLabel.text
    displays = nodes_of_class(fused.scene, "vtkMRMLDisplayNode")
    views = [own.GetNumberOfViewNodeIDs() for own in displays]

    app.click(page.ui.pairsBox)
    vertices_mm, (on_map, on_ct) = fused.surface().vertices_mm, page.guiding.lists
    places_mm = vertices_mm[[*vertices_mm.argmin(axis=0), vertices_mm[:, 2].argmax()]].astype(float)
    for place_mm, imaged_mm in zip(places_mm, fused.placement().to_image(places_mm), strict=True):
        on_map.AddControlPoint(place_mm.tolist())
        on_ct.AddControlPoint(imaged_mm.tolist())
    app.pause()
    assert "follows 4 pairs" in page.ui.pairsLabel.text
    assert not page.ui.askLabel.text and not fused.notices("fusion")

    on_ct.RemoveNthControlPoint(1)
    app.pause()
    np.testing.assert_allclose(Guide.of(fused).usable_mm[0], places_mm[[0, 2, 3]])
    with page.session.changing():
        Document(fused).undo()
    assert on_map.GetNumberOfControlPoints() == 4

    app.click(page.ui.pairsBox)
    assert on_map.GetScene() is None
    assert [own.GetNumberOfViewNodeIDs() for own in displays] == views
