"""Reading a SQLite file that may be growing, or may have been cut off."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

MAGIC = b"SQLite format 3\0"
CUT_OFF = "it is cut off or damaged, and only what comes before that is shown"


def open_to_read(path: Path) -> sqlite3.Connection:
    """A connection that sees the file as it is now, however it grows."""
    address = path.resolve().as_uri()
    try:
        return _connect(f"{address}?mode=ro")
    except sqlite3.OperationalError:  # a write-ahead log needs a folder that can be written
        log = Path(f"{path.resolve()}-wal")
        if not log.exists() or not log.stat().st_size:
            return _connect(f"{address}?mode=ro&immutable=1")
    with tempfile.TemporaryDirectory() as folder:  # once open, the copies need no names
        shutil.copyfile(log, Path(folder, "copy-wal"))
        return _connect(Path(shutil.copyfile(path, Path(folder, "copy"))).as_uri())


def is_cut_off(path: Path) -> bool:
    """Whether the file is shorter than its header says, and no write-ahead log has the rest."""
    with path.open("rb") as file:
        header = file.read(32)
    page, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
    log = Path(f"{path}-wal")
    has_log = log.exists() and log.stat().st_size
    return not has_log and path.stat().st_size < pages * (65_536 if page == 1 else page)


def chunks(
    database: sqlite3.Connection,
    faults: list[str],
    sql: str,
    values: Sequence[Any] = (),
    size: int = 20_000,
) -> Iterator[list[Any]]:
    """A query's rows, many at a time. Damage ends them, and is added to `faults`."""
    rows: list[Any] = []
    try:
        cursor = database.execute(sql, values)
        while True:
            rows.extend(islice(cursor, size))  # unlike fetchmany, it keeps what came first
            if not rows:
                return
            yield rows
            rows = []
    except sqlite3.DatabaseError as error:
        faults.append(str(error))
    if rows:
        yield rows


def _connect(address: str) -> sqlite3.Connection:
    database = sqlite3.connect(address, uri=True, isolation_level=None)
    try:
        database.execute("PRAGMA writable_schema = ON")  # or a short file is refused whole
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error:
        database.close()
        raise
    return database
