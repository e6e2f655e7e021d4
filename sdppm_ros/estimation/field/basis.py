"""A field as a finite state: f(x) = σ h(x)ᵀ z, where z has unit covariance."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, eigh, lapack

from ...model.field import Field, distances
from ...model.values import Array, Indices
from .cells import Cells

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
