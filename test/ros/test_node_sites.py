"""Frames, satellite fixes and maps."""

import json
import math
import signal

import numpy as np
import pymap3d
import pytest
import shapely
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String
from std_srvs.srv import Trigger

from sdppm_ros.ros.common.conversions import header, pose, waypoints_of
from sdppm_ros.ros.common.qos import LATCHED
from support.ros_monitor import PUMP, TANK, YARD, posterior

pytestmark = pytest.mark.slow
LAT, LON = -33.9, 151.2


def fix(now, east, north, status=0):
    message = NavSatFix(header=header(now, "gps"))
    message.latitude, message.longitude, _ = map(
        float, pymap3d.enu2geodetic(east, north, 0, LAT, LON, 0)
    )
    message.status.status = status
    return message


def grid(*walls):
    """A map of x from -4 to 10 and y from -6 to 6, with these boxes occupied."""
    x, y = np.meshgrid(np.arange(-4, 10, 0.1) + 0.05, np.arange(-6, 6, 0.1) + 0.05)
    cells = shapely.contains_xy(shapely.union_all(walls), x, y) * 100 if walls else 0 * x
    message = OccupancyGrid(header=header(0.0, "map"), data=cells.astype(int).ravel().tolist())
    message.info.height, message.info.width = x.shape
    message.info.resolution, message.info.origin = 0.1, pose(-4, -6)
    return message


def test_odom_offset_places_the_odometrys_frame_for_poses_and_for_held_targets(rig):
    rig.start(odom_offset=[6.0, -2.0, math.pi / 2])
    rig.send_targets((2, 0), (0, -3), frame="odom")
    rig.dropped("targets/frame")
    rig.move((2.5, 0.0), frame="odom")
    rig.until(lambda: rig.names == ["tank", "t1"], "the held targets")
    rig.path_through(TANK, (9, -2))
    rig.observe(tank=1.0)
    assert rig.scalar("tank") == pytest.approx(posterior(0, 5, 1.0, gamma=0.75))


def test_with_an_origin_the_path_waits_for_a_fix_and_comes_in_the_odometrys_frame(rig):
    robot = {"max_speed": 1.0, "home": [1, -2]}
    rig.start(YARD | {"origin": {"lat": LAT, "lon": LON, "yaw": math.pi / 2}, "robot": robot})
    rig.move((1.0, 1.0), frame="odom")
    rig.wire.send("fix", fix(100.0, 0, 0, status=-1))
    rig.wire.send("fix", fix(100.0, math.nan, 0))
    rig.dropped("fix/no_fix")
    rig.dropped("fix/bad_fix")
    rig.until(lambda: "waiting for a fix" in rig.status("planner")["message"], "the reason")
    assert not rig.paths
    assert not rig.plans

    # The odometry began 30 m east and 20 m south of the origin, whose x axis points north.
    rig.wire.send("fix", fix(100.0, 31, -19))
    waypoints, plan = rig.path_through((-30, 20), (-30, 26)), rig.final_plan()
    assert rig.paths[-1].header.frame_id == plan["frame_id"] == "odom"
    np.testing.assert_array_equal(plan["paths"][0]["waypoints"], waypoints)
    assert plan["scenario"]["robot"]["home"] == pytest.approx([-28, 21], abs=1e-3)
    rig.set_time(110.0)
    rig.move((-30.5, 26.0), frame="odom")
    rig.observe(tank=1.0)
    assert rig.scalar("tank") == pytest.approx(posterior(0, 6, 1.0, gamma=0.75), rel=1e-3)

    paths = len(rig.paths)
    rig.wire.send("fix", fix(110.0, -0.2, 6.3))  # noise
    rig.wire.send("fix", fix(110.0, 80, 6))  # one wild fix
    rig.settle()
    assert len(rig.paths) == paths
    drifted = fix(110.0, -0.5, 16)
    rig.until(
        lambda: len(rig.paths) > paths,
        "a new transform",
        repeat=lambda: rig.wire.send("fix", drifted),
    )
    rig.path_through((-30, 10), (-30, 16))


