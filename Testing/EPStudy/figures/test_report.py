import base64
import re

import numpy as np
import pytest
from PIL import Image

from EPStudyLib.figures.report import Picture, Section, Table, write_report
from EPStudyLib.notices import doubt, fault, note

MARKUP = "<b>Müller & co</b>"


@pytest.fixture
def page(tmp_path):
    (tmp_path / "a.svg").write_text("<svg/>")
    columns = {
        "segment": np.array([1, 2]),
        "mean_egm_duration_ms": np.array([71.26, np.nan]),
        "ablated": np.array([True, False]),
        MARKUP: np.array([MARKUP, ""]),
    }
    tables = (Table(MARKUP, columns), Table("Nothing", {"x_mm": np.empty(0)}))
    section = Section(MARKUP, (MARKUP,), {MARKUP: MARKUP}, (Picture(tmp_path / "a.svg", MARKUP),), tables)
    settings = {"duration": {"band_hz": (30.0, 250.0), "label": MARKUP}}
    path = tmp_path / "report.html"
    notices = [note("count", "Three points"), doubt("fit", "Poor fit"), fault("x", MARKUP, withholds=[])]
    write_report(path, MARKUP, [section], notices=notices, settings=settings, versions={"a": "1"})
    return path.read_text(encoding="utf-8")


def test_text_stays_text(page):
    assert "<b>" not in page
    assert "&lt;b&gt;Müller &amp; co" in page


def test_it_needs_no_other_file(page, tmp_path):
    sources = re.findall(r'(?:src|href)="([^#][^"]*)"', page)
    assert sources == ["data:image/svg+xml;base64," + base64.b64encode(b"<svg/>").decode()]
    assert str(tmp_path) not in page


def test_faults_come_first_and_notes_are_folded(page):
    assert page.index('"notices fault"') < page.index("Poor fit") < page.index("<summary>1 note</summary>")
    assert page.index("<details") < page.index("Three points") < page.index("</details>")


def test_notice_and_warnings_come_before_results(page):
    assert page.index("research use, not a medical device") < page.index("Poor fit") < page.index("<main")


def test_only_wide_pictures_get_a_row_to_themselves(tmp_path):
    Image.new("RGB", (30, 10)).save(tmp_path / "trace.png")
    Image.new("RGB", (10, 10)).save(tmp_path / "view.png")
    (tmp_path / "trace.svg").write_text('<svg viewBox="0 0 30 10"/>')
    pictures = tuple(Picture(tmp_path / name, "") for name in ("trace.png", "view.png", "trace.svg"))
    write_report(
        tmp_path / "a.html", "", [Section("", pictures=pictures)], notices=[], settings={}, versions={}
    )
    figures = re.findall("<figure(.*?)>", (tmp_path / "a.html").read_text(encoding="utf-8"))
    assert figures == [' class="wide"', "", ' class="wide"']


def test_tables_and_settings_are_readable(page):
    cells = re.findall(r"<td[^>]*>(.*?)</td>", page)
    assert cells[:3] == ["1", "71.3", "yes"]
    assert cells[4:] == ["2", "\N{EN DASH}", "no", "\N{EN DASH}"]
    assert ">Mean EGM duration (ms)<" in page
    assert "<dt>duration.band_hz</dt><dd>30, 250</dd>" in page
