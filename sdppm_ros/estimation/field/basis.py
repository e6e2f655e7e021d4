"""A field as a finite state: f(x) = σ h(x)ᵀ z, where z has unit covariance; and its area as
weighted points, over which its variance is averaged.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.linalg import cholesky, eigh, lapack

from ...model.field import Field, distances
from ...model.site import Site
from ...model.values import Array, Indices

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


JITTER = 1e-9
LEFT_OUT_TIMES = 3.0
"""The variance that a basis leaves out is added to a reading's noise so many times, since the
readings nearby share it."""


class Basis:
    """h(x) = Pᵀ k(points, x), with k the correlation. z starts as the whitened field there."""

    def __init__(self, field: Field, points: Array) -> None:
        self.field, self.points = field, points
        prior = field.correlation(points, points) + JITTER * np.eye(len(points))
        root = cholesky(prior, lower=False, overwrite_a=True, check_finite=False)
        self.projection: Array = lapack.dtrtri(root, overwrite_c=True)[0]

    def rows(self, places: Array) -> Array:
        """h at places (m, 2), as (m, n)."""
        return self.field.correlation(places, self.points) @ self.projection

    def weight_matrix(self, cells: Cells) -> Array:
        """W, the weighted mean of h hᵀ over the area."""
        scaled = self.rows(cells.points) * np.sqrt(cells.weights)[:, None]
        return np.asarray(scaled.T @ scaled)

    def keep_leading(self, cells: Cells, share: float, most: int) -> Array:
        """Turn to the eigenvectors of W, and keep those that hold this share of its trace.

        Returns their eigenvalues, which are now all of W.
        """
        sizes, vectors = eigh(self.weight_matrix(cells), driver="evd", check_finite=False)
        sizes, vectors = sizes[::-1], vectors[:, ::-1]
        count = min(int(np.searchsorted(np.cumsum(sizes), share * sizes.sum())) + 1, most)
        self.projection = self.projection @ vectors[:, :count]
        return np.array(sizes[:count])

    def pull_back(self, places: Array, by_rows: Array) -> Array:
        """A gradient (m, 2) in `places`, from one (m, n) in their rows."""
        rate = np.sqrt(3) / self.field.length_scale
        slopes = (by_rows @ self.projection.T) * np.exp(-rate * distances(places, self.points))
        towards = slopes @ self.points - slopes.sum(axis=1)[:, None] * places
        return np.asarray((1 - self.field.shared) * rate**2 * towards)


def farthest_points(
    points: Array, spacing: float, most: int, priority: Array | float = 1.0
) -> Indices:
    """Farthest-point sampling, until no point's distance times its `priority` is over `spacing`."""
    plane = points[:, 0] + 1j * points[:, 1]
    chosen, gaps = [0], np.abs(plane - plane[0]) * priority
    while len(chosen) < most and gaps[farthest := int(gaps.argmax())] > spacing:
        chosen.append(farthest)
        np.minimum(gaps, np.abs(plane - plane[farthest]) * priority, out=gaps)
    return np.array(chosen)
