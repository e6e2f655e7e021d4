"""The record: what it holds, what it forgets, and disks that fail."""

import json
import sqlite3
import threading
from contextlib import closing

import pytest

from sdppm_ros.formats.record import RecordFile
from sdppm_ros.runtime.monitor import journal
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
    assert query(file, "PRAGMA user_version") == [(1,)]
    assert query(file, "SELECT time, robot, x, y FROM poses")[3] == (13, 0, 6, 0)
    assert query(file, "SELECT count(*) FROM poses") == [(100,)]
    rejected = "SELECT time, target, value, quality, nis > 36 FROM readings WHERE NOT used"
    assert query(file, rejected) == [(100, name, 91, 1, 1)]
    assert query(file, "SELECT time, name, level FROM alarms") == [(100, name, 1)]
    last = query(file, "SELECT time, mean, sigma FROM estimates WHERE target != 'tank'")[-1]
    assert last == pytest.approx((109, mean, variance**0.5))
    ((text,),) = query(file, "SELECT plan FROM plans")
    assert json.loads(text)["cost"] == plan.cost

    monitor_of(plan, record=str(file)).close()
    assert query(file, "SELECT time, level, message FROM alarms")[1] == (109, 0, "the node stopped")


def test_it_keeps_its_days_over_clocks_that_restart_and_what_still_stands(tmp_path):
    file = RecordFile(str(tmp_path / "run.db"))
    standing = [("plans", (0, "old")), ("plans", (1, "new")), ("alarms", (1, "a", 2, "hot"))]
    file.append([*standing, ("alarms", (2, "b", 1, "late")), ("alarms", (3, "b", 0, ""))])
    for _ in range(3):
        file.append(("poses", (hour * 3600, 0, 0, 0)) for hour in range(25))
    file.keep_last(1.5 * DAY)
    rows = file.database.execute
    spans = rows("SELECT clock, min(time), max(time) FROM poses GROUP BY clock").fetchall()
    assert spans == [(2, DAY / 2, DAY), (3, 0, DAY)]
    assert rows("SELECT plan FROM plans").fetchall() == [("new",)]
    assert rows("SELECT name FROM alarms").fetchall() == [("a",)]
    file.close()


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        (None, "not a database"),
        ("CREATE TABLE mine (x)", "not a record"),
        ("CREATE TABLE t (x); PRAGMA application_id=0x53445050; PRAGMA user_version=2", "upgrade"),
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
    assert query(file, "SELECT time FROM alarms") == [(900,), (930,)]
