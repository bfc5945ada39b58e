"""Draws the manual's pictures of the panels with PySide6: `python -m Testing.screenshots`."""

from pathlib import Path

from Testing.support.desktop.application import started_desktop

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main():
    app = started_desktop()
    app.click(app.page("EPStudy", "Load").ui.syntheticButton)
    app.click(app.page("EGMDuration", "Measure").ui.applyButton)
    app.page("EGMDuration", "Review")
    for key in "JJJRJXK":
        app.press(key)
    for module in app.entries:
        for title in app.widget(module).frame.pages:
            app.page(module, title)
            app.pause()
            app.window.grab().save(str(IMAGES / f"panel-{module}-{title}.png".lower().replace(" ", "-")))
    assert not (problems := app.problems()), problems


if __name__ == "__main__":
    main()
