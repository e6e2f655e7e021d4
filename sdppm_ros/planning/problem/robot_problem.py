"""One robot's limits on motion, and its targets, in the units that the lower level works in."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...model.falloff import FALLOFFS, rim_quality
from ...model.scenario import Scenario, as_served
from ...model.site import edges_of
from ...model.values import Array, Indices
from ..cost.blocks import DecoupledBlocks
from ..geometry.roadmap import Roadmap, View
from ..geometry.routing import Router
from .schedule import DISC_FALLOFF, DISC_RADIUS, DISC_RIM, DISC_TABLE, VISIT_GAMMA, ViewEdges
from .sensor_kernel import TABLE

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


class RobotProblem(MotionProblem):
    """The planning problem of robot `number`, which serves the scenario's targets `members`.

    By default it serves them all.

    Attributes:
        discs: (n, k), each target's centre, radius and fall-off; `schedule.py` names the columns.
        views: From where each target is not hidden.
    """

    def __init__(self, roadmap: Roadmap, members: Indices | None = None, number: int = 0) -> None:
        super().__init__(roadmap.scenario, roadmap.router, roadmap.stops.mean(axis=0), number)
        self.roadmap = roadmap
        self.members = np.arange(len(roadmap.stops)) if members is None else members
        sensed = as_served(self.scenario, [number] * len(self.scenario.targets)).targets
        self.targets = [sensed[i] for i in self.members]
        self.worst = self.scenario.objective == "worst"
        views = [(roadmap.view(sensed[i]), roadmap.margins[i]) for i in self.members]
        self.discs = self._disc_table(views)
        outlines = [_outline(view, margin) for view, margin in views]
        edges = self.to_steps(np.concatenate(outlines))
        self.views = ViewEdges(np.cumsum([0, *map(len, outlines)]), edges)

    @cached_property
    def blocks(self) -> DecoupledBlocks:
        """The targets' models, packed for the kernels."""
        return DecoupledBlocks.of(self.targets)

    def _disc_table(self, views: list[tuple[View, float]]) -> Array:
        falloffs = [view.sensor.falloff for view, _ in views]
        longest = max(0 if isinstance(falloff, str) else len(falloff) for falloff in falloffs)
        discs = np.zeros((len(views), DISC_TABLE + longest))
        discs[:, :DISC_RADIUS] = self.to_steps(np.array([t.position for t in self.targets]))
        for disc, (view, margin), falloff in zip(discs, views, falloffs, strict=True):
            reaches = view.sensor.radius, view.reach(0.0, margin), view.reach(VISIT_GAMMA, margin)
            disc[DISC_RADIUS:DISC_RIM], disc[DISC_RIM] = reaches, rim_quality(falloff)
            if isinstance(falloff, str):
                disc[DISC_FALLOFF] = FALLOFFS.index(falloff)
            else:
                disc[DISC_FALLOFF:DISC_TABLE] = TABLE, len(falloff)
                disc[DISC_TABLE : DISC_TABLE + len(falloff)] = falloff
        discs[:, DISC_RADIUS:DISC_RIM] /= self._length
        return discs


def _outline(view: View, margin: float) -> Array:
    if not view.sensor.is_obstructed:
        return NO_EDGES
    edges = edges_of([view.polygon(margin)])
    return edges if len(edges) else np.tile(view.sensor.position, (1, 2, 1))  # encloses nothing
