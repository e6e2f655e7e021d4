"""A site's obstacles as an autopilot's fence, which holds only a few dozen corners."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from ...model.site import Site
from ...model.values import Array
from .autopilots.base import AutopilotModel
from .mission import Mission
from .positions import Positions, as_complex, as_xy

NEAR = 20.0  # metres beyond the route, within which a map's obstacles are fenced
JOINS = (0.0, 1.0, 3.0, 10.0)  # metres: half the widest gap to close, tried in turn
MOST_CORNERS = 2_000  # from which cutting them one at a time is too slow to try


class FencePolygon(NamedTuple):
    """Corners (k, 2) with the free side on their left, to stay inside or outside."""

    corners: Array
    is_inclusion: bool


class Fence(NamedTuple):
    """The polygons to upload, and whether they keep a vehicle out of a map's obstacles."""

    polygons: list[FencePolygon]
    covers_map: bool = False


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


def fitted_fence(mission: Mission) -> Fence:
    """The site's fence, with as few corners as the autopilot holds if that can be done.

    A map's obstacles are in it if those near the route can be made to fit too.
    """
    site, autopilot = mission.planned.scenario.site, mission.autopilot
    tracks = mission.track.positions, mission.lap_track.positions
    closed = [as_xy(np.append(track, track[0] + 1e-6)) for track in tracks]
    flown = shapely.MultiLineString(closed).simplify(0.01)
    for free in _free_spaces(site, flown, autopilot.fence_margin) if site.mapped else ():
        if shapely.get_num_coordinates(free) <= MOST_CORNERS:
            polygons = _cut_down(site_fence(Site(geofence=free)), flown, autopilot)
            if corner_count(polygons) <= autopilot.most_fence_corners(len(polygons)):
                return Fence(polygons, covers_map=True)
    return Fence(_cut_down(site_fence(site), flown, autopilot))


def _free_spaces(site: Site, flown: Any, margin: float) -> Iterator[Any]:
    """The free ground round the route, with ever wider gaps between its obstacles closed."""
    near = flown.convex_hull.simplify(1).buffer(NEAR, quad_segs=1, cap_style="square")
    free = near.intersection(site.geofence or near).difference(site.obstacles)
    lane = flown.buffer(1.1 * margin, quad_segs=2)
    for join in JOINS:
        wide = free.buffer(-join, join_style="mitre").buffer(join, join_style="mitre")
        kept = free.intersection(wide.union(lane)).simplify(1e-3) if join else free
        yield from (part for part in shapely.get_parts(kept) if part.covers(flown))


def _cut_down(
    fence: list[FencePolygon], flown: Any, autopilot: AutopilotModel
) -> list[FencePolygon]:
    """Corners go one at a time, until the rest fit or no more can go.

    Each gives up the smallest triangle of free space that the route keeps clear of. So the fence
    only ever forbids more than the site does.
    """
    most = autopilot.most_fence_corners(len(fence))
    if 3 * len(fence) > most:
        return fence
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
