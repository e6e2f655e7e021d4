"""What every constraint gives to the lower level and to the search, and how it writes its cones."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar, Generic, TypeVar

from ...model.values import Array
from ..cost.blocks import PathReadings
from ..jit import inner
from ..problem.robot_problem import MotionProblem
from ..problem.schedule import BOUND, CENTRE, MIX, NO_CONES, NORMAL, ROUND, Cones, Schedule

Problem = TypeVar("Problem", bound=MotionProblem)


class Constraint(Generic[Problem]):
    """A limit on one robot's path, in the units of its problem.

    The lower level keeps a path inside the constraint's `cones`. Where those cannot enforce it,
    the search is steered by its `violation`. The exact check of a finished plan is apart from both,
    in `planning/checks.py`.
    """

    is_soft: ClassVar[bool] = False
    """Whether the search may leave out the cones for a while, and pay the penalty instead."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        """Whether the problem has this limit at all."""
        return True

    def cones(self, schedule: Schedule) -> Cones | None:
        """A convex set of paths that keep the limit; None if there is none near the guess."""
        return NO_CONES

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The relative amount by which a path (τ, 2) misses the limit, or 0."""
        return 0.0


def cones_of(constraints: Iterable[Constraint[Any]], schedule: Schedule) -> Cones | None:
    """The cones of all these constraints; None if one has none near the schedule's guess."""
    parts = [NO_CONES]
    for constraint in constraints:
        if (cones := constraint.cones(schedule)) is None:
            return None
        parts.append(cones)
    return Cones.joined(parts)


def applicable(
    kinds: Iterable[type[Constraint[Any]]], problem: MotionProblem
) -> list[Constraint[Any]]:
    """A constraint of each of these kinds that the problem has."""
    return [kind(problem) for kind in kinds if kind.applies(problem)]


@inner
def write_norm_bound(
    cones: Cones, c: int, steps: tuple[int, int, int], mix: tuple[float, float, float], bound: float
) -> int:
    """Make the zeroed row c say |Σ mix[l] · s(steps[l])| ≤ bound. Returns the next row."""
    for k in range(3):
        cones.steps[c, k], cones.rows[c, MIX + k] = steps[k], mix[k]
    cones.rows[c, BOUND], cones.rows[c, ROUND] = bound, 1.0
    return c + 1


@inner
def write_disc(cones: Cones, c: int, step: int, x: float, y: float, radius: float) -> int:
    """Make the zeroed row c say |s(step) − (x, y)| ≤ radius. Returns the next row."""
    cones.rows[c, CENTRE], cones.rows[c, CENTRE + 1] = x, y
    return write_norm_bound(cones, c, (step, step, step), (1.0, 0.0, 0.0), radius)


@inner
def write_half_plane(cones: Cones, c: int, step: int, nx: float, ny: float, bound: float) -> int:
    """Make the zeroed row c say (nx, ny) · s(step) ≤ bound. Returns the next row."""
    steps, rows = cones
    steps[c, 0] = steps[c, 1] = steps[c, 2] = step
    rows[c, MIX], rows[c, BOUND], rows[c, NORMAL], rows[c, NORMAL + 1] = 1.0, bound, nx, ny
    return c + 1
