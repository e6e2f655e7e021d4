"""A site's zones as an autopilot's fence, which holds only a few dozen corners."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from ...model.site import Site
from ...model.values import Array
from .mission import Mission
from .positions import Positions, as_complex, as_xy


class FencePolygon(NamedTuple):
    """Corners (k, 2) with the free side on their left, to stay inside or outside."""

    corners: Array
    is_inclusion: bool


def site_fence(site: Site) -> list[FencePolygon]:
    """The geofence, its holes, and the keep-out zones."""
    rings = [(orient(zone, -1).exterior, False) for zone in site.zones]
    if site.geofence:
        outer = orient(site.geofence)
        rings = [(outer.exterior, True), *((hole, False) for hole in outer.interiors), *rings]
    return [FencePolygon(shapely.get_coordinates(ring)[:-1], inside) for ring, inside in rings]


def corner_count(fence: list[FencePolygon]) -> int:
    """Of all its polygons together."""
    return sum(len(polygon.corners) for polygon in fence)


def fitted_fence(site: Site, mission: Mission) -> list[FencePolygon]:
    """The site's fence, with as few corners as the autopilot holds if that can be done.

    Corners go one at a time, each by giving up the smallest triangle of free space that the
    mission keeps clear of. So the fence only ever forbids more than the site does.
    """
    fence, autopilot = site_fence(site), mission.autopilot
    most = autopilot.most_fence_corners(len(fence))
    if 3 * len(fence) > most:
        return fence
    tracks = mission.track.positions, mission.lap_track.positions
    closed = [as_xy(np.append(track, track[0] + 1e-6)) for track in tracks]
    flown = shapely.MultiLineString(closed).simplify(0.01)
    rings = [as_complex(polygon.corners) for polygon in fence]
    gaps = [min(autopilot.fence_margin, flown.distance(_ring(ring)) - 1e-6) for ring in rings]
    cuts = [next(_cuts(ring, flown, gap), None) for ring, gap in zip(rings, gaps, strict=True)]
    while sum(map(len, rings)) > most and any(cuts):
        _, k, ring = min((cut[0], k, cut[1]) for k, cut in enumerate(cuts) if cut)
        rings[k] = ring
        cuts[k] = next(_cuts(rings[k], flown, gaps[k]), None)
    return [FencePolygon(as_xy(r), old.is_inclusion) for r, old in zip(rings, fence, strict=True)]


def _cuts(ring: Positions, flown: Any, gap: float) -> Iterator[tuple[float, Positions]]:
    """The areas given up, smallest first, and the rings of one corner fewer that are left.

    A corner that turns left is cut off. An edge between two that turn right gives way to the
    point where its neighbours meet.
    """
    if len(ring) <= 3:
        return
    before, after, beyond = np.roll(ring, 1), np.roll(ring, -1), np.roll(ring, -2)
    coming, edge, going = ring - before, after - ring, beyond - after
    turn, next_turn, both = _cross(coming, edge), _cross(edge, going), _cross(coming, going)
    can_meet = (turn < 0) & (next_turn < 0) & (both < 0)
    meetings = ring + coming * next_turn / np.where(can_meet, both, 1)
    areas = np.where(can_meet, abs(_cross(meetings - ring, edge)), np.inf)
    areas = np.where(turn >= 0, turn, areas) / 2
    for k in np.argsort(areas)[: np.isfinite(areas).sum()]:
        left = np.delete(ring, k)
        lost = [before[k], ring[k], after[k]]
        if can_meet[k]:
            lost[0] = left[k % len(left)] = meetings[k]
        if _ring(left).is_simple and flown.distance(shapely.Polygon(as_xy(lost))) >= gap:
            yield float(areas[k]), left


def _ring(corners: Positions) -> Any:
    return shapely.LinearRing(as_xy(corners))


def _cross(a: Positions, b: Positions) -> Array:
    return np.asarray((a.conj() * b).imag)
