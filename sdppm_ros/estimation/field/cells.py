"""A field's area as weighted points, over which its variance is averaged."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...model.field import Field
from ...model.site import Site
from ...model.values import Array

FEWEST_CELLS = 150


class Cells(NamedTuple):
    """The centroids (m, 2) of a grid's cells, cut to the area, and weights (m,) that sum to 1."""

    points: Array
    weights: Array

    @classmethod
    def of(cls, field: Field, site: Site, per_length_scale: float, most: int) -> Cells:
        """So many cells to a length scale, or larger ones if that would make over `most`."""
        regions = field.regions(site)
        whole = sum(region.area.area for region in regions)
        total = sum(region.weight * region.area.area for region in regions)
        points, weights = [], []
        for area, weight in regions:
            share = max(area.area / whole, weight * area.area / total)
            finest = min(field.length_scale / per_length_scale, math.sqrt(whole / FEWEST_CELLS))
            pieces = _cut(area, max(finest, math.sqrt(area.area / (share * most))))
            points.append(shapely.get_coordinates(shapely.centroid(pieces)))
            weights.append(weight * shapely.area(pieces) / total)
        return cls(np.vstack(points), np.concatenate(weights))


def _cut(area: Any, size: float) -> Any:
    """The pieces of an area in squares of about this size. It is halved until they are reached."""
    left, bottom, right, top = area.bounds
    counts = np.ceil(np.array([right - left, top - bottom]) / size - 1e-9).clip(1)
    unit = np.array([right - left, top - bottom]) / counts
    pieces, spans, done = np.array([area]), np.array([[[0, 0], counts]]), []
    while len(pieces):
        sides = spans[:, 1] - spans[:, 0]
        is_cell = sides.max(axis=1) == 1
        done.append(pieces[is_cell])
        pieces, spans, sides = pieces[~is_cell], spans[~is_cell], sides[~is_cell]
        rows, axes = np.arange(len(pieces)), sides.argmax(axis=1)
        lower, upper = spans.copy(), spans.copy()
        lower[rows, 1, axes] = upper[rows, 0, axes] = spans[rows, 0, axes] + sides[rows, axes] // 2
        spans = np.concatenate([lower, upper])
        boxes = shapely.box(*(spans * unit + (left, bottom)).reshape(-1, 4).T)
        pieces = np.tile(pieces, 2)
        is_cut = ~np.tile(_is_box(pieces[: len(rows)], sides * unit), 2)
        boxes[is_cut] = shapely.buffer(shapely.intersection(pieces[is_cut], boxes[is_cut]), 0)
        kept = shapely.area(boxes) > 0
        pieces, spans = boxes[kept], spans[kept]
    return np.concatenate(done)


def _is_box(pieces: Any, sides: Array) -> Any:
    return shapely.area(pieces) >= sides.prod(axis=1) * (1 - 1e-9)
