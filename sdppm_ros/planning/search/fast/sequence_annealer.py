"""Visiting sequences for the whole team by simulated annealing, and first paths that fly them."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ....model.values import Array, Indices
from ...constraints.endurance import waits_table
from ...constraints.visits import MAX_WAIT, demand_table
from ...cost.blocks import PathReadings
from ...cost.whole_day import has_whole_day, steps_away
from ...geometry.sortie import by_home
from ...geometry.time_parametrisation import stop_and_go, timed_tour
from ...geometry.tour import nearest
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import DISC_RADIUS, DISC_REACH
from ..patrol import cluster, robot_tours
from .annealing import DRAWS, SequenceProblem, TeamSequences, anneal
from .settings import ANNEALING, WORK
from .surrogate import DEPTHS, FLY_BYS, LEVELS, VISIT_ROWS, Surrogate

COMMON_LEVELS = (*range(FLY_BYS + 1), *(FLY_BYS + 2**k for k in range(8)))


class SequenceAnnealer:
    """Anneals sequences for the whole team. Each thread needs its own."""

    def __init__(self, problem: RobotProblem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        roadmap, scenario = problem.roadmap, problem.roadmap.scenario
        count, robot = len(scenario.targets), scenario.robot
        stops = problem.to_steps(roadmap.stops)
        standoffs = np.hypot(*(stops - problem.discs[:, :DISC_RADIUS]).T)
        table = roadmap.table / scenario.step_length
        self._room = ANNEALING.visits_per_target * count + ANNEALING.spare_visits  # in a sequence
        self._surrogate = Surrogate(
            np.column_stack([stops, problem.discs[:, DISC_REACH], standoffs]),
            problem.discs,
            np.zeros(count, dtype=bool),
            table,
            0.5 / problem.acceleration,
            np.empty((VISIT_ROWS, self._room)),
            np.empty((2, self._room), dtype=np.int64),
            PathReadings.blank(count, ANNEALING.most_readings),
        )
        near = nearest(stops, table)
        self._sequence_problem = SequenceProblem(
            problem.blocks,
            demand_table(scenario, scenario.targets),
            near,
            roadmap.commutes / scenario.step_time,
            robot.usable_endurance / scenario.step_time,
            float(steps_away(scenario, 0.0)) if has_whole_day(scenario) else -1.0,
            waits_table(problem),
            problem.worst,
        )
        self._waits = self._sequence_problem.demands[:, MAX_WAIT]
        self._stated_waits = self._waits.copy()
        gaps = np.linalg.norm(stops[near] - problem.discs[:, None, :DISC_RADIUS], axis=2)
        self._wide = gaps.min(axis=1, initial=math.inf) < problem.discs[:, DISC_REACH]
        self._wide &= (np.diff(problem.views.starts) == 0) & (count <= ANNEALING.most_for_passing)
        noises = np.array([target.weight @ np.diag(target.Q) for target in scenario.targets])
        self._urgency = np.maximum(noises / noises.max(), 1e-6)
        dwells = np.array([scenario.dwell_steps(target) for target in scenario.targets])
        self._least_levels = np.where(dwells > 0, FLY_BYS + dwells, 0)
        self._efforts = problem.blocks.efforts()
        self._work = problem.blocks.workspace(ANNEALING.most_readings)

    @property
    def has_variants(self) -> bool:
        """Whether `vary_model` changes anything."""
        return bool(self._wide.any() or self._waits.min() < math.inf)

    def merit(self, team: TeamSequences) -> float:
        """A team's merit on the surrogate model."""
        return self._try(team, 0, 0.0)

    def vary_model(self, waits: float) -> None:
        """Scale the waits that the surrogate must keep, and choose whether it reads in passing."""
        self._waits[:] = np.maximum(1, np.floor(self._stated_waits * waits))
        is_passing = self._wide.any() and self._rng.random() < ANNEALING.passing_share
        self._surrogate.is_wide[:] = self._wide & (is_passing | (self._waits < math.inf))

    def start(self, laps: int) -> TeamSequences:
        """Short tours, flown `laps` times to the cycle, at the best common level.

        A team takes the best of several divisions.
        """
        roadmap, teams = self._problem.roadmap, []
        most = 1 if roadmap.scenario.robot.count == 1 else ANNEALING.most_divisions
        for _ in range(min(max(ANNEALING.divided_targets // len(roadmap.stops), 1), most)):
            owners, seed = self._division(), int(self._rng.integers(2**31))
            tours = robot_tours(roadmap, owners, ANNEALING.tour_kicks, seed)
            teams += [self._uniform(owners, tours, laps, level) for level in COMMON_LEVELS]
            for level in COMMON_LEVELS if self._waits.min() < math.inf else ():
                revisiting = [self._with_revisits(np.tile(tour, laps), level) for tour in tours]
                teams.append(self._uniform(owners, revisiting, 1, level))
        return min(teams, key=self.merit)

    def anneal(
        self, start: TeamSequences, work: float, temperature: float
    ) -> Generator[float, None, tuple[TeamSequences, float]]:
        """Anneal a copy of a team from a temperature, yielding the work done now and then.

        Returns it with its merit on the surrogate model.
        """
        team = start.copy()
        chunks = max(ANNEALING.least_chunks, round(work / ANNEALING.chunk_work))
        readings = ANNEALING.chunk_work * WORK.surrogate_readings
        for chunk in range(1, chunks + 1):
            yield ANNEALING.chunk_work
            moves = math.ceil(readings / self._effort(team))
            merit = self._try(team, moves, temperature * ANNEALING.cooling ** (chunk / chunks))
        return team, merit

    def path(self, sequence: Indices, fly_by: bool) -> Array:
        """A path, in metres, that keeps every limit on motion and makes a sequence's visits."""
        roadmap = self._problem.roadmap
        scenario = roadmap.scenario
        order, levels = np.divmod(sequence[1 : 1 + sequence[0]], LEVELS)
        hovers = np.maximum(levels - FLY_BYS, 0)
        if not fly_by or not scenario.site.is_open or len(self._problem.views.edges):
            return timed_tour(roadmap, order, hovers)
        stops = roadmap.stops[order]
        inward = _unit(np.roll(stops, 1, 0) - stops) + _unit(np.roll(stops, -1, 0) - stops)
        depths = np.append(DEPTHS, 0.0)[np.minimum(levels, FLY_BYS)]
        offsets = depths * self._problem.discs[order, DISC_REACH] * scenario.step_length
        targets = [scenario.targets[i] for i in np.unique(order)]
        return stop_and_go(scenario, targets, stops + offsets[:, None] * _unit(inward), hovers)

    def _division(self) -> Indices:
        """k-means that, by a random amount, gives urgent targets more robots and their own."""
        stops, rng = self._problem.roadmap.stops, self._rng
        apart = np.log(self._urgency) * stops.std(axis=0).max() * rng.random() ** 2
        weights = self._urgency ** rng.uniform(*ANNEALING.urgency_power)
        robot = self._problem.roadmap.scenario.robot
        groups = cluster(np.column_stack([stops, apart]), robot.count, rng, weights)[0]
        return by_home(robot, stops, groups)

    def _with_revisits(self, tour: Indices, level: int) -> Indices:
        """The tour, turning aside to any target whose `max_wait` would otherwise run out."""
        discs, table, waits = self._surrogate.discs, self._surrogate.table, self._waits
        urgent = np.unique(tour[waits[tour] < math.inf])
        insets = discs[:, DISC_RADIUS] * (DEPTHS[level] if level < FLY_BYS else 0.0)
        stays = np.maximum(np.maximum(level, self._least_levels) - FLY_BYS, 0)

        def steps(start: int, goals: Any) -> Any:
            straight = np.hypot(*(discs[goals, :DISC_RADIUS] - discs[start, :DISC_RADIUS]).T)
            ways = (table[start, goals] if len(table) else straight) + self._surrogate.braking
            return np.maximum(1.0, ways - insets[start] - insets[goals])

        first, *others = np.roll(tour, -int(np.argmin(waits[tour])))
        visits, waited = [first], np.zeros(len(urgent))
        for k, goal in enumerate(others):
            for _ in range(min(len(urgent), self._room - len(visits) - len(others) + k - 1)):
                spare = waits[urgent] - waited - steps(visits[-1], goal)
                spare -= (urgent != goal) * (stays[goal] + steps(goal, urgent))
                spare[(urgent == visits[-1]) | (urgent == goal)] = math.inf
                if spare.min() >= 0:
                    break
                turn = urgent[np.argmin(spare)]
                waited = (waited + steps(visits[-1], turn) + stays[turn]) * (urgent != turn)
                visits.append(turn)
            waited = (waited + steps(visits[-1], goal) + stays[goal]) * (urgent != goal)
            visits.append(goal)
        return np.array(visits)

    def _uniform(
        self, owners: Indices, tours: list[Indices], laps: int, level: int
    ) -> TeamSequences:
        sequences = np.zeros((len(tours), 1 + self._room), dtype=np.int64)
        for sequence, tour in zip(sequences, tours, strict=True):
            visits = np.tile(tour * LEVELS + np.maximum(level, self._least_levels[tour]), laps)
            sequence[0], sequence[1 : 1 + len(visits)] = len(visits), visits
        return TeamSequences(sequences, owners, np.zeros(len(owners) + len(tours)))

    def _try(self, team: TeamSequences, moves: int, temperature: float) -> float:
        """Try so many moves on a team, in place, and return its merit."""
        trial, members = team.copy(), np.empty_like(team.owners)
        draws = self._rng.random((moves, DRAWS))
        models = self._sequence_problem, self._surrogate, self._work
        return anneal(*models, team, trial, members, draws, temperature)

    def _effort(self, team: TeamSequences) -> float:
        """The time that one move takes, in that of one scalar reading."""
        visits = np.concatenate([sequence[1 : 1 + sequence[0]] for sequence in team.sequences])
        order, levels = np.divmod(visits, LEVELS)
        crossings = 2 * self._problem.discs[order, DISC_RADIUS]
        readings = WORK.visit_readings + np.maximum(levels - FLY_BYS, 0) + crossings
        robots, wide = len(team.sequences), self._efforts[self._surrogate.is_wide]
        passing = len(visits) / robots * (WORK.leg_readings + WORK.passing_readings * wide).sum()
        overhead = WORK.move_readings + len(team.owners) / WORK.targets_per_reading
        return overhead + float(readings @ self._efforts[order] + passing) / robots


def _unit(vectors: Array) -> Array:
    result: Array = vectors / (np.hypot(*vectors.T)[:, None] + 1e-12)
    return result
