"""The public names, used as a researcher would."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import sdppm_ros
from sdppm_ros import Filter, InputError, NoPlanError, Robot, Scenario, Site, Target
from sdppm_ros.tools.cli.main import main
from support.reference import example, kalman_lap, qualities, scenario_at

ROOT = Path(__file__).parents[1]
PAIR = scenario_at([(0, 0), (0, 1)], 0.3, {"max_speed": 0.3})


@pytest.mark.parametrize("page", ["method", "library"])
def test_the_page_runs_as_it_stands(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks), names := {})
    assert not sdppm_ros.violations(names["best"])
    if page == "method":
        assert names["best"].cost < names["longer"].cost < names["first"].cost
        assert names["covariance"] == pytest.approx(names["sigma"][-1], rel=1e-6)


@pytest.mark.parametrize("solver", [None, "native"])
def test_the_papers_worked_example_has_five_steps(solver):
    found = sdppm_ros.solve_sequence(PAIR, ["t0", "t0", "t1"], solver=solver)
    sensed = [(qualities(t, found.paths[0]) > 1e-4).tolist() for t in PAIR.targets]
    assert sensed == [[True, True, False, False, False], [False, False, False, True, False]]
    slower = sdppm_ros.solve_sequence(PAIR, ["t0", "t1"], legs=[4, 4], solver=solver)
    assert slower.paths[0][[0, 4]] == pytest.approx(PAIR.positions, abs=1e-3)


@pytest.mark.parametrize(
    ("names", "options", "error", "cause"),
    [
        (["t0", "t2"], {}, InputError, "no target 't2'"),
        (["t0"], {}, InputError, "must hold 't1'"),
        ("t0", {}, InputError, "a list"),
        (["t0", "t1"], {"legs": [3]}, InputError, "one number for each"),
        (["t0", "t1"], {"legs": [1, 1]}, NoPlanError, "lengthen the legs"),
    ],
)
def test_a_bad_sequence_names_its_cause(names, options, error, cause):
    with pytest.raises(error, match=cause):
        sdppm_ros.solve_sequence(PAIR, names, **options)


def test_covariances_and_the_filter_equal_the_textbook_recursion():
    found = sdppm_ros.plan(example("mixed6"), iterations=1)
    path, onboard = found.paths[0], Filter(found.scenario)
    for step, position in enumerate(np.tile(path, (25, 1))):
        seen = [target for target in found.scenario.targets if target.quality(position)]
        readings = {target.name: target.H @ target.mean for target in seen}
        onboard.observe(step * found.scenario.step_time, position, readings)
    for target in found.scenario.targets:
        lap = kalman_lap(target, qualities(target, path))
        assert sdppm_ros.covariances(found, target.name) == pytest.approx(lap, rel=1e-6)
        assert onboard.estimate(target.name)[1] == pytest.approx(lap[-1], rel=1e-3)


def test_the_filter_says_what_became_of_each_reading():
    onboard = Filter(PAIR)
    assert onboard.observe(5, (0, 0), {"t0": 2, "t1": 2}) == {"t0": "used", "t1": "out_of_range"}
    mean, covariance = onboard.estimate("t0")
    assert onboard.estimate("t0", 15)[1] == pytest.approx(covariance + 10 * 0.01)
    assert mean == pytest.approx([2 * covariance.item() / 0.5])
    assert onboard.observe(6, (0, 0), {"t0": 99}) == {"t0": "outlier"}
    with pytest.raises(InputError, match="has 1 value,"):
        onboard.observe(7, (0, 0), {"t0": [1, 2]})
    with pytest.raises(InputError, match="give it in seconds"):
        onboard.observe(1.7e19, (0, 0), {"t0": 2})


def test_a_plan_tells_how_its_search_went_prints_briefly_and_plots(tmp_path):
    found = sdppm_ros.plan(example("intel8"), iterations=2)
    assert (found.search.iterations, found.search.stop_reason) == (2, "iterations")
    assert found.search.history[-1][1] == found.cost < found.search.history[0][1]
    assert len(repr(found).splitlines()) == 3
    assert isinstance(sdppm_ros.plot(found), Figure)
    sdppm_ros.save_plan(found, tmp_path / "plan.json")
    assert sdppm_ros.load_plan(tmp_path / "plan.json").search is None


def test_plain_words_follow_the_scenarios_step_through_changes():
    pump = Target("pump", (0, 0), 1, drift=0.1, time_constant=50, noise=0.5)
    slow = Scenario(2.0, Robot(1), [pump])
    (slower,) = replace(slow, step_time=5.0, targets=[replace(slow.targets[0], noise=2)]).targets
    assert slower.A.item() == pytest.approx(np.exp(-0.1))
    assert slower.Q.item() == pytest.approx(0.01 * 25 * (1 - np.exp(-0.2)))
    assert slower.R.item() == 4
    exact = replace(slower, Q=2)
    assert (exact.Q.item(), exact.drift, exact.A.item()) == (2, None, slower.A.item())


def test_wrong_types_are_converted_or_refused_at_once():
    assert Scenario(1, Robot(1), origin=(52, 5)).origin == sdppm_ros.Origin(52, 5)
    with pytest.raises(InputError, match="scenario must be"):
        sdppm_ros.plan("site.yaml")
    with pytest.raises(InputError, match="lists of polygons"):
        Site(keep_out=shapely.box(0, 0, 1, 1))
    with pytest.raises(InputError, match=r"overrides Target\.quality"):
        type("Mine", (Target,), {"quality": lambda self, points: 1.0})


def test_a_saved_plan_keeps_the_violation_of_a_hole_in_its_fence(tmp_path):
    fence = shapely.box(-5, -5, 5, 5) - shapely.box(-1, 0.4, 1, 0.6)
    scenario = replace(PAIR, robot=Robot(1), site=Site(geofence=fence))
    sdppm_ros.save_plan(sdppm_ros.evaluate(scenario, [PAIR.positions]), tmp_path / "plan.json")
    assert "clear of every" in sdppm_ros.violations(sdppm_ros.load_plan(tmp_path / "plan.json"))[0]


def test_one_version_is_stated_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert sdppm_ros.__version__ in capsys.readouterr().out
    for file in ("setup.py", "package.xml", "CITATION.cff"):
        stated = re.search(
            r'(?m)(?:^ *version[=:] ?"?|<version>)([\d.]+)', (ROOT / file).read_text()
        )
        assert stated[1] == sdppm_ros.__version__
