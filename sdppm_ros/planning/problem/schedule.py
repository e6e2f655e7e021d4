"""A schedule: the convex problem that a lower level solves, whichever solver it uses.

Lengths are in steps of the longest allowed length, measured from the middle of the targets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.values import Array, Indices, Mask

# A row of `cones` mixes three waypoints into v = Σ MIX[l] · path[cone_steps[l]], and asks that
#     |ROUND · v − CENTRE| ≤ BOUND − NORMAL · v.
# That is a speed, acceleration or disc limit where ROUND is 1, and a half-plane where it is 0.
MIX, BOUND, NORMAL, ROUND, CENTRE, CONE_COLUMNS = 0, 3, 4, 6, 7, 9

X, Y, RADIUS = range(3)  # the columns of a table of discs

MARGIN = 1e-7  # how far each limit is drawn in, so that a solver's rounding cannot break it


class Schedule(NamedTuple):
    """Which steps sense which targets, which waypoints may move, and the limits on them.

    Target i is read at `steps[starts[i]:starts[i + 1]]`, and at no other step. `slots` numbers the
    waypoints that are unknowns, with −1 for the rest. Of those, the `free` ones are blind steps
    that are spread evenly between their neighbours afterwards, and the others stay at `guess`.
    """

    guess: Array
    free: Mask
    slots: Indices
    starts: Indices
    steps: Indices
    cone_steps: Indices
    cones: Array

    def limited(self, cone_steps: Indices, cones: Array) -> Schedule:
        """This schedule with more limits."""
        return self._replace(
            cone_steps=np.concatenate([self.cone_steps, cone_steps]),
            cones=np.concatenate([self.cones, cones]),
        )

    def filled(self, path: Array) -> Array:
        """A solver's waypoints, with the blind steps between them put in, in place."""
        blind = self.free & (self.slots < 0)
        if blind.any():
            known, wanted = np.flatnonzero(~blind), np.flatnonzero(blind)
            known = np.concatenate([known[-1:] - len(path), known, known[:1] + len(path)])
            points = path.view(complex)[:, 0]
            points[wanted] = np.interp(wanted, known, points[known % len(path)])
        return path

    def overshoot(self, path: Array) -> float:
        """The most by which a path breaks a limit; negative if it keeps them all."""
        v = np.einsum("cl,clx->cx", self.cones[:, MIX:BOUND], path[self.cone_steps])
        sizes = np.hypot(*(self.cones[:, [ROUND]] * v - self.cones[:, CENTRE:]).T)
        room = self.cones[:, BOUND] - (self.cones[:, NORMAL:ROUND] * v).sum(axis=1)
        return float((sizes - room).max(initial=-np.inf))


class Solution(NamedTuple):
    """A lower level's path, and the cost that it found for it with γ = 0 off the schedule."""

    path: Array
    value: float
