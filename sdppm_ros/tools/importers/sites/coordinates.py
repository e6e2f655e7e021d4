"""Which of a table's columns give its places, and what their titles say about how to read them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....model.errors import InputError
from ....model.values import Array, brief
from ..hints import Hints
from ..text.header import Heading, is_missing
from ..text.table import Table, angle, lon_lat, number_column
from .places import Pair
from .projections import table_crs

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
METRES |= {"feet": 0.3048, "foot": 0.3048, "metre": 1, "meter": 1}
METRES |= dict.fromkeys(["usft", "ftus", "usfeet", "ussurveyfeet", "ussurveyfoot"], 1200 / 3937)
NOT_THE_ROBOT = re.compile(r"home|origin|goal|setpoint|initial|takeoff|launch|pilot\b", re.I)
"""In the title of a column or a topic whose places are not where a robot was."""
_DEGREES_IN = {"e7": 1e-7, "e6": 1e-6, "rad": 180 / math.pi, "semicircle": 180 / 2**31}
_SIDES = {"NS": {"n": 1, "north": 1, "s": -1, "south": -1}}
_SIDES["EW"] = {"e": 1, "east": 1, "w": -1, "west": -1}
_PARTS = {60: {"min", "mins", "minute", "minutes"}, 3600: {"sec", "secs", "second", "seconds"}}


class TablePoints(NamedTuple):
    """Each row's point, NaN where it has none, from two `columns`.

    `units` are known only if the titles give them. `crs` is the projection of x and y, if known.
    """

    units: str | None
    columns: list[int]
    pairs: list[Pair]
    crs: str | None = None


def has_places(headings: Sequence[Heading]) -> bool:
    """Whether these titles name columns of coordinates."""
    return _axes(headings) is not None or any(heading.key in PAIR_TITLES for heading in headings)


def table_points(table: Table, hints: Hints) -> TablePoints:
    """(lon, lat) or (x, y) for each row."""
    axes = _axes(table.headings)
    if axes is None:
        column = table.find(PAIR_TITLES) or 0
        points = [_pair(table, row, column) for row in range(len(table.rows))]
        return TablePoints("degrees", [column, column], points)
    columns = [_best_column(table, rivals, hints) for rivals in axes[1]]
    stated = [_unit(table.headings[column]) for column in columns]
    if (hints.units or ("degrees" if axes[0] == "lon" or "deg" in stated else None)) == "degrees":
        xs, ys = _degrees(table, columns, hints).tolist()
        return TablePoints("degrees", columns, list(zip(xs, ys, strict=True)))
    xs, ys = (measures(table, column, METRES, hints) for column in columns)
    crs = None if hints.units else hints.crs or table_crs(table, columns, xs, ys)
    units = "metres" if all(stated) else None
    return TablePoints(units, columns, list(zip(xs, ys, strict=True)), crs)


def measures(table: Table, column: int, units: dict[str, float], hints: Hints) -> list[float]:
    """A column's numbers, times the size in `units` of the one that its title gives."""
    unit = _unit(table.headings[column]) if units else ""
    if unit and unit not in units:
        title = table.headings[column].text
        raise InputError(f"the unit of column {title!r} must be one of {', '.join(units)}")
    return [value * units.get(unit, 1) for value in number_column(table, column, hints.decimal)]


def _axis_words(heading: Heading) -> set[str]:
    """A title's words, as they would stand in AXIS_WORDS."""
    return {_AFFIXES.sub("", re.sub(r"e[67]$", "", word)) for word in heading.words}


def _axes(headings: Sequence[Heading]) -> tuple[str, list[list[int]]] | None:
    """The first axis's name, and the columns whose titles name each of the two."""
    titles = [*map(_axis_words, headings)]
    for names in (("lon", "lat"), ("x", "y")):
        found = [
            [index for index, title in enumerate(titles) if words & title and not other & title]
            for words, other in (map(AXIS_WORDS.__getitem__, pair) for pair in (names, names[::-1]))
        ]
        if all(found):
            return names[0], found
    return None


def _best_column(table: Table, rivals: list[int], hints: Hints) -> int:
    """The one that `--track` names; or that holds a robot's own place, under the shortest title."""
    headings = table.headings

    def narrow(test: Callable[[int], object]) -> None:
        rivals[:] = [*filter(test, rivals)] or rivals

    narrow(lambda c: any(n.casefold() in headings[c].text.casefold() for n in hints.track))
    narrow(lambda c: any(re.search(r"\d", cell) for cell in table.column(c)))
    narrow(lambda c: not NOT_THE_ROBOT.search(headings[c].text))
    narrow(lambda c: not any(_is_part(headings[c], words) for words in _PARTS.values()))
    shortest = min(len(headings[column].words) for column in rivals)
    narrow(lambda c: len(headings[c].words) == shortest)
    narrow(lambda c: len({*table.column(c)}) > 1)
    if any(table.column(rival) != table.column(rivals[0]) for rival in rivals):
        titles = " and ".join(repr(headings[rival].text) for rival in rivals)
        raise InputError(f"the columns {titles} give the same axis; choose with --columns")
    return rivals[0]


