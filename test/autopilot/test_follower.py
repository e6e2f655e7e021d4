"""The follower on real autopilot firmware with default parameters, through our bridge."""

import math

import numpy as np
import pytest
import shapely
from pymavlink.dialects.v20 import ardupilotmega as mav
from sensor_msgs.msg import JointState, PointCloud2

from sdppm_ros import evaluate, load_plan
from sdppm_ros.formats.files import shipped
from sdppm_ros.tools.cli.main import main
from support.bridged_flight import SPEEDUP, BridgedFlight, paced
from support.core_flight import CoreFlight, site_plan
from support.flight_score import in_metres, score
from support.px4_sitl import MODES, Px4Sitl
from support.ros_programs import prefix_of
from support.sitl import Sitl

pytestmark = pytest.mark.timeout(1800)
PLACE = (52.101, 5.18)


def fly_a_sortie(flight, most_cost):
    """Take off as a pilot would, with the follower running, and fly until it is home."""
    sitl, robot = flight.sitl, flight.plan.scenario.robot
    sitl.arm()
    sitl.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, robot.altitude)
    flight.until(lambda: sitl.altitude > robot.altitude - 0.3, 60)
    return patrol(flight, most_cost)


def patrol(flight, most_cost, least_laps=3):
    """Enable the follower, go on until it is home, and judge the true track."""
    sitl, plan, robot = flight.sitl, flight.plan, flight.plan.scenario.robot
    flight.enable()
    flight.until(lambda: flight.status not in ("joining", "tracking"), robot.endurance)
    assert flight.status == "returning", (flight.status, sitl.time, sitl.texts[-3:])
    laps = sitl.track
    flight.until(lambda: flight.status == "disabled", robot.endurance)
    times, places = in_metres(sitl.track, plan.scenario.origin)
    flown = score(laps, plan, at_whole_steps=isinstance(flight, CoreFlight))
    distance = score(sitl.track, plan).distance
    print(
        f"cost {flown.cost / plan.cost - 1:+.1%} "
        f"({score(laps, plan).cost / plan.cost - 1:+.1%} with readings out of step), "
        f"lap {flown.lap_time / plan.lap_time() - 1:+.1%} over {flown.laps}, "
        f"home after {np.ptp(times):.0f} of {robot.endurance:g} s, {distance:.2f} m from zones"
    )
    if isinstance(sitl, Px4Sitl):
        believed = sitl.believed_track
        cost = score(believed[believed[:, 0] <= laps[-1, 0]], plan, at_whole_steps=True).cost
        nearest = score(believed, plan).distance
        then, guesses = in_metres(believed, plan.scenario.origin)
        errors = [np.interp(then, times, x) - y for x, y in zip(places.T, guesses.T, strict=True)]
        print(
            f"by PX4's own estimate: cost {cost / plan.cost - 1:+.1%}, {nearest:.2f} m; "
            f"that is {np.hypot(*errors).mean():.2f} m off on average"
        )
    assert flown.laps >= least_laps and flown.cost < most_cost * plan.cost
    assert np.ptp(times) < robot.endurance and math.dist(places[-1], robot.home) < 3
    assert distance >= robot.clearance / 2
    return flown


@pytest.mark.parametrize("site", ["barn", "barn_acc", "small", "ponds"])
@pytest.mark.parametrize("wind", [0, 5])
def test_arducopter_keeps_the_plans_timing(tmp_path, site, wind):
    with Sitl("copter", PLACE, tmp_path, speedup=20, wind=wind) as sitl:
        sitl.wait_until_armable()
        flight = CoreFlight(sitl, site_plan(site))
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


def place_of(plan):
    return plan.scenario.origin.lat, plan.scenario.origin.lon


def switch_px4(flight, mode, name):
    """As a pilot does, while the follower runs: PX4 enters Offboard only while setpoints flow."""
    for _ in range(10):
        flight.wait(1.5)
        if flight.follower.output.mode == name:
            return
        custom = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *MODES[mode], 0, 0, 0, 0
        flight.sitl.link.command_long_send(1, 1, mav.MAV_CMD_DO_SET_MODE, 0, *custom)
    pytest.fail(f"PX4 stays in {flight.follower.output.mode}")


def launch_px4(sitl, plan, **more):
    sitl.wait_until_armable()
    flight = CoreFlight(sitl, plan, **more)
    sitl.launch(altitude := plan.scenario.robot.altitude)
    flight.until(lambda: sitl.mode == "HOLD" and sitl.altitude > altitude / 2, 60 + altitude)
    switch_px4(flight, "OFFBOARD", "OFFBOARD")
    return flight


@pytest.mark.parametrize(
    ("site", "endurance"),
    [("ponds", 850), ("barn", 330), ("small", 220), ("glasshouse", 270), ("quarry", 600)],
)
def test_px4_keeps_the_plans_timing(tmp_path, site, endurance):
    plan = site_plan(site)
    with Px4Sitl(place_of(plan), tmp_path, speedup=10) as sitl:
        patrol(launch_px4(sitl, plan, endurance=endurance), most_cost=1.03, least_laps=2)


