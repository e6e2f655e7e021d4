"""The page: served from a growing record, and in headless Chromium."""

import csv
import http.client
import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np
import pytest

from sdppm_ros import InputError, save_plan
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.report.run import page as pages
from sdppm_ros.tools.report.run.findings import load_findings
from sdppm_ros.tools.report.run.page import extremes, page_of
from sdppm_ros.tools.report.run.server import LivePage
from support.flights import CORNERS, START, flight, ponds, through, write_table
from support.monitors import fly, monitor_of, plant

NAME = "=1+1<img src=x onerror=alert(1)>%{x} 泵"
QUANTITY = {"name": "</script><b>p", "unit": "<i>Pa", "high": 101_380}
LEVEL, HIGH = 101_340.0, 101_391.0
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]


class Run:
    """A node's core that records, while the test flies it."""

    def __init__(self, file):
        self.file, self.now, self._rng = file, START, np.random.default_rng(0)
        plan = plant(NAME, quantities=[QUANTITY], mean=LEVEL, learn=True)
        self.monitor = monitor_of(plan, record=str(file))

    def fly(self, laps, value):
        times, noisy = range(self.now, self.now + 10 * laps), self._rng.normal
        fly(self.monitor, times, lambda _: noisy(value, 1), NAME, lambda _: noisy(40, 1))
        self.now += 10 * laps

    def rows(self, sql):
        with closing(sqlite3.connect(self.file)) as database:
            return database.execute(sql, [NAME]).fetchall()


@pytest.fixture
def run(tmp_path):
    run = Run(tmp_path / "run.db")
    run.fly(30, LEVEL)
    yield run
    run.monitor.close()


def has_begun(file):
    with suppress(InputError):
        return load_findings([file], Hints())


@contextmanager
def serving(file):
    command = [sys.executable, "-m", "sdppm_ros", "report", file, "--serve", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=file.parent) as server:
        try:
            yield server, json.loads(server.stdout.readline())["url"]
        finally:
            server.send_signal(signal.SIGCONT)
            server.terminate()
    assert server.returncode == 0
    assert not list(file.parent.glob("*.html"))


@pytest.fixture
def served(run):
    while not has_begun(run.file):
        threading.Event().wait(0.05)
    with serving(run.file) as server:
        yield server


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

    assert "above its limit" not in ask()[1]
    run.fly(3, HIGH)
    while "above its limit" not in (page := ask()[1]):
        threading.Event().wait(0.2)
    assert "<img src=x" not in page
    assert "</script><b>" not in page
    refusals = [ask("/run.db"), ask(method="POST"), ask(Host="elsewhere.invalid")]
    assert [status for status, _ in refusals] == [404, 501, 403]


def test_waiting_for_a_log_does_not_take_its_name(tmp_path):
    assert LivePage([str(tmp_path / "bag")], None).quiet() == []
    assert not list(tmp_path.iterdir())


