"""The report as one JSON document, and as one HTML page that draws it and needs no network."""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import numpy as np
import shapely

from ....formats.documents import finite
from ....model.polyline import closed
from ....model.quantity import Quantity, named
from ....model.values import Array, Indices
from ....planning.cost.outlook import outlook
from ...importers.recordings.recording import Part
from .episodes import alarm_subjects
from .findings import Findings
from .laps import split

MOST_BYTES = 4_400_000  # of all the series, so that the page is under 10 MB with Plotly
MOST_EXACT = 60_000  # rows, past which values are rounded to under a hundredth of their error
MOST_TRACK_POINTS, TRACK_PIECE = 15_000, 1000  # a longer track is drawn in pieces, evenly spread

Document = dict[str, Any]


def page_of(findings: Findings) -> str:
    """The page of a run that is over."""
    return page_with(to_json(document_of(findings)))


def page_with(document: str, is_live: bool = False) -> str:
    """The page round a document's JSON. A live one asks its server for the next."""
    own = files(__package__)
    parts = {
        "style": (own / "page.css").read_text("utf-8"),
        "plotly": (files("plotly") / "package_data/plotly.min.js").read_text("utf-8"),
        "script": "".join((own / name).read_text("utf-8") for name in ("charts.js", "page.js")),
        "document": document.replace("<", "\\u003c"),
        "live": json.dumps(is_live),
    }
    return re.sub(r"@@(\w+)@@", lambda m: parts[m[1]], (own / "page.html").read_text("utf-8"))


def to_json(document: Any) -> str:
    """Compact, and with no letter that UTF-8 cannot hold."""
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="replace").decode()


def document_of(findings: Findings) -> Document:
    """The summary, with all that is drawn. Long arrays are `packed`."""
    recording, summary = findings.recording, findings.summary()
    span, subjects = recording.span, alarm_subjects(findings.plan.scenario)
    rows = sum(len(s[0]) for s in (*recording.readings.values(), *recording.estimates.values()))
    site, field, every = _site(findings), _field(findings), 1
    room = max(MOST_BYTES - len(to_json([site, field, summary])), MOST_BYTES // 4)
    while True:
        series = list(_series(findings, rows <= MOST_EXACT, every))
        size = sum(len(c["data"]) for s in series for c in (*s["estimates"], *s["readings"]))
        if size <= room or every > rows:
            break
        every = max(8, math.ceil(1.2 * every * size / room) * (4 if every == 1 else 1))
    notes = ["values are rounded to under a hundredth of their error"] * (rows > MOST_EXACT)
    if every > 1:
        notes = [f"the charts and the CSV hold only the extremes of every {every} rows of the log"]
    numbers = {tuple(each.pop("part")): k for k, each in enumerate(series)}
    for alarm in summary["alarms"]:
        part = subjects[alarm["name"]][0] if alarm["name"] in subjects else ()
        alarm |= {"series": numbers.get(part), "place": _place(findings, alarm)}
    return summary | {
        "format": 1,
        "files": findings.sources,
        "span": span,
        "notes": [*summary["notes"], *notes],
        "series": series,
        "site": site,
        "field": field,
        "lap_times": [packed(r.laps[:, 1], 3) for r in findings.score.robots],
        "lap_lengths": [packed(r.lap_times, 2) for r in findings.score.robots],
    }


def packed(values: Any, decimals: int | None = None) -> Document:
    """Numbers as Base64 of deflated bytes, with all their first bytes first, then the second…

    With `decimals`, they are the 32-bit differences of whole multiples, with the sign in the lowest
    bit. Without, or if those would not fit, they are doubles.
    """
    values = np.asarray(values, dtype="<f8").ravel()
    keys: Document = {}
    array: Any = values
    if decimals is not None and len(values) and np.abs(values).max() * 10.0**decimals < 2**52:
        whole = np.round(values * 10.0**decimals).astype(np.int64)
        steps = np.diff(whole, prepend=whole[0])
        if np.abs(steps).max() < 2**31:
            keys = {"decimals": decimals, "first": int(whole[0])}
            array = ((steps << 1) ^ (steps >> 63)).astype("<u4")
    planes = np.ascontiguousarray(array).view(np.uint8).reshape(-1, array.itemsize).T
    return keys | {"data": base64.b64encode(zlib.compress(planes.tobytes(), 5)).decode()}


def extremes(every: int, *columns: Array) -> Indices:
    """The rows with the least or the greatest of any column, in each so many; and the ends."""
    count = len(columns[0])
    if every == 1 or count <= 4:
        return np.arange(count)
    kept = [np.array([0, count - 1])]
    for column in columns:
        blocks = np.pad(column, (0, -count % every), "edge").reshape(-1, every)
        starts = every * np.arange(len(blocks))
        kept += [starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)]
    return np.unique(np.concatenate(kept).clip(max=count - 1))


