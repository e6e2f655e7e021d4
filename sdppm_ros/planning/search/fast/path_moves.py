"""Random edits of a lap. Each gives a guess, which need not be flyable, and where it has seams."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable

import numpy as np

from ....model.errors import NoPlanError
from ....model.values import Array, Mask
from ...geometry.turns import Turns
from ...problem.robot_problem import Beat
from ...problem.schedule import RADIUS
from .cycle_optimizer import Lap

Edit = tuple[Array, list[int]]
Change = Callable[[Lap], Edit | None]
WHOLE = 120  # the further its unknowns are under this, the likelier a lap is freed whole
WIDEST = 60  # steps on each side of a seam, where blind steps are unknowns too


class Editor:
    """Proposes changes to the laps of one beat."""

    def __init__(self, beat: Beat, rng: random.Random) -> None:
        self._beat, self._rng = beat, rng

    def retime(self, lap: Lap) -> Edit | None:
        """A small change: steps added, dropped, moved to another place, or nudged."""
        return self._pick({self._add: 3, self._drop: 3, self._shift: 4, self._shake: 1})(lap)

    def reroute(self, lap: Lap) -> Edit | None:
        """A change to the order or the number of the visits."""
        usual = (self._reverse, self._relocate, self._revisit, self._shortcut)
        return self._pick({**dict.fromkeys(usual, 3), self._halve: 1})(lap)

    def detour(self, path: Array, target: int, step: int) -> Edit | None:
        """The path with a visit to a target put in after a step."""
        beat = self._beat
        stop = beat.to_steps(beat.ground.stops[beat.members[target]])
        stay = 1 + max(beat.ground.scenario.dwell_steps(beat.targets[target]), self._count(4) - 1)
        return self._spliced(np.tile(stop, (stay, 1)), _from(path, step + 1))

    def window(self, lap: Lap, edit: Edit, widen: float = 1.0) -> tuple[Array, Mask]:
        """The guess and its steps to free, turned so that those do not straddle its end."""
        guess, seams = edit
        free = np.zeros(len(guess), dtype=bool)
        spacing = len(guess) / len(lap.costs) * widen * 0.6 * 5 ** self._rng.random()
        density = 1.0 if self._beat.shaped else len(lap.steps) / len(guess)
        width = 3 + int(min(spacing, WIDEST / density) + min(1 / self._beat.acceleration, WIDEST))
        if 2 * width >= len(guess) or density * len(guess) < WHOLE * self._rng.random():
            return guess, ~free
        for seam in seams:
            start = (seam - width) % len(guess)
            free[start : start + 2 * width] = True
            free[: max(0, start + 2 * width - len(guess))] = True
        fixed = int(free.argmin())
        return _from(guess, fixed), np.concatenate((free[fixed:], free[:fixed]))

    def _pick(self, odds: dict[Change, int]) -> Change:
        return self._rng.choices(list(odds), list(odds.values()))[0]

    def _add(self, lap: Lap) -> Edit:
        path = _from(lap.path, self._site(lap))
        return np.concatenate((self._padding(path, self._count(len(path) / 20)), path)), [0]

    def _drop(self, lap: Lap) -> Edit | None:
        count = self._count(len(lap.path) / 20)
        if count >= len(lap.path):
            return None
        return _from(lap.path, self._site(lap))[count:], [0]

    def _shift(self, lap: Lap) -> Edit | None:
        period, taken, given = len(lap.path), self._site(lap), self._site(lap)
        if self._rng.random() < 0.4:
            given = taken + round(self._rng.gauss(0, 1.5 * period / len(lap.costs)))
        path, cut = _from(lap.path, given), (taken - given) % period
        if cut == 0:
            return None
        return np.concatenate((self._padding(path, 1), path[:cut], path[cut + 1 :])), [0, cut + 1]

    def _shake(self, lap: Lap) -> Edit:
        path = _from(lap.path, self._site(lap))
        if not self._beat.shaped:
            gaps = ((self._beat.discs[:, :RADIUS] - path[0]) ** 2).sum(axis=1)
            gaps /= self._beat.discs[:, RADIUS] ** 2
            centre = self._beat.discs[np.argmin(np.where(gaps < 1, np.inf, gaps)), :RADIUS]
            way = centre - path[0]
            path[: self._count(3)] += way * min(0.6, 1.5 / (math.hypot(*way) + 1e-9))
        return path, [0]

    def _reverse(self, lap: Lap) -> Edit | None:
        path = _from(lap.path, self._site(lap))
        cut = self._near(path, path[0], len(path) // len(lap.costs))
        return self._spliced(path[:cut][::-1], path[cut:])

    def _relocate(self, lap: Lap) -> Edit | None:
        stay, rest = self._split(lap, self._rng.choice((1, 1, 2, 3)))
        if len(rest) < 3 or not len(stay):
            return None
        cut = self._near(rest, stay[len(stay) // 2], 1)
        return self._spliced(stay[:: self._rng.choice((1, -1))], rest[cut:], rest[:cut])

    def _revisit(self, lap: Lap) -> Edit | None:
        target = self._rng.choices(range(len(lap.costs)), np.minimum(lap.costs, 1e300).tolist())[0]
        if not self._beat.ground.reachable[self._beat.members[target]]:
            return None
        steps = np.array([self._rng.randrange(len(lap.path)) for _ in range(3)])
        gaps = np.hypot(*(lap.path[steps] - self._beat.discs[target, :RADIUS]).T)
        return self.detour(lap.path, target, int(steps[np.argmin(gaps)]))

    def _shortcut(self, lap: Lap) -> Edit | None:
        return self._spliced(self._split(lap, 1)[1])

    def _halve(self, lap: Lap) -> Edit | None:
        """Close the lap where it comes back near to a step, in case it repeats itself."""
        path = _from(lap.path, self._site(lap))
        return self._spliced(path[: self._near(path, path[0], len(path) // 4)])

    def _split(self, lap: Lap, visits: int) -> tuple[Array, Array]:
        """A stretch of about so many visits, and the rest, without the blind steps between them."""
        target = self._rng.randrange(len(lap.costs))
        own = lap.steps[lap.starts[target] : lap.starts[target + 1]].tolist() or [0]
        period, first = len(lap.path), self._rng.choice(own)
        inside, length = set(own), 1
        while (first - 1) % period in inside and length < period:
            first, length = first - 1, length + 1
        while (first + length) % period in inside and length < period:
            length += 1
        length += int((visits - 1) * period / len(lap.costs))
        sensed = np.sort((lap.steps - first) % period)
        stay, rest = sensed[sensed < length], sensed[sensed >= length]
        path = _from(lap.path, first)
        stretch = path[: stay[-1] + 1] if len(stay) else path[:0]
        return stretch, path[rest[0] : rest[-1] + 1] if len(rest) else path[:0]

    def _spliced(self, *pieces: Array) -> Edit | None:
        """The pieces joined into a cycle, round obstacles, by legs that are a little hurried."""
        if not all(map(len, pieces)):
            return None
        beat, parts, seams = self._beat, [], []
        for piece, following in zip(pieces, (*pieces[1:], pieces[0]), strict=True):
            corners = np.array([piece[-1], following[0]])
            if len(beat.edges):
                try:
                    corners = beat.to_steps(beat.ground.router.route(*beat.to_metres(corners)))
                except NoPlanError:
                    return None
            parts.append(piece)
            seam, spare = sum(map(len, parts)), self._rng.uniform(-1, 0.5 + 2 / beat.acceleration)
            for a, b in itertools.pairwise(corners):
                count = max(1, round(math.dist(a, b) + spare / (len(corners) - 1)))
                parts.append(a + np.arange(1, count + 1)[:, None] / count * (b - a))
            parts[-1] = parts[-1][:-1]
            seams += [*range(seam, sum(map(len, parts)), 5), sum(map(len, parts))]
        guess = np.concatenate(parts)
        if beat.turn_rate < math.pi:
            turns, repeats = Turns.along(guess, 1.0), np.ones(len(guess), dtype=np.int64)
            repeats[(turns.moving + 1) % len(guess)] += turns.shortfall(beat.turn_rate)
            seams = np.append(0, np.cumsum(repeats))[seams].tolist()
            guess = np.repeat(guess, repeats, axis=0)
        return guess, seams

    def _site(self, lap: Lap) -> int:
        """A step, most often at or beside one of a random target's readings."""
        target = self._rng.randrange(len(lap.costs))
        first, last = lap.starts[target], lap.starts[target + 1]
        if first == last or self._rng.random() < (0.4 if self._beat.shaped else 0.1):
            return self._rng.randrange(len(lap.path))
        return int(lap.steps[self._rng.randrange(first, last)]) + self._rng.choice((-1, 0, 0, 1))

    def _near(self, path: Array, point: Array, margin: int) -> int:
        """A step near to a point, at least `margin` from the path's ends if there is one."""
        steps = [self._rng.randrange(len(path)) for _ in range(3 + len(path) // 10)][:200]
        steps = [step for step in steps if margin <= step <= len(path) - margin] or steps
        return steps[int(np.argmin(((path[steps] - point) ** 2).sum(axis=1)))]

    def _padding(self, path: Array, count: int) -> Array:
        """Steps to put before a path's first: standing on it, or spread along the way to it."""
        share = np.arange(count, 0, -1)[:, None] / (count + 1) * (self._rng.random() < 0.3)
        padding: Array = path[0] + share * (path[-1] - path[0])
        return padding

    def _count(self, most: float) -> int:
        """Usually 1, and sometimes up to `most`."""
        return max(1, round(max(2.0, most) ** (4 * self._rng.random() - 3)))


def _from(path: Array, step: int) -> Array:
    """A copy of a closed path that starts at `step`."""
    step %= len(path)
    return np.concatenate((path[step:], path[:step]))
