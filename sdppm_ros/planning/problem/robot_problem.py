"""One robot's targets and limits, in the units that the lower level works in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ...model.falloff import FALLOFFS, rim_quality
from ...model.scenario import as_served
from ...model.values import Array, Indices
from ..cost.blocks import DecoupledBlocks
from ..geometry.roadmap import Roadmap
from ..geometry.views import View
from .schedule import DISC_FALLOFF, DISC_RADIUS, DISC_RIM, DISC_TABLE, VISIT_GAMMA
from .sensor_kernel import TABLE

_NO_EDGES = np.empty((0, 2, 2))


class RobotProblem:
    """The planning problem of robot `number`, which serves the scenario's targets `members`.

    Time is counted in steps, and lengths in units of the longest step, so the speed limit is 1.
    The origin is the middle of all targets, so that large coordinates lose no digits.

    Attributes:
        discs: (n, k), each target's centre, radius and fall-off; `schedule.py` names the columns.
        view_edges: (e, 2, 2), the outlines of the places that have each target in view. Target
            i has those from `view_starts[i]` to `view_starts[i + 1]`; none if nothing hides it.
        acceleration: The bound on a path's second differences.
        turn_rate: Radians for each step.
        edges: (e, 2, 2), the start and end of each edge of an obstacle or the fence.
        has_jumps: Whether some γ falls to 0 at once, at a rim or at the edge of a view.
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
        sensed = as_served(self.scenario, [number] * len(self.scenario.targets)).targets
        self.targets = [sensed[i] for i in self.members]
        self.worst = self.scenario.objective == "worst"
        self._middle, self._length = roadmap.stops.mean(axis=0), length
        views = [(roadmap.view(sensed[i]), roadmap.margins[i]) for i in self.members]
        self.discs = self._disc_table(views)
        outlines = [_outline(view, margin) for view, margin in views]
        self.view_edges = self.to_steps(np.concatenate(outlines))
        self.view_starts = np.cumsum([0, *map(len, outlines)])
        self.has_jumps = len(self.view_edges) > 0 or bool(self.discs[:, DISC_RIM].any())
        self.acceleration = (robot.max_acceleration or math.inf) * seconds**2 / length
        if self.acceleration >= 2:  # even a reversal at full speed needs no more
            self.acceleration = math.inf
        site = self.scenario.site
        self.turn_rate = (robot.max_turn_rate or math.inf) * seconds
        self.edges = self.to_steps(_edges([site.obstacles, site.geofence]))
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
        return _NO_EDGES
    edges = _edges([view.polygon(margin)])
    return edges if len(edges) else np.tile(view.sensor.position, (1, 2, 1))  # encloses nothing


def _edges(shapes: list[Any]) -> Array:
    polygons = shapely.get_parts(shapes)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    edges = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings]
    return np.concatenate([_NO_EDGES, *edges])
