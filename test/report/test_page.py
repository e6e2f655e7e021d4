"""The page: served from a growing record, and in headless Chromium."""

import http.client
import json
import shutil
import subprocess
import sys
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import pytest

from sdppm_ros import InputError
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.report.run.findings import load_findings
from sdppm_ros.tools.report.run.page import page_of
from support.monitors import PRESSURE, fly, monitor_of, plant

NAME = "<img src=x onerror=alert(1)>$x^$ 泵"
QUANTITY = PRESSURE | {"name": "</h3><b>p & q", "unit": "<i>" + "bar" * 30}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


class Run:
    """A node's core that records, while the test flies it."""

    def __init__(self, file):
        self.file, self.now = file, 10
        self.monitor = monitor_of(plant(NAME, quantities=[QUANTITY]), record=str(file))

    def fly(self, laps, value):
        fly(self.monitor, range(self.now, self.now + 10 * laps), lambda now: value, NAME)
        self.now += 10 * laps


@pytest.fixture
def run(tmp_path):
    run = Run(tmp_path / "run.db")
    run.fly(10, 40.0)
    yield run
    run.monitor.close()


def has_begun(file):
    with suppress(InputError):
        return load_findings([file], Hints())


@pytest.fixture
def served(run):
    while not has_begun(run.file):
        threading.Event().wait(0.05)
    command = [sys.executable, "-m", "sdppm_ros", "report", run.file, "--serve", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=run.file.parent) as server:
        try:
            yield server, json.loads(server.stdout.readline())["url"]
        finally:
            server.terminate()
    assert server.returncode == 0
    assert not list(run.file.parent.glob("*.html"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    assert program, "install Chromium, and put it on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


def test_the_server_is_on_loopback_and_gives_the_growing_page_and_nothing_else(run, served):
    address = urlsplit(served[1])
    assert address.hostname == "127.0.0.1"

    def ask(path="/", method="GET", **headers):
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    assert "still raised</b>" not in ask()[1]
    run.fly(3, 91.0)
    while "above its limit" not in (page := ask()[1]):
        threading.Event().wait(0.2)
    assert "<img" not in page
    assert "</h3><b>" not in page
    refusals = [ask("/run.db"), ask(method="POST"), ask(Host="elsewhere.invalid")]
    assert [status for status, _ in refusals] == [404, 501, 403]


@pytest.mark.browser
@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_needs_no_network_and_shows_names_as_text(run, browser, tmp_path, width):
    run.fly(5, 91.0)
    run.monitor.close()
    file = tmp_path / "report.html"
    file.write_text(page_of(load_findings([run.file], Hints())), encoding="utf-8")
    page, requests, faults = browser.new_page(viewport={"width": width, "height": 740}), [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("pageerror", "dialog", "console"):
        page.on(event, lambda fault: faults.append(fault))
    page.goto(file.as_uri())
    assert ([url for url in requests if not url.startswith("data:")], faults) == (
        [file.as_uri()],
        [],
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("img, i, script").count() == 0
    assert f"Error {NAME}/{QUANTITY['name']}" in page.inner_text("#alarms li >> nth=0")
    assert page.inner_text("#targets tbody th >> nth=0") == NAME
    assert page.inner_text("#lap-time b") == "10 s"
    charts = [chart.bounding_box() for chart in page.locator("main svg").all()]
    assert len(charts) == 4  # the laps, the site, and two quantities
    assert all(box["width"] > 300 and box["x"] + box["width"] <= width for box in charts)
    heights = "texts => texts.map(text => text.getBoundingClientRect().height)"
    assert min(page.eval_on_selector_all("#quantities svg text", heights)) >= 10


@pytest.mark.browser
def test_the_live_page_shows_a_new_alarm_by_itself_and_says_when_it_is_stale(run, served, browser):
    server, url = served
    page = browser.new_page()
    page.set_default_timeout(90_000)
    page.goto(url)
    assert page.inner_text("#raised b") == "0"
    run.fly(3, 91.0)
    page.wait_for_selector("#alarms li:has-text('above its limit of 80')")
    assert page.title().startswith("(2)")
    assert not page.is_visible("#stale")
    server.terminate()
    page.wait_for_selector("#stale:has-text('no longer live')")
