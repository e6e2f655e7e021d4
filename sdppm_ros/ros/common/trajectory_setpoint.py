"""`trajectory_setpoint`: one point of a MultiDOFJointTrajectory, as MAVROS takes it."""

from __future__ import annotations

from geometry_msgs.msg import Twist
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ...control.vehicle import Pose
from ...runtime.drops import Dropped
from ...runtime.follower.messages import Setpoint
from .conversions import pose, position_of, se2_of, trajectory_point

_LONGEST_DELAY = 0.01  # s


def setpoint_message(head: Header, setpoint: Setpoint, rate: float) -> MultiDOFJointTrajectory:
    """One point of a stream of `rate` a second.

    MAVROS sends it on by a repeating timer of `time_from_start`, which each message restarts. With
    0 that timer spins, and with a period or more it never fires. So it is a tenth of the period.
    """
    at = setpoint.pose
    where = pose(at.x, at.y, at.z, at.yaw)
    delay = min(0.1 / rate, _LONGEST_DELAY)
    point = trajectory_point(where, setpoint.velocity, setpoint.acceleration, delay)
    return MultiDOFJointTrajectory(header=head, joint_names=["base_link"], points=[point])


def setpoint_of(message: MultiDOFJointTrajectory) -> Setpoint:
    """The one point. A velocity or an acceleration that is left out is zero. Raises Dropped."""
    if len(message.points) != 1 or not message.points[0].transforms:
        raise Dropped("malformed", "a setpoint is one point, with a transform")
    point = message.points[0]
    where = point.transforms[0]
    x, y, yaw = se2_of(where.translation, where.rotation)
    rates = [(each or [Twist()])[0].linear for each in (point.velocities, point.accelerations)]
    velocity, acceleration = ((*position_of(rate).tolist(), rate.z) for rate in rates)
    return Setpoint(Pose(x, y, where.translation.z, yaw), velocity, acceleration)
