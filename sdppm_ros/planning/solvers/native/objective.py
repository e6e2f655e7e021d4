"""The targets' costs as functions of the waypoints, and their part of the Newton system."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices
from ...jit import inner
from ...problem.schedule import RADIUS, Schedule, X, Y
from .blocks import Channels, Workspace, target_cost
from .skyline import Skyline, add_block

# The rows of `Readings.table`: γ, ∂J/∂γ, ∂γ/∂x, ∂γ/∂y, and γ when the Hessian was last worked out.
GAMMA, SLOPE, DX, DY, CURVED_AT, TABLE_ROWS = range(6)
STALE = 0.1  # the change in γ, against its size, after which the Hessian is worked out again


class Readings(NamedTuple):
    """A schedule's readings, each a column of `table`, and which of them can be moved.

    The k-th target with a movable reading is `targets[k]`. Its entries of `columns` and `knots`,
    from `starts[k]` to `starts[k + 1]`, give those readings and their waypoints' numbers.
    `rows` gives each reading's place among its target's movable ones, or −1.
    `hessians` has a row for each entry, with ∂²J/∂γ∂γ' for the entries of the same target.
    """

    table: Array
    targets: Indices
    starts: Indices
    columns: Indices
    knots: Indices
    rows: Indices
    hessians: Array


@inner
def cost_at(
    schedule: Schedule,
    readings: Readings,
    discs: Array,
    channels: Channels,
    work: Workspace,
    path: Array,
    i: int,
    k: int,
) -> float:
    """Target i's cost on `path`. If it is the k-th movable one, its derivatives are stored too."""
    table, first, last = readings.table, schedule.starts[i], schedule.starts[i + 1]
    scale = 1 / (discs[i, RADIUS] * discs[i, RADIUS])
    for j in range(first, last):
        dx, dy = path[schedule.steps[j], 0] - discs[i, X], path[schedule.steps[j], 1] - discs[i, Y]
        gamma = 1 - (dx * dx + dy * dy) * scale
        pull = -2 * scale if gamma > 0 else 0.0
        table[GAMMA, j], table[SLOPE, j] = max(gamma, 0.0), 0.0
        table[DX, j], table[DY, j] = pull * dx, pull * dy
    steps, gammas = schedule.steps[first:last], table[GAMMA][first:last]
    slopes = table[SLOPE][first : last if k >= 0 else first]
    rows = readings.rows[first : last if k >= 0 and _clear_if_stale(readings, k) else first]
    hessian = readings.hessians[readings.starts[max(k, 0)] :]
    return target_cost(channels, i, len(path), steps, gammas, work, slopes, rows, hessian)


@inner
def forget_hessians(readings: Readings) -> None:
    """Have every Hessian worked out again."""
    for j in range(readings.table.shape[1]):
        readings.table[CURVED_AT, j] = -1.0


@inner
def _clear_if_stale(readings: Readings, k: int) -> bool:
    """Zero the k-th target's Hessian if γ has moved far since it was worked out, and say so."""
    table, entries = readings.table, range(readings.starts[k], readings.starts[k + 1])
    change = size = 0.0
    for entry in entries:
        j = readings.columns[entry]
        change, size = change + abs(table[GAMMA, j] - table[CURVED_AT, j]), size + table[GAMMA, j]
    if change <= STALE * min(size, 2.0):
        return False
    for entry in entries:
        table[CURVED_AT, readings.columns[entry]] = table[GAMMA, readings.columns[entry]]
        for other in range(len(entries)):
            readings.hessians[entry, other] = 0.0
    return True


@inner
def cost_change(readings: Readings, k: int, move: Array) -> float:
    """∇J · move, for the k-th target."""
    table, total = readings.table, 0.0
    for entry in range(readings.starts[k], readings.starts[k + 1]):
        j, x = readings.columns[entry], 2 * readings.knots[entry]
        total += table[SLOPE, j] * (table[DX, j] * move[x] + table[DY, j] * move[x + 1])
    return total


@inner
def add_gradient(readings: Readings, k: int, factor: float, total: Array) -> None:
    """Add factor · ∇J of the k-th target."""
    table = readings.table
    for entry in range(readings.starts[k], readings.starts[k + 1]):
        j, x = readings.columns[entry], 2 * readings.knots[entry]
        total[x] += factor * table[SLOPE, j] * table[DX, j]
        total[x + 1] += factor * table[SLOPE, j] * table[DY, j]


@inner
def add_curvature(
    readings: Readings,
    k: int,
    radius: float,
    weight: float,
    outer: float,
    matrix: Skyline,
) -> None:
    """Add weight · ∇²J + outer · ∇J ∇Jᵀ of the k-th target, from its Hessian in γ.

    A link that the matrix has no room for goes to the diagonal at both its ends. That keeps the
    band, and can only shorten a step.
    """
    table, start = readings.table, readings.starts[k]
    count = readings.starts[k + 1] - start
    for a in range(count):
        i, knot = readings.columns[start + a], readings.knots[start + a]
        if table[GAMMA, i] == 0:
            continue
        ax, ay, far = table[DX, i], table[DY, i], 0.0
        for b in range(count):
            j, other = readings.columns[start + b], readings.knots[start + b]
            h = weight * readings.hessians[start + a, b] + outer * table[SLOPE, i] * table[SLOPE, j]
            hx, hy = h * table[DX, j], h * table[DY, j]
            if 2 * min(knot, other) < matrix.first[2 * max(knot, other)]:
                far += math.sqrt(hx * hx + hy * hy)
            elif b <= a:
                add_block(matrix, knot, other, ax * hx, ax * hy, ay * hx, ay * hy)
        bend = -2 * weight * table[SLOPE, i] / (radius * radius)
        far /= math.sqrt(ax * ax + ay * ay) + 1e-100
        add_block(
            matrix, knot, knot, bend + far * ax * ax, 0.0, far * ax * ay, bend + far * ay * ay
        )
