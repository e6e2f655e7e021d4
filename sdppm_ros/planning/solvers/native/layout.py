"""Lays out a schedule's Newton system: which readings move, and where each row of it starts."""

from __future__ import annotations

import numpy as np

from ....model.values import Indices
from ...jit import kernel
from ...problem.schedule import Schedule
from .objective import TABLE_ROWS, ReadingTable
from .skyline import Skyline

BAND = 12  # readings of one target that are further apart than this many waypoints are not linked
ALL_LINKS = 48  # unless there are at most this many unknown waypoints


def lay_out(schedule: Schedule, worst: bool) -> tuple[ReadingTable, Indices, Skyline]:
    """The readings, the unknowns in each cone, and the empty matrix.

    The matrix has rows for x and y of each unknown waypoint, and a last one for the epigraph
    variable.
    """
    unknowns, starts, steps = schedule.unknowns, schedule.starts, schedule.steps
    waypoints, cone_unknowns = int(unknowns.max()) + 1, unknowns.take(schedule.cone_steps)
    lists = np.zeros((5, len(steps) + 1), dtype=np.int64)
    rows = np.empty((2, 2 * waypoints + 1), dtype=np.int64)
    band = waypoints if worst or waypoints <= ALL_LINKS else BAND
    targets, widest, size = _index(unknowns, starts, steps, cone_unknowns, band, lists, rows)
    table, hessians = np.empty((TABLE_ROWS, len(steps))), np.empty((lists[1, targets], widest))
    readings = ReadingTable(
        table, lists[0, :targets], lists[1], lists[2], lists[3], lists[4], hessians
    )
    return readings, cone_unknowns, Skyline(rows[0], rows[1], np.empty(size))


@kernel
def _index(
    unknowns: Indices,
    firsts: Indices,
    steps: Indices,
    cone_unknowns: Indices,
    band: int,
    lists: Indices,
    skyline: Indices,
) -> tuple[int, int, int]:
    """Fill the `lists` of a `ReadingTable` and the rows of a `skyline`, for a schedule's readings.

    Returns the number of targets that can move, the most readings of one, and the matrix's size.
    """
    first, base = skyline[0], skyline[1]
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
            waypoint = unknowns[steps[j]]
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
