"""Reading and writing whole files and ZIP archives, with one clear error for any failure."""

from __future__ import annotations

import contextlib
import io
import itertools
import math
import os
import secrets
import shutil
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes

from ..model.errors import InputError, SdppmError, within
from ..model.limits import MAX_FILE_BYTES

FilePath = str | os.PathLike[str]
ENCODINGS = ["utf_8", "utf_16", "cp1252"]


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's contents, if it holds at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            is_large = os.fstat(file.fileno()).st_size > limit  # a pipe has no size
            data = b"" if is_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {reason_of(error)}") from None
    if is_large or len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit, {limit >> 20} MiB")
    return data


def read_text(path: FilePath) -> str:
    """A text file's contents."""
    data = read_bytes(path)
    with within(path):
        return decoded(data)


def decoded(data: bytes) -> str:
    """Text saved as UTF-8, as UTF-16 with its mark, or as Windows-1252."""
    found = from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    best = min(found, key=lambda match: match.encoding == "cp1252", default=None)  # it fits any
    if best is None or "\0" in str(best):
        raise InputError("this is not a text file; save it as UTF-8")
    return str(best)


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    data = content.encode() if isinstance(content, str) else content
    final = Path(os.path.realpath(path))
    draft = final.parent / f".{final.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device stays one
            Path(path).write_bytes(data)
            return
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, draft)
        os.replace(draft, final)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {reason_of(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def back_up(path: FilePath) -> Path:
    """Copy a file to NAME.bak, or else to NAME.bak1 and so on. No earlier copy is replaced."""
    names = (Path(f"{path}.bak{number or ''}") for number in itertools.count())
    backup = next(name for name in names if not os.path.lexists(name))
    write_atomically(backup, read_bytes(path))
    return backup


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


def shipped(relative: str) -> Path:
    """A file that comes with the package, such as `config/scenarios/intel8.yaml`."""
    package = Path(__file__).resolve().parents[1]
    shares = [prefix / "share" / "sdppm_ros" for prefix in (*package.parents, Path(sys.prefix))]
    for folder in (package.parent, *shares):
        if (folder / "package.xml").is_file() and (folder / relative).exists():
            return folder / relative
    raise SdppmError(f"{relative} is missing from this installation; install sdppm_ros again")


def reason_of(error: Exception) -> str:
    """An error's own words, without its number or the file's name."""
    return str(getattr(error, "strerror", None) or error)
