"""Rovers left alone for a simulated week: python -m benchmarks.round_the_clock [--days D]

Each has a battery that is weaker than stated, a dock, a noisy localiser and walls to go round. No
safety option is set but `auto_resume`. Every node is restarted daily, and enabled again, as a boot
script would. First one rover runs, and then three, of which one is lost for a seventh of the time.
test/ros/test_round_the_clock.py has the real nodes for two charges.
"""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from sdppm_ros.planning.cost.outlook import outlook
from sdppm_ros.runtime.monitor.planning_worker import on_paths_of

from .fleet import Fleet

DAY, STEP, TICK = 86400, 10, 1  # seconds
DOWNTIME = 30  # seconds for which a restarted node is away
RADIUS = 0.2  # of the rover, m
HEALTH, NOISE = 0.97, 0.1  # of the battery; of the localiser, m
UNREPORTED = 60  # readings that a robot may have taken since it last sent its state
MARGIN = 0.1  # of the cost
SITE = {
    "step_time": STEP,
    "robot": {
        "max_speed": 0.2,
        "max_acceleration": 0.2,
        "drive": "differential",
        "max_turn_rate": 0.5,
        "home": [-6, -5],
        "home_yaw": 1.57,
        "endurance": 7200,
        "charge_time": 7200,
    },
    "defaults": {"radius": 4, "drift": 0.02, "time_constant": 7200, "noise": 0.3},
    "targets": [
        {"name": name, "position": position}
        for name, position in {"a": [0, 0], "b": [24, 2], "c": [22, 18], "d": [2, 16]}.items()
    ],
    "keep_out": [[[11, -4], [12, -4], [12, 3], [11, 3]], [[11, 14], [12, 14], [12, 22], [11, 22]]],
}


TEAM = SITE | {"robot": SITE["robot"] | {"count": 3, "home": [[-6, -5], [28, -5], [28, 24]]}}


def costs_by_step(fleet):
    """The scalar Kalman recursion along the true positions, for the best reading of each step."""
    places, total = np.array(fleet.sensed), 0.0
    for target in fleet.scenario.targets:
        a, q, r, variances = target.A.item(), target.Q.item(), target.R.item(), [1.0]
        for gamma in np.max([target.quality(own) for own in places.swapaxes(0, 1)], 0).tolist():
            variances.append(1 / (1 / (a * a * variances[-1] + q) + gamma / r))
        total += np.array(variances[1:])
    return total


def schedule(fleet, days):
    """What happens when. The hours move on, so that restarts meet each part of the cycle."""
    events = []
    for day in range(int(days) + 1):
        start = day * (DAY + 2400)
        for k in range(len(fleet.rovers)):
            events += [(start + 3000 + 7000 * k, fleet.stop_robot, k)]
            events += [(start + 3000 + 7000 * k + DOWNTIME, fleet.restart_robot, k)]
        events += [(start + 30000, fleet.stop_planner)]
        events += [(start + 30000 + DOWNTIME, fleet.restart_planner)]
    if fleet.is_team:
        events += [
            (days * DAY * 3 // 7, lose, fleet, True),
            (days * DAY * 4 // 7, lose, fleet, False),
        ]
    return sorted((event for event in events if event[0] < days * DAY), key=lambda event: event[0])


def lose(fleet, is_lost):
    """Robot 1 stops where it is, and is later enabled again. Meanwhile it uses no power."""
    rover = fleet.rovers[1]
    rover.is_wanted, rover.silent = not is_lost, {"power"} if is_lost else set()


@lru_cache(maxsize=1)
def stated_costs(plan, scenario):
    """A plan's cost over the day for the true models, and as the node states it: as learnt."""
    return outlook(
        on_paths_of(plan, replace(plan.scenario, targets=scenario.targets))
    ).cost, outlook(plan).cost


def count_lost(fleet, counts):
    """How many estimates, on any node, rest on far fewer readings than the most in `counts`."""
    lost = 0
    for monitor in filter(None, [fleet.planner, *(rover.filter for rover in fleet.rovers)]):
        for name in monitor.tracked:
            readings = monitor.estimator.bank.filters[name].readings
            counts[name] = max(readings, counts.get(name, 0))
            lost += readings < counts[name] - UNREPORTED
    return lost


def run(site, days):
    fleet = Fleet(site, TICK, HEALTH, NOISE)
    first = plan = fleet.planner.wait_for_plan()
    stated, counts, lost = [], {}, 0
    for time, action, *arguments in [*schedule(fleet, days), (days * DAY, bool)]:
        while fleet.now < time:
            fleet.run(min(60, time - fleet.now))
            plan = (fleet.planner and fleet.planner.plan) or plan
            lost += count_lost(fleet, counts)
            stated += [stated_costs(plan, fleet.scenario)] * (len(fleet.sensed) - len(stated))
        action(*arguments)
    fleet.close()
    statuses = [status for rover in fleet.rovers for status in rover.statuses]
    walls, trails = fleet.scenario.site.obstacles, [rover.trail for rover in fleet.rovers]
    gap, costs = fleet.least_gap(), costs_by_step(fleet)
    table = np.column_stack([costs, stated])  # achieved, stated for the true models, and as learnt
    achieved, for_the_truth, as_learnt = table[DAY // 4 // STEP :].mean(axis=0)
    found = {
        "charges": statuses.count("charging"),
        "faults": sum(status.startswith(("fault", "stalled")) for status in statuses),
        "estimates lost": lost,
        "lowest charge": min(rover.lowest for rover in fleet.rovers),
        "least gap to a wall, m": min(walls.distance(shapely.LineString(t)) for t in trails)
        - RADIUS,
        "least gap between robots, m": gap,
        "cost of the first plan": outlook(first).cost,
        "cost of the plans that stood": for_the_truth,
        "the same for the models as learnt": as_learnt,
        "achieved cost": achieved,
    }
    print(f"{len(trails)} robot(s):", *(f"{k}: {v:.4g}" for k, v in found.items()), sep="\n  ")
    by_day = (day.mean(axis=0) for day in np.array_split(table, round(days) or 1))
    print("  achieved / stated, by day:", *(f"{day[0]:.4g} / {day[1]:.4g};" for day in by_day))
    is_clear = found["least gap to a wall, m"] > 0 and gap >= (fleet.scenario.robot.separation or 0)
    is_whole = found["lowest charge"] > 0 and not found["faults"] and not lost and bool(counts)
    return is_clear and is_whole and abs(achieved / for_the_truth - 1) <= MARGIN


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7.0)
    parser.add_argument("--robots", type=int, choices=(1, 3), help="only this run")
    given, passed = parser.parse_args(), []
    for count, site in ((1, SITE), (3, TEAM)):
        if given.robots in (None, count):
            with tempfile.TemporaryDirectory() as os.environ["ROS_HOME"]:
                passed.append(run(site, max(0.5, given.days)))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
