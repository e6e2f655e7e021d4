"""Targets packed into flat arrays for the kernels, and the cost of one of them.

A block is a group of a target's states that no matrix couples to the rest. Most targets fall
apart into one-state blocks, which are many times faster than coupled ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...estimation import periodic
from ...estimation.sensing import Sensing
from ...model.target import Target
from ...model.values import Array, Indices
from ..jit import inlined, kernel
from .coupled import FIRST_GAP, MOST_COLUMNS, PER_READING, call_coupled, coupled_address
from .scalar import SCALAR_COLUMNS, add_scalar_derivatives, scalar_cost

BLOCK_OFFSET, BLOCK_SIZE = range(2)


class PathReadings(NamedTuple):
    """Target i is read at `steps[starts[i]:starts[i + 1]]`, with the γ at the same places."""

    starts: Indices  # (n + 1,)
    steps: Indices  # (readings,)
    gammas: Array  # (readings,)

    @classmethod
    def blank(cls, targets: int, room: int) -> PathReadings:
        """Room for so many readings."""
        return cls(np.empty(targets + 1, np.int64), np.empty(room, np.int64), np.empty(room))

    @property
    def most(self) -> int:
        """The number of readings of the target that has most."""
        return int((self.starts[1:] - self.starts[:-1]).max())


class Workspace(NamedTuple):
    """Scratch space for `target_cost`."""

    scalars: Array
    matrices: Array


class DecoupledBlocks(NamedTuple):
    """Target i has the rows `first[i]` to `first[i + 1]` of `layout`.

    Each row gives a block's size, and where in `models` its numbers start. `unseen` is each
    target's cost if it is never read, and `largest` the size of the largest block. `coupled`
    is the address of the kernel for blocks of several states, if there are any.
    """

    first: Indices  # (n + 1,)
    layout: Indices  # (blocks, 2)
    models: Array  # flat
    unseen: Array  # (n,)
    largest: int
    coupled: int

    @classmethod
    def of(cls, targets: Sequence[Target]) -> DecoupledBlocks:
        """Pack these targets. Those that share their matrices share their numbers."""
        rows: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        first, layout, models = [0], [], [0.0]
        for target in targets:
            key = tuple(map(id, (target.A, target.Q, target.H, target.R, target.weight)))
            if key not in rows:
                rows[key] = []
                for size, numbers in _blocks(target):
                    rows[key].append((len(models), size))
                    models += numbers
            layout += rows[key]
            first.append(len(layout))
        never = Sensing.from_lap(np.zeros(1))
        unseen = [periodic.target_cost(t, never) if t.optional else math.inf for t in targets]
        largest = max(size for _, size in layout)
        arrays = np.array(first), np.array(layout), np.array(models), np.array(unseen)
        return cls(*arrays, largest, coupled_address() if largest > 1 else 0)

    def efforts(self) -> Array:
        """For each target, about how many times longer a reading takes to cost than a scalar's."""
        sizes = self.layout[:, BLOCK_SIZE]
        each = np.where(sizes == 1, 1.0, 25 + sizes**3)
        return np.add.reduceat(each, self.first[:-1])

    def workspace(self, readings: int) -> Workspace:
        """Scratch space for the cost of a target with up to so many readings in a lap."""
        size = (FIRST_GAP + PER_READING * readings) * self.largest**2
        size += (1 + MOST_COLUMNS) * readings
        return Workspace(np.empty((readings, SCALAR_COLUMNS)), np.empty(size * (self.largest > 1)))


@inlined
def target_cost(
    blocks: DecoupledBlocks,
    i: int,
    period: int,
    steps: Indices,
    gammas: Array,
    work: Workspace,
    slopes: Array,
    rows: Indices,
    hessian: Array,
) -> float:
    """The cost of target i, if it is read at `steps` (r,) with `gammas` (r,).

    Unless `slopes` is empty, ∂J/∂γⱼ is added to `slopes[j]`. Unless `rows` is empty too,
    ∂²J/∂γⱼ∂γₗ is added to `hessian[rows[j], rows[l]]`, where those rows are not negative.
    """
    if not len(steps):
        return blocks.unseen[i]  # type: ignore[no-any-return]
    total = 0.0
    for block in range(blocks.first[i], blocks.first[i + 1]):
        model = blocks.models[blocks.layout[block, BLOCK_OFFSET] :]
        n = blocks.layout[block, BLOCK_SIZE]
        if n == 1:
            total += scalar_cost(model, period, steps, gammas, work.scalars)
            if len(slopes):
                add_scalar_derivatives(model, period, work.scalars, slopes, rows, hessian)
        else:
            block_of = n, model, period, steps, gammas, work.matrices, slopes, rows, hessian
            total += call_coupled(blocks.coupled, block_of)
    return total if total >= 0 else math.inf


@kernel
def target_costs(
    blocks: DecoupledBlocks,
    members: Indices,
    period: int,
    readings: PathReadings,
    work: Workspace,
    costs: Array,
) -> None:
    """Store `costs[i]` for each target i of `members`, whose readings are in that order."""
    starts, steps, gammas = readings
    for k, i in enumerate(members):
        own, quality = steps[starts[k] : starts[k + 1]], gammas[starts[k] : starts[k + 1]]
        costs[i] = target_cost(
            blocks, i, period, own, quality, work, quality[:0], own, work.scalars
        )


def _blocks(target: Target) -> Iterator[tuple[int, list[float]]]:
    """Each block's size and numbers. Like one-state blocks are merged, by adding weights."""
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
