"""Timed tracks in GPX or in a table, and tables of readings."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from dateutil.parser import isoparse

from ....model.errors import InputError
from ....model.limits import MAX_READINGS
from ....model.scenario import Scenario
from ....model.values import brief
from ..hints import Hints
from ..logs.dates import unix_seconds
from ..logs.readings import parse_log
from ..logs.row_places import from_degrees
from ..logs.time_columns import time_candidates
from ..logs.timestamps import row_times
from ..sites.places import pair
from ..sites.places_table import has_places, table_points
from ..text.header import find_header
from ..text.table import Table, read_table
from ..text.workbook import NoTableError
from ..text.xml_files import parse_xml
from .columns import samples_of
from .recording import Recording, TimedTrack, track_of


def read_gpx_tracks(text: str, scenario: Scenario) -> Recording:
    """A track for each `trk`, from its points that have a time."""
    recording = Recording()
    for track in parse_xml(text).iter("trk"):
        rows = [
            (_seconds(time), *pair("a track point", [point.get("lat"), point.get("lon")]))
            for point in track.iter("trkpt")
            if (time := (point.findtext("time") or "").strip())
        ]
        if rows:
            times, lats, lons = np.transpose(rows)
            recording.tracks += track_of(times, from_degrees(scenario.origin, lats, lons))
    if not recording.tracks:
        raise InputError("it has no track whose points have times")
    return recording


def read_timed_table(text: str, scenario: Scenario, hints: Hints) -> Recording:
    """A track if the table has places, and the readings that it has."""
    recording = Recording()
    if header := find_header(text, has_places):
        table = read_table(text, header, MAX_READINGS)
        if table.find(["target", "station"]) is None:  # or the places are the targets' own
            recording.tracks = _tracks(table, scenario, hints)
            with suppress(InputError):  # most tracks have no readings
                series = parse_log(text, (), hints).series
                recording.samples = samples_of(scenario, series, recording.notes, by_order=False)
            return recording
    try:
        series = parse_log(text, (), hints).series
    except NoTableError:
        raise NoTableError(
            "there is no table with a column titled time, beside lat and lon, x and y, or readings"
        ) from None
    recording.samples = samples_of(scenario, series, recording.notes, by_order=True)
    return recording


def _tracks(table: Table, scenario: Scenario, hints: Hints) -> list[TimedTrack]:
    if not table.rows:
        raise InputError("there are no rows under the column titles")
    if not (clocks := time_candidates(table)):
        raise InputError("a track needs a column of times beside its places; title it `time`")
    times = row_times(table, clocks[0], hints)
    units, _, pairs = table_points(table, hints)
    points = np.array(pairs)
    if units == "degrees":
        points = from_degrees(scenario.origin, points[:, 1], points[:, 0])
    column = table.find(["robot", "vehicle"])
    robots = np.zeros(len(times)) if column is None else np.array(table.column(column))
    owns = (robots == robot for robot in np.unique(robots))
    return [track for own in owns for track in track_of(times[own], points[own])]


def _seconds(text: str) -> float:
    try:
        moment = isoparse(text)
    except (ValueError, OverflowError):
        raise InputError(f"{brief(text)} is not a time like 2025-06-01T12:00:00Z") from None
    return unix_seconds(moment)
