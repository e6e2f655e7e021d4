"""A schedule: the convex problem that a lower level solves, whichever solver it uses.

The units are those of `RobotProblem`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...model.falloff import LEAST_QUALITY
from ...model.values import Array, Indices, Mask

# A row of `cones` mixes three waypoints into v = Σ MIX[l] · path[cone_steps[l]], and asks that
#     |ROUND · v − CENTRE| ≤ BOUND − NORMAL · v.
# That is a speed, acceleration or disc limit where ROUND is 1, and a half-plane where it is 0.
MIX, BOUND, NORMAL, ROUND, CENTRE, CONE_COLUMNS = 0, 3, 4, 6, 7, 9

# The columns of a table of discs. A reading is planned within DISC_REACH, and one that must be a
# visit within DISC_VISIT_REACH. DISC_RIM is the γ that is lost at once past the reach. A fall-off
# that is a table has its DISC_KNOTS values from DISC_TABLE on.
DISC_X, DISC_Y, DISC_RADIUS, DISC_REACH, DISC_VISIT_REACH = range(5)
DISC_RIM, DISC_FALLOFF, DISC_KNOTS, DISC_TABLE = range(5, 9)

# In place of a least γ: the waypoint may go anywhere, or anywhere that has the target in view.
MAY_LEAVE, STAYS_IN_VIEW = -2.0, -1.0

MARGIN = 1e-7  # how far each limit is drawn in, so that a solver's rounding cannot break it
VISIT_GAMMA = LEAST_QUALITY + 10 * MARGIN  # the least γ of a reading that must count as a visit


class ViewEdges(NamedTuple):
    """The outlines of the places that have each target in view.

    Target i has `edges[starts[i]:starts[i + 1]]`; none if nothing hides it.
    """

    starts: Indices  # (n + 1,)
    edges: Array  # (e, 2, 2)


class Cones(NamedTuple):
    """Second-order cones on a path, each in three of its waypoints."""

    steps: Indices  # (c, 3)
    rows: Array  # (c, CONE_COLUMNS)

    @classmethod
    def blank(cls, count: int) -> Cones:
        """Room for so many cones."""
        return cls(np.empty((count, 3), dtype=np.int64), np.zeros((count, CONE_COLUMNS)))

    @classmethod
    def joined(cls, parts: Iterable[Cones]) -> Cones:
        """All the cones of these parts."""
        steps, rows = zip(*parts, strict=True)
        return cls(np.concatenate(steps), np.concatenate(rows))

    def first(self, count: int) -> Cones:
        """Only the first cones."""
        return Cones(self.steps[:count], self.rows[:count])

    def overshoots(self, path: Array) -> Array:
        """How far a path (τ, 2) lies outside each cone; negative inside it."""
        v = np.einsum("cl,clx->cx", self.rows[:, MIX:BOUND], path[self.steps])
        sizes = np.hypot(*(self.rows[:, [ROUND]] * v - self.rows[:, CENTRE:]).T)
        overshoots: Array = sizes - self.rows[:, BOUND] + (self.rows[:, NORMAL:ROUND] * v).sum(1)
        return overshoots


NO_CONES = Cones.blank(0)


class Schedule(NamedTuple):
    """Which steps read which targets, which waypoints may move, and the limits on them.

    Target i is read at `steps[starts[i]:starts[i + 1]]`, and at no other step. A `free` waypoint
    that is not an unknown is spread evenly between its neighbours after the solve. The waypoints
    that are not free stay at `guess`.
    """

    guess: Array  # (τ, 2)
    free: Mask  # (τ,)
    unknowns: Indices  # (τ,): each waypoint's number among the unknowns, or −1
    starts: Indices  # (n + 1,)
    steps: Indices  # (readings,)
    least_gammas: Array  # (readings,): the γ that each must keep, MAY_LEAVE or STAYS_IN_VIEW
    cone_steps: Indices = NO_CONES.steps
    cones: Array = NO_CONES.rows

    @classmethod
    def of_motion(cls, guess: Array) -> Schedule:
        """The schedule that reads no target, and in which every waypoint is an unknown."""
        steps = np.arange(len(guess))
        return cls(guess, steps >= 0, steps, steps[:1], steps[:0], np.empty(0))

    def filled(self, path: Array) -> Array:
        """A solver's waypoints, with the blind steps between them put in, in place."""
        blind = self.free & (self.unknowns < 0)
        if blind.any():
            known, wanted = np.flatnonzero(~blind), np.flatnonzero(blind)
            known = np.concatenate([known[-1:] - len(path), known, known[:1] + len(path)])
            points = path.view(complex)[:, 0]
            points[wanted] = np.interp(wanted, known, points[known % len(path)])
        return path

    def overshoot(self, path: Array) -> float:
        """The most by which a path breaks a limit; negative if it keeps them all."""
        return float(Cones(self.cone_steps, self.cones).overshoots(path).max(initial=-np.inf))


class Solution(NamedTuple):
    """A lower level's path, and the cost that it found for it with γ = 0 off the schedule."""

    path: Array
    value: float
