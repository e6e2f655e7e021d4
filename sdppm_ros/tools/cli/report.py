"""`sdppm report`: what a real run achieved, as one page."""

from __future__ import annotations

import argparse
import contextlib
import json
import signal
import sys
from typing import Any

from ...formats.files import write_atomically
from ...formats.notes import duration, listed
from ...model import values
from ...model.errors import InputError
from ..report.run.findings import load_findings
from ..report.run.page import page_of
from ..report.run.server import LivePage, PageServer
from ..report.summary import rounded, table
from .hints import LOG_FLAGS, add_hints, hints_of
from .outputs import add_force, check_output

PORT = 8642
MOST_LINES = 10  # of each kind of trouble


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("plan", metavar="PLAN", help="the plan that was flown; a record alone gives its last one")
    logs = "a record, a ROS 2 bag, an autopilot's log, a timed track, or a table of readings"
    add("logs", nargs="*", metavar="LOG", help=logs)
    add("-o", "--output", metavar="FILE", help="the page to write (default: report.html)")
    live = f"show the page live as the logs grow (default port: {PORT})"
    add("--serve", nargs="?", const=PORT, type=int, metavar="PORT", help=live)
    add("--host", help="the address to serve on (default: 127.0.0.1, for this machine alone)")
    add_force(parser)
    add_hints(parser, *LOG_FLAGS, "--track")


def run(args: argparse.Namespace) -> int:
    """Write the page and print its main figures, or serve it until interrupted."""
    files, hints = [args.plan, *args.logs], hints_of(args)
    if args.host and args.serve is None:
        raise InputError("--host is for --serve; add that")
    output = args.output or ("report.html" if args.serve is None else None)
    if output:
        check_output(output, *files, kind="page", force=args.force)
        findings = load_findings(files, hints)
        write_atomically(output, page_of(findings))
        summary = findings.summary()
        print(json.dumps(summary | {"page": output}) if args.json else _text(summary, output))
    if args.serve is not None:
        page = LivePage(files, lambda: load_findings(files, hints))
        port = values.whole("--serve", args.serve, 0, 65_535)
        _serve(page, args.host or "127.0.0.1", port, args.json)
    return 0


def _serve(page: LivePage, host: str, port: int, as_json: bool) -> None:
    if awaited := page.begin():  # a bad log is an error now, and not in the browser
        print(f"sdppm: waiting: {awaited}", file=sys.stderr)
    with PageServer(host, port, page) as server, contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if not server.is_private:
            print("sdppm: anyone who can reach this machine can read the page", file=sys.stderr)
        line = f"Serving the report at {server.url} until Ctrl+C"
        print(json.dumps({"url": server.url}) if as_json else line, flush=True)
        server.serve_forever()


def _text(summary: dict[str, Any], output: str) -> str:
    planned, achieved = summary["planned_cost"], summary["achieved_cost"]
    change = f"{achieved / planned - 1:+.1%}" if achieved and planned else ""
    missing = "unbounded" if summary["is_unbounded"] else "unknown"
    missing = "too short to say" if summary["is_too_short"] else missing
    rows = [
        ["planned cost", rounded(planned), ""],
        ["achieved cost", missing if achieved is None else rounded(achieved), change],
    ]
    if (cycle := summary["full_cycle_cost"]) is not None:
        rows[0][2] = "on unbroken laps"
        rows.insert(0, ["planned full cycle", rounded(cycle), "with charging"])
    for k, robot in enumerate(summary["robots"]):
        title = f"robot {k}'s lap" if len(summary["robots"]) > 1 else "lap"
        flown = f"{robot['lap_time']:.1f} s" if robot["lap_time"] else "unknown"
        remark = f"planned {robot['planned_lap_time']:g} s; whole laps: {robot['laps']}"
        rows.append([title, flown, remark])
    if stops := [stop["end"] - stop["start"] for stop in summary["stops"]]:
        rows.append(["stops", str(len(stops)), f"{duration(sum(stops))} in all"])
    raised = [alarm for alarm in summary["alarms"] if alarm["cleared"] is None]
    if summary["alarms"]:
        rows.append(["alarms", str(len(summary["alarms"])), f"{len(raised)} still raised"])
    overdue = [
        f"Warning: {row['name']!r} waited {duration(row['longest_wait'])}, "
        f"and its max_wait is {duration(row['max_wait'])}"
        for row in summary["targets"]
        if row["is_overdue"]
    ]
    alarms = [_alarm_line(alarm) for alarm in raised]
    notes = [f"Note: {note}" for note in summary["notes"]]
    wrong = [
        f"Warning: the error of {row['name']!r} is {row['scatter']:.2g} times what its model states"
        for row in (*summary["targets"], *summary["quantities"])
        if row["agreement"] == "noisier than the model"
    ]
    if not summary["is_measured"]:
        wrong = [f"Nothing was measured: {summary['why_unmeasured']}"]
    elif unread := [row["name"] for row in summary["targets"] if not row["readings"]]:
        wrong.insert(0, f"Warning: not read: {listed(unread)}")
    tracks = [f"Track: {s['track']}, in {s['file']}" for s in summary["sources"] if s["track"]]
    lines = [*tracks, *alarms[:MOST_LINES], *overdue[:MOST_LINES], *wrong[:MOST_LINES], *notes]
    return "\n".join([table(rows), *lines, f"Wrote {output}"])


def _alarm_line(alarm: dict[str, Any]) -> str:
    since = {"its peak was": alarm["peak"], "its last reading was": alarm["last_reading"]}
    told = [f"{words} {value:.7g}" for words, value in since.items() if value is not None]
    return "; ".join([f"Alarm: {alarm['name']!r}: {alarm['message']}", *told])
