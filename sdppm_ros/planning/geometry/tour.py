"""Short closed tours through points: 2-opt, with double-bridge kicks out of its local minima."""

from __future__ import annotations

import math

import numpy as np

from ...model.values import Array, Indices
from ..jit import inner, kernel

NEIGHBOURS = 10


def short_tour(points: Array, table: Array, kicks: int, seed: int = 0) -> Indices:
    """The order of a short tour. `table` holds the distances, or is empty if they are straight."""
    order = np.arange(len(points))
    if len(points) > 3:
        near = nearest(points, table)
        draws = np.random.default_rng(seed).random((kicks, 3))
        _shorten(points, table, near, draws, order, np.zeros((4, len(points)), dtype=np.int64))
    return order


def nearest_neighbour_tour(points: Array, table: Array) -> Indices:
    """As `short_tour`, in plain NumPy: from each point on to the nearest that is left."""
    order, left = [0], np.arange(1, len(points))
    while len(left):
        here = order[-1]
        gaps = table[here, left] if len(table) else np.hypot(*(points[left] - points[here]).T)
        order.append(left[np.argmin(gaps)])
        left = left[left != order[-1]]
    return np.array(order)


def nearest(points: Array, table: Array) -> Indices:
    """For each point, the few nearest others, nearest first."""
    count = min(NEIGHBOURS, len(points) - 1)
    near = np.zeros((len(points), count), dtype=np.int64)
    if count:
        _fill_nearest(points, table, near, np.empty(count))
    return near


@inner
def distance(points: Array, table: Array, i: int, j: int) -> float:
    """The way from point i to point j."""
    if len(table):
        return table[i, j]  # type: ignore[no-any-return]
    dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
    return math.sqrt(dx * dx + dy * dy)


@kernel
def _fill_nearest(points: Array, table: Array, near: Indices, gaps: Array) -> None:
    for i in range(len(points)):
        for k in range(len(gaps)):
            gaps[k] = math.inf
        for j in range(len(points)):
            gap, k = distance(points, table, i, j), len(gaps) - 1
            if j != i and gap < gaps[k]:
                while k > 0 and gaps[k - 1] > gap:
                    gaps[k], near[i, k] = gaps[k - 1], near[i, k - 1]
                    k -= 1
                gaps[k], near[i, k] = gap, j


@kernel
def _shorten(
    points: Array, table: Array, near: Indices, draws: Array, best: Indices, work: Indices
) -> None:
    """Fill `best` with a nearest-neighbour tour, improved once for each row of `draws`."""
    order, place, stack, stacked = work[0], work[1], work[2], work[3]
    count, here = len(best), 0
    for k in range(count):
        order[k], place[here], stack[k], stacked[here] = here, k, here, 1
        gap = math.inf
        for j in range(count):
            if not stacked[j] and distance(points, table, order[k], j) < gap:
                here, gap = j, distance(points, table, order[k], j)
    change, waiting = -math.inf, count
    for kick in range(len(draws) + 1):
        change -= _two_opt(points, table, near, work, waiting)
        for k in range(count):
            if change < 0:
                best[k] = order[k]
            order[k], place[best[k]] = best[k], k
        if kick == len(draws):
            break
        # Swap two neighbouring stretches: a | b … c | d … e | f becomes a | d … e | b … c | f.
        longest = min(30, (count - 2) // 2)
        start = int(draws[kick, 0] * count)
        first, second = 1 + int(draws[kick, 1] * longest), 1 + int(draws[kick, 2] * longest)
        a, b = order[start], order[(start + 1) % count]
        c, d = order[(start + first) % count], order[(start + first + 1) % count]
        e, f = order[(start + first + second) % count], order[(start + first + second + 1) % count]
        change, waiting = 0.0, 0
        for end, old, new in ((a, b, d), (c, d, f), (e, f, b)):
            change += distance(points, table, end, new) - distance(points, table, end, old)
            for point in (end, old):
                if not stacked[point]:
                    stack[waiting], stacked[point] = point, 1
                    waiting += 1
        for k in range(first + second):
            point, spot = best[(start + 1 + (k + first) % (first + second)) % count], start + 1 + k
            order[spot % count], place[point] = point, spot % count


@inner
def _two_opt(points: Array, table: Array, near: Indices, work: Indices, waiting: int) -> float:
    """Uncross edges at the stacked points until none is left. Returns the length saved."""
    order, place, stack, stacked = work[0], work[1], work[2], work[3]
    count, saved = len(order), 0.0
    while waiting:
        waiting -= 1
        a = stack[waiting]
        stacked[a] = 0
        for trial in range(2 * near.shape[1]):
            way = 1 if trial % 2 else count - 1
            b, c = order[(place[a] + way) % count], near[a, trial // 2]
            old, new = distance(points, table, a, b), distance(points, table, a, c)
            if new >= old:
                continue
            d = order[(place[c] + way) % count]
            gain = old + distance(points, table, c, d) - new - distance(points, table, b, d)
            if gain > 1e-9 * old and d != a:
                saved += gain
                low, high = (place[b], place[c]) if way == 1 else (place[c], place[b])
                span = (high - low) % count + 1
                if 2 * span > count:
                    low, span = high + 1, count - span
                for k in range(span // 2):
                    i, j = (low + k) % count, (low + span - 1 - k) % count
                    order[i], order[j] = order[j], order[i]
                    place[order[i]], place[order[j]] = i, j
                for point in (a, b, c, d):
                    if not stacked[point]:
                        stack[waiting], stacked[point] = point, 1
                        waiting += 1
                break
    return saved
