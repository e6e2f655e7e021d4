"""Targets packed into flat arrays for the kernels, and the cost of one of them.

A channel is a group of a target's states that no matrix couples to the rest. Most targets fall
apart into one-state channels, which are many times faster than coupled ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....estimation import periodic
from ....estimation.sensing import Sensing
from ....model.target import Target
from ....model.values import Array, Indices
from ...jit import inner
from . import coupled_cost as matrix
from . import scalar_cost as scalar
from .coupled_cost import add_matrix_derivatives, collapse_gaps, matrix_cost
from .scalar_cost import add_scalar_derivatives, scalar_cost

OFFSET, SIZE = range(2)


class Workspace(NamedTuple):
    """Scratch space for `target_cost`."""

    scalars: Array
    matrices: Array


class Channels(NamedTuple):
    """Target i has the rows `first[i]` to `first[i + 1]` of `layout`.

    Each row gives a channel's size, and where in `models` its numbers start. `unseen` is each
    target's cost if it is never read, and `largest` the size of the largest channel.
    """

    first: Indices
    layout: Indices
    models: Array
    unseen: Array
    largest: int

    @classmethod
    def of(cls, targets: Sequence[Target]) -> Channels:
        """Pack these targets. Those that share their matrices share their numbers."""
        rows: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        first, layout, models = [0], [], [0.0]
        for target in targets:
            key = tuple(map(id, (target.A, target.Q, target.H, target.R, target.weight)))
            if key not in rows:
                rows[key] = []
                for size, numbers in _channels(target):
                    rows[key].append((len(models), size))
                    models += numbers
            layout += rows[key]
            first.append(len(layout))
        never = Sensing.from_lap(np.zeros(1))
        unseen = [periodic.target_cost(t, never) if t.optional else math.inf for t in targets]
        largest = max(size for _, size in layout)
        return cls(np.array(first), np.array(layout), np.array(models), np.array(unseen), largest)

    def efforts(self) -> Array:
        """For each target, about how many times longer a reading takes to cost than a scalar's."""
        sizes = self.layout[:, SIZE]
        each = np.where(sizes == 1, 1.0, 25 + sizes**3)
        return np.add.reduceat(each, self.first[:-1])

    def workspace(self, readings: int) -> Workspace:
        """Scratch space for the cost of a target with up to so many readings in a lap."""
        slots = matrix.READINGS + (matrix.PER_READING + 1) * readings if self.largest > 1 else 0
        return Workspace(np.empty((readings, scalar.COLUMNS)), np.empty(slots * self.largest**2))


@inner
def target_cost(
    channels: Channels,
    i: int,
    period: int,
    steps: Indices,
    gammas: Array,
    work: Workspace,
    slopes: Array,
    rows: Indices,
    hessian: Array,
) -> float:
    """The cost of target i, if it is read at `steps` with these γ.

    Unless `slopes` is empty, the gradient in γ is added to it, and the Hessian of the readings
    whose `rows`, if there are any, are not negative to `hessian`.
    """
    if not len(steps):
        return channels.unseen[i]  # type: ignore[no-any-return]
    total = 0.0
    for channel in range(channels.first[i], channels.first[i + 1]):
        model = channels.models[channels.layout[channel, OFFSET] :]
        n = channels.layout[channel, SIZE]
        if n == 1:
            total += scalar_cost(model, period, steps, gammas, work.scalars)
            if len(slopes):
                add_scalar_derivatives(model, period, work.scalars, slopes, rows, hessian)
        else:
            constant = collapse_gaps(n, model, period, steps, work.matrices)
            total += (constant + matrix_cost(n, gammas, work.matrices)) / period
            if len(slopes):
                add_matrix_derivatives(n, period, gammas, work.matrices, slopes, rows, hessian)
    return total if total >= 0 else math.inf


def _channels(target: Target) -> Iterator[tuple[int, list[float]]]:
    """Each channel's size and numbers. Like one-state channels are merged, by adding weights."""
    spread = np.sqrt(np.diag(target.G))
    informs = np.abs(target.G) > 1e-14 * np.outer(spread, spread)
    linked = (target.A != 0) | (target.A.T != 0) | (target.Q != 0) | informs
    groups = {tuple(np.flatnonzero(row)) for row in np.linalg.matrix_power(linked, target.size)}
    weights: dict[tuple[float, ...], float] = {}
    for group in sorted(groups):
        block = np.ix_(group, group)
        A, Q, G, W = (M[block] for M in (target.A, target.Q, target.G, np.diag(target.weight)))
        if len(group) == 1:
            model = (A.item() ** 2, Q.item(), float(f"{G.item():.15g}"))
            weights[model] = weights.get(model, 0.0) + W.item()
        elif W.any():
            P = np.linalg.inv(Q)
            yield len(group), np.ravel([A.T @ P @ A, P @ A, P, W, A, Q, G]).tolist()
    yield from ((1, [*model, weight]) for model, weight in weights.items() if weight)
