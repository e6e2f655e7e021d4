"""The grid on which a field's map is given."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from ...model.field import Field
from ...model.site import Site
from ...model.values import Array, Mask

MOST_CELLS = 5000  # inside the area
MOST_ACROSS = 1000
CELLS_PER_LENGTH_SCALE = 20


class Raster(NamedTuple):
    """Square cells from the lower left `corner`, in rows along x.

    `inside` (rows, columns) marks those in the area. `points` (m, 2) are their centres, and
    `weights` (m,) their shares of the cost.
    """

    corner: Array
    size: float
    inside: Mask
    points: Array
    weights: Array

    @classmethod
    def of(cls, field: Field, site: Site) -> Raster:
        """As fine as is worth drawing."""
        area = field.extent(site)
        corner, far = np.reshape(area.bounds, (2, 2))
        span = float((far - corner).max())
        finest = min(field.length_scale / CELLS_PER_LENGTH_SCALE, span / 40)
        size = max(finest, math.sqrt(area.area / MOST_CELLS), span / MOST_ACROSS)
        counts = np.ceil((far - corner) / size - 1e-9).astype(int).clip(1)
        x, y = np.meshgrid(*(corner[k] + size * (np.arange(counts[k]) + 0.5) for k in (0, 1)))
        inside = shapely.intersects_xy(area, x, y)
        if not inside.any():  # the area is narrower than a cell
            inside = shapely.intersects_xy(area.buffer(size), x, y)
        points = np.column_stack([x[inside], y[inside]])
        return cls(corner, size, inside, points, cls.weights_at(field, site, points))

    @staticmethod
    def weights_at(field: Field, site: Site, points: Array) -> Array:
        """The zones' weights at points (m, 2), scaled to sum to 1."""
        weights = np.full(len(points), 1e-300)
        for region in field.regions(site):
            weights[shapely.intersects_xy(region.area, *points.T)] = region.weight
        return np.asarray(weights / weights.sum())

    def image(self, values: Array) -> Array:
        """Values (m,) as (rows, columns), with NaN outside the area."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


class FieldMap(NamedTuple):
    """Each quantity's `mean` and `sigma` (q, m) on a raster's points, at one time."""

    raster: Raster
    time: float
    mean: Array
    sigma: Array
