"""A gauge that jumps from 40 to 91, with the main node and the follower together."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters

from sdppm_ros import save_plan
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario
from support import ros_follower
from support.monitors import GAUGE
from support.vehicles import TICK, lap

PLACE = (0.0, -1.0)
SITE = {
    "step_time": 1,
    "robot": {"max_speed": 1},
    "defaults": GAUGE | {"radius": 0.4},
    "targets": [{"name": "gauge", "position": PLACE}],
}
CORNERS = np.array([[-2.4, -1], [1.6, -1], [1.6, 0.6], [-2.4, 0.6]])


def test_the_alarm_comes_with_the_first_reading_and_a_closer_look_settles_it(rig):
    wire, plan = rig.wire, evaluate(parse_scenario(SITE), [lap(CORNERS, dwell=0, step=0.8)])
    (target,) = plan.scenario.targets
    assert np.count_nonzero(target.quality(plan.paths[0])) == 1  # one reading a lap
    save_plan(plan, rig.folder / "plan.json")
    alarms = wire.listen(DiagnosticArray, "alarms", latched=True)
    robot = ros_follower.Rig(wire, "twist")
    for publisher in robot.latched.values():  # the main node is to send these
        wire.node.destroy_publisher(publisher)
    rig.start(SITE, now=None, plan_file=rig.folder / "plan.json", inspect_surprises=True)
    rig.final_plan()
    rig.until(lambda: rig.status("inputs").get("odom_age"), "odometry", repeat=robot.tick)
    echo = wire.node.create_client(GetParameters, "sdppm/get_parameters")
    rig.until(echo.service_is_ready)
    readings = []

    def tick(value):
        """One reading for each step in range, taken once the node has caught up."""
        robot.tick()
        is_new_step = not readings or robot.now - readings[-1][0] > 1 - TICK / 2
        if is_new_step and target.quality(robot.vehicle.position[:2]) > 0.3:
            robot.tick()
            for _ in range(6):
                rig.until(echo.call_async(GetParameters.Request()).done)
            rig.observe(robot.now, gauge=value)
            readings.append((robot.now - TICK, value))

    def drive_until(condition, value, at_most=30):
        end = robot.now + at_most
        while not condition():
            assert robot.now < end, robot.status
            tick(value)

    def has_left():
        return robot.status == "tracking" and math.dist(robot.trail[-1][:2], PLACE) > 1

    def raised():
        return {each.name: (ord(each.level), each.message) for each in alarms[-1].status}

    robot.enable()
    drive_until(lambda: readings and has_left(), 40.0)
    rig.until(lambda: alarms)
    assert raised() == {}

    drive_until(lambda: readings[-1][1] == 91, 91.0)
    rig.until(raised, "the alarm, with the clock standing still")
    assert raised() == {
        "gauge": (1, "a reading of 91 is in doubt, since 40 was expected"),
        "gauge/pressure": (1, "pressure read 91 bar, above its limit of 80 bar; that is in doubt"),
    }
    drive_until(lambda: robot.status == "inspecting", 91.0, at_most=3)
    drive_until(lambda: robot.status != "inspecting", 91.0)
    mean, variance = rig.scalar("gauge")
    assert abs(mean - 91) < 2 * variance**0.5 < 2
    rig.until(lambda: raised().get("gauge/pressure", [0])[0] == 2, "the error")
    drive_until(has_left, 91.0)
