"""The incumbent: the best plan so far, checked by code that shares nothing with the search."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np

from ...estimation.periodic import evaluate
from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...model.values import Array
from ..checks import broken_limits, unmet_demands
from ..geometry.roadmap import Roadmap
from ..geometry.sortie import entry_step

LEAST_GAIN_OF_LONGER_LAP = 1e-3  # the least relative gain
FAULTS_SHOWN = 8


class Incumbent:
    """Holds the shortest valid plan that costs within 0.1% of the cheapest one offered.

    It never costs more than the `baseline`, if that is valid.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        on_plan: Callable[[Plan], None] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.best: Plan | None = None
        self.history: list[tuple[float, float]] = []  # the clock and the cost of each `best`
        self.baseline: Plan | None = None
        self._clock = clock
        self._roadmap, self._on_plan = roadmap, on_plan
        self._contenders: list[Plan] = []
        self._faults = ["the search was stopped before it found a path"]

    def offer_paths(self, paths: Sequence[Array], owners: Sequence[int] | None = None) -> Plan:
        """Offer these paths, each turned to start nearest to home. Returns them as a plan."""
        scenario = self._roadmap.scenario
        turned = [
            np.roll(p, -entry_step(scenario.robot, k, p), axis=0) for k, p in enumerate(paths)
        ]
        plan = evaluate(scenario, turned, owners)
        self.offer(plan)
        return plan

    def offer_baseline(self, plan: Plan) -> None:
        """Offer the plan that a user would fly without a search."""
        self.baseline = plan
        self.offer(plan)

    def offer(self, plan: Plan) -> None:
        """Take a plan whose cost is exact, if it is valid and better."""
        if any(p.cost <= plan.cost and _steps(p) <= _steps(plan) for p in self._contenders):
            return
        if any(broken_limits(plan)):
            return
        if faults := list(unmet_demands(plan, self._roadmap.router)):
            self._faults = faults
            return
        plans = [p for p in self._contenders if p.cost < plan.cost or _steps(p) < _steps(plan)]
        plans.append(plan)
        least = min(p.cost for p in plans)
        threshold = least * (1 + LEAST_GAIN_OF_LONGER_LAP)
        if self.baseline and self.baseline.cost >= least:
            threshold = min(threshold, self.baseline.cost)
        self._contenders = [p for p in plans if p.cost <= threshold]
        chosen = min(self._contenders, key=_steps)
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


def _steps(plan: Plan) -> int:
    return sum(map(len, plan.paths))
