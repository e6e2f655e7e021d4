"""Real followers under a Traffic, over a link that loses, repeats and reorders its messages."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros import Robot, Scenario, Site, Target, evaluate
from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose
from sdppm_ros.formats.plan_file import plan_to_json
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.follower.messages import Measurement, TimedPath
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.follower.supervisor import Supervisor
from sdppm_ros.runtime.orders import Activity, Order, RobotReport, to_json
from sdppm_ros.runtime.se2 import SE2, Transforms
from sdppm_ros.runtime.traffic import Traffic
from sdppm_ros.simulation.robots import KinematicRobot
from support.vehicles import lap

TICK, GAP = 0.25, 1.0
SQUARE = np.array([[0.0, 0.0], [1.5, 0.0], [1.5, 1.5], [0.0, 1.5]])


def square(x, y, scale=1.0):
    return lap(scale * SQUARE + (x, y), dwell=1)


class Team:
    """Each robot has a frame and a clock of its own. A share `loss` of the messages is lost."""

    def __init__(self, starts, site=None, loss=0.0, seed=0, **robot):
        self.count, self.site, self.loss = len(starts), site or Site(), loss
        self.random, self.now, self.is_cut = np.random.default_rng(seed), 0.0, set()
        self.robot = Robot(0.5, 1.0, count=self.count, separation=GAP, clearance=0.3, **robot)
        self.frames = [SE2(10.0 * k, -3.0, 0.7 * k) for k in range(self.count)]
        self.bodies = [KinematicRobot(np.array(start, dtype=float)) for start in starts]
        self.cores, self.plan = [None] * self.count, None
        self.mail, self.trails = [], [[] for _ in starts]
        self.restart_planner()
        for k in range(self.count):
            self.restart_follower(k)

    def restart_planner(self):
        old, self.traffic = getattr(self, "traffic", None), Traffic(3.0, patience=None)
        self.traffic.set_site(self.site, self.robot)
        if old:
            self.traffic.restore(json.loads(json.dumps(old.snapshot())))
            self.traffic.set_plan(self.plan, range(self.count))

    def restart_follower(self, k):
        settings = FollowerSettings(rate=1 / TICK, odom_timeout=1.0)
        self.cores[k] = Supervisor(settings, Transforms(), patience=None)
        if self.plan:
            self.send_plan(k)

    def replan(self, laps):
        targets = [Target(f"t{k}", each[0], 0.5, drift=0.1, noise=1) for k, each in enumerate(laps)]
        scenario = Scenario(1.0, self.robot, targets, site=self.site)
        self.plan = evaluate(scenario, laps, range(self.count))
        self.traffic.set_plan(self.plan, range(self.count))
        for k in set(range(self.count)) - self.is_cut:
            self.send_plan(k)
        return self

    def send_plan(self, k):
        core, frame = self.cores[k], self.frames[k]
        own = self.plan.moved(frame[:2], frame.yaw)
        core.add_plan(plan_to_json(own, own_path=k, directed=True))
        core.add_path(lambda: TimedPath(Track.cycle(own.paths[k], 1.0), 0.0, "map"))
        applied = []
        while len(applied) < 2:
            applied += [apply() for _, apply in core.parsed(linger=True)]

    def clock(self, k):
        return self.now + 1000.0 * k + 1

    def enable(self, *robots):
        self.run(TICK)
        for k in robots or range(self.count):
            self.cores[k].set_enabled(True, self.clock(k), output_is_ready=True)
        return self

    def post(self, k, deliver):
        while self.random.random() >= self.loss and k not in self.is_cut:
            self.mail.append((self.now + self.loss * self.random.exponential(3.0), deliver))
            if self.random.random() >= self.loss:
                return

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for k, (core, body) in enumerate(zip(self.cores, self.bodies, strict=True)):
                now, frame = self.clock(k), self.frames[k]
                seen = Pose(*frame.apply(body.position), yaw=body.yaw + frame.yaw)
                core.add_pose(Measurement(now, seen, "map"), now)
                command = core.tick(now)
                body.velocity = (
                    (command.forward, command.left, command.turn) if command else (0,) * 3
                )
                body.advance(0, 0.0, TICK)
                self.trails[k].append(body.position)
                if text := core.progress(now):
                    self.post(k, lambda k=k, t=text, f=frame: self.traffic.hear(k, t, self.now, f))
            for k, text in self.traffic.step(self.now):
                self.post(k, lambda k=k, text=text: self.cores[k].add_order(text))
            due = [deliver for time, deliver in self.mail if time <= self.now]
            self.mail = [each for each in self.mail if each[0] > self.now]
            for deliver in due:
                deliver()
        return self

    @property
    def statuses(self):
        return [core.status for core in self.cores]

    def settle(self, *robots, at_most=200.0):
        """Go on until these robots, or all, have been on their laps for a while."""
        end, settled = self.now + at_most, 0
        while settled < 4:
            assert self.now < end, self.statuses
            statuses = self.run(1).statuses
            is_on = all(statuses[k] == "tracking" for k in robots or range(self.count))
            settled = settled + 1 if is_on else 0
        return self

    @property
    def least_gap(self):
        pairs = itertools.combinations(np.array(self.trails), 2)
        return min(np.linalg.norm(a - b, axis=1).min() for a, b in pairs)


def test_two_robots_swap_laps_and_keep_apart():
    team = Team([(0, 0), (4, 0)]).replan([square(0, 0), square(4, 0)]).enable().settle()
    team.replan([square(4, 0), square(0, 0)]).settle()
    assert team.least_gap >= GAP and team.bodies[0].position[0] > 3.8


def test_a_robot_whose_curves_stay_the_same_does_not_stop():
    team = Team([(0, 0), (4, 0)]).replan([square(0, 0), square(4, 0)]).enable().settle()
    team.replan([square(0, 0), square(6, 0)])
    assert {team.run(TICK).statuses[0] for _ in range(40)} == {"tracking"}


def test_a_robot_inside_anothers_lap_is_let_out():
    team = Team([(0, 0), (2, 2)]).replan([square(0, 0, 4), square(2.2, 2.2)]).enable().settle()
    team.replan([square(0, 0, 4), square(9, 0)]).settle()
    assert team.least_gap >= GAP


def test_robots_that_meet_in_a_corridor_step_aside():
    walls = [[[2, y], [6, y], [6, y + 9], [2, y + 9]] for y in (-9.6, 0.6)]
    site = Site(walls, [[-4, -5], [12, -5], [12, 5], [-4, 5]])
    posts = [np.array([[3.0, 0.0]]), np.array([[5.0, 0.0]])]
    team = Team([(3, 0), (5, 0)], site).replan(posts).enable().settle()
    team.replan([square(8, 1), square(-2, 1)]).settle()
    assert team.least_gap >= GAP and all(site.is_clear(trail, 0.15) for trail in team.trails)


def test_a_robot_that_stands_is_gone_round_and_named_if_it_is_on_a_lap():
    team = Team([(0, 0), (4, 0)]).replan([square(0, 0), square(4, 5)]).enable(0).settle(0)
    team.replan([square(8, 0), square(4, 5)]).settle(0)
    assert team.traffic.activity(1, team.now) is Activity.IDLE and not team.traffic.in_the_way
    team.replan([square(4, 0), square(4, 5)]).run(20)
    assert team.traffic.in_the_way == {1} and team.statuses == ["waiting", "disabled"]
    assert team.traffic.keep_out(1).distance(shapely.Point(4, 0)) < 1e-6
    assert team.least_gap >= GAP


def test_a_silent_robots_old_curves_are_kept_even_over_a_restart_until_it_is_removed():
    team = Team([(0, 0), (4, 0)]).replan([square(0, 0), square(4, 0)]).enable().settle()
    team.is_cut.add(1)
    team.replan([square(4, 0), square(0, 5)]).run(10).restart_planner()
    assert team.run(20).statuses == ["waiting", "tracking"] and team.least_gap >= GAP
    assert team.traffic.activity(1, team.now) is Activity.SILENT
    assert team.traffic.keep_out(1).length == pytest.approx(6)
    team.bodies[1].position, team.traffic.removed = np.array([50.0, 50.0]), {1}
    team.settle(0)


def test_the_planner_can_tell_what_each_robot_is_doing():
    team = Team([(0, 0), (4, 0)]).replan([square(0, 0), square(4, 0)])

    def activities():
        return [team.run(1).traffic.activity(k, team.now).value for k in range(3)]

    assert activities() == ["idle", "idle", "unknown"]
    team.enable().settle()
    team.cores[0].set_enabled(False, team.clock(0), output_is_ready=True)
    assert activities() == ["stopped", "working", "unknown"]
    team.bodies[1].advance = lambda *_: None  # its motors die
    team.run(8)
    assert activities()[1] == "stopped"


def test_a_report_may_hold_numpys_values():
    report = Team([(0, 0)]).run(1).cores[0].follower.progress(2.0)
    sent = replace(report, reach=np.float32(0.5), has_stopped=np.True_)
    assert RobotReport.parse(to_json(sent)) == replace(report, reach=0.5, has_stopped=True)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"permit": "curves", "shift": [1]}', "7"])
def test_nonsense_is_dropped(text):
    for take in (Order.parse, lambda text: Traffic(1.0).hear(0, text, 0.0)):
        with pytest.raises(Dropped):
            take(text)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 36])
def test_no_replan_restart_or_lost_message_brings_two_robots_together(seed):
    random, count = np.random.default_rng(seed), 2 + seed % 3
    cells = [(3.2 * x, 3.2 * y) for x in range(3) for y in range(2)]
    site = Site([[[2.2, 2.2], [5.7, 2.2], [5.7, 2.5], [2.2, 2.5]]])

    def laps():
        return [square(*cells[k]) for k in random.permutation(len(cells))[:count]]

    first, drive = laps(), {"drive": "differential", "max_turn_rate": 1.5} if seed % 2 else {}
    team = Team([each[0] for each in first], site, 0.3, seed, **drive).replan(first).enable()
    for _ in range(8):
        team.run(random.uniform(1, 12))
        k, event = int(random.integers(count)), random.integers(5)
        if event == 0:
            team.is_cut ^= {k}
            team.send_plan(k)
        elif event == 1:
            team.restart_planner()
        elif event == 2:
            team.restart_follower(k)
        elif event == 3:
            team.cores[k].set_enabled(not team.cores[k].follower.is_enabled, team.clock(k), True)
        if random.random() < 0.6:
            team.replan(laps())
    team.is_cut.clear()
    for k in range(count):
        team.send_plan(k)
    team.enable().settle(at_most=400)
    assert team.least_gap >= GAP and all(site.is_clear(trail, 0.1) for trail in team.trails)
    for body, path in zip(team.bodies, team.plan.paths, strict=True):
        assert math.dist(body.position, path.mean(axis=0)) < 1.5
