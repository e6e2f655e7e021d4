"""What the main node does in every role: it passes its clock, poses and readings to a filter."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from ...estimation.target_filter import Verdict
from ...model.errors import InputError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped
from ..se2 import SE2, Transforms
from ..status import Status
from .alarms import Alarms
from .estimator import Estimator
from .inspections import InspectionRequests
from .journal import Journal
from .locator import Locator
from .pose_history import PoseHistory
from .readings import by_target, check_finite
from .record_writer import RecordWriter
from .settings import MonitorSettings
from .state_store import StateStore
from .target_alarms import TargetConditions


class Monitor:
    """A filter, its alarms, its files, and a Locator for each robot that it hears.

    A method that takes a message raises Dropped if none of it can be used. What is dropped in
    part, or later, waits in `take_drops`.
    """

    is_onboard = True  # whether it takes one robot's own readings

    def __init__(
        self,
        settings: MonitorSettings,
        scenario: Scenario | None,
        transforms: Transforms | None = None,
    ) -> None:
        self.settings, self.scenario = settings, scenario
        self.estimator = self._new_estimator()
        self.store = StateStore(settings.state_file)
        self.locators = [self._new_locator()]
        self.plan: Plan | None = None
        self._conditions = self._new_conditions()
        self.alarms, self.inspections = Alarms(self._conditions), InspectionRequests()
        self.record: RecordWriter | None = None
        self.journal: Journal | None = None
        if settings.record:
            slack = 2 * settings.late_window + self.step_time
            self.record = RecordWriter(settings.record, settings.record_days, slack)
            self.journal = Journal(self.estimator, self.record.add)
        self.delay: float | None = None  # of the last reading, in seconds
        self._transforms = transforms or Transforms()
        self._drops: list[tuple[str, Dropped]] = []

    @property
    def now(self) -> float:
        """The node's clock when it was last read, in seconds."""
        return self.estimator.now

    @property
    def step_time(self) -> float:
        """The filter's period, in seconds."""
        return self.estimator.step_time

    @property
    def tracked(self) -> Mapping[str, Target]:
        """The targets that are estimated. It is a new object whenever they change."""
        return self.estimator.bank.targets

    @property
    def planned_costs(self) -> Sequence[float]:
        """The plan's cost for each target that is tracked, or for each quantity of a field."""
        if self.plan is None:
            return ()
        planned = zip(self.plan.scenario.targets, self.plan.costs, strict=True)
        return self.plan.field_costs or [cost for t, cost in planned if t.name in self.tracked]

    @property
    def prefixes(self) -> list[str]:
        """What each robot's topics begin with."""
        return [""]

    @property
    def needs_fixes(self) -> bool:
        """Whether satellite fixes are what places the odometry."""
        return bool(self.scenario and self.scenario.origin)

    def advance(self, now: float) -> bool:
        """Catch up with the clock, and return whether it jumped back."""
        jumped_back = self.estimator.is_jump_back(now)
        if jumped_back:
            self._transforms.forget()
        if now or self.estimator.knows_the_time:  # a simulated clock reads 0 until it is set
            self._set_time(now)
        return jumped_back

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
        stamp = self._time_of("odom", stamp)
        self.estimator.check_stamp(stamp)
        locator = self.locators[robot]
        locator.add_pose(stamp, position, frame_id, covariance)
        if self.journal and locator.map_to_odom is not None:
            self.journal.pose(robot, stamp, locator.to_scenario().apply(position))

    def add_fix(self, robot: int, stamp: float, lat: float, lon: float) -> None:
        """Take a robot's satellite fix, in degrees."""
        stamp = self._time_of("fix", stamp)
        self.estimator.check_stamp(stamp)
        self.locators[robot].add_fix(stamp, lat, lon)

    def observe(self, stamp: float, names: Sequence[str], numbers: Sequence[float]) -> None:
        """Filter named readings."""
        stamp = self._time_of("observations", stamp)
        readings = {n: parts for n, parts in by_target(names, numbers).items() if self._is_mine(n)}
        if not self.estimator.knows_the_time:
            self.estimator.check_stamp(stamp)
            self._set_time(0.0)  # the reading agrees with the clock, so it is truly 0
        if readings:
            self.delay = self.now - stamp
            self.estimator.check_stamp(stamp)
            dropped = self.estimator.observe(stamp, readings, self.locators[0])
            self._drops += [("observations", drop) for drop in dropped]

    def sample(self, sensor: int, stamp: float | None, numbers: Sequence[float]) -> None:
        """Take a sample from one of `reading_topics`. Its type may have no stamp."""
        topic = self.settings.reading_topics[sensor]
        stamp = self.now if stamp is None else self._time_of(topic, stamp)
        check_finite(numbers)
        self.estimator.check_stamp(stamp)
        self.estimator.sample(sensor, stamp, numbers, self.locators[0])

    def configure(self, settings: MonitorSettings) -> None:
        """Take new values of the changeable settings. Raises InputError, and then changes none."""
        if settings.count != self.settings.count:
            self.set_count(settings.count)
        self.settings = settings
        self.estimator.bank.set_gate(settings.gate)
        if self.record:
            self.record.days = settings.record_days
        for locator in self.locators:
            locator.history.reach, locator.tolerance = settings.odom_timeout, settings.fix_tolerance

    def set_count(self, count: int) -> None:
        """Plan for this many robots. Raises InputError."""
        raise InputError("count is the planner's to set, not a filter's")

    def poll(self) -> None:
        """Take up what other threads have finished."""

    def review(self) -> list[Status]:
        """Bring the alarms and the record up to date. Returns the alarms that have changed."""
        if not self.estimator.knows_the_time:
            return []
        lap_time = max(map(len, self.plan.paths)) * self.step_time if self.plan else 0.0
        outcomes = self.estimator.take_outcomes()
        for outcome in outcomes:
            self._conditions.add(outcome)
            if outcome.verdict is Verdict.OUTLIER and self.settings.inspect_surprises:
                self.inspections.note_outlier(outcome.name, self.now, lap_time)
        changed = self.alarms.update(self.now, lap_time)
        if self.journal:
            self.journal.update(self.plan, outcomes, changed)
        return changed

    def take_drops(self) -> list[tuple[str, Dropped]]:
        """Each topic and drop that was not raised, handed out once."""
        drops, self._drops = self._drops, []
        return drops

    def view(self) -> tuple[SE2, str]:
        """The transform into the frame that is drawn in, and its name: the robot's, once known."""
        locator = self.locators[0]
        if self.scenario and locator.map_to_odom is None:
            return SE2(), self.scenario.frame_id
        return locator.map_to_odom or SE2(), locator.frame_id

    def save_if_due(self) -> None:
        """Write the state file if the targets have changed, or it is old."""
        if self.store.is_due(self.estimator):
            self._save()

    def close(self) -> str:
        """Save, and stop any thread. Returns why saving failed, if it did."""
        self._save()
        if self.record and self.journal:
            self.review()
            self.journal.all_estimates()
            self.record.close()
        return self.store.error or (self.record.error if self.record else "")

    @property
    def _pose_span(self) -> float:
        """The seconds of poses that a late reading, or one pose a step, needs."""
        return max(self.settings.late_window, self.step_time)

    def _save(self) -> None:
        self.store.save(self.estimator, None)

    def _is_mine(self, name: str) -> bool:
        return True

    def _time_of(self, topic: str, stamp: float) -> float:
        """A stamp that was never set is counted, and taken to mean now."""
        if stamp or self.now <= self.settings.late_window:
            return stamp
        unstamped = Dropped("unstamped", "the stamp is 0, so the time of arrival is used")
        self._drops.append((topic, unstamped))
        return self.now

    def _set_time(self, now: float) -> None:
        first, back = not self.estimator.knows_the_time, self.estimator.is_jump_back(now)
        self._drops += [("reading_topics", drop) for drop in self.estimator.advance(now)]
        if first:
            self.store.restore_estimates(self.estimator)
        if first or back:
            self._restart_time(back)

    def _restart_time(self, back: bool) -> None:
        """The clock has its first value, or has jumped `back`."""
        if back:
            for locator in self.locators:
                locator.history.clear()

    def _track(self, targets: Sequence[Target], keep: Collection[str]) -> None:
        step_time = self.scenario.step_time if self.scenario else None
        self.estimator.set_targets(targets, keep, step_time)
        self.alarms.forget_delays()
        for locator in self.locators:
            locator.history.span = self._pose_span
        if self.estimator.knows_the_time:
            self.store.restore_estimates(self.estimator)

    def _new_estimator(self) -> Estimator:
        return Estimator(self.scenario.step_time if self.scenario else 1.0, self.settings)

    def _new_conditions(self) -> TargetConditions:
        return TargetConditions(self.estimator)

    def _new_locator(self) -> Locator:
        settings, scenario = self.settings, self.scenario
        history = PoseHistory(self._pose_span, settings.odom_timeout)
        frame_id, origin = (scenario.frame_id, scenario.origin) if scenario else ("", None)
        return Locator(history, frame_id, origin, settings.fix_tolerance)
