"""One robot's targets and limits, in the units that the lower level works in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from ...model.site import Site
from ...model.values import Array, Indices
from ..cost.blocks import DecoupledBlocks
from ..geometry.roadmap import Roadmap


class RobotProblem:
    """The planning problem of robot `number`, which serves the scenario's targets `members`.

    Time is counted in steps, and lengths in units of the longest step, so the speed limit is 1.
    The origin is the middle of all targets, so that large coordinates lose no digits.

    Attributes:
        discs: (n, 3), each target's centre and radius.
        acceleration: The bound on a path's second differences.
        turn_rate: Radians for each step.
        edges: (e, 2, 2), the start and end of each edge of an obstacle or the fence.
        has_path_constraints: Whether the waypoints at which nothing is read have limits of their
            own. If not, they lie evenly between the others, and are no unknowns.
    """

    def __init__(self, roadmap: Roadmap, members: Sequence[int] | Indices, number: int = 0) -> None:
        self.roadmap, self.scenario, self.number = roadmap, roadmap.scenario, number
        robot, length, seconds = (
            self.scenario.robot,
            self.scenario.step_length,
            self.scenario.step_time,
        )
        self.members = np.asarray(members, dtype=np.int64)
        self.targets = [self.scenario.targets[i] for i in self.members]
        self.worst = self.scenario.objective == "worst"
        self._middle, self._length = roadmap.stops.mean(axis=0), length
        centres = self.to_steps(np.array([target.position for target in self.targets]))
        self.discs = np.column_stack([centres, [target.radius / length for target in self.targets]])
        self.acceleration = (robot.max_acceleration or math.inf) * seconds**2 / length
        if self.acceleration >= 2:  # even a reversal at full speed needs no more
            self.acceleration = math.inf
        self.turn_rate = (robot.max_turn_rate or math.inf) * seconds
        self.edges = self.to_steps(_edges(self.scenario.site))
        self.clearance = roadmap.router.clearance / length
        self.has_path_constraints = (
            self.acceleration < math.inf or self.turn_rate < math.pi or len(self.edges) > 0
        )

    @cached_property
    def blocks(self) -> DecoupledBlocks:
        """The targets' models, packed for the kernels."""
        return DecoupledBlocks.of(self.targets)

    def to_steps(self, points: Array) -> Array:
        """Points (..., 2) of the scenario's frame in this problem's."""
        return np.ascontiguousarray((points - self._middle) / self._length)

    def to_metres(self, points: Array) -> Array:
        """Points (..., 2) of this problem's frame in the scenario's."""
        result: Array = points * self._length + self._middle
        return result


def _edges(site: Site) -> Array:
    polygons = [*shapely.get_parts(site.obstacles), site.geofence]
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    edges = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings]
    return np.concatenate([np.empty((0, 2, 2)), *edges])