def _is_part(heading: Heading, words: set[str]) -> bool:
    return bool(words & {heading.unit, *heading.words})


def _unit(heading: Heading) -> str:
    """The unit in brackets, or as the last words of a title such as `x_mm` or `x_us_ft`."""
    ends = ("".join(heading.words[-count:]) for count in (3, 2, 1))
    stated = re.sub(r"utm.*|epsg.*|[\s_.,-]", "", heading.unit)
    unit = stated or next((end for end in ends if end in (*METRES, "deg")), "")
    return "deg" if re.fullmatch(r"(°|deg(rees)?)([nsew]|north|south|east|west)?", unit) else unit


def _degrees(table: Table, columns: list[int], hints: Hints) -> Array:
    """The first axis and the second, (2, n), with their units, minutes and hemispheres."""
    sides = ("NS", "EW") if hints.swap else ("EW", "NS")
    both = np.array([_angles(table, c, side) for c, side in zip(columns, sides, strict=True)])
    titles = " ".join(table.headings[c].with_unit for c in columns).lower()
    signs = [_signs(table, c, _SIDES[side]) for c, side in zip(columns, sides, strict=True)]
    sizes = np.abs(np.nan_to_num(both)).max(axis=1, initial=0)
    unit = re.search(r"e7|e6|(?<![a-z])rad|semicircle", titles.replace("e-", "e"))
    is_nmea = all(own is not None for own in signs) and 90 < sizes[sides.index("NS")] < 9000
    if unit or 1.8e8 < sizes.max() <= 1.8e9:  # too large for millionths, and for any projection
        both *= _DEGREES_IN[unit[0] if unit else "e7"]
    elif is_nmea or ("ddmm" in titles and "ddmmss" not in titles):
        both = np.trunc(both / 100) + np.fmod(both, 100) / 60
    for degrees, column, own, side in zip(both, columns, signs, sides, strict=True):
        is_whole = not np.nan_to_num(degrees % 1).any()
        for divisor, part in _finer_columns(table.headings, column) if is_whole else ():
            degrees += np.copysign(number_column(table, part, hints.decimal), degrees) / divisor
        if own is not None:
            degrees[:] = np.where(own, own * np.abs(degrees), degrees)
        elif _title_sign(table.headings[column], _SIDES[side]) < 0 and (degrees > 0).any():
            degrees *= -1
    return both


def _finer_columns(headings: Sequence[Heading], column: int) -> Iterator[tuple[int, int]]:
    """The columns of an angle's minutes and seconds, each after how many make a degree.

    Each is titled with the angle's axis, or else stands next in the row.
    """
    axis = next(words for words in AXIS_WORDS.values() if words & _axis_words(headings[column]))
    for step, (divisor, words) in enumerate(_PARTS.items(), start=1):
        parts = [
            c for c, heading in enumerate(headings) if c != column and _is_part(heading, words)
        ]
        own = [c for c in parts if axis & _axis_words(headings[c])]
        own += [c for c in parts if c == column + step]
        if not own:
            return
        yield divisor, own[0]


def _angles(table: Table, column: int, sides: str) -> list[float]:
    cells = table.column(column)
    read = {cell: math.nan if is_missing(cell) else angle(cell, sides) for cell in set(cells)}
    faults = [row for row, cell in enumerate(cells) if read[cell] is None]
    is_swapped = faults and angle(cells[faults[0]], "NSEW") is not None
    fault = f"is not a {'latitude' if sides == 'NS' else 'longitude'} in degrees"
    table.check_faults(
        faults, column, fault + "; if lat and lon are swapped, pass --swap" * bool(is_swapped)
    )
    return [math.nan if (degrees := read[cell]) is None else degrees for cell in cells]


def _signs(table: Table, column: int, sides: dict[str, int]) -> Array | None:
    """±1 for each row, or 0, from a column of hemispheres that is titled so or stands beside."""
    for other, heading in enumerate(table.headings):
        is_titled = re.search(r"^[nsew]_?[nsew]$|hem|^(lat|lon|lng)|gps_l", heading.key)
        is_beside = other == column + 1 and not re.search("wind|dir|aspect|side", heading.key)
        if is_titled or is_beside:
            cells = [cell.casefold() for cell in table.column(other)]
            known = sum(cell in sides for cell in cells)
            if known and sum(not is_missing(cell) for cell in cells) - known <= table.most_faults:
                return np.array([sides.get(cell, 0) for cell in cells], dtype=float)
    return None


def _title_sign(heading: Heading, sides: dict[str, int]) -> int:
    """-1 for a title that names the west or the south alone, as `Longitude (°W)` does."""
    words = re.findall(r"[a-z]+", f"{' '.join(heading.words)} {heading.unit}")
    named = {sides.get(re.sub("^deg(rees)?", "", word), 0) for word in words}
    is_signed = {"negative", "neg"} & {*words} or re.search(r"-\s*[=:]|=\s*-", heading.text)
    return 1 if is_signed or 1 in named or -1 not in named else -1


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
