"""The manual builds, and its examples work, on the synthetic patient's files."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import slicer

from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import synthetic_patient, write_carto
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.phantom.tachycardia import VestPatient
from NoninvasiveMapLib.inference.synthetic import write_ecg
from Testing.support import planning
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.declared import slope_example  # noqa: F401
from Testing.support.interface import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAGES = sorted((ROOT / "docs").glob("*.md"))
_QUICK = {
    "activation": "--edge-mm 5 --torso infinite --ensemble-size 2 --rhythm intrinsic --no-cache --no-figures",
    "figure": "--dpi 50 --frames 2",
    "convert": "",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def _ablated(export):
    """The sinus map again, with a tenth of its voltage round the lowest healthy point."""
    sinus = export.maps[0]
    points, bipolar_mv = sinus.points, sinus.points.values["bipolar_mv"]
    site_mm = points.positions_mm[np.argmin(np.where(bipolar_mv > 1.5, bipolar_mv, np.inf))]
    is_near = np.linalg.norm(points.positions_mm - site_mm, axis=1) < 15
    points = replace(points, values=points.values | {"bipolar_mv": bipolar_mv * np.where(is_near, 0.1, 1)})
    return replace(export, maps=(replace(sinus, name="LV remap", points=points, signals=None),))


@pytest.fixture(scope="module")
def inputs(patient, patient_files, tmp_path_factory):
    folder, pacing, vest = (
        tmp_path_factory.mktemp("manual"),
        pacing_study(patient, site_count=12),
        VestPatient(patient.myocardium),
    )
    (folder / "export").symlink_to(patient_files.export)
    shutil.copy(patient_files.segmentation, folder / "heart.seg.nrrd")
    write_carto(pacing.study, folder / "paced")
    write_carto(_ablated(pacing.study), folder / "remap")
    leads_mv = dict(zip(pacing.vt.channel_names, pacing.vt.samples_mv, strict=True))
    write_csv({"time_ms": pacing.vt.times_ms} | leads_mv, folder / "vt.csv")
    write_csv(
        {"id": np.array(patient.study.maps[0].points.ids[:80]), "label": patient.truth.abnormal[:80] * 1},
        folder / "labels.csv",
    )
    write_ecg(patient, folder)
    vest.write(vest.focal_vt(seconds=4).recording, folder)
    planning.write_series(folder / "ct", patient.anatomy.heart)
    (folder / "studies.csv").write_text("name,input,group\nfirst,export,ICM\n")
    write_carto(synthetic_patient(2, point_count=100).study, folder / "other")
    (folder / "cohort.csv").write_text("name,input\nfirst,other\nsecond,result/scene.mrb\n")
    assert (
        epmap(
            "substrate",
            folder / "export",
            "--anatomy",
            folder / "heart.seg.nrrd",
            "--no-figures",
            "-o",
            folder / "result",
        )
        == 0
    )
    return folder


@pytest.fixture(autouse=True)
def among_the_inputs(inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    monkeypatch.delattr(slicer, "mrmlScene", raising=False)


@pytest.fixture(autouse=True)
def with_the_file_that_the_page_adds(request):
    if request.node.name.endswith("[architecture]"):
        request.getfixturevalue("slope_example")


def test_the_site_builds_without_a_warning(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    assert "--beat-at-ms" in (tmp_path / "commands.html").read_text("utf-8")
    assert "plot_polar" in (tmp_path / "api.html").read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_blocks(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.stem)
def test_commands(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "epmap"
        assert epmap(*words, "--force", *_QUICK.get(words[0], "--no-figures").split()) == 0, line
    if page.stem == "vt-case":
        sources = {row["sign"]: row["source"] for row in rows_of(Path("case-4/evidence_sources.csv"))}
        assert "pace map" in sources["VT match"] and sources["Low voltage"].endswith("chamber: LV remap.")
        assert summary_of(Path("case-4"))["new_scar_cm2"] > 0


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples(path, inputs):
    runpy.run_path(str(path))
    assert all(
        (inputs / name).stat().st_size for name in re.findall(r'\("(\w+\.\w+)"\)', path.read_text("utf-8"))
    )
