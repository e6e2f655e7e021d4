"""The path nearest to a wanted one among those that keep a table of cones."""

from __future__ import annotations

import clarabel
import numpy as np
from scipy import sparse

from ...model.values import Array, Mask
from ..problem.schedule import BOUND, CENTRE, MIX, NORMAL, ROUND, Cones


def project(
    start: Array, move: Array, cones: Cones, smoothing: float = 0.0, free: Mask | None = None
) -> Array | None:
    """The path `start` + d, (τ, 2), with the least |d|²/2 + smoothing · |Δd|²/2 − move · d.

    Δ takes the differences round the lap. Only the `free` waypoints move, by default all. None if
    no path keeps the cones.
    """
    period, (steps, rows) = len(start), cones
    is_round = rows[:, ROUND] != 0
    order = np.argsort(is_round, kind="stable")
    steps, rows, planes = steps[order], rows[order], int(np.count_nonzero(~is_round))
    first = np.append(np.arange(planes), planes + 3 * np.arange(len(rows) - planes))
    columns = 2 * steps[:, :, None] + np.arange(2)
    mix, every = rows[:, MIX : MIX + 3, None], np.ones(columns.shape, dtype=np.int64)
    entries = np.append(mix * rows[:, None, NORMAL:ROUND], -(mix * every)[planes:])
    lines = first[:, None, None] * every
    where = np.append(lines, lines[planes:] + np.arange(1, 3)), np.append(columns, columns[planes:])
    bounds = np.append(
        rows[:planes, BOUND], rows[planes:, [BOUND, CENTRE, CENTRE + 1]] * (1, -1, -1)
    )
    matrix = sparse.csc_matrix((entries, where), shape=(len(bounds), 2 * period))
    matrix.eliminate_zeros()
    kinds = [clarabel.NonnegativeConeT(planes)] * bool(planes)
    kinds += [clarabel.SecondOrderConeT(3)] * (len(rows) - planes)
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.equilibrate_enable = False
    slack, metric = bounds - matrix @ start.ravel(), _metric(period, smoothing)
    own = np.flatnonzero(np.repeat(np.ones(period, dtype=bool) if free is None else free, 2))
    objective = metric[own][:, own].tocsc(), -move.ravel()[own]
    found = clarabel.DefaultSolver(*objective, matrix[:, own], slack, kinds, settings).solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    path = start.flatten()
    path[own] += found.x
    return path.reshape(-1, 2)


def _metric(period: int, smoothing: float) -> sparse.csc_matrix:
    """The upper triangle of I + smoothing · ΔᵀΔ."""
    if not smoothing or period < 3:
        return sparse.identity(2 * period, format="csc")
    bands = [1 + 2 * smoothing, -smoothing, -smoothing]
    return sparse.diags(bands, [0, 2, 2 * period - 2], (2 * period, 2 * period), format="csc")