def test_thinning_hides_no_peak():
    values = np.random.default_rng(0).normal(size=10_001)
    values[[17, 5000, 9990]] = [9, -9, 8]
    kept = extremes(64, values)
    assert {0, 17, 5000, 9990, 10_000} <= set(kept) and len(kept) < 330


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page as a reader in Tokyo. No fault may show, and nothing may be fetched."""
    faults, context = [], browser.new_context(timezone_id="Asia/Tokyo")

    def opened(*logs, width=1280, url=None):
        page, file = context.new_page(), tmp_path / "page" / "report.html"
        page.set_default_timeout(60_000)
        page.set_viewport_size({"width": width, "height": 740})
        for event in ("pageerror", "dialog") + ("console",) * (not url):
            page.on(event, lambda fault: faults.append(fault))
        if not url:
            file.parent.mkdir(exist_ok=True)
            file.write_text(page_of(load_findings(logs, Hints())), encoding="utf-8")
            page.on("request", lambda r: r.url.startswith("http") and faults.append(r.url))
        page.goto(url or file.as_uri())
        page.wait_for_selector("[data-ready], #waiting:visible")
        return page

    yield opened
    context.close()
    assert not faults


@pytest.fixture
def alarmed(run):
    run.fly(5, HIGH)
    run.fly(1, HIGH + 6)
    run.fly(4, HIGH)
    run.monitor.close()
    return run


def chart_of(page, number=0):
    chart = page.locator("#quantities .plot").nth(number)
    chart.scroll_into_view_if_needed()
    chart.locator(".nsewdrag").wait_for(state="attached")
    return chart


def saved(page, name):
    with page.expect_download() as download:
        page.click(f"#save-{name}")
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def numbers(text):
    return [float(each) for each in re.findall(r"\d{6}\.?\d*", text)]


@pytest.mark.browser
@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_and_shows_the_records_values_with_names_as_text(alarmed, opened, width):
    page = opened(alarmed.file, width=width)
    chart_of(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("main img, main i, main script").count() == 0
    assert page.inner_text("#targets tbody th >> nth=0") == NAME
    assert page.inner_text("#lap-time b") == "10 s"
    cells = page.locator("#alarms tbody tr:has-text('still raised') > *").all_inner_texts()
    values = [value for (value,) in alarmed.rows("SELECT value FROM readings WHERE target = ?")]
    assert cells[:2] == [f"{NAME}/{QUANTITY['name']}", "Error"] and "9 s ago" in cells[5]
    assert numbers(" ".join(cells[4:6])) == pytest.approx([max(values), values[-1]], abs=0.06)
    drift = alarmed.rows("SELECT drift FROM models WHERE target = ?")[-1][0]
    assert f"\t{drift:.2g}\t" in page.inner_text("#targets tbody tr >> nth=0")
    page.locator("#site").scroll_into_view_if_needed()
    assert page.text_content("#site .textpoint:has-text('=1+1')") == NAME[:19] + "…"


@pytest.mark.browser
def test_a_reader_zooms_hovers_steps_and_goes_to_an_alarm(alarmed, opened):
    page = opened(alarmed.file)
    assert "2025-06-16 00:06:40" in page.inner_text("#about") and "Asia/Tokyo" in page.inner_text(
        "#about"
    )
    page.click("#zone")
    assert "2025-06-15 15:06:40" in page.inner_text("#range")
    box, ranges = chart_of(page).bounding_box(), "all => all.map(c => c.layout?.xaxis.range)"
    page.mouse.move(box["x"] + 200, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 80, steps=4)
    page.mouse.up()
    page.wait_for_function("() => view.range && [...inSight].every(chart => drawn.has(chart))")
    first, second = page.eval_on_selector_all("#quantities .plot", ranges)
    assert first == second and 50 < first[1] - first[0] < 100
    chart_of(page).press("ArrowRight")
    sql = f"SELECT value FROM readings WHERE target = ? AND time >= {first[0]}"
    told = page.inner_text("figcaption >> nth=0")
    assert numbers(told)[-1] == pytest.approx(alarmed.rows(sql)[0][0], abs=0.06)
    dot = chart_of(page).locator(".scatterlayer .point").nth(3).bounding_box()
    page.mouse.move(dot["x"] + 2, dot["y"] + 2, steps=2)
    tip = page.text_content("#quantities .hovertext")
    mean, low, high, _ = numbers(tip.split("estimate")[1])
    assert low < mean < high and "<i>Pa" in tip
    page.locator("#alarms tbody tr:has(b.error) button").press("Enter")
    raised = alarmed.rows("SELECT time FROM alarms WHERE level = 2 AND name != ?")[0][0]
    assert 0 < raised - page.evaluate("view.range[0]") < 60
    assert "At (0, 0)" in page.inner_text("figure.chosen")


@pytest.mark.browser
def test_a_reader_searches_sorts_and_saves(alarmed, opened):
    page = opened(alarmed.file)
    for expected in ("tank", NAME):
        page.click("#targets th:has-text('Latest') button")
        assert page.inner_text("#targets tbody th >> nth=0") == expected
    page.fill("#search", "TANK")
    assert page.locator("#targets tbody th, figure, #alarms tbody tr").count() == 2
    for name, key in (("readings", "value"), ("estimates", "sigma")):
        own = [float(row[key]) for row in saved(page, name) if row["target"] == f"'{NAME}"]
        assert own == [
            value for (value,) in alarmed.rows(f"SELECT {key} FROM {name} WHERE target = ?")
        ]
    assert all(row["name"].startswith("'=1+1") for row in saved(page, "alarms"))


@pytest.mark.browser
def test_paper_has_every_alarm_and_a_thinned_chart_its_peak(run, opened, monkeypatch):
    run.monitor.close()
    with closing(sqlite3.connect(run.file)) as database, database:
        rows = [(START + k, "tank", (k + 1) % 2, f"number {k // 2}") for k in range(94)]
        database.executemany("INSERT INTO alarms VALUES (1, ?, ?, ?, ?, NULL)", rows)
        database.execute(
            f"UPDATE estimates SET mean = 77 WHERE target = 'tank' AND time = {START + 155}"
        )
    monkeypatch.setattr(pages, "MOST_BYTES", 6000)
    page = opened(run.file)
    assert "only the extremes" in page.inner_text("#notes")
    assert 77 in chart_of(page, 1).evaluate("chart => chart.data[2].y")
    page.click("#alarms summary")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#alarms tbody tr:visible").count() == 47
    assert page.locator("#alarms .scroll").evaluate("box => box.scrollHeight == box.clientHeight")


@pytest.mark.browser
def test_a_track_alone_is_grey_and_its_stop_is_shown(opened, tmp_path):
    times, points = flight(laps=8)
    save_plan(ponds(), tmp_path / "plan.json")
    log = write_table(tmp_path / "a.csv", "time,x,y", times + 120 * (times > times[700]), *points.T)
    page = opened(tmp_path / "plan.json", log)
    assert (
        "Nothing was measured" in page.inner_text("#raised.unknown")
        and not page.locator(".good").count()
    )
    assert re.match(r"The robot stood still for 12\d s", page.inner_text("#stops"))
    page.locator("#site").scroll_into_view_if_needed()
    page.wait_for_selector("#site .legendtext:has-text('stop')")
    assert "rows used" in page.inner_text("#logs")


@pytest.mark.browser
def test_a_fields_map_gives_the_value_at_a_point_and_a_time(opened, tmp_path):
    area = [[-5, -5], [45, -5], [45, 45], [-5, 45]]
    field = {
        "length_scale": 20,
        "time_constant": 100,
        "area": area,
        "quantities": [{"name": "oxygen", "low": 5}],
    }
    scenario = parse_scenario({"step_time": 1, "robot": {"max_speed": 6}, "field": field})
    save_plan(evaluate(scenario, [through(CORNERS, range(30))]), tmp_path / "plan.json")
    times, points = np.arange(300.0), through(CORNERS, range(300))
    values = 8 + points[:, 0] / 20 - times / 60 + np.random.default_rng(0).normal(0, 0.05, 300)
    log = write_table(tmp_path / "a.csv", "time,x,y,oxygen", times, *points.T, values)
    page = opened(tmp_path / "plan.json", log)
    page.fill("#field-x", "40")
    page.fill("#field-y", "20")
    for keys, now in ((["End"], 299), (["ArrowLeft"] * 12, 150)):
        for key in keys:
            page.press("#field-time", key)
        at, mean, sigma = map(
            float, re.match(r"(\S+) s.* is (\S+) ± (\S+)", page.inner_text("#field-value")).groups()
        )
        assert at == pytest.approx(now, abs=2) and abs(mean - (10 - now / 60)) < 2 * sigma < 1.5


@pytest.mark.browser
def test_the_live_page_waits_keeps_its_place_and_says_who_is_quiet(opened, tmp_path):
    with serving(tmp_path / "run.db") as (server, url):
        page = opened(url=url)
        assert page.inner_text("#waiting").startswith("Waiting")
        run = Run(tmp_path / "run.db")
        try:
            run.fly(30, LEVEL)
            page.wait_for_selector("#lap-count b:has-text('29')")
            page.click("#zoom-in")
            page.click("#site summary")
            chart_of(page)
            where = "[quantities.getBoundingClientRect().top, view.range, site.open]"
            before = page.evaluate(where)
            run.fly(3, HIGH)
            page.wait_for_selector("#alarms td:has-text('above its limit')", state="attached")
            top, *rest = page.evaluate(where)
            assert (top, rest) == (pytest.approx(before[0], abs=2), before[1:])
            assert page.title().startswith("(") and not page.is_visible("#stale")
            run.monitor.advance(run.now + 10)
            page.wait_for_selector(
                "#stale:has-text('has sent no position since 2025-06-16 00:12:09')"
            )
        finally:
            run.monitor.close()
        page.wait_for_selector('#stale:has-text("node has been quiet since")', timeout=10_000)
        server.send_signal(signal.SIGSTOP)
        page.wait_for_selector("#stale:has-text('server has been quiet since')", timeout=10_000)
