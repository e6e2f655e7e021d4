"""What must hold for every scenario."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import given
from hypothesis import strategies as st

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.documents import parse_yaml
from sdppm_ros.formats.plan_file import plan_from_json, plan_to_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.scenario_writer import scenario_to_dict
from sdppm_ros.planning.checks import violations
from sdppm_ros.planning.planner import plan
from sdppm_ros.tools.importers.sites.places import Place, Places
from sdppm_ros.tools.importers.sites.starter import starter_text
from sdppm_ros.tools.missions.mission import plan_missions
from sdppm_ros.tools.missions.positions import as_xy
from support.strategies import between, examples, names, points, scenarios


def plain_cost(target, path):
    """The textbook recursion, lap after lap until it repeats."""
    gammas = np.maximum(0, 1 - ((path - target.position) ** 2).sum(axis=1) / target.radius**2)
    A, H, covariance, last = target.A, target.H, target.Q, np.inf
    G = H.T @ np.linalg.inv(target.R) @ H
    for _ in range(20_000):
        total = 0
        for gamma in gammas:
            covariance = A @ covariance @ A.T + target.Q
            if gamma:
                covariance = np.linalg.inv(np.linalg.inv(covariance) + gamma * G)
            total += target.weight @ covariance.diagonal() / len(path)
        if abs(total - last) < 1e-10 * total:
            break
        last = total
    return total


def some_plan(scenario):
    """Each robot passes every target, a little off its centre, whatever the limits."""
    path = np.repeat(scenario.positions, 3, axis=0)
    path += np.random.default_rng(0).uniform(-0.15, 0.15, path.shape)
    count = scenario.robot.count
    return evaluate(scenario, [path] * count, np.arange(len(scenario.targets)) % count)


@examples(30)
@given(scenarios())
def test_any_valid_scenario_gives_a_valid_plan_whose_cost_is_true(document):
    found = plan(parse_scenario(document), iterations=2, threads=1)
    assert violations(found) == []
    robot, step_time = document["robot"], document["step_time"]
    for path in found.paths:
        steps = np.roll(path, -1, axis=0) - path
        assert np.hypot(*steps.T).max() <= robot["max_speed"] * step_time + 1e-9
        changes = np.hypot(*(np.roll(steps, 1, axis=0) - steps).T)
        assert changes.max() <= robot.get("max_acceleration", np.inf) * step_time**2 + 1e-9
    served = zip(found.scenario.targets, found.owners, strict=True)
    costs = [plain_cost(target, found.paths[owner]) for target, owner in served]
    objective = max if document["objective"] == "worst" else sum
    assert found.cost == pytest.approx(objective(costs), rel=1e-6)


@examples(8)
@given(scenarios())
def test_a_missions_track_keeps_the_clearance_and_visits_every_target(document):
    document["robot"]["max_speed"] = max(0.2, document["robot"]["max_speed"])
    found = plan(parse_scenario(document), iterations=1, threads=1)
    with mock.patch("sdppm_ros.tools.missions.lap.WORK", 2000):  # a short search must be safe too
        missions = plan_missions(found, "ardupilot", laps=1, most_items=500)
    for mission in missions:
        assert mission.autopilot.speed <= document["robot"]["max_speed"]
        assert not [fault for fault in violations(mission.flown) if "never sensed" in fault]
        track = shapely.multipoints(as_xy(mission.track.positions))
        for zone in map(shapely.Polygon, document.get("keep_out", [])):
            assert zone.distance(track) >= document["robot"]["clearance"] - 1e-6


@examples(60)
@given(scenarios(), points, between(-4, 4), st.sampled_from([1e-3, 1, 7, 1e3]))
def test_moving_turning_and_scaling_leave_a_paths_cost_unchanged(document, shift, yaw, scale):
    before = some_plan(parse_scenario(document))

    def changed(xy):
        z = scale * (np.asarray(xy) @ [1, 1j] * np.exp(1j * yaw) + 1e3 * complex(*shift))
        return np.stack([z.real, z.imag], axis=-1)

    targets = [
        {**keys, "position": changed(keys["position"]).tolist(), "radius": scale * keys["radius"]}
        for keys in document["targets"]
    ]
    scenario = parse_scenario({**document, "targets": targets})
    after = evaluate(scenario, [changed(path) for path in before.paths], before.owners)
    assert after.costs == pytest.approx(before.costs, rel=1e-7)
    moved = before.moved(shift, yaw)
    assert evaluate(moved.scenario, moved.paths, moved.owners).costs == pytest.approx(before.costs)


@examples(60)
@given(scenarios(), st.sampled_from([json.dumps, yaml.safe_dump]))
def test_a_scenario_survives_a_round_trip(document, dump):
    written = scenario_to_dict(parse_scenario(document))
    assert scenario_to_dict(parse_scenario(parse_yaml(dump(written)))) == written


@examples(60)
@given(scenarios())
def test_a_plan_survives_a_round_trip(document):
    before = some_plan(parse_scenario(document))
    after = plan_from_json(plan_to_json(replace(before, costs=[0] * len(before.costs))))
    assert plan_to_json(after) == plan_to_json(before)


@examples(100)
@given(names, points)
def test_any_name_survives_a_starter_scenario(name, position):
    text = starter_text(Places("metres", [Place(name, tuple(position))]), {}, [])
    (target,) = parse_scenario(parse_yaml(text)).targets
    assert (target.name, target.position.tolist()) == (name, position)
