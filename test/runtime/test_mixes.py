"""Random mixes of a scenario's features, with learning, edits, maps, takeover and restarts."""

import json
from contextlib import closing

import numpy as np
import pytest
import shapely

from sdppm_ros import SdppmError, violations
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.polyline import closed
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.se2 import SE2
from support.monitors import visit

PLACES = [[0, 0], [9, 1], [18, 0], [17, 9], [1, 10]]
FEATURES = [
    {"robot": {"max_acceleration": 1}},
    {"robot": {"drive": "differential", "max_turn_rate": 1}},
    {"robot": {"altitude": 6}},
    {"robot": {"endurance": 200, "charge_time": 60}},
    {"defaults": {"time_constant": 300}},
    {"defaults": {"drift": [0.1, 0.3], "quantities": ["a", {"name": "b", "high": 3}]}},
    {"defaults": {"max_wait": 150}},
    {"defaults": {"falloff": "gaussian"}},
    {"walls": [[[4, -2], [5, -2], [5, 3], [4, 3]]]},
    {"objective": "worst"},
    {"plain_sensor": True},
]
EDITS = [
    {"name": "new", "position": [9, 10]},
    {"name": "p1", "weight": 9},
    {"name": "p2", "position": [20, 2]},
    {"name": "p3", "remove": True},
    {"name": "p0", "noise": 2},
    {"name": "p4", "position": [4.5, 0], "radius": 0.2},  # inside the wall, if there is one
]


def mix(rng, count):
    robot = {"max_speed": 2, "count": count, "home": [[0, -6], [18, -6]][:count]}
    site = {"step_time": 1, "robot": robot, "defaults": {"radius": 2}}
    site["targets"] = [{"name": f"p{k}", "position": xy} for k, xy in enumerate(PLACES)]
    for feature in rng.choice(FEATURES, 4, replace=False):
        site |= {k: site[k] | v if isinstance(v, dict) else v for k, v in feature.items()}
    return parse_scenario(site)


def fly(monitor, rng, times):
    for now in times:
        path = monitor.wait_for_plan().paths[0]
        place = path[now % len(path)]
        near = [target for target in monitor.tracked.values() if target.quality(place)]
        parts = [f"{target.name}/{k}" for target in near for k in range(target.outputs)]
        visit(monitor, now, place, **{part: rng.normal() for part in parts})


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 3))])
def test_each_mix_works_or_is_refused_with_its_cause(tmp_path, seed):
    rng, count = np.random.default_rng(seed), 1 + seed % 2
    scenario, role = mix(rng, count), "planner" if count > 1 else "all"
    settings = MonitorSettings(role=role, iterations=1, state_file=str(tmp_path / "state"))
    cells, post = np.zeros((60, 70), dtype=np.int8), shapely.box(12, 4, 14, 6)
    cells[28:32, 44:48] = 100
    with closing(monitor_for(settings, scenario=scenario)) as monitor:
        fly(monitor, rng, range(1, 150 if count == 1 else 2))
        for edit in rng.choice(EDITS, 3, replace=False):
            before = monitor.tracked
            try:
                monitor.plans.edit(json.dumps(edit))
            except SdppmError as error:
                assert edit["name"] in str(error) and monitor.tracked is before
        monitor.plans.set_map(cells, 0.5, SE2(-10, -10))
        if count > 1:
            monitor.configure(MonitorSettings(**vars(settings) | {"removed": ("robot_0",)}))
        plan, names = monitor.wait_for_plan(), list(monitor.tracked)
        values = monitor.estimator.values()
        assert monitor.plans.state().word == "ready"
        assert monitor.plans.roster == (count - 1,)
    assert not violations(plan)
    assert [target.name for target in plan.scenario.targets] == names
    assert post.distance(shapely.LineString(closed(plan.paths[0]))) >= 0.3
    with closing(monitor_for(settings, scenario=scenario)) as again:
        again.advance(monitor.now)
        assert list(again.tracked) == names
        is_kept = ["/mean/" in n or n.endswith("/readings") for n in again.estimator.value_names]
        assert again.estimator.values()[is_kept] == pytest.approx(values[is_kept], abs=0.05)
