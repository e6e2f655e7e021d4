"""Alarms, `reload` and the record, over DDS."""

import json
import resource
import signal
import sqlite3
from contextlib import closing

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from support.monitors import GAUGE, PRESSURE
from support.ros_monitor import PUMP, YARD


def recorded(file, sql):
    try:
        with closing(sqlite3.connect(f"file:{file}?mode=ro", uri=True)) as database:
            return database.execute(sql).fetchall()
    except sqlite3.OperationalError:  # it has not been made yet
        return []


def test_alarms_reach_the_operator_follow_a_reload_and_outlast_a_full_disk_and_a_kill(rig):
    file, site = rig.folder / "run.db", YARD | {"defaults": GAUGE}
    alarms = rig.wire.listen(DiagnosticArray, "alarms", latched=True)
    markers = rig.wire.listen(MarkerArray, "markers", latched=True)
    requests = rig.wire.listen(String, "inspect")
    rig.start(site, record=file, inspect_surprises=True).final_plan()

    def raised():
        return {each.name: ord(each.level) for each in alarms[-1].status}

    def pump(namespace):
        return next(each for each in markers[-1].markers if each.ns == namespace)

    rig.until(lambda: alarms and markers, "an empty list of alarms")
    rig.move(PUMP)
    rig.observe(pump=40.0)
    assert raised() == {}
    rig.observe(pump=71.0)
    rig.until(lambda: raised() == {"pump": 1} and requests, "the warning")
    assert "a reading of 71 is in doubt" in alarms[-1].status[0].message
    rig.until(lambda: "pump: a reading of 71" in rig.status("alarms")["message"], "diagnostics")
    rig.observe(pump=91.1)
    rig.until(lambda: raised() == {"pump": 1, "pump/pressure": 1}, "the doubt")
    rig.observe(pump=91.2)
    rig.until(lambda: raised() == {"pump": 1, "pump/pressure": 2}, "the error")
    rig.until(lambda: "ALARM" in pump("labels").text, "the marker")
    assert (pump("discs").color.r, pump("discs").color.g) == (1, 0)
    assert [request.data for request in requests] == ["pump"]

    scenario, paths, estimate = rig.folder / "scenario.json", len(rig.paths), rig.scalar("pump")
    scenario.write_text(json.dumps(site | {"step_tme": 2}))
    refusal = rig.wire.call(Trigger, "reload")
    assert not refusal.success
    assert "Did you mean 'step_time'?" in refusal.message
    wider = GAUGE | {"quantities": [PRESSURE | {"high": 120}]}
    scenario.write_text(json.dumps(site | {"defaults": wider}))
    assert rig.set(min_gain=0.5).successful
    assert rig.wire.call(Trigger, "reload").success
    rig.until(lambda: raised() == {"pump": 1}, "the error to clear")
    rig.until(lambda: '"high": 120' in rig.plans[-1].data, "the new limit in the plan")
    assert (len(rig.paths), rig.scalar("pump")) == (paths, estimate)

    events = [("pump", 1), ("pump/pressure", 1), ("pump/pressure", 2), ("pump/pressure", 0)]
    rig.until(lambda: recorded(file, "SELECT name, level FROM alarms") == events, "the record")
    usual = resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE, (100, usual[1]))
    rig.observe(pump=91.3)
    rig.until(lambda: "cannot write the record" in rig.status("files")["message"], "the error")
    assert rig.observe(pump=93.0)["pump/mean/0"] > 91.5
    resource.prlimit(rig.child.process.pid, resource.RLIMIT_FSIZE, usual)
    values = [(value,) for value in (40, 71, 91.1, 91.2, 91.3, 93)]
    rig.until(lambda: recorded(file, "SELECT value FROM readings") == values, "the held rows")
    rig.stop(signal.SIGKILL)
    assert recorded(file, "PRAGMA integrity_check") == [("ok",)]
    assert recorded(file, "SELECT value FROM readings") == values
