"""The targets' costs as functions of the waypoints, and their part of the Newton system; also
that system's layout: which readings move, and where each of its rows starts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....model.values import Array, Indices
from ...cost.blocks import DecoupledBlocks, Workspace, target_cost
from ...jit import inner, kernel
from ...problem.schedule import DISC_X, DISC_Y, Schedule
from ...problem.sensor_kernel import quality
from .skyline import Skyline, add_block

BAND = 12  # readings of one target that are further apart than this many waypoints are not linked
ALL_LINKS = 48  # unless there are at most this many unknown waypoints
# The rows of `ReadingTable.table`: γ, ∂J/∂γ, ∂γ/∂x, ∂γ/∂y, the two parts of
# ∇²γ = BEND · I + RADIAL_BEND · ∇γ ∇γᵀ, and γ when the Hessian in γ was last worked out.
GAMMA, SLOPE, DX, DY, BEND, RADIAL_BEND, HESSIAN_GAMMA, TABLE_ROWS = range(8)
LEAST_CONCAVITY = 0.25  # the share of BEND that is kept where γ is not concave along the radius
STALE = 0.1  # the change in γ, against its size, after which the Hessian is worked out again


class ReadingTable(NamedTuple):
    """A schedule's readings, each a column of `table`, and which of them can be moved.

    The k-th target with a movable reading is `targets[k]`. Its entries of `columns` and
    `waypoints`, from `starts[k]` to `starts[k + 1]`, give those readings and their unknowns.
    `rows` gives each reading's place among its target's movable ones, or −1.
    `hessians` has a row for each entry, with ∂²J/∂γ∂γ' for the entries of the same target.
    """

    table: Array
    targets: Indices
    starts: Indices
    columns: Indices
    waypoints: Indices
    rows: Indices
    hessians: Array


def lay_out(schedule: Schedule, worst: bool) -> tuple[ReadingTable, Indices, Skyline]:
    """The readings, the unknowns in each cone, and the empty matrix.

    The matrix has rows for x and y of each unknown waypoint, and a last one for the epigraph
    variable.
    """
    unknowns, steps = schedule.unknowns, schedule.steps
    waypoints, cone_unknowns = int(unknowns.max()) + 1, unknowns.take(schedule.cone_steps)
    lists = np.zeros((5, len(steps) + 1), dtype=np.int64)
    rows = np.empty((2, 2 * waypoints + 1), dtype=np.int64)
    band = waypoints if worst or waypoints <= ALL_LINKS else BAND
    targets, widest, size = _index(schedule, cone_unknowns, band, lists, rows)
    table, hessians = np.empty((TABLE_ROWS, len(steps))), np.empty((lists[1, targets], widest))
    readings = ReadingTable(
        table, lists[0, :targets], lists[1], lists[2], lists[3], lists[4], hessians
    )
    return readings, cone_unknowns, Skyline(rows[0], rows[1], np.empty(size))


@kernel
def _index(
    schedule: Schedule, cone_unknowns: Indices, band: int, lists: Indices, skyline: Indices
) -> tuple[int, int, int]:
    """Fill the `lists` of a `ReadingTable` and the rows of a `skyline`, for a schedule's readings.

    Returns the number of targets that can move, the most readings of one, and the matrix's size.
    """
    first, base, firsts = skyline[0], skyline[1], schedule.starts
    targets, starts, columns, waypoints, rows = lists[0], lists[1], lists[2], lists[3], lists[4]
    for row in range(len(first)):
        first[row] = row - row % 2
    for c in range(len(cone_unknowns)):
        for a in range(3):
            for b in range(3):
                if cone_unknowns[c, a] > cone_unknowns[c, b] >= 0:
                    row = 2 * cone_unknowns[c, a]
                    first[row] = min(first[row], 2 * cone_unknowns[c, b])
    count = found = widest = 0
    for i in range(len(firsts) - 1):
        for j in range(firsts[i], firsts[i + 1]):
            waypoint = schedule.unknowns[schedule.steps[j]]
            rows[j] = found - starts[count] if waypoint >= 0 else -1
            if waypoint >= 0:
                columns[found], waypoints[found] = j, waypoint
                for earlier in range(starts[count], found):
                    apart = waypoint - waypoints[earlier]
                    if min(apart, len(first) // 2 - apart) <= band:
                        first[2 * waypoint] = min(first[2 * waypoint], 2 * waypoints[earlier])
                        break
                found += 1
        if found > starts[count]:
            widest = max(widest, found - starts[count])
            targets[count], starts[count + 1] = i, found
            count += 1
    first[len(first) - 1] = size = 0
    for row in range(len(first)):
        first[row] = first[row - row % 2]
        base[row] = size - first[row]
        size += row - first[row] + 1
    return count, widest, size


@inner
def cost_at(
    schedule: Schedule,
    readings: ReadingTable,
    discs: Array,
    blocks: DecoupledBlocks,
    work: Workspace,
    path: Array,
    i: int,
    k: int,
) -> float:
    """Target i's cost on `path`. If it is the k-th movable one, its derivatives are stored too."""
    table, first, last = readings.table, schedule.starts[i], schedule.starts[i + 1]
    for j in range(first, last):
        dx = path[schedule.steps[j], 0] - discs[i, DISC_X]
        dy = path[schedule.steps[j], 1] - discs[i, DISC_Y]
        square = dx * dx + dy * dy
        table[GAMMA, j], derivative, second = quality(discs, i, square, readings.rows[j] >= 0)
        table[RADIAL_BEND, j] = 0.0
        if second and derivative < -1e-12:
            most = (LEAST_CONCAVITY - 1) * derivative / (2 * square)
            table[RADIAL_BEND, j] = min(second, most) / (derivative * derivative)
        table[SLOPE, j], table[BEND, j] = 0.0, 2 * derivative
        table[DX, j], table[DY, j] = 2 * derivative * dx, 2 * derivative * dy
    steps, gammas = schedule.steps[first:last], table[GAMMA][first:last]
    slopes = table[SLOPE][first : last if k >= 0 else first]
    rows = readings.rows[first : last if k >= 0 and _clear_if_stale(readings, k) else first]
    hessian = readings.hessians[readings.starts[max(k, 0)] :]
    return target_cost(blocks, i, len(path), steps, gammas, work, slopes, rows, hessian)


