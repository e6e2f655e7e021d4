"""The incumbent: the best plan so far, costed and checked without the search's kernels.

The checks do share the search's rules for turns, sorties and separation.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Sequence

from ...estimation.periodic import evaluate
from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...model.values import Array
from ..checks import broken_limits, unmet_demands
from ..cost.whole_day import has_whole_day, whole_day
from ..geometry.roadmap import Roadmap
from ..geometry.sortie import from_entry, sorties
from .fast.settings import LEAST_GAIN_OF_LONGER_LAP

OnPlan = Callable[[Plan], object]
FAULTS_SHOWN = 8


class Incumbent:
    """Holds the shortest valid plan that costs within 0.1% of the cheapest one offered.

    It never costs more than the `baseline`, if that is valid.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        on_plan: OnPlan | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.best: Plan | None = None
        self.history: list[tuple[float, float]] = []  # the clock and the cost of each `best`
        self.baseline: Plan | None = None
        self._clock, self._baseline_cost = clock, math.inf
        self._roadmap, self._on_plan = roadmap, on_plan
        self._contenders: list[tuple[float, Plan]] = []  # with their `_cost`
        self._faults = ["the search was stopped before it found a path"]

    def offer_paths(self, paths: Sequence[Array], owners: Sequence[int] | None = None) -> Plan:
        """Offer these paths, each turned to start nearest to home. Returns them as a plan."""
        scenario = self._roadmap.scenario
        turned = [from_entry(scenario.robot, k, path) for k, path in enumerate(paths)]
        plan = evaluate(scenario, turned, owners)
        self.offer(plan)
        return plan

    def offer_baseline(self, plan: Plan) -> None:
        """Offer the plan that a user would fly without a search."""
        self.baseline, self._baseline_cost = plan, self._cost(plan)
        self.offer(plan)

    def offer(self, plan: Plan) -> None:
        """Take a plan whose cost is exact, if it is valid and better."""
        cost, steps = self._cost(plan), _steps(plan)
        if any(c <= cost and _steps(p) <= steps for c, p in self._contenders):
            return
        if any(broken_limits(plan)):
            return
        if faults := list(unmet_demands(plan, self._roadmap.router)):
            self._faults = faults
            return
        plans = [(c, p) for c, p in self._contenders if c < cost or _steps(p) < steps]
        plans.append((cost, plan))
        least = min(c for c, _ in plans)
        threshold = least * (1 + LEAST_GAIN_OF_LONGER_LAP)
        if self.baseline and self._baseline_cost >= least:
            threshold = min(threshold, self._baseline_cost)
        self._contenders = [(c, p) for c, p in plans if c <= threshold]
        chosen = min((p for _, p in self._contenders), key=_steps)
        if chosen is not self.best:
            self.best = chosen
            self.history.append((self._clock(), chosen.cost))
            if self._on_plan:
                self._on_plan(chosen)

    def result(self) -> Plan:
        """The plan; if there is none, NoPlanError says what the last one offered fell short of."""
        if self.best is not None:
            return self.best
        shown, hidden = self._faults[:FAULTS_SHOWN], len(self._faults) - FAULTS_SHOWN
        raise NoPlanError(
            "no valid plan was found. In the nearest one, "
            + "; ".join(shown)
            + (f"; and {hidden} more" if hidden > 0 else "")
            + ". Ask for those values, or for a faster robot or more robots"
        )

    def _cost(self, plan: Plan) -> float:
        """The cost of unbroken laps, or over the whole day if the scenario has one."""
        with contextlib.suppress(NoPlanError):
            if has_whole_day(plan.scenario):
                return whole_day(plan, sorties(plan, self._roadmap.router)).cost
        return plan.cost


def _steps(plan: Plan) -> int:
    return sum(map(len, plan.paths))
