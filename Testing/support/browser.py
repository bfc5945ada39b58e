"""Headless Chromium, which opens a report as its reader would."""

import base64
import io
import json
import os
import re
import shutil
import zlib
from contextlib import contextmanager

import numpy as np
from PIL import Image
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait

_FLAGS = (
    "--headless",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
)
PAPERS_IN = {"A4": (8.27, 11.69), "Letter": (8.5, 11.0)}


class Reader:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, *, width=1200, is_phone=False):
        metrics = {"width": width, "height": 1400, "deviceScaleFactor": 1, "mobile": is_phone}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})
        self.is_phone = is_phone
        self.driver.get(path.as_uri())
        is_busy = "return document.querySelector('#live[aria-busy=true]:not([hidden])') !== null"
        WebDriverWait(self.driver, 120).until(lambda _: self.check_log() or not self.run(is_busy))

    def check_log(self):
        errors = [own["message"] for own in self.driver.get_log("browser") if own["level"] == "SEVERE"]
        assert not errors, errors

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def part(self, name):
        return self.driver.find_element("id", name)

    def choose(self, name, text):
        Select(self.part(name)).select_by_visible_text(text)

    def choices(self, name):
        return self.run("return [...arguments[0].options].map((own) => own.text)", self.part(name))

    def values(self):
        cells = self.run("return [...document.querySelectorAll('#values div > *')].map((e) => e.textContent)")
        return dict(zip(cells[::2], cells[1::2], strict=True))

    def pixels(self, name="heart"):
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        return np.asarray(Image.open(io.BytesIO(self.part(name).screenshot_as_png)).convert("RGB"), int)

    def press(self, name, *places):
        """Press at the first place, in pixels from the part's corner, move through the others, and let go."""
        box = self.run("return arguments[0].getBoundingClientRect()", self.part(name))
        points = [{"x": box["x"] + float(x), "y": box["y"] + float(y)} for x, y in places]
        steps = [("Pressed", "Start", points[0]), *(("Moved", "Move", own) for own in points[1:])]
        for mouse, touch, point in [*steps, ("Released", "End", points[-1])]:
            if self.is_phone:
                event = {"type": f"touch{touch}", "touchPoints": [] if touch == "End" else [point]}
                self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", event)
            else:
                event = {"type": f"mouse{mouse}", "button": "left", "clickCount": 1} | point
                self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def printed(self, paper="A4"):
        """The pages, as pypdf reads them."""
        width, height = PAPERS_IN[paper]
        pdf = self.driver.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
        return PdfReader(io.BytesIO(base64.b64decode(pdf["data"]))).pages


@contextmanager
def chromium(*flags):
    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    assert all(programs), "The report's tests need chromium and chromedriver on the PATH."
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *flags, *(["--no-sandbox"] if is_root else [])):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield Reader(driver)


def unpacked(page):
    """The 3D view's data: the studies, then each point's traces."""
    packed = re.search(r'id="packed-data"[^>]*>([^<]*)', page)[1]
    return [json.loads(line) for line in zlib.decompress(base64.b64decode(packed)).splitlines()]
