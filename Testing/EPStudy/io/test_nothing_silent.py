"""Readers neither drop data nor guess in silence, and sound files raise no alarm."""

import struct

import numpy as np
import pytest

from EGMDurationLib.duration.results import OF_DURATIONS
from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, meshes, read, vtk_reading
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.io.ply import ply_values
from EPStudyLib.records import Surface
from EPStudyLib.records.findings import CUTOFFS, SIGNALS
from Testing.support import carto_files as carto
from Testing.support.carto_files import TRIANGLES, VERTICES, export_files, write_files
from Testing.support.read_notices import alarms, codes, notices_of
from Testing.support.reference import reference_data
from Testing.support.vendor_files import PASO, PLAIN, geometry, openep
from Testing.support.vendors.ensite import write_ensite_x
from Testing.support.vendors.matlab import write_mat


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(meshes, "read_apart", vtk_reading._read)


def read_file(folder, name, content, **options):
    return read(write_files(folder, {name: content}) / name, ReadOptions(**options))


@pytest.mark.parametrize(
    "name", ["carto7", "carto7/10-ra.mesh", "carto_study", "ensite_velocity", "lv_voltage/EAM.vtk"]
)
def test_real_files_raise_no_alarm(name):
    assert alarms(read(reference_data(f"maps/{name}"))) == {}


def test_the_real_left_atrium_is_labelled_by_its_lesions():
    study = read(reference_data("maps/ensite_velocity"))
    assert ["LA Edit MV" in chamber.labels for chamber in study.maps] == [False, True]


# CARTO

LEGEND = "; EML =0: regular\n;     =1: EML\n; SCAR =0: regular (not SCAR)\n;      =1: has a SCAR mark\n"


def marked_mesh(names, legend_first):
    heading = f";  {names}\n"
    flags = [[int((name.lower() == "scar") == (n == 2)) for name in names.split()] for n in range(4)]
    rows = "".join(f"{n} = {' '.join(map(str, own))}\n" for n, own in enumerate(flags))
    comments = LEGEND + heading if legend_first else heading + LEGEND
    return f"{carto.mesh_file()}[VerticesAttributesSection]\n{comments}{rows}"


@pytest.mark.parametrize("legend_first", [False, True])
@pytest.mark.parametrize("names", ["Scar EML", "EML\tExtEML\tSCAR", "EML SCAR ExtEML Other"])
def test_scar_marks_in_any_column(tmp_path, names, legend_first):
    study = read_file(tmp_path, "a.mesh", marked_mesh(names, legend_first))
    assert study.maps[0].surface.arrays["vendor_scar"].tolist() == [0, 0, 1, 0] and not alarms(study)


def test_damaged_scar_marks_withhold_the_areas_of_their_own_map_only(tmp_path):
    files = export_files({"LV": [1], "RV": [2]}) | {"RV.mesh": marked_mesh("Scar EML", True)[:-8]}
    study = read(write_files(tmp_path, files))
    (fault,) = study.map_named("RV").warnings
    assert (fault.code, fault.withholds) == ("scar_marks_damaged", (CUTOFFS,))
    assert study.warnings == study.map_named("LV").warnings == ()


def test_a_mesh_cut_before_its_colours(tmp_path):
    text = carto.mesh_file(False).replace("NumVertex =", "NumVertexColors = 4\nNumVertex =")
    assert alarms(read_file(tmp_path, "a.mesh", text)) == {"surface_values_damaged": "doubt"}


def point_list(title, count=3):
    rows = (f"P 0 {n} 0 {n} 2 3 0 0 0 2.5 0.{n} 48 120 0 -1 1 A\n" for n in range(1, count + 1))
    return f"VERSION_5_0 {title}\n{''.join(rows)}"


@pytest.mark.parametrize("given", ["", "one_car.txt"])
def test_a_point_list_finds_its_mesh_by_its_first_line(tmp_path, given):
    files = {f"{name}.mesh": carto.mesh_file() for name in ("1-LV sinus", "2-RV")}
    lists = {"one_car.txt": point_list("1-lv Sinus"), "two_car.txt": point_list("2-RV", 2)}
    study = read(write_files(tmp_path, files | lists | {"three_car.txt": point_list("3-LA", 9)}) / given)
    assert study.map_named().points.values["bipolar_mv"].tolist() == [0.1, 0.2, 0.3]
    assert [len(chamber.points) for chamber in study.maps] == ([3] if given else [3, 2])
    assert ("point_list_unused" in codes(study), alarms(study)) == (not given, {})


