"""Thinning, channels and scar."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.wall.enhancement import wall_enhancement
from EPStudyLib.geometry.wall.measures import measure_wall
from EPStudyLib.geometry.wall.scar import scar_profile
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.geometry.wall.thinning import thickness_bands
from EPStudyLib.io.anatomy import read_anatomy, read_volume
from EPStudyLib.logic import StudyLogic, WallLogic
from EPStudyLib.records import Landmarks, Tissue, Volume
from EPStudyLib.scene.results import summarise
from EPStudyLib.scene.tables import segment_table
from Testing.support import hearts
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.real_endocardia import HEARTS, real_anatomy
from Testing.support.reference import reference_data
from Testing.support.substrate_cases import shell


def test_a_wall_that_thickens_evenly_has_equal_bands():
    _, surface = shell(lambda height: 6 + 4 * height)  # From 2 to 10 mm; a sphere's area is even in height.
    bands = thickness_bands(surface, (surface.arrays["wall_thickness_mm"] < 5) * 1.0, WallSettings())
    np.testing.assert_allclose(bands["share_percent"], [0, 0, 12.5, 12.5, 12.5], atol=2)


@pytest.mark.parametrize("share", [0.2, 0.6, 1.0])
def test_transmurality_is_the_scars_share_of_the_wall(share):
    profile = scar_profile(*shell(lambda height: 9.0, share))
    assert np.nanmean(np.abs(profile.transmurality_percent - 100 * share)) < 3
    np.testing.assert_allclose(
        np.nanmean(profile.at_depths, axis=0), np.arange(0.1, 1, 0.2) < share, atol=0.05
    )


@pytest.mark.parametrize("heart", HEARTS)
def test_a_healthy_real_heart_has_no_channel(heart):
    lv = left_ventricle(real_anatomy(heart))
    assert not measure_wall(lv.endocardium, lv.landmarks, None, WallSettings()).channels


def test_scar_shares_equal_a_count_of_the_experts_voxels(tmp_path):
    path = reference_data("anatomy/emidec/samplePositive_Contours.nii.gz")
    marks = hearts.save_landmarks(
        left_ventricle(read_anatomy(path, mirrored=False)).landmarks, tmp_path / "m.csv"
    )
    tmp_path /= "out"
    assert (
        epmap("segments", path, "--mirrored", "no", "--landmarks", marks, "-o", tmp_path, "--no-figures") == 0
    )
    labels, segments = read_volume(path), read_volume(tmp_path / "segments.seg.nrrd")
    at = tuple(np.rint(labels.indices(segments.positions_mm(segments.voxels > 0))).astype(int).T)
    is_scar, numbers = labels.voxels[at] >= 3, segments.voxels[segments.voxels > 0]
    rows = [row for row in rows_of(tmp_path / "segments.csv") if row["image_scar_percent"]]
    counted = [100 * is_scar[numbers == int(row["segment"])].mean() for row in rows]
    np.testing.assert_allclose([float(row["image_scar_percent"]) for row in rows], counted, atol=1e-4)
    assert summary_of(tmp_path)["wall"]["scar_ml"] == pytest.approx(
        (labels.voxels >= 3).sum() * labels.voxel_ml
    )


def test_a_mesh_with_its_own_thickness_shows_its_thin_apex_but_not_its_rim(tmp_path):
    assert (
        epmap("segments", reference_data("anatomy/lv_thickness/lv_mesh.vtk"), "-o", tmp_path, "--no-figures")
        == 0
    )
    thin = np.array([float(row["thin_percent"]) for row in rows_of(tmp_path / "segments.csv")])
    assert thin[16] > 50
    assert np.median(thin[:6]) < 5


def test_an_image_with_no_bright_wall_has_no_scar(patient):
    heart = patient.anatomy.heart
    noise = np.random.default_rng(0).normal(0, 8, heart.voxels.shape)
    image = Volume(np.where(heart.voxels == Tissue.LV, 300, 40) + noise, heart.index_to_ras)
    assert not wall_enhancement(patient.anatomy, image).any()


def test_scar_comes_from_a_second_heart_in_another_frame(fused_study, patient, tmp_path):
    heart, logic = patient.anatomy.heart, WallLogic(fused_study.scene)
    is_wall, bright = patient.anatomy.wall, np.zeros(patient.anatomy.wall.shape, bool)
    bright[is_wall] = (
        np.linalg.norm(heart.positions_mm(is_wall) - patient.channel_mm.mean(axis=0), axis=1) < 18
    )
    moved = hearts.pose((12, -9, 15), (40, -25, 60)) @ heart.index_to_ras
    hearts.save(Volume(heart.voxels, moved), tmp_path / "mr.nrrd")
    hearts.save(
        Volume(np.where(bright | (heart.voxels == Tissue.LV), 300, 40).astype(np.int16), moved),
        tmp_path / "lge.nrrd",
    )
    labels = {"myocardium": 1, "lv": 2, "rv": 3, "la": 4, "ra": 5, "aorta": 6}
    with pytest.raises(InputError, match="no scar label"):
        logic.add_scar(fused_study, None, tmp_path / "mr.nrrd", labels=labels).run()
    logic.add_scar(fused_study, tmp_path / "lge.nrrd", tmp_path / "mr.nrrd", labels=labels).run()
    assert summarise(fused_study)["wall"]["core_ml"] == pytest.approx(bright.sum() * heart.voxel_ml, rel=0.02)
    table = segment_table(fused_study)
    assert table["image_scar_percent"].argmax() == table["thin_percent"].argmax()
    logic.remove_scar(fused_study)
    assert "image_scar_percent" not in segment_table(fused_study)
    assert "image_scar" not in fused_study.map_names("ct")


def test_the_wall_follows_its_settings_and_the_landmarks(fused_study):
    before = segment_table(fused_study)["thin_percent"]
    WallLogic(fused_study.scene).set_settings(fused_study, WallSettings(thin_mm=7))
    assert segment_table(fused_study)["thin_percent"].sum() > 1.3 * before.sum() > 0
    apex_mm, base_mm, anterior_mm, inferior_mm = fused_study.landmarks().points_mm
    turned = Landmarks.from_points([apex_mm, base_mm, inferior_mm, apex_mm + base_mm - anterior_mm], "user")
    StudyLogic(fused_study.scene).set_landmarks(fused_study, turned)
    StudyLogic(fused_study.scene).accept(fused_study, "septum_contradicts_rv")
    assert segment_table(fused_study)["thin_percent"].argmax() != before.argmax()
    with pytest.raises(InputError, match="no structure 'LAD'"):
        WallLogic(fused_study.scene).set_settings(fused_study, replace(WallSettings(), near="LAD"))
