"""All the constraints of one robot's problem, which turn a guess of a path into a schedule."""

from __future__ import annotations

from ...model.values import Array, Indices, Mask
from ..cost.blocks import PathReadings
from ..problem.extraction import find_readings, number_unknowns
from ..problem.robot_problem import RobotProblem
from ..problem.schedule import MAY_LEAVE, Schedule
from .constraint import applicable, cones_of
from .endurance import EnduranceConstraint
from .kinematics import KinematicConstraint, TurnRateConstraint
from .obstacles import InViewConstraint, ObstacleConstraint
from .visits import VisitConstraint

CONSTRAINTS = (
    KinematicConstraint,
    ObstacleConstraint,
    InViewConstraint,
    TurnRateConstraint,
    EnduranceConstraint,
)


class ConstraintSet:
    """The demands on visits, and those of CONSTRAINTS that apply to a problem."""

    def __init__(self, problem: RobotProblem) -> None:
        self.problem = problem
        self._visits = VisitConstraint(problem)
        self._all = [self._visits, *applicable(CONSTRAINTS, problem)]
        self._hard = [constraint for constraint in self._all if not constraint.is_soft]

    def extract_schedule(
        self, guess: Array, free: Mask, reach: float | None = None, hold: bool = True
    ) -> Schedule | None:
        """The schedule that reads every target wherever `guess` (τ, 2) is in its disc.

        With no `reach`, those waypoints must stay in their discs, which is the convex problem. With
        one, they may leave, and others so near may enter, which is the true cost near `guess`.
        Without `hold`, the soft constraints and the visits that serve a demand are let go.
        """
        readings = find_readings(self.problem, guess, free, reach or 0.0)
        least = self._visits.least_gammas(readings, 0.0 if reach is None else MAY_LEAVE, hold)
        return self.schedule(guess, free, readings.starts, readings.steps, least, hold)

    def schedule(
        self,
        guess: Array,
        free: Mask,
        starts: Indices,
        steps: Indices,
        least_gammas: Array,
        hold: bool = False,
    ) -> Schedule | None:
        """The schedule with these readings; None if a constraint has no cones near `guess`."""
        unknowns = number_unknowns(self.problem, free, steps)
        readings = guess, free, unknowns, starts, steps, least_gammas
        cones = cones_of(self._all if hold else self._hard, Schedule(*readings))
        return cones and Schedule(*readings, *cones)

    def violation(self, path: Array, readings: PathReadings) -> float:
        """The sum of the constraints' violations on a path (τ, 2)."""
        return sum([constraint.violation(path, readings) for constraint in self._all])
