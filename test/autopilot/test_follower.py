"""The follower on real autopilot firmware with default parameters, through our bridge."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav

from support.bridged_flight import SPEEDUP, BridgedFlight, paced
from support.core_flight import CoreFlight
from support.flight_score import in_metres, score
from support.sitl import Sitl

pytestmark = pytest.mark.timeout(1800)
PLACE = (52.101, 5.18)


def fly_a_sortie(flight, most_cost):
    """Take off as a pilot would, with the follower running, and fly until it is home."""
    sitl, plan, robot = flight.sitl, flight.plan, flight.plan.scenario.robot
    sitl.arm()
    sitl.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, robot.altitude)
    flight.until(lambda: sitl.altitude > robot.altitude - 0.3, 60)
    flight.enable()
    flight.until(lambda: flight.status == "returning", robot.endurance)
    laps = sitl.track
    flight.until(lambda: flight.status == "disabled", robot.endurance)
    flown, (times, places) = score(laps, plan), in_metres(sitl.track, plan.scenario.origin)
    distance = score(sitl.track, plan).distance
    print(
        f"cost {flown.cost / plan.cost - 1:+.1%}, lap {flown.lap_time / plan.lap_time() - 1:+.1%} "
        f"over {flown.laps}, home after {np.ptp(times):.0f} of {robot.endurance:g} s, "
        f"{distance:.2f} m from zones"
    )
    assert flown.laps >= 3 and flown.cost < most_cost * plan.cost
    assert np.ptp(times) < robot.endurance and math.dist(places[-1], robot.home) < 3
    assert distance >= robot.clearance / 2
    return flown


@pytest.mark.parametrize("site", ["barn", "barn_acc", "small", "ponds"])
@pytest.mark.parametrize("wind", [0, 5])
def test_arducopter_keeps_the_plans_timing(tmp_path, site, wind):
    with Sitl("copter", PLACE, tmp_path, speedup=20, wind=wind) as sitl:
        sitl.wait_until_armable()
        flight = CoreFlight(sitl, site)
        flown = fly_a_sortie(flight, most_cost=1.1 if wind else 1.03)
    assert wind or flown.lap_time == pytest.approx(flight.plan.lap_time(), rel=0.02)


def test_so_it_does_under_the_three_nodes(wire, tmp_path):
    with paced(Sitl)("copter", PLACE, tmp_path, SPEEDUP) as sitl:
        sitl.wait_until_armable()
        flight = BridgedFlight(wire, sitl, "barn", tmp_path)
        flown = fly_a_sortie(flight, most_cost=1.03)
    assert flown.lap_time == pytest.approx(flight.plan.lap_time(), rel=0.02)


def test_arducopter_stays_the_pilots(wire, tmp_path):
    with paced(Sitl)("copter", PLACE, tmp_path, SPEEDUP) as sitl:
        sitl.wait_until_armable()
        sitl.set_parameter("BATT_CAPACITY", 1200)
        flight = BridgedFlight(wire, sitl, "barn", tmp_path, battery=True)
        sitl.take_off(15)
        flight.enable()
        flight.until(lambda: flight.status == "tracking", 60)

        sitl.set_mode("BRAKE")
        flight.until(lambda: flight.status == "disabled", 5)
        assert "in BRAKE" in flight.ask().message
        sitl.wait(8)
        sitl.set_mode("GUIDED")
        sitl.wait(10)
        places = in_metres(sitl.track[-90:], flight.plan.scenario.origin)[1]
        assert np.ptp(places, axis=0).max() < 0.5

        flight.enable()  # its battery lasts less long than the scenario says
        flight.until(lambda: flight.status == "returning", 600)
        flight.until(lambda: flight.status == "disabled", 100)
        assert 5 <= sitl.latest["SYS_STATUS"].battery_remaining <= 15
        sitl.set_mode("LAND")
        sitl.wait_until(lambda: not sitl.armed, 120)
        sitl.take_off(15)
