import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.model.errors import InputError
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target
from sdppm_ros.report.drawing import dwells
from sdppm_ros.report.plots import plot_plan, plot_team_sizes


def row_plan(names, robots=1):
    targets = [Target(name, (k, 0), 0.4, A=1, Q=0.1, R=1) for k, name in enumerate(names)]
    site = Site(keep_out=([[0, 1], [1, 1], [1, 2]],), geofence=[[-9, -9], [99, -9], [-9, 99]])
    scenario = Scenario(2.0, Robot(50, home=(0, -1), count=robots), targets, site=site)
    owners = np.arange(len(names)) % robots
    paths = [np.repeat(scenario.positions[owners == k], 2, axis=0) for k in range(robots)]
    return evaluate(scenario, paths, owners)


def words_in(draw, subject, folder, *more):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw(subject, folder / "picture.svg", *more)
    return [text.strip() for text in ET.parse(folder / "picture.svg").getroot().itertext()]


@pytest.mark.parametrize("others", [0, 12])
def test_names_are_shown_as_written(tmp_path, others):
    names = [r"$\oops$", "_hidden", "<b>&", "池", *map(str, range(others))]
    words = words_in(plot_plan, row_plan(names), tmp_path)
    assert [words.count(name) for name in names[:4]] == [2] * 4


@pytest.mark.parametrize(("count", "robots"), [(1, 1), (50, 3)])
def test_the_picture_shows_the_site_and_the_cost(tmp_path, count, robots):
    plan = row_plan([f"t{k}" for k in range(count)], robots)
    words = words_in(plot_plan, plan, tmp_path, plan.paths)
    assert {"keep out", "geofence", "home", "flown"} <= set(words)
    assert any(word.endswith(f"cost {plan.cost:.4g}") for word in words)


def test_a_target_that_is_never_sensed_is_marked(tmp_path):
    plan = evaluate(row_plan("ab").scenario, [[[0, 0]]])
    assert "b (unbounded)" in words_in(plot_plan, plan, tmp_path)


def test_team_sizes_show_each_cost(tmp_path):
    plans = [row_plan("abcd", robots) for robots in (1, 2, 4)]
    assert {f"{p.cost:.4g}" for p in plans} <= set(words_in(plot_team_sizes, plans, tmp_path))


def test_a_dwell_across_the_end_of_the_lap_is_one():
    plan = evaluate(row_plan("a").scenario, [[[0, 0], [0, 0], [60, 0], [0, 0], [0, 0]]])
    places, seconds = dwells(plan, 0)
    assert (places.tolist(), seconds.tolist()) == ([[0, 0]], [6.0])


def test_an_unknown_picture_type_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        plot_plan(row_plan("a"), tmp_path / "plan.doc")
    assert not list(tmp_path.iterdir())
