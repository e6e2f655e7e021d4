"""Exported missions, flown with their fence on. Run with `-s` to see the figures."""

import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely
from pymavlink.dialects.v20 import ardupilotmega as mav

from sdppm_ros import Site, load_plan, load_scenario, plan, save_plan, violations
from sdppm_ros.tools.cli.main import main
from support.flight_score import score
from support.px4_sitl import Px4Sitl
from support.sitl import Sitl, named_program

SITES = Path(__file__).parent / "sites"
POLYGONS_ONLY = {"FENCE_TYPE": 4, "FENCE_ENABLE": 1}


def plan_of(site):
    stored = SITES / f"{site}.json"
    if stored.exists():
        return load_plan(stored)
    return plan(
        silos() if site == "silos" else load_scenario(SITES / f"{site}.yaml"), iterations=30
    )


def silos():
    """The barn's targets among round zones, whose corners are too many for a fence."""
    barn = load_scenario(SITES / "barn.yaml")
    zones = tuple(shapely.Point(xy).buffer(11, 8) for xy in ((25, 57), (55, 64), (3, 28)))
    return replace(barn, site=Site(zones, shapely.Point(40, 45).buffer(75, 8)))


def fence_rows(document):
    for polygon in document["geoFence"]["polygons"]:
        kind = "INCLUSION" if polygon["inclusion"] else "EXCLUSION"
        command = getattr(mav, f"MAV_CMD_NAV_FENCE_POLYGON_VERTEX_{kind}")
        for lat, lon in polygon["polygon"]:
            yield 0, command, len(polygon["polygon"]), 0, 0, 0, lat, lon, 0


def mission_rows(document):
    yield 0, mav.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, 0, *document["mission"]["plannedHomePosition"]
    for item in document["mission"]["items"]:
        yield item["frame"], item["command"], *(param or 0 for param in item["params"])


def fly(vehicle, document, folder, seconds, wind=0):
    """The true track of a `.plan` file from its start to its end, and the autopilot's words."""
    home, fence = document["mission"]["plannedHomePosition"], list(fence_rows(document))
    parameters = POLYGONS_ONLY if fence else {}
    with Sitl(vehicle, home[:2], folder, 100, wind, parameters) as sitl:
        sitl.wait_until(lambda: sitl.mode, 60)
        sitl.wait(5)
        if fence:
            sitl.upload(fence, mav.MAV_MISSION_TYPE_FENCE)
        sitl.wait_until_armable()
        sitl.upload(list(mission_rows(document)))
        sitl.arm()
        sitl.command(mav.MAV_CMD_MISSION_START)
        health = sitl.latest["SYS_STATUS"].onboard_control_sensors_enabled
        assert not fence or health & mav.MAV_SYS_STATUS_GEOFENCE
        sitl.wait_until(lambda: not sitl.armed or "Mission Complete" in sitl.texts[-1][1], seconds)
        return sitl.track, [text for _, text in sitl.texts]


def px4_rows(document):
    """PX4 has no item for home, so a jump's target is one less, as QGroundControl uploads it."""
    for item in document["mission"]["items"]:
        first, *others = (math.nan if param is None else param for param in item["params"])
        first -= item["command"] == mav.MAV_CMD_DO_JUMP
        yield item["frame"], item["command"], first, *others


def fly_px4(document, folder, seconds, parameters=None):
    """As `fly`. The simulated battery stays half full, so that only the mission ends the flight."""
    home, fence = document["mission"]["plannedHomePosition"], list(fence_rows(document))
    with Px4Sitl(home[:2], folder, 10, parameters) as sitl:
        sitl.wait_until_armable()
        if fence:
            sitl.upload(fence, mav.MAV_MISSION_TYPE_FENCE)
        sitl.upload(list(px4_rows(document)))
        sitl.wait(2)
        sitl.set_mode("AUTO")
        sitl.arm()
        sitl.wait_until(lambda: not sitl.armed, seconds)
        return sitl.track, [text for _, text in sitl.texts]


AIR = ["ponds", "barn", "barn_acc", "small", "quarry", "glasshouse", "silos"]


@pytest.mark.parametrize(
    ("firmware", "site"),
    [
        *(("ardupilot", site) for site in (*AIR, "barn_rover", "orchard_rover")),
        *(("px4", site) for site in AIR),
    ],
)
def test_a_mission_flies_as_printed(firmware, site, tmp_path, capsys):
    named_program("PX4" if firmware == "px4" else "ARDUCOPTER" if site in AIR else "ARDUROVER")
    planned = plan_of(site)
    robot, files = planned.scenario.robot, [tmp_path / "plan.json", tmp_path / "mission.plan"]
    save_plan(planned, files[0])
    code = main(["export", str(files[0]), "-o", str(files[1]), "--autopilot", firmware, "--json"])
    printed, document = json.loads(capsys.readouterr().out), json.loads(files[1].read_text())
    (mission,) = printed["missions"]
    flight = fly_px4 if firmware == "px4" else partial(fly, "copter" if site in AIR else "rover")
    track, texts = flight(document, tmp_path, 2 * robot.endurance)
    np.save(tmp_path / "track.npy", track)
    flown, seconds = score(track, planned), track[-1, 0] - track[0, 0]
    missed = [fault for fault in violations(flown.flown) if fault.startswith("target")]
    with capsys.disabled():
        print(
            f"\n{site} on {firmware}: {flown.laps} laps of {flown.lap_time:.1f} s "
            f"({mission['lap_time']:.1f} printed); "
            f"cost {flown.cost / planned.cost - 1:+.1%} on the plan's, "
            f"{flown.cost / printed['exported_cost'] - 1:+.1%} on the printed; flight "
            f"{seconds:.0f} s ({mission['flight_time']:.0f} printed, {robot.endurance:g} allowed); "
            f"{flown.distance:.2f} m from zones (clearance {robot.clearance:g})"
        )
    assert flown.laps >= 3
    rise, error = {"ardupilot": (1.15, 0.05), "px4": (1.35, 0.1)}[firmware]  # SIH has much drag
    assert flown.cost <= rise * planned.cost
    assert flown.cost == pytest.approx(printed["exported_cost"], rel=error)
    assert flown.lap_time == pytest.approx(mission["lap_time"], rel=0.05)
    assert seconds == pytest.approx(mission["flight_time"], rel=0.05) and seconds < robot.endurance
    assert flown.distance > robot.clearance / 2
    assert not [text for text in texts if "breach" in text.lower()]
    assert not missed or code == 1, missed


def test_a_boat_keeps_the_missions_speed(tmp_path):
    file = tmp_path / "mission.plan"
    assert not main(["export", str(SITES / "barn_rover.json"), "-o", str(file), "--laps", "3"])
    track, _ = fly("boat", json.loads(file.read_text()), tmp_path, 900)
    planned = plan_of("barn_rover")
    assert 1 < score(track, planned).lap_time / planned.lap_time() < 1.2
