"""Move operators on a cycle. Each gives a guess for the lower level, which need not be flyable."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....estimation.sensing import Sensing
from ....model.errors import NoPlanError
from ....model.values import Array, Mask
from ...constraints.visits import MAX_WAIT, MIN_DWELL, demand_table
from ...geometry.turns import halts
from ...problem.robot_problem import RobotProblem
from ...problem.schedule import DISC_RADIUS
from .cycle_optimizer import Cycle
from .settings import PathMoveSettings

Edit = tuple[Array, list[int]]  # a path (τ, 2), and the steps at which it was spliced


class PathMoves:
    """Proposes random changes to the cycles of one robot's problem."""

    def __init__(
        self, problem: RobotProblem, rng: random.Random, settings: PathMoveSettings
    ) -> None:
        self._problem, self._rng, self._settings = problem, rng, settings

    @cached_property
    def _demands(self) -> Array:
        return demand_table(self._problem.scenario, self._problem.targets)

    def retime(self, cycle: Cycle) -> Edit | None:
        """One of RETIMING_MOVES."""
        return self._rng.choices(RETIMING_MOVES, self._settings.retime_odds)[0](self, cycle)

    def reroute(self, cycle: Cycle) -> Edit | None:
        """One of REROUTING_MOVES."""
        return self._rng.choices(REROUTING_MOVES, self._settings.reroute_odds)[0](self, cycle)

    def repair(self, cycle: Cycle) -> Edit | None:
        """Lengthen a visit that is too short, or shorten or split a wait that is too long."""
        rng, period = self._rng, len(cycle.path)
        target = rng.randrange(len(cycle.costs))
        for _ in cycle.costs:
            target = (target + 1) % len(cycle.costs)
            own = slice(cycle.starts[target], cycle.starts[target + 1])
            demand = self._demands[target]
            if demand[MAX_WAIT] == math.inf and not demand[MIN_DWELL]:
                continue
            visits = Sensing(period, cycle.steps[own], cycle.gammas[own]).visits()
            firsts, lengths = visits.stays()
            if len(short := np.flatnonzero(lengths < demand[MIN_DWELL])):
                k = rng.choice(short.tolist())
                path = _rotated(cycle.path, firsts[k] + lengths[k] // 2)
                return np.vstack([path[[0] * int(demand[MIN_DWELL] - lengths[k])], path]), [0]
            if len(long := np.flatnonzero(visits.gaps > demand[MAX_WAIT])):
                k = rng.choice(long.tolist())
                return self._shorter_wait(cycle, target, visits.steps[k], visits.gaps[k])
        return self.drop_steps(cycle)

    def _shorter_wait(self, cycle: Cycle, target: int, start: int, wait: int) -> Edit | None:
        rng, most = self._rng, int(self._demands[target, MAX_WAIT])
        if rng.random() < self._settings.split_share:
            step = start + rng.randint(min(wait - most, most) // 2, most)
            return self.detour(cycle.path, target, step)
        count = min(self._count(wait - most), wait - 1)
        return _rotated(cycle.path, start + rng.randint(1, max(1, wait - count)))[count:], [0]

    def detour(self, path: Array, target: int, step: int) -> Edit | None:
        """The path with a visit to a target put in after a step."""
        problem = self._problem
        stop = problem.to_steps(problem.roadmap.stops[problem.members[target]])
        least = problem.scenario.dwell_steps(problem.targets[target])
        stay = max(1 + least, self._count(self._settings.longest_detour_stay))
        return self._spliced(np.tile(stop, (stay, 1)), _rotated(path, step + 1))

    def window(self, cycle: Cycle, edit: Edit, widening: float = 1.0) -> tuple[Array, Mask]:
        """The guess and its steps to free, turned so that those do not straddle its end."""
        (guess, splices), settings = edit, self._settings
        free = np.zeros(len(guess), dtype=bool)
        spacing = len(guess) / len(cycle.costs) * widening * settings.window
        spacing *= settings.window_spread ** self._rng.random()
        readings = max(len(cycle.steps), 1)  # an old lap may read nothing in a new scenario
        density = 1.0 if self._problem.has_path_constraints else readings / len(guess)
        braking = min(1 / self._problem.acceleration, settings.widest)
        width = settings.window_margin + int(min(spacing, settings.widest / density) + braking)
        is_wide = 2 * width >= len(guess)
        if is_wide or density * len(guess) < settings.whole_lap * self._rng.random():
            return guess, ~free
        for splice in splices:
            start = (splice - width) % len(guess)
            free[start : start + 2 * width] = True
            free[: max(0, start + 2 * width - len(guess))] = True
        fixed = int(free.argmin())
        return _rotated(guess, fixed), np.concatenate((free[fixed:], free[:fixed]))

    def add_steps(self, cycle: Cycle) -> Edit:
        """Spend longer at one place."""
        path = _rotated(cycle.path, self._random_step(cycle))
        count = self._count(len(path) * self._settings.most_retimed)
        return np.concatenate((self._padding(path, count), path)), [0]

    def drop_steps(self, cycle: Cycle) -> Edit | None:
        """Spend less time at one place."""
        count = self._count(len(cycle.path) * self._settings.most_retimed)
        if count >= len(cycle.path):
            return None
        return _rotated(cycle.path, self._random_step(cycle))[count:], [0]

    def shift_step(self, cycle: Cycle) -> Edit | None:
        """Take a step from one place, and spend it at another."""
        period, taken, given = len(cycle.path), self._random_step(cycle), self._random_step(cycle)
        if self._rng.random() < self._settings.near_shift_share:
            spread = self._settings.near_shift * period / len(cycle.costs)
            given = taken + round(self._rng.gauss(0, spread))
        path, cut = _rotated(cycle.path, given), (taken - given) % period
        if cut == 0:
            return None
        return np.concatenate((self._padding(path, 1), path[:cut], path[cut + 1 :])), [0, cut + 1]

    def nudge(self, cycle: Cycle) -> Edit:
        """Move a few waypoints towards the nearest disc that they miss."""
        path = _rotated(cycle.path, self._random_step(cycle))
        if not self._problem.has_path_constraints:
            gaps = ((self._problem.discs[:, :DISC_RADIUS] - path[0]) ** 2).sum(axis=1)
            gaps /= self._problem.discs[:, DISC_RADIUS] ** 2
            centre = self._problem.discs[np.argmin(np.where(gaps < 1, np.inf, gaps)), :DISC_RADIUS]
            way = centre - path[0]
            most_share, most_steps = self._settings.nudge
            share = min(most_share, most_steps / (math.hypot(*way) + 1e-9))
            path[: self._count(self._settings.most_nudged)] += way * share
        return path, [0]

    def reverse_segment(self, cycle: Cycle) -> Edit | None:
        """Fly a part of the cycle backwards, as 2-opt does."""
        path = _rotated(cycle.path, self._random_step(cycle))
        cut = self._near(path, path[0], len(path) // len(cycle.costs))
        return self._spliced(path[:cut][::-1], path[cut:])

    def relocate_visits(self, cycle: Cycle) -> Edit | None:
        """Move a few visits to another part of the cycle, as Or-opt does."""
        stay, rest = self._split(cycle, self._rng.choice(self._settings.relocated_visits))
        if len(rest) < 3 or not len(stay):
            return None
        cut = self._near(rest, stay[len(stay) // 2], 1)
        return self._spliced(stay[:: self._rng.choice((1, -1))], rest[cut:], rest[:cut])

    def add_visit(self, cycle: Cycle) -> Edit | None:
        """Visit one more time a target that is drawn by its cost."""
        odds = np.minimum(cycle.costs, 1e300).tolist()
        (target,) = self._rng.choices(range(len(odds)), odds)
        if not self._problem.roadmap.reachable[self._problem.members[target]]:
            return None
        tries = range(self._settings.revisit_tries)
        steps = np.array([self._rng.randrange(len(cycle.path)) for _ in tries])
        gaps = np.hypot(*(cycle.path[steps] - self._problem.discs[target, :DISC_RADIUS]).T)
        return self.detour(cycle.path, target, int(steps[np.argmin(gaps)]))

    def remove_visit(self, cycle: Cycle) -> Edit | None:
        """Leave out one visit."""
        return self._spliced(self._split(cycle, 1)[1])

    def halve(self, cycle: Cycle) -> Edit | None:
        """Close the lap where it comes back near to a step, in case it repeats itself."""
        path = _rotated(cycle.path, self._random_step(cycle))
        return self._spliced(path[: self._near(path, path[0], len(path) // 4)])

    def _split(self, cycle: Cycle, visits: int) -> tuple[Array, Array]:
        """A stretch of about so many visits, and the rest, without the blind steps between them."""
        target = self._rng.randrange(len(cycle.costs))
        own = cycle.steps[cycle.starts[target] : cycle.starts[target + 1]].tolist() or [0]
        period, first = len(cycle.path), self._rng.choice(own)
        inside, length = set(own), 1
        while (first - 1) % period in inside and length < period:
            first, length = first - 1, length + 1
        while (first + length) % period in inside and length < period:
            length += 1
        length += int((visits - 1) * period / len(cycle.costs))
        sensed = np.sort((cycle.steps - first) % period)
        stay, rest = sensed[sensed < length], sensed[sensed >= length]
        path = _rotated(cycle.path, first)
        stretch = path[: stay[-1] + 1] if len(stay) else path[:0]
        return stretch, path[rest[0] : rest[-1] + 1] if len(rest) else path[:0]

    def _spliced(self, *pieces: Array) -> Edit | None:
        """The pieces joined into a cycle, round obstacles, by legs that may be a step too short."""
        if not all(map(len, pieces)):
            return None
        problem, parts, splices = self._problem, [], []
        for piece, following in zip(pieces, (*pieces[1:], pieces[0]), strict=True):
            corners = np.array([piece[-1], following[0]])
            if len(problem.edges):
                try:
                    corners = problem.to_steps(
                        problem.roadmap.router.route(*problem.to_metres(corners))
                    )
                except NoPlanError:
                    return None
            parts.append(piece)
            splice, (least, most) = sum(map(len, parts)), self._settings.leg_slack
            spare = self._rng.uniform(least, most + 2 / problem.acceleration)
            for a, b in itertools.pairwise(corners):
                count = max(1, round(math.dist(a, b) + spare / (len(corners) - 1)))
                parts.append(a + np.arange(1, count + 1)[:, None] / count * (b - a))
            parts[-1] = parts[-1][:-1]
            end = sum(map(len, parts))
            splices += [*range(splice, end, self._settings.splice_spacing), end]
        guess = np.concatenate(parts)
        if problem.turn_rate < math.pi:
            repeats = halts(guess, 1.0, problem.turn_rate)
            splices = np.append(0, np.cumsum(repeats))[splices].tolist()
            guess = np.repeat(guess, repeats, axis=0)
        return guess, splices

    def _random_step(self, cycle: Cycle) -> int:
        """A step, most often at or beside one of a random target's readings."""
        target = self._rng.randrange(len(cycle.costs))
        first, last = cycle.starts[target : target + 2].tolist()
        anywhere = self._settings.random_step_share[self._problem.has_path_constraints]
        if first == last or self._rng.random() < anywhere:
            return self._rng.randrange(len(cycle.path))
        return int(cycle.steps[self._rng.randrange(first, last)]) + self._rng.choice((-1, 0, 0, 1))

    def _near(self, path: Array, point: Array, margin: int) -> int:
        """A step near to a point, at least `margin` from the path's ends if there is one."""
        least, most = self._settings.near_tries
        tries = least + len(path) // self._settings.steps_per_near_try
        steps = [self._rng.randrange(len(path)) for _ in range(tries)][:most]
        steps = [step for step in steps if margin <= step <= len(path) - margin] or steps
        return steps[int(np.argmin(((path[steps] - point) ** 2).sum(axis=1)))]

    def _padding(self, path: Array, count: int) -> Array:
        """Steps to put before a path's first: standing on it, or spread along the way to it."""
        if self._rng.random() >= self._settings.spread_share:
            return path[:1].repeat(count, axis=0)
        share = np.arange(count, 0, -1)[:, None] / (count + 1)
        padding: Array = path[0] + share * (path[-1] - path[0])
        return padding

    def _count(self, most: float) -> int:
        """Usually 1, and sometimes up to `most`."""
        skew = self._settings.count_skew
        return max(1, round(max(2.0, most) ** (skew * self._rng.random() - (skew - 1))))


Move = Callable[[PathMoves, Cycle], Edit | None]
RETIMING_MOVES: tuple[Move, ...] = (
    PathMoves.add_steps,
    PathMoves.drop_steps,
    PathMoves.shift_step,
    PathMoves.nudge,
)
REROUTING_MOVES: tuple[Move, ...] = (
    PathMoves.reverse_segment,
    PathMoves.relocate_visits,
    PathMoves.add_visit,
    PathMoves.remove_visit,
    PathMoves.halve,
)


def _rotated(path: Array, step: int) -> Array:
    """A copy of a closed path that starts at `step`."""
    step %= len(path)
    return np.concatenate((path[step:], path[:step]))
