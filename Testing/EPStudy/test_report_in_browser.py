"""The report as its reader meets it: in Chromium, on a phone and on paper."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import epmapping as ep
from EPStudyLib.figures import live, report
from EPStudyLib.figures.colours import MISSING_GREY
from EPStudyLib.figures.viewpoints import view_axes
from EPStudyLib.io import read_surface
from EPStudyLib.notices import fault
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing import pacing_study, write_pacing
from EPStudyLib.records.findings import ON_CT, SIGNALS
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.results.live import live_study
from EPStudyLib.scene.study import CT
from Testing.support.browser import PAPERS_IN, chromium, unpacked
from Testing.support.commands import epmap, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKUP = "</script><img src=x onerror=alert(1)>"
COLUMNS = {
    "Bipolar voltage (mV)": "bipolar_mv",
    "EGM duration (ms)": "egm_duration_ms",
    "Activation time (ms)": "activation_ms",
    "AHA segment": "aha_segment",
    "X (mm)": "x_mm",
}


@pytest.fixture(scope="module")
def case(patient_files, tmp_path_factory):
    """A VT case of six maps, with a pace map, a remap and a target."""
    folder = tmp_path_factory.mktemp("six maps")
    pacing = pacing_study(synthetic_patient(1, point_count=400, extra_maps=True), site_count=12)
    lv, rv, epi, pace = pacing.study.maps
    names = ("1-LV sinus", "2-LV again", "3-RV", "4-Epi", "5-LV pace map", "1-1-ReLV sinus")
    maps = tuple(
        replace(own, name=name) for own, name in zip((lv, lv, rv, epi, pace, lv), names, strict=True)
    )
    files = write_pacing(replace(pacing, study=replace(pacing.study, maps=maps)), folder)
    case = ep.read(files.export, patient_files.segmentation, maps=names)
    first = case.maps[names[0]]
    for name in (names[0], names[1], names[5]):
        case.maps[name].duration()
    first.wall()
    first.conduction()
    case.maps[names[4]].pace(files.vt)
    first.target(where="bipolar_mv<0.5")
    write_results([first.study], folder / "one")
    first.compare(case.maps[names[5]])
    first.add_quantity("own", np.arange(400), label=MARKUP)
    case.maps[names[1]].study.node.SetName(MARKUP)
    write_results(case.studies, folder / "six")
    return case, folder


@pytest.fixture(scope="module")
def browser():
    with chromium() as own:
        yield own


@pytest.fixture
def reader(case, browser):
    browser.open(case[1] / "six/report.html")
    yield browser
    browser.check_log()


def hide_layers(reader):
    reader.run("document.querySelectorAll('#layers input:checked').forEach((box) => box.click())")


def chosen_pixel(reader):
    """Where the viewer drew the chosen point."""
    rows, columns = np.nonzero(np.abs(reader.pixels() - (255, 0, 255)).sum(axis=2) < 30)
    return np.array([columns.mean(), rows.mean()]) + 0.5 if len(rows) > 40 else None


def share(pixels, colour):
    """Of the heart's pixels, those of a colour, however they are shaded."""
    pixels = pixels[pixels.min(axis=2) < 240]
    cosines = pixels @ colour / np.linalg.norm(colour) / np.linalg.norm(pixels + 1e-9, axis=1)
    return np.mean(cosines > 0.999)


def assert_values_agree(reader, rows):
    shown = reader.values()
    row = next(own for own in rows if own["id"] == shown["ID"])
    for title, name in COLUMNS.items():
        expected = pytest.approx(float(row[name] or "nan"), rel=1e-3, nan_ok=True)
        assert float(shown[title].replace("\N{EN DASH}", "nan")) == expected, title
    assert shown["EGM status"] == row["egm_status"]


def assert_clicks_find_their_points(reader, rows):
    """Choose a point by name, see where it is drawn, and then click there."""
    places_mm = np.array([[float(own[f"{axis}_mm"]) for axis in "xyz"] for own in rows])
    gaps_mm, found = KDTree(places_mm).query(places_mm, 2)[0][:, 1], []
    *apart, other = (own for own, gap_mm in zip(rows, gaps_mm, strict=True) if gap_mm > 4)
    for row in (own for own in apart if own["aha_segment"] in ("5", "10", "11")):
        reader.choose("point", row["id"])
        if (place := chosen_pixel(reader)) is not None:
            reader.choose("point", other["id"])
            reader.press("heart", place)
            found.append((reader.values()["ID"], row["id"]))
            assert_values_agree(reader, rows)
        if len(found) == 3:
            break
    assert len(found) == 3 and all(shown == wanted for shown, wanted in found)


