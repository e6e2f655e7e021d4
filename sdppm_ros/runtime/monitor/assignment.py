"""What one robot is to fly, in its own frame. It never changes, so another thread may send it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.plan import Plan
from ...model.values import Array
from ..se2 import SE2


@dataclass(frozen=True)
class Assignment:
    """What one robot is to fly: path `number` of `plan`, or nothing if either is None.

    `revision` changes when the paths do, and not when only the plan's obstacles have.
    """

    plan: Plan | None
    number: int | None
    revision: int
    map_to_odom: SE2 | None
    frame_id: str

    def has_path_of(self, other: Assignment | None) -> bool:
        """Whether the robot's Path is the same in both."""
        if other is None:
            return False
        return (self.revision, self.map_to_odom) == (other.revision, other.map_to_odom)

    def local_plan(self) -> Plan | None:
        """The plan in the robot's own frame."""
        if self.plan is None or self.map_to_odom is None:
            return None
        return in_frame(self.plan, self.map_to_odom, self.frame_id)

    def own_path(self, plan: Plan | None) -> tuple[Array, float, float]:
        """The robot's waypoints (τ, 2) in `local_plan`, their step time and their altitude."""
        if plan is None or self.number is None:
            return np.zeros((0, 2)), 0.0, 0.0
        scenario = plan.scenario
        return plan.paths[self.number], scenario.step_time, scenario.robot.altitude_of(self.number)


def in_frame(plan: Plan, transform: SE2, frame_id: str) -> Plan:
    """The plan in another frame, which `transform` takes its points to."""
    moved = plan.moved(transform[:2], transform.yaw) if any(transform) else plan
    return replace(moved, scenario=replace(moved.scenario, frame_id=frame_id))


def same_paths(plan: Plan, other: Plan) -> bool:
    """Whether every robot would fly the same in both."""
    ours, theirs = plan.scenario, other.scenario
    return (
        (ours.step_time, ours.robot.altitude) == (theirs.step_time, theirs.robot.altitude)
        and len(plan.paths) == len(other.paths)
        and all(map(np.array_equal, plan.paths, other.paths))
    )
