"""What goes into the record, and how often."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from ...estimation.target_filter import Verdict, step_of
from ...formats.record import Row
from ...model.plan import Plan
from ...model.values import Array
from ..status import Status
from .assignment import same_paths
from .estimator import Estimator, Outcome

POSE_PERIOD = 1.0  # seconds between poses, or one step if that is shorter
ESTIMATE_PERIOD = 60.0  # seconds between the estimates of a target that is not being read


class Journal:
    """Turns what a Monitor sees into the record's rows, which it hands to `add`.

    An estimate is kept just before a visit and after each reading. In between it only drifts, so
    one a minute will do, and a week of fifty targets stays at a few million rows.
    """

    def __init__(self, estimator: Estimator, add: Callable[[Row], None]) -> None:
        self._estimator, self._add = estimator, add
        self._pose_slots: dict[int, int] = {}
        self._read_at: dict[str, float] = {}
        self._swept_at = -math.inf
        self._plan: Plan | None = None

    def pose(self, robot: int, stamp: float, position: Array) -> None:
        """Take a position in the scenario's frame."""
        slot = step_of(stamp, min(POSE_PERIOD, self._estimator.step_time))
        if slot != self._pose_slots.get(robot):
            self._pose_slots[robot] = slot
            self._add(("poses", (stamp, robot, *position.tolist())))

    def update(
        self, plan: Plan | None, outcomes: Iterable[Outcome] = (), alarms: Iterable[Status] = ()
    ) -> None:
        """Take the new readings and changes of alarms, the plan if it is another, and the
        estimates if they are due.
        """
        now = self._estimator.now
        for outcome in outcomes:
            self._reading(outcome)
        if _is_another(plan, self._plan):
            self._add(("plans", (now, plan)))
        self._plan = plan
        if not 0 <= now - self._swept_at < ESTIMATE_PERIOD:
            self.all_estimates()
        for status in alarms:
            self._add(("alarms", (now, status.name, int(status.level), status.message)))

    def all_estimates(self) -> None:
        """Take the estimate of every target that has been read."""
        self._swept_at, bank = self._estimator.now, self._estimator.bank
        for name in bank.targets:
            if not bank.filters[name].latest.is_guess:
                self._estimate(self._swept_at, name, *bank.estimate(name))

    def _reading(self, outcome: Outcome) -> None:
        """A reading, and the estimates on either side of it."""
        name, is_used = outcome.name, outcome.verdict is Verdict.USED
        nis = None if math.isnan(outcome.nis) else outcome.nis
        for part, value in enumerate(outcome.values.tolist()):
            self._add(("readings", (outcome.stamp, name, part, value, outcome.gamma, is_used, nis)))
        if is_used:
            pause = abs(outcome.time - self._read_at.get(name, -math.inf))
            if pause > 1.5 * self._estimator.step_time and nis is not None:
                self._estimate(outcome.time, name, *outcome.before)
            self._estimate(outcome.time, name, *outcome.after)
            self._read_at[name] = outcome.time

    def _estimate(self, time: float, name: str, mean: Array, covariance: Array) -> None:
        variances = covariance.diagonal().tolist()
        for part, value in enumerate(mean.tolist()):
            self._add(("estimates", (time, name, part, value, math.sqrt(variances[part]))))


def _is_another(plan: Plan | None, old: Plan | None) -> bool:
    """A mapper may send new obstacles every second, and those alone make no new plan."""
    if plan is None or old is None:
        return plan is not old
    watched = [(each.scenario.targets, each.scenario.field) for each in (plan, old)]
    return watched[0] != watched[1] or not same_paths(plan, old)
