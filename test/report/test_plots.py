import itertools
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sdppm_ros import covariances, plot
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.drawing import dwells
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target
from sdppm_ros.tools.report.figures import cost_figure, plan_figure, save_figure
from sdppm_ros.tools.report.summary import summarize, summary_text


def row_plan(names, robots=1):
    targets = [Target(name, (k, 0), 0.4, A=1, Q=0.1, R=1) for k, name in enumerate(names)]
    site = Site(keep_out=([[0, 1], [1, 1], [1, 2]],), geofence=[[-9, -9], [99, -9], [-9, 99]])
    scenario = Scenario(2.0, Robot(50, home=(0, -1), count=robots), targets, site=site)
    owners = np.arange(len(names)) % robots
    paths = [np.repeat(scenario.positions[owners == k], 2, axis=0) for k in range(robots)]
    return evaluate(scenario, paths, owners)


def words_in(figure, folder):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(figure, folder / "picture.svg")
    return [text.strip() for text in ET.parse(folder / "picture.svg").getroot().itertext()]


@pytest.mark.parametrize("others", [0, 12])
def test_names_are_shown_as_written(tmp_path, others):
    names = [r"$\oops$", "_hidden", "<b>&", "池", *map(str, range(others))]
    words = words_in(plot(row_plan(names)), tmp_path)
    assert [words.count(name) for name in names[:4]] == [2] * 4


@pytest.mark.parametrize(("count", "robots"), [(1, 1), (50, 3)])
def test_the_picture_shows_the_site_and_the_cost(tmp_path, count, robots):
    plan = row_plan([f"t{k}" for k in range(count)], robots)
    words = words_in(plan_figure(plan, plan.paths), tmp_path)
    assert {"keep out", "geofence", "home", "flown"} <= set(words)
    assert any(word.endswith(f"cost {plan.cost:.4g}") for word in words)


def test_a_target_that_is_never_sensed_is_marked(tmp_path):
    plan = evaluate(row_plan("ab").scenario, [[[0, 0]]])
    assert "b (unbounded)" in words_in(plot(plan), tmp_path)


def test_team_sizes_show_each_cost(tmp_path):
    plans = [row_plan("abcd", robots) for robots in (1, 2, 4)]
    figure = cost_figure({len(p.paths): p.cost for p in plans}, "robots", "")
    assert {f"{p.cost:.4g}" for p in plans} <= set(words_in(figure, tmp_path))


def test_a_dwell_across_the_end_of_the_lap_is_one():
    plan = evaluate(row_plan("a").scenario, [[[0, 0], [0, 0], [60, 0], [0, 0], [0, 0]]])
    places, seconds = dwells(plan, 0)
    assert (places.tolist(), seconds.tolist()) == ([[0, 0]], [6.0])


@pytest.mark.parametrize("count", [2, 12])
def test_each_quantity_has_a_panel_with_its_own_unit(count):
    warm, oxygen = {"name": "warmth", "unit": "°C"}, {"name": "oxygen", "unit": "mg/l"}
    both = {"A": 1, "Q": [4, 0.01], "R": 1, "quantities": [warm, oxygen]}
    targets = [Target(f"t{k}", (k, 0), 0.4, **both) for k in range(1, count)]
    targets.append(Target("probe", (0, 0), 0.4, A=1, Q=0.01, R=1, quantities=[oxygen]))
    scenario = Scenario(1.0, Robot(50), targets)
    plan = evaluate(scenario, [scenario.positions])
    panels = {axes.get_ylabel(): axes for axes in plot(plan).axes}
    assert {"σ of warmth (°C)", "σ of oxygen (mg/l)"} <= panels.keys()
    if count == 2:
        assert [len(panels[f"σ of {q}"].lines) for q in ("warmth (°C)", "oxygen (mg/l)")] == [1, 2]
        drawn = panels["σ of oxygen (mg/l)"].lines[0].get_ydata()[:-1]
        np.testing.assert_allclose(drawn**2, covariances(plan, "t1")[:, 1, 1] + 0.01 / 2)


def test_no_name_lies_on_the_route_or_on_another_name():
    names = ["south west", "south east", "close by", "north"]
    places = [(0, 0), (20, 0), (20, 1.5), (10, 14)]
    targets = [Target(name, xy, 1, A=1, Q=1, R=1) for name, xy in zip(names, places, strict=True)]
    route = [(0, 0), (20, 0), (20, 20), (10, 14), (10, 20), (0, 20)]
    figure = plot(evaluate(Scenario(1.0, Robot(50), targets), [route]))
    FigureCanvasAgg(figure).draw()
    site = figure.axes[0]
    boxes = [shapely.box(*t.get_window_extent().extents) for t in site.texts if t.get_text()]
    shapes = [shapely.LinearRing(site.transData.transform(route)), *boxes]
    assert len(boxes) == len(names)
    assert not any(a.intersects(b) for a, b in itertools.combinations(shapes, 2))


def test_a_summary_names_each_quantity_with_its_unit():
    quantities = [{"name": "warmth", "unit": "°C", "high": 30}, {"name": "pH"}]
    pond = Target("pond", (0, 0), 1, A=0, Q=[2, 0.02], R=[2, 0.02], quantities=quantities)
    summary = summarize(evaluate(Scenario(1.0, Robot(1), [pond]), [[(0, 0)]]))
    assert summary["targets"][0]["quantities"] == quantities
    assert "warmth ±1.41 °C, pH ±0.141 " in summary_text(summary)
