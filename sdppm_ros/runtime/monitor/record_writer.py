"""The thread that writes the record, so that no disk can hold up the filter."""

from __future__ import annotations

import math
import os
import sqlite3
import threading
import time
from collections import deque

from ...formats.plan_file import plan_to_json
from ...formats.record import RecordFile, Row
from ...model.plan import Plan

MOST_WAITING = 200_000  # rows; some 50 MB
_COMMIT_PERIOD = 0.5  # seconds
_PRUNE_PERIOD = 60.0  # seconds
_JOIN_TIMEOUT = 3.0  # seconds that the last rows get when the node ends
_RARE = ("plans", "alarms")  # tables whose rows find room after the others' no longer do


class RecordWriter:
    """Rows wait in memory while the disk is slow or full. Past MOST_WAITING, new ones are `lost`.

    `days` is how much to keep, or 0 for all. A file that is no record is never written.
    """

    def __init__(self, file: str, days: float, clock_slack: float = 0.0) -> None:
        self.days, self.lost, self._error = days, 0, ""
        self._path, self._slack = os.path.expanduser(file), clock_slack
        self._file: RecordFile | None = None
        self._waiting: deque[Row] = deque()
        self._pruned: tuple[float, float] = -math.inf, days
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="record", daemon=True)
        self._thread.start()

    @property
    def error(self) -> str:
        """Why rows are not being written, if they are not."""
        if not self._error and len(self._waiting) >= MOST_WAITING:
            return f"{self._path}: the disk is too slow, so the record has gaps"
        return self._error

    def add(self, row: Row) -> None:
        """Queue a row. A Plan in it is turned into its JSON later."""
        room = MOST_WAITING + 1000 * (row[0] in _RARE)
        if len(self._waiting) < room and self._thread.is_alive():
            self._waiting.append(row)
        else:
            self.lost += 1

    def close(self) -> None:
        """Write what waits, if that can be done soon."""
        self._closing.set()
        self._thread.join(_JOIN_TIMEOUT)

    def _work(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(_COMMIT_PERIOD)
            try:
                self._write(is_last)
                self._error = ""
            except sqlite3.OperationalError as error:
                self._error = f"{self._path}: cannot write the record: {error}"
            except Exception as error:  # a file that is no record, or a fault of ours
                self._error = f"{self._path}: {error}. It is left as it is, and nothing is recorded"
                break
        if self._file:
            self._file.close()

    def _write(self, is_last: bool) -> None:
        self._file = self._file or RecordFile(self._path, self._slack)
        when, days = self._pruned
        is_due = is_last or days != self.days or time.monotonic() - when > _PRUNE_PERIOD
        rows = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            if rows:
                self._file.append(map(_as_text, rows))
        except sqlite3.OperationalError:
            self._waiting.extendleft(reversed(rows))
            raise
        finally:  # on a full disk too, where it makes room
            if self.days and is_due:
                self._pruned = time.monotonic(), self.days
                self._file.keep_last(86_400 * self.days)


def _as_text(row: Row) -> Row:
    """The row with any Plan in it as JSON."""
    table, values = row
    return (table, (values[0], plan_to_json(values[1]))) if isinstance(values[1], Plan) else row
