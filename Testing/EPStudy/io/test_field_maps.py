"""Maps as labs really have them."""

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.io.mapping.parts import TO_RAS
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.records import Surface
from Testing.support.commands import epmap, summary_of
from Testing.support.read_notices import alarms, codes
from Testing.support.reference import field_case, reference_data


def read_case(name, **options):
    return read_study(field_case(f"maps/{name}"), ReadOptions(**options))


@pytest.mark.parametrize(
    ("case", "areas_cm2", "code"),
    [
        ("carto-point-types/in", {"scar": 1.61}, "points_unmeasured"),
        ("carto-scar-attribute/1-LV.mesh", {"scar": 34.4, "unmapped": 0}, "vendor_scar"),
        ("ensite-scar-status/DxLandmarkGeo.xml", {"scar": 34.4}, "vendor_scar"),
        ("ensite-x-two-volumes/in", {"total": 109.0}, ""),
        ("mesh-array-names/Bipolar.vtk", {"scar": 34.4}, ""),
        ("mesh-array-names/bi.vtk", {"scar": 34.4}, ""),
        ("mesh-array-names/bipolar_voltage.vtk", {"scar": 34.4}, ""),
        ("mesh-in-cm/map.vtk", {"total": 109.0}, "length_unit_inferred"),
        ("mesh-in-um/map.vtk", {"total": 109.0}, "length_unit_inferred"),
        ("mesh-sentinel/map.vtk", {"scar": 34.4, "unmapped": 34.4}, "values_missing"),
        ("rhythmia-zero-voltage/in", {"scar": 0}, "values_missing"),
        ("table-microvolts-header/in", {"scar": 17.5}, ""),
        ("table-sentinel/in", {"scar": 17.5}, "values_missing"),
        ("table-xlsx/in", {"scar": 17.5}, ""),
    ],
)
def test_areas(case, areas_cm2, code, tmp_path):
    assert epmap("substrate", field_case(f"maps/{case}"), "--no-figures", "-o", tmp_path / "out") == 0
    summary = summary_of(tmp_path / "out")
    assert {name: summary["areas"][f"{name}_cm2"] for name in areas_cm2} == pytest.approx(areas_cm2, abs=0.06)
    assert not code or code in [notice["code"] for notice in summary["notices"]]


def test_cell_values_keep_their_area():
    study = read_case("mesh-cell-array/map.vtk")
    surface = study.maps[0].surface
    assert surface.vertex_areas_mm2[surface.arrays["bipolar_mv"] < 0.5].sum() / 100 == pytest.approx(
        42.5, abs=1
    )
    assert codes(study) == ["values_of_triangles"]


@pytest.mark.parametrize("case", ["carto-mesh-and-car/in", "carto-mesh-and-car/in/1-LV_car.txt"])
def test_a_carto_mesh_and_its_point_list_need_no_xml(case):
    whole, loose = read_case("carto-point-types/in").maps[0].points, read_case(case).maps[0].points
    np.testing.assert_allclose(loose.positions_mm, whole.positions_mm)
    assert loose.values["bipolar_mv"][0] == 0.2 and loose.values["activation_ms"][0] == 48


def test_a_table_lies_on_a_carto_mesh():
    study = read_case("table-with-carto-mesh/in")
    assert len(study.maps[0].points) == 120 and not codes(study)


@pytest.mark.parametrize("case", ["ensite-precision-unipolar/in", "ensite-x-unipolar/in"])
def test_a_unipolar_map_has_nothing_bipolar(case):
    chamber = read_case(case).maps[0]
    assert "bipolar_mv" not in chamber.points.values and chamber.signals.bipolar_mv is None
    assert chamber.points.values["unipolar_mv"].min() == 2.5 and chamber.signals.unipolar_mv is not None


def test_omnipolar_columns():
    values = read_case("ensite-x-omni-columns/in").maps[0].points.values
    assert set(values["bipolar_mv"]) == {0.2, 3} and set(values["omnipolar_mv"]) == {0.24, 3.6}


def test_lesions_of_automark_and_of_a_labelled_set():
    rhythmia, ensite = read_case("rhythmia-set-labels/in"), read_case("ensite-x-automark-data/in")
    np.testing.assert_allclose(rhythmia.lesions.positions_mm, ensite.lesions.positions_mm)
    assert len(ensite.lesions) == 3 and sum("LAVA" in tags for tags in rhythmia.maps[0].points.tags) == 2