def test_a_map_that_blocks_the_path_withdraws_it_and_one_that_does_not_leaves_it(rig):
    rig.start(YARD | {"robot": {"max_speed": 1.0, "clearance": 0.3}})
    rig.final_path()
    paths, maps = len(rig.paths), rig.wire.publisher(OccupancyGrid, "map", LATCHED)
    maps.publish(grid(shapely.box(2, 4, 3, 5)))
    rig.until(lambda: '"mapped"' in rig.plans[-1].data, "the obstacle in the plan")
    assert (len(rig.paths), rig.status("planner")["searches"]) == (paths, "1")

    wall = shapely.box(2.5, -2, 3.5, 2)
    maps.publish(grid(wall))
    rig.until(lambda: len(rig.paths) > paths + 1, "a way round")
    assert not rig.paths[paths].poses
    assert shapely.LinearRing(rig.path_through(PUMP, TANK)).distance(wall) >= 0.3 - 1e-6

    maps.publish(grid(shapely.box(2.5, -6, 3.5, 6)))
    rig.until(lambda: rig.status("planner")["state"] == "failed", "word that there is no way")
    assert not len(waypoints_of(rig.paths[-1]))
    assert "yaw" not in rig.child.output
    post = shapely.box(2, 3, 3, 4)
    turned = grid(post)
    turned.info.origin = pose(-4, -6, yaw=0.2)
    maps.publish(turned)
    rig.path_through(PUMP, TANK)
    assert "a yaw of 0.2 rad" in rig.child.output
    mapped = rig.final_plan()["scenario"]["mapped"]
    assert any((shapely.Polygon(rings[0]) ^ post).area < 1e-4 for rings in mapped), "not turned"


@pytest.mark.parametrize("parameters", [{}, {"use_map": True}], ids=["by default", "use_map"])
def test_there_is_no_path_until_a_map_that_is_advertised_has_come(rig, parameters):
    wall, obstacles = shapely.box(2.5, -2, 3.5, 2), rig.wire.listen(String, "obstacles", True)
    maps = rig.wire.advertise(OccupancyGrid, "map", LATCHED)
    rig.start(**parameters)
    rig.until(lambda: "planned_cost" in rig.status("planner"), "a plan, which is held back")
    rig.until(lambda: "use_map" in rig.status("planner")["message"], "the reason")
    rig.settle()
    assert rig.status("planner")["state"] == "waiting"
    assert not rig.paths and not rig.plans
    maps.publish(grid(wall))
    rig.path_through(PUMP, TANK)
    laps = [shapely.LinearRing(waypoints_of(path)) for path in rig.paths if path.poses]
    assert min(lap.distance(wall) for lap in laps) >= 0.3
    sent = json.loads(rig.until(lambda: obstacles, "the obstacles")[-1].data)
    assert shapely.union_all(shapely.from_wkb(sent["site"]["obstacles"])).covers(wall.buffer(-1e-6))
    assert sent["clearance"] >= 0.3


@pytest.mark.parametrize("key", ["plan_file", "state_file"])
def test_after_a_restart_the_last_maps_obstacles_stand_until_another_comes(rig, key):
    file, wall = rig.folder / "kept.json", shapely.box(2.5, -2, 3.5, 2)
    rig.start(**{key: file}).final_plan()
    maps = rig.wire.publisher(OccupancyGrid, "map")  # not latched
    maps.publish(grid(wall))
    rig.until(lambda: rig.status("planner")["searches"] == "2", "a way round")
    rig.report()
    rig.stop(signal.SIGKILL)

    rig.start(use_map=True, **{key: file}).final_plan()
    rig.path_through(PUMP, TANK)
    assert not any(shapely.LinearRing(waypoints_of(path)).intersects(wall) for path in rig.paths)
    assert "no map yet, and the last one's obstacles stand" in rig.status("inputs")["message"]
    rig.until(
        lambda: "no map" not in rig.status("inputs")["message"],
        "an empty map",
        repeat=lambda: maps.publish(grid()),
    )
    rig.wire.call(Trigger, "replan")
    rig.until(
        lambda: shapely.LinearRing(waypoints_of(rig.paths[-1])).intersects(wall), "a short cut"
    )
