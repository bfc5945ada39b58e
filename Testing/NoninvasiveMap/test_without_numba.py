"""Slicer on a Mac has no numba. Only the heart model needs it, and says how to get it."""

import os
import sys

from NoninvasiveMapLib.inference.synthetic import write_ecg
from Testing.support.commands import epmap_process


def test_activation_says_what_to_install(patient, tmp_path):
    (tmp_path / "numba.py").write_text("raise ModuleNotFoundError(name='numba')")
    write_ecg(patient, tmp_path)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    coarse = ("--edge-mm", 5, "--torso", "infinite", "--no-cache")
    done = epmap_process("activation", tmp_path / "ecg.csv", *coarse, "-o", tmp_path / "out", env=environment)
    assert (done.returncode, "pip install 'numba" in done.stderr) == (2, True), done.stderr
    assert epmap_process("ecgi", "--help", env=environment).returncode == 0
