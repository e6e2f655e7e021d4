"""The record: what it holds, what it forgets, and disks that fail."""

import json
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from sdppm_ros.formats.record import RecordFile
from sdppm_ros.runtime.drops import DropLog
from sdppm_ros.runtime.monitor import journal
from sdppm_ros.runtime.monitor.health import statuses
from support.monitors import fly, monitor_of, plant

DAY = 86_400
NAME = "007'); DROP TABLE poses; --"


def query(file, sql):
    with closing(sqlite3.connect(file)) as database:
        return database.execute(sql).fetchall()


def until(condition):
    while not condition():
        threading.Event().wait(0.02)


@pytest.mark.parametrize("name", [NAME, "007"])
def test_it_holds_the_run_with_names_as_text(tmp_path, name):
    file, plan = tmp_path / "run.db", plant(name)
    monitor = monitor_of(plan, record=str(file))
    fly(monitor, range(10, 110), lambda now: 91.0 if now == 100 else 41.0, name)
    (mean,), ((variance,),) = monitor.estimator.bank.estimate(name)
    assert monitor.close() == ""
    assert query(file, "PRAGMA user_version") == [(2,)]
    assert query(file, "SELECT time, robot, x, y FROM poses")[3] == (13, 0, 6, 0)
    assert query(file, "SELECT count(*) FROM poses") == [(100,)]
    rejected = "SELECT time, target, value, quality, nis > 36 FROM readings WHERE NOT used"
    assert query(file, rejected) == [(100, name, 91, 1, 1)]
    assert query(file, "SELECT time, name, level FROM alarms") == [
        (100, name, 1),
        (100, f"{name}/pressure", 1),
    ]
    last = query(file, "SELECT time, mean, sigma FROM estimates WHERE target != 'tank'")[-1]
    assert last == pytest.approx((109, mean, variance**0.5))
    ((text,),) = query(file, "SELECT plan FROM plans")
    assert json.loads(text)["cost"] == plan.cost

    monitor_of(plan, record=str(file)).close()
    assert query(file, "SELECT time, level, message FROM alarms")[2] == (109, 0, "the node stopped")


def test_it_keeps_its_days_over_clocks_that_restart_and_what_still_stands(tmp_path):
    file = RecordFile(str(tmp_path / "run.db"))
    alarms = (1, "a", 2, "hot", "limit"), (2, "b", 1, "late", "overdue"), (3, "b", 0, "", None)
    file.append([("plans", (0, "old")), ("plans", (1, "new")), *(("alarms", a) for a in alarms)])
    for _ in range(3):
        file.append(("poses", (time, 0, 0, 0)) for time in range(0, DAY, 60))
    file.keep_last(36 * 60)
    rows = file.database.execute
    spans = rows("SELECT clock, min(time), max(time) FROM poses GROUP BY clock").fetchall()
    assert spans == [(2, DAY / 2, DAY - 60), (3, 0, DAY - 60)]
    assert rows("SELECT plan FROM plans").fetchall() == [("new",)]
    assert rows("SELECT name FROM alarms").fetchall() == [("a",)]
    file.close()


@pytest.mark.parametrize("days", [0, 1])
@pytest.mark.parametrize("leap", [31 * DAY, 1_800_000_000], ids=["switched off", "NTP"])
def test_no_step_of_a_clock_deletes_anything(tmp_path, days, leap):
    file = tmp_path / "run.db"
    for start in (10, leap, 2 * leap):
        monitor = monitor_of(plant(), record=str(file), record_days=days)
        fly(monitor, [*range(start, start + 100), start + leap // 2], lambda now: 40.0)
        assert monitor.close() == ""
    assert query(file, "SELECT count(*), min(time) FROM poses") == [(303, 10)]


def test_past_its_size_it_drops_the_oldest_rows_and_says_so(tmp_path):
    file = tmp_path / "run.db"
    with closing(RecordFile(str(file))) as full:
        full.append(("poses", (time, 0, 0.1, 0.1)) for time in range(60_000))
    monitor = monitor_of(plant(), record=str(file), record_gigabytes=0.001)
    until(lambda: monitor.record.dropped)
    files = statuses(monitor, DropLog(), 0.0)[-1]
    assert monitor.close() == ""
    ((count, first),) = query(file, "SELECT count(*), min(time) FROM poses")
    assert 15_000 < count < 33_000
    assert first == 60_000 - count == monitor.record.dropped
    assert files.level == 1 and "oldest rows" in files.message


def test_a_record_of_format_1_is_migrated_whole_and_then_goes_on(tmp_path):
    file = shutil.copy(Path(__file__).parents[1] / "formats/samples/record-1.db", tmp_path)
    tables = "poses", "readings", "estimates", "plans", "alarms"
    before = [query(file, f"SELECT * FROM {table}") for table in tables]
    monitor = monitor_of(plant(), record=str(file), record_days=1)
    fly(monitor, range(40 * DAY, 40 * DAY + 20), lambda now: 40.0)
    assert monitor.close() == ""
    for table, old in zip(tables, before, strict=True):
        assert [row[: len(old[0])] for row in query(file, f"SELECT * FROM {table}")][
            : len(old)
        ] == old
    assert query(file, "SELECT time FROM heartbeat") == [(40 * DAY + 19,)]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        (None, "not a database"),
        ("CREATE TABLE mine (x)", "not a record"),
        ("CREATE TABLE t (x); PRAGMA application_id=0x53445050; PRAGMA user_version=3", "upgrade"),
    ],
)
def test_another_file_is_named_and_left_alone(tmp_path, sql, words):
    file = tmp_path / "run.db"
    if sql:
        with closing(sqlite3.connect(file)) as database:
            database.executescript(sql)
    else:
        file.write_text("my notes\n" * 100)
    before, monitor = file.read_bytes(), monitor_of(plant(), record=str(file))
    fly(monitor, range(10, 30), lambda now: 40.0)
    assert words in monitor.close()
    assert file.read_bytes() == before


def test_a_blocked_file_holds_up_nothing_and_loses_only_what_cannot_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MOST_WAITING", 100)
    file = tmp_path / "run.db"
    RecordFile(str(file)).close()
    with closing(sqlite3.connect(file, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        monitor = monitor_of(plant(), record=str(file))
        fly(monitor, range(10, 1000), lambda now: 91.0 if now == 900 else 40.0)
        assert monitor.estimator.readings_used == 197
        assert monitor.record.lost > 1000
        assert monitor.record.error
    until(lambda: not monitor.record.error)
    fly(monitor, range(1000, 1010), lambda now: 40.0)
    assert monitor.close() == ""
    assert query(file, "SELECT min(time), max(time) FROM poses") == [(10, 1009)]
    assert query(file, "SELECT time FROM alarms") == [(900,), (900,), (910,), (930,)]
