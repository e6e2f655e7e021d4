"""Tables as people, loggers and spreadsheets save them, and the numbers and angles in them."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ....formats.notes import listed
from ....model.errors import InputError, suggest
from ....model.limits import MAX_MAGNITUDE
from ....model.values import brief, counted
from .header import (
    SAMPLE_ROWS,
    Header,
    Heading,
    Row,
    check_row_count,
    has_number,
    is_missing,
    is_subheader,
    numeric_columns,
    split_rows,
)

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
TOTALS = ("total", "totals", "grand total", "sum", "average")
FAULTY_ONE_IN = 10  # of a log's rows; more than that is a misreading, not a glitch


@dataclass(frozen=True)
class Table:
    """The rows under a header, each as long as it, and the line on which each stands.

    `unit_lines` are the further lines of the header, such as units and formats. In a log, up to
    `most_faults` cells of a column may be unreadable. `dropped` has the lines that gave nothing, or
    less than they should, by cause.
    """

    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    unit_lines: list[int]
    most_faults: int = 0
    dropped: dict[str, list[int]] = field(default_factory=dict)

    def column(self, index: int) -> list[str]:
        """One column's cells."""
        return [row[index] for row in self.rows]

    def find(self, keys: Collection[str]) -> int | None:
        """The column titled by the earliest of `keys` that any has."""
        titles = [heading.key for heading in self.headings]
        return next((titles.index(key) for key in keys if key in titles), None)

    @cached_property
    def titles(self) -> list[str]:
        """Each column's title, with its number if it has no title of its own."""
        texts = [heading.text for heading in self.headings]
        return [
            text if text and texts.index(text) == column else f"{text} #{column + 1}".lstrip()
            for column, text in enumerate(texts)
        ]

    def titled(self, title: str) -> int:
        """The column that a user names."""
        is_exact = title in self.titles
        column = self.titles.index(title) if is_exact else self.find([Heading.of(title).key])
        if column is None:
            raise InputError(f"there is no column {title!r}.{suggest(title, self.titles)}")
        return column

    def where(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        return f"line {self.lines[row]}, column {self.titles[column]!r}"

    def check_faults(self, rows: list[int], column: int, fault: str) -> None:
        """Refuse a column in which these rows are more unreadable ones than it may have."""
        if len(rows) > self.most_faults:
            cell = brief(self.rows[rows[0]][column])
            raise InputError(f"{self.where(rows[0], column)}: {cell} {fault}")

    def drop(self, cause: str, rows: Iterable[int]) -> None:
        """Count some rows as left out."""
        for row in rows:
            self.dropped.setdefault(cause, []).append(self.lines[row])

    def drop_notes(self) -> list[str]:
        """A remark for each cause, with its count and its first lines."""
        return [
            f"{counted(len(lines), 'line')} with {cause}: {listed([*map(str, lines)])}"
            for cause, lines in self.dropped.items()
        ]


def read_table(text: str, header: Header, most_rows: int, is_log: bool = False) -> Table:
    """The rows of data. Remarks and repeats of the header are left out, and so are totals.

    A log's few garbled lines are left out too, and counted, since a logger cannot be asked.
    """
    check_row_count(text, most_rows)
    width, separator = len(header.titles), header.separator
    every = list(split_rows(text, separator))
    above = {tuple(cells) for line, cells in every if line < header.next_line}
    body = [row for row in every if row[0] >= header.next_line and not _is_remark(row[1], width)]
    totals = {line for line, cells in body if cells[0].rstrip(":").casefold() in TOTALS}
    body = [row for row in body if row[0] not in totals]
    sample = itertools.islice((cells for _, cells in body if has_number(cells)), SAMPLE_ROWS)
    numeric = numeric_columns(list(sample))
    units = list(itertools.takewhile(lambda row: is_subheader(row[1], numeric), body))
    above |= {tuple(cells) for _, cells in units}
    body = [row for row in body if tuple(row[1]) not in above]
    most_faults = len(body) // FAULTY_ONE_IN if is_log else 0
    dropped = _garbled(text, header, body, most_faults) if is_log else {}
    dropped |= {"a total": sorted(totals)} if totals else {}
    gone = {line for lines in dropped.values() for line in lines}
    body = [row for row in body if row[0] not in gone]
    for line, cells in body:
        if len(cells) > width:
            raise InputError(
                f"line {line} has {len(cells)} cells under {counted(width, 'column title')}; give "
                "each column a title (--columns can), and put quotes round any cell that holds "
                f"{separator!r}"
            )
    if separator == " " and 0 < max((len(cells) for _, cells in body), default=0) < width:
        raise InputError(
            f"spaces split the header into {width} titles, and no row has so many cells; "
            "name the columns in order with --columns"
        )
    headings = [Heading.of(title) for title in header.titles]
    for _, cells in units[:1]:
        for index, unit in enumerate(cells[:width]):
            if not headings[index].unit and not unit[:1].isdigit():
                headings[index] = replace(headings[index], unit=unit.strip("#()[]-").casefold())
    rows = [cells + [""] * (width - len(cells)) for _, cells in body]
    lines, unit_lines = [row[0] for row in body], [row[0] for row in units]
    return Table(headings, rows, lines, separator, unit_lines, most_faults, dropped)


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
        return float(text) if abs(float(text)) <= MAX_MAGNITUDE else None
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


def _garbled(text: str, header: Header, body: list[Row], most: int) -> dict[str, list[int]]:
    """The lines of words alone, the few that are too long, and a last one that stops short."""
    words = {line for line, cells in body if not has_number(cells)}
    long = [line for line, cells in body if len(cells) > len(header.titles) and line not in words]
    separator = header.separator.strip(" ") or None
    ends = [len(line.split(separator)) for line in text[-20_000:].split("\n")[-3:]]
    is_cut = len(body) > 2 and not text[-1].isspace() and len(ends) == 3
    is_cut = is_cut and ends[0] == ends[1] > ends[2] > 0
    found = {
        "words and no data": sorted(words),
        "more cells than titles": long if len(long) <= most else [],
        "the end cut off": [body[-1][0]] if is_cut and body[-1][0] not in words else [],
    }
    return {cause: lines for cause, lines in found.items() if lines}


def _is_remark(cells: list[str], width: int) -> bool:
    """`#1,47.3,8.5` is no remark, but a row whose name starts with the sign."""
    is_row = len(cells) == width and cells[0] != "#" and has_number(cells[1:])
    return cells[0].startswith("```") or (cells[0].startswith("#") and not is_row)
