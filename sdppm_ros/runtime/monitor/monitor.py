"""The loop that the node, the demo and replay all run: a clock, an estimator, and plans."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...formats.state_file import SavedState, load_state, save_state
from ...model.errors import NoPlanError, SdppmError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped
from ..se2 import SE2, Transforms
from ..state_file import Codec, StateFile
from ..status import Status
from .alarms import Alarms, is_alarming
from .estimator import Estimator
from .journal import Journal, RecordWriter
from .locator import Locator, PoseHistory
from .plans import Assignment, Obstacles, PlanSource
from .readings import by_target, check_finite
from .revisions import Backoff
from .settings import MonitorSettings

_POLL_PERIOD = 0.01  # seconds
_LEAST_PAUSE = 30.0  # seconds between two inspections of a target; else a lap, and doubling


class Events(NamedTuple):
    """What a review found. A cleared alarm has the level OK."""

    alarms: list[Status]
    inspections: list[str]  # the targets that are worth a closer look


class Monitor:
    """Passes time, poses and readings to the estimator, and what comes of them to the alarms and
    the record. roles.py chooses the parts.

    A method that takes a message raises Dropped if none of it can be used. What is dropped in
    part, or later, waits in `take_drops`.
    """

    def __init__(
        self,
        settings: MonitorSettings,
        estimator: Estimator,
        plans: PlanSource,
        transforms: Transforms,
    ) -> None:
        self.settings, self.estimator, self.plans = settings, estimator, plans
        self.clock, self._transforms = estimator.clock, transforms
        self.locators: list[Locator] = []
        self.alarms, self._inspections = Alarms(estimator), defaultdict[str, Backoff](Backoff)
        self.delay: float | None = None  # of the last reading, in seconds
        self._drops: list[tuple[str, Dropped]] = []
        self._assigned: set[int] = set()  # the robots that have had an Assignment
        self.state_file = StateFile(settings.state_file, Codec(load_state, save_state))
        saved = self.state_file.load()
        try:
            plans.restore(saved)
        except SdppmError as error:
            self.state_file.give_up(f"{settings.state_file}: {error}")
            plans.restore(saved := None)
        if saved:
            estimator.restore(saved)
            self.alarms.restore(saved.alarms)
        self.record: RecordWriter | None = None
        self.journal: Journal | None = None
        if settings.record:
            slack = 2 * settings.late_window + estimator.step_time
            self.record = RecordWriter(settings, self.clock, slack, set(self.alarms.raised))
            self.journal = Journal(estimator, self.record.add)
        plans.start(self._track)

    @property
    def now(self) -> float:
        """The node's clock when it was last read, in seconds."""
        return self.clock.now

    @property
    def scenario(self) -> Scenario | None:
        """None until a robot with no file of its own has heard a plan."""
        return self.plans.scenario

    @property
    def plan(self) -> Plan | None:
        """The plan that stands."""
        return self.plans.plan

    @property
    def tracked(self) -> Mapping[str, Target]:
        """The targets that are estimated. It is a new object whenever they change."""
        return self.estimator.targets

    @property
    def needs_fixes(self) -> bool:
        """Whether satellite fixes are what places the odometry."""
        return bool(self.scenario and self.scenario.origin)

    def advance(self, now: float) -> bool:
        """Catch up with the clock, and return whether it jumped back."""
        jumped_back = self.clock.is_jump_back(now)
        if jumped_back:
            self._transforms.forget()
            for locator in self.locators:
                locator.history.clear()
        if now or self.clock.is_set:  # a simulated clock reads 0 until it is set
            self.set_time(now)
        return jumped_back

    def set_time(self, now: float) -> None:
        """As `advance`, for a time that is known to be true, even if it is 0."""
        if (shift := self.clock.set(now)) is not None:
            self.estimator.shift(shift)
            self.plans.restart_time()
        self._drops += [("reading_topics", drop) for drop in self.estimator.advance()]

    def add_pose(
        self,
        robot: int,
        stamp: float,
        position: Array,
        frame_id: str = "",
        covariance: Array | None = None,
    ) -> None:
        """Take a robot's position, and any covariance (2, 2) of it, in the frame that it names."""
        if self.scenario is None:
            return  # a team's filter learns its frame from the plan
        if not self.needs_fixes:
            to_map = self._transforms.of_odometry(frame_id, self.scenario.frame_id)
            position = to_map.apply(position)
            covariance = None if covariance is None else to_map.turn_covariance(covariance)
        stamp, locator = self.clock.checked(self._time_of("odom", stamp)), self.locators[robot]
        locator.add_pose(stamp, position, frame_id, covariance)
        if self.journal and locator.map_to_odom is not None:
            self.journal.pose(robot, stamp, locator.to_scenario().apply(position))

    def add_fix(self, robot: int, stamp: float, lat: float, lon: float) -> None:
        """Take a robot's satellite fix, in degrees."""
        self.locators[robot].add_fix(self.clock.checked(self._time_of("fix", stamp)), lat, lon)

    def observe(self, stamp: float, names: Sequence[str], numbers: Sequence[float]) -> None:
        """Filter named readings. Those of a team-mate's targets are passed over."""
        stamp, others = self._time_of("observations", stamp), self.plans.others
        readings = {n: parts for n, parts in by_target(names, numbers).items() if n not in others}
        if not self.clock.is_set:
            self.clock.checked(stamp)
            self.set_time(0.0)  # the reading agrees with the clock, so it is truly 0
        if readings:
            self.delay = self.now - stamp
            dropped = self.estimator.observe(self.clock.checked(stamp), readings, self.locators[0])
            self._drops += [("observations", drop) for drop in dropped]

    def sample(self, sensor: int, stamp: float | None, numbers: Sequence[float]) -> None:
        """Take a sample from one of `reading_topics`. Its type may have no stamp."""
        topic = self.settings.reading_topics[sensor]
        stamp = self.now if stamp is None else self._time_of(topic, stamp)
        check_finite(numbers)
        self.estimator.sample(sensor, self.clock.checked(stamp), numbers, self.locators[0])

    def review(self) -> Events:
        """Take up what the planner has found, and bring the alarms and the record up to date."""
        self.plans.poll()
        self.estimator.follow(self.plans.duty)
        if not self.clock.is_set or self.scenario is None:
            return Events([], [])
        outcomes, lap_time = self.estimator.take_outcomes(), self.plans.duty.lap_time
        changed = self.alarms.update(self.now, lap_time, outcomes, self.plans.conditions())
        if self.journal:
            self.journal.update(self.plan, outcomes, changed)
        self.plans.is_edited |= bool(changed)
        wanted, pause = self.settings.inspect_surprises, max(lap_time, _LEAST_PAUSE)
        surprises = (
            o for o in outcomes if (is_alarming(o) if wanted is None else wanted and o.is_doubted)
        )
        due = [o.name for o in surprises if self._inspections[o.name].is_over(self.now, pause)]
        return Events(changed, due)

    def take_drops(self) -> list[tuple[str, Dropped]]:
        """Each topic and drop that was not raised, handed out once."""
        drops, self._drops = self._drops, []
        return drops

    def wait_for_plan(self) -> Plan:
        """For use without ROS: wait for the search to end. Raises NoPlanError if it found none."""
        while self.plans.is_planning:
            time.sleep(_POLL_PERIOD)
            self.plans.poll()
        if self.plan is None:
            raise NoPlanError(self.plans.state().cause)
        return self.plan

    def assignment(self, robot: int) -> Assignment | None:
        """What a robot is to fly. None until a search has ended, any map has come, and the robot's
        frame is known.
        """
        locator, plans = self.locators[robot], self.plans
        if (
            plans.is_held
            or not plans.revision
            or (locator.map_to_odom is None and robot not in self._assigned)
        ):
            return None
        self._assigned.add(robot)
        plan = plans.flown if locator.map_to_odom else None
        number = plans.roster.index(robot) if robot in plans.roster else None
        frame = locator.map_to_odom, locator.frame_id
        return Assignment(plan, number, plans.revision, *frame, plans.targets)

    def obstacles(self, robot: int) -> Obstacles | None:
        """What a robot must keep clear of, plan or no plan. None until its frame is known."""
        locator, scenario = self.locators[robot], self.plans.mapped_scenario
        if scenario is None or locator.map_to_odom is None or self.plans.is_held:
            return None
        return Obstacles(
            scenario.site, scenario.robot.clearance, locator.map_to_odom, locator.frame_id
        )

    def view(self) -> tuple[SE2, str]:
        """The transform into the frame that is drawn in, and its name: the robot's, once known."""
        locator = self.locators[0]
        if self.scenario and (locator.map_to_odom is None or not self.settings.is_onboard):
            return SE2(), self.scenario.frame_id
        return locator.map_to_odom or SE2(), locator.frame_id

    def to_scenario(self, frame_id: str) -> SE2:
        """From a message's frame to the scenario's, by way of the robot's if there is an origin."""
        locator = self.locators[0]
        if frame_id and self.needs_fixes and self.settings.is_onboard:
            to_odom = self._transforms.between(frame_id, locator.frame_id)
            return locator.to_scenario().compose(to_odom)
        return self._transforms.between(frame_id, self.scenario.frame_id if self.scenario else "")

    def configure(self, settings: MonitorSettings) -> None:
        """Take new values of the changeable settings. Raises InputError, and then changes none."""
        self.plans.configure(settings)
        self.settings = settings
        self.estimator.configure(settings)
        self._place_robots()
        if self.record:
            self.record.settings = settings

    def save_if_due(self) -> None:
        """Begin to write the state, if it has been edited or the file is old."""
        if self.clock.is_set:
            self.state_file.save_if_due(self.snapshot, self.plans.is_edited)
            self.estimator.save_if_due()
            self.plans.is_edited = False

    def close(self) -> str:
        """Save, and stop any thread. Returns why saving failed, if it did."""
        if self.record and self.journal:
            self.review()
            self.journal.all_estimates()
            self.record.close()
        self.state_file.close(self.snapshot() if self.clock.is_set else None)
        self.estimator.close()
        self.plans.close()
        return "; ".join(self.file_errors)

    @property
    def file_errors(self) -> list[str]:
        """Why any file cannot be read or written."""
        files = self.state_file, self.estimator, self.record, self.plans
        return [file.error for file in files if file and file.error]

    def snapshot(self) -> SavedState:
        """All that is kept over a restart."""
        state = replace(self.plans.snapshot(), time=self.now, alarms=self.alarms.snapshot())
        return self.estimator.added_to(state)

    def _time_of(self, topic: str, stamp: float) -> float:
        """A stamp that was never set is counted, and taken to mean now."""
        if stamp or self.now <= self.settings.late_window:
            return stamp
        unstamped = Dropped("unstamped", "the stamp is 0, so the time of arrival is used")
        self._drops.append((topic, unstamped))
        return self.now

    def _track(self) -> str:
        """Follow a change of the scenario, the targets or the map. Says which estimates stay."""
        plans, kept = self.plans, ""
        if plans.scenario:
            kept = self.estimator.track(plans.scenario, plans.targets, plans.known, plans.moved)
        self.alarms.recheck()
        self._place_robots()
        return kept

    def _place_robots(self) -> None:
        """Keep a Locator for each robot, for the scenario's frame and the present settings."""
        settings, scenario = self.settings, self.scenario
        frame_id, origin = (scenario.frame_id, scenario.origin) if scenario else ("", None)
        self.locators = [each for each in self.locators if origin or each.frame_id == frame_id]
        span = max(settings.late_window, self.estimator.step_time)  # so one pose a step will do
        for _ in range(len(self.locators), self.plans.count):
            history = PoseHistory(span, settings.odom_timeout)
            self.locators.append(Locator(history, frame_id, origin, settings.fix_tolerance))
        for locator in self.locators:
            locator.history.span, locator.history.reach = span, settings.odom_timeout
            locator.tolerance = settings.fix_tolerance
