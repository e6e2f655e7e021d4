"""Routes for a descent to start from: fresh tours, and changes to a good lap."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.ndimage import gaussian_filter1d

from ....estimation.field.basis import Cells
from ....model.field import distances
from ....model.values import Array
from ...geometry.tour import short_tour
from .routes import Routes

TOUR_KICKS = 5  # for each stop


def tour(routes: Routes, cells: Cells, count: int, power: float, rng: np.random.Generator) -> Array:
    """A short tour through k-means centres of the cells, drawn by their weights to a `power`."""
    odds = cells.weights**power
    sample = rng.choice(cells.points, max(12 * count, 300), p=odds / odds.sum())
    middle, distinct = sample.mean(axis=0), rng.permutation(np.unique(sample, axis=0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster keeps its place
        centres = kmeans2(sample - middle, distinct[:count] - middle, 8, minit="matrix")[0]
    stops = routes.nearest(centres + middle)
    order = short_tour(stops, routes.distances(stops), TOUR_KICKS * count, int(rng.integers(2**31)))
    return np.asarray(stops[order])


def joined(first: Array, second: Array, rng: np.random.Generator) -> Array:
    """One round of each closed route, in the same sense if that keeps their visits evenly apart."""
    if (_signed_area(first) > 0) != (_signed_area(second) > 0) and rng.random() < 0.85:
        second = second[::-1]
    gaps = distances(first, second)
    i, j = np.unravel_index((gaps * rng.uniform(1, 2, gaps.shape)).argmin(), gaps.shape)
    return np.vstack([np.roll(first, -i, axis=0), np.roll(second, -j, axis=0)])


def reconnected(path: Array, rng: np.random.Generator) -> Array:
    """Where the lap comes near itself: the loop between flown backwards, or left out."""
    path = np.roll(path, -int(rng.integers(len(path))), axis=0)
    some, margin = max(len(path) // 8, 1), min(max(len(path) // 12, 4), len(path) // 3)
    gaps = distances(path[:some], path[some + margin : len(path) - margin])
    if not gaps.size:
        return path
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)
    loop, rest = np.split(np.roll(path, -i, axis=0), [j + some + margin - i])
    return np.vstack([loop[::-1], rest]) if rng.random() < 0.6 else max(loop, rest, key=len)


def perturbed(path: Array, reach: float, rng: np.random.Generator) -> Array:
    """A stretch of the lap, moved smoothly by about `reach` metres."""
    noise = gaussian_filter1d(rng.normal(size=path.shape), rng.uniform(2, 6), axis=0, mode="wrap")
    phases = np.linspace(0, 2 * np.pi, len(path), endpoint=False) + rng.uniform(0, 2 * np.pi)
    window = np.exp(rng.uniform(0, 6) * (np.cos(phases) - 1))
    return np.asarray(path + reach * window[:, None] * noise / noise.std())


def _signed_area(route: Array) -> float:
    """Twice the signed area inside a closed route."""
    plane = (route - route[0]) @ [1, 1j]
    return float((plane.conj() * np.roll(plane, -1)).imag.sum())