def _subjects(findings: Findings) -> Iterator[tuple[Part, str, Quantity, bool, float]]:
    """Each series' key, target, quantity, whether that is what is read, and its planned error."""
    scenario, errors = findings.plan.scenario, outlook(findings.plan).errors
    if scenario.field:
        for quantity, (error,) in zip(scenario.field.named_quantities, errors, strict=True):
            yield (quantity.name, 0), "at the probe", quantity, True, error
        return
    for target, own in zip(scenario.targets, errors, strict=True):
        is_read = np.array_equal(target.H, np.eye(target.size))
        for k, quantity in enumerate(named(target.quantities, target.size)):
            yield (target.name, k), target.name, quantity, is_read, own[k]
        for k in range(0 if is_read else target.outputs):
            yield (target.name, -1 - k), target.name, Quantity(f"reading {k}"), True, math.nan


def _series(findings: Findings, is_exact: bool, every: int) -> Iterator[Document]:
    """A negative part stands for a value that is read, where that is no quantity of the state."""
    recording, none = findings.recording, np.zeros((3, 0))
    for (name, k), target, quantity, is_read, error in _subjects(findings):
        estimates = np.array(recording.estimates.get((name, k), none))
        estimates = estimates[:, np.isfinite(estimates).all(axis=0)]
        readings = recording.readings.get((name, max(k, -1 - k))) if is_read else None
        times, values, used = none if readings is None else readings[:3]
        _, means, sigmas = estimates
        spread = float(
            np.quantile(sigmas, 0.1) if len(sigmas) else np.std(values) if len(values) else 1
        )
        decimals = 1 - math.floor(math.log10(spread)) if 1e-30 < spread < 1e30 else 3
        fine, of_time = (None, None) if is_exact else (decimals + 1, 3)
        shown = np.union1d(extremes(every, values), np.flatnonzero(used == 0))
        estimates = estimates[:, extremes(every, means, sigmas)]
        yield {
            "part": (name, k),
            "name": name,
            "target": target,
            "label": quantity.label,
            "quantity": quantity.name,
            "unit": quantity.unit,
            "limits": [quantity.low, quantity.high],
            "decimals": decimals,
            "planned_error": finite(float(error)),
            "latest": estimates[:, -1].tolist() if len(means) else None,
            "learnt": recording.models.get((name, k)),
            "estimates": [*map(packed, estimates, (of_time, fine, fine))],
            "readings": [
                *map(packed, (times[shown], values[shown], used[shown]), (of_time, fine, 0))
            ],
        }


def _place(findings: Findings, alarm: Document) -> list[float] | None:
    """Its target's; or where the robot was at its peak, or else when it was raised."""
    name, robots = alarm["name"].partition("/")[0], findings.score.robots
    for target in findings.plan.scenario.targets:
        if target.name == name:
            return list(target.position.tolist())
    number = int(found[1]) if (found := re.fullmatch(r"robot_(\d+)", name)) else 0
    time = alarm["raised"] if alarm["peak_time"] is None else alarm["peak_time"]
    tracks = [
        t for robot in robots[number : number + 1] for t in robot.tracks if t.times[0] <= time
    ]
    return list(tracks[-1].at([time])[0].tolist()) if tracks else None


def _site(findings: Findings) -> Document:
    scenario, robots = findings.plan.scenario, findings.score.robots
    site, tracks = scenario.site, []
    total = sum(len(track.times) for robot in robots for track in robot.tracks)
    stride = TRACK_PIECE * math.ceil(max(total, 1) / MOST_TRACK_POINTS)
    for robot in robots:
        pieces = [piece.points for piece in split(robot.tracks, scenario.step_time)]
        tracks += [p[k : k + TRACK_PIECE + 1] for p in pieces for k in range(0, len(p), stride)]

    def lines(parts: list[Array]) -> list[Document]:
        """Polylines as x, y, and a flag at the start of each."""
        points = np.vstack([np.zeros((0, 2)), *parts])
        starts = np.zeros(len(points))
        starts[np.cumsum([0, *map(len, parts)])[:-1]] = 1
        return [packed(points[:, 0], 3), packed(points[:, 1], 3), packed(starts, 0)]

    def outlines(shape: Any) -> list[Document]:
        rings = shapely.get_rings(shapely.get_parts(shape))
        return lines([shapely.get_coordinates(ring) for ring in rings])

    return {
        "tracks": lines(tracks),
        "paths": lines([*map(closed, findings.plan.paths)]),
        "obstacles": outlines(site.obstacles),
        "fence": outlines(scenario.field.extent(site) if scenario.field else site.geofence),
        "targets": [[*target.position.tolist(), target.radius] for target in scenario.targets],
    }


def _field(findings: Findings) -> Document | None:
    """For each quantity, the means and the errors (times, cells) at the cells that are `inside`."""
    if not (maps := findings.field_maps):
        return None
    raster, quantities = maps[0].raster, []
    for k in range(len(maps[0].mean)):
        means, sigmas = np.array([(each.mean[k], each.sigma[k]) for each in maps]).swapaxes(0, 1)
        decimals = 2 - math.floor(math.log10(max(float(np.median(sigmas[-1])), 1e-30)))
        quantities.append([packed(means, decimals), packed(sigmas, decimals)])
    return {
        "times": [each.time for each in maps],
        "corner": raster.corner.tolist(),
        "size": raster.size,
        "columns": raster.inside.shape[1],
        "inside": packed(raster.inside, 0),
        "quantities": quantities,
    }
