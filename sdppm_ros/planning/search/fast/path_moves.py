"""Move operators on a cycle. Each gives a guess for the lower level, which need not be flyable."""

from __future__ import annotations

import itertools
import math
import random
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
from .settings import MOVES

Edit = tuple[Array, list[int]]  # a path (τ, 2), and the steps at which it was spliced


class PathMoves:
    """Proposes random changes to the cycles of one robot's problem."""

    def __init__(self, problem: RobotProblem, rng: random.Random) -> None:
        self._problem, self._rng = problem, rng

    @cached_property
    def _demands(self) -> Array:
        return demand_table(self._problem.scenario, self._problem.targets)

    def retime(self, cycle: Cycle) -> Edit | None:
        """One of the moves that change a cycle's timing."""
        moves = self.add_steps, self.drop_steps, self.shift_step, self.nudge
        return self._rng.choices(moves, MOVES.retime_odds)[0](cycle)

    def reroute(self, cycle: Cycle) -> Edit | None:
        """One of the moves that change its route."""
        moves = self.reverse_segment, self.relocate, self.add_visit, self.remove_visit, self.halve
        return self._rng.choices(moves, MOVES.reroute_odds)[0](cycle)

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
        if rng.random() < MOVES.split_share:
            step = start + rng.randint(min(wait - most, most) // 2, most)
            return self.detour(cycle.path, target, step)
        count = min(self._count(wait - most), wait - 1)
        return _rotated(cycle.path, start + rng.randint(1, max(1, wait - count)))[count:], [0]

    def detour(self, path: Array, target: int, step: int) -> Edit | None:
        """The path with a visit to a target put in after a step."""
        problem = self._problem
        stop = problem.to_steps(problem.roadmap.stops[problem.members[target]])
        least = problem.scenario.dwell_steps(problem.targets[target])
        stay = max(1 + least, self._count(MOVES.longest_detour_stay))
        return self._spliced(np.tile(stop, (stay, 1)), _rotated(path, step + 1))

    def window(self, cycle: Cycle, edit: Edit, widening: float = 1.0) -> tuple[Array, Mask]:
        """The guess and its steps to free, turned so that those do not straddle its end."""
        guess, splices = edit
        free = np.zeros(len(guess), dtype=bool)
        spacing = len(guess) / len(cycle.costs) * widening * MOVES.window
        spacing *= MOVES.window_spread ** self._rng.random()
        readings = max(len(cycle.steps), 1)  # an old lap may read nothing in a new scenario
        density = 1.0 if self._problem.has_path_constraints else readings / len(guess)
        braking = min(1 / self._problem.acceleration, MOVES.widest)
        width = MOVES.window_margin + int(min(spacing, MOVES.widest / density) + braking)
        is_wide = 2 * width >= len(guess)
        if is_wide or density * len(guess) < MOVES.whole_lap * self._rng.random():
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
        count = self._count(len(path) * MOVES.most_retimed)
        return np.concatenate((self._padding(path, count), path)), [0]

    def drop_steps(self, cycle: Cycle) -> Edit | None:
        """Spend less time at one place."""
        count = self._count(len(cycle.path) * MOVES.most_retimed)
        if count >= len(cycle.path):
            return None
        return _rotated(cycle.path, self._random_step(cycle))[count:], [0]

    def shift_step(self, cycle: Cycle) -> Edit | None:
        """Take a step from one place, and spend it at another."""
        period, taken, given = len(cycle.path), self._random_step(cycle), self._random_step(cycle)
        if self._rng.random() < MOVES.near_shift_share:
            spread = MOVES.near_shift * period / len(cycle.costs)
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
            most_share, most_steps = MOVES.nudge
            share = min(most_share, most_steps / (math.hypot(*way) + 1e-9))
            path[: self._count(MOVES.most_nudged)] += way * share
        return path, [0]

    def reverse_segment(self, cycle: Cycle) -> Edit | None:
        """Fly a part of the cycle backwards, as 2-opt does."""
        path = _rotated(cycle.path, self._random_step(cycle))
        cut = self._near(path, path[0], len(path) // len(cycle.costs))
        return self._spliced(path[:cut][::-1], path[cut:])

    def relocate(self, cycle: Cycle) -> Edit | None:
        """Move a few visits to another part of the cycle, as Or-opt does."""
        stay, rest = self._split(cycle, self._rng.choice(MOVES.relocated_visits))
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
        tries = range(MOVES.revisit_tries)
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
                    corners = problem.to_steps(problem.router.route(*problem.to_metres(corners)))
                except NoPlanError:
                    return None
            parts.append(piece)
            splice, (least, most) = sum(map(len, parts)), MOVES.leg_slack
            spare = self._rng.uniform(least, most + 2 / problem.acceleration)
            for a, b in itertools.pairwise(corners):
                count = max(1, round(math.dist(a, b) + spare / (len(corners) - 1)))
                parts.append(a + np.arange(1, count + 1)[:, None] / count * (b - a))
            parts[-1] = parts[-1][:-1]
            end = sum(map(len, parts))
            splices += [*range(splice, end, MOVES.splice_spacing), end]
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
        anywhere = MOVES.random_step_share[self._problem.has_path_constraints]
        if first == last or self._rng.random() < anywhere:
            return self._rng.randrange(len(cycle.path))
        return int(cycle.steps[self._rng.randrange(first, last)]) + self._rng.choice((-1, 0, 0, 1))

    def _near(self, path: Array, point: Array, margin: int) -> int:
        """A step near to a point, at least `margin` from the path's ends if there is one."""
        least, most = MOVES.near_tries
        tries = least + len(path) // MOVES.steps_per_near_try
        steps = [self._rng.randrange(len(path)) for _ in range(tries)][:most]
        steps = [step for step in steps if margin <= step <= len(path) - margin] or steps
        return steps[int(np.argmin(((path[steps] - point) ** 2).sum(axis=1)))]

    def _padding(self, path: Array, count: int) -> Array:
        """Steps to put before a path's first: standing on it, or spread along the way to it."""
        if self._rng.random() >= MOVES.spread_share:
            return path[:1].repeat(count, axis=0)
        share = np.arange(count, 0, -1)[:, None] / (count + 1)
        padding: Array = path[0] + share * (path[-1] - path[0])
        return padding

    def _count(self, most: float) -> int:
        """Usually 1, and sometimes up to `most`."""
        skew = MOVES.count_skew
        return max(1, round(max(2.0, most) ** (skew * self._rng.random() - (skew - 1))))


def _rotated(path: Array, step: int) -> Array:
    """A copy of a closed path that starts at `step`."""
    step %= len(path)
    return np.concatenate((path[step:], path[:step]))
