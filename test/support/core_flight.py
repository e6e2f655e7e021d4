"""The follower and the bridge without ROS round them, in lock-step with a simulated autopilot."""

import select
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdppm_ros import load_plan, load_scenario, plan
from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose, turned
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.runtime.bridge.autopilot import Autopilot
from sdppm_ros.runtime.bridge.link import Link
from sdppm_ros.runtime.bridge.telemetry import (
    BatteryReading,
    FlightMode,
    GlobalFix,
    LocalState,
    TurnRadius,
)
from sdppm_ros.runtime.follower.follower import Follower
from sdppm_ros.runtime.follower.messages import StampedPose
from sdppm_ros.runtime.follower.robot_plan import read_robot_plan
from sdppm_ros.runtime.follower.settings import FollowerSettings

from .flight_score import in_metres

SITES = Path(__file__).parents[1] / "autopilot/sites"


def site_plan(site):
    """The stored plan, or else a seeded one."""
    if (stored := SITES / f"{site}.json").exists():
        return load_plan(stored)
    return plan(load_scenario(SITES / f"{site}.yaml"), iterations=4)


class CoreFlight:
    """As BridgedFlight, at a fifth of the cost.

    The first fix places the site, and a sensor reads at each whole step of the autopilot's clock.
    `changes` replace the robot's keys. While `is_cut`, nothing crosses the link.
    """

    def __init__(self, sitl, plan, battery=False, **changes):
        scenario = replace(plan.scenario, robot=replace(plan.scenario.robot, **changes))
        self.sitl, self.plan, self.is_cut = sitl, replace(plan, scenario=scenario), False
        self._link, self._hears_battery = Link(sitl.bridge_url), battery
        self._autopilot = Autopilot(self._link, 1)
        altitude, own = scenario.robot.altitude or 0.0, read_robot_plan(plan_to_json(plan), None)
        output = "trajectory" if altitude else "twist"
        self.follower = Follower(FollowerSettings(output, odom_timeout=2.0, drive="differential"))
        self.follower.set_plan(replace(own.robot, **changes), own.routes, own.views)
        self.follower.set_path(Track.cycle(plan.paths[0], scenario.step_time), altitude)
        self._now = self._kept_alive = 0.0
        self._local = self._shift = None  # the last pose; the place of its frame's origin
        self.until(lambda: self._now, 60)

    @property
    def status(self):
        return self.follower.status

    def enable(self):
        self.until(lambda: self._now >= self.sitl.time, 60)  # what queued during the take-off
        self.follower.enable(self._now)

    def until(self, condition, seconds):
        end = self.sitl.time + seconds
        while not condition():
            assert self.sitl.time < end, self.status
            assert self.sitl._process.poll() is None, f"SITL ended: {self.sitl._process}"
            data = self._link.read()
            if self.is_cut:
                self.sitl._process.send_signal(signal.SIGCONT)
                self.follower.tick(max(self._now, self.sitl.time - 0.2))
                continue
            for heard in self._autopilot.hear(data, self._now):
                if isinstance(heard, FlightMode):
                    self.follower.set_mode(heard.name)
                elif isinstance(heard, BatteryReading) and self._hears_battery:
                    self.follower.set_charge(heard.charge, self._now)
                elif isinstance(heard, TurnRadius):
                    self.follower.set_turn_radius(heard.metres)
                elif isinstance(heard, GlobalFix) and self._local and self._shift is None:
                    origin = self.plan.scenario.origin
                    (place,) = in_metres(np.array([[0, heard.lat, heard.lon]]), origin)[1]
                    self._shift = place - turned(self._local.xy, -origin.yaw)
                elif isinstance(heard, LocalState):
                    self.sitl._process.send_signal(signal.SIGSTOP)
                    self._answer(Pose(*heard.position, heard.attitude[2]))
            if not data or not select.select([self._link._port.fd], [], [], 0)[0]:
                self.sitl._process.send_signal(signal.SIGCONT)  # only once nothing is queued
        self.sitl._process.send_signal(signal.SIGCONT)

    def wait(self, seconds):
        end = self.sitl.time + seconds
        self.until(lambda: self.sitl.time > end, seconds + 60)

    def _answer(self, pose):
        self._local = pose
        if self._shift is None:
            return
        now = self._now = self._autopilot.boot_time / 1e3
        if now > self._kept_alive + 1:
            self._kept_alive = now
            self._autopilot.keep_alive(now)
        yaw, step = self.plan.scenario.origin.yaw, self.plan.scenario.step_time
        self.follower.set_reading_time(now // step * step)
        in_map = Pose(*(turned(pose.xy, -yaw) + self._shift).tolist(), pose.z, pose.yaw - yaw)
        self.follower.set_pose(StampedPose(now, pose, in_map), now)
        if command := self.follower.tick(now):
            self._autopilot.send(command, now)
