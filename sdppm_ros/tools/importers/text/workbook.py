"""Excel workbooks, whose sheets are read as if each had been saved as text."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ....formats.files import check_unpacked_size, open_archive
from ....formats.notes import Notes, listed
from ....model.errors import InputError, within
from ....model.limits import MAX_FILE_BYTES, MAX_WORKBOOK_CELLS

Result = TypeVar("Result")


def read_workbook(
    data: bytes,
    parse: Callable[[str], Result],
    notes: Notes,
    sheet: str | None,
    is_log: bool = False,
) -> Result:
    """What `parse` makes of the named `sheet`, or else of the first visible one with a table.

    `parse` raises NoTableError for a sheet to pass over, such as a cover page. For a log, sheets
    far shorter than the longest come last, since they list loggers or settings.
    """
    sheets = _sheets(data)
    names = chosen_sheets(list(sheets), sheet)
    rows = {name: text.count("\n") for name, text in sheets.items()}
    names.sort(key=lambda name: is_log and 4 * rows[name] < max(rows.values()))
    errors = list[InputError]()
    for name in names:
        try:
            with within(f"sheet {name!r}"):
                result = parse(sheets[name])
        except InputError as error:
            errors.append(error)
            if isinstance(error, NoTableError):
                continue
            errors.reverse()
            break
        for other in (other for other in names if other != name):
            notes.add(
                f"only the sheet {name!r} is read (see --sheet), and these are not", repr(other)
            )
        return result
    others = f". Its sheets are {listed([*map(repr, names)])}; --sheet names one" * (len(names) > 1)
    raise InputError(f"{errors[0]}{others}" if errors else "the workbook is empty")


def chosen_sheets(names: list[str], sheet: str | None) -> list[str]:
    """All of a file's sheets or layers, or the one that `--sheet` names."""
    chosen = [name for name in names if sheet is None or name.casefold() == sheet.casefold()]
    if names and not chosen:
        raise InputError(f"--sheet must be one of {listed([*map(repr, names)])}, not {sheet!r}")
    return chosen


class NoTableError(InputError):
    """A text has no table of the kind that is wanted."""


def _sheets(data: bytes) -> dict[str, str]:
    """The text of each visible sheet that is not empty, by its name."""
    import openpyxl

    with open_archive(data, "cannot read it as a workbook") as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("this archive is no .xlsx workbook; save the table as one, or CSV")
        check_unpacked_size(archive.infolist(), "save the sheet as CSV")
        return dict(_texts(openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)))


def _texts(workbook: Any) -> Iterator[tuple[str, str]]:
    cells = letters = 0
    for sheet in (sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"):
        sheet.reset_dimensions()  # the stated ones are often wrong
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t")
        for row in sheet.iter_rows(values_only=True):
            words = [*map(_cell_text, row)]
            cells, letters = cells + max(len(row), 1), letters + sum(map(len, words))
            if cells > MAX_WORKBOOK_CELLS:
                raise InputError(f"it has more cells than the limit, {MAX_WORKBOOK_CELLS:,}")
            if letters > MAX_FILE_BYTES:  # one stored string can fill any number of cells
                raise InputError(f"its text is longer than the limit, {MAX_FILE_BYTES >> 20} MiB")
            writer.writerow(words)
        if text.getvalue().strip():
            yield sheet.title, text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):  # 1.2340, since in 1.234 the point could mark thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return "" if value is None else " ".join(str(value).split())
