"""The battery clock, the way home, and the charging cycle."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdppm_ros.control.vehicle import Velocity
from sdppm_ros.formats.follower_state import Task, load_follower_state, save_follower_state
from sdppm_ros.model.errors import InputError
from sdppm_ros.model.site import Site
from sdppm_ros.planning.geometry.routing import Router
from sdppm_ros.planning.geometry.sortie import Sortie, shortest_way_home
from sdppm_ros.runtime.drops import DropLog, Dropped
from sdppm_ros.runtime.follower.battery import BatteryGauge
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.follower.supervisor import Supervisor
from sdppm_ros.runtime.se2 import Transforms
from sdppm_ros.simulation.robots import Battery
from support.vehicles import CORNERS, ROBOT, ROVER, TICK, Trial, Vehicle, lap

pytestmark = pytest.mark.slow
HOME = (-1.0, 0.0)
SHORT = replace(ROBOT, home=HOME, endurance=40)
DOCKING = replace(ROVER, home=HOME, endurance=50, charge_time=20, home_yaw=2.0)
SMALL = lap(CORNERS / 3, dwell=1)  # 12 s


def at_home(robot=SHORT, **more):
    return Trial(Vehicle(*HOME), robot, **more)


def drone(**more):
    return at_home(output="trajectory", altitude=3.0, **more)


def restarted(trial, tmp_path, after, robot=SHORT, with_task=True, **settings):
    save_follower_state(trial.follower.state(trial.now), tmp_path / "state.json")
    trial.follower.disable()
    trial.run(after)
    new = Trial(Vehicle(), robot, **settings)
    new.vehicle, new.now = trial.vehicle, trial.now
    new.run(TICK)
    new.follower.restore(load_follower_state(tmp_path / "state.json"), new.now, with_task)
    return new


def test_enabling_again_in_the_air_over_home_does_not_fill_the_battery():
    trial = drone().enable()
    trial.run(3)
    trial.follower.disable()
    trial.run(20)
    assert trial.enable().run_until("disabled").now <= 40


def test_a_drones_clock_runs_from_take_off_and_starts_afresh_after_landing_at_home():
    trial = drone()
    trial.follower.set_mode("GUIDED")
    for _ in range(2):
        trial.vehicle = Vehicle(*HOME, z=0.0)
        trial.run(50)
        trial.vehicle, took_off = Vehicle(*HOME, z=3.0), trial.now
        trial.run(10)
        assert 30 < trial.enable().run_until("disabled").now - took_off <= 40
        trial.run(5)
        trial.enable().run(2)
        assert trial.follower.status == "disabled"  # it has not landed, so it has no more time


def test_the_clock_survives_a_restart_and_without_its_file_there_is_a_warning(tmp_path):
    trial = at_home().enable()
    trial.run(12)
    assert trial.follower.take_notices() == []
    new = restarted(trial, tmp_path, after=5)
    assert set(new.run(2)) == {None} and new.follower.status == "disabled"
    assert new.enable().follower.take_notices() == []
    assert new.run_until("disabled").now <= 40
    assert "away from home" in Trial(Vehicle(3, 0), SHORT).enable().follower.take_notices()[0]


@pytest.mark.parametrize("status", ["tracking", "returning", "charging"])
def test_with_auto_resume_a_restart_goes_on_with_what_it_was_doing(tmp_path, status):
    more = {"auto_resume": True, "waypoints": SMALL}
    trial = at_home(DOCKING, **more).enable().run_until(status)
    new = restarted(trial, tmp_path, 1, DOCKING, **more)
    assert new.run_until(status).now < trial.now + 3


def test_a_state_file_that_is_anothers_is_named_and_left_alone(tmp_path):
    (file := tmp_path / "state.json").write_text(text := '{"format": 1, "targets": []}')
    with pytest.raises(InputError, match="not a follower's state file"):
        load_follower_state(file)
    core = Supervisor(FollowerSettings(state_file=str(file)), Transforms())
    core.tick(1.0)
    core.close()
    core.save()
    assert "each node needs its own" in core.statuses(DropLog(), 1.0, 1.0)[1].message
    assert file.read_text() == text


@pytest.mark.parametrize("output", ["twist", "setpoint", "trajectory"])
def test_going_home_needs_no_path(output):
    trial = at_home(output=output, altitude=3.0).enable().run_until("returning")
    height = trial.vehicle.position[2]
    trial.follower.set_path(None)
    trial.run_until("disabled").run(2)
    assert math.dist(trial.vehicle.position, (*HOME, height)) < 0.3


def test_with_auto_resume_it_waits_for_a_path_and_goes_home_if_none_comes():
    trial = at_home(auto_resume=True).enable().run_until("tracking")
    trial.follower.set_path(None)
    trial.run(3)
    assert trial.follower.status == "waiting"
    assert "Path is empty" in trial.follower.concerns(trial.now)[0]
    trial.set_path(lap())
    trial.run_until("tracking", at_most=trial.now + 2).run(8)
    trial.follower.set_path(None)
    assert trial.run_until("returning").run_until("disabled").now <= 40


def test_a_disable_ends_the_waiting():
    trial = at_home(auto_resume=True).enable()
    trial.run(1, odometry=False)
    assert trial.follower.status == "waiting"
    trial.follower.disable()
    assert trial.run(5)[-1] is None and not trial.follower.is_enabled


@pytest.mark.parametrize("charge_time", [None, 5])
@pytest.mark.parametrize("robot", [ROBOT, ROVER])
def test_laps_that_just_fit_by_the_planners_rule_are_flown(robot, charge_time):
    robot = replace(robot, home=HOME, charge_time=charge_time)
    way = shortest_way_home(robot, 0, SMALL, Router(Site(), 0.0))
    robot = replace(robot, endurance=Sortie.of(robot, 0, SMALL, 1.0, way).duration(3) / 0.9)
    trial = at_home(robot, waypoints=SMALL).enable().run_until("disabled")
    assert trial.now <= robot.endurance
    assert [len(trial.stays(corner / 3)) for corner in CORNERS[1:3]] == [3, 3]


@pytest.mark.parametrize("health", [0.6, 1.5])
def test_it_turns_home_by_the_measured_drain(health):
    robot = replace(SHORT, endurance=50)
    trial = at_home(robot)
    trial.battery = Battery(robot, np.array(HOME), health)
    trial.enable().run_until("disabled")
    assert 0.05 < trial.battery.charge < 0.25  # half the reserve, and margins of a few seconds


def test_a_gauge_that_sticks_or_falls_silent_is_reckoned_on_and_one_wild_reading_is_ignored():
    gauge = BatteryGauge()
    for now in range(100):
        gauge.add(0.0 if now == 20 else 1 - min(now, 30) / 200, now)
        assert now > 33 or not gauge.concerns(now, None)
    for now, state in ((99, "stuck"), (150, "silent")):
        ((charge, drain),) = gauge.outlooks(now, None)
        assert (charge, drain) == pytest.approx((1 - now / 200, 1 / 200), rel=0.15)
        assert state in gauge.concerns(now, None)[0]


@pytest.mark.parametrize("has_gauge", [False, True])
def test_the_charging_cycle(has_gauge):
    trial = at_home(DOCKING, waypoints=SMALL, auto_resume=True)
    trial.battery = Battery(DOCKING, np.array(HOME)) if has_gauge else None
    trial.enable()
    for _ in range(2):
        docked = trial.run_until("charging").now
        assert math.dist(trial.trail[-1], HOME) < 0.2
        assert math.remainder(trial.poses[-1].yaw - 2.0, math.tau) == pytest.approx(0, abs=0.05)
        waited = trial.run_until("joining").now - docked
        assert waited == pytest.approx(20, abs=0.3) if not has_gauge else 10 < waited < 20
        assert not has_gauge or trial.battery.charge >= 0.95


def test_it_stays_on_a_dock_that_does_not_charge_and_without_auto_resume():
    trial = at_home(DOCKING, waypoints=SMALL, auto_resume=True)
    trial.battery = Battery(replace(DOCKING, charge_time=None), np.array(HOME))
    trial.enable().run_until("charging").run(40)
    assert trial.follower.status == "charging"
    assert "not charging" in trial.follower.concerns(trial.now)[0]
    trial = at_home(DOCKING, waypoints=SMALL).enable().run_until("disabled")
    assert trial.run(40)[-1] is None


def test_a_gauge_that_is_stuck_at_full_does_not_cut_the_charge_short():
    trial = at_home(DOCKING, waypoints=SMALL, auto_resume=True)
    trial.battery = Battery(DOCKING, np.array(HOME), health=math.inf)
    docked = trial.enable().run_until("charging").now
    assert docked <= 50 and trial.run_until("joining").now - docked == pytest.approx(20, abs=0.3)


def test_a_drone_never_sets_off_again_by_itself():
    trial = drone(robot=replace(SHORT, charge_time=1), auto_resume=True).enable()
    trial.run_until("disabled").run(10)
    assert trial.follower.status == "disabled"


def drained(readings, robot, life=60.0):
    """The share of a battery that is left at home. `readings(charge, now)` names its reports."""
    trial = at_home(robot, waypoints=SMALL).enable()
    concerns = set()
    while trial.follower.is_enabled:
        for name, reading in readings(1 - trial.now / life, trial.now).items():
            trial.follower.set_charge(reading, trial.now, name)
        concerns.update(trial.follower.concerns(trial.now))
        assert trial.run(0.5) and trial.now < life
    return 1 - trial.now / life, " ".join(concerns)


@pytest.mark.parametrize(
    ("readings", "endurance", "concern"),
    [
        (lambda charge, now: {"": charge} if now < 20 else {}, None, "silent"),
        (lambda charge, now: {"": charge} if now < 20 else {}, 200, "silent"),
        (lambda charge, now: {"": charge} if now < 5 else {}, None, "silent"),
        (lambda charge, now: {"": max(charge, 0.6)}, None, "stuck"),
        (lambda charge, now: {"": 0.0}, 60, ""),
        (lambda charge, now: {"": 100 * charge}, None, ""),
        (lambda charge, now: {"": 57.0 if now % 7 < 0.5 else charge}, None, ""),
        (lambda charge, now: {"id0": 0.9 - now / 900, "id1": charge}, None, ""),
    ],
    ids=["dies", "dies_weak", "dies_early", "sticks", "unset", "percent", "glitches", "two"],
)
def test_whatever_the_gauge_does_it_is_home_in_time_and_not_much_sooner(
    readings, endurance, concern
):
    left, concerns = drained(readings, replace(ROBOT, home=HOME, endurance=endurance))
    assert 0.03 < left < 0.4 and concern in concerns and bool(concern) == bool(concerns)


def test_a_gauge_takes_only_so_much():
    gauge = BatteryGauge()
    gauge.add(0.0, 0.0)
    assert "always 0" in gauge.concerns(0.0, None)[0] and gauge.charge(0.0) is None
    for reading, name in [(math.inf, ""), *((0.5, str(k)) for k in range(8, -1, -1))]:
        if name in ("", "0"):
            with pytest.raises(Dropped):
                gauge.add(reading, 0.0, name)
        else:
            gauge.add(reading, 0.0, name)


@pytest.mark.parametrize("robot", [ROBOT, ROVER])
def test_the_way_home_is_timed_against_the_current(robot):
    boat = replace(robot, max_speed=1.0, home=(0, 0), endurance=75)
    downstream = lap(np.array([[2.0, 0], [60, 0], [60, 6], [2, 6]]), dwell=3, step=1.0)
    trial = Trial(Vehicle(current=(0.75, 0)), boat, waypoints=downstream).enable()
    assert 50 < trial.run_until("disabled").now <= 75 and math.hypot(*trial.trail[-1]) < 0.5


class Looping(Vehicle):
    """Drives a circle every few seconds, so it moves fast and gets on slowly."""

    ticks = 0

    def move(self, command):
        self.ticks += 1
        super().move(Velocity(1.0, turn=math.tau / 4) if self.ticks % 100 >= 60 else command)


@pytest.mark.parametrize(
    ("vehicle", "output"),
    [
        (Vehicle(strength=0.15), "twist"),
        (Vehicle(strength=0.3), "nav2"),
        (Looping(), "twist"),
        (Vehicle(strength=0.5, current=(0.2, 0.1)), "twist"),
    ],
    ids=["crawling", "navigated", "looping", "weak_and_downstream"],
)
def test_however_slowly_it_gets_on_it_is_home_in_time(vehicle, output):
    robot = replace(ROBOT, max_speed=1.0, home=(0, 0), endurance=150)
    trial = Trial(vehicle, robot, waypoints=lap(40 * CORNERS, 0, 1.0), output=output).enable()
    assert 100 < trial.run_until("disabled").now <= 150 and math.hypot(*trial.trail[-1]) < 1


def test_a_restart_that_restores_no_task_still_finishes_its_charge(tmp_path):
    more = {"auto_resume": True, "waypoints": SMALL}
    trial = at_home(DOCKING, **more).enable().run_until("charging")
    new = restarted(trial, tmp_path, 2, DOCKING, with_task=False, **more)
    assert set(new.run(3)) == {None} and new.follower.status == "disabled"
    assert new.enable().run_until("joining").now - trial.now == pytest.approx(18, abs=0.5)


@pytest.mark.parametrize(("after", "moved"), [(100, 0), (1, 20)], ids=["old", "elsewhere"])
def test_a_stale_starting_place_is_dropped(after, moved):
    robot = replace(SHORT, home=None)
    trial = Trial(Vehicle(-2, 0), robot).enable()
    trial.run(12)
    state = trial.follower.state(trial.now)
    new = Trial(Vehicle(3, moved), robot)
    new.follower.restore(state._replace(time=new.now - after), new.now, with_task=False)
    new.enable().run_until("disabled")
    assert math.dist(new.trail[-1], (3, moved)) < 0.3 and new.now > 15


def test_a_state_of_format_2_opens_whole():
    state = load_follower_state(Path(__file__).parents[1] / "formats/samples/follower-state-2.json")
    assert state == (100, Task.RETURN, 42.5, (3, -1), 0, 0.6, 12, (8, 2), 0.6, 0.004)