def test_an_openep_surface_that_is_an_object_leaves_the_points():
    study = read_case("openep-trirep-object/map.mat")
    assert study.maps[0].signals.bipolar_mv.shape[0] == 12 and "no_surface" in alarms(study)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("carto-car-alone/1-LV_car.txt", "CARTO's list of a map's points"),
        ("table-alone/points.csv", "table of points.*folder with the chamber's mesh"),
        ("table-xlsx/in/points.xlsx", "table of points"),
    ],
)
def test_half_a_map_is_named_as_such(case, said):
    with pytest.raises(InputError, match=said):
        read_case(case, rate_hz=1000)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"lv.stl": b"solid", "rv.stl": b"solid"}, r"2 \.stl.*--anatomy"),
        ({"IM1": bytes(128) + b"DICM", "IM2": bytes(128) + b"DICM"}, "DICOM series of 2 files"),
        ({}, "It is empty"),
    ],
)
def test_a_folder_that_is_no_export_is_told_what_it_is(files, said, tmp_path):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=said):
        read_study(tmp_path)


def test_the_real_lv_map_has_its_stated_voltages():
    voltages_mv = read_study(reference_data("maps/lv_voltage/EAM.vtk")).maps[0].surface.arrays["bipolar_mv"]
    assert np.percentile(voltages_mv, [0, 50, 100]) == pytest.approx([0.32, 2.4, 8.2], abs=0.05)


@pytest.fixture
def shell(patient):
    return patient.study.maps[0].surface


@pytest.mark.parametrize(
    ("name", "factor", "given"),
    [
        ("Bi (uV)", 1000, None),
        ("BIP", 1000, None),
        ("Voltage", 0.001, None),
        ("scalars", 1, "scalars"),
        ("scalars", 1000, "Scalars:uV"),
    ],
)
def test_a_voltage_is_found_under_any_name_and_unit(shell, name, factor, given, tmp_path):
    true_mv = shell.arrays["bipolar_mv"]
    write_surface(Surface(shell.vertices_mm, shell.triangles, {name: true_mv * factor}), tmp_path / "a.vtp")
    study = read_study(tmp_path / "a.vtp", ReadOptions(arrays=(("bipolar_mv", given),) if given else ()))
    np.testing.assert_allclose(study.maps[0].surface.arrays["bipolar_mv"], true_mv, rtol=1e-5)
    assert ("voltage_unit_inferred" in alarms(study)) == (name in ("BIP", "Voltage"))


def test_an_unknown_array_is_listed_with_its_flag(shell, tmp_path, capsys):
    write_surface(
        Surface(shell.vertices_mm, shell.triangles, {"x7": shell.vertices_mm[:, 0]}), tmp_path / "a.vtp"
    )
    for flags in ((), ("--array", "bipolar_mv=x8")):
        assert epmap("substrate", tmp_path / "a.vtp", *flags, "-o", tmp_path / "out") == 2
        message = capsys.readouterr().err
        assert "x7" in message and "--array" in message


def test_a_map_of_a_size_that_fits_no_unit_is_refused_until_the_unit_is_given(shell, tmp_path):
    write_surface(shell.transformed(np.diag([50, 50, 50, 1.0])), tmp_path / "a.vtp")
    with pytest.raises(InputError, match="no heart chamber's size"):
        read_study(tmp_path / "a.vtp")
    assert read_study(tmp_path / "a.vtp", ReadOptions(length_unit="mm")).maps


@pytest.mark.parametrize("frame", ["lps", "carto"])
def test_a_file_of_lesions_is_read_in_the_frame_that_fits(patient, patient_files, frame, tmp_path):
    true_mm, path = patient.study.lesions.positions_mm[:9], tmp_path / "sites.csv"
    np.savetxt(path, true_mm @ TO_RAS[frame], delimiter=";", header="X;Y;Z", comments="")
    options = ReadOptions(lesions=path, signals=frozenset())
    np.testing.assert_allclose(read_study(patient_files.export, options).lesions.positions_mm, true_mm)
    np.savetxt(path, true_mm + 400, delimiter=";", header="X;Y;Z", comments="")
    with pytest.raises(InputError, match="mm from the map"):
        read_study(patient_files.export, options)
