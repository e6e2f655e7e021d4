"""Reading the record that the main node writes."""

from __future__ import annotations

import json
import math
import sqlite3
from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np

from ....formats.record import check_record
from ....model.values import Array
from .databases import CUT_OFF, chunks
from .recording import (
    AlarmEvent,
    EstimateSeries,
    Model,
    ReadingSeries,
    Recording,
    in_order,
    track_of,
)


def read_record(database: sqlite3.Connection) -> Recording:
    """What was recorded since the clock last jumped back."""
    check_record(database)
    faults: list[str] = []

    def rows(sql: str, *values: Any) -> list[Any]:
        return list(chain.from_iterable(chunks(database, faults, sql, values)))

    clocks = [clock for (clock,) in rows("SELECT id FROM clocks ORDER BY id")] or [1]

    def grouped(table: str, key: str, columns: str) -> dict[Any, Array]:
        sql = f"SELECT {key}, time, {columns} FROM {table} WHERE clock = ?"
        return _grouped(chunks(database, faults, sql, clocks[-1:]))

    recording = Recording()
    for table in grouped("poses", "robot, 0", "x, y").values():
        recording.tracks += track_of(table[0], table[1:].T)
    for part, table in grouped("readings", "target, part", "value, used, nis").items():
        recording.readings[part] = ReadingSeries(*table)
    for part, table in grouped("estimates", "target, part", "mean, sigma").items():
        recording.estimates[part] = EstimateSeries(*table)
    is_first_format = database.execute("PRAGMA user_version").fetchone()[0] == 1
    columns = "time, name, level, message, " + ("NULL" if is_first_format else "kind")
    events = rows(f"SELECT {columns} FROM alarms WHERE clock = ?", clocks[-1])
    recording.alarms = [AlarmEvent(*event) for event in events if None not in event[:4]]
    paths, since = None, -math.inf
    newest_first = rows("SELECT rowid FROM plans WHERE plan IS NOT NULL")[::-1]
    one_plan = "SELECT clock, time, plan FROM plans WHERE rowid = ?"
    for clock, time, text in (row for (k,) in newest_first for row in rows(one_plan, k)):
        own = json.loads(text).get("paths")  # a learnt model makes a new plan of the same paths
        if paths is None:
            recording.plan, paths = text, own
        if own != paths:
            recording.plan_since = since
            break
        since = time if clock == clocks[-1] else -math.inf
    if not is_first_format:
        latest = "SELECT max(rowid) - 20000 FROM models"  # each sweep has every target
        sql = f"SELECT target, part, drift, noise, mean FROM models WHERE rowid > ({latest})"
        recording.models = {(name, part): Model(*rest) for name, part, *rest in rows(sql)}
        for (count,) in rows("SELECT rows FROM dropped WHERE rows > 0"):
            recording.notes.append(f"its limit of size has dropped its oldest {count:,} rows")
    if len(clocks) > 1:
        recording.notes.append("its clock jumped back, and only the time since then is shown")
    if faults:
        recording.notes.append(CUT_OFF)
    return recording


def last_heard(database: sqlite3.Connection) -> tuple[float, float, dict[int, float]] | None:
    """The node's last heartbeat, on its own clock and in Unix time, and each robot's last pose's
    stamp; or None if it has had none. It takes little time, however long the record is.
    """
    if not (beat := database.execute("SELECT time, wall FROM heartbeat").fetchone()):
        return None
    recent = (
        "rowid > (SELECT max(rowid) - 20000 FROM poses) AND clock = (SELECT max(id) FROM clocks)"
    )
    poses = database.execute(f"SELECT robot, max(time) FROM poses WHERE {recent} GROUP BY robot")
    return beat[0], beat[1], dict(poses)


def _grouped(batches: Any) -> dict[Any, Array]:
    """From rows of (name, number, time, …), each pair's other columns as the rows of an array."""
    pieces: dict[Any, list[Array]] = defaultdict(list)
    for batch in batches:
        titles = [f"f{k}" for k in range(1, len(batch[0]))]
        cells = np.array(batch, dtype=[("name", object), *((title, float) for title in titles)])
        names, numbers = cells["name"].tolist(), np.column_stack([cells[t] for t in titles])
        codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
        keys = np.fromiter(map(codes.__getitem__, names), int) + len(codes) * numbers[:, 0]
        order = np.flatnonzero(np.isfinite(numbers[:, :3]).all(axis=1))
        order = order[keys[order].argsort(kind="stable")]
        for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            pieces[names[own[0]], int(numbers[own[0], 0])].append(numbers[own, 1:])
    return {key: in_order(np.concatenate(pieces.pop(key)).T) for key in list(pieces)}
