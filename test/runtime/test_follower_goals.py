"""The goals for Nav2, against a navigator that answers as Nav2's behaviour tree does."""

import math
from dataclasses import replace

import numpy as np

from sdppm_ros.runtime.follower.messages import StampedPose, Steering
from support.vehicles import CORNERS, ROBOT, TICK, Trial, Vehicle, lap


class Nav2(Vehicle):
    """Plans once a second, and answers the newest goal when it ends the path that it has."""

    def __init__(self, tolerance=0.25):
        super().__init__()
        self.tolerance, self.goal, self.aim, self.ticks, self.wrong = tolerance, None, None, 0, 0

    def move(self, command):
        self.ticks += 1
        if command:
            self.ticks *= self.goal is not None
            self.goal = None if command.halt else command.pose.xy
        if self.goal is None:
            return
        if self.ticks % 10 == 0:
            self.aim = self.goal
        gap = self.aim - self.position[:2]
        if np.linalg.norm(gap) > self.tolerance:
            self.position[:2] += 0.3 * TICK * gap / np.linalg.norm(gap)
            return
        self.wrong += math.dist(self.aim, self.goal) > 0
        self.goal = None
        self.answer(None)


def drive(nav2, **more):
    trial = Trial(nav2, output="nav2", **more)
    nav2.answer = trial.follower.output.ended
    return trial.enable()


def test_a_success_that_was_meant_for_the_last_goal_is_not_believed():
    robot = replace(ROBOT, home=(-4, -4), endurance=300)
    trial = drive(nav2 := Nav2(), robot=robot, waypoints=lap(dwell=0)).run_until("disabled", 400)
    visits = [len(trial.stays(corner, 0.31)) for corner in CORNERS[1:]]
    assert nav2.wrong > 10 and min(visits) >= max(visits) - 1 >= 4
    assert math.dist(trial.trail[-1], robot.home) <= 0.3
    assert trial.follower.output.report() == {"goals skipped": "0"}


def test_a_navigator_that_always_stops_short_dwells_there_and_the_goal_is_not_counted():
    trial = drive(Nav2(tolerance=0.6))
    trial.run(40)
    assert "m short of it, beyond goal_tolerance" in trial.follower.concerns(trial.now)[0]
    assert not trial.follower.output.settled and trial.stays(CORNERS[1], 0.61)[0] >= 5


def test_a_leg_may_take_longer_than_goal_timeout():
    trial = drive(Nav2(), goal_timeout=3.0)
    trial.run(60)
    assert trial.follower.output.report() == {"goals skipped": "0"}
    assert len(trial.stays(CORNERS[2])) == 1


def test_a_long_pause_halts_the_navigator_which_then_goes_on():
    trial = drive(Nav2())
    goal = [each for each in trial.run(8) if each][-1]
    output, here = trial.follower.output, trial.vehicle.pose
    output.steering, pose = Steering(is_paused=True), StampedPose(trial.now, here, here)
    sent = [output.step(pose, trial.now, TICK) for _ in range(30)]
    assert sent[:9] == [None] * 9 and [(g.halt, g.pose) for g in sent if g] == [(True, here)]
    assert trial.run(TICK) == [goal]
