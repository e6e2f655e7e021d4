"""A table's text as rows of cells, and its column titles among title rows, remarks and units."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

from ....model.errors import InputError
from ....model.limits import MAX_HEADER_ROWS

Row = tuple[int, list[str]]
"""The line where a row starts, and its cells without the empty last ones."""
MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "nan", "null", "none", "\\n"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
SEPARATORS = ("\t", ";", ",", "|", " ")
SAMPLE_ROWS = 21
"""This many rows of data show a table's width, and which of its columns hold numbers."""
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_STARTS_AS_NUMBER = re.compile(r"(POINT ?Z? ?|[NSEW] ?|[A-Z][a-z]{2,8}[.,]? )?\W{0,3}\d")


def split_rows(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    """Each row that is not blank."""
    lines: Iterator[str] = io.StringIO(text.rstrip("\x1a"), newline=None)
    lines = (line.lstrip("\ufeff") for line in lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    has_odd_quote = strict and text.count('"') % 2
    try:
        for raw in reader:
            if has_odd_quote and reader.line_num > line:
                raise csv.Error("a quotation mark is never closed")
            cells = [unicodedata.normalize("NFC", cell).strip().strip("\u200b") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None


def check_row_count(text: str, most_rows: int) -> None:
    """Refuse too many lines with numbers in them, before any is parsed."""
    lines = re.finditer(r"\d[^\r\n]*", text)
    if next(itertools.islice(lines, most_rows, None), None):
        raise InputError(f"there are more rows than the limit, {most_rows:,}")


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return cell.casefold() in MISSING


def is_numeric(cell: str) -> bool:
    """Whether a cell starts like a number, a date or a coordinate."""
    return bool(_STARTS_AS_NUMBER.match(cell))


def has_number(cells: list[str]) -> bool:
    """Whether any cell is numeric. A row of field widths, such as `5s 15s 14n`, has none."""
    return any(map(is_numeric, cells)) and not all(re.fullmatch(r"\d+[sdn]", c) for c in cells)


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
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", title).casefold()
        return cls(text, tuple(re.findall(r"[^\W_]+", spaced)), unit.strip().casefold())

    @property
    def key(self) -> str:
        """The words as a scenario would spell them."""
        return "_".join(self.words)

    @property
    def with_unit(self) -> str:
        """The title and its unit, which may have stood in the row below."""
        return f"{self.text} {self.unit}"


@dataclass(frozen=True)
class Header:
    """The column titles, and the line after them."""

    separator: str
    titles: list[str]
    next_line: int


Rank = Callable[[list[Heading]], float]
"""How plainly a row names the columns that a reader needs; 0 if it does not."""


def find_header(text: str, rank: Rank) -> Header | None:
    """The ranked row that best fits the data under it. Of equals, the last is taken.

    A row straight under a header that ranks as well is that header's units, and no header itself.
    """
    best, best_score = None, None
    for separator in SEPARATORS:
        top = _top_rows(text, separator)
        widths = [len(cells) if has_number(cells) else 0 for _, cells in top]
        seen, above = list[list[str]](), (0.0, 0)
        for index, (line, cells) in enumerate(top[:MAX_HEADER_ROWS]):
            if index and _continues(top[index - 1][1], cells):
                continue
            titles = _spaced_titles(cells) if separator == " " else cells
            own = 0 if titles in seen else rank([Heading.of(title) for title in titles])
            below = [*filter(None, widths[index + 1 :])][:SAMPLE_ROWS] or [0]
            width = median_low(below)
            if own <= above[0] and above[1] in (len(titles), width) and not widths[index]:
                continue
            above = (0, 0) if widths[index] else (own, len(titles))
            if not own or (separator == " " and len(titles) > max(below) + 2):
                continue
            if cells[0].startswith("#") and len(titles) < min(below):  # a remark
                continue
            seen.append(titles)
            fit = min(len(titles), width)
            score = (fit > 1, separator != " ", fit, not widths[index], len(titles) == width, line)
            if best_score is None or score > best_score:
                best, best_score = Header(separator, titles, line + 1), score
    return best


def given_header(text: str, titles: Sequence[str]) -> Header | None:
    """`titles` over the first rows of data. Columns past them get no title."""
    for separator in SEPARATORS:
        top = _top_rows(text, separator)
        data = [cells for _, cells in top if has_number(cells)][-SAMPLE_ROWS:]
        widths = [*map(len, data)] or [0]
        if max(widths) >= len(titles) and median_low(widths) > 1:
            columns = numeric_columns(data)
            for line, cells in top:
                if len(columns) > 1 and not is_subheader(cells, columns) and has_number(cells[1:]):
                    return Header(separator, [*titles, *[""] * (max(widths) - len(titles))], line)
    return None


def numeric_columns(rows: Sequence[list[str]]) -> list[int]:
    """The columns that have a number in most of these rows."""
    columns = enumerate(itertools.zip_longest(*rows, fillvalue=""))
    return [index for index, cells in columns if 2 * sum(map(is_numeric, cells)) > len(cells)]


def is_subheader(cells: list[str], columns: Sequence[int]) -> bool:
    """Whether a row has words, such as units, in the columns where data has numbers."""
    found = [cells[index] for index in columns if index < len(cells)]
    found = [cell for cell in found if not is_missing(cell)]
    numbers = [has_number([cell]) for cell in found]
    has_decimal = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in found)
    return bool(found) and not (numbers[0] or has_decimal) and 2 * sum(numbers) <= len(found)


def _continues(above: list[str], cells: list[str]) -> bool:
    """Whether a row has numbers wherever the one above has, and so is data whatever its words."""
    columns = numeric_columns([above])
    return len(columns) > 1 and {*columns} <= {*numeric_columns([cells])}


def _spaced_titles(cells: list[str]) -> list[str]:
    """Titles split at spaces, less a leading `#`, and with `x (m)` put together again."""
    titles: list[str] = []
    for cell in cells[cells[0] in ("#", "%") :]:
        if titles and cell.startswith(("(", "[")):
            titles[-1] += f" {cell}"
        else:
            titles.append(cell)
    return titles


def _top_rows(text: str, separator: str) -> list[Row]:
    try:
        rows = split_rows(text[:200_000], separator, strict=False)
        return list(itertools.islice(rows, MAX_HEADER_ROWS + SAMPLE_ROWS))
    except InputError:
        return []