@pytest.mark.parametrize("lost", [4, 25])
def test_a_point_list_cut_short(tmp_path, lost):
    files = {"LV.mesh": carto.mesh_file(), "LV_car.txt": point_list("LV")[:-lost]}
    assert alarms(read(write_files(tmp_path, files))) == {"point_list_damaged": "doubt"}


@pytest.mark.parametrize(("lost", "expected"), [(1, {}), (3, {"signals_lost": "doubt"})])
def test_lost_signals_are_a_doubt_once_they_are_many(tmp_path, lost, expected):
    files = export_files({"LV": list(range(1, 13))}) | {
        f"LV_P{n + 1}_ECG_Export.txt": "" for n in range(lost)
    }
    study = read(write_files(tmp_path, files))
    assert (codes(study), alarms(study)) == (["signals_lost"], expected)


@pytest.mark.parametrize("attribute", ["", 'FileName=""', 'FileName="gone.txt"'])
@pytest.mark.parametrize("count", [4, 12])
def test_a_map_that_was_exported_without_signals_has_lost_none(tmp_path, attribute, count):
    files = export_files({"LV": list(range(1, 13))})
    files |= {f"LV_P{n}_Point_Export.xml": carto.point_file(n, attribute) for n in range(1, count + 1)}
    study, is_lost = read(write_files(tmp_path, files)), count < 12 or "gone" in attribute
    assert codes(study) == (["signals_lost"] if is_lost else []) and bool(alarms(study)) == is_lost
    assert study.maps[0].points.values["bipolar_mv"][0] == pytest.approx(0.1)


def test_a_maps_labels_are_the_anatomical_tags_that_it_uses(tmp_path):
    files = export_files({"A": [1, 2], "B": [3]}, {1: "101", 2: carto.ABLATION})
    table = '<TagsTable><Tag ID="101" Full_Name="LSPV"/><Tag ID="105" Full_Name="Tricuspid Annulus"/>'
    files[f"{carto.STUDY}.xml"] = files[f"{carto.STUDY}.xml"].replace("<TagsTable>", table)
    assert [chamber.labels for chamber in read(write_files(tmp_path, files)).maps] == [("LSPV",), ()]


@pytest.mark.parametrize(
    ("header", "window_ms", "expected"),
    [
        ("Timestamp Start: 500100 End: 500103\nInterval Start: 0", (1, 2), []),
        ("Interval Start: 400000", None, ["marked_beat_unplaced"]),
    ],
)
def test_the_beat_that_a_template_marks(tmp_path, header, window_ms, expected):
    paso = {"PaSoExport/IS1.txt": PASO.replace("Interval: 500100", header)}
    template = read(write_files(tmp_path, export_files() | paso)).templates["VT 1"]
    assert (template.window_ms, codes(template)) == (window_ms, expected)


# PLY


def ply(layout):
    header = (
        f"ply\nformat {layout} 1.0\nelement vertex 4\nproperty double bipolar_mv\n"
        "property float x\nproperty float y\nproperty float z\nproperty uchar red\nproperty int16 LAT\n"
        "element face 4\nproperty list uchar int vertex_indices\nproperty float score\nend_header\n"
    )
    rows = [("d3fBh", (n / 4, *place, n, -n)) for n, place in enumerate(VERTICES.tolist())]
    rows += [("B3if", (3, *corners, 0.5 + n)) for n, corners in enumerate(TRIANGLES.tolist())]
    if layout == "ascii":
        return (header + "".join(" ".join(map(str, row)) + "\n" for _, row in rows)).encode()
    order = ">" if "big" in layout else "<"
    return header.encode() + b"".join(struct.pack(order + kinds, *row) for kinds, row in rows)


