"""Plans that follow what has been learnt, and targets that move."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, Site, Target, evaluate, load_plan, plan, save_plan
from sdppm_ros.estimation.sensing import sense_plan
from sdppm_ros.planning.search.patrol import patrol
from sdppm_ros.runtime.drops import DropLog
from sdppm_ros.runtime.monitor.health import statuses
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from support.monitors import monitor_of, plant, visit

PLACES = [(0, 0), (6, 0), (6, 6), (0, 6), (-8, 9), (14, 14)]
DRIFTS = [1.0, 1.0, 0.1, 0.1, 1e-4, 1e-4]


def site(drifts, **keys):
    targets = [
        Target(f"p{k}", place, 1.5, drift=drift, noise=0.3, **keys)
        for k, (place, drift) in enumerate(zip(PLACES, drifts, strict=True))
    ]
    targets[5] = targets[5].changed(quantities=[{"name": "heat", "high": 1e6}])
    return Scenario(1.0, Robot(2.0), targets)


GUESSED, TRUE = site([0.1] * 6), site(DRIFTS, learn=False)


def fly(monitor, steps):
    """Fly whichever plan stands, over true random walks. Returns the times of changes of course."""
    rng, states, changes = np.random.default_rng(0), np.zeros(6), []
    path = monitor.wait_for_plan().paths[0]
    for now in range(1, steps):
        states += rng.normal(0, DRIFTS)
        position = path[now % len(path)]
        gammas = {k: float(target.quality(position)) for k, target in enumerate(TRUE.targets)}
        readings = {f"p{k}": rng.normal(states[k], 0.3 / g**0.5) for k, g in gammas.items() if g}
        visit(monitor, now, position, **readings)
        if not np.array_equal(path, path := monitor.wait_for_plan().paths[0]):
            changes.append(now)
    return changes


@pytest.mark.slow
def test_the_plan_follows_the_learnt_models_settles_and_starves_no_target():
    with closing(monitor_for(MonitorSettings(iterations=8), scenario=GUESSED)) as monitor:
        first, changes = monitor.wait_for_plan(), fly(monitor, 3000)
        last = monitor.plan
    best, lap = plan(TRUE, iterations=8), patrol(GUESSED).lap_time()
    costs = [evaluate(TRUE, each.paths).cost for each in (first, last)]
    assert 1 <= len(changes) <= 5 and changes[-1] < 1500
    assert costs[1] < 0.8 * costs[0]
    assert last.cost == pytest.approx(costs[1], rel=0.35)
    waits = [sensing.longest_wait() for sensing in sense_plan(last)]
    assert waits[4] <= 5 * lap and waits[5] <= 2 * lap < sense_plan(best)[5].longest_wait()


def test_learning_leaves_a_loaded_plan_and_says_what_a_replan_would_save(tmp_path):
    file = tmp_path / "plan.json"
    save_plan(plan(GUESSED, iterations=2), file)
    before, settings = file.read_text(), MonitorSettings(iterations=4, plan_file=str(file))
    with closing(monitor_for(settings, scenario=GUESSED)) as monitor:
        assert fly(monitor, 700) == []
        assert "`replan` would save" in statuses(monitor, DropLog(), 0.0)[0].message
        assert file.read_text() == before
        monitor.plans.manager.replan()
        path = monitor.wait_for_plan().paths[0]
        assert statuses(monitor, DropLog(), 0.0)[0].message == "ready"
    assert path.tolist() != json.loads(before)["paths"][0]["waypoints"]
    assert np.array_equal(load_plan(file).paths[0], path)
    assert [target.drift for target in load_plan(file).scenario.targets] == [0.1] * 6


def test_jitter_changes_no_course_and_a_real_move_does():
    rng = np.random.default_rng(0)
    with closing(monitor_for(MonitorSettings(iterations=4), scenario=GUESSED)) as monitor:
        path = monitor.wait_for_plan().paths[0]
        visit(monitor, 1, (0, 0), p0=7.0)
        for now in range(2, 40):
            monitor.plans.set_positions(rng.permutation(PLACES) + rng.normal(0, 0.04, (6, 2)))
            visit(monitor, now, (3, 3))
            assert np.array_equal(monitor.wait_for_plan().paths[0], path)
        for shift in (1.2, 2.4):
            monitor.plans.set_positions(np.array([(-shift, 0), *PLACES[1:]]))
            visit(monitor, 41, (3, 3))
        moved = monitor.wait_for_plan()
        assert moved.scenario.targets[0].position.tolist() == [-2.4, 0]
        assert moved.scenario.targets[0].quality(moved.paths[0]).max() > 0.2
        assert monitor.estimator.bank.estimate("p0")[0] == pytest.approx(7, abs=0.2)


@pytest.mark.parametrize(
    ("learn", "scatter", "words"),
    [
        (False, 1.0, "ok"),
        (False, 2.7, "gauge: the model does not fit"),
        (True, 0.0, "gauge: the probe"),
    ],
)
def test_the_diagnostics_name_a_target_whose_model_or_probe_is_wrong(learn, scatter, words):
    monitor, rng, state = monitor_of(plant(learn=learn)), np.random.default_rng(0), 40.0
    for now in range(10, 2000, 10):
        state += rng.normal(0, scatter * 0.1 * 10**0.5)
        visit(monitor, now, (0, 0), gauge=rng.normal(state, scatter))
    (models,) = (each for each in statuses(monitor, DropLog(), 0.0) if each.name == "models")
    assert models.message.startswith(words)


def test_a_plan_file_fits_its_scenario_under_the_default_clearance_and_separation(tmp_path):
    site = Site(keep_out=([(2, 2), (4, 2), (4, 4), (2, 4)],))
    scenario, file = replace(GUESSED, site=site, robot=Robot(2.0, count=2)), tmp_path / "plan.json"
    save_plan(plan(scenario, iterations=1), file)
    settings = MonitorSettings(role="planner", plan_file=str(file))
    with closing(monitor_for(settings, scenario=scenario)) as monitor:
        monitor.wait_for_plan()
        assert monitor.plans.manager.is_loaded
