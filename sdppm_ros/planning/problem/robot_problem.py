"""One robot's targets and limits, in the units that the lower level works in."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...model.falloff import FALLOFFS, rim_quality
from ...model.scenario import as_served
from ...model.site import edges_of
from ...model.values import Array, Indices
from ..cost.blocks import DecoupledBlocks
from ..geometry.roadmap import Roadmap, View
from .motion_problem import NO_EDGES, MotionProblem
from .schedule import DISC_FALLOFF, DISC_RADIUS, DISC_RIM, DISC_TABLE, VISIT_GAMMA
from .sensor_kernel import TABLE


class RobotProblem(MotionProblem):
    """The planning problem of robot `number`, which serves the scenario's targets `members`.

    By default it serves them all.

    Attributes:
        discs: (n, k), each target's centre, radius and fall-off; `schedule.py` names the columns.
        view_edges: (e, 2, 2), the outlines of the places that have each target in view. Target
            i has those from `view_starts[i]` to `view_starts[i + 1]`; none if nothing hides it.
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
        self.view_edges = self.to_steps(np.concatenate(outlines))
        self.view_starts = np.cumsum([0, *map(len, outlines)])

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
