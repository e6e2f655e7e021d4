"""The places where a robot must not go."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from . import values
from .errors import InputError
from .limits import MAX_ZONE_CORNERS


@dataclass(frozen=True)
class Site:
    """Zones to keep out of, a fence to stay inside, and the obstacles found in maps.

    Each is stored as a shapely polygon, and may be given as one or as a list of [x, y] corners.
    """

    keep_out: tuple[shapely.Polygon, ...] = ()
    geofence: shapely.Polygon | None = None
    mapped: tuple[shapely.Polygon, ...] = ()

    def __post_init__(self) -> None:
        zones = enumerate(self.keep_out, start=1)
        values.settle(
            self,
            keep_out=tuple(_polygon(f"keep_out zone {number}", zone) for number, zone in zones),
            geofence=None if self.geofence is None else _polygon("geofence", self.geofence),
            mapped=tuple(_polygon("a mapped obstacle", zone) for zone in self.mapped),
        )
        everything = [*self.keep_out, self.geofence, *self.mapped]
        corners = int(shapely.get_num_coordinates(everything).sum())
        if corners > MAX_ZONE_CORNERS:
            raise InputError(
                f"the zones and maps have {corners} corners; the limit is {MAX_ZONE_CORNERS}"
            )

    @property
    def is_open(self) -> bool:
        """Whether the robot may go anywhere."""
        return not self.keep_out and not self.mapped and self.geofence is None

    @cached_property
    def obstacles(self) -> Any:
        """The keep-out zones and mapped obstacles as one geometry."""
        union = shapely.union_all([*self.keep_out, *self.mapped])
        return shapely.Polygon() if union.is_empty else union

    def is_clear(self, points: ArrayLike, clearance: float) -> bool:
        """Whether one point, or the whole line through several, keeps `clearance` metres clear."""
        track = np.atleast_2d(np.asarray(points, dtype=float))
        shape = shapely.LineString(track) if (track != track[0]).any() else shapely.Point(track[0])
        if self.geofence is not None and not self.geofence.covers(shape):
            return False
        walls = [self.obstacles, None if self.geofence is None else self.geofence.boundary]
        gaps = shapely.distance([wall for wall in walls if wall], shape)
        return bool(((gaps > 0) & (gaps >= clearance - 1e-7)).all())

    def moved(self, offset: ArrayLike, yaw: float) -> Site:
        """The site turned by `yaw` about (0, 0), and then shifted by `offset`."""

        def move(zone: Any) -> Any:
            return shapely.transform(zone, lambda xy: values.moved(xy, offset, yaw))

        mended = shapely.get_parts(shapely.buffer([move(zone) for zone in self.mapped], 0))
        return Site(tuple(map(move, self.keep_out)), move(self.geofence), tuple(mended))


def _polygon(key: str, zone: Any) -> shapely.Polygon:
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
