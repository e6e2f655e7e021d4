"""What charging in turn gains a team over a day, on sites where a charge is as long as a sortie.

`together` is the plan in which each robot keeps its own targets, unwatched while it charges.

    python -m benchmarks.rota
"""

import time
from unittest import mock

import numpy as np

from sdppm_ros import Robot, Scenario, Target, plan, violations
from sdppm_ros.planning.cost.outlook import outlook
from sdppm_ros.planning.warm_up import warm_up

SECONDS = 10


def site(robots, targets, side, endurance):
    places = np.random.default_rng(0).uniform(0, side, (targets, 2))
    homes = [((k + 0.5) * side / robots, -10) for k in range(robots)]
    robot = Robot(2, count=robots, home=homes, endurance=endurance, charge_time=endurance)
    each = [Target(f"t{k}", place, 3, drift=0.1, noise=0.5) for k, place in enumerate(places)]
    return Scenario(1, robot, each)


def main():
    warm_up("native")
    print("robots  targets  on the lap  together  in turn  ratio  seconds")
    for scenario in site(3, 24, 100, 1800), site(10, 200, 300, 3600):
        with mock.patch("sdppm_ros.planning.cost.whole_day.may_charge_in_turn", lambda _: False):
            together = outlook(plan(scenario, time_limit=SECONDS)).cost
        began = time.monotonic()
        found = plan(scenario, time_limit=SECONDS)
        seconds, in_turn = time.monotonic() - began, outlook(found).cost
        assert not violations(found)
        print(
            f"{scenario.robot.count:6}  {len(scenario.targets):7}  {found.cost:10.4g}  "
            f"{together:8.4g}  {in_turn:7.4g}  {in_turn / together:5.2f}  {seconds:7.1f}"
        )


if __name__ == "__main__":
    main()
