"""Tables as people and spreadsheets save them: any usual separator, title rows, blank rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from ...model.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", " ")
TOTALS = ("total", "totals", "grand total", "sum", "average")
HEADER_WITHIN = 40
"""The header must be among this many first rows."""
MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "nan", "null", "none", "\\n"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")


@dataclass(frozen=True)
class Heading:
    """A column's title as typed, its lower-case words, and any unit given in brackets."""

    text: str
    words: tuple[str, ...]
    unit: str

    @classmethod
    def of(cls, text: str) -> Heading:
        """Split `Site Name`, `site_name`, `siteName` and `x (m)` alike."""
        text = text.lstrip("#%").strip()
        with_unit = _UNIT.fullmatch(text[:200])
        title, unit = with_unit.groups() if with_unit else (text, "")
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title).casefold()
        return cls(text, tuple(re.findall(r"[^\W_]+", spaced)), unit.strip().casefold())

    @property
    def key(self) -> str:
        """The words as a scenario would spell them."""
        return "_".join(self.words)


@dataclass(frozen=True)
class Table:
    """The rows under a header, each as long as it, and the line on which each stands."""

    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def column(self, index: int) -> list[str]:
        """One column's cells."""
        return [row[index] for row in self.rows]

    def find(self, keys: Collection[str]) -> int | None:
        """The column titled by the earliest of `keys` that any has."""
        titles = [heading.key for heading in self.headings]
        return next((titles.index(key) for key in keys if key in titles), None)

    def where(self, row: int, column: int) -> str:
        """A cell's place, for a message."""
        return f"line {self.lines[row]}, column {self.headings[column].text!r}"


def read_table(
    text: str,
    is_header: Callable[[list[Heading]], bool],
    most_rows: int,
    titles: Sequence[str] | None = None,
) -> Table | None:
    """The table whose header `is_header` knows, if there is one. `titles` replaces the header."""
    found = _given_header(text, titles) if titles else _own_header(text, is_header)
    if found is None:
        return None
    separator, first_line, header = found
    check_row_count(text, most_rows)
    headings = [Heading.of(cell) for cell in header]
    rows, lines = list[list[str]](), list[int]()
    for line, cells in _rows(text, separator):
        if line < first_line or cells == header or _is_aside(cells, len(header)):
            continue
        if not rows and _is_units(cells):
            headings = [
                replace(heading, unit=heading.unit or unit.strip("()[]-").casefold())
                for heading, unit in zip(headings, [*cells, *[""] * len(header)], strict=False)
            ]
            continue
        if len(cells) > len(header):
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(header)} column titles; give each "
                f"column a title, and put quotes round any cell that holds {separator!r}"
            )
        rows.append(cells + [""] * (len(header) - len(cells)))
        lines.append(line)
    return Table(headings, rows, lines, separator)


def check_row_count(text: str, most_rows: int) -> None:
    """Refuse too many lines with numbers in them, before any is parsed."""
    lines = re.finditer(r"\d[^\r\n]*", text)
    if next(itertools.islice(lines, most_rows, None), None):
        raise InputError(f"there are more rows than the limit, {most_rows:,}")


def _own_header(
    text: str, is_header: Callable[[list[Heading]], bool]
) -> tuple[str, int, list[str]] | None:
    """Of the rows that could be the header, the one with the widest block of numbers under it."""
    best, best_score = None, (0, False, 0, 0)
    for separator in SEPARATORS:
        top = _top_rows(text, separator)
        for (line, cells), (_, below) in itertools.pairwise([*top, (0, [])]):
            if is_header([Heading.of(cell) for cell in cells]):
                width = min(len(cells), len(below))
                score = (1 + (width > 1 and has_number(below)), separator != " ", width, line)
                if score > best_score:
                    best, best_score = (separator, line + 1, cells), score
    return best


def _given_header(text: str, titles: Sequence[str]) -> tuple[str, int, list[str]] | None:
    for separator in SEPARATORS:
        top = _top_rows(text, separator)
        for line, cells in top:
            if len(cells) >= len(titles) and sum(has_number([cell]) for cell in cells) >= 2:
                spare = max(len(cells) for _, cells in top) - len(titles)
                return separator, line, [*titles, *[""] * spare]
    return None


def _top_rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    try:
        return list(itertools.islice(_rows(text[:200_000], separator, False), HEADER_WITHIN))
    except InputError:
        return []


def _rows(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, without its empty last cells, and the line where it starts."""
    lines: Iterator[str] = io.StringIO(text.rstrip("\x1a"), newline=None)
    lines = (line.lstrip("\ufeff") for line in lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for raw in reader:
            if strict and reader.line_num > line and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            cells = [unicodedata.normalize("NFC", cell).strip().strip("\u200b") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None


def has_number(cells: list[str]) -> bool:
    """Whether any cell starts like a number, a date or a coordinate."""
    return any(re.match(r"(POINT|[NSEW] )?\W{0,3}\d", cell) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    """A row like `,mm,mm` under the header."""
    words = [cell for cell in cells[1:] if cell.casefold() not in MISSING]
    return bool(words) and not has_number(cells) and all(len(word) < 10 for word in words)


def _is_aside(cells: list[str], width: int) -> bool:
    """Totals, or a remark. `#1,47.3,8.5` is neither, but a row whose name starts with the sign."""
    if cells[0].startswith("```") or cells[0].rstrip(":").casefold() in TOTALS:
        return True
    return cells[0].startswith("#") and (len(cells) < width or not has_number(cells[1:]))
