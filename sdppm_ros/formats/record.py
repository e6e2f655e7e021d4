"""Writing the record: one SQLite file, as docs/alarms.md describes it."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Iterable
from itertools import groupby
from typing import Any

from ..model.errors import InputError
from .documents import check_format

FORMAT = 2  # in PRAGMA user_version
APPLICATION_ID = 0x53445050  # "SDPP"
TABLES = {
    "poses": "robot INTEGER, x REAL, y REAL",
    "readings": "target TEXT, part INTEGER, value REAL, quality REAL, used INTEGER, nis REAL",
    "estimates": "target TEXT, part INTEGER, mean REAL, sigma REAL",
    "plans": "plan TEXT",
    "alarms": "name TEXT, level INTEGER, message TEXT, kind TEXT",
    "models": "target TEXT, part INTEGER, drift REAL, noise REAL, mean REAL",
}
"""The columns that follow `clock` and `time`, which every table begins with."""

Row = tuple[str, tuple[Any, ...]]  # a table, and the values from `time` on

_CLOCK_SLACK = 10.0  # seconds by which a row may be older than the newest, on the same clock
_SHARE_DROPPED = 0.05  # of the minutes, each time that the file is found too large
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
            database.executescript(_schema(database.execute("PRAGMA user_version").fetchone()[0]))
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
            minutes = {(values[0], values[1] // 60) for _, values in stamped}
            database.executemany("INSERT OR IGNORE INTO minutes VALUES (?, ?)", minutes)
            stamped.sort(key=lambda row: row[0])
            for table, group in groupby(stamped, key=lambda row: row[0]):
                marks = ", ".join("?" * (TABLES[table].count(",") + 3))
                database.executemany(f"INSERT INTO {table} VALUES ({marks})", (v for _, v in group))

    def beat(self, time: float, unix_time: float) -> None:
        """Say that the node is running, and what its clock reads."""
        with self.database as database:
            database.execute(
                "REPLACE INTO heartbeat(rowid, time, wall) VALUES (1, ?, ?)", (time, unix_time)
            )

    def clear_alarms(self, but: Collection[str]) -> None:
        """End those that the last run left raised, unless this one has them too."""
        with self.database as database:
            left = database.execute(
                "SELECT clocks.id, last, name FROM alarms, clocks WHERE clocks.id = "
                f"(SELECT max(id) FROM clocks) AND alarms.rowid IN ({_STANDING['alarms']})",
                {"first": 2**62},
            ).fetchall()
            database.executemany(
                "INSERT INTO alarms VALUES (?, ?, ?, 0, 'the node stopped', NULL)",
                [row for row in left if row[2] not in but],
            )

    def keep_last(self, minutes: int) -> int:
        """Keep the newest so many of the minutes in which anything was recorded. So no step of a
        clock, and no time switched off, ages a row. Returns how many rows went.
        """
        with self.database as database:
            oldest = database.execute(
                "SELECT * FROM minutes ORDER BY clock DESC, minute DESC LIMIT 2 OFFSET ?",
                (max(minutes, 1) - 1,),
            ).fetchall()
            return self._delete_before(*oldest[0]) if len(oldest) > 1 else 0

    def keep_within(self, size: float) -> None:
        """Drop some of the oldest rows if they all take more than `size` bytes, and count them."""
        run = self.database.execute
        pages, free, page_size = (
            run(f"PRAGMA {key}").fetchone()[0]
            for key in ("page_count", "freelist_count", "page_size")
        )
        if (used := (pages - free) * page_size) > size:
            minutes = run("SELECT count(*) FROM minutes").fetchone()[0]
            rows = self.keep_last(int(minutes * (size / used - _SHARE_DROPPED))) + self.dropped
            with self.database:
                run(
                    "REPLACE INTO dropped(rowid, time, rows) "
                    "SELECT 1, first, :rows FROM clocks WHERE :rows > 0 ORDER BY id LIMIT 1",
                    {"rows": rows},
                )

    @property
    def dropped(self) -> int:
        """The rows that the limit of size has ever dropped."""
        return int(self.database.execute("SELECT total(rows) FROM dropped").fetchone()[0])

    def close(self) -> None:
        """Fold the write-ahead log into the file."""
        self.database.close()

    def _delete_before(self, clock: int, minute: int) -> int:
        """Rows stand in the order of time, so this needs no index and reads only what goes."""
        run, time, count = self.database.execute, 60 * minute, 0
        for table in TABLES:
            found = run(
                f"SELECT rowid FROM {table} WHERE (clock, time) >= (?, ?) ORDER BY rowid LIMIT 1",
                (clock, time),
            ).fetchone()
            spared = f" AND rowid NOT IN ({_STANDING[table]})" if table in _STANDING else ""
            first = found[0] if found else 2**62
            sql = f"DELETE FROM {table} WHERE rowid < :first{spared}"
            count += run(sql, {"first": first}).rowcount
        run("DELETE FROM minutes WHERE (clock, minute) < (?, ?)", (clock, minute))
        run("DELETE FROM clocks WHERE id < ?", (clock,))
        run("UPDATE clocks SET first = max(first, ?) WHERE id = ?", (time, clock))
        return count


def _schema(found: int) -> str:
    """Makes the tables, or migrates those of the format that was `found`."""
    from_1 = "ALTER TABLE alarms ADD COLUMN kind TEXT;" + "".join(
        f"INSERT OR IGNORE INTO minutes SELECT clock, CAST(time / 60 AS INTEGER) FROM {table};"
        for table in TABLES
    )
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
        CREATE TABLE IF NOT EXISTS minutes
            (clock INTEGER, minute INTEGER, PRIMARY KEY (clock, minute));
        CREATE TABLE IF NOT EXISTS heartbeat (time REAL, wall REAL);
        CREATE TABLE IF NOT EXISTS dropped (time REAL, rows INTEGER);
        {tables}
        {from_1 if found == 1 else ""}
        COMMIT;
    """