def test_one_map_prints_to_two_pages_and_no_other_picture_is_drawn(case, browser):
    browser.open(case[1] / "one/report.html")
    for paper in PAPERS_IN:
        first, second = browser.printed(paper)
        assert "of scar, mainly in" in first.extract_text() and len(first.images) == 1
        assert "The target" in second.extract_text() and "Check the anatomy" in second.extract_text()
    shown = browser.run("return [...document.querySelectorAll('main img')].map((own) => own.dataset.name)")
    assert shown == ["overview", "target", "evidence", "check"]
    assert {path.stem for path in (case[1] / "one/figures").iterdir()} == set(shown)


def test_six_maps_print_to_four_pages(reader):
    for paper in PAPERS_IN:
        pages = reader.printed(paper)
        text = " ".join(page.extract_text() for page in pages)
        assert len(pages) <= 4 and "By segment" not in text
        for words in ("The other maps", "The best VT match", "Entrance candidate", "New scar", "The target"):
            assert words in text


def test_the_flag_draws_the_rest_and_folds_it_away(patient_files, browser, tmp_path):
    assert epmap("substrate", patient_files.export, "--all-figures", "--dpi", 50, "-o", tmp_path / "out") == 0
    browser.open(tmp_path / "out/report.html")
    folded = browser.run(
        "return [...document.querySelectorAll('details img')].map((own) => own.dataset.name)"
    )
    assert {"traces", "egm_duration_ms-map"} <= set(folded)
    assert all((tmp_path / f"out/figures/{name}.png").is_file() for name in folded)


def test_a_click_gives_the_points_values_and_its_electrogram(case, reader):
    rows, study = rows_of(case[1] / "six/points.csv"), case[0].studies[0]
    reader.choose("map", "EGM duration (ms)")
    reader.press("heart", (200, 200), (215, 210), (230, 220))
    reader.run("const zoom = arguments[0]; zoom.value = 1.1; zoom.oninput()", reader.part("zoom"))
    assert_clicks_find_their_points(reader, rows)
    signals = study.signals()
    for index in (int(np.nanargmin(study.point_values()["bipolar_mv"])), 7, 300):
        reader.choose("point", rows[index]["id"])
        curves = reader.run("return arguments[0].data", reader.part("signals"))
        times_ms = curves[0]["x0"] + curves[0]["dx"] * np.arange(len(curves[0]["y"]))
        samples = np.rint((times_ms + signals.reference_ms[index]) * signals.rate_hz / 1000).astype(int)
        recorded_mv = signals.bipolar_mv[index, samples]
        assert min(np.ptp(own["customdata"] - recorded_mv) for own in curves) < 0.02 * np.ptp(recorded_mv)


def test_the_wall_has_the_colours_of_its_map_and_is_grey_where_unknown(case, reader):
    surface, red = read_surface(case[1] / "six/ct.vtp"), np.array([230, 25, 30])
    hide_layers(reader)
    reader.choose("side", "PA")
    a, b, c = surface.vertices_mm[surface.triangles.T]
    facing = np.maximum(np.cross(b - a, c - a) @ view_axes("PA")[2], 0)
    voltage_mv, duration_ms = (
        surface.arrays[n][surface.triangles] for n in ("bipolar_mv", "egm_duration_ms")
    )

    def assert_seen(colour, corners, rule=np.all):
        expected = np.average(rule(corners, axis=1), weights=facing)
        assert share(reader.pixels(), colour) == pytest.approx(expected, abs=0.04) and expected > 0.05

    assert_seen(red, voltage_mv <= 0.5)
    assert_seen(np.array([160, 40, 210]), voltage_mv >= 1.5)
    assert_seen(np.array(MISSING_GREY), np.isnan(voltage_mv), np.any)
    for name, value in (("high", 4), ("low", 3)):
        reader.run("arguments[0].value = arguments[1]; arguments[0].oninput()", reader.part(name), value)
    assert (reader.part("low-text").text, reader.part("high-text").text) == ("≤ 3", "≥ 4")
    assert_seen(red, voltage_mv <= 3)
    reader.choose("map", "EGM duration (ms)")
    assert_seen(red, duration_ms >= 100)


def test_the_heart_is_not_mirrored_and_turns_with_the_drag(case, reader):
    rows = rows_of(case[1] / "six/points.csv")
    hide_layers(reader)
    reader.choose("side", "AP")
    centre = np.array(reader.pixels().shape[1::-1]) / 2

    def clicked_mm(*offset):
        reader.press("heart", centre + offset)
        row = next(own for own in rows if own["id"] == reader.values()["ID"])
        return np.array([float(row[f"{axis}_mm"]) for axis in "xyz"])

    left, right, top = clicked_mm(-70, 0), clicked_mm(70, 0), clicked_mm(0, -70)
    assert (
        left[0] > right[0] + 20 and top[2] > (left[2] + right[2]) / 2 + 10
    )  # The patient's right is on the left.
    clicked_mm(0, 0)
    before = chosen_pixel(reader)
    reader.press("heart", centre, centre + np.array([20, 20]))
    assert np.all(chosen_pixel(reader) > before + 5)


