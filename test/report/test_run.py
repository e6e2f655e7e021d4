"""Laps, costs and replays from real-looking tracks."""

import json
from dataclasses import astuple

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdppm_ros import Filter, plan, save_plan
from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.recordings.recording import (
    AlarmEvent,
    ReadingSeries,
    Recording,
    TimedTrack,
)
from sdppm_ros.tools.report.run.episodes import episodes
from sdppm_ros.tools.report.run.findings import agreement, findings_of, load_findings
from sdppm_ros.tools.report.run.laps import find_laps
from sdppm_ros.tools.report.summary import summarize
from support import flights
from support.flights import CORNERS, PLACES, SITE, START, flight, ponds, through, write_table
from support.monitors import LAP, fly, monitor_of, plant
from support.strategies import examples, scenarios

SHAPES = {
    "out and back": [(0, 40), (40, 40)],
    "figure of eight": [(0, 0), (40, 40), (40, 0), (0, 40)],
    "a hub, visited thrice": [(0, 0), (40, 0), (0, 0), (0, 40), (0, 0), (-40, -10)],
    "long dwells": [(0, 40), (0, 40), (0, 40), (40, 40), (40, 40), (40, 0)],
    "the same round twice": [(0, 40), (40, 40), (40, 0)] * 2,
}


def textbook_cost(plan, points):
    """The plain Riccati recursion, round these points until it repeats."""
    total = 0.0
    for target in plan.scenario.targets:
        variance = 1.0
        for _ in range(100):
            lap = []
            for gamma in target.quality(points):
                variance = 1 / (1 / (variance + target.Q.item()) + gamma / target.R.item())
                lap.append(variance)
        total += np.mean(lap)
    return total


