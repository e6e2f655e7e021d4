"""All that the follower's node decides round a Follower: frames, pending messages, and health."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

from ...control.vehicle import Pose
from ...formats.plan_file import PlanDocument
from ...model.errors import SdppmError
from ...model.robot import Robot
from ..drops import DropLog, Dropped
from ..se2 import SE2, Transforms
from ..status import Level, Status
from .background_parser import BackgroundParser
from .follower import Follower
from .messages import Command, Goal, Measurement, StampedPose, TimedPath
from .route_planner import RoutePlanner
from .settings import FollowerSettings


class Supervisor:
    """Feeds a Follower. Plans and Paths are parsed in a thread, and take effect by `parsed`."""

    def __init__(self, settings: FollowerSettings, transforms: Transforms) -> None:
        self.follower, self._transforms = Follower(settings), transforms
        self._parser = BackgroundParser()
        self._path_frame = self._odom_frame = self.body_frame = ""
        self._closing, self._now = False, 0.0

    @property
    def status(self) -> str:
        """The text of the `status` topic."""
        return self.follower.status

    def add_pose(self, measurement: Measurement, now: float) -> None:
        """Take the vehicle's pose. One with no stamp is as of now."""
        stamp, pose, frame, body_frame = measurement
        to_map = self._transforms.of_odometry(frame, self._path_frame or frame)
        x, y, yaw = to_map.compose(SE2(pose.x, pose.y, pose.yaw))
        self.follower.set_pose(StampedPose(stamp or now, pose, Pose(x, y, pose.z, yaw)), now)
        self._odom_frame, self.body_frame = frame, body_frame or "base_link"

    def add_plan(self, text: str) -> None:
        """Begin to parse a plan. An empty one is ignored: the empty Path stops the vehicle."""
        if text:
            self._parser.submit("plan", partial(_robot_and_routes, text, self.follower.routes))

    def add_path(self, parse: Callable[[], TimedPath]) -> None:
        """Begin to parse a Path."""
        self._parser.submit("path", parse)

    def clear_path(self) -> None:
        """Take an empty Path, ahead of anything that is still being parsed."""
        self._parser.discard("path")
        self.follower.set_path(None)

    def parsed(self, linger: bool = False) -> Iterator[tuple[str, Callable[[], None]]]:
        """Each topic that has been parsed, and the call that applies it or raises Dropped."""
        for topic, result in self._parser.collect(linger):
            yield topic, partial(self._take_path if topic == "path" else self._take_plan, result)

    def set_enabled(self, enabled: bool, now: float, output_is_ready: bool) -> None:
        """Stop or start. Raises SdppmError with why it cannot start."""
        if not enabled:
            self.follower.disable()
        elif self._closing:
            raise SdppmError("the follower is shutting down")
        elif not self._parser.is_empty and not self.follower.is_enabled:
            raise SdppmError("a new plan is still being read; try again")
        elif not output_is_ready:
            raise SdppmError("there is no navigate_to_pose server; start Nav2")
        else:
            self.follower.enable(now)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        before, self._now = self._now, now
        if now < before:
            self._transforms.forget()
        return self.follower.tick(now)

    def frame_of(self, command: Command) -> str:
        """The frame of a command's pose."""
        return (self._path_frame if isinstance(command, Goal) else "") or self._odom_frame

    def take_notices(self) -> list[str]:
        """Events for the log, each handed out once."""
        return self.follower.take_notices()

    def statuses(self, drops: DropLog, now: float, steady_now: float) -> list[Status]:
        """The diagnostics."""
        level = Level.ERROR if self.status.startswith("fault") else Level.OK
        state = Status("state", level, self.status, {**self.follower.output.report()})
        concerns = [*self.follower.concerns(now), *drops.recent(steady_now)]
        dropped: dict[str, object] = {f"dropped {k}": n for k, n in drops.counts.items()}
        level = Level.WARN if concerns else Level.OK
        return [state, Status("inputs", level, "; ".join(concerns) or "ok", dropped)]

    def close(self) -> None:
        """Disable for good. One more `tick` gives the command that stops the vehicle."""
        self._closing = True
        self.follower.disable()
        self._parser.close()

    def _take_plan(self, result: Future[Any]) -> None:
        self.follower.set_plan(*result.result())

    def _take_path(self, result: Future[Any]) -> None:
        path: TimedPath = result.result()
        pose_frame = self._path_frame or self._odom_frame.lstrip("/")
        if pose_frame and path.frame and path.frame != pose_frame:
            self.follower.forget_pose(f"the Path's frame changed to '{path.frame}'")
        self._path_frame = path.frame or self._path_frame
        self.follower.set_path(path.cycle, path.altitude)


def _robot_and_routes(text: str, known: RoutePlanner) -> tuple[Robot, RoutePlanner]:
    """The robot in a plan's JSON, and a planner for its site: the `known` one if it still holds."""
    try:
        robot, site = PlanDocument(text).robot_and_site()
    except SdppmError as error:
        raise Dropped("not_a_plan", str(error)) from None
    same = (site, robot.clearance) == (known.site, known.clearance)
    return robot, known if same else RoutePlanner(site, robot.clearance)