@inner
def invalidate_hessians(readings: ReadingTable) -> None:
    """Have every Hessian worked out again."""
    for j in range(readings.table.shape[1]):
        readings.table[HESSIAN_GAMMA, j] = -1.0


@inner
def _clear_if_stale(readings: ReadingTable, k: int) -> bool:
    """Zero the k-th target's Hessian if γ has moved far since it was worked out, and say so."""
    table, entries = readings.table, range(readings.starts[k], readings.starts[k + 1])
    change = size = 0.0
    for entry in entries:
        j = readings.columns[entry]
        change += abs(table[GAMMA, j] - table[HESSIAN_GAMMA, j])
        size += table[GAMMA, j]
    if change <= STALE * min(size, 2.0):
        return False
    for entry in entries:
        table[HESSIAN_GAMMA, readings.columns[entry]] = table[GAMMA, readings.columns[entry]]
        for other in range(len(entries)):
            readings.hessians[entry, other] = 0.0
    return True


@inner
def cost_change(readings: ReadingTable, k: int, move: Array) -> float:
    """∇J · move, for the k-th target."""
    table, total = readings.table, 0.0
    for entry in range(readings.starts[k], readings.starts[k + 1]):
        j, x = readings.columns[entry], 2 * readings.waypoints[entry]
        total += table[SLOPE, j] * (table[DX, j] * move[x] + table[DY, j] * move[x + 1])
    return total


@inner
def add_gradient(readings: ReadingTable, k: int, factor: float, total: Array) -> None:
    """Add factor · ∇J of the k-th target."""
    table = readings.table
    for entry in range(readings.starts[k], readings.starts[k + 1]):
        j, x = readings.columns[entry], 2 * readings.waypoints[entry]
        total[x] += factor * table[SLOPE, j] * table[DX, j]
        total[x + 1] += factor * table[SLOPE, j] * table[DY, j]


@inner
def add_curvature(
    readings: ReadingTable, k: int, weight: float, outer: float, matrix: Skyline
) -> None:
    """Add weight · ∇²J + outer · ∇J ∇Jᵀ of the k-th target, from its Hessian in γ.

    The block of ∇²J for readings j and l is ∂²J/∂γⱼ∂γₗ ∇γⱼ ∇γₗᵀ, plus ∂J/∂γⱼ ∇²γⱼ where j = l.

    A link that the matrix has no room for goes to the diagonal at both its ends. That keeps the
    band, and can only shorten a step.
    """
    table, start = readings.table, readings.starts[k]
    count = readings.starts[k + 1] - start
    for a in range(count):
        i, waypoint = readings.columns[start + a], readings.waypoints[start + a]
        if table[GAMMA, i] == 0:
            continue
        ax, ay, far = table[DX, i], table[DY, i], 0.0
        for b in range(count):
            j, other = readings.columns[start + b], readings.waypoints[start + b]
            h = weight * readings.hessians[start + a, b] + outer * table[SLOPE, i] * table[SLOPE, j]
            hx, hy = h * table[DX, j], h * table[DY, j]
            if 2 * min(waypoint, other) < matrix.first[2 * max(waypoint, other)]:
                far += math.sqrt(hx * hx + hy * hy)
            elif b <= a:
                add_block(matrix, waypoint, other, ax * hx, ax * hy, ay * hx, ay * hy)
        bend = weight * table[SLOPE, i] * table[BEND, i]
        far /= math.sqrt(ax * ax + ay * ay) + 1e-100
        far += weight * table[SLOPE, i] * table[RADIAL_BEND, i]
        xx, xy, yy = bend + far * ax * ax, far * ax * ay, bend + far * ay * ay
        add_block(matrix, waypoint, waypoint, xx, 0.0, xy, yy)
