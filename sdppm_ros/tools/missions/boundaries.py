"""What a mission must keep away from, and how to move waypoints so that its track does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from ...model.site import Site, edges_of
from ...model.values import Array, Indices
from ...planning.geometry.routing import LEAST_CLEARANCE
from .autopilots.base import AutopilotModel, Prediction, Waypoint
from .positions import Positions, as_complex, as_xy, nearest_shares

PUSHES = 6  # the most rounds of moving waypoints
SIMPLIFIED = 0.01  # metres by which a track is simplified, and which are then allowed for
OVERSHOOT = 0.05  # metres added to a push, so that the rounds end
# Penalties, in the unit of log(cost), for a track that uses up all of the distance named:
PREFERRED_WEIGHT, REQUIRED_WEIGHT = 1.0, 100.0


class Edges(NamedTuple):
    """Segments (e, 2, 2), free on their left, and the metres (e,) to keep from each."""

    ends: Array
    required: Array
    preferred: Array

    @classmethod
    def of(cls, ends: Array, required: float, preferred: float) -> Edges:
        """Segments that all ask for the same distances."""
        return cls(ends, np.full(len(ends), required), np.full(len(ends), preferred))

    @classmethod
    def around(cls, shape: Any, required: float, preferred: float) -> Edges:
        """The segments of a line, or a point as one."""
        tolerance = 4 * SIMPLIFIED
        corners = shapely.get_coordinates(shape.simplify(tolerance, preserve_topology=False))
        line = np.vstack([corners, corners[-1] + 1e-9])
        ends = np.stack([line[:-1], line[1:]], axis=1)
        return cls.of(ends, required + tolerance, preferred + tolerance)


class Intrusions(NamedTuple):
    """The places at which a track is nearer to an edge than is preferred, each (m,)."""

    legs: Indices  # the waypoint that was last left
    places: Positions
    normals: Positions  # the unit direction away from the edge
    distances: Array
    edges: Indices


class Route(NamedTuple):
    """Waypoints, the track that they give, and the penalty for its intrusions."""

    waypoints: list[Waypoint]
    track: Prediction
    penalty: float


class Boundaries:
    """A site's edges, and any `others`, such as the tracks of team-mates.

    The scenario's `clearance` is required. The autopilot may need more, and that is preferred.
    """

    def __init__(
        self, site: Site, clearance: float, autopilot: AutopilotModel, others: Sequence[Edges] = ()
    ) -> None:
        fence = [orient(zone, -1) for zone in (*site.zones, *site.mapped)]
        fence += [orient(site.geofence)] if site.geofence else []
        clearance = max(clearance, LEAST_CLEARANCE)
        parts = [
            Edges.of(edges_of(fence), clearance, max(clearance, autopilot.fence_margin)),
            *others,
        ]
        self.site = site
        self.edges = Edges(*map(np.concatenate, zip(*parts, strict=True)))
        ends, reach = self.edges.ends, self.edges.preferred[:, None]
        self._lines = shapely.linestrings(ends) if len(ends) else np.empty(0, dtype=object)
        boxes = np.hstack([ends.min(axis=1) - reach, ends.max(axis=1) + reach])
        self._tree = shapely.STRtree(shapely.box(*boxes.T))

    def intrusions(self, track: Prediction) -> Intrusions:
        """Every pair of a piece of the track and an edge that are too near each other."""
        timed = np.column_stack([as_xy(track.positions), track.times])  # simplifying keeps a z
        line = shapely.linestrings(np.vstack([timed, timed[-1] + 1e-6]))
        corners = shapely.get_coordinates(
            line.simplify(SIMPLIFIED, preserve_topology=False), include_z=True
        )
        pieces = shapely.linestrings(np.stack([corners[:-1, :2], corners[1:, :2] + 1e-9], axis=1))
        piece, edge = self._tree.query(pieces, predicate="intersects")
        links = shapely.shortest_line(pieces[piece], self._lines[edge])
        places, nearest = as_complex(shapely.get_coordinates(links)).reshape(-1, 2).T
        distances, preferred = abs(places - nearest), self.edges.preferred[edge]
        starts, ends = as_complex(self.edges.ends[edge]).T
        away = np.where(distances > 1e-9, places - nearest, 1j * (ends - starts))
        normals = np.exp(1j * np.angle(away))
        middles = (corners[piece, 2] + corners[piece + 1, 2]) / 2
        legs = np.searchsorted(track.departures[1:-1], middles, side="right")
        distances = np.maximum(0, distances - SIMPLIFIED)
        near = distances < preferred - 1e-6
        return Intrusions(legs[near], places[near], normals[near], distances[near], edge[near])

    def keep_clear(
        self,
        waypoints: list[Waypoint],
        predict: Callable[[Sequence[Waypoint]], Prediction],
        free: slice = slice(None),
        barely: bool = False,
    ) -> Route:
        """The route that intrudes least, from moving the `free` waypoints a few times.

        With `barely`, they move only for the distances that are required.
        """
        if not len(self.edges.ends):
            return Route(waypoints, predict(waypoints), 0.0)
        routes: list[Route] = []
        for _ in range(PUSHES):
            track = predict(waypoints)
            found = self.intrusions(track)
            penalty = self._penalty(found) + REQUIRED_WEIGHT * self._is_inside(track.positions[0])
            routes.append(Route(waypoints, track, penalty))
            wanted = (self.edges.required if barely else self.edges.preferred)[found.edges]
            depths = wanted - found.distances
            if (depths <= 1e-6).all() or (len(routes) > 2 and penalty > 0.9 * routes[-3].penalty):
                break
            pushes = found.normals * (depths + OVERSHOOT) * (depths > 1e-6)
            moves = _moves(np.array([w.position for w in waypoints]), found, pushes)
            both = zip(waypoints[free], moves[free].tolist(), strict=True)
            waypoints = list(waypoints)
            waypoints[free] = [Waypoint(w.position + move, w.hold) for w, move in both]
        return min(routes, key=lambda route: route.penalty)

    def _penalty(self, found: Intrusions) -> float:
        """The sum over the legs of each one's worst intrusion."""
        required = self.edges.required[found.edges]
        each = PREFERRED_WEIGHT * (1 - found.distances / self.edges.preferred[found.edges])
        each += REQUIRED_WEIGHT * np.maximum(0, 1 - found.distances / required)
        worst = np.zeros(found.legs.max(initial=0) + 1)
        np.maximum.at(worst, found.legs, each)
        return float(worst.sum())

    def _is_inside(self, place: complex) -> bool:
        """Whether a place is in an obstacle, which a track that crosses no edge would not show."""
        site, x, y = self.site, place.real, place.imag
        is_fenced_out = site.geofence and not shapely.intersects_xy(site.geofence, x, y)
        return bool(is_fenced_out or shapely.intersects_xy(site.obstacles, x, y))


def _moves(corners: Positions, found: Intrusions, pushes: Positions) -> Positions:
    """For each corner (n,), the largest move that an intrusion on either of its legs asks for.

    A place at the share u of its leg moves by p if the ends move by p (1 − u, u) / ((1 − u)² + u²).
    """
    after = (found.legs + 1) % len(corners)
    legs = corners[after] - corners[found.legs]
    u = nearest_shares(found.places - corners[found.legs], legs)
    asked = (np.array([1 - u, u]) * pushes / ((1 - u) ** 2 + u**2)).ravel()
    order = np.argsort(abs(asked))
    moves = np.zeros(len(corners), dtype=complex)
    moves[np.append(found.legs, after)[order]] = asked[order]  # the last, and largest, stays
    return moves
