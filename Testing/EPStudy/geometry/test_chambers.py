import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.chambers import heart_surfaces, recognise_chamber
from EPStudyLib.geometry.landmarks.cues import USUAL_APEX_RAS
from EPStudyLib.geometry.meshes.isosurface import endocardium, mask_surface
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.io import read_study
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.records import Anatomy, Surface, Tissue, Volume
from EPStudyLib.records.chamber import UNKNOWN_CHAMBER
from Testing.support.cut_maps import cut_study
from Testing.support.hearts import anatomy_from_layers
from Testing.support.reference import field_case, reference_data

NOTHING = Surface(np.zeros((3, 3)), np.empty((0, 3), int))
NAMES = {
    "lv": ["1-LV", "1-1-ReLV", "lvendo", "LV RV paced", "LV + Ao root", "Linker Ventrikel", "mapa de la VI"],
    "rv": ["3-RV", "RVOT", "2-1-1-ReReRV", "Ventricule droit", "right_ventricle"],
    "epicardium": ["4-Epi", "LV Epi", "LVepi", "RVEpi", "Épicarde", "Epikard SR"],
    "la": ["2-LA", "LA PV", "ReLA", "PVI", "Aurícula izquierda", "linker Vorhof", "LA LVA", "LAVoltage"],
    "ra": ["1-RA", "CTI line", "CTI flutter", "RA post PVI", "Oreillette droite"],
    "aorta": ["Ao", "5-Aortic root", "Cusps"],
}


@pytest.mark.parametrize(("name", "chamber"), [(n, chamber) for chamber, own in NAMES.items() for n in own])
def test_a_name_tells_the_chamber(name, chamber):
    choice = recognise_chamber(name, NOTHING)
    assert (choice.chamber, choice.basis) == (chamber, "name")


@pytest.mark.parametrize(
    "name",
    [
        *("1-Map", "LAT", "ILAM", "RV paced", "LV RV", "PVC 1", "Episode 2", "", "LATmap", "RAOview"),
        *("2-LVA", "LVAmap", "LV zones", "LV EF 20", "RV lead", "RVA 600", "Map VI", "PVS"),
        *("AFib LV", "Epi AF", "VT LA", "flutter after PVI"),
    ],
)
def test_other_names_tell_nothing(name):
    assert recognise_chamber(name, NOTHING) == UNKNOWN_CHAMBER
    assert recognise_chamber("", NOTHING, file_name=f"{name}.vtp") == UNKNOWN_CHAMBER


@pytest.mark.parametrize(
    ("evidence", "chamber", "basis"),
    [
        ({"labels": ["LSPV", "LIPV OS", "RSPV", "LAA", "Mitral Annulus"]}, "la", "labels"),
        ({"labels": ["o", "LA Edit MV"]}, "la", "labels"),
        ({"tags": ["Left upper PV", "right inferior pulmonary vein", "His"]}, "la", "labels"),
        ({"labels": ["SVC"], "tags": ["IVC", "CS os", "RV apex"]}, "ra", "labels"),
        ({"tags": ["LVOT", "anterolateral papillary muscle"]}, "lv", "labels"),
        ({"file_name": "LA_EAM.vtp"}, "la", "file"),
        ({"file_name": "DoeJane_2021_RVOT.zip"}, "rv", "file"),
        ({"file_name": "LaRosa LV.vtk"}, "lv", "file"),
        ({"file_name": "10-ra.mesh"}, "ra", "file"),
        ({"file_name": "PVI redo RA.vtp"}, "ra", "file"),
        ({"file_name": "LA, LV EF 35.vtp"}, "la", "file"),
        ({"file_name": "VT lv.vtp"}, "lv", "file"),
        ({"labels": ["SVC", "IVC"], "file_name": "PVI.zip"}, "ra", "labels"),
        ({"file_name": "PVI.vtp"}, None, "unknown"),
        ({"file_name": "CTI.vtp"}, None, "unknown"),
        ({"file_name": "LAA closure.vtp"}, None, "unknown"),
        ({"tags": ["LAA", "LAA"]}, None, "unknown"),
        ({"tags": ["RV", "LV paced"]}, None, "unknown"),
        ({"labels": ["RV pacing", "PV", "Aortic valve", "His", "CS"]}, None, "unknown"),
        ({"labels": ["LSPV", "LIPV", "SVC", "IVC"]}, None, "unknown"),
        ({"labels": ["LSPV", "LIPV"], "file_name": "LV.vtp"}, None, "unknown"),
        ({"labels": ["LSPV", "SVC"], "file_name": "LV.vtp"}, None, "unknown"),
        ({"file_name": "La Rosa.vtp"}, None, "unknown"),
        ({"file_name": "case_VI_OG.vtp"}, None, "unknown"),
    ],
)
def test_labels_tags_and_the_file_tell_the_chamber_unless_they_are_few_or_disagree(evidence, chamber, basis):
    choice = recognise_chamber("1-Map", NOTHING, **evidence)
    assert (choice.chamber, choice.basis) == (chamber, basis)


def test_a_maps_own_name_comes_before_the_other_evidence():
    assert recognise_chamber("3-RA", NOTHING, labels=["LSPV", "LIPV"], file_name="PVI.zip").chamber == "ra"


