"""A log of timed readings, from a workbook or any table in text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....formats.files import FilePath, decoded, is_archive, read_bytes
from ....formats.notes import Notes
from ....model.errors import InputError, within
from ....model.limits import MAX_READINGS
from ....model.values import Array, counted
from ..hints import Hints
from ..text.header import Header, Heading, Rank, find_header, given_header, has_number
from ..text.table import Table, number_values, read_table
from ..text.workbook import NoTableError, Result, read_workbook
from .quantities import quantity_columns, readings
from .row_places import row_places
from .time_columns import TIME_WORDS, TimeColumns, header_rank, time_candidates
from .timestamps import row_times, unpack_times

TARGET_TITLES = ("target", "name", "site", "station", "sensor", "sensor_id", "station_id")
_TARGET_TITLE = re.compile(r"(site|station|sensor|device|node|probe|location)_?(id|no|name|code)?")
Groups = dict[str, list[int]]
"""The rows of each target."""


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity at one target, without its gaps. `target` is empty if the log names none."""

    target: str
    quantity: str
    times: Array
    values: Array
    places: Array | None = None


@dataclass(frozen=True)
class Log:
    """The series, the titles of the columns that gave the time, and what else was decided.

    `table` is what they were read from, and `name_titles` its columns that named the targets.
    """

    series: list[Series]
    time_titles: list[str]
    left_out: Notes
    notes: Notes
    table: Table
    name_titles: list[str]


def load_log(
    path: FilePath, quantities: Sequence[str], hints: Hints, with_places: bool = False
) -> Log:
    """The named columns, or else all that hold readings, for each target that the log names.

    With `with_places`, each row must say where it was taken, and the targets are not told apart.
    """
    data, notes = read_bytes(path), Notes()
    parse = partial(parse_log, quantities=quantities, hints=hints, with_places=with_places)
    with within(path):
        log = read_log_file(data, parse, notes, hints)
    if log.name_titles and not with_places:
        log.notes.add("the targets' names are in", *map(repr, log.name_titles))
    log.notes.extend(notes)
    return log


def read_log_file(
    data: bytes, parse: Callable[[str], Result], notes: Notes, hints: Hints
) -> Result:
    """What `parse` makes of a workbook's sheet, or of a text.

    A card holds zeros after the text when its logger lost power, and those are dropped.
    """
    if is_archive(data):
        return read_workbook(data, parse, notes, hints.sheet, is_log=True)
    return parse(decoded(data.rstrip(b"\0") if data.endswith(bytes(4)) else data))


def parse_log(text: str, quantities: Sequence[str], hints: Hints, with_places: bool = False) -> Log:
    """The log in a table's text."""
    header = _header(text, hints)
    if header is None:
        raise NoTableError("there is no table with a column of times and a column of readings")
    table = log_table(text, header, hints)
    if not table.rows:
        raise NoTableError("there are no readings under the column titles")
    columns, left_out, notes = [*map(table.titled, quantities)], Notes(), Notes()
    axes, places = row_places(table, hints) if with_places else ([], None)
    clock, times, names, groups = _timed_rows(table, columns, hints, places, notes)
    columns = columns or quantity_columns(table, [*clock.values(), *names, *axes], left_out)
    if not columns:
        reasons = "".join(f"; it has {reason}" for reason in left_out)
        raise NoTableError(f"there is no column of readings (--columns can title them){reasons}")
    table.drop("no time", np.flatnonzero(np.isnan(times)))
    numbers = {column: readings(table, column, hints.decimal) for column in columns}
    if places is not None:
        notes.add("the places are in", *(repr(table.titles[column]) for column in axes))
        table.drop("no place", np.flatnonzero(np.isnan(places).any(axis=1)))
    for remark in table.drop_notes():
        left_out.add(remark)
    series = []
    for target, rows in groups.items():
        for column, read in numbers.items():
            kept = np.array(rows)[np.isfinite(read[rows])]
            where = None if places is None else places[kept]
            series.append(Series(target, table.titles[column], times[kept], read[kept], where))
    time_titles = [table.titles[column] for column in sorted(clock.values())]
    return Log(
        series, time_titles, left_out, notes, table, [table.titles[column] for column in names]
    )


def log_table(text: str, header: Header, hints: Hints) -> Table:
    """The rows under a log's header."""
    table = read_table(text, header, MAX_READINGS, is_log=True)
    unpack_times(table, hints)
    return table


