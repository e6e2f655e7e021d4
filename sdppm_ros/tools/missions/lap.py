"""The lap of a mission: the waypoints and holds whose predicted track costs least.

merit = log(cost) + weights · (missed demands, overrun, intrusions, waypoints)
"""

from __future__ import annotations

import math

import numpy as np

from ...estimation.periodic import evaluate
from ...estimation.sensing import sense_plan
from ...model.limits import MAX_PERIOD
from ...model.plan import Plan
from .autopilots.base import AutopilotModel, Prediction, Waypoint
from .boundaries import Boundaries, Route
from .descent import Trial, descend, descend_together
from .positions import as_xy
from .simplification import PathSimplifier

TOLERANCES = (1.0, 0.4, 0.15)  # from the planned path, as shares of the least radius
BRAKING = (3.0, 0.0, 6.0, math.inf)  # the seconds that are taken off each hold
PHASES = 4  # laps that are costed together, since readings fall elsewhere in each
FINE_LAP = 2_000  # steps, from which one lap will do if they are short against the discs
STRAY = 0.3  # metres off its track, which must not take a vehicle out of a disc or out of sight
DEMAND_WEIGHT, UNSEEN_WEIGHT, WAYPOINT_WEIGHT = 5.0, 50.0, 0.01
NEAR_MISS = 0.02  # added to any violation, so that meeting a demand beats nearly meeting it
WORK = 50_000  # tries, times the size of one; a few seconds
FIELD_SIZE = 2_500  # of one try on a field


