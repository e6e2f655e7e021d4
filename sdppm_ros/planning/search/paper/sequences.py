"""The paper's queue of visiting sequences, shortest period first, made only as it is read."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from ....model.values import Array, Indices

Sequence = tuple[int, ...]
Ranked = Iterator[tuple[int, Sequence]]  # sequences with their periods, shortest first
EVERY_TOUR = 8  # with more targets than this, tours come from changes to a short one


def leg_steps(distances: Array, radii: Array) -> Indices:
    """ξ: the least steps from each disc to each other, given lengths in steps."""
    between = distances - radii[:, None] - radii[None, :]
    steps: Indices = np.maximum(1, np.ceil(between - 1e-9)).astype(np.int64)
    return steps


def legs_of(sequence: Sequence, xi: Indices) -> Indices:
    """The steps from each entry of a cyclic sequence to the next."""
    legs: Indices = xi[sequence, np.roll(sequence, -1)]
    return legs


def sequences(xi: Indices, short_tour: Sequence) -> Iterator[Sequence]:
    """Every sequence that Algorithm 1 pops, without rotations of earlier ones.

    The queue holds one lazy list for the tours, and one for the children of each popped sequence.
    """
    queue: list[tuple[int, int, Sequence, Ranked]] = []
    tickets, seen = itertools.count(), set()

    def push(source: Ranked) -> None:
        for period, sequence in itertools.islice(source, 1):
            heapq.heappush(queue, (period, next(tickets), sequence, source))

    small = len(short_tour) <= EVERY_TOUR
    first, *others = short_tour
    tours = [(first, *rest) for rest in itertools.permutations(others)] if small else [short_tour]
    push(iter(sorted((int(legs_of(tour, xi).sum()), tour) for tour in tours)))
    while queue:
        period, _, sequence, source = heapq.heappop(queue)
        push(source)
        lowest = min(sequence)
        canonical = min(sequence[k:] + sequence[:k] for k, i in enumerate(sequence) if i == lowest)
        if canonical not in seen:
            seen.add(canonical)
            yield sequence
            push(_insertions(sequence, period, xi, np.array(short_tour)))
            if not small and len(sequence) == len(short_tour):
                push(_reversals(sequence, period, xi))


def _insertions(sequence: Sequence, period: int, xi: Indices, targets: Indices) -> Ranked:
    """The sequence with one more entry, anywhere."""
    here, after = np.array(sequence), np.roll(sequence, -1)
    added = xi[np.ix_(here, targets)] + xi[np.ix_(after, targets)] - xi[here, after][:, None]
    for change, k, i in _rising(added):
        yield period + change, (*sequence[: k + 1], int(targets[i]), *sequence[k + 1 :])


def _reversals(tour: Sequence, period: int, xi: Indices) -> Ranked:
    """The tour with one stretch reversed."""
    here, after = np.array(tour), np.roll(tour, -1)
    legs = xi[here, after]
    added = xi[np.ix_(here, here)] + xi[np.ix_(after, after)] - legs[:, None] - legs[None, :]
    for change, a, b in _rising(added):
        if a + 1 < b:
            yield period + change, (*tour[: a + 1], *tour[b:a:-1], *tour[b + 1 :])


def _rising(table: Indices) -> Iterator[tuple[int, int, int]]:
    for cell in np.argsort(table, axis=None, kind="stable"):
        row, column = divmod(int(cell), table.shape[1])
        yield int(table[row, column]), row, column
