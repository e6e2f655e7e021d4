"""Where each row of a log was taken, in metres."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ....model.errors import InputError
from ....model.origin import MAX_RANGE, Origin
from ....model.values import Array, moved
from ..hints import Hints
from ..sites.coordinates import has_places, table_points
from ..sites.places import Place, guess_units
from ..sites.projections import to_degrees
from ..text.table import Table


def row_places(table: Table, hints: Hints) -> tuple[list[int], Array]:
    """The columns of coordinates, and each row's [x, y] in metres: NaN where it has none.

    A receiver with no fix logs (0, 0) degrees, which counts as none, as does a wild fix.
    """
    if not has_places(table.headings):
        raise InputError(
            "a field's fit needs each reading's place, and no columns are titled lat and lon, or "
            "x and y; name the columns in order with --columns"
        )
    units, columns, points = log_points(table, hints)
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise InputError(f"column {table.titles[columns[0]]!r} holds no coordinates")
    some = [Place("", (x, y)) for x, y in points[known][:: len(points) // 1000 + 1].tolist()]
    if (units or guess_units(some)) == "metres":
        return columns, points - np.median(points[known], axis=0)
    fixes = points[known & points.any(axis=1)]
    if not len(fixes):
        raise InputError("every place is lat 0, lon 0, so the receiver never had a fix")
    lon, lat = fixes[fixes[:, 1].argsort()[len(fixes) // 2]]
    return columns, from_degrees(Origin(lat, lon), points[:, 1], points[:, 0])


def log_points(table: Table, hints: Hints) -> tuple[str | None, list[int], Array]:
    """The units if they are known, the columns used, and each row's (x, y) or (lon, lat)."""
    units, columns, pairs, crs = table_points(table, hints)
    points = np.reshape(pairs, (-1, 2))[:, :: -1 if hints.swap else 1]
    if crs:
        units, points = "degrees", to_degrees(points, crs, in_metres=units == "metres")
    units = hints.units or units
    wild = np.flatnonzero((np.abs(points) > (360, 90)).any(axis=1))
    if units == "degrees" and len(wild) > table.most_faults:
        lon, lat = points[wild[0]]
        raise InputError(
            f"line {table.lines[wild[0]]}: lat {lat:.10g}, lon {lon:.10g} is no place on Earth. "
            "For degrees × 10⁷ or degrees and minutes, put (degE7) or (ddmm) in the titles, as "
            "--columns can. Otherwise pass --swap or --units metres"
        )
    return units, columns, points


def from_degrees(origin: Origin | None, lats: ArrayLike, lons: ArrayLike) -> Array:
    """Points (n, 2) in the origin's frame. NaN stands for a fix that is missing or far away."""
    import pymap3d

    if origin is None:
        raise InputError("the track is in degrees, but the plan's scenario has no origin; add one")
    lat, lon = np.array(lats, dtype=float), np.array(lons, dtype=float)
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & ((lat != 0) | (lon != 0))
    local = np.full((len(lat), 3), np.nan)
    if is_fix.any():
        local[is_fix] = np.column_stack(
            pymap3d.geodetic2enu(lat[is_fix], lon[is_fix], 0, origin.lat, origin.lon, 0)
        )
        local[np.linalg.norm(local, axis=1) > MAX_RANGE] = np.nan
        if np.isnan(local).all():
            raise InputError(
                f"the track is over {MAX_RANGE / 1e3:g} km from the plan's origin; "
                "check that it is this plan's, and that lat and lon are not swapped (--swap)"
            )
    return moved(local[:, :2], (0, 0), -origin.yaw)
