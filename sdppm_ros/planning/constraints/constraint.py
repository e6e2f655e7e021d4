"""What every constraint gives to the lower level and to the search."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from ...model.values import Array
from ..problem.motion_problem import MotionProblem
from ..problem.schedule import NO_CONES, Cones, Schedule

if TYPE_CHECKING:  # these load numba, which the rule on endurance must do without
    from ..problem.extraction import PathReadings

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
