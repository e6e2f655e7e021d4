"""From one frame to another: by a fixed offset where one is given, else through tf2."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.time import Time

from ...model.errors import InputError
from ...runtime.drops import Dropped
from ...runtime.se2 import SE2, Transforms
from .conversions import se2_of

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Frames(Transforms):
    """Finds where a message's frame lies in the frame that a node works in.

    `odom_offset` is empty, or the [x, y] or [x, y, yaw] of the odometry's frame in that frame.
    """

    def __init__(self, node: Node, odom_offset: Sequence[float] = ()) -> None:
        if len(odom_offset) not in (0, 2, 3):
            raise InputError(
                f"Parameter 'odom_offset' must be [x, y] or [x, y, yaw], not {list(odom_offset)}."
            )
        self._offset = SE2(*odom_offset) if odom_offset else None
        self._odom_frame: str | None = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def of_odometry(self, frame: str, wanted: str) -> SE2:
        """As `between`, for odometry: this is the frame that `odom_offset` speaks of.

        The offset holds even where both frames have one name, as MAVROS's `map` and ours do.
        """
        self._odom_frame = frame.lstrip("/")
        return self.between(frame, wanted) if self._offset is None else self._offset

    def between(self, frame: str, wanted: str) -> SE2:
        frame, wanted = frame.lstrip("/"), wanted.lstrip("/")  # tf2 refuses ROS 1's leading slash
        if not frame or frame == wanted:
            return SE2()
        if self._offset is not None and frame == self._odom_frame:
            return self._offset
        if tf2_ros is None:
            raise _no_transform(
                frame,
                wanted,
                f"tf2_ros is not installed. Publish in '{wanted}', install tf2_ros or, for "
                "odometry, set odom_offset",
            )
        try:
            # Time zero asks for the newest transform. A localiser's lags the odometry, so asking
            # for the message's own stamp would fail, and waiting would hold up the executor.
            found = self._buffer.lookup_transform(wanted, frame, Time()).transform
        except tf2_ros.TransformException as error:
            raise _no_transform(frame, wanted, str(error).strip()) from None
        return se2_of(found.translation, found.rotation)

    def forget(self) -> None:
        if tf2_ros is not None:
            self._buffer.clear()


def _no_transform(frame: str, wanted: str, why: str) -> Dropped:
    return Dropped("frame", f"no transform from '{frame}' to '{wanted}': {why}")
