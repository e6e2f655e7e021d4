"""Random sites with only their required keys, under nodes that restart and topics that die."""

import json
import math

import numpy as np
import pytest
import shapely

from benchmarks.fleet import Fleet
from benchmarks.round_the_clock import TEAM
from sdppm_ros.runtime.se2 import SE2

pytestmark = pytest.mark.slow
TICK, CELL = 0.25, 0.25
RADIUS = 0.15  # of a robot, m


def draw_site(random, targets, **robot):
    """Targets in two rows, 4 m apart, and walls that stand between the columns."""
    columns = (targets + 1) // 2
    places = [4.0 * np.array(divmod(k, 2)) + random.uniform(-0.5, 0.5, 2) for k in range(targets)]
    feet = [(4.0 * k + 1.9, random.choice([-1.0, 2.0])) for k in range(columns - 1)]
    walls = [shapely.box(x, y, x + 0.25, y + 3.0) for x, y in feet]
    site = {
        "step_time": 1,
        "robot": {"max_speed": round(random.uniform(0.4, 0.7), 2), **robot},
        "targets": [
            {"name": f"t{k}", "position": place.tolist(), "radius": 0.8}
            for k, place in enumerate(places)
        ],
    }
    return site, walls


def grid_of(walls):
    x, y = np.meshgrid(*(np.arange(-4, end, CELL) + CELL / 2 for end in (14, 8)))
    cells = 100 * shapely.intersects_xy(shapely.union_all(walls).buffer(CELL / 2), x, y)
    return cells.astype(np.int8), CELL, SE2(-4.0, -4.0)


def check_no_harm(fleet, walls):
    for rover in fleet.rovers:
        assert shapely.distance(walls, shapely.LineString(rover.trail)).min() > RADIUS
        assert rover.lowest > 0


@pytest.mark.parametrize("seed", range(4))
def test_one_robot_touches_nothing_never_runs_flat_and_goes_on_visiting(seed):
    random, is_mapped, has_battery = np.random.default_rng(seed), seed % 2, seed % 4 < 3
    battery = {"home": [-2, -2], "endurance": 150, "charge_time": 20} if has_battery else {}
    site, walls = draw_site(random, 4, **battery)
    if not is_mapped:
        site["keep_out"] = [shapely.get_coordinates(wall)[:-1].tolist() for wall in walls]
    fleet = Fleet(
        site, TICK, random.uniform(0.85, 1.1), 0.03, grid_of(walls) if is_mapped else None
    )
    (rover,) = fleet.rovers
    fleet.run(20)
    for _ in range(8):
        event = random.integers(5)
        if event == 0:
            fleet.stop_planner()
            fleet.run(random.uniform(0, 20))
            fleet.restart_planner()
        elif event == 1:
            fleet.stop_robot(0)
            fleet.run(random.uniform(0, 3))
            fleet.restart_robot(0)
        elif event == 2:
            rover.silent.add("odom")
            fleet.run(random.uniform(0, 3))
            rover.silent.remove("odom")
        else:
            rover.silent ^= {"battery"}
        fleet.run(random.uniform(3, 25))
    fleet.run(150)
    assert not fleet.unvisited([target["name"] for target in site["targets"]], 400), rover.statuses
    fleet.close()
    check_no_harm(fleet, walls)


@pytest.mark.parametrize("seed", range(3))
def test_a_team_keeps_apart_and_covers_for_a_robot_that_stops(seed):
    random, count = np.random.default_rng(seed), 2 + seed % 3
    homes = [[2.7 * k, -2.5] for k in range(count)]
    site, walls = draw_site(random, 6, count=count, home=homes)
    site["keep_out"] = [shapely.get_coordinates(wall)[:-1].tolist() for wall in walls]
    fleet = Fleet(site, TICK, iterations=1)
    fleet.run(15)
    for _ in range(6):
        number, event = int(random.integers(count)), random.integers(5)
        rover = fleet.rovers[number]
        if event == 0:
            rover.silent ^= {"link"}
        elif event == 1:
            rover.is_wanted = not rover.is_wanted
        elif event == 2:
            fleet.restart_planner()
        elif event == 3:
            fleet.restart_robot(number)
        else:
            weights = random.choice([1, 10], 6).tolist()
            edits = [{"name": f"t{k}", "weight": weight} for k, weight in enumerate(weights)]
            fleet.planner.plans.edit(json.dumps(edits))
        fleet.run(random.uniform(3, 20))
    for rover in fleet.rovers:
        rover.silent, rover.is_wanted = set(), True
    fleet.run(20)
    stopped = fleet.rovers[0]
    stopped.is_wanted = False
    fleet.run(62)
    separation = fleet.scenario.robot.separation
    reachable = [
        target.name
        for target in fleet.scenario.targets
        if math.dist(target.position, stopped.body.position) > 1.5 * separation
    ]
    assert not fleet.unvisited(reachable, 400), [rover.statuses[-3:] for rover in fleet.rovers]
    fleet.close()
    check_no_harm(fleet, walls)
    assert fleet.least_gap() >= separation


def test_a_team_charges_in_turn():
    site = TEAM | {"robot": TEAM["robot"] | {"endurance": 900, "charge_time": 900}}
    fleet, docked = Fleet(site, 1, noise=0.1, iterations=1), []
    assert fleet.planner.wait_for_plan().rota
    for _ in range(240):
        fleet.run(10)
        docked.append([rover.battery.is_docked for rover in fleet.rovers])
    fleet.close()
    assert np.mean(docked, axis=0).min() > 0.25 and np.all(docked[5:], axis=1).mean() < 0.1
    assert min(rover.lowest for rover in fleet.rovers) > 0.03
    assert fleet.least_gap() >= fleet.scenario.robot.separation
    assert not [s for rover in fleet.rovers for s in rover.statuses if s.startswith("stalled")]


def test_the_noise_in_a_stopped_robots_pose_begins_no_searches():
    site = TEAM | {"robot": {"max_speed": 0.2, "count": 2, "home": [[-6, -5], [28, -5]]}}
    site["defaults"] = TEAM["defaults"] | {"learn": False}
    fleet = Fleet(site, 1, noise=0.1, iterations=1)
    fleet.run(20)
    fleet.rovers[1].is_wanted = False
    fleet.run(90)
    manager = fleet.planner.plans.manager
    searches = manager.searches
    fleet.run(500)
    fleet.close()
    assert (manager.roster, manager.searches) == ((0,), searches)
