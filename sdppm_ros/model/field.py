"""A field: quantities that vary smoothly over an area, read wherever the robot is."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from . import values
from .errors import InputError, within
from .limits import MAX_FIELD_QUANTITIES, MAX_FIELD_SIZE
from .plain_words import GUESSES
from .quantity import Quantity, checked_quantities
from .site import Site, checked_polygon, moved_shape
from .values import Array

PER_QUANTITY = ("drift", "time_constant", "noise", "mean")


class Zone(NamedTuple):
    """A part of a field's area whose variance counts `weight` times."""

    area: shapely.Polygon
    weight: float


@dataclass(frozen=True, eq=False)
class Field:
    """Independent quantities, each of which varies round its `mean` with the covariance

        σ² exp(−|t − t′| / time_constant) · correlation(x, x′),    σ² = drift² time_constant / 2

    `drift`, `time_constant`, `noise` and `mean` are each one number, or one for each quantity, and
    are stored as arrays. `noise` is the standard deviation of one step's reading. Without an
    `area`, the field covers the site's geofence, less its obstacles.

    A drift or a noise that is left out is guessed, and a mean that is left out is 0. A filter
    learns all three unless `learn` is false.
    """

    length_scale: float
    drift: Any = None
    time_constant: Any = None
    noise: Any = None
    mean: Any = None
    shared: float = 0.0
    area: Any = None
    zones: Sequence[Any] = ()
    quantities: Sequence[Any] | None = None
    learn: bool | None = None
    mean_is_left_out: bool = False

    def __post_init__(self) -> None:
        with within("field"):
            shared = values.not_negative("shared", self.shared)
            if shared >= 1:
                raise InputError(f"shared is a share of the variance, under 1, not {shared:g}")
            is_left_out = self.mean is None or (self.mean_is_left_out and not np.any(self.mean))
            values.set_fields(self, mean_is_left_out=is_left_out, **self._per_quantity())
            if self.learn is not None:
                values.set_fields(self, learn=values.truth("learn", self.learn))
            values.set_fields(
                self,
                length_scale=values.positive("length_scale", self.length_scale),
                shared=shared,
                area=None if self.area is None else checked_polygon("area", self.area),
                zones=tuple(_zone(number, zone) for number, zone in enumerate(self.zones, start=1)),
                quantities=checked_quantities(self.quantities, self.size),
            )

    @property
    def size(self) -> int:
        """The number of quantities."""
        return len(self.drift)

    @property
    def learns(self) -> bool:
        """Whether a filter improves the drift and the noise."""
        return self.learn is not False

    @property
    def learns_mean(self) -> bool:
        """Whether a filter finds the mean, whose 0 then means nothing."""
        return self.learns and self.mean_is_left_out

    @property
    def variance(self) -> Array:
        """Each quantity's σ², which is its variance where nothing has been read."""
        return np.asarray(self.drift**2 * self.time_constant / 2)

    @property
    def named_quantities(self) -> Sequence[Quantity]:
        """The `quantities`; without them `value`, or `value_0`, `value_1` and so on."""
        names = [f"value_{k}" for k in range(self.size)] if self.size > 1 else ["value"]
        return self.quantities or [*map(Quantity, names)]

    def correlation(self, these: Array, those: Array) -> Array:
        """Between points (a, 2) and (b, 2), as (a, b)."""
        return correlation(distances(these, those), self.length_scale, self.shared)

    def extent(self, site: Site) -> Any:
        """The area, as a polygon or a multipolygon."""
        if self.area is not None:
            return self.area
        if site.geofence is None:
            raise InputError("field: give it an area, or give the scenario a geofence")
        return site.geofence.difference(site.obstacles)

    def regions(self, site: Site) -> list[Zone]:
        """The area in parts that do not overlap, each with its weight, which is above 0."""
        rest, parts = self.extent(site), []
        for zone in reversed(self.zones):
            parts.append(Zone(rest.intersection(zone.area), zone.weight))
            rest = rest.difference(zone.area)
        return [part for part in (*parts, Zone(rest, 1.0)) if part.weight and part.area.area]

    def check_on(self, site: Site) -> None:
        """Refuse a field that has no area on this site, or too much for its `length_scale`."""
        extent = self.extent(site)
        for number, zone in enumerate(self.zones, start=1):
            if not extent.intersects(zone.area):
                raise InputError(f"field: zone {number} lies outside the area")
        if not self.regions(site):
            raise InputError("field: no part of the area is left with a weight above 0")
        left, bottom, right, top = extent.bounds
        span = max(right - left, top - bottom)
        least = max(math.sqrt(extent.area / MAX_FIELD_SIZE), 4 * span / MAX_FIELD_SIZE)
        if self.length_scale < least * (1 - 1e-9):
            raise InputError(
                f"field: length_scale is {self.length_scale:g} m, but an area this large needs "
                f"{1.005 * least:.3g} m or more: the limit is {MAX_FIELD_SIZE} square length "
                f"scales, and {MAX_FIELD_SIZE // 4} across. Raise it, or monitor a smaller area"
            )

    def moved(self, offset: ArrayLike, yaw: float) -> Field:
        """The field turned by `yaw` about (0, 0), and then shifted by `offset`."""
        zones = [Zone(moved_shape(zone.area, offset, yaw), zone.weight) for zone in self.zones]
        return replace(self, area=moved_shape(self.area, offset, yaw), zones=zones)

    def _per_quantity(self) -> dict[str, Array]:
        if self.time_constant is None:
            raise InputError("time_constant is missing; a field cannot be a random walk")
        stated = {key: value for key in PER_QUANTITY if (value := getattr(self, key)) is not None}
        keys = {**GUESSES, "mean": 0.0, **stated}
        given = {key: values.numbers(key, keys[key]) for key in PER_QUANTITY}
        size = max(array.size for array in given.values())
        if size == 1 and isinstance(self.quantities, (list, tuple)):
            size = max(len(self.quantities), 1)
        for key, array in given.items():
            if array.shape not in ((), (size,)):
                each = values.counted(size, "quantity", "quantities")
                raise InputError(f"{key} must be one number, or a list for {each}")
            if key != "mean":
                values.positive(key, array.min())
        if size > MAX_FIELD_QUANTITIES:
            raise InputError(f"there are {size} quantities; the limit is {MAX_FIELD_QUANTITIES}")
        return {key: values.read_only(array * np.ones(size)) for key, array in given.items()}


def correlation(distance: Array, length_scale: float, shared: float) -> Array:
    """Matérn 3/2 with a common part: shared + (1 − shared) (1 + ρ) e^−ρ, ρ = √3 d / ℓ."""
    rho = distance * (math.sqrt(3) / length_scale)
    result: Array = (1 + rho) * np.exp(-rho)
    return shared + (1 - shared) * result if shared else result


def distances(these: Array, those: Array) -> Array:
    """Between points (a, 2) and (b, 2), as (a, b)."""
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(these, those))


def _zone(number: int, zone: Any) -> Zone:
    with within(f"zone {number}"):
        if isinstance(zone, Mapping) and zone.keys() == {"area", "weight"}:
            zone = Zone(**zone)
        if not isinstance(zone, Zone):
            raise InputError(f"it must have an area and a weight, not {values.brief(zone)}")
        return Zone(checked_polygon("area", zone.area), values.not_negative("weight", zone.weight))
