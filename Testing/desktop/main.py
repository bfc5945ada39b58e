"""What `./run desktop` and `./run pictures` give to Slicer as its script."""

import os
import sys
import traceback
import unittest
from pathlib import Path

import qt
import slicer


def main():
    """Reports on the standard output, since Slicer logs all of the standard error as errors."""
    passed = False
    try:
        sys.path.append(str(Path(__file__).parents[2]))
        loader = unittest.TestLoader()
        loader.testNamePatterns = [f"*{part}*" for part in os.environ["EPMAP_DESKTOP_ONLY"].split(",")]
        scripts = os.environ["EPMAP_DESKTOP_SCRIPT"].split(",")
        tests = loader.loadTestsFromNames([f"Testing.desktop.{script}" for script in scripts])
        print(f"{slicer.app.applicationName} {slicer.app.applicationVersion}", file=sys.__stdout__)
        result = unittest.TextTestRunner(sys.__stdout__, verbosity=2).run(tests)
        passed = result.wasSuccessful() and result.testsRun > len(result.skipped)
        Path(os.environ["EPMAP_DESKTOP_VERDICT"]).write_text("passed" if passed else "failed", "utf-8")
    except Exception:
        traceback.print_exc(file=sys.__stdout__)
    finally:
        slicer.mrmlScene.Clear(0)
        slicer.util.exit(0 if passed else 1)


qt.QTimer.singleShot(0, main)  # Once Slicer has started.
