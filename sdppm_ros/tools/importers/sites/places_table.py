"""Places from a CSV file or any other table in text."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ....model.errors import InputError
from ....model.limits import MAX_TARGETS
from ..hints import Hints
from ..text.header import find_header, given_header
from ..text.table import Table, read_table
from ..text.workbook import NoTableError
from .coordinates import METRES, has_places, measures, table_points
from .names import name_title
from .places import TARGET_KEYS, Place, Places

SECONDS = {"s": 1.0, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_UNITS_OF = {"radius": METRES, "max_wait": SECONDS, "min_dwell": SECONDS, "time_constant": SECONDS}


def read_places_table(text: str, hints: Hints) -> Places:
    """One target for each row that has coordinates."""
    header = given_header(text, hints.columns) if hints.columns else find_header(text, has_places)
    table = read_table(text, header, 2 * MAX_TARGETS) if header else None
    if table is None or not has_places(table.headings):
        raise NoTableError(
            "no row names the columns lat and lon, or x and y. Add one, or name the columns in "
            "order with --columns, as in --columns name,lat,lon"
        )
    units, columns, points, crs = table_points(table, hints)
    places, name = Places(units, crs=crs), _name_column(table, columns)
    extras = {
        key: measures(table, column, _UNITS_OF.get(key, {}), hints)
        for key in TARGET_KEYS
        if (column := table.find([key])) is not None
    }
    for row, (x, y) in enumerate(points):
        if math.isnan(x) and math.isnan(y):
            places.notes.add("left out, having no coordinates", f"line {table.lines[row]}")
        elif math.isnan(x) or math.isnan(y):
            raise InputError(f"{table.where(row, columns[math.isnan(y)])}: the value is missing")
        else:
            keys = {key: cells[row] for key, cells in extras.items() if not math.isnan(cells[row])}
            places.add(Place("" if name is None else table.rows[row][name], (x, y), keys))
    for line in table.unit_lines:
        places.notes.add("taken for units or formats, and not for a place", f"line {line}")
    if extras:
        places.notes.add(f"the targets take {', '.join(extras)} from the file")
    return places


def _name_column(table: Table, used: Sequence[int]) -> int | None:
    spare = {h.text: index for index, h in enumerate(table.headings) if index not in used}
    title = name_title({title: table.column(index) for title, index in spare.items()})
    return None if title is None else spare[title]
