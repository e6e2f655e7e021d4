"""Writing the record: one SQLite file, as docs/record.md describes it."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from ..model.errors import InputError
from .documents import check_format

FORMAT = 1  # in PRAGMA user_version
APPLICATION_ID = 0x53445050  # "SDPP"
TABLES = {
    "poses": "robot INTEGER, x REAL, y REAL",
    "readings": "target TEXT, part INTEGER, value REAL, quality REAL, used INTEGER, nis REAL",
    "estimates": "target TEXT, part INTEGER, mean REAL, sigma REAL",
    "plans": "plan TEXT",
    "alarms": "name TEXT, level INTEGER, message TEXT",
}
"""The columns that follow `clock` and `time`, which every table begins with."""

Row = tuple[str, tuple[Any, ...]]  # a table, and the values from `time` on

_CLOCK_SLACK = 10.0  # seconds by which a row may be older than the newest, on the same clock
_STANDING = {
    "plans": "SELECT max(rowid) FROM plans WHERE rowid < :first",
    "alarms": "SELECT id FROM (SELECT max(rowid) AS id, level FROM alarms WHERE rowid < :first "
    "GROUP BY name) WHERE level > 0",
}
"""The old rows that still hold at the first one that is kept."""


def check_record(database: sqlite3.Connection) -> None:
    """Refuse another program's database, or a later release's record."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError("this database is not a record that the sdppm node wrote")
    check_format({"format": database.execute("PRAGMA user_version").fetchone()[0]}, FORMAT)


class RecordFile:
    """Appends to a record, or begins one. Its methods raise sqlite3.Error when the disk fails.

    With a write-ahead log, a kill loses no commit, and readers never hold up the writer.
    """

    def __init__(self, path: str, clock_slack: float = _CLOCK_SLACK) -> None:
        self._slack = max(clock_slack, _CLOCK_SLACK)
        self.database = database = sqlite3.connect(path)
        try:
            if database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                check_record(database)
            database.executescript(_schema())
            self._clear_alarms()
        except (InputError, sqlite3.Error):
            database.close()
            raise

    def append(self, rows: Iterable[Row]) -> None:
        """Write them all, or none."""
        with self.database as database:
            newest = database.execute("SELECT * FROM clocks ORDER BY id DESC LIMIT 1").fetchone()
            clocks = [list(newest)] if newest else []
            stamped = []
            for table, values in rows:
                time = values[0]
                if not clocks or time < clocks[-1][2] - self._slack:
                    clocks.append([clocks[-1][0] + 1 if clocks else 1, time, time])
                clocks[-1][2] = max(clocks[-1][2], time)
                stamped.append((table, (clocks[-1][0], *values)))
            database.executemany("REPLACE INTO clocks VALUES (?, ?, ?)", clocks)
            stamped.sort(key=lambda row: row[0])
            for table, group in groupby(stamped, key=lambda row: row[0]):
                marks = ", ".join("?" * (TABLES[table].count(",") + 3))
                database.executemany(f"INSERT INTO {table} VALUES ({marks})", (v for _, v in group))

    def keep_last(self, seconds: float) -> None:
        """Delete what is older, counting back over the spans of the clocks."""
        with self.database as database:
            clocks = database.execute("SELECT * FROM clocks ORDER BY id DESC").fetchall()
            for clock, first, last in clocks:
                if last - first > seconds:
                    self._delete_before(clock, last - seconds)
                    return
                seconds -= last - first

    def close(self) -> None:
        """Fold the write-ahead log into the file."""
        self.database.close()

    def _delete_before(self, clock: int, time: float) -> None:
        """Rows stand in the order of time, so this needs no index and reads only what goes."""
        run = self.database.execute
        for table in TABLES:
            found = run(
                f"SELECT rowid FROM {table} WHERE (clock, time) >= (?, ?) ORDER BY rowid LIMIT 1",
                (clock, time),
            ).fetchone()
            spared = f" AND rowid NOT IN ({_STANDING[table]})" if table in _STANDING else ""
            first = found[0] if found else 2**62
            run(f"DELETE FROM {table} WHERE rowid < :first{spared}", {"first": first})
        run("DELETE FROM clocks WHERE id < ?", (clock,))
        run("UPDATE clocks SET first = ? WHERE id = ?", (time, clock))

    def _clear_alarms(self) -> None:
        """End those that the last run left raised. If they still hold, they are raised again."""
        with self.database as database:
            database.execute(
                "INSERT INTO alarms SELECT clocks.id, last, name, 0, 'the node stopped' "
                "FROM alarms, clocks WHERE clocks.id = (SELECT max(id) FROM clocks) "
                f"AND alarms.rowid IN ({_STANDING['alarms']})",
                {"first": 2**62},
            )


def _schema() -> str:
    tables = "".join(
        f"CREATE TABLE IF NOT EXISTS {table} (clock INTEGER, time REAL, {columns});"
        for table, columns in TABLES.items()
    )
    return f"""
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = NORMAL;
        PRAGMA journal_size_limit = {16 << 20};
        BEGIN;
        PRAGMA application_id = {APPLICATION_ID};
        PRAGMA user_version = {FORMAT};
        CREATE TABLE IF NOT EXISTS clocks (id INTEGER PRIMARY KEY, first REAL, last REAL);
        {tables}
        COMMIT;
    """
