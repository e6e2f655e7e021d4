"""Numbers and angles as they are typed in tables."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

from ....model.errors import InputError
from ....model.limits import MAX_MAGNITUDE
from .header import is_missing
from .table import Table

_FORMS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group}' ’]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?[°:D]? ?(?:(?<![\d.]){_PART} ?['′’:]? ?)?"
    rf"(?:(?<![\d.]){_PART} ?(?:\"|”|''|′′)? ?)?([NSEW]?)"
)


def number_values(cell: str) -> dict[str, float]:
    """What a cell is worth with each decimal mark under which it is a number."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(text):
            digits = re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, ".")
            if abs(float(digits)) <= MAX_MAGNITUDE:
                found[mark] = float(digits)
    return found


def number_column(
    table: Table, column: int, decimal: str | None, gaps: Collection[str] = ()
) -> list[float]:
    """A column's numbers, NaN where one is missing or is among the `gaps`.

    `1,234` can be read two ways. The column's other cells settle it, then `decimal`, then the
    habit of files with semicolons; failing those it is an error.
    """
    cells = table.column(column)
    readings = {cell: number_values(cell) for cell in set(cells)}
    seen = {mark for reading in readings.values() if len(reading) == 1 for mark in reading}
    mark = seen.pop() if len(seen) == 1 else decimal
    result, faults = [], []
    for row, cell in enumerate(cells):
        choices = set(readings[cell].values())
        if len(choices) > 1:
            mark = mark or _usual_mark(table, row, column)
            choices = {readings[cell][mark]}
        if not choices and not is_missing(cell) and cell not in gaps:
            faults.append(row)
        result.append(choices.pop() if choices else math.nan)
    table.check_faults(faults, column, "is not a number")
    return result


def angle(cell: str, hemispheres: str) -> float | None:
    """Degrees, from `-47.39`, `47,39 S` or `47°23'24"S`. `hemispheres` is "NS" or "EW"."""
    text = unicodedata.normalize("NFKC", cell.replace("º", "°").replace("˚", "°"))
    text = " ".join(text.replace("−", "-").replace(",", ".").lstrip("'").upper().split())
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d{1,2})?", text):
        return float(text)
    match = _ANGLE.fullmatch(text[:60])
    if not match:
        return None
    before, degrees, minutes, seconds, after = match.groups("0")
    side = before + after
    if side not in ("", "+", "-", *hemispheres) or max(float(minutes), float(seconds)) >= 60:
        return None
    size = float(degrees) + float(minutes) / 60 + float(seconds) / 3600
    return -size if side in ("-", "S", "W") else size


def lon_lat(parts: Sequence[str]) -> tuple[float, float] | None:
    """(lon, lat) in degrees, if the parts are a latitude and then a longitude."""
    lat, lon = (angle(parts[0], "NS"), angle(parts[1], "EW")) if len(parts) == 2 else (None, None)
    return None if lat is None or lon is None else (lon, lat)


def _usual_mark(table: Table, row: int, column: int) -> str:
    cell = table.rows[row][column]
    others = (number_values(other) for cells in table.rows[:200] for other in cells)
    seen = {mark for reading in others if len(reading) == 1 for mark in reading}
    if len(seen) == 1:
        return seen.pop()
    if "." in cell or table.separator == ";":
        return "." if "." in cell else ","
    raise InputError(
        f"{table.where(row, column)}: in {cell!r} the comma may mark decimals or thousands; "
        "pass --decimal comma or --decimal point"
    )