@pytest.mark.parametrize("layout", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_values_are_read_and_a_cut_is_refused(tmp_path, layout):
    arrays = read_file(tmp_path, "a.ply", ply(layout)).maps[0].surface.arrays
    assert arrays["bipolar_mv"].tolist() == [0, 0.25, 0.5, 0.75]
    assert arrays["activation_ms"].tolist() == [0, -1, -2, -3]
    assert arrays["score"].tolist() == [1.5, 1.5, 2.5, 2.5] and "red" not in arrays
    with pytest.raises(InputError, match="cut short"):
        read_file(tmp_path, "a.ply", ply(layout)[:-4])


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_ply_values_are_found_whatever_the_line_ends(line_end):
    assert ply_values(ply("ascii").replace(b"\n", line_end))["vertex"]["LAT"].tolist() == [0, -1, -2, -3]


@pytest.mark.parametrize("seed", range(5))
def test_ply_faces_may_differ_in_their_number_of_corners(seed):
    rng = np.random.default_rng(seed)
    rows = [(count, *range(count), rng.integers(-99, 99)) for count in rng.integers(3, 7, 20)]
    faces = "element face 20\nproperty list uint8 int corners\nproperty short lat\nend_header\n"
    bodies = {
        "ascii": " ".join(str(cell) for row in rows for cell in row).encode(),
        "binary_big_endian": b"".join(struct.pack(f">B{row[0]}ih", *row) for row in rows),
    }
    for layout, body in bodies.items():
        values = ply_values(f"ply\nformat {layout} 1.0\n{faces}".encode() + body)
        assert values["face"]["lat"].tolist() == [row[-1] for row in rows]


# EnSite


def with_extras(text, extras):
    return text.replace("</Volumes>", f"</Volumes>{extras}")


@pytest.mark.parametrize(
    "ct",
    [
        geometry(name="CT", shift=500).replace("<PatientName>", "<SeriesDesc>CT</SeriesDesc><PatientName>"),
        with_extras(
            geometry(name="CT", shift=500), "<ObjectMap><Translation>-9 0 3</Translation></ObjectMap>"
        ),
        with_extras(geometry(name="CT", shift=500), "<ObjectMap><Scaling>0.8 0.8 0.5</Scaling></ObjectMap>"),
    ],
    ids=["series", "moved", "scaled"],
)
def test_a_ct_of_any_version_is_kept_from_the_catheters_frame(tmp_path, ct):
    model = with_extras(geometry(), "<ObjectMap><Rotation>1 0 0 0 1 0 0 0 1</Rotation></ObjectMap>")
    study = read(write_files(tmp_path, {"a.xml": ct, "b.xml": model}))
    assert ([chamber.name for chamber in study.maps], codes(study)) == (["LV é"], ["ct_left_out"])


def test_a_mirrored_ct_has_no_segments(tmp_path):
    ct = with_extras(geometry(), "<ObjectMap><Rotation>1 0 0 0 -1 0 0 0 1</Rotation></ObjectMap>")
    assert alarms(read_file(tmp_path, "a.xml", ct)) == {"ct_mirrored": "fault"}


def test_labels_go_to_the_surface_that_they_lie_on(tmp_path):
    other = geometry(name="Right", shift=90).partition('number="1">')[2].partition("</Volumes>")[0]
    places = {"LSPV": "1 2 4", "SVC": "91 2 4", "far": "400 0 0", "nowhere": ""}
    labels = "".join(f'<Label name="{name}">{place}</Label>' for name, place in places.items())
    text = geometry().replace("</Volumes>", f"{other}</Volumes><Labels>{labels}</Labels>")
    assert [chamber.labels for chamber in read_file(tmp_path, "a.xml", text).maps] == [("LSPV",), ("SVC",)]


def test_a_reference_shifted_by_hand_changes_nothing(patient, tmp_path):
    before = read(write_ensite_x(patient.study, tmp_path))
    for path in tmp_path.glob("*/Map_*.csv"):
        lines = [line.split(",") for line in path.read_text("latin-1").splitlines()]
        header = next(n for n, cells in enumerate(lines) if " adjTime (ms)" in cells)
        for cells in lines[header + 1 : -1]:
            cells[lines[header].index(" adjTime (ms)")] = "12"
        path.write_text("\n".join(map(",".join, lines)), "latin-1")
    after = read(tmp_path)
    assert codes(after) == codes(before) and not alarms(after)
    np.testing.assert_array_equal(after.maps[0].signals.reference_ms, before.maps[0].signals.reference_ms)


def test_points_and_lesions_in_another_frame_are_not_put_on_the_surface(patient, tmp_path):
    for path in write_ensite_x(patient.study, tmp_path).glob("*.xml"):
        path.unlink()
    study = read(write_files(tmp_path, {"a.xml": geometry(shift=500)}), ReadOptions(signals=frozenset()))
    mapped, model = study.maps
    assert (len(mapped.surface.triangles), len(study.lesions), model.warnings) == (0, 0, ())
    assert alarms(study) == {"points_off_surface": "fault", "lesions_off_surface": "doubt"}


def test_a_table_of_lesions_cut_short(tmp_path):
    lesions = "Export Data Element : Lesions\nNumber of samples (rows): ,,3\nText,xw,yw,zw\n1,1,2,3\n"
    study = read(write_files(tmp_path, {"a.xml": geometry(), "Lesions.csv": lesions}))
    assert alarms(study) == {"lesions_lost": "doubt"}


# Guesses


@pytest.mark.parametrize(
    ("arrays", "code", "severity", "is_given"),
    [
        ({"BIP": 1.0}, None, None, True),
        ({"BIP": 1.0, "Bipolar (uV)": 1000.0}, None, None, True),
        ({"BIP": 1.0, "Bipolar": 3.0}, "array_ambiguous", "fault", False),
        ({"BIP": 15.0}, "voltage_unit_unknown", "fault", False),
        ({"BIP": -1.0}, "voltage_unit_unknown", "fault", False),
        ({"BIP (mV)": 1000.0}, "voltage_unit_unknown", "fault", False),
        ({"voltage": 1.0}, "polarity_assumed", "doubt", True),
        ({"voltage": 5.0}, "polarity_unknown", "fault", True),
    ],
)
def test_a_voltage_is_given_only_if_its_array_and_unit_are_settled(
    patient, tmp_path, arrays, code, severity, is_given
):
    shell = patient.study.maps[0].surface
    voltages_mv = np.linspace(0.1, 4, len(shell.vertices_mm))
    scaled = {name: factor * voltages_mv for name, factor in arrays.items()}
    write_surface(Surface(shell.vertices_mm, shell.triangles, scaled), tmp_path / "a.vtp")
    study = read(tmp_path / "a.vtp")
    assert alarms(study) == ({code: severity} if code else {})
    assert ("bipolar_mv" in study.maps[0].surface.arrays) == is_given


@pytest.mark.parametrize("width", [2, 700])
def test_a_map_scaled_to_no_unit_is_refused(patient, tmp_path, width):
    shell = patient.study.maps[0].surface
    scale = width / np.ptp(shell.vertices_mm, axis=0).max()
    write_surface(shell.transformed(np.diag([scale, scale, scale, 1])), tmp_path / "a.vtp")
    with pytest.raises(InputError, match="--length-unit"):
        read(tmp_path / "a.vtp")


@pytest.mark.parametrize(
    ("fields", "is_fault"),
    [
        ({"systemName": "Precision"}, True),
        ({"systemName": "", "cartoFolder": ""}, True),
        ({"systemName": "", "cartoFolder": "x"}, False),
    ],
)
def test_only_carto_may_leave_its_rate_out(tmp_path, fields, is_fault):
    path = write_mat(tmp_path / "a.mat", openep(**fields))
    assert any("activation_ms" in own.withholds for own in notices_of(read(path))) == is_fault
    assert "rate_unknown" not in codes(read(path, ReadOptions(rate_hz=2000)))


def test_signals_of_several_beats_need_a_window(tmp_path):
    write_files(tmp_path, {"lv.obj": PLAIN["lv.obj"], "points.csv": "x,y,z\n1,2,3\n30,2,3\n"})
    np.savez(tmp_path / "signals.npz", bipolar_mv=np.ones((2, 2500)), rate_hz=1000)
    (fault,) = notices_of(read(tmp_path))
    assert fault.code == "window_unknown" and set(fault.withholds) == {*OF_DURATIONS, "abnormal", SIGNALS}


@pytest.mark.parametrize("name", ["points.csv", "lesions.csv"])
def test_a_table_far_from_its_mesh_is_refused(tmp_path, name):
    files = {"lv.obj": PLAIN["lv.obj"], "points.csv": "x,y,z\n1,2,3\n", name: "x,y,z\n1,2,300\n"}
    with pytest.raises(InputError, match="from the mesh"):
        read(write_files(tmp_path, files))


VEST = np.sin(np.arange(60) / 9 + np.random.default_rng(1).random((90, 1)) * 6)


def read_arrays(folder, **arrays):
    np.savez(folder / "a.npz", fs=500, **arrays)
    return read(folder / "a.npz")


def test_smoothness_tells_channels_from_samples(tmp_path):
    for matrix in (VEST, VEST.T):
        np.testing.assert_allclose(read_arrays(tmp_path, data=matrix).samples_mv, VEST)


@pytest.mark.parametrize(
    ("arrays", "flag"),
    [
        ({"data": np.random.default_rng(2).random((60, 90))}, "--channels"),
        ({"data": VEST / 1000}, "--unit"),
        ({"sinus": VEST, "vt": VEST[::-1]}, "--map"),
    ],
)
def test_a_recording_that_nothing_settles_is_refused(tmp_path, arrays, flag):
    with pytest.raises(InputError, match=flag):
        read_arrays(tmp_path, **arrays)


def test_versions_of_one_recording_are_no_rivals(tmp_path):
    recording = read_arrays(tmp_path, raw=VEST + np.arange(60) / 99, filtered=VEST)
    assert "variable_chosen" in codes(recording) and not alarms(recording)


def test_a_lead_that_is_negative_throughout_is_no_column_of_remarks(tmp_path):
    text = "time_ms,I,II,V1\n0,0.1,0.2,{}\n1,0.3,0.1,{}\n"
    recording = read_file(tmp_path, "a.csv", text.format("\N{MINUS SIGN}0.2", "\N{MINUS SIGN}0.5"))
    assert recording.channel("V1").tolist() == [-0.2, -0.5]
    with pytest.raises(InputError, match="not a plain number"):
        read_file(tmp_path, "a.csv", text.format("(0.2)", "(0.5)"))


# Cut short, or too large


@pytest.mark.parametrize(
    "text",
    [
        "v 0 0 0\nv 30 0 0\nv 0 30 0\nv 0 0 30\nf 1 3 2",
        "# Simple Text Format\n# Sampling Rate (Hz):= 1000\n# WOI: [-2, 9]\n# Reference: 3\n"
        + "0.1\n0.5\n" * 4,
    ],
    ids=["obj", "bipole"],
)
def test_files_without_counts_that_show_their_cut(tmp_path, text):
    with pytest.raises(InputError, match="cut short"):
        read_file(tmp_path, "a.txt", text)


@pytest.mark.parametrize(("end", "is_cut"), [("9,0.5,0.25", False), ("9,0.5\n", False), ("9,0.", True)])
def test_a_table_that_breaks_off(tmp_path, end, is_cut):
    text = "time_ms,I,II\n" + "".join(f"{n},0.{n % 3},0.{n % 4}\n" for n in range(9)) + end
    if is_cut:
        with pytest.raises(InputError, match="cut short"):
            read_file(tmp_path, "a.csv", text)
    else:
        assert read_file(tmp_path, "a.csv", text).samples_mv.shape == (2, 10)


@pytest.mark.parametrize(
    "opening",
    ["I,II\n" + "0.1,0.2\n" * 3000, carto.mesh_file(), PLAIN["lv.obj"]],
    ids=["csv", "carto", "obj"],
)
def test_a_file_past_the_limit_is_refused_unread(tmp_path, opening):
    with (tmp_path / "a.txt").open("wb") as file:
        file.write(opening.encode())
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="1024 MiB"):
        read(tmp_path / "a.txt", ReadOptions(rate_hz=1000))
    (tmp_path / "a.txt").unlink()


def test_a_wfdb_length_of_zero_is_not_stated(tmp_path):
    files = {
        "r.hea": "r 1 500 0\nr.dat 16 1000/mV 16 0 0 0 0 II\n",
        "r.dat": np.arange(800, dtype="<i2").tobytes(),
    }
    assert read(write_files(tmp_path, files) / "r.hea").samples_mv.shape == (1, 800)
