"""The lawnmower: what a user would fly over a field without this planner."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ....estimation.field.cost import field_of
from ....estimation.periodic import evaluate
from ....model import values
from ....model.errors import InputError
from ....model.plan import Plan
from ....model.scenario import Scenario
from ....model.site import moved_shape
from ....model.values import Array
from ...geometry.sortie import from_entry
from .routes import Routes, halting_path
from .surrogate import FieldSurrogate

GAPS = ((0.5, 0.5, 0), (0.25, 0.5, 0), (0.25, 0.35, 0), (0.4, 0.4, 0.5), (0.3, 0.4, 0.9))
"""In spacings: from a lane's ends to the edge, from the outer lanes to it, and the room that the
inner lanes leave for the way back."""
FIRST_SPACING = 1.5  # in length scales


def lawnmower(scenario: Scenario) -> Plan:
    """Parallel lanes at full speed, along or across the area, with the best spacing.

    `endurance` is not heeded.
    """
    return best_lanes(scenario, Routes(scenario), FieldSurrogate(scenario))


def best_lanes(scenario: Scenario, routes: Routes, surrogate: FieldSurrogate) -> Plan:
    """As `lawnmower`, for a search that already has the scenario's routes and surrogate."""
    field = field_of(scenario)
    area = field.extent(scenario.site).intersection(routes.region)
    best = math.inf, routes.nearest(surrogate.cells.points[:1])
    for heading in _headings(area) if area.area else ():
        turned = moved_shape(area, (0, 0), -heading)
        width = turned.bounds[3] - turned.bounds[1]
        costs: dict[tuple[int, int], float] = {}
        count = 2 * max(1, round(width / (2 * FIRST_SPACING * field.length_scale)))
        choice = count, 0
        while untried := [near for near in _neighbours(*choice) if near not in costs]:
            for count, gap in untried:
                costs[count, gap] = math.inf
                with contextlib.suppress(InputError):  # too long a lap
                    corners = values.moved(_lanes(turned, count, *GAPS[gap]), (0, 0), heading)
                    path = halting_path(routes.motion, routes.through(corners))
                    costs[count, gap] = cost = surrogate.cost(path, scenario.step_time)
                    best = min(best, (cost, path), key=lambda found: found[0])
            choice = min((cost * (1 + 1e-4 * tried[0]), tried) for tried, cost in costs.items())[1]
    return evaluate(scenario, [from_entry(scenario.robot, 0, best[1])])


def _neighbours(count: int, gap: int) -> Iterator[tuple[int, int]]:
    stride = 2 * max(1, round(count / 10))
    changes = (0, -stride, stride, *((-1, 1) if count < 8 else ()))
    yield from ((count + change, gap) for change in changes if count + change > 0)
    yield from ((count, other) for other in range(len(GAPS) if count < 10 else 0))


def _headings(area: Any) -> list[float]:
    """The directions of the sides of the narrowest rectangle round the area."""
    hull = shapely.get_coordinates(area.convex_hull) @ [1, 1j]
    sides = np.angle(np.diff(hull))[:: len(hull) // 200 + 1]
    narrowest = sides[np.ptp((hull * np.exp(-1j * sides[:, None])).imag, axis=1).argmin()]
    return [narrowest, narrowest + math.pi / 2]


def _lanes(area: Any, count: int, end_gap: float, side_gap: float, room: float) -> Array:
    """The ends of lanes along x, in the order flown: each next is the nearest that is left."""
    left, bottom, right, top = area.bounds
    spacing, lanes = (top - bottom) / (count - 1 + 2 * side_gap), []
    for lane, y in enumerate(bottom + spacing * (np.arange(count) + side_gap)):
        line = shapely.LineString([(left, y), (right, y)])
        for piece in shapely.get_parts(area.intersection(line)):
            start, _, end, _ = piece.bounds
            if piece.length:
                gap = min(end_gap * spacing, piece.length / 4)
                start += min(room * spacing, piece.length / 3) * (0 < lane < count - 1)
                lanes.append([(start + gap, y), (end - gap, y)])
    waiting = np.array(lanes or [[area.point_on_surface().coords[0]] * 2])
    ends = [waiting[0, 0]]
    while len(waiting):
        gaps = np.linalg.norm(waiting - ends[-1], axis=2)
        lane, side = np.unravel_index(gaps.argmin(), gaps.shape)
        ends += [waiting[lane, side], waiting[lane, 1 - side]]
        waiting = np.delete(waiting, lane, axis=0)
    return np.array(ends[1:])
