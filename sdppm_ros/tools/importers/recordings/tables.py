"""Timed tracks in GPX or in a table, and tables of readings."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from dateutil.parser import isoparse

from ....formats.notes import Notes, listed
from ....model.errors import InputError
from ....model.scenario import Scenario
from ....model.values import Array, brief
from ..hints import Hints
from ..logs.dates import unix_seconds
from ..logs.quantities import quantity_columns, readings
from ..logs.readings import Series, log_table, parse_log
from ..logs.row_places import from_degrees, log_points
from ..logs.time_columns import time_candidates
from ..logs.timestamps import row_times
from ..matching import column_parts, is_whole_reading, meaning, named_part, samples_of
from ..sites.coordinates import has_places
from ..sites.places import pair
from ..text.header import Heading, find_header, given_header
from ..text.table import Table
from ..text.workbook import NoTableError
from ..text.xml_files import name_of, parse_xml
from .databases import CUT_OFF
from .recording import Part, Recording, Source, track_of
from .track_choice import TrackSource, by_nearest_target, take_tracks

_ROBOT_TITLES = ["robot", "vehicle", "robot_id", "vehicle_id", "drone", "boat", "sysid"]
_OF_THE_VEHICLE = re.compile(
    r"\b(z|v[xyz]?|alt\w*|ele\w*|height|speed|vel\w*|head\w*|hdg|course|bearing|yaw|pitch|roll|"
    r"theta|[cs]og|dist\w*|waypoint|sat\w*|n?sats|\w?dop|acc\w*|fix|gps|batt?\w*|volt\w*|rssi)\b"
)


def read_gpx_tracks(text: str, scenario: Scenario, hints: Hints) -> Recording:
    """Each `trk`, from its points that have a time. Those that overlap in time are vehicles."""
    source, found = Source(), []
    recording, end = Recording(sources=[source]), text.rfind("</trkpt>")
    if end > 0 and "</gpx>" not in text[end:]:
        text = f"{text[:end]}</trkpt></trkseg></trk></gpx>"
        recording.notes.append(CUT_OFF)
    for number, track in enumerate(parse_xml(text).iter("trk"), start=1):
        rows = [
            (_seconds(time), *pair("a track point", [point.get("lat"), point.get("lon")]))
            for point in track.iter("trkpt")
            if (time := (point.findtext("time") or "").strip())
        ]
        source.drop("no time", len([*track.iter("trkpt")]) - len(rows))
        times, lats, lons = np.reshape(rows, (-1, 3)).T
        if tracks := track_of(times, from_degrees(scenario.origin, lats, lons)) if rows else []:
            name = name_of(track) or f"track {number}"
            found.append(TrackSource(name, tracks, aliases=(str(number),)))
            source.drop("no place, or the time of another", len(rows) - len(tracks[0].times))
    if not found:
        raise InputError("it has no track whose points have times")
    spans = sorted(each.whole.times[[0, -1]].tolist() for each in found)
    asked = hints.track if found[1:] else ()
    if not asked and all(before[1] <= after[0] for before, after in pairwise(spans)):
        name = listed([each.name for each in found])
        found = [TrackSource(name, [track for each in found for track in each.tracks])]
    take_tracks(found, scenario, asked, recording)
    source.used = sum(len(track.times) for track in recording.tracks)
    return recording


def read_timed_table(text: str, scenario: Scenario, hints: Hints) -> Recording:
    """A track if the table has places, and the readings that it has.

    The flags are for all of a run's logs, so `--time` counts where it names a column, and
    `--columns` where it is of the same kind as the table's own titles: with places, or without.
    """
    names = {target.name for target in scenario.targets} - {"x", "y"}  # which may be north and east
    header = find_header(text, lambda row: has_places([h for h in row if h.text not in names]))
    is_for_tracks = has_places([*map(Heading.of, hints.columns or ())])
    is_of_readings = not header and find_header(
        text, lambda row: any(named_part(scenario, heading.text) for heading in row)
    )
    if hints.columns and (is_of_readings if is_for_tracks else header):
        hints = replace(hints, columns=None)
    elif hints.columns and is_for_tracks:
        header = given_header(text, hints.columns)
        hints = hints if header else replace(hints, columns=None)
    if hints.time and hints.time.casefold() not in f"{text[:200_000]}{hints.columns}".casefold():
        hints = replace(hints, time=None)
    if header:
        table = log_table(text, header, hints)
        named = table.find(["target", "station"])
        if named is None or len({*table.column(named)}) == 1:  # or the places are the targets' own
            return _track_table(table, scenario, hints)
    try:
        log = parse_log(text, (), hints)
    except NoTableError as error:
        raise NoTableError(
            "there is no table with a column titled time, beside lat and lon, x and y, or "
            f"readings: {error}"
        ) from None
    titled = [t for t in log.table.titles if t not in log.time_titles and named_part(scenario, t)]
    if {*titled} - {each.quantity for each in log.series}:  # then read them, or say why not
        log = parse_log(text, titled, hints)
    notes, table = log.notes, log.table
    titles = list(dict.fromkeys(each.quantity for each in log.series))
    parts = column_parts(scenario, titles, notes, by_order=True)
    is_named = any(Heading.of(title).key == "target" for title in log.name_titles)
    samples = samples_of(scenario, log.series, parts, notes, is_named)
    roles = dict.fromkeys(log.time_titles, "time")
    roles |= dict.fromkeys(log.name_titles if any(s.target for s in samples) else (), "target")
    recording = Recording(samples=samples, sources=[Source()])
    _account(recording, table, roles, parts, notes, scenario)
    return recording


def _track_table(table: Table, scenario: Scenario, hints: Hints) -> Recording:
    if not table.rows:
        raise InputError("there are no rows under the column titles")
    clocks = time_candidates(table, hints.time)
    if not clocks:
        raise InputError("a track needs a column of times beside its places; name it with --time")
    recording, notes = Recording(sources=[Source()]), Notes()
    times = row_times(table, clocks[0], hints, notes)
    units, axes, points = log_points(table, hints)
    if units == "degrees":
        points = from_degrees(scenario.origin, points[:, 1], points[:, 0])
    table.drop("no time", np.flatnonzero(np.isnan(times)))
    table.drop("no place", np.flatnonzero(np.isnan(points).any(axis=1) & np.isfinite(times)))
    roles = dict.fromkeys(clocks[0].values(), "time")
    roles |= zip(axes, ("longitude", "latitude") if units == "degrees" else "xy", strict=True)
    titles = ", ".join(dict.fromkeys(repr(table.titles[axis]) for axis in axes))
    robots = np.full(len(times), f"columns {titles}")
    if (column := table.find(_ROBOT_TITLES)) is not None:
        robots, roles[column] = np.array(table.column(column)), "robot"
    rows = {name: np.flatnonzero(robots == name) for name in np.unique(robots).tolist()}
    found = [TrackSource(n, track_of(times[own], points[own]), 0, n) for n, own in rows.items()]
    chosen = take_tracks(found, scenario, hints.track if found[1:] else (), recording)
    for other in (each for each in found if chosen and each not in chosen):
        table.drop(f"the place of {brief(other.name)}, which is not taken", rows[other.name])
    parts, numbers = _track_readings(table, roles, scenario, hints, notes)
    for each in chosen:
        own = rows[each.name][np.isfinite(times[rows[each.name]])]
        kept = {title: own[np.isfinite(read[own])] for title, read in numbers.items()}
        series = [Series("", title, times[k], numbers[title][k]) for title, k in kept.items()]
        samples = samples_of(scenario, series, parts, notes, is_named=False)
        recording.samples += by_nearest_target(samples, each, scenario) if chosen[1:] else samples
    titled = {table.titles[column]: role for column, role in roles.items()}
    _account(recording, table, titled, parts, notes, scenario)
    return recording


def _track_readings(
    table: Table, roles: dict[int, str], scenario: Scenario, hints: Hints, notes: Notes
) -> tuple[dict[str, Part], dict[str, Array]]:
    """The columns that are titled as readings; or else, in order, all that the track leaves."""
    spare = {title: column for column, title in enumerate(table.titles) if column not in roles}
    parts = column_parts(scenario, list(spare), notes, by_order=False)
    if not parts:
        titles = [
            table.titles[column]
            for column in quantity_columns(table, roles, Notes())
            if not _OF_THE_VEHICLE.search(" ".join(table.headings[column].words))
        ]
        if is_whole_reading(scenario, len(titles)):
            parts = column_parts(scenario, titles, notes, by_order=True)
        elif titles:
            unread = "no column is titled as a quantity (--columns can), so these are not read"
            notes.add(unread, *map(repr, titles))
    return parts, {title: readings(table, spare[title], hints.decimal) for title in parts}


def _account(
    recording: Recording,
    table: Table,
    roles: dict[str, str],
    parts: dict[str, Part],
    notes: Notes,
    scenario: Scenario,
) -> None:
    """Say what each column was taken for, and which lines were left out."""
    (source,) = recording.sources
    roles = roles | {title: meaning(scenario, part) for title, part in parts.items()}
    source.columns = {title: roles.get(title, "not used") for title in table.titles}
    unused = [repr(title) for title in table.titles if title not in roles]
    is_of_unused = re.compile(f"a gap in column ({'|'.join(map(re.escape, unused))}) ")
    for cause in [cause for cause in table.dropped if is_of_unused.match(cause)]:
        del table.dropped[cause]
    for cause, lines in table.dropped.items():
        source.drop(cause, len(lines))
    source.used = len({*table.lines}.difference(*table.dropped.values()))
    recording.notes += [*notes, *(f"left out: {remark}" for remark in table.drop_notes())]


def _seconds(text: str) -> float:
    try:
        moment = isoparse(text)
    except (ValueError, OverflowError):
        raise InputError(f"{brief(text)} is not a time like 2025-06-01T12:00:00Z") from None
    return unix_seconds(moment)