def test_shape_settles_only_an_lv_that_lies_as_in_a_patient(prepared_heart):
    shells = {
        name: (name, prepared_heart.surfaces[name], 1.0) for name in ("lv", "rv", "la", "ra", "epicardium")
    }
    maps = {name: case.surface for name, case in cut_study(shells, 4, error_mm=1, angle_deg=(0, 10)).items()}
    stretch = np.eye(4)
    stretch[:3, :3] += 0.1 * np.outer(USUAL_APEX_RAS, USUAL_APEX_RAS)  # The synthetic LV is rather round.
    maps["lv"] = maps["lv"].transformed(stretch)
    told = {name: recognise_chamber("", surface).chamber for name, surface in maps.items()}
    assert told == dict.fromkeys(shells) | {"lv": "lv"}
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    assert recognise_chamber("", maps["lv"].transformed(turn)) == UNKNOWN_CHAMBER
    assert recognise_chamber("", maps["lv"], file_name="RA_1970.vtp") == UNKNOWN_CHAMBER
    assert recognise_chamber("", maps["lv"], file_name="PVI.vtp") == UNKNOWN_CHAMBER
    for name, surface in maps.items():
        assert recognise_chamber("", surface.transformed(turn), file_name=f"{name}.vtp").chamber == name


def test_a_file_s_name_does_not_make_a_ventricle_of_a_body_with_veins():
    places_mm = np.moveaxis(np.mgrid[-60:61:2, -60:61:2, -60:61:2], 0, -1)
    mask = np.linalg.norm(places_mm / [30, 22, 25], axis=-1) < 1
    for vein in ([0.8, 0, 0.6], [0.8, 0.36, -0.48]):
        along_mm = places_mm @ vein
        mask |= (np.linalg.norm(places_mm - along_mm[..., None] * vein, axis=-1) < 8) & (abs(along_mm) < 50)
    atrium = mask_surface(mask, np.diag([2.0, 2, 2, 1]), edge_mm=3)
    told = [recognise_chamber("", atrium, file_name=name).chamber for name in ("lv.vtp", "la.vtp")]
    assert told == [None, "la"]


def test_an_lv_with_its_root_is_told_by_its_shape():
    surface = read_study(field_case("anatomy/bare-map-with-root/map.vtp")).maps[0].surface
    assert recognise_chamber("", surface).chamber == "lv"


@pytest.mark.parametrize(
    "path", ["carto_study/Export_Study-1-11_25_2021-15-01-32", "carto7/10-ra.mesh", "ensite_velocity"]
)
def test_a_real_atrium_is_no_ventricle_however_it_lies(path):
    for chamber in read_study(reference_data(f"maps/{path}")).maps:
        for turn in Rotation.create_group("T").as_matrix():
            turned = Surface(chamber.surface.vertices_mm @ turn, chamber.surface.triangles)
            assert recognise_chamber("", turned) == UNKNOWN_CHAMBER


def test_a_file_called_lv_is_believed_of_a_real_lv_and_not_of_real_atria():
    def told(path):
        maps = read_study(reference_data(f"maps/{path}")).maps
        return {recognise_chamber("", own.closed_surface, file_name="lv.vtp").chamber for own in maps}

    assert [told(path) for path in ("lv_voltage/EAM.vtk", "carto7", "ensite_velocity")] == [
        {"lv"},
        {None},
        {None},
    ]


def test_the_epicardium_allows_for_the_unlabelled_rv_wall(patient):
    lv = endocardium(patient.anatomy)
    surfaces = heart_surfaces(patient.anatomy, lv)
    assert surfaces["lv"] is lv
    assert set(surfaces) == {"lv", "rv", "la", "ra", "aorta", "pulmonary_artery", "epicardium", "myocardium"}
    whole = patient.heart.voxelised(2 * np.eye(3), ventricles_only=True)
    solid = np.isin(whole.voxels, (Tissue.LV, Tissue.RV, Tissue.MYOCARDIUM, Tissue.RV_MYOCARDIUM))
    outside = surfaces["epicardium"]
    free_mm = outside.vertices_mm[outside.arrays["valve"] == 0][::5]
    true = mask_surface(solid, whole.index_to_ras, edge_mm=3)
    assert np.quantile(closest_points(true, free_mm).distance_mm, 0.9) < 1.5
    for name in ("rv", "la", "epicardium"):
        assert 0.02 < surfaces[name].arrays["valve"].mean() < 0.4


def test_a_lead_one_voxel_thin_keeps_its_length_and_its_name(patient):
    heart = patient.anatomy.heart
    names = {int(tissue): tissue.name for tissue in Tissue}
    lead = np.zeros_like(heart.voxels)
    lead[10:70, 12, 12] = 20
    anatomy = anatomy_from_layers([(heart, names), (Volume(lead, heart.index_to_ras), {20: "ICD lead"})])
    only_lv = Anatomy(
        Volume(heart.voxels * (heart.voxels == Tissue.LV), heart.index_to_ras), others=anatomy.others
    )
    surfaces = heart_surfaces(only_lv, NOTHING)
    assert set(surfaces) == {"lv", "ICD lead"}
    indices = heart.indices(surfaces["ICD lead"].vertices_mm)
    np.testing.assert_allclose(
        [indices.min(axis=0), indices.max(axis=0)], [[10, 12, 12], [69, 12, 12]], atol=1
    )


def test_a_lone_mesh_of_both_ventricles_walls_is_refused(patient, tmp_path):
    whole = patient.heart.voxelised(2 * np.eye(3), ventricles_only=True)
    walls = np.isin(whole.voxels, (Tissue.MYOCARDIUM, Tissue.RV_MYOCARDIUM))
    write_surface(mask_surface(walls, whole.index_to_ras, edge_mm=2), tmp_path / "case.vtp")
    with pytest.raises(InputError, match="wall, with cavities"):
        read_anatomy(tmp_path / "case.vtp")


def test_a_real_mesh_of_both_ventricles_walls_is_refused():
    with pytest.raises(InputError, match="wall, with cavities"):
        read_anatomy(reference_data("anatomy/cobiveco_geo/geo1_heart.vtp"))