@pytest.mark.parametrize("link", ["mavlink", "mavros"])
def test_px4_flies_two_laps_under_the_nodes_and_stays_the_pilots(wire, tmp_path, link):
    if link == "mavros":
        prefix_of("mavros")
    with paced(Px4Sitl)(PLACE, tmp_path, speedup=2) as sitl:
        sitl.wait_until_armable()
        flight = BridgedFlight(wire, sitl, "small", tmp_path, mavros=link == "mavros")
        sitl.take_off(10)
        wire.until(lambda: "in AUTO.LOITER" in flight.ask().message, "a refusal")
        sitl.set_mode("OFFBOARD")
        flight.enable()
        end = sitl.time + 3.4 * flight.plan.lap_time()
        flight.until(lambda: sitl.time > end or flight.status not in ("joining", "tracking"), 300)
        assert flight.status == "tracking"
        flown, plan = score(sitl.track, flight.plan), flight.plan
        print(f"cost {flown.cost / plan.cost - 1:+.1%}, lap {flown.lap_time:.1f} s, {flown.laps}")
        sitl.set_mode("HOLD")
        flight.until(lambda: flight.status == "disabled", 5)
    assert flown.laps >= 2 and flown.cost < 1.03 * plan.cost


def test_px4_through_a_takeover_a_lost_link_and_a_low_battery(tmp_path):
    battery = {"SIM_BAT_DRAIN": 260, "SIM_BAT_MIN_PCT": 0}  # the scenario says 600 s
    with Px4Sitl(PLACE, tmp_path, speedup=10, parameters=battery) as sitl:
        flight = launch_px4(sitl, plan := site_plan("barn"), battery=True)

        def places(seconds):
            return in_metres(sitl.track[-10 * seconds :], plan.scenario.origin)[1]

        def set_off():
            flight.enable()
            flight.until(lambda: flight.status == "tracking", 60)
            flight.until(lambda: math.dist(*places(1)[[0, -1]]) > 4, 60)

        set_off()
        switch_px4(flight, "HOLD", "AUTO.LOITER")
        assert flight.status == "disabled"
        flight.wait(6)
        switch_px4(flight, "OFFBOARD", "OFFBOARD")
        flight.wait(8)
        assert flight.status == "disabled" and np.ptp(places(5), axis=0).max() < 1.5

        set_off()
        flight.is_cut = True
        flight.until(lambda: sitl.mode != "OFFBOARD", 10)
        print(f"with the link lost, PX4 went to {sitl.mode}: {sitl.texts[-2:]}")
        flight.wait(3)
        flight.is_cut = False
        assert flight.status.startswith("fault")
        switch_px4(flight, "OFFBOARD", "OFFBOARD")
        assert not flight.follower.is_enabled

        flight.enable()
        flight.until(lambda: flight.status == "returning", 260)
        flight.until(lambda: flight.status == "disabled", 100)
        left = sitl.latest["SYS_STATUS"].battery_remaining
        print(f"home with {left}% after {np.ptp(sitl.track[:, 0]):.0f} s")
        assert left >= 5 and math.dist(places(1)[-1], plan.scenario.robot.home) < 3


@pytest.mark.parametrize(
    ("vehicle", "site", "current"),
    [
        ("rover", "barn_rover", 0),
        ("car", "barn_rover", 0),
        ("boat", "barn_rover", 0),
        ("boat", "barn_rover", 2 / 3),
    ],
)
def test_ardurover_keeps_the_plans_timing(tmp_path, vehicle, site, current):
    plan, tide = site_plan(site), {"SIM_TIDE_SPEED": current, "SIM_TIDE_DIR": 60}
    with Sitl(vehicle, place_of(plan), tmp_path, speedup=10, parameters=tide) as sitl:
        sitl.wait_until_armable()
        flight = CoreFlight(sitl, plan, endurance=4.3 * plan.lap_time())
        sitl.arm()
        patrol(flight, most_cost=1.06 if current else 1.03, least_laps=2)


def test_the_lake_is_mapped_from_a_boat_under_the_nodes(wire, tmp_path):
    (lake := tmp_path / "site/lake").parent.mkdir()
    outline, file = shipped("config/examples/lake.geojson"), f"{lake}.yaml"
    assert not main(["init", str(outline), "--field", "-o", file])
    assert not main(["plan", file, "-o", f"{lake}.json", "--iterations", "2"])
    plan = load_plan(f"{lake}.json")
    scenario, (path,) = plan.scenario, plan.paths
    with paced(Sitl)("boat", scenario.origin.to_geodetic(path[0]), tmp_path, SPEEDUP) as sitl:
        sitl.wait_until_armable()
        flight = BridgedFlight(wire, sitl, lake, tmp_path, output="twist")
        maps = wire.listen(PointCloud2, "field/points", latched=True)
        sitl.arm()
        flight.enable()
        flight.until(lambda: flight.status == "tracking", 60)
        under_way = sitl.time + 30  # it starts at rest, facing another way
        flight.until(lambda: sitl.time > under_way, 60)
        steps = sitl.time + scenario.step_time * np.arange(1, len(path) + 1)
        for step in steps:
            flight.until(lambda step=step: sitl.time > step, 2 * scenario.step_time)
            wire.send("observations", JointState(name=["field/0"], position=[1.0]))
        times, places = in_metres(sitl.track, scenario.origin)
    flown = np.column_stack([np.interp(steps, times, x) for x in places.T])
    cost = evaluate(scenario, [flown]).cost
    off = shapely.distance(shapely.LinearRing(path), shapely.points(flown)).max()
    print(f"cost {cost / plan.cost - 1:+.1%} over {plan.lap_time():g} s, {off:.2f} m off the curve")
    assert flight.status == "tracking" and cost < 1.03 * plan.cost
    assert scenario.site.is_clear(places, scenario.robot.clearance / 2)
    names = [field.name for field in maps[-1].fields]
    cloud = np.frombuffer(maps[-1].data, np.float32).reshape(-1, len(names))
    assert np.median(cloud[:, names.index("mean")]) > 0.5