def summary_of(plan, *tracks):
    return findings_of(plan, Recording([TimedTrack(*track) for track in tracks]), []).summary()


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_plan(ponds(), "plan.json")

    def report(*logs, code=0):
        assert main(["report", "plan.json", *map(str, logs), "--json"]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return report


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_laps_are_found_in_any_shape_of_path(shape, seed):
    corners = SHAPES[shape]
    track = TimedTrack(*flight(corners, laps=6, noise=1.0, seed=seed))
    laps = find_laps(track, through(corners, range(10 * len(corners))), 1.0)
    assert laps.flown == 6
    assert np.diff(laps.spans).mean() == pytest.approx(10 * len(corners) / 0.75, rel=0.01)


@pytest.mark.parametrize("kind", ["degrees", "metres", "gpx", "tlog"])
def test_each_kind_of_track_gives_the_laps_and_the_textbook_cost(report, tmp_path, kind):
    times, points = flight()
    log = {
        "degrees": lambda file: write_table(
            file, "time,lat,lon", times, *flights.degrees(points).T
        ),
        "metres": lambda file: write_table(file, "t (ms),x,y", 1000 * (times - START), *points.T),
        "gpx": lambda file: flights.write_gpx(file, times, points),
        "tlog": lambda file: flights.write_tlog(file, times, points),
    }[kind](tmp_path / f"flight.{kind}")
    summary, plan = report(log), ponds()
    assert (summary["laps"], summary["alarms"], summary["notes"]) == (5, [], [])
    assert summary["lap_time"] == pytest.approx(40, rel=0.01)
    slower = through(list(PLACES.values()), 0.75 * np.arange(40))
    assert summary["achieved_cost"] == pytest.approx(textbook_cost(plan, slower), rel=0.02)
    assert summary["planned_cost"] == pytest.approx(textbook_cost(plan, plan.paths[0]), rel=1e-3)
    assert [each["longest_wait"] for each in summary["targets"]] == pytest.approx([38] * 3, abs=1.5)
    assert summary["why_unmeasured"] in (tmp_path / "report.html").read_text("utf-8")
    assert (summary["is_measured"], summary["stops"]) == (False, [])


def test_a_workbooks_other_sheets_are_said_to_be_left_out(report):
    book, (times, points) = openpyxl.Workbook(), flight(laps=2)
    for row in [("time", "x", "y"), *np.column_stack([times, points]).tolist()]:
        book.active.append(row)
    book.create_sheet("day 2").append(["time", "x", "y"])
    book.save("log.xlsx")
    assert "these are not: 'day 2'" in report("log.xlsx")["notes"][0]


def test_a_cut_off_tlog_and_a_second_log_of_the_same_flight(report, tmp_path):
    whole = flights.write_tlog(tmp_path / "a.tlog", *flight()).read_bytes()
    (tmp_path / "a.tlog").write_bytes(
        whole[:5000] + b"noise" + whole[5000 : len(whole) * 3 // 4 + 3]
    )
    summary = report("a.tlog")
    assert (summary["laps"], "cut off" in summary["notes"][0]) == (3, True)
    assert report("a.tlog", flights.write_gpx(tmp_path / "a.gpx", *flight()))["laps"] == 5


def test_a_stop_counts_even_if_no_pose_is_logged_in_it_and_a_lost_part_of_the_log_does_not():
    times, points = flight(laps=8)
    usual, middle = summary_of(ponds(), (times, points)), len(times) // 2
    parked = np.insert(points, middle, np.repeat(points[[middle]], 1200, axis=0), axis=0)
    charged = summary_of(ponds(), (np.arange(len(parked)) / 4, parked))
    assert charged["lap_time"] == pytest.approx(40, rel=0.01)
    assert charged["achieved_cost"] > 1.5 * usual["achieved_cost"]
    assert max(each["longest_wait"] for each in charged["targets"]) == pytest.approx(338, abs=2)
    silent = summary_of(ponds(), (times + 300 * (times > times[middle]), points))
    assert silent["achieved_cost"] == pytest.approx(charged["achieved_cost"], rel=0.02)
    for (stop,) in (charged["stops"], silent["stops"]):
        assert stop["end"] - stop["start"] == pytest.approx(300, abs=4)
        assert [stop["x"], stop["y"]] == pytest.approx(points[middle], abs=1)
    kept = abs(np.arange(len(times)) - middle) > 110
    lost = summary_of(ponds(), (times[kept], points[kept]))
    assert lost["achieved_cost"] == pytest.approx(usual["achieved_cost"], rel=0.02)
    assert "gaps" in lost["notes"][0] and not lost["stops"]


def test_a_robot_that_stops_on_its_lap_for_good_keeps_its_targets_waiting():
    summary = summary_of(
        ponds(), (np.arange(500.0), through(CORNERS, np.arange(500).clip(max=200)))
    )
    assert min(each["longest_wait"] for each in summary["targets"]) == pytest.approx(300, abs=2)
    assert "had not gone on" in summary["notes"][-1]


def test_one_lap_is_too_short_to_say():
    summary = summary_of(ponds(), flight(laps=1))
    assert (summary["achieved_cost"], summary["is_too_short"]) == (None, True)


@examples(25)
@given(scenarios(), st.sampled_from([1, 3]), st.floats(0, 1))
def test_a_track_that_follows_its_plan_has_the_plans_cost(document, per_step, start):
    found = plan(parse_scenario(document), iterations=2, threads=1)
    tracks, step_time = [], found.scenario.step_time
    for path in found.paths:
        flown = np.roll(np.tile(path, (7, 1)), int(start * len(path)), axis=0)
        steps = np.arange((len(flown) - 1) * per_step + 1) / per_step
        points = np.column_stack([np.interp(steps, range(len(flown)), x) for x in flown.T])
        tracks.append((START + start + steps * step_time, points))
    summary = summary_of(found, *tracks)
    assert summary["achieved_cost"] == pytest.approx(found.cost, rel=0.005)
    assert not summary["stops"]


def alarms_of(*events, readings=()):
    times, values = np.reshape(readings, (-1, 2)).T
    series = {("north", 0): ReadingSeries(times, values, 1 + 0 * times, 1 + 0 * times)}
    recording = Recording(readings=series, alarms=[AlarmEvent(*event) for event in events])
    return episodes(ponds().scenario, recording)


@pytest.mark.parametrize("kinds", [(None,) * 3, ("outlier", "outlier,max_wait", "max_wait")])
def test_two_alarms_of_one_level_on_one_target_are_both_there(kinds):
    wild, late = "a reading of 9 is in doubt", "no reading for {} s"
    messages = wild, f"{wild}; {late.format(60)}", late.format(75)
    found = alarms_of(*zip((1, 2, 3), ["north"] * 3, [1] * 3, messages, kinds, strict=True))
    assert [(a.message, a.raised, a.cleared) for a in found] == [
        (wild, 1, 3),
        (late.format(60), 2, None),
    ]


def test_an_alarm_goes_on_through_a_restart_and_has_its_peak_and_its_last_reading():
    low, restart = ("north/oxygen", 2, "oxygen is low"), (50, "north/oxygen", 0, "the node stopped")
    readings = [(0, 1), (10, 3.9), (30, 2.5), (45, 3), (80, 3.2), (110, 3.3), (140, 3.4)]
    (alarm,) = alarms_of((10, *low), restart, (80, *low), readings=readings)
    assert astuple(alarm)[3:] == (10, None, 2.5, 30, 3.4, 140)
    assert alarms_of((10, *low), restart, readings=readings[:4])[0].cleared is None
    assert alarms_of((10, *low), restart, readings=readings)[0].cleared == 80


def test_a_wrong_drift_shows_through_the_many_readings_of_a_stay():
    times = (100 * np.arange(60)[:, None] + np.arange(30.0)).ravel()
    nis = (np.where(times % 100, 1, 2.7) * np.random.default_rng(0).normal(size=len(times))) ** 2
    judged = agreement(ReadingSeries(times, times, nis < 36, nis), 1)
    assert judged["agreement"] == "noisier than the model"
    assert (judged["scatter"], judged["inside_band"]) == pytest.approx((2.7, 0.53), rel=0.25)


def test_a_team_with_one_robot_that_hovers_and_one_with_no_log():
    scenario = parse_scenario(SITE | {"robot": {"max_speed": 6, "count": 2}})
    shuttle = [PLACES["north"], PLACES["east"]]
    plan = evaluate(scenario, [[PLACES["south"]], through(shuttle, range(20))], [1, 1, 0])
    hover = START + np.arange(100.0), np.tile(PLACES["south"], (100, 1))
    summary = summary_of(plan, flight(shuttle, pace=1, noise=0), hover)
    assert [robot["laps"] for robot in summary["robots"]] == [0, 5]
    assert summary["achieved_cost"] == pytest.approx(plan.cost, rel=0.03)
    assert summary_of(plan, hover)["achieved_cost"] is None


@pytest.mark.parametrize("layout", ["named", "wide", "plain", "in the track"])
def test_readings_beside_a_track_are_filtered_as_the_library_does(report, tmp_path, layout):
    plan, (times, points) = ponds(), (each[::4] for each in flight())
    gammas = np.array([target.quality(points) for target in plan.scenario.targets])
    names, seen = np.array(list(PLACES))[gammas.argmax(axis=0)], gammas.max(axis=0) > 0
    falling = np.where(names == "east", 0.03 * (times - START), 0)
    values = 8 - falling + np.random.default_rng(0).normal(0, 0.2, len(times))
    track = write_table(tmp_path / "track.csv", "time,x,y", times, *points.T)
    wide = [np.where(seen & (names == name), values.astype(str), "") for name in PLACES]
    table = {
        "named": ("time,target,do", times[seen], names[seen], values[seen]),
        "wide": ("time," + ",".join(PLACES), times, *wide),
        "plain": ("time,battery,Oxygen (mg/l)", times, 12 + values / 9, values),
        "in the track": ("time,x,y,oxygen", times, *points.T, values),
    }[layout]
    logs = [track] * (layout != "in the track") + [write_table(tmp_path / "probe.csv", *table)]
    library = Filter(plan.scenario)
    for time, point, name, value in zip(times, points, names.tolist(), values, strict=True):
        library.observe(time, point, {name: value})
    findings = load_findings(["plan.json", *logs], Hints())
    for name in PLACES:
        stamps, means, sigmas = findings.recording.estimates[name, 0]
        (mean,), ((variance,),) = library.estimate(name, stamps[-1])
        assert (means[-1], sigmas[-1]) == pytest.approx((mean, variance**0.5), rel=1e-4)
    assert "east/oxygen" in [alarm["name"] for alarm in findings.summary()["alarms"]]


@pytest.mark.parametrize(
    ("scatter", "verdict"),
    [(1, "agree"), (2, "noisier than the model"), (0.3, "calmer than the model")],
)
def test_readings_are_judged_by_their_innovations(scatter, verdict):
    nis = (scatter * np.random.default_rng(0).normal(size=200)) ** 2
    judged = agreement(ReadingSeries(*np.ones((3, 200)), nis), 1)
    assert (judged["agreement"], judged["scatter"]) == (verdict, pytest.approx(scatter, rel=0.1))


def test_a_record_needs_no_plan_and_when_cut_off_gives_what_it_holds(tmp_path):
    file = tmp_path / "run.db"
    monitor = monitor_of(plant(), record=str(file))
    fly(monitor, range(10, 3010), lambda now: 40.0 if now < 100 else 91.0)
    monitor.close()
    summary = load_findings([file], Hints()).summary()
    assert (summary["laps"], summary["lap_time"], summary["notes"]) == (299, pytest.approx(10), [])
    assert summary["achieved_cost"] == pytest.approx(summary["planned_cost"], rel=0.06)
    assert [(a["name"], a["level"], a["raised"], a["cleared"]) for a in summary["alarms"]] == [
        ("gauge", "warning", 100, 140),
        ("gauge/pressure", "warning", 100, 110),
        ("gauge/pressure", "error", 110, None),
    ]
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 7 // 10 + 5])
    cut = load_findings([file], Hints()).summary()
    assert 20 < cut["laps"] < 299
    assert "run.db: it is cut off" in cut["notes"][0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,2\n3,4", "a track needs a column of times"),
        ("time,lat,lon\n1,5.18,52.1\n2,5.18,52.1", "not swapped"),
        ("time,oxygen\n1,8\n2,8.5", "the same clock"),
        (f"time,a,b\n{START},8,1.5\n{START + 1},8.5,2", "which of the columns 'a', 'b'"),
        (f"time,target,do\n{START},nrth,8\n{START + 1},nrth,8.5", "Did you mean 'north'"),
        ("<gpx><wpt lat='1' lon='2'/></gpx>", "no track whose points have times"),
        ("SQLite format 3\0", "cannot read it"),
        ("", "no table"),
        ("time,lat,lon\n1,52.1,\n2,52.1,", "no track and no readings"),
    ],
)
def test_a_bad_log_gets_one_line(report, tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    error = report(flights.write_gpx(tmp_path / "a.gpx", *flight(laps=1)), "log", code=2)
    assert words in error
    assert error.count("\n") == 1
    assert not (tmp_path / "report.html").exists()


def test_evaluate_points_to_report_and_no_log_is_overwritten(report, tmp_path, capsys):
    log = flights.write_tlog(tmp_path / "flight.bin", *flight(laps=1))
    assert main(["evaluate", "plan.json", str(log)]) == 2
    assert "sdppm report PLAN" in capsys.readouterr().err
    assert "the input itself" in report(log, "-o", log, code=2)


def test_times_in_the_wrong_unit_are_noted():
    times, points = flight(laps=8)
    assert "--time-unit" in summary_of(ponds(), (1e6 * (times - START), points))["notes"][0]


@pytest.mark.slow
def test_a_break_for_charging_is_noted_with_the_whole_days_cost():
    times, points = flight(laps=8)
    robot = {"max_speed": 6, "home": [-30, 45], "endurance": 200, "charge_time": 300}
    plan, middle = ponds(robot=robot), len(times) // 2
    parked = np.insert(points, middle, np.repeat(points[[middle]], 1200, axis=0), axis=0)
    notes = summary_of(plan, (np.arange(len(parked)) / 4, parked))["notes"]
    assert notes[-1].endswith(f"the plan's cost is {summarize(plan)['full_cycle']['cost']:.4g}")


def test_a_change_of_plan_is_noted(tmp_path):
    monitor = monitor_of(plant(), record=str(tmp_path / "run.db"))
    fly(monitor, range(10, 60), lambda now: 40.0)
    monitor.plans.take(evaluate(plant().scenario, [np.array(LAP) + 0.1]), [0])
    fly(monitor, range(60, 90), lambda now: 40.0)
    monitor.close()
    (note,) = load_findings([tmp_path / "run.db"], Hints()).summary()["notes"]
    assert "changed its plan at 60 s" in note
