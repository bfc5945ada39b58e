"""Targets, and what leaves Slicer for planning and for mapping systems."""

import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from scipy.spatial import KDTree
from vtkmodules.vtkIOLegacy import vtkPolyDataReader

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import from_polydata
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.io.planning.series import read_series
from EPStudyLib.io.planning.writing import Structure, write_structure_set
from EPStudyLib.logic import StudyLogic, TargetLogic, WallLogic
from EPStudyLib.logic.target_results import target_summary
from EPStudyLib.records import Landmarks, Volume, transform_points
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.segments import lesions_on_wall_mm, wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.segmentations import write_segmentation
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import target_of
from Testing.support import hearts, planning
from Testing.support.commands import epmap, summary_of
from Testing.support.real_endocardia import HEARTS, real_anatomy, real_surfaces
from Testing.support.reference import reference_data

RING_AND_ISLAND = TargetSettings(segments="7,8,9,10,11,12,17")
ISLAND = ["target_remote_pieces"]
LABELS = {"myocardium": 1, "lv": 2, "rv": 3, "la": 4, "ra": 5, "aorta": 6}


def made(study, settings, curve=None):
    TargetLogic(study.scene).define(study, settings, curve)
    return target_of(study)


@pytest.mark.parametrize("heart", HEARTS)
def test_a_drawn_patch_goes_through_the_wall_beneath_it_and_nowhere_else(heart):
    rng = np.random.default_rng(3)
    for _ in range(4):
        share, beyond_mm = planning.drawn_patch(real_anatomy(heart), real_surfaces(heart)["lv"], rng)
        assert share >= 0.95
        assert beyond_mm < 4


def test_segments_and_a_margin(fused_study):
    wall, bare = wall_segments(fused_study), made(fused_study, TargetSettings(segments="5, 11"))
    np.testing.assert_array_equal(bare.voxels, np.isin(wall.voxels, [5, 11]))
    wide = made(fused_study, TargetSettings(segments="5,11", margin_mm=25))
    gaps_mm = KDTree(bare.positions_mm(bare.voxels > 0)).query(wide.positions_mm(wide.voxels > 0)[::7])[0]
    assert 24.5 < gaps_mm.max() <= 25.001
    assert not any(np.moveaxis(wide.voxels, axis, 0)[[0, -1]].any() for axis in range(3))


def test_thresholds_intersect_and_lesions_are_surrounded(fused_study):
    sizes = [
        made(fused_study, TargetSettings(where=where)).voxels.sum()
        for where in ("bipolar_mv<1.5", "thinned", "thinned&bipolar_mv<0.3")
    ]
    assert sizes == sorted(sizes, reverse=True)
    assert set(target_summary(fused_study)["segments"]) <= {4, 5, 10, 11}
    target = made(fused_study, TargetSettings(around="lesions", radius_mm=6))
    assert KDTree(target.positions_mm(target.voxels > 0)).query(lesions_on_wall_mm(fused_study))[0].max() < 4
    for settings, cause in (
        ({"where": "bipolar_mv>900"}, "No part"),
        ({}, "empty"),
        ({"segments": "18"}, "no segment"),
    ):
        with pytest.raises(InputError, match=cause):
            made(fused_study, TargetSettings(**settings))


