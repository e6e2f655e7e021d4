"""The places from which the planner counts on sensing a target.

γ jumps at a shadow's edge and at some rims, and an optimiser would sit exactly there. So the
planner keeps a margin from each jump, which a real robot's tracking error does not cross.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import shapely

from ...model.falloff import LEAST_QUALITY, reach_at, rim_quality
from ...model.target import Target, sensor_of

MARGINS = (0.03, 0.01, 1e-4)  # shares of the radius; the first that leaves a place is used
_SHARP = {"join_style": "mitre", "mitre_limit": 1.5}


class View:
    """One target's sensor as the planner sees it, in metres.

    `lead` is how far past the rim the polygons must be true.
    """

    def __init__(self, target: Target, lead: float) -> None:
        self.sensor, self._lead = sensor_of(target), lead

    def reach(self, gamma: float, margin: float) -> float:
        """How near a reading must be to have this γ, and to keep the margin from a jump."""
        falloff = self.sensor.falloff
        return self.sensor.radius * min(reach_at(falloff, gamma), 1 - margin * rim_quality(falloff))

    def polygon(self, margin: float) -> Any:
        """Where nothing hides the target, less the margin."""
        inset = margin * self.sensor.radius
        return self._unhidden.buffer(-1.1 * inset, **_SHARP).simplify(0.1 * inset)

    def stopping_places(self, margin: float) -> Any:
        """Where a stop is sure to be a visit, with a little to spare."""
        reach = self.reach(1.01 * LEAST_QUALITY, margin) * (1 - 1e-5)
        disc = shapely.Point(self.sensor.position).buffer(reach, quad_segs=64)
        if not self.sensor.is_obstructed:
            return disc
        return disc & self.polygon(margin).buffer(-0.05 * margin * self.sensor.radius, **_SHARP)

    @cached_property
    def _unhidden(self) -> Any:
        return self.sensor.view((1 + 2 * MARGINS[0]) * self.sensor.radius + self._lead)