def _header(text: str, hints: Hints) -> Header | None:
    """The titles that name the time; or else any row of words over numbers; or else none."""
    if hints.columns:
        return given_header(text, hints.columns)
    key = Heading.of(hints.time or "").key
    ranks: list[Rank] = [
        lambda row: len(row) > 1 and key in (heading.key for heading in row),
        header_rank,
        lambda row: len(row) > 1 and not has_number([heading.text for heading in row]),
    ]
    found = (find_header(text, rank) for rank in ranks[0 if key else 1 :])
    return next(filter(None, found), None) or given_header(text, [])


def _timed_rows(
    table: Table, quantities: Collection[int], hints: Hints, places: Array | None, notes: Notes
) -> tuple[TimeColumns, Array, list[int], Groups]:
    """The first reading of the time that advances, with the columns that name the targets.

    With `places`, all rows that have one make a single series.
    """
    faults = []
    for clock in time_candidates(table, hints.time):
        times = row_times(table, clock, hints, remarks := Notes())
        names, groups = _targets(table, times, [*clock.values(), *quantities])
        fault = _clock_fault(table, clock, [times[rows] for rows in groups.values()])
        if places is not None:
            rows = np.flatnonzero(np.isfinite(times + places.sum(axis=1)))
            groups = {"": rows.tolist()} if len(rows) else {}
        if groups and (hints.time or not fault):
            notes.extend(remarks)
            return clock, times, names, groups
        faults.append(f"column {table.titles[min(clock.values())]!r} {fault}")
    advice = "name the column of times with --time, or give all the titles in order with --columns"
    if faults:
        raise InputError(f"the times do not advance: {faults[0]}. To settle it, {advice}")
    raise NoTableError(f"no column holds dates, or numbers titled as times; {advice}")


def _clock_fault(table: Table, clock: TimeColumns, times: list[Array]) -> str:
    """Why these cannot be each target's times, if they cannot."""
    rows, distinct = sum(map(len, times)), sum(len(np.unique(each)) for each in times)
    if not rows or 2.5 * distinct < rows:
        return f"has only {counted(distinct, 'different time')} in {counted(rows, 'row')}"
    column = min(clock.values())
    is_plain = {*table.headings[column].words} <= TIME_WORDS or "year" in clock
    if is_plain or not number_values(table.rows[0][column]):
        return ""
    steps = np.concatenate([*map(np.diff, times)])
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if min(forward, back) > 0.02 * len(steps) + 1:
        return f"steps forward {forward:,} times and back {back:,} times"
    return ""


def _targets(table: Table, times: Array, used: Collection[int]) -> tuple[list[int], Groups]:
    """The columns that name the targets, and each target's rows that have a time.

    One is known by its title. Another is one of few values that tells apart rows of equal time.
    """
    rows = np.flatnonzero(np.isfinite(times)).tolist()

    def grouped(columns: Sequence[int]) -> Groups:
        groups: Groups = {}
        spellings: dict[str, str] = {}
        for row in rows:
            name = " ".join(table.rows[row][column] for column in columns)
            same = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            groups.setdefault(spellings.setdefault(same, name), []).append(row)
        return groups

    def repeats(groups: Groups) -> int:
        return sum(len(own) - len(set(times[own].tolist())) for own in groups.values())

    is_titled = any(heading.text for heading in table.headings)
    own = (c for c, h in enumerate(table.headings) if c not in used and (h.text or not is_titled))
    spare = {column: set(table.column(column)) for column in own}
    labels = [c for c, cells in spare.items() if not _are_readings(cells, len(rows))]
    titled = [c for key in TARGET_TITLES for c in labels if table.headings[c].key == key]
    varied = [column for column in labels if len(spare[column]) > 1]
    titled += [c for c in varied if _TARGET_TITLE.fullmatch(table.headings[c].key)]
    names = titled[:1]
    groups = grouped(names)
    before = repeats(groups)
    if before > len(rows) / 5:
        most = max(np.unique(times[own], return_counts=True)[1].max() for own in groups.values())
        for column in (column for column in varied if len(spare[column]) <= 2 * most):
            if repeats(finer := grouped([*names, column])) < before / 20:
                return [*names, column], finer
    return names, groups


def _are_readings(cells: set[str], rows: int) -> bool:
    """Whether a column's different cells are too many numbers to be names."""
    return len(cells) > max(rows / 10, 3) and 2 * sum(has_number([c]) for c in cells) > len(cells)
