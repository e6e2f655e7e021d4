"""Which of a log's columns hold readings, and which readings are gaps."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from ....formats.notes import Notes, listed
from ....model.values import Array, brief
from ..text.table import Table, number_column
from .time_columns import TIME_WORDS, is_time_title

LABELS = {"id", "no", "index", "row", "seq", "record", "lat", "latitude", "lon", "longitude"}
"""A title that ends in one of these words is that of an identifier or a coordinate."""
FLAG_WORDS = {"flag", "flags", "f", "qc", "qa", "qf", "qn", "cd", "code", "quality", "status"}
NO_READING = (-999, -9999, -999.9)
"""What loggers write where a reading failed."""
_NINES = re.compile(r"-?(9{2,}(\.9+)?|[67]999)")
_FIGURE = re.compile(r"(?!<-?\d+>)\W{0,3}\d[\d.,'’\s]*([eE][+-]?\d+)?\W{0,2}")


def quantity_columns(table: Table, used: Collection[int], notes: Notes) -> list[int]:
    """The columns that are mostly numbers, less times, counters, identifiers and flags."""
    columns, has_titles = [], any(heading.text for heading in table.headings)
    for column, heading in enumerate(table.headings):
        cells = [cell for cell in table.column(column) if any(map(str.isdigit, cell))]
        figures = [cell for cell in cells[:100] if _FIGURE.fullmatch(cell)]
        if column in used or (has_titles and not heading.text) or not cells:
            continue
        if 2 * len(figures) <= len(cells[:100]):
            notes.add("columns that do not hold plain numbers", repr(table.titles[column]))
        elif is_time_title(heading) or _counts(cells, bool(TIME_WORDS & {*heading.words})):
            notes.add("columns of times and counters", repr(table.titles[column]))
        elif LABELS & {*heading.words[-1:]} or (
            FLAG_WORDS & {*heading.words} and _are_codes(cells)
        ):
            notes.add("columns of identifiers, places and flags", repr(table.titles[column]))
        else:
            columns.append(column)
    return columns


def readings(table: Table, column: int, decimal: str | None) -> Array:
    """A column's numbers, NaN at each gap. The table counts the gaps that are not empty cells.

    A gap is a cell with no digit, a bound such as `<4.0`, a logger's filler, or one of a few
    garbled cells.
    """
    cells = table.column(column)
    marks = {cell for cell in set(cells) if not re.match(r"(?![<>≤≥]).*\d", cell)}
    numbers = np.array(number_column(table, column, decimal, marks))
    distinct = np.unique(numbers[np.isfinite(numbers)])
    fillers = [n for n in distinct.tolist() if n in NO_READING or _NINES.fullmatch(f"{n:.12g}")]
    rest = np.setdiff1d(distinct, fillers)
    fillers = [n for n in fillers if n in NO_READING or _is_far_from(rest, n)]
    numbers[np.isin(numbers, fillers)] = np.nan
    if gaps := [row for row in np.flatnonzero(np.isnan(numbers)).tolist() if cells[row]]:
        found = listed([*map(brief, dict.fromkeys(cells[row] for row in gaps))])
        table.drop(f"a gap in column {table.titles[column]!r} ({found})", gaps)
    return numbers


def _is_far_from(others: Array, number: float) -> bool:
    """Further from the other readings than their range, and than a tenth of its own size."""
    return len(others) > 1 and np.abs(others - number).min() > max(np.ptp(others), abs(number) / 10)


def _counts(cells: list[str], is_time: bool) -> bool:
    """Whether nine steps in ten are the same whole one; or, for a time, none of them is back."""
    try:
        with np.errstate(all="ignore"):
            steps = np.diff([float(cell) for cell in cells[:1000]]).round(6)
    except ValueError:
        return False
    if len(steps) < 9 or not np.isfinite(steps).all():
        return False
    usual = np.median(steps)
    is_counter = usual != 0 and usual % 1 == 0 and np.mean(steps == usual) >= 0.9
    return bool(is_counter or (is_time and (steps >= 0).all()))


def _are_codes(cells: list[str]) -> bool:
    distinct = set(cells)
    return len(distinct) <= 12 and all(re.fullmatch(r"\W?\d+(\.0)?\W?", cell) for cell in distinct)
