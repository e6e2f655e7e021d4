"""Charging in turn: a plan for each set of robots that the timetable has at work together."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....estimation.periodic import evaluate
from ....model.errors import NoPlanError
from ....model.limits import MAX_ROTA_STEPS
from ....model.plan import Cover, Plan, Rota
from ....model.scenario import Scenario
from ...checks import broken_limits, unmet_demands
from ...cost.whole_day import whole_day
from ...geometry.cover import as_whole_team, on_unbroken_laps, part_of_team
from ...geometry.roadmap import Roadmap
from ...geometry.sortie import from_entry, sorties
from .search import PhasedSearch

PLAIN_SHARE = 0.3  # of the budget, for the plan in which each robot keeps to its own targets
COVER_SHARE = 0.45  # of the time to spare, for the first cover of each size
CHECKS = 3  # the time of so many checks of a plan is kept for each cover
WORTH_TRYING = 1.15  # the least ratio of the cost with charging to that on the lap


class RotaSearch(PhasedSearch):
    """Offers a team's plan, and then the same with a rota, which is kept only if it costs less."""

    @cached_property
    def _unbroken(self) -> Scenario:
        return on_unbroken_laps(self._scenario)

    def run(self, old: Plan | None) -> None:
        """Raises NoPlanError if even unbroken laps cannot meet the demands."""
        scenario, incumbent = self._scenario, self._incumbent
        least_wait = min(target.max_wait or math.inf for target in scenario.targets)
        if least_wait > (scenario.robot.charge_time or 0.0):  # or only a rota can meet it
            with contextlib.suppress(NoPlanError):
                self._phase(self._roadmap, PLAIN_SHARE, old, incumbent.offer)
        if (base := incumbent.best) is None:
            laps = self._phase(self._roadmap.resampled(self._unbroken), PLAIN_SHARE, old)
            incumbent.offer(base := replace(laps, scenario=scenario))
        day = whole_day(base, sorties(base, self._roadmap.router))
        if incumbent.best is None or day.cost > WORTH_TRYING * base.cost:
            with contextlib.suppress(NoPlanError):
                incumbent.offer(replace(base, rota=self._rota(base)))
        if (best := incumbent.best) and not best.rota and self._has_time():
            with contextlib.suppress(NoPlanError):
                self._phase(self._roadmap, 1.0, best, incumbent.offer)
        self._budget.stop(self._stop_reason)

    def _has_time(self) -> bool:
        """With no valid plan yet, only a cancellation ends the search."""
        is_needed = self._incumbent.best is None and not self._budget.cancelled
        return is_needed or self._budget.seconds_left() > 0

    def _rota(self, base: Plan) -> Rota:
        """Each robot is out for all of its usable endurance."""
        robot, step_time = self._scenario.robot, self._scenario.step_time
        out = robot.usable_endurance
        period = math.ceil((out + (robot.charge_time or 0.0)) / step_time) * step_time
        commutes = self._roadmap.commutes
        rota = Rota(out, out - float(commutes[np.isfinite(commutes)].mean()) / 2, period, {})
        if rota.work <= 0 or period > MAX_ROTA_STEPS * step_time:
            raise NoPlanError("a turn is too short to reach the targets, or too long to cost")
        teams = {shift.robots: None for shift in rota.shifts(robot.count)}
        teams = {team: None for team in teams if 0 < len(team) < robot.count}
        began = self._budget.elapsed()
        self._is_valid(evaluate(self._unbroken, base.paths, base.owners))
        checking = CHECKS * len(teams) * (self._budget.elapsed() - began)
        spare = max(0.0, 1 - checking / max(self._budget.seconds_left(), 1e-9))
        covers: dict[tuple[int, ...], Cover] = {}
        for done, team in enumerate(teams):
            if not self._has_time():
                raise NoPlanError("there was no time to plan each cover")
            like = [(other, covers[other]) for other in covers if len(other) == len(team)]
            tried = (self._handed_on(team, *each) for each in like[-2:][::-1])
            if (plan := next(filter(self._is_valid, tried), None)) is None:
                part = Roadmap(part_of_team(self._unbroken, team))
                share = 1 / (1 + len(teams) - done) if like else COVER_SHARE
                found = self._phase(part, spare * share, None)
                plan = as_whole_team(self._unbroken, team, found)
            covers[team] = Cover(plan.paths, plan.owners)
        return rota._replace(covers=covers)

    def _handed_on(self, team: tuple[int, ...], other: tuple[int, ...], cover: Cover) -> Plan:
        """The laps of an `other` team's cover, each flown by the robot whose home suits it."""
        from scipy.optimize import linear_sum_assignment

        robot = self._scenario.robot
        paths = [np.array([robot.home_of(k)]) for k in range(robot.count)]
        used = [k for k in other if k in cover.owners]
        gaps = [[np.hypot(*(cover.paths[k] - paths[j]).T).min() for j in team] for k in used]
        heirs = dict(zip(used, np.take(team, linear_sum_assignment(gaps)[1]).tolist(), strict=True))
        for k, heir in heirs.items():
            paths[heir] = from_entry(robot, heir, cover.paths[k])
        return evaluate(self._unbroken, paths, [heirs[owner] for owner in cover.owners])

    def _is_valid(self, plan: Plan) -> bool:
        return not any(broken_limits(plan)) and not any(unmet_demands(plan, self._roadmap.router))
