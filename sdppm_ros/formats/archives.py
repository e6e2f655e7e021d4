"""ZIP archives: workbooks, KMZ files, and NumPy's."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..model.errors import InputError
from ..model.limits import MAX_FILE_BYTES


def is_archive(data: bytes) -> bool:
    """Whether a file is a ZIP archive, as .xlsx and .kmz are."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def check_unpacked_size(parts: Iterable[zipfile.ZipInfo], advice: str) -> None:
    """Refuse too much before any is unpacked. zipfile reads no more than a part's stated size."""
    if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
        raise InputError(
            f"unpacked, it is larger than the limit, {MAX_FILE_BYTES >> 20} MiB; {advice}"
        )


@contextmanager
def open_archive(data: bytes, failure: str) -> Iterator[zipfile.ZipFile]:
    """Any error in the block that is not ours becomes an InputError that starts with `failure`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs and the parts' parsers each have their own
        raise InputError(f"{failure}: {error}") from None
