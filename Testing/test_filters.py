"""A filter is an edit: it reaches what an exclusion reaches, keeps its reasons, and is undone and saved."""

import numpy as np
import pytest

import epmapping as ep
from EPStudyLib.logic import filtering
from EPStudyLib.records import PointSignals
from EPStudyLib.records.filters import parse_filters, reasons
from EPStudyLib.scene.tables import point_table
from EPStudyLib.signals.point_quality import baseline_noise_mv, cycle_lengths_ms
from Testing.support.commands import epmap, rows_of
from Testing.test_edits import differing, export, loaded, results  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_filter_does_what_excluding_its_points_does(export, tmp_path):  # noqa: F811
    patient = loaded(export)
    lv = patient.maps[0]
    lv.duration()
    before, distances_mm = results(patient), point_table(lv.study)["surface_distance_mm"]
    limit_mm = round(float(np.nanmedian(distances_mm)), 2)
    far = np.array(lv.study.points().ids)[distances_mm > limit_mm]
    lv.exclude(far)
    by_hand = results(patient)
    patient.undo()

    lv.filter(distance_mm=(None, limit_mm))
    assert differing(results(patient), by_hand) == {(0, "point", "left_out")}
    assert (0, "map", "egm_duration_ms") in differing(results(patient), before)
    why = point_table(lv.study)["left_out"][distances_mm > limit_mm]
    assert set(why) - {"floating"} == {f"distance from the wall over {limit_mm:g} mm"}
    assert f"{len(far)} of" in next(str(own) for own in lv.study.notices() if own.code == "points_filtered")

    lv.exclude(far[0], excluded=False)
    assert sorted(lv.study.edits().excluded) == sorted(far[1:])
    filtered = results(patient)
    patient.save(tmp_path / "a.mrb")
    reopened = ep.load(tmp_path / "a.mrb")
    assert not differing(results(reopened), filtered)
    assert reopened.undo() and reopened.undo()
    assert not differing(results(reopened), before)
    assert "points_filtered" not in [own.code for own in reopened.studies[0].notices()]

    lv.filter(distance_mm=(500, None))
    assert np.isfinite(lv.study.point_values()["bipolar_mv"]).sum() <= 1, "Only the point kept by hand."


def test_the_command_line_filters_and_gives_each_reason(export, tmp_path):  # noqa: F811
    study = loaded(export).studies[0]
    noise_mv = filtering.measures(filtering.measure(study, ["noise_mv"]).run())["noise_mv"]
    limit_mv = round(float(np.median(noise_mv)), 4)
    epmap("substrate", export, "--filter", f"noise_mv<{limit_mv}", "--no-figures", "-o", tmp_path / "out")
    rows = rows_of(tmp_path / "out" / "points.csv")
    noisy = [row for row, own in zip(rows, noise_mv, strict=True) if own > limit_mv]
    assert len(noisy) > len(rows) / 4 and {row["bipolar_mv"] for row in noisy} == {""}
    assert {row["left_out"] for row in noisy} - {"floating"} == {f"baseline noise over {limit_mv:g} mV"}


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"force_g": (5, None)}, "has a contact force"),
        ({"colour": (1, 2)}, "cannot be filtered"),
        ({"distance_mm": (5, 1)}, "lies between"),
        ({"distance_mm": 5}, "are no limits"),
    ],
)
def test_a_filter_that_cannot_work_is_refused(export, limits, cause):  # noqa: F811
    patient = loaded(export)
    with pytest.raises(ep.InputError, match=cause):
        patient.maps[0].filter(**limits)
    assert not patient.undo()


def test_limits_are_included_and_an_unknown_value_is_kept():
    filters = parse_filters(["force_g>5", "force_g<=30", "cycle_ms<600"])
    measures = {"force_g": np.array([5, 4, 31, np.nan]), "cycle_ms": np.array([600, 700, 1, np.nan])}
    assert reasons(filters, measures, 4).tolist() == [
        "",
        "contact force under 5 g; cycle length over 600 ms",
        "contact force over 30 g",
        "",
    ]
    with pytest.raises(ep.InputError, match="is no filter"):
        parse_filters(["force_g=5"])


@pytest.mark.parametrize("rate_hz", [500.0, 1000.0, 2034.5])
def test_noise_ignores_the_electrogram_and_a_cycle_ends_at_the_points_own_beat(rate_hz):
    rng, times_ms = np.random.default_rng(0), np.arange(2.5 * rate_hz) * 1000 / rate_hz
    beats = sum(np.exp(-(((times_ms - at_ms) / 15) ** 2)) for at_ms in (300, 1100, 1600, 2300))
    noise = rng.normal(0, 0.01, len(beats))
    bipolar_mv = np.array([noise + 5 * beats, noise + 0.1 * beats, 4 * noise + beats, np.nan * beats])
    ecg_mv = np.outer(rng.uniform(0.5, 1.5, 12), beats)[None] + rng.normal(0, 0.005, (1, 12, len(beats)))
    references_ms, rows = np.array([1090.0, 1620, 310, 1100]), np.array([0, 0, 0, -1])
    signals = PointSignals(rate_hz, references_ms, np.zeros((4, 2)), bipolar_mv, None, ecg_mv, rows)
    noise_mv = baseline_noise_mv(signals)
    np.testing.assert_allclose(noise_mv / noise_mv[1], [1, 1, 4, np.nan], rtol=0.1)
    np.testing.assert_allclose(cycle_lengths_ms(signals), [800, 500, np.nan, np.nan], atol=8)


def test_deflections_faster_than_a_ventricle_can_beat_give_no_cycle():
    times_ms = np.arange(2500.0)
    leads_mv = np.outer(np.linspace(0.5, 1.5, 12), np.exp(-(((times_ms % 185 - 90) / 12) ** 2)))
    signals = PointSignals(
        1000.0, np.array([1200.0]), np.zeros((1, 2)), None, None, leads_mv[None], np.array([0])
    )
    assert np.isnan(cycle_lengths_ms(signals)).all()
