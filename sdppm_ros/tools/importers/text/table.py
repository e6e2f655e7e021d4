"""Tables as people, loggers and spreadsheets save them."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace

from ....model.errors import InputError
from ....model.values import counted
from .header import (
    SAMPLE_ROWS,
    Header,
    Heading,
    check_row_count,
    has_number,
    is_subheader,
    numeric_columns,
    split_rows,
)

TOTALS = ("total", "totals", "grand total", "sum", "average")


@dataclass(frozen=True)
class Table:
    """The rows under a header, each as long as it, and the line on which each stands.

    `unit_lines` are the further lines of the header, such as units and formats.
    """

    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    unit_lines: list[int]

    def column(self, index: int) -> list[str]:
        """One column's cells."""
        return [row[index] for row in self.rows]

    def find(self, keys: Collection[str]) -> int | None:
        """The column titled by the earliest of `keys` that any has."""
        titles = [heading.key for heading in self.headings]
        return next((titles.index(key) for key in keys if key in titles), None)

    def title(self, column: int) -> str:
        """A column's title, or its number if it has no title of its own."""
        text = self.headings[column].text
        is_own = text and [heading.text for heading in self.headings].index(text) == column
        return text if is_own else f"{text} #{column + 1}".lstrip()

    def where(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        return f"line {self.lines[row]}, column {self.title(column)!r}"


def read_table(text: str, header: Header, most_rows: int) -> Table:
    """The rows of data. Remarks, totals and repeats of the header are left out."""
    check_row_count(text, most_rows)
    width, separator = len(header.titles), header.separator
    every = list(split_rows(text, separator))
    above = {tuple(cells) for line, cells in every if line < header.next_line}
    body = [row for row in every if row[0] >= header.next_line and not _is_remark(row[1], width)]
    sample = itertools.islice((cells for _, cells in body if has_number(cells)), SAMPLE_ROWS)
    numeric = numeric_columns(list(sample))
    units = list(itertools.takewhile(lambda row: is_subheader(row[1], numeric), body))
    above |= {tuple(cells) for _, cells in units}
    body = [row for row in body if tuple(row[1]) not in above]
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
    return Table(headings, rows, [row[0] for row in body], separator, [row[0] for row in units])


def _is_remark(cells: list[str], width: int) -> bool:
    """Totals count too. `#1,47.3,8.5` is no remark, but a row whose name starts with the sign."""
    if cells[0].startswith("```") or cells[0].rstrip(":").casefold() in TOTALS:
        return True
    is_row = len(cells) == width and cells[0] != "#" and has_number(cells[1:])
    return cells[0].startswith("#") and not is_row
