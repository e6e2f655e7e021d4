"""A table's text as rows of cells, and the first guess at what a cell holds."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator

from ....model.errors import InputError

Row = tuple[int, list[str]]
"""The line where a row starts, and its cells without the empty last ones."""
MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "nan", "null", "none", "\\n"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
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
