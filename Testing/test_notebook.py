"""The package `epmapping`."""

import pytest
import slicer

import epmapping as ep
from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import write_carto
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.scene.host import new_scene
from NoninvasiveMapLib.inference.synthetic import write_ecg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def outside_slicer(monkeypatch, tmp_path):
    monkeypatch.delattr(slicer, "mrmlScene", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def test_results_are_short_to_print_take_keywords_and_are_saved(patient_files, tmp_path):
    patient = ep.read(patient_files.export, patient_files.segmentation)
    lv = patient.maps[patient.maps[0].name]
    strict, lenient = (lv.duration(prolonged_ms=ms).by_segment()["prolonged"].sum() for ms in (150, 60))
    assert strict == 0 < lenient
    with pytest.warns(UserWarning, match="simulated"):
        abnormal = lv.abnormal(model="starter")
    results = [abnormal, lv.duration(), lv.conduction(), lv.wall(), lv.target(segments="5")]
    assert all(len(repr(own)) < 500 and "\n" not in repr(own) for own in (patient, lv, *results))
    assert {own._analysis for own in results} <= set(lv.study.findings())
    assert lv.duration().plot_trace(0)._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(TypeError, match="prolonged_ms"):
        lv.duration(prolonged=80)
    patient.save(tmp_path / "a.mrb")
    reopened = ep.load(tmp_path / "a.mrb").maps[0]
    assert reopened.summary["target"]["segments"] == [5] and len(reopened.by_point()) == 400


def test_in_slicer_it_works_on_the_open_scene(monkeypatch, patient_files):
    monkeypatch.setattr(slicer, "mrmlScene", new_scene(), raising=False)
    heart = ep.read(anatomy=patient_files.segmentation).maps[0]
    assert ep.load().maps[0].study == heart.study and heart.study.scene is slicer.mrmlScene
    assert heart.wall().by_segment()["thin_percent"].max() > 30


def test_pacing(patient, tmp_path):
    pacing = pacing_study(patient, site_count=20)
    leads_mv = dict(zip(pacing.vt.channel_names, pacing.vt.samples_mv, strict=True))
    write_csv({"time_ms": pacing.vt.times_ms} | leads_mv, tmp_path / "vt.csv")
    opened = ep.read(write_carto(pacing.study, tmp_path / "export"), maps=[PACE_MAP])
    assert opened.maps[0].pace(tmp_path / "vt.csv").by_point()["vt_match_percent"].count() > 15
    assert opened.beats(tmp_path / "vt.csv").summary["paced_beats"] == 0


def test_noninvasive_maps(patient, patient_files, tmp_path):
    opened = ep.read(patient_files.export, patient_files.segmentation, maps=patient.study.maps[0].name)
    quick = {"edge_mm": 5, "torso": "infinite", "ensemble_size": 2, "rhythm": "intrinsic"}
    mapped = opened.activation(*write_ecg(patient, tmp_path), **quick)
    assert opened.maps[0].compare(mapped).summary["spearman"] > 0.4
    vest = VestPatient(patient.myocardium)
    files = vest.write(vest.focal_vt(seconds=4).recording, tmp_path)
    imaged = opened.ecgi(files.signals, files.electrodes, files.torso, single_beats=0)
    assert "segment 7" in repr(imaged) and imaged.plot_polar().axes
    assert len(opened.maps) == 1 and len(opened.studies) == 3
