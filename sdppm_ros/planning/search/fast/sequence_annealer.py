"""Drafts of whole plans: itineraries found by annealing, and first paths that fly them."""

from __future__ import annotations

import copy
import math
from collections.abc import Generator

import numpy as np

from ....model.values import Array, Indices
from ...geometry.time_parametrisation import fly, stop_and_go
from ...geometry.tour import nearest
from ...problem.robot_problem import Beat
from ...problem.schedule import RADIUS
from ..patrol import cluster, robot_tours
from .annealing import DRAWS, Rules, Team, anneal
from .merit import demand_table
from .surrogate import DEPTHS, GRAZES, LEVELS, Sketch

MAX_READINGS = 50_000  # in one lap of the rough model
READINGS_PER_WORK = 30_000  # rough readings costed in the time of one re-solve
CHUNK_WORK = 10
TOUR_KICKS = 20
DIVISIONS, DIVIDED_TARGETS = 8, 1000  # the most for one start, and the most targets in them all
COMMON_LEVELS = (*range(GRAZES + 1), *(GRAZES + 2**k for k in range(8)))


class Drafter:
    """Anneals itineraries for the whole team. Each thread needs its own."""

    def __init__(self, everything: Beat, rng: np.random.Generator) -> None:
        self._beat, self._rng = everything, rng
        ground, scenario = everything.ground, everything.ground.scenario
        count, robot = len(scenario.targets), scenario.robot
        stops = everything.to_steps(ground.stops)
        standoffs = np.hypot(*(stops - everything.discs[:, :RADIUS]).T)
        from_home = np.zeros(count)
        if robot.home is not None:
            from_home = np.hypot(*(ground.stops - robot.home).T) / scenario.step_length
        from_home[~ground.reachable] = math.inf
        table = ground.table / scenario.step_length
        self._room = 6 * count + 30  # visits in one route
        self._sketch = Sketch(
            np.column_stack([stops, everything.discs[:, RADIUS], standoffs, from_home]),
            table,
            0.5 / everything.acceleration,
            np.empty((4, self._room)),
            np.empty((2, self._room), dtype=np.int64),
            np.empty(count + 1, dtype=np.int64),
            np.empty(MAX_READINGS, dtype=np.int64),
            np.empty(MAX_READINGS),
        )
        self._rules = Rules(
            everything.channels,
            demand_table(scenario, scenario.targets),
            nearest(stops, table),
            (robot.endurance or math.inf) / scenario.step_time,
            everything.worst,
        )
        noises = np.array([target.weight @ np.diag(target.Q) for target in scenario.targets])
        self._urgency = np.maximum(noises / noises.max(), 1e-6)
        dwells = np.array([scenario.dwell_steps(target) for target in scenario.targets])
        self._least_levels = np.where(dwells > 0, GRAZES + dwells, 0)
        self._efforts = everything.channels.efforts()
        self._work = everything.channels.workspace(MAX_READINGS)

    def start(self, laps: int) -> Team:
        """Short tours, flown `laps` times to the cycle, at the best common level.

        A team takes the best of several divisions.
        """
        ground, teams = self._beat.ground, []
        tries = 1 if ground.scenario.robot.count == 1 else DIVIDED_TARGETS // len(ground.stops)
        for _ in range(min(max(tries, 1), DIVISIONS)):
            owners, seed = self._division(), int(self._rng.integers(2**31))
            tours = robot_tours(ground, owners, TOUR_KICKS, seed)
            teams += [self._uniform(owners, tours, laps, level) for level in COMMON_LEVELS]
        return min(teams, key=lambda team: self._try(team, 0, 0.0))

    def anneal(
        self, start: Team, work: float, heat: float
    ) -> Generator[float, None, tuple[Team, float]]:
        """Anneal a copy of a team from temperature `heat`, yielding the work done now and then.

        Returns it with its merit on the rough model.
        """
        team, chunks = copy.deepcopy(start), max(3, round(work / CHUNK_WORK))
        for chunk in range(1, chunks + 1):
            yield CHUNK_WORK
            moves = math.ceil(CHUNK_WORK * READINGS_PER_WORK / self._effort(team))
            merit = self._try(team, moves, heat * 0.01 ** (chunk / chunks))
        return team, merit

    def path(self, route: Indices, graze: bool) -> Array:
        """A path, in metres, that keeps every limit on motion and makes a route's visits."""
        ground = self._beat.ground
        scenario = ground.scenario
        order, levels = np.divmod(route[1 : 1 + route[0]], LEVELS)
        hovers = np.maximum(levels - GRAZES, 0)
        if not graze or not scenario.site.is_open:
            return fly(ground, order, hovers)
        stops = ground.stops[order]
        inward = _unit(np.roll(stops, 1, 0) - stops) + _unit(np.roll(stops, -1, 0) - stops)
        depths = np.append(DEPTHS, 0.0)[np.minimum(levels, GRAZES)]
        offsets = depths * self._beat.discs[order, RADIUS] * scenario.step_length
        targets = [scenario.targets[i] for i in np.unique(order)]
        return stop_and_go(scenario, targets, stops + offsets[:, None] * _unit(inward), hovers)

    def _division(self) -> Indices:
        """k-means that, by a random amount, gives urgent targets more robots and their own."""
        stops, rng = self._beat.ground.stops, self._rng
        apart = np.log(self._urgency) * stops.std(axis=0).max() * rng.random() ** 2
        weights = self._urgency ** rng.uniform(0.3, 1.2)
        robots = self._beat.ground.scenario.robot.count
        return cluster(np.column_stack([stops, apart]), robots, rng, weights)[0]

    def _uniform(self, owners: Indices, tours: list[Indices], laps: int, level: int) -> Team:
        routes = np.zeros((len(tours), 1 + self._room), dtype=np.int64)
        for route, tour in zip(routes, tours, strict=True):
            visits = np.tile(tour * LEVELS + np.maximum(level, self._least_levels[tour]), laps)
            route[0], route[1 : 1 + len(visits)] = len(visits), visits
        return Team(routes, owners, np.zeros(len(owners) + len(tours)))

    def _try(self, team: Team, moves: int, temperature: float) -> float:
        """Try so many moves on a team, in place, and return its merit."""
        trial, members = copy.deepcopy(team), np.empty_like(team.owners)
        draws = self._rng.random((moves, DRAWS))
        return anneal(
            self._rules, self._sketch, self._work, team, trial, members, draws, temperature
        )

    def _effort(self, team: Team) -> float:
        """The time that one move takes, in that of one scalar reading."""
        visits = np.concatenate([route[1 : 1 + route[0]] for route in team.routes])
        order, levels = np.divmod(visits, LEVELS)
        readings = 3 + np.maximum(levels - GRAZES, 0) + 2 * self._beat.discs[order, RADIUS]
        each = self._efforts[order]
        return 20 + len(team.owners) / 5 + float(readings @ each) / len(team.routes)


def _unit(vectors: Array) -> Array:
    result: Array = vectors / (np.hypot(*vectors.T)[:, None] + 1e-12)
    return result
