"""Draws the manual's pictures of the panels with PySide6: `python -m Testing.screenshots [MODULE ...]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtWidgets import QScrollArea

from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.scene.display.check import check_picture
from Testing.support.desktop.application import started_desktop
from Testing.support.desktop.noninvasive import noninvasive_maps

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_HEIGHTS_PX = range(600, 2001, 50)
_LONGEST_BLANK_PX = 40


def _sinus_map(app, folder):
    app.click(app.page("EPStudy", "Load").ui.syntheticButton)
    app.click(app.page("EGMDuration", "Measure").ui.applyButton)


def _fused_with_a_file(app, folder):
    app.click(app.page("EPStudy", "Load").ui.syntheticButton)
    page = app.page("EPStudy", "Fuse")
    app.click(page.ui.segmentationButton, answer=write_patient(synthetic_patient(), folder).segmentation)
    app.click(page.ui.fuseButton)
    app.click(app.page("EGMDuration", "Measure").ui.applyButton)
    page.study.set_settings(Recipe(show="bipolar_mv,egm_duration_ms", views="scar,AP,polar"))
    page = app.page("EPStudy", "Target")
    page.settings.show({"segments": "10,11"})
    app.click(page.ui.makeButton)


def _durations(app, folder):
    _sinus_map(app, folder)
    app.click(app.page("EGMDuration", "Conduction").ui.applyButton)
    app.page("EGMDuration", "Review")
    for key in "JJJRJXK":
        app.press(key)
    page, truth = app.page("EGMDuration", "Abnormal potentials"), synthetic_patient().truth.abnormal
    app.click(page.ui.starterButton)
    app.click(page.ui.applyButton)
    labels = {"id": np.array(page.study.points().ids)[::10], "label": truth[::10].astype(int)}
    write_csv(labels, folder / "labels.csv")
    app.click(page.ui.importButton, answer=folder / "labels.csv")
    for index in page.logic.least_certain_first(page.study)[:2]:
        app.press("A" if truth[index] else "N")
    app.click(page.ui.trainButton)


def _pace_maps(app, folder):
    page = app.page("PacedMapping", "Analyse")
    app.click(page.ui.syntheticButton)
    app.click(page.ui.applyButton)
    true_ms = np.array([site.sqrs_ms for site in pacing_study(synthetic_patient()).truth])
    write_csv({"id": np.array(page.study.points().ids), "sqrs_ms": true_ms}, folder / "marks.csv")
    app.click(app.page("PacedMapping", "Agreement").ui.compareButton, answer=folder / "marks.csv")
    app.page("PacedMapping", "Review")
    for key in "JX" + "J" * 14:
        app.press(key)


_PREPARATIONS = {
    "EPStudy": _fused_with_a_file,
    "EGMDuration": _durations,
    "PacedMapping": _pace_maps,
    "NoninvasiveMap": noninvasive_maps,
}


def _check_picture(app):
    study = app.page("EPStudy", "Fuse").study
    save_figure(check_picture(study), IMAGES / "check-picture.png", dpi=110)


def _grow_until_nothing_scrolls(app):
    for height_px in _HEIGHTS_PX:
        app.window.resize(560, height_px)
        app.pause()
        areas = [area for area in app.window.findChildren(QScrollArea) if area.isVisible()]
        if not any(area.verticalScrollBar().maximum() for area in areas):
            return


def _save(window, path):
    """All tabs are as tall as the tallest, so long blank stretches are cut out."""
    window.grab().save(str(path))
    pixels = np.asarray(Image.open(path).convert("RGB"))
    rows = np.arange(len(pixels))
    changes = np.r_[True, (pixels[1:] != pixels[:-1]).any(axis=(1, 2))]
    Image.fromarray(pixels[rows - np.maximum.accumulate(rows * changes) < _LONGEST_BLANK_PX]).save(path)


def main(modules):
    for module in modules or started_desktop().entries:
        app = started_desktop()
        with tempfile.TemporaryDirectory() as folder:
            studies = _PREPARATIONS[module](app, Path(folder)) or {}
        for title in (title for title in app.widget(module).frame.pages if title != "Export"):
            if title in studies:
                app.page(module, title).session.choose(studies[title])
            page = app.page(module, title)
            if title == "Figure":
                app.click(page.ui.previewButton)
            _grow_until_nothing_scrolls(app)
            _save(app.window, IMAGES / f"panel-{module}-{title}.png".lower().replace(" ", "-"))
        if module == "EPStudy":
            _check_picture(app)
        assert not (problems := app.problems()), problems


if __name__ == "__main__":
    main(sys.argv[1:])
