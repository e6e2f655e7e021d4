"""A basis that grows with the readings, as in Csató and Opper's sparse online Gaussian process.

The state is the whitened field at a dictionary of places. A place that joins adds a component that
is independent of the others, so what is known of those stays as it is.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.field import Field, distances
from ...model.site import Site
from ...model.values import Array
from .basis import JITTER, Basis
from .raster import Raster

EXACT_PLACES = 200  # join whatever their spacing
USUAL_PLACES, MOST_PLACES = 1500, 1800
CLOSEST = 1 / 12  # the later places' spacing in length scales, unless they would be too many
PACKING = 0.7  # places for each square spacing, when they are dropped at random
LEAST_NEW = 1e-6  # the share of a place's variance that the dictionary must leave out
ROOM = 64  # components by which the arrays grow


class Dictionary:
    """Rows h have `size` components, of which those past the number of `places` are 0.

    `raster_rows` (size, m) holds h at the raster's points.
    """

    def __init__(self, field: Field, site: Site) -> None:
        self._field, self.raster = field, Raster.of(field, site)
        crowded = math.sqrt(PACKING * field.extent(site).area / USUAL_PLACES)
        self._spacing = max(CLOSEST * field.length_scale, crowded)
        self.set_places(np.empty((0, 2)))

    @property
    def size(self) -> int:
        """The length of a row."""
        return len(self._projection)

    def set_places(self, places: Array) -> None:
        """Start again from these (n, 2)."""
        count, self.places = len(places), places
        self._projection = np.zeros((count + ROOM, count + ROOM))
        if count:
            self._projection[:count, :count] = Basis(self._field, places).projection
        self.raster_rows = self.rows(self.raster.points).T.copy()

    def rows(self, places: Array) -> Array:
        """h at places (m, 2), as (m, size)."""
        near = self._field.correlation(places, self.places)
        return np.asarray(near @ self._projection[: len(self.places)])

    def admit(self, position: Array) -> tuple[Array, float]:
        """A place's row, and the variance that this leaves out: none if the place joins."""
        place, count = position[None], len(self.places)
        row = self.rows(place)[0]
        left_out = max(1 + JITTER - float(row @ row), 0.0)
        is_apart = count < EXACT_PLACES or distances(place, self.places).min() > self._spacing
        if left_out < LEAST_NEW or not is_apart or count >= MOST_PLACES:
            return row, left_out
        if count == self.size:
            row, self._projection = np.pad(row, (0, ROOM)), np.pad(self._projection, (0, ROOM))
            self.raster_rows = np.pad(self.raster_rows, ((0, ROOM), (0, 0)))
        own, near = math.sqrt(left_out), self._field.correlation(place, self.raster.points)[0]
        self._projection[:, count] = -(self._projection @ row) / own
        self._projection[count, count] = 1 / own
        self.raster_rows[count] = (near - row @ self.raster_rows) / own
        self.places, row[count] = np.vstack([self.places, place]), own
        return row, 0.0
