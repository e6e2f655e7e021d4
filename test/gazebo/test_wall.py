"""The rover on a site with a wall between two targets."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState

from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.errors import SdppmError
from sdppm_ros.ros.common.conversions import header, path_message, pose_array, position_of
from sdppm_ros.ros.common.qos import LATCHED, SENSOR
from sdppm_ros.tools.demo.gazebo import enable, vehicle_in_gazebo
from sdppm_ros.tools.demo.in_process import DemoOptions
from support.vehicles import lap

pytestmark = pytest.mark.timeout(1800)
SCENARIO = load_scenario(shipped("config/scenarios/wall2.yaml"))
OPTIONS = DemoOptions(time_limit=2.0, laps=2)


def test_the_rover_laps_without_contact_and_visits_a_target_added_in_mid_run():
    added, trail, ages = np.array([2.0, 4.5]), [], []

    def on_estimates(message):
        ages.append(dict(zip(message.name, message.position, strict=True)).get("t1/age", np.inf))

    with vehicle_in_gazebo(SCENARIO, "rover", OPTIONS) as run:
        listen = run.recorder.create_subscription
        listen(Odometry, "odom", lambda m: trail.append(position_of(m.pose.pose.position)), 1000)
        run.start_monitors()
        run.start_simulator(motion="off")
        run.wait_for_plan()
        enable(run)
        flight = run.fly()
        assert flight.cost == pytest.approx(flight.plan.cost, rel=0.15)
        assert np.linalg.norm(np.array(trail) - added, axis=1).min() > 1

        publisher = run.recorder.create_publisher(PoseArray, "targets", LATCHED)
        publisher.publish(pose_array(header(0.0, "map"), [*SCENARIO.positions, added]))
        run.until(lambda: np.linalg.norm(trail[-1] - added) < 0.4, "a visit", patience=600)
        listen(JointState, "estimates", on_estimates, SENSOR)
        run.until(lambda: ages and ages[-1] <= 1, "a reading of the new target", patience=600)
    assert SCENARIO.site.is_clear(trail, 0.18)  # the rover's radius


def test_a_path_through_the_wall_is_felt():
    through = path_message(header(0.0, "map"), lap(SCENARIO.positions), 1.0, altitude=0.0)
    with (
        pytest.raises(SdppmError, match="touched a wall"),
        vehicle_in_gazebo(SCENARIO, "rover", OPTIONS) as run,
    ):
        run.recorder.create_publisher(Path, "path", LATCHED).publish(through)
        enable(run)
        run.until(lambda: False, "the wall")
