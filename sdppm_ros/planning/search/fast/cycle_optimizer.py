"""One robot's lap as the search holds it, and re-solving part of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....model.errors import NoPlanError
from ....model.limits import MAX_PERIOD
from ....model.values import Array, Indices, Mask
from ...budget import Budget
from ...constraints.endurance import commute
from ...geometry.turns import Turns
from ...problem.robot_problem import Beat
from ...problem.schedule import BOUND, CENTRE, CONE_COLUMNS, MARGIN, MIX, ROUND, Schedule
from ...solvers import lower
from .merit import LENGTH_WEIGHT, blend, demand_table, measure

EXCESS_WEIGHT = 1e3  # meeting the demands comes before any cost
NEAR_MISS = 0.01  # added to any excess, so that missing a demand by a hair never pays
REACH = 0.7  # steps: a free waypoint this near to a disc may enter it during a solve
TOLERANCE = 1e-4
CONIC_WORK = 50.0


class Lap(NamedTuple):
    """A path in its beat's units, with its readings, its targets' costs and its excess.

    `merit` is what a descent lowers, on a logarithmic scale.
    """

    path: Array
    starts: Indices
    steps: Indices
    costs: Array
    excess: float
    merit: float


class Workshop:
    """Measures and re-solves the laps of one beat."""

    def __init__(self, beat: Beat, solver: str, budget: Budget) -> None:
        self.beat, self.solver, self.budget = beat, solver, budget
        self._scenario = beat.ground.scenario
        self._demands = demand_table(self._scenario, beat.targets)
        self.effort = float(beat.channels.efforts().mean())
        self._members = np.arange(len(beat.targets))

    def lap(self, path: Array) -> Lap:
        """The lap that flies `path`."""
        beat, period = self.beat, len(path)
        starts, steps, gammas = beat.readings(path, np.zeros(period, dtype=bool), 0.0)
        costs, work = np.empty(len(self._members)), beat.channels.workspace(period)
        excess = measure(
            beat.channels, self._demands, self._members, period, starts, steps, gammas, work, costs
        )
        excess += self._overtime(path)
        excess += NEAR_MISS if excess else 0.0
        merit = math.log(blend(costs, beat.worst)) + LENGTH_WEIGHT * math.log(period)
        return Lap(path, starts, steps, costs, excess, merit + EXCESS_WEIGHT * excess)

    def resolve(
        self, guess: Array, free: Mask, bar: float = math.inf, hold: bool = True
    ) -> Lap | None:
        """The best lap that moves only the `free` steps of `guess`, if its merit is under `bar`."""
        beat, native = self.beat, self.solver == "native"
        schedule = beat.read_back(guess, free, REACH if native else None, hold)
        if schedule is None or len(guess) > MAX_PERIOD:
            return None
        if hold and self._scenario.robot.endurance and self._scenario.robot.home:
            schedule = self._tethered(schedule)
        solution = lower.solve(
            self.solver,
            beat,
            schedule,
            tolerance=TOLERANCE,
            cutoff=math.exp(min(bar - LENGTH_WEIGHT * math.log(len(guess)), 700)),
            seconds=self.budget.seconds_left(),
        )
        if solution is None:
            return None
        if beat.turn_rate < math.pi and Turns.along(solution.path, 1.0).sharpest() > beat.turn_rate:
            return None
        lap = self.lap(solution.path)
        return lap if lap.merit < bar else None

    def work(self, lap: Lap, free: Mask) -> float:
        """About how long re-solving these steps of a lap takes, against a small native solve.

        The search paces itself by this and not by the clock, so that it can be repeated.
        """
        if self.solver != "native":
            return CONIC_WORK
        share = np.count_nonzero(free) / len(free)
        knots = share * (3 * len(free) if self.beat.shaped else len(lap.steps))
        readings = share * len(lap.steps) * self.effort * (1 + len(lap.steps) / len(lap.costs))
        if self.beat.worst:  # every link stays in the matrix
            dwell = share * len(lap.steps) / len(lap.costs)
            knots *= 1 + share * len(lap.costs) / 200 + dwell**2 / 1000
        return 0.6 + knots / 60 + readings / 5000 + (len(lap.costs) + len(free) / 5) / 1000

    def _tethered(self, schedule: Schedule) -> Schedule:
        """Where the endurance is nearly used up, keep the waypoint nearest to home near enough."""
        robot, period = self._scenario.robot, len(schedule.guess)
        home = self.beat.to_steps(np.array(robot.home))
        gaps = np.hypot(*(schedule.guess - home).T)
        step = int(np.argmin(gaps))
        spare = (robot.endurance or math.inf) / self._scenario.step_time - period
        reach = spare / 2 - 1 / self.beat.acceleration - MARGIN
        if schedule.slots[step] < 0 or reach <= 0 or abs(reach - gaps[step]) > 1:
            return schedule
        cone = np.zeros((1, CONE_COLUMNS))
        cone[0, [MIX, ROUND, BOUND]], cone[0, CENTRE:] = (1.0, 1.0, reach), home
        return schedule.limited(np.full((1, 3), step), cone)

    def _overtime(self, path: Array) -> float:
        """The share by which a one-lap sortie outlasts the robot."""
        endurance = self._scenario.robot.endurance
        if endurance is None:
            return 0.0
        try:
            way = commute(self._scenario, self.beat.to_metres(path), self.beat.ground.router)
        except NoPlanError:
            return math.inf
        return max(0.0, (len(path) * self._scenario.step_time + way) / endurance - 1)
