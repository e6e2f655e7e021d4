"""The places where a robot must not go."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from . import values
from .errors import InputError
from .limits import MAX_ZONE_CORNERS
from .values import Array


@dataclass(frozen=True)
class Site:
    """Zones to keep out of, a fence to stay inside, and the obstacles found in maps.

    `walls` block sight as well as motion. `mapped_walls` are the parts of the mapped obstacles
    that block sight.

    Each is stored as a shapely polygon, and may be given as one or as a list of [x, y] corners.
    """

    keep_out: tuple[shapely.Polygon, ...] = ()
    geofence: shapely.Polygon | None = None
    mapped: tuple[shapely.Polygon, ...] = ()
    walls: tuple[shapely.Polygon, ...] = ()
    mapped_walls: tuple[shapely.Polygon, ...] = ()

    def __post_init__(self) -> None:
        def each(name: str, zones: Any) -> tuple[shapely.Polygon, ...]:
            if not isinstance(zones, Iterable):
                raise InputError(f"a site takes lists of polygons, not {values.brief(zones)}")
            return tuple(checked_polygon(name.format(k), zone) for k, zone in enumerate(zones, 1))

        values.set_fields(
            self,
            keep_out=each("keep_out zone {}", self.keep_out),
            geofence=None if self.geofence is None else checked_polygon("geofence", self.geofence),
            mapped=each("a mapped obstacle", self.mapped),
            walls=each("wall {}", self.walls),
            mapped_walls=each("a mapped wall", self.mapped_walls),
        )
        everything = [*self.zones, self.geofence, *self.mapped]
        corners = int(shapely.get_num_coordinates(everything).sum())
        if corners > MAX_ZONE_CORNERS:
            raise InputError(
                f"the zones and maps have {corners} corners; the limit is {MAX_ZONE_CORNERS}"
            )

    @property
    def zones(self) -> tuple[shapely.Polygon, ...]:
        """The obstacles that were drawn, not mapped: the keep-out zones and the walls."""
        return (*self.keep_out, *self.walls)

    @property
    def is_open(self) -> bool:
        """Whether the robot may go anywhere."""
        return not self.zones and not self.mapped and self.geofence is None

    @cached_property
    def obstacles(self) -> Any:
        """The zones, walls and mapped obstacles as one geometry."""
        union = shapely.union_all([*self.zones, *self.mapped])
        return shapely.Polygon() if union.is_empty else union

    @cached_property
    def _opaque(self) -> shapely.STRtree | None:
        """An index of all that blocks sight; None if nothing does."""
        walls = [*self.walls, *self.mapped_walls]
        return shapely.STRtree(walls) if walls else None

    def is_clear(self, points: ArrayLike, clearance: float) -> bool:
        """Whether one point, or the whole line through several, keeps `clearance` metres clear."""
        track = np.atleast_2d(np.asarray(points, dtype=float))
        first = shapely.Point(track[0])
        if self.geofence is not None and self.geofence.distance(first) > 0:
            return False
        if self._parts.query(first, "intersects").size:
            return False
        ends = np.stack([track[:-1], track[1:]], axis=1)
        shapes = [first, *shapely.linestrings(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)])]
        return not self._outlines.query(shapes, "dwithin", max(clearance - 1e-7, 1e-12)).size

    @cached_property
    def _parts(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.get_parts(self.obstacles))

    @cached_property
    def _outlines(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(edges_of([self.obstacles, self.geofence])))

    def moved(self, offset: ArrayLike, yaw: float) -> Site:
        """The site turned by `yaw` about (0, 0), and then shifted by `offset`."""
        move = partial(moved_shape, offset=offset, yaw=yaw)

        def made_valid(zones: tuple[shapely.Polygon, ...]) -> tuple[shapely.Polygon, ...]:
            return tuple(shapely.get_parts(shapely.buffer([move(zone) for zone in zones], 0)))

        return Site(
            tuple(map(move, self.keep_out)),
            move(self.geofence),
            made_valid(self.mapped),
            tuple(map(move, self.walls)),
            made_valid(self.mapped_walls),
        )


def moved_shape(shape: Any, offset: ArrayLike, yaw: float) -> Any:
    """A geometry, or None, turned by `yaw` about (0, 0), and then shifted by `offset`."""
    return shapely.transform(shape, lambda xy: values.moved(xy, offset, yaw))


def edges_of(shapes: Sequence[Any]) -> Array:
    """The start and end (e, 2, 2) of each edge of some polygons."""
    rings = shapely.get_rings(shapely.get_parts([None, *shapes]))  # also of no shapes
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    edges: Array = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges


def checked_polygon(key: str, zone: Any) -> shapely.Polygon:
    """A valid polygon, from one or from its corners."""
    if not isinstance(zone, shapely.Polygon):
        corners = values.points(key, zone)
        if len(np.unique(corners, axis=0)) < 3:
            raise InputError(f"{key} needs at least 3 different corners")
        zone = shapely.Polygon(corners)
    if zone.is_empty or not zone.is_valid:
        raise InputError(
            f"{key} is not a simple polygon ({shapely.is_valid_reason(zone)}); "
            "list its corners in order round the edge"
        )
    return zone