def test_edits_count_and_are_saved_and_moved_landmarks_are_told(fused_study, tmp_path):
    made(fused_study, TargetSettings(segments="5"))
    WallLogic(fused_study.scene).set_settings(fused_study, WallSettings(near="aorta,lv"))
    wall = wall_segments(fused_study)
    write_segmentation(
        fused_study.find(schema.TARGET),
        Volume(wall.voxels == 13, wall.index_to_ras),
        ["Mine"],
        np.ones((1, 3)),
    )
    save_scene(fused_study.scene, tmp_path / "scene.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    found = target_summary(study)
    assert (found["segments"], found["edited"]) == ([13], True)
    assert found["distances_mm"]["lv"] < 1 < 25 < found["distances_mm"]["aorta"]
    StudyLogic(study.scene).set_landmarks(
        study, Landmarks.from_points(study.landmarks().points_mm + 3, "estimate")
    )
    assert study.withheld("target").code == "target_stale"
    TargetLogic(study.scene).define(study)
    assert (target_summary(study)["segments"], target_summary(study)["edited"]) == ([5], False)
    assert not study.withheld("target")


@pytest.mark.parametrize("kind", planning.SERIES)
def test_independent_readers_find_the_target_on_the_series(fused_study, patient, tmp_path, kind):
    target = made(fused_study, RING_AND_ISLAND)
    headers, places_mm = planning.write_series(
        tmp_path / "ct", patient.anatomy.heart, **planning.SERIES[kind]
    )
    TargetLogic(fused_study.scene).write_dicom(fused_study, tmp_path / "ct", tmp_path, accept=ISLAND).run()
    expected = planning.on_series(target, places_mm)
    assert (
        planning.dice(planning.filled_contours(tmp_path / "target.dcm", headers, places_mm), expected) > 0.99
    )
    assert planning.dice(planning.segmented_voxels(tmp_path / "target.seg.dcm", headers), expected) > 0.99
    assert planning.dice(sample(target, places_mm) > 0, expected) > 0.95


def test_holes_and_islands_on_one_slice_survive(patient, tmp_path):
    headers, places_mm = planning.write_series(tmp_path / "ct", patient.anatomy.heart)
    covered = np.kron(np.random.default_rng(0).random((14, 12)) < 0.7, np.ones((3, 3))) > 0
    write_structure_set(
        [Structure("T", (1, 0, 0), {4: (covered, np.array([0, 5]))})],
        read_series(tmp_path / "ct"),
        tmp_path / "a",
    )
    found = planning.filled_contours(tmp_path / "a", headers, places_mm)
    assert found.sum() == covered.sum()
    np.testing.assert_array_equal(found[4, 5:41, :42], covered.T)


def test_another_scan_is_refused_until_the_heart_is_placed_on_it(fused_study, patient, tmp_path):
    logic, target, heart = (
        TargetLogic(fused_study.scene),
        made(fused_study, RING_AND_ISLAND),
        patient.anatomy.heart,
    )
    moved = hearts.pose((5, -4, 8), (0, 0, 0))
    centre_mm = heart.positions_mm(heart.voxels == 1).mean(axis=0)
    moved[:3, 3] = centre_mm - moved[:3, :3] @ centre_mm + (-25, 20, 25)
    other = Volume(heart.voxels, moved @ heart.index_to_ras)
    headers, places_mm = planning.write_series(tmp_path / "ct", other)
    planning.write_series(tmp_path / "pelvis", heart, shift_mm=(0, 0, -300))
    for series, cause in (
        ("ct", "in air or lung"),
        ("pelvis", "does not contain the heart: 0 %"),
        (".", "2 series"),
    ):
        with pytest.raises(InputError, match=cause):
            logic.write_dicom(fused_study, tmp_path / series, tmp_path / "out").run()
    assert not (tmp_path / "out").exists()
    hearts.save(other, tmp_path / "other.nrrd")
    stored = np.linalg.inv(np.diag([-1, -1, 1, 1]) @ moved @ np.diag([-1, -1, 1, 1]))
    sitk.WriteTransform(sitk.AffineTransform(stored[:3, :3].ravel(), stored[:3, 3]), str(tmp_path / "a.tfm"))
    expected = planning.on_series(Volume(target.voxels, moved @ target.index_to_ras), places_mm)
    for placing in (
        {"transform": tmp_path / "a.tfm"},
        {"segmentation": tmp_path / "other.nrrd", "labels": LABELS},
    ):
        logic.write_dicom(fused_study, tmp_path / "ct", tmp_path, accept=ISLAND, **placing).run()
        assert (
            planning.dice(planning.filled_contours(tmp_path / "target.dcm", headers, places_mm), expected)
            > 0.97
        )


@pytest.fixture(scope="module")
def exported(patient, patient_files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("target")
    headers, _ = planning.write_series(folder / "ct", patient.anatomy.heart)
    options = (
        "--segments",
        "5,11",
        "--margin-mm",
        3,
        "--near",
        "aorta",
        "--dicom",
        folder / "ct",
        "--dpi",
        50,
    )
    assert epmap("target", patient_files.segmentation, *options, "-o", folder / "out") == 0
    return folder / "out", headers[0]


def test_identifiers_reach_the_dicom_files_and_nothing_else(exported):
    folder, header = exported
    for name in ("target.dcm", "target.seg.dcm"):
        written = pydicom.dcmread(folder / name)
        assert all(
            written.get(key) == header.get(key) for key in (*planning.IDENTIFIERS, "FrameOfReferenceUID")
        )
        assert "research use" in written.SeriesDescription
    with zipfile.ZipFile(folder / "scene.mrb") as scene:
        contents = list(map(scene.read, scene.namelist()))
    contents += [path.read_bytes() for path in folder.rglob("*.*") if path.suffix != ".dcm"]
    secrets = (
        "MRN7741",
        "19470203",
        "ller^Zo",
        header.StudyInstanceUID,
        header.SeriesInstanceUID,
        header.FrameOfReferenceUID,
    )
    assert not [secret for secret in secrets for content in contents if secret.encode() in content]
    target = read_volume(folder / "target.seg.nrrd")
    assert summary_of(folder)["target"]["volume_ml"] == pytest.approx(target.voxels.sum() * target.voxel_ml)


def test_the_structure_set_is_built_like_a_real_one(exported):
    ours, real = (
        pydicom.dcmread(path)
        for path in (exported[0] / "target.dcm", reference_data("anatomy/rtstruct/rtstruct.dcm"))
    )
    sequences = [{element.keyword for element in own.iterall() if element.VR == "SQ"} for own in (ours, real)]
    assert sequences[0] == sequences[1]
    names = [item.ROIName for item in ours.StructureSetROISequence]
    assert (names[0], names[5], names[18:]) == ("Target", "AHA 05 basal inferolateral", ["aorta"])


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dciodvfy, of dicom3tools, is not installed")
@pytest.mark.parametrize("name", ["target.dcm", "target.seg.dcm"])
def test_the_files_conform_to_the_standard(exported, name):
    lines = subprocess.run(
        ["dciodvfy", exported[0] / name], capture_output=True, encoding="utf-8", errors="replace"
    ).stderr.splitlines()
    assert {"RTStructureSet", "Segmentation"} & set(lines)
    assert not [line for line in lines if "Error" in line]


def test_surfaces_read_back_in_place_by_our_readers_and_by_plain_ones(exported, tmp_path, capsys):
    scene = exported[0] / "scene.mrb"
    (study,) = Study.all_in(load_scene(scene))
    lv, to_lps = study.surface(schema.CT), np.diag([-1.0, -1, 1, 1])
    identity = ("--patient-name", "Zoë van Müller", "--patient-id", "7741")
    assert epmap("convert", scene, "--to", "carto", "-o", tmp_path / "carto", *identity) == 0
    assert (
        epmap(
            "convert", scene, "--to", "ensite", "-o", tmp_path / "a.xml", "--show", "thinned", "--with", "rv"
        )
        == 0
    )
    assert "layout_untried" in capsys.readouterr().err
    first, *others = sorted((tmp_path / "carto").glob("*.vtk"))
    assert first.read_text("utf-8").splitlines()[1] == "PatientData Zoe_van Muller 7741"
    assert {"aorta", "target", "candidate_channel_1"} <= {path.stem.split("-")[-1] for path in others}
    reader = vtkPolyDataReader()
    reader.SetFileName(str(first))
    reader.Update()
    volumes = {own.get("name").strip(): own for own in ElementTree.parse(tmp_path / "a.xml").iter("Volume")}
    assert {"lv", "rv", "target", "Thinned wall"} <= set(volumes)
    plain_mm = [
        from_polydata(reader.GetOutput()).vertices_mm,
        np.array(volumes["lv"].findtext("Vertices").split(), float).reshape(-1, 3),
    ]
    for vertices_mm in plain_mm:
        np.testing.assert_allclose(transform_points(to_lps, vertices_mm), lv.vertices_mm, atol=0.002)
    ours = [
        read_study(first).maps[0].surface,
        read_study(tmp_path / "a.xml", ReadOptions()).map_named("lv").surface,
    ]
    for surface in ours:
        np.testing.assert_allclose(surface.vertices_mm, lv.vertices_mm, atol=0.002)
        assert surface.signed_volume_ml == pytest.approx(lv.signed_volume_ml, rel=1e-3)
    np.testing.assert_allclose(ours[0].arrays["wall_thickness_mm"], lv.arrays["wall_thickness_mm"], atol=1e-3)
