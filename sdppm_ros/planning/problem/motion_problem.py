"""One robot's limits on motion, in the units that the lower level works in."""

from __future__ import annotations

import math

import numpy as np

from ...model.scenario import Scenario
from ...model.site import edges_of
from ...model.values import Array
from ..geometry.routing import Router

NO_EDGES = np.empty((0, 2, 2))


class MotionProblem:
    """What limits the path of robot `number`, whatever it senses.

    Time is counted in steps, and lengths in units of the longest step, so the speed limit is 1.
    The origin is at `middle`, so that large coordinates lose no digits.

    Attributes:
        acceleration: The bound on a path's second differences.
        turn_rate: Radians for each step.
        edges: (e, 2, 2), the start and end of each edge of an obstacle or the fence.
        has_path_constraints: Whether the waypoints at which nothing is read have limits of their
            own. If not, they lie evenly between the others, and are no unknowns.
    """

    def __init__(self, scenario: Scenario, router: Router, middle: Array, number: int = 0) -> None:
        self.scenario, self.router, self.number = scenario, router, number
        robot, length, seconds = scenario.robot, scenario.step_length, scenario.step_time
        self._middle, self._length = middle, length
        self.acceleration = (robot.max_acceleration or math.inf) * seconds**2 / length
        if self.acceleration >= 2:  # even a reversal at full speed needs no more
            self.acceleration = math.inf
        self.turn_rate = (robot.max_turn_rate or math.inf) * seconds
        self.edges = self.to_steps(edges_of([scenario.site.obstacles, scenario.site.geofence]))
        self.clearance = router.clearance / length
        self.has_path_constraints = (
            self.acceleration < math.inf or self.turn_rate < math.pi or len(self.edges) > 0
        )

    def to_steps(self, points: Array) -> Array:
        """Points (..., 2) of the scenario's frame in this problem's."""
        return np.ascontiguousarray((points - self._middle) / self._length)

    def to_metres(self, points: Array) -> Array:
        """Points (..., 2) of this problem's frame in the scenario's."""
        result: Array = points * self._length + self._middle
        return result
