import pickle
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.io.carto import signals as signals_module
from Testing.support import carto_files as carto
from Testing.support.carto_files import CHANNELS, GAIN_MV, STUDY, counts, export_files, signal_file
from Testing.support.read_notices import alarms, codes, notices_of
from Testing.support.reference import reference_data

NO_SIGNALS = ReadOptions(signals=frozenset())


@pytest.fixture
def load(tmp_path):
    def load(files, *options, encoding="utf-8"):
        return read_study(carto.write_files(tmp_path / f"Export_{STUDY}", files, encoding), *options)

    return load


@pytest.fixture
def parsed(monkeypatch):
    """Every signal file content that gets parsed."""
    contents, parse = [], signals_module.parse_signal_file
    monkeypatch.setattr(signals_module, "parse_signal_file", lambda c: contents.append(c) or parse(c))
    return contents


def assert_mv(actual, raw):
    assert_allclose(actual, raw * GAIN_MV, rtol=1e-6)


def test_real_export_gives_its_known_answers():
    study = read_study(reference_data("maps/carto_study"))
    assert_allclose([m.volume_ml for m in study.maps], [79.9473, 79.9473, 32.5028, 20.6055], rtol=1e-3)
    assert all(m.closed_surface.signed_volume_ml > 0 for m in study.maps)
    assert (len(study.lesions), tuple(notices_of(study))) == (22, ())
    chamber = study.map_named()
    for kind, stored in {"bipolar_mv": [0.024, 0.030], "unipolar_mv": [1.902, 1.866]}.items():
        assert_allclose(chamber.points.values[kind], stored)
        assert_allclose(np.ptp(getattr(chamber.signals, kind)[:, 2020:2181], axis=1), stored, atol=1e-5)
    assert set(chamber.points.values) == {"bipolar_mv", "unipolar_mv", "impedance_ohm", "force_g"}
    assert_allclose(
        [chamber.points.values[name][0] for name in ("impedance_ohm", "force_g")], [100.75, 5.83606]
    )
    one, two, three = chamber.signals.ecg_mv[0, :3]
    assert np.abs(one + three - two).max() < 0.02


