"""Which track a log gives, and what is said of how it was read."""

import re
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest

from sdppm_ros.formats.plan_file import save_plan
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.logs.readings import load_log
from sdppm_ros.tools.importers.recordings.databases import open_to_read
from sdppm_ros.tools.importers.recordings.log_file import load_recording
from support.flights import SITE, START, degrees, flight, ponds, write_gpx, write_table, write_tlog

TIMES, POINTS = flight(laps=2)
LATS, LONS = degrees(POINTS).T
OXYGEN = np.round(8 + np.sin(TIMES), 2)


def load(file, **hints):
    return load_recording(file, ponds().scenario, Hints(**hints))


def assert_is_the_flight(recording, share=1.0):
    ((times, points),) = recording.tracks
    assert share * len(TIMES) - 12 < len(times) and times[-1] <= TIMES[-1] + 0.1
    true = np.column_stack([np.interp(times, TIMES, axis) for axis in POINTS.T])
    np.testing.assert_allclose(points, true, atol=0.1)


def dataflash():
    """GPS and POS as ArduPilot logs them, from the log's own table of formats."""
    data = b""
    for number, length, *words in (
        (128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        (129, 27, b"GPS", b"QBBIHLL", b"TimeUS,I,Status,GMS,GWk,Lat,Lng"),
        (130, 19, b"POS", b"QLL", b"TimeUS,Lat,Lng"),
    ):
        data += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, length, *words)
    for time, lat, lon in zip(TIMES, LATS * 1e7, LONS * 1e7, strict=True):
        boot, (week, second) = int((time - START + 9) * 1e6), divmod(time - 315_964_782, 604_800)
        fix = boot, 0, 3, int(second * 1e3), int(week), round(lat) + 200, round(lon)
        data += b"\xa3\x95\x81" + struct.pack("<QBBIHii", *fix)
        data += b"\xa3\x95\x82" + struct.pack("<Qii", boot, round(lat), round(lon))
    return data


def ulog():
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    topics = {
        b"vehicle_global_position": b"double lat;double lon;",
        b"vehicle_gps_position": b"uint64_t time_utc_usec;int32_t lat;int32_t lon;",
    }
    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    data += b"".join(message(b"F", n + b":uint64_t timestamp;" + f) for n, f in topics.items())
    data += b"".join(message(b"A", struct.pack("<BH", 0, k) + n) for k, n in enumerate(topics))
    for time, lat, lon in zip(TIMES, LATS, LONS, strict=True):
        boot, fix = int((time - START + 9) * 1e6), (round(lat * 1e7) + 200, round(lon * 1e7))
        data += message(b"D", struct.pack("<HQdd", 0, boot, lat, lon))
        data += message(b"D", struct.pack("<HQQii", 1, boot, int(time * 1e6), *fix))
    return data


