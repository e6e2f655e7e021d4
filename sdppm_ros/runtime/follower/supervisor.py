"""All that the follower's node decides round a Follower: frames, pending messages, and health."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from ...control.track import Track
from ...control.vehicle import Pose
from ...formats.follower_state import Task, load_follower_state, save_follower_state
from ...model.errors import SdppmError
from ..drops import DropLog, Dropped
from ..orders import Order, RobotReport, to_json
from ..se2 import SE2, Transforms
from ..state_file import Codec, StateFile
from ..status import Level, Status
from .background import BackgroundParser
from .follower import Follower
from .messages import Command, Goal, Measurement, StampedPose, TimedPath
from .robot_plan import PlanReader, RobotPlan
from .settings import FollowerSettings

_PATIENCE = 0.02  # seconds that a tick may wait for a route
_CODEC = Codec(load_follower_state, save_follower_state)
_PLAN_FOLLOWS = 3.0  # seconds for which a Path that is not the plan's waits for a new plan
_PROGRESS_PERIOD = 0.5  # s


class Supervisor:
    """Feeds a Follower. Plans and Paths are parsed in a thread, and take effect by `parsed`.

    `state_file` is the file that the parameter of that name stands for. Only one that the user
    named restores a task. `patience` is as for `Follower`.
    """

    def __init__(
        self,
        settings: FollowerSettings,
        transforms: Transforms,
        state_file: str | None = None,
        patience: float | None = _PATIENCE,
    ) -> None:
        self.follower, self._transforms = Follower(settings, patience), transforms
        self.expects_plan = False  # set while something publishes `plan`
        self._has_obstacles, self._plan_due = False, -math.inf
        self._reported: tuple[float, RobotReport] | None = None
        self._restores_task = bool(settings.state_file)
        self._file = StateFile(settings.state_file if state_file is None else state_file, _CODEC)
        self._stored = self._file.load()  # until the clock and the first pose have come
        self._saved: tuple[Task, bool] | None = None  # what of the state is written at once
        self._plan: RobotPlan | None = None
        self._parser, self._reader = BackgroundParser(), PlanReader()
        self._path_frame = self._odom_frame = self.body_frame = ""
        self._closing, self._now = False, 0.0

    @property
    def status(self) -> str:
        """The text of the `status` topic."""
        return self.follower.status

    def add_pose(self, measurement: Measurement, now: float) -> None:
        """Take the vehicle's pose. One with no stamp is as of now."""
        stamp, pose, frame, body_frame, sigma = measurement
        # With an origin the Path comes in the odometry's own frame, so odom_offset has no place.
        is_placed = self._plan is not None and self._plan.has_origin
        look_up = self._transforms.between if is_placed else self._transforms.of_odometry
        try:
            to_path = look_up(frame, self._path_frame or frame)
        except Dropped as drop:
            mend = "" if "odom_offset" in str(drop) else "; start a localiser, or set odom_offset"
            self.follower.refuse_pose(f"{drop}{mend}")
            raise
        x, y, yaw = to_path.compose(SE2(pose.x, pose.y, pose.yaw))
        self.follower.set_pose(StampedPose(stamp or now, pose, Pose(x, y, pose.z, yaw), sigma), now)
        self._odom_frame, self.body_frame = frame, body_frame or "base_link"
        self._restore(now)

    def add_plan(self, text: str) -> None:
        """Begin to parse a plan. An empty one is ignored: the empty Path stops the vehicle."""
        if text:
            self._parser.submit("plan", partial(self._reader.read, text))

    def add_obstacles(self, text: str) -> None:
        """Begin to parse the obstacles, which from now on stand in for the plan's."""
        self._parser.submit("obstacles", partial(self._reader.read_obstacles, text))

    def add_order(self, text: str) -> None:
        """Take an order from a team's planner, or raise Dropped."""
        self.follower.set_order(Order.parse(text))

    def progress(self, now: float) -> str | None:
        """A report for a team's planner, if one is due: twice a second, and at any change."""
        if not self.follower.situation.is_directed or self._closing:
            return None
        report = self.follower.progress(now)
        gist = replace(report, serial=0, position=None, height=None, reach=0.0)
        then, last = self._reported or (-math.inf, None)
        if gist == last and 0 <= now - then < _PROGRESS_PERIOD:
            return None
        self._reported = now, gist
        return to_json(report)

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
            yield topic, partial(self._take, topic, result)

    def set_enabled(self, enabled: bool, now: float, output_is_ready: bool) -> None:
        """Stop or start. Raises SdppmError with why it cannot start."""
        if not enabled:
            # It outranks the stored task, even if it comes before the first pose.
            self._stored = self._stored and self._stored._replace(task=Task.NONE)
            self._restore(now)
            self.follower.disable()
        elif self._closing:
            raise SdppmError("the follower is shutting down")
        elif not self._parser.is_empty and not self.follower.is_enabled:
            raise SdppmError("a new plan is still being read; try again")
        elif self._awaits_first_plan and not self.follower.is_enabled:
            raise SdppmError("the plan has not come yet, so the obstacles are not known; try again")
        elif not output_is_ready:
            raise SdppmError("there is no navigate_to_pose server; start Nav2")
        else:
            self.follower.enable(now)

    def tick(self, now: float) -> Command | None:
        """What to send to the vehicle now, if anything."""
        before, self._now = self._now, now
        if now < before:
            self._transforms.forget()
        self.follower.set_awaited(self._awaited(self.follower.situation.path))
        command = self.follower.tick(now)
        if not self._closing and self._stored is None:
            state = self.follower.state(now)
            saved, self._saved = self._saved, (state.task, state.spent is None)
            self._file.save_if_due(lambda: state, has_changed=saved != self._saved)
        return command

    def look_at(self) -> tuple[tuple[float, float, float], str] | None:
        """The place of the target that is being sensed or is next to be, and its frame."""
        if (gaze := self.follower.gaze) is None:
            return None
        x, y = gaze.target.position.tolist()
        return (x, y, gaze.target.height), self._path_frame or self._odom_frame

    def frame_of(self, command: Command) -> str:
        """The frame of a command's pose."""
        return (self._path_frame if isinstance(command, Goal) else "") or self._odom_frame

    def statuses(self, drops: DropLog, now: float, steady_now: float) -> list[Status]:
        """The diagnostics."""
        level = Level.ERROR if self.status.startswith(("fault", "stalled")) else Level.OK
        state = Status("state", level, self.status, {**self.follower.output.report()})
        concerns = [*self.follower.concerns(now), *drops.recent(steady_now)]
        concerns += [f"state_file: {self._file.error}"] if self._file.error else []
        return [state, Status.of("inputs", Level.WARN, concerns, drops.figures())]

    def close(self) -> None:
        """Disable for good. One more `tick` gives the command that stops the vehicle."""
        self._closing = True
        self._last_state = self._stored or self.follower.state(self._now)
        self.follower.disable()
        self._parser.close()
        self._reader.close()

    def save(self) -> None:
        """After `close`, write the state as it was before that."""
        self._file.close(self._last_state)

    def _restore(self, now: float) -> None:
        if self._stored is not None and now > 0:  # a simulated clock reads 0 until it is heard
            self.follower.restore(self._stored, now, self._restores_task)
            self._stored = None

    @property
    def _awaits_first_plan(self) -> bool:
        return self._plan is None and (self.expects_plan or self._has_obstacles)

    def _awaited(self, path: Track | None) -> str:
        """The message that must come before the vehicle may go on, if any."""
        if self._awaits_first_plan:
            return "the plan"
        if self._parser.has("obstacles") and self.status != "tracking":
            return "the new obstacles to be read"
        is_due = self._parser.has("plan") or 0 < self._plan_due - self._now <= _PLAN_FOLLOWS
        if path and self._plan and is_due and self.expects_plan and not self._has_obstacles:
            return "" if any(map(path.is_lap, self._plan.laps)) else "the Path's plan"
        return ""

    def _take(self, topic: str, result: Future[Any]) -> None:
        if topic == "path":
            self._take_path(result.result())
            return
        plan = self._plan = result.result() or self._plan
        self._has_obstacles |= topic == "obstacles"
        self.follower.set_awaited(self._awaited(self.follower.situation.path))
        if plan is not None:
            self.follower.set_plan(plan.robot, plan.routes, plan.views, plan.is_directed)

    def _take_path(self, path: TimedPath) -> None:
        old = self.follower.situation.path
        if path.cycle and not (old and path.cycle.is_like(old)):
            self._plan_due = self._now + _PLAN_FOLLOWS
        self.follower.set_awaited(self._awaited(path.cycle))
        pose_frame = self._path_frame or self._odom_frame.lstrip("/")
        if pose_frame and path.frame and path.frame != pose_frame:
            self.follower.forget_pose(f"the Path's frame changed to '{path.frame}'")
        self._path_frame = path.frame or self._path_frame
        self.follower.set_path(path.cycle, path.altitude)