def test_anatomy_and_studies_are_switched(case, reader):
    with_anatomy = reader.pixels()
    hide_layers(reader)
    assert (reader.pixels().min(axis=2) < 250).sum() < 0.7 * (with_anatomy.min(axis=2) < 250).sum()
    reader.choose("study", "5-LV pace map")
    row = rows_of(next((case[1] / "six").glob("*pace-map/points.csv")))[3]
    reader.choose("point", row["id"])
    assert len(reader.run("return arguments[0].data", reader.part("signals"))) == 12
    assert float(reader.values()["X (mm)"]) == pytest.approx(float(row["x_mm"]), rel=1e-3)


def test_text_stays_text_and_nothing_is_loaded(case, reader):
    assert MARKUP in reader.choices("study") and MARKUP in reader.choices("map")
    reader.choose("map", MARKUP)
    reader.choose("point", reader.choices("point")[5])
    assert reader.values()[MARKUP] == "5"
    assert reader.run("return document.querySelectorAll('img:not([src^=data])').length") == 0
    assert reader.run("return performance.getEntriesByType('resource').length") == 0
    page = (case[1] / "six/report.html").read_text("utf-8")
    assert MARKUP not in page and str(case[1]) not in page + json.dumps(unpacked(page))


def test_it_works_on_a_phone(case, browser):
    browser.open(case[1] / "six/report.html", width=360, is_phone=True)
    browser.run("arguments[0].scrollIntoView()", browser.part("live"))
    browser.press("heart", (150, 150), (160, 150), (170, 160))
    assert_clicks_find_their_points(browser, rows_of(case[1] / "six/points.csv"))
    browser.run("document.querySelectorAll('details').forEach((own) => (own.open = true))")
    assert browser.run("return [innerWidth, document.documentElement.scrollWidth]") == [360, 360]
    browser.check_log()


def test_without_webgl_the_still_figure_stands_in(case):
    with chromium("--disable-3d-apis") as reader:
        reader.open(case[1] / "one/report.html")
        assert reader.part("still").is_displayed() and not reader.part("live").is_displayed()
        assert reader.driver.find_element("css selector", ".overview img").is_displayed()


def test_a_report_that_would_be_too_large_keeps_the_signals_that_matter(case, monkeypatch, tmp_path):
    whole = (case[1] / "six/report.html").read_text("utf-8")
    assert 'id="kept"' not in whole and len(whole.encode()) < 10e6
    studies = case[0].studies
    for limit in (10**7, None):
        monkeypatch.setattr(report, "_MOST_BYTES", limit or (tmp_path / "a.html").stat().st_size - 350_000)
        views = list(map(live_study, studies))
        report.write_report(tmp_path / "a.html", "", [], live=views, notices=[], settings={}, versions={})
    page = (tmp_path / "a.html").read_text("utf-8")
    _, *traces = unpacked(page)
    assert len(page) < report._MOST_BYTES + 150_000 and f"only {len(traces)} points" in page
    assert {own["study"] for own in traces} == {own["study"] for own in unpacked(whole)[1:]}
    kept = [own["row"] for own in traces if own["study"] == 0]
    assert 0 < len(kept) < 400 and np.nanargmax(studies[0].point_values()["egm_duration_ms"]) in kept


@pytest.mark.parametrize("withheld", ["bipolar_mv", ON_CT, SIGNALS])
def test_nothing_withheld_is_in_the_view(fused_study, withheld):
    def places():
        parts = live.packed([live_study(fused_study)], 3_000_000).parts
        data, *traces = unpacked(f'id="packed-data">{parts["data"]}')
        (study,) = data["studies"]
        maps = [own["name"] for surface in study["surfaces"] for own in surface["maps"]]
        on_ct = [own for own in study["surfaces"] if own["title"] == fused_study.layers()[CT]]
        return {
            "bipolar_mv": ["bipolar_mv" in maps, "Bipolar voltage (mV)" in dict(study["columns"])],
            ON_CT: [
                any(own["structures"] for own in study["surfaces"]),
                any(own["points"][0] for own in on_ct),
                any(own["marks"] for own in on_ct),
            ],
            SIGNALS: [bool(traces)],
        }[withheld]

    assert all(places())
    fused_study.set_notices("chamber", [fault("guess", "A guess.", withholds=[withheld])])
    assert not any(places())