@pytest.mark.parametrize(
    ("make", "module", "best", "raw"),
    [
        (dataflash, "pymavlink", "POS", "GPS"),
        (ulog, "pyulog", "vehicle_global_position", "vehicle_gps_position"),
    ],
)
def test_an_autopilots_own_log_gives_its_estimate_in_utc(tmp_path, capsys, make, module, best, raw):
    pytest.importorskip(module)
    (file := tmp_path / "log").write_bytes(data := make())
    recording = load(file)
    assert_is_the_flight(recording)
    assert recording.sources[0].track == best and not any("cut" in n for n in recording.notes)
    other = load(file, track=[raw]).tracks[0].points
    assert np.linalg.norm(other - POINTS, axis=1) == pytest.approx(2.2, abs=0.1)
    file.write_bytes(data[: len(data) // 2 | 1])
    assert_is_the_flight(cut := load(file), share=0.45)
    assert "cut off" in cut.notes[0] and not capsys.readouterr().out


def test_a_still_vehicle_is_passed_over_and_a_second_that_moves_is_a_question(tmp_path):
    common = pytest.importorskip("pymavlink.dialects.v20.common")
    file, link = write_tlog(tmp_path / "a.tlog", TIMES, POINTS), common.MAVLink(None, srcSystem=7)
    own = file.read_bytes()

    def add(points):
        packets = [
            int(time * 1e6).to_bytes(8, "big")
            + link.global_position_int_encode(k * 250, *fix, *[0] * 6).pack(link)
            for k, (time, fix) in enumerate(
                zip(TIMES, (degrees(points) * 1e7).astype(int), strict=True)
            )
        ]
        file.write_bytes(b"".join(packets) + own)

    add(np.random.default_rng(0).normal(0, 1, POINTS.shape))
    assert load(file).sources[0].track == "vehicle 1"
    add(POINTS[::-1])
    with pytest.raises(InputError, match="--track"):
        load(file)
    assert_is_the_flight(load(file, track=["1"]), share=0.98)


def test_a_cut_off_gpx_gives_what_it_holds(tmp_path):
    text = (file := write_gpx(tmp_path / "a.gpx", TIMES, POINTS)).read_text()
    file.write_text(text[: len(text) // 2])
    assert_is_the_flight(recording := load(file), share=0.48)
    assert "cut off" in recording.notes[0]


def test_every_column_and_every_row_of_a_table_is_accounted_for(tmp_path):
    cells, lats = OXYGEN.astype(str), LATS.astype(str)
    cells[[5, 9]], lats[20] = "ERR2", ""
    columns = TIMES, lats, LONS, 30 + OXYGEN, ["GPS"] * len(TIMES), cells
    recording = load(write_table(tmp_path / "a.csv", "time,lat,lon,alt,mode,DO mg/L", *columns))
    (source,) = recording.sources
    assert [*source.columns.values()] == [
        "time",
        "latitude",
        "longitude",
        *["not used"] * 2,
        "oxygen",
    ]
    assert (source.used, sorted(source.dropped.values())) == (len(TIMES) - 3, [1, 2])
    assert [sample.value for sample in recording.samples] == np.delete(OXYGEN, [5, 9]).tolist()
    assert "('ERR2'): 7, 11" in recording.notes[-1]


def test_columns_that_could_be_the_readings_are_named_and_the_flag_takes_one(tmp_path):
    file = write_table(tmp_path / "a.csv", "time,lat,lon,a,b", TIMES, LATS, LONS, -OXYGEN, OXYGEN)
    assert not load(file).samples and "'a', 'b'" in load(file).notes[0]
    samples = load(file, columns=["time", "lat", "lon", "", "oxygen"]).samples
    assert [sample.value for sample in samples] == OXYGEN.tolist()


def test_no_other_column_stands_in_for_one_that_is_titled_as_the_reading(tmp_path):
    cells = [f"{value} mg/L" for value in OXYGEN]
    with pytest.raises(InputError, match="line 2, column 'oxygen'"):
        load(write_table(tmp_path / "a.csv", "time,depth,oxygen", TIMES, OXYGEN, cells))


def test_a_run_of_one_day_asks_which_day_unless_every_order_gives_the_same(tmp_path):
    def start(date, **hints):
        (file := tmp_path / "a.csv").write_text(f"time,x,y\n{date} 0:00,0,0\n{date} 0:01,9,0")
        return str(np.datetime64(int(load(file, **hints).span[0]), "s"))

    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        start("7/1/2025")
    assert start("7/1/2025", date_order="mdy") == "2025-07-01T00:00:00"
    assert load_log(tmp_path / "a.csv", [], Hints()).series  # a fit needs only the spacing
    assert start("7/7/2025") == "2025-07-07T00:00:00"


def test_a_teams_readings_go_where_their_own_robot_was(tmp_path):
    rows = [f"{k},a,{k % 2},40,3\n{k},b,{40 + k % 2},40,9" for k in range(9)]
    (file := tmp_path / "a.csv").write_text("\n".join(["time,robot,x,y,oxygen", *rows]))
    team = parse_scenario(SITE | {"robot": {"max_speed": 6, "count": 2}})
    samples = load_recording(file, team, Hints()).samples
    assert {(sample.target, sample.value) for sample in samples} == {("north", 3), ("east", 9)}


def test_a_write_ahead_log_is_read_where_it_cannot_be_shared(tmp_path):
    with closing(sqlite3.connect(tmp_path / "live.db", isolation_level=None)) as live:
        live.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE t (k); INSERT INTO t VALUES (1);"
            "PRAGMA wal_checkpoint; INSERT INTO t VALUES (2);"
        )
        for ending in ("", "-wal"):
            shutil.copy(tmp_path / f"live.db{ending}", tmp_path / f"copy.db{ending}")
    (tmp_path / "copy.db-shm").symlink_to(tmp_path / "no/such")  # as in a read-only folder
    with closing(open_to_read(tmp_path / "copy.db")) as database:
        assert database.execute("SELECT k FROM t").fetchall() == [(1,), (2,)]


DOUBTFUL = [
    "a,b\n1,2\n2,3",
    "x,y\n1,2\n1.001,2",
    "time,a,b\n1,x,y\n2,x,z",
    "time,a,b\n1,2,5\n2,3,7",
    "time,lat,lon,v\n1,152.1,5,1\n2,152.1,5,2",
    "time,lat,lon,v\n1,5E,52N,1\n2,5E,52N,2",
    "time,lat,lon,v\n1,5.18,52.1,1\n2,5.18,52.2,2",
    "time,a lat,a lon,b lat,b lon\n1,52,5,53,6\n2,52.1,5.1,53.1,6.1",
    "time,zone,x,y,v\n1,31,500000,5770000,1\n2,31,500010,5770000,2",
    "time,robot,x,y\n1,a,0,0\n2,a,40,0\n1,b,0,40\n2,b,40,40",
    "date,v\n01/02/2025,1\n02/02/2025,2",
    "date,time,v\n250613,100000,1\n250613,100001,2",
    "time,v\n45000.25,1\n45000.5,2",
    'time,x,y,v\n1,"1,234","1,234","1,234"\n2,"1,235","1,235","1,235"',
    "time,v\n1,2,3\n2,3,4",
]


@pytest.mark.parametrize(
    "command",
    [
        "init log -o s.yaml",
        "init log --field -o s.yaml",
        "fit log",
        "fit log --field",
        "report plan.json log",
        "simulate plan.json --truth log",
    ],
)
def test_each_flag_that_a_message_names_is_one_of_that_commands(
    command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    save_plan(ponds(), "plan.json")
    for text in DOUBTFUL:
        (tmp_path / "log").write_text(text)
        main(command.split())
    named = set(re.findall(r"--[a-z][a-z-]*", "".join(capsys.readouterr())))
    with pytest.raises(SystemExit):
        main([command.split()[0], "--help"])
    assert len(named) > 2 and named <= set(re.findall(r"--[a-z][a-z-]*", capsys.readouterr().out))
