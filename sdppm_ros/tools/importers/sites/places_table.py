"""Places from a CSV file or any other table in text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ....model.errors import InputError
from ....model.limits import MAX_TARGETS
from ....model.values import brief
from ..hints import Hints
from ..text.cells import angle, lon_lat, number_column
from ..text.header import Heading, find_header, given_header, is_missing
from ..text.table import Table, read_table
from ..text.workbook import NoTableError
from .names import name_title
from .places import TARGET_KEYS, Pair, Place, Places

AXIS_WORDS = {
    "lon": {"lon", "long", "lng", "longitude", "longitud", "länge", "längengrad"},
    "lat": {"lat", "latitude", "latitud", "breite", "breitengrad"},
    "x": {"x", "east", "easting"},
    "y": {"y", "north", "northing"},
}
PAIR_TITLES = ["wkt", "geometry", "lat_lon", "lat_long", "lat_lng", "latlon", "latlng"]
PAIR_TITLES += ["coordinates", "coords", "gps"]
_AFFIXES = re.compile(r"^(dec(imal)?|gps|dd)|(dec(imal)?|deg(rees)?|dd|wgs|84|coord)+$")
"""What titles such as LATDECDEG and XCOORD run together with an axis's name."""
METRES = {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
METRES |= {"feet": 0.3048}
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
    units, columns, points = table_points(table, hints)
    places, name = Places(units), _name_column(table, columns)
    extras = {
        key: _measures(table, column, _UNITS_OF.get(key, {}), hints)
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


def has_places(headings: Sequence[Heading]) -> bool:
    """Whether these titles name columns of coordinates."""
    return _axes(headings) is not None or any(heading.key in PAIR_TITLES for heading in headings)


def _axis_words(heading: Heading) -> set[str]:
    """A title's words, as they would stand in AXIS_WORDS."""
    return {_AFFIXES.sub("", word) for word in heading.words}


def _axes(headings: Sequence[Heading]) -> tuple[str, list[list[int]]] | None:
    """The first axis's name, and the columns that best stand for each of the two."""
    for names in (("lon", "lat"), ("x", "y")):
        found = []
        for words, other in (map(AXIS_WORDS.__getitem__, order) for order in (names, names[::-1])):
            sizes = {
                index: len(heading.words)
                for index, heading in enumerate(headings)
                if words & _axis_words(heading) and not other & _axis_words(heading)
            }
            found.append([index for index, size in sizes.items() if size == min(sizes.values())])
        if all(found):
            return names[0], found
    return None


def table_points(table: Table, hints: Hints) -> tuple[str | None, list[int], list[Pair]]:
    """The units if the titles give them, the two columns used, and each row's point."""
    axes = _axes(table.headings)
    if axes is None:
        column = table.find(PAIR_TITLES) or 0
        points = [_pair(table, row, column) for row in range(len(table.rows))]
        return "degrees", [column, column], points
    for rivals in axes[1]:
        if any(table.column(rival) != table.column(rivals[0]) for rival in rivals):
            titles = " and ".join(repr(table.headings[rival].text) for rival in rivals)
            raise InputError(f"the columns {titles} give the same axis; choose with --columns")
    columns = [rivals[0] for rivals in axes[1]]
    stated = [_unit(table.headings[column]) for column in columns]
    if (hints.units or ("degrees" if axes[0] == "lon" or "deg" in stated else None)) == "degrees":
        xs, ys = (_angles(table, column, hints) for column in columns)
        return "degrees", columns, list(zip(xs, ys, strict=True))
    xs, ys = (_measures(table, column, METRES, hints) for column in columns)
    return "metres" if all(stated) else None, columns, list(zip(xs, ys, strict=True))


def _unit(heading: Heading) -> str:
    """The unit in brackets, or as the last word of a title such as `x_mm`."""
    last = heading.words[-1] if heading.words else ""
    unit = heading.unit or (last if last in (*METRES, "deg") else "")
    return "deg" if unit in ("°", "degrees") else unit


def _measures(table: Table, column: int, units: dict[str, float], hints: Hints) -> list[float]:
    unit = _unit(table.headings[column]) if units else ""
    if unit and unit not in units:
        title = table.headings[column].text
        raise InputError(f"the unit of column {title!r} must be one of {', '.join(units)}")
    return [value * units.get(unit, 1) for value in number_column(table, column, hints.decimal)]


def _angles(table: Table, column: int, hints: Hints) -> list[float]:
    words = _axis_words(table.headings[column])
    is_lat = bool(words & (AXIS_WORDS["lat"] | AXIS_WORDS["y"])) != hints.swap
    result = []
    for row, cell in enumerate(table.column(column)):
        degrees = math.nan if is_missing(cell) else angle(cell, "NS" if is_lat else "EW")
        if degrees is None:
            swapped = angle(cell, "NSEW") is not None
            raise InputError(
                f"{table.where(row, column)}: {brief(cell)} is not a "
                f"{'latitude' if is_lat else 'longitude'} in degrees"
                + ("; if lat and lon are swapped, pass --swap" if swapped else "")
            )
        result.append(degrees)
    return result


def _pair(table: Table, row: int, column: int) -> Pair:
    """(lon, lat) from `POINT (lon lat)`, or from `lat, lon` as copied off a web map."""
    cell = table.rows[row][column]
    if is_missing(cell):
        return math.nan, math.nan
    point = re.fullmatch(r"POINT ?Z? ?\((\S+) (\S+)( \S+)?\)", cell, re.IGNORECASE)
    parts = [point[2], point[1]] if point else re.split(r"[,;] +|;|,|(?<=[NS]) ", cell.strip("()"))
    if (place := lon_lat(parts)) is None:
        raise InputError(
            f"{table.where(row, column)}: {brief(cell)} is neither 'lat, lon' nor 'POINT (lon lat)'"
        )
    return place


def _name_column(table: Table, used: Sequence[int]) -> int | None:
    spare = {h.text: index for index, h in enumerate(table.headings) if index not in used}
    title = name_title({title: table.column(index) for title, index in spare.items()})
    return None if title is None else spare[title]
