"""Simulated robots under the nodes' cores, in one process: days of commands over DDS take hours.

Each message goes where the nodes would send it. The clock stands still while the planner searches.
"""

import contextlib
import itertools
import json
import math
import os

import numpy as np

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import NoPlanError, SdppmError
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.follower.messages import Measurement, TimedPath
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.follower.supervisor import Supervisor
from sdppm_ros.runtime.monitor.roles import monitor_for
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.runtime.monitor.team_link import GroundLink, RobotLink
from sdppm_ros.runtime.se2 import Transforms
from sdppm_ros.runtime.state_file import state_path
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.simulation.robots import Battery, KinematicRobot, Localiser, start_of

_DOCKED_TICKS = 5  # between two ticks of a follower that is charging


class Rover:
    """One robot, with its follower and, in a team, its filter. `silent` has its dead topics."""

    def __init__(self, scenario, number, health, noise):
        self.body = KinematicRobot(start_of(scenario, number))
        self.battery = Battery(scenario.robot, self.body.position, health)
        self.localiser, self.seen = Localiser(noise, 0.0, number), self.body.position
        self.follower = self.filter = self.link = None
        self.silent, self.sent = set(), {}
        self.is_wanted, self.lowest = True, 1.0  # whether its operator enables it
        self.trail, self.statuses = [], ["disabled"]