def test_real_lone_mesh_keeps_vertices_of_negative_groups():
    (chamber,) = read_study(reference_data("maps/carto_fragments/test.mesh")).maps
    assert (len(chamber.surface.vertices_mm), len(chamber.points)) == (5090, 0)
    assert chamber.volume_ml == pytest.approx(173.184, abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_everything_arrives_in_ras_and_millivolts(load, encoding):
    study = load(export_files({"VG é": [3, 5, 8]}), encoding=encoding)
    chamber = study.map_named("VG é")
    assert_array_equal(chamber.surface.vertices_mm, [[0, 0, 0], [-30, 0, 0], [0, 0, 20], [0, 10, 0]])
    assert (len(chamber.surface.triangles), chamber.cutouts.tolist()) == (3, [[1, 2, 3]])
    assert chamber.closed_surface.signed_volume_ml == pytest.approx(1)
    assert set(chamber.surface.arrays) == {"unipolar_mv", "bipolar_mv", "micro_bipolar_mv"}
    assert_array_equal(chamber.surface.arrays["bipolar_mv"], [1.5, np.nan, np.nan, 0.25])
    assert chamber.points.ids == ("3", "5", "8")
    assert [own.code for own in notices_of(study)] == (["code_page_guessed"] if encoding == "cp1252" else [])
    assert_array_equal(chamber.points.positions_mm[1], [-5, 3, 2])
    assert_array_equal(chamber.points.values["activation_ms"], 5)
    signals = chamber.signals
    assert (signals.reference_ms[1], *signals.window_ms[1], signals.rate_hz) == (20, -10, 15, 1000)
    assert_mv(signals.unipolar_mv[1], counts(5)[:, 0])
    assert_mv(signals.bipolar_mv[1], counts(5)[:, 1])
    assert_mv(signals.ecg_mv[signals.ecg_rows[1]], counts(5).T[:1:-1])
    assert_array_equal(study.lesions.positions_mm, [[-1, 3, 2], [-4, 6, 5]])
    assert_array_equal(study.lesions.values["power_w"], [30.5, 40])


def test_file_names_match_in_any_case(load):
    study = load({name.swapcase(): text for name, text in export_files().items()})
    assert (study.warnings, len(study.lesions)) == ((), 2)
    assert_mv(study.maps[0].signals.bipolar_mv[0], counts(3)[:, 1])


def test_signals_load_for_one_map_whose_name_may_begin_another(load):
    files = export_files({"2-LA": [1], "2-LA x": [2, 3], "Empty": []})
    assert [m.signals is not None for m in load(files).maps] == [False, True, False]
    maps = load(files, ReadOptions(map_name="2-la")).maps
    assert [(m.points.ids, m.signals is not None) for m in maps] == [
        (("1",), True),
        (("2", "3"), False),
        ((), False),
    ]
    with pytest.raises(InputError, match="'2-LA x'"):
        load(files, ReadOptions(map_name="2"))


def test_only_wanted_signals_are_loaded(load, parsed):
    assert load(export_files(), NO_SIGNALS).maps[0].signals is None
    assert not parsed
    signals = load(export_files(), ReadOptions(signals=frozenset({"bipolar"}))).maps[0].signals
    assert (signals.bipolar_mv.shape, signals.unipolar_mv, signals.ecg_mv) == ((3, 40), None, None)


def test_a_shared_file_is_parsed_once_and_gives_one_ecg_row(load, parsed):
    files, channels = export_files(), (*CHANNELS, "MCC Abl BiPolar 1", "MCC Abl BiPolar 10")
    table = counts(1, channels)
    files["shared.txt"] = signal_file(table, channels, version="4.1")
    for n, bipole in ((3, channels[-1]), (8, channels[-2])):
        attributes = f'FileName="shared.txt" UnipolarMappingChannel="M1" BipolarMappingChannel="{bipole}"'
        files[f"LV_P{n}_Point_Export.xml"] = carto.point_file(n, attributes)
    signals = load(files).maps[0].signals
    assert (len(parsed), len(signals.ecg_mv), signals.ecg_rows.tolist()) == (2, 2, [0, 1, 0])
    assert_mv(signals.bipolar_mv[[0, 2]], table.T[[-1, -2]])


def test_copies_of_one_beat_share_an_ecg_row(load):
    files = export_files()
    files["LV_P5_ECG_Export.txt"] = files["LV_P3_ECG_Export.txt"]
    assert load(files).maps[0].signals.ecg_rows.tolist() == [0, 0, 1]


def test_channels_change_between_points(load):
    files, channels = export_files(), ("II", "20A_10-11", "20A_1-2", "M1")
    files["LV_P5_ECG_Export.txt"] = signal_file(counts(5, channels), channels, bipole="20A_1-2")
    files["LV_P8_ECG_Export.txt"] = signal_file(counts(8), bipole="UNDEFINED_CHANNEL_NAME(0)")
    study = load(files)
    signals = study.maps[0].signals
    assert_mv(signals.bipolar_mv[1], counts(5, channels)[:, 2])
    assert np.flatnonzero(np.isfinite(signals.ecg_mv[1, :, 0])).tolist() == [1]
    assert np.isnan(signals.bipolar_mv[2]).all()
    (lost,) = study.maps[0].warnings
    assert lost.code == "signals_lost" and lost.startswith("Point 8:")


def test_the_stored_voltage_settles_a_repeated_channel_name(load):
    files, channels, table = export_files(), ("M1", "M1-M2", "M1-M2"), np.zeros((40, 3), int)
    table[22] = 0, 700, 100
    files["LV_P3_ECG_Export.txt"] = files["LV_P5_ECG_Export.txt"] = signal_file(table, channels)
    assert_allclose(load(files).maps[0].signals.bipolar_mv[:2, 22], [0.3, np.nan], rtol=1e-6)


@pytest.mark.parametrize("name", ["LV_P3_ECG_Export.txt", "LV_P3_Point_Export.xml"])
@pytest.mark.parametrize(
    "damage",
    [None, lambda t: "", lambda t: t[: len(t) // 2], lambda t: t[: t.rfind("\n", 0, -900) + 1]],
    ids=["missing", "empty", "halved", "whole lines lost"],
)
def test_a_damaged_point_file_is_reported_and_skipped(load, name, damage):
    files = export_files()
    text = files.pop(name)
    study = load(files | ({name: damage(text)} if damage else {}))
    signals, (warning,) = study.maps[0].signals, notices_of(study)
    assert warning.code == "signals_lost" and warning.startswith("Point 3:")
    assert np.isnan(signals.bipolar_mv[0]).all()
    assert signals.ecg_rows.tolist() == [-1, 0, 1]
    assert_mv(signals.bipolar_mv[2], counts(8)[:, 1])
    assert b"Roe" not in pickle.dumps(study)
    assert b"03/04" not in pickle.dumps(study)


def test_tags_make_lesions_and_location_only_points_carry_nothing(load):
    study = load(export_files({"LV": [3, 5, 8], "Re": [8]}, {5: carto.LOCATION_ONLY, 8: carto.ABLATION}))
    chamber = study.map_named()
    assert chamber.points.tags == ((), ("Location Only",), ("Ablation",))
    assert all(np.isnan(column[1]) for column in chamber.points.values.values())
    assert np.isnan(chamber.signals.bipolar_mv[1]).all()
    assert (chamber.signals.ecg_rows[1], tuple(notices_of(study))) == (-1, ())
    assert study.lesions.positions_mm[2:].tolist() == [[-8, 3, 2]]


def test_activation_needs_an_annotation_inside_the_window(load):
    files = export_files()
    for n, annotation in ((3, 20 - 10000), (5, 39)):
        files[f"LV_P{n}_Point_Export.xml"] = carto.point_file(n, 'FileName="x"', annotation)
    study = load(files, NO_SIGNALS)
    assert_array_equal(study.maps[0].points.values["activation_ms"], [np.nan, np.nan, 5])
    assert codes(study) == ["annotation_outside_window"]


@pytest.mark.parametrize(("mesh", "warnings"), [(carto.mesh_file(False), 0), (carto.mesh_file()[:-30], 1)])
def test_a_surface_without_usable_colours_still_loads(load, mesh, warnings):
    study = load(export_files() | {"LV.mesh": mesh})
    assert (study.maps[0].surface.arrays, len(codes(study))) == ({}, warnings)


def test_another_map_never_stands_in_for_a_damaged_one(load):
    files = export_files({"LV": [1, 2], "RV": [3]}) | {"LV.mesh": carto.mesh_file()[:200]}
    with pytest.raises(InputError, match=r"'LV' has no readable surface.*--map one of: 'RV'"):
        load(files)
    study = load(files, ReadOptions(map_name="RV"))
    assert ([m.name for m in study.maps], len(codes(study))) == (["RV"], 1)


def test_damaged_visitag_rows_are_reported(load):
    study = load(export_files() | {"VisiTagExport/Sites.txt": "X Y Z FTI\n1 2 3 9\n4 5"})
    assert (len(study.lesions), alarms(study)) == (1, {"lesions_lost": "doubt"})


@pytest.mark.parametrize("files", [{"1.bin": b"\0\7"}, export_files() | {"LV.mesh": bytes(range(256))}])
def test_a_backup_says_which_export_to_make(load, files):
    with pytest.raises(InputError, match=r"backup.*export the study data"):
        load(files)


def test_the_study_xml_picks_one_of_two_studies(tmp_path):
    for folder in ("a", "b"):
        carto.write_files(tmp_path / folder, export_files({folder: [1]}))
    with pytest.raises(InputError, match="2 studies"):
        read_study(tmp_path)
    assert read_study(tmp_path / "b" / f"{STUDY}.xml").maps[0].name == "b"


def test_entities_are_refused(load):
    files = export_files()
    files["LV_P3_Point_Export.xml"] = '<!DOCTYPE Point [<!ENTITY a "b">]>' + files["LV_P3_Point_Export.xml"]
    assert "entities" in notices_of(load(files))[0]


def test_progress_rises_and_can_cancel(load):
    fractions = []
    load(export_files(), ReadOptions(), lambda fraction, step: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(fraction, step):
        if step == "Reading signals":
            raise Cancelled

    with pytest.raises(Cancelled):
        load(export_files(), ReadOptions(), cancel)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", export_files({"LV": [3]}))
def test_corruption_gives_a_sound_study_or_an_input_error(tmp_path, name):
    files = export_files({"LV": [3]})
    carto.write_files(tmp_path, files)
    for seed in range(80):
        (tmp_path / name).write_bytes(carto.corrupted(files[name], seed))
        with suppress(InputError):
            study = read_study(tmp_path)
            assert np.isfinite(study.maps[0].volume_ml)
            assert "Roe" not in " ".join(notices_of(study))


def test_two_maps_of_one_name_each_get_their_own_point_files(load):
    files = export_files({"LV": [3], "LV_2": [5, 8]})
    files[f"{STUDY}.xml"] = files[f"{STUDY}.xml"].replace('Name="LV_2"', 'Name="LV"')
    study = load(files)
    assert (study.map_named("LV (2)").points.values["bipolar_mv"].tolist(), tuple(notices_of(study))) == (
        [0.5, 0.8],
        (),
    )
