"""Where each row of a log was taken."""

from __future__ import annotations

import numpy as np

from ...model.errors import InputError
from ...model.values import Array
from ..hints import Hints
from ..sites.places import Place, guess_units
from ..sites.places_table import has_places, table_points
from ..text.table import Table


def row_places(table: Table, hints: Hints) -> tuple[list[int], Array]:
    """The columns of coordinates, and each row's [x, y] in metres: NaN where it has none.

    A receiver with no fix logs (0, 0) degrees, which counts as none.
    """
    if not has_places(table.headings):
        raise InputError(
            "a field's fit needs each reading's place, and no columns are titled lat and lon, or "
            "x and y; name the columns in order with --columns"
        )
    units, columns, pairs = table_points(table, hints)
    points = np.array(pairs)
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise InputError(f"column {table.title(columns[0])!r} holds no coordinates")
    some = [Place("", (x, y)) for x, y in points[known][:: len(points) // 1000 + 1].tolist()]
    if (hints.units or units or guess_units(some)) == "metres":
        return columns, points - np.median(points[known], axis=0)
    for row in np.flatnonzero((np.abs(points) > (360, 90)).any(axis=1))[:1].tolist():
        raise InputError(
            f"line {table.lines[row]}: lat {points[row, 1]:g}, lon {points[row, 0]:g} is no place "
            "on Earth; if these are metres, pass --units metres"
        )
    import pymap3d

    points[~points.any(axis=1)] = np.nan
    if np.isnan(points).any(axis=1).all():
        raise InputError("every place is lat 0, lon 0, so the receiver never had a fix")
    lon, lat = points[np.argsort(points[:, 1])[np.isfinite(points[:, 1]).sum() // 2]]
    return columns, np.column_stack(pymap3d.geodetic2enu(*points.T[::-1], 0, lat, lon, 0)[:2])