class Fleet:
    """Every parameter is at its default, but for the follower's rate and `auto_resume`.

    The state files are under `$ROS_HOME`. `grid` is a map: its cells, their size and a corner.
    """

    def __init__(self, site, tick, health=1.0, noise=0.0, grid=None, iterations=2):
        self.scenario, self.tick, self.ticks = parse_scenario(site), tick, 0
        self.grid, self._iterations = grid, iterations
        self._file = os.path.join(os.environ["ROS_HOME"], "site.json")
        with open(self._file, "w", encoding="utf-8") as file:
            json.dump(site, file)
        self.truth, self.planner, self.ground = GroundTruth(), None, None
        self.truth.set_targets(self.scenario.targets)
        count = self.scenario.robot.count
        self.rovers = [Rover(self.scenario, k, health, noise) for k in range(count)]
        self.is_team, self.sensed = count > 1, []  # every robot's position at each step
        self.restart_planner()
        for number in range(count):
            self.restart_robot(number)

    @property
    def now(self):
        return (self.ticks + 1) * self.tick

    def stop_planner(self):
        if self.planner:
            assert not self.planner.close()
        self.planner = self.ground = None

    def restart_planner(self):
        self.stop_planner()
        self.planner = self._monitor(
            "/sdppm", role="planner" if self.is_team else "all", scenario=self._file
        )
        self.ground = GroundLink(self.planner) if self.is_team else None
        if self.grid:
            self.planner.plans.await_map("for the map")
        for rover in self.rovers:
            rover.sent = {}

    def stop_robot(self, number):
        rover = self.rovers[number]
        if rover.follower:
            rover.follower.close()
            rover.follower.save()
        if rover.filter:
            assert not rover.filter.close()
        rover.follower = rover.filter = rover.link = None

    def restart_robot(self, number):
        self.stop_robot(number)
        rover = self.rovers[number]
        settings = FollowerSettings(
            rate=1 / self.tick, odom_timeout=max(0.4, 2 * self.tick), auto_resume=True
        )
        file = state_path("", f"/robot_{number}/follower", is_simulated=False)
        rover.follower, rover.sent = Supervisor(settings, Transforms(), file, patience=None), {}
        if self.is_team:
            rover.filter = self._monitor(f"/robot_{number}/sdppm", role="filter")
            rover.link = RobotLink(rover.filter)

    def close(self):
        self.stop_planner()
        for number in range(len(self.rovers)):
            self.stop_robot(number)

    def run(self, seconds):
        for _ in range(round(seconds / self.tick)):
            self.ticks += 1
            is_step = (self.ticks + 1) % round(self.scenario.step_time / self.tick) == 0
            for number, rover in enumerate(self.rovers):
                self._drive(number, rover)
            if is_step:
                self._sense()
            if self.planner and is_step:
                self._plan()
            if self.ground:
                self._direct()

    def _monitor(self, node, **settings):
        file = state_path("", node, False, settings.get("scenario", ""))
        more = {"state_file": file, "iterations": self._iterations, "time_limit": 600.0}
        return monitor_for(MonitorSettings(**settings, **more))

    def _is_linked(self, rover):
        return self.planner is not None and "link" not in rover.silent

    def _drive(self, number, rover):
        body, battery, core, now = rover.body, rover.battery, rover.follower, self.now
        body.advance(0, 0.0, self.tick * (battery.charge > 0))
        if "power" not in rover.silent:
            battery.step(body.position, body.yaw, math.hypot(*body.velocity[:2]), self.tick)
        rover.seen = body.position + rover.localiser.error(self.tick)
        rover.lowest, body.velocity = min(rover.lowest, battery.charge), (0.0, 0.0, 0.0)
        rover.trail.append(body.position)
        if core is None or (rover.statuses[-1] == "charging" and self.ticks % _DOCKED_TICKS):
            return
        core.expects_plan = self._is_linked(rover)
        if "odom" not in rover.silent:
            core.add_pose(Measurement(now, Pose(*rover.seen, yaw=body.yaw), "map"), now)
        if "battery" not in rover.silent and self.scenario.robot.endurance:
            core.follower.set_charge(round(battery.charge, 2), now)
        if rover.is_wanted != core.follower.is_enabled and (
            core.expects_plan or not rover.is_wanted
        ):
            with contextlib.suppress(SdppmError):  # it is asked again at the next tick
                core.set_enabled(rover.is_wanted, now, output_is_ready=True)
        if command := core.tick(now):
            body.velocity = command.forward, command.left, command.turn
        if core.status != rover.statuses[-1]:
            rover.statuses.append(core.status)
        core.follower.take_notices()
        if self.ground and (text := core.progress(now)) and self._is_linked(rover):
            self.ground.hear_progress(number, text)

    def _sense(self):
        now = self.now
        self.truth.step()
        self.sensed.append([rover.body.position for rover in self.rovers])
        if self.planner:
            self.planner.advance(now)
        for number, rover in enumerate(self.rovers):
            names, values = self.truth.readings(rover.body.position)
            if rover.follower and names:
                rover.follower.follower.set_reading_time(now)
            if (monitor := rover.filter if self.is_team else self.planner) is None:
                continue
            monitor.advance(now)
            if "odom" not in rover.silent:
                monitor.add_pose(0, now, rover.seen)
            with contextlib.suppress(Dropped):  # as the node's guard does
                monitor.observe(now, names, values)
            monitor.take_drops()
            if self.is_team:
                self._report(number, rover)

    def _report(self, number, rover):
        rover.filter.review()
        if self._is_linked(rover):
            estimator = rover.filter.estimator
            if "odom" not in rover.silent:
                self.planner.add_pose(number, self.now, rover.seen)
            self.ground.hear_estimates(number, self.now, estimator.value_names, estimator.values())
            if text := rover.link.state_if_due():
                self.ground.hear_state(number, text)

    def _plan(self):
        planner = self.planner
        planner.advance(self.now)
        planner.review()
        planner.take_drops()
        with contextlib.suppress(NoPlanError):
            planner.wait_for_plan()
        self._publish()
        if (
            self.grid and len(self.sensed) % 3 == 0
        ):  # a map server is slower to start than the planner
            planner.plans.set_map(*self.grid)

    def _direct(self):
        self.planner.advance(self.now)
        for number, topic, text in self.ground.step():
            rover = self.rovers[number]
            if rover.follower and self._is_linked(rover):
                (rover.follower.add_order if topic == "order" else rover.link.hear_handover)(text)

    def _publish(self):
        for number, rover in enumerate(self.rovers):
            core, sent, waiting = rover.follower, rover.sent, 0
            if core is None or not self._is_linked(rover):
                continue
            obstacles, share = self.planner.obstacles(number), self.planner.assignment(number)
            if obstacles and not obstacles.is_same(sent.get("obstacles")):
                core.add_obstacles(obstacles.to_json())
                sent["obstacles"], waiting = obstacles, 1
            old = sent.get("share")
            if share and not (share.has_path_of(old) and share.plan is old.plan):
                sent["share"], plan = share, share.local_plan()
                core.add_plan(text := share.to_json(plan, is_in_team=self.is_team))
                waypoints, step_time, _ = share.own_path(plan)
                if rover.link:
                    rover.link.hear_plan(text)
                if len(waypoints):
                    path = TimedPath(Track.cycle(waypoints, step_time), 0.0, "map")
                    core.add_path(lambda path=path: path)
                else:
                    core.clear_path()
                waiting += bool(text) + bool(len(waypoints))
            while waiting:
                waiting -= len([apply() for _, apply in core.parsed(linger=True)])

    def least_gap(self):
        """The metres between the two robots that came nearest."""
        pairs = itertools.combinations([np.array(rover.trail) for rover in self.rovers], 2)
        return min((np.linalg.norm(a - b, axis=1).min() for a, b in pairs), default=math.inf)

    def unvisited(self, names, seconds):
        """Go on until these targets have all been sensed, and return any that were not."""
        left = [target for target in self.scenario.targets if target.name in names]
        for _ in range(round(seconds / self.scenario.step_time)):
            self.run(self.scenario.step_time if left else 0)
            left = [
                target for target in left if not target.quality(np.array(self.sensed[-1])).any()
            ]
        return [target.name for target in left]