class LapFitter:
    """Fits waypoints to a plan for one robot. A lap may last `longest` seconds."""

    def __init__(
        self, plan: Plan, autopilot: AutopilotModel, boundaries: Boundaries, longest: float
    ) -> None:
        self._plan, self._autopilot, self._boundaries = plan, autopilot, boundaries
        self._longest, scenario = longest, plan.scenario
        radii = [target.radius for target in scenario.targets]
        if scenario.field:
            radii.append(float(np.min(scenario.field.length_scale)) / 8)
        self._radius = min(radii, default=scenario.step_length)
        period = len(plan.paths[0])
        is_fine = scenario.field or (period > FINE_LAP and scenario.step_length < self._radius / 2)
        self._phases = 1 if is_fine or period * PHASES > MAX_PERIOD / 2 else PHASES

    def fit(self, most: int) -> Trial:
        """The best lap that is found, of no more than `most` waypoints if there is one."""
        simplifier = PathSimplifier(self._plan, self._autopilot.speed)

        def judge(waypoints: list[Waypoint]) -> Trial:
            merit, route = self._cleared(waypoints)
            # With stable targets a longer hold can gain a little for ever.
            is_idle = sum(w.hold for w in waypoints) > 1.5 * self._plan.lap_time() + len(waypoints)
            return Trial(merit + max(0, len(waypoints) - most) + is_idle, route)

        def guess(share: float, at_visits: bool, braking: float = BRAKING[0]) -> Trial:
            return judge(simplifier.waypoints(share * self._radius, at_visits, braking))

        shapes = [(share, at_visits) for at_visits in (True, False) for share in TOLERANCES]
        shape = min(shapes, key=lambda shape: guess(*shape).merit)
        trials = [guess(*shape, braking) for braking in BRAKING]
        trials += [judge(self._overshooting(trial)) for trial in trials]
        best = min(trials, key=lambda trial: trial.merit)
        if best.route.penalty:  # a vehicle that stops at each corner cuts none
            exact = simplifier.waypoints(TOLERANCES[-1] * self._radius, True, BRAKING[0])
            stopping = judge([Waypoint(w.position, max(1, w.hold)) for w in exact])
            best = min(best, stopping, key=lambda trial: trial.merit)
        best = descend_together(best, judge, self._radius / 4)
        return descend(best, judge, self._radius / 4, self._tries(best))

    def flown(self, lap: Prediction, stray: float = 0.0) -> Plan:
        """A few predicted laps as one path, with its exact cost.

        The lap is stretched by under 1 / PHASES of a step, to an odd number of steps in all, so
        that the readings of these laps are evenly staggered. Each but the first is shifted by
        `stray` metres, in a direction of its own.
        """
        scenario, phases = self._plan.scenario, self._phases
        steps = phases * lap.duration / scenario.step_time
        count = min(max(1, round(steps) if phases == 1 else int(steps) | 1), MAX_PERIOD)
        laps, shares = np.divmod(np.arange(count) * phases, count)
        shifts = stray * np.exp(2j * np.pi * laps / max(1, phases - 1)) * (laps > 0)
        return evaluate(scenario, [as_xy(lap.at(shares / count * lap.duration) + shifts)])

    def _cleared(self, waypoints: list[Waypoint]) -> Trial:
        """The merit of a lap, after its waypoints are moved away from obstacles.

        If that loses a target, they are moved no further than the clearance requires.
        """
        predict = self._autopilot.predict_lap
        trial, is_whole = self._merit(self._boundaries.keep_clear(waypoints, predict))
        if is_whole or trial.route.waypoints == waypoints:
            return trial
        nearer = self._merit(self._boundaries.keep_clear(waypoints, predict, barely=True))[0]
        return min(trial, nearer, key=lambda trial: trial.merit)

    def _merit(self, route: Route) -> tuple[Trial, bool]:
        """Also tells whether every target is visited that must be."""
        flown = self.flown(route.track, min(STRAY, self._radius / 5))
        seconds = route.track.duration
        costs = [cost for cost in flown.costs or [flown.cost] if cost < math.inf]
        cost = sum(costs)
        if flown.scenario.objective == "worst":  # the others must count a little, to be improved
            cost = max(costs, default=0.0) + 0.1 * cost / max(1, len(costs))
        unseen, missed = _violations(flown, self._phases, 1 + self._autopilot.timing_error)
        if seconds > self._longest:
            missed += NEAR_MISS + 1 - self._longest / seconds
        merit = math.log(cost or 1) + route.penalty + UNSEEN_WEIGHT * unseen
        merit += DEMAND_WEIGHT * missed
        return Trial(merit + WAYPOINT_WEIGHT * math.log(len(route.waypoints)), route), not unseen

    def _overshooting(self, trial: Trial) -> list[Waypoint]:
        """Each waypoint moved outwards by as much as its corner is cut."""
        waypoints, track, _ = trial.route
        passed = track.at(track.departures[:-1]).tolist()
        return [
            Waypoint(2 * w.position - at, w.hold) for w, at in zip(waypoints, passed, strict=True)
        ]

    def _tries(self, start: Trial) -> int:
        """As many as WORK allows. They are counted, not timed, so that an export repeats."""
        size = 5 + len(start.route.waypoints) + self._phases * len(self._plan.paths[0]) / 200
        targets = self._plan.scenario.targets
        for target, sensing in zip(targets, sense_plan(self._plan), strict=True):
            size += 2 + self._phases * len(sensing.steps) * (0.01 if target.size == 1 else 1.0)
        size += FIELD_SIZE * bool(self._plan.scenario.field)
        pushes = 2 if start.route.penalty else 1
        return int(WORK / size / pushes)


def _violations(flown: Plan, laps: int, slower: float) -> tuple[int, float]:
    """How many targets are lost, and the sum of the shares by which demands are missed.

    `flown` holds so many laps, of which the first is the one predicted and the others stray.
    A wait must be within `max_wait` even when it is `slower` times as long.
    """
    scenario, unseen, missed = flown.scenario, 0, 0.0
    for target, sensing, cost in zip(scenario.targets, sense_plan(flown), flown.costs, strict=True):
        wait = sensing.longest_wait() * scenario.step_time
        visited = set((sensing.visits().steps * laps // sensing.period).tolist())
        if cost == math.inf or (target.must_be_visited and 0 not in visited):
            unseen += 1
        if not visited:
            continue
        misses = [slower * wait / (target.max_wait or math.inf) - 1]
        misses.append(NEAR_MISS * (laps - len(visited)) * target.must_be_visited)
        if dwell := scenario.dwell_steps(target):
            misses.append(1 - sensing.stays()[1].min(initial=dwell) / dwell)
        missed += sum(NEAR_MISS + miss for miss in misses if miss > 1e-9)
    return unseen, missed
