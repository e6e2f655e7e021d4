"""The node's filter and alarms, run over logged readings and the track that they were taken on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import groupby

import numpy as np

from ....estimation.field.cost import field_of
from ....estimation.field.raster import FieldMap
from ....formats.notes import duration, moment
from ....formats.record import RecordFile, Row
from ....model.errors import InputError
from ....model.plan import Plan
from ....model.values import Array
from ....runtime.drops import Dropped
from ....runtime.monitor.field_estimator import FieldEstimator
from ....runtime.monitor.journal import Journal
from ....runtime.monitor.monitor import Monitor
from ....runtime.monitor.roles import monitor_on
from ....runtime.monitor.settings import MonitorSettings
from ...importers.recordings.record_reader import read_record
from ...importers.recordings.recording import Recording, Sample, TimedTrack
from .laps import positions_at, split

MEMORY = 4.0  # time constants, after which a reading no longer shows in a field's map
LEAST_READINGS, MOST_READINGS = 3000, 20_000  # of a field, that are replayed if there are so many
MAPS = 24
_REVIEWS = 2000  # of the alarms, spread over the run, besides one at each reading
_LEFT_OUT = {
    "no_pose": "have no track at their time",
    "out_of_range": "were taken out of range",
    "unknown_target": "name no target or quantity of the plan",
    "malformed": "lack a part, or have one too many",
    "not_finite": "are not finite",
}


def replay(
    plan: Plan, tracks: Sequence[Sequence[TimedTrack]], samples: Sequence[Sample]
) -> Recording:
    """The readings, estimates and alarms that the node would have recorded, with its defaults.

    `tracks[k]` are robot k's. A sample that names no target is taken to be the first robot's.
    """
    return _replayed(plan, tracks, samples)[1]


def replay_field(
    plan: Plan,
    tracks: Sequence[TimedTrack],
    recording: Recording,
    maps: list[FieldMap] | None = None,
) -> FieldMap | None:
    """The last map, if there are readings. `maps` gets that one, and some before it.

    What the recording lacks, it gets from the replay.
    """
    recorded = [
        Sample(time, name, part, value)
        for (name, part), series in recording.readings.items()
        for time, value in zip(series.times.tolist(), series.values.tolist(), strict=True)
    ]
    named = sorted(s._replace(target=s.target or "field") for s in recorded or recording.samples)
    if named and recording.alarms is not None:
        since = named[-1].time - MEMORY * field_of(plan.scenario).time_constant.max()
        since = min(since, named[-min(len(named), LEAST_READINGS)].time)
        if since > named[0].time:
            recording.notes.append(f"the maps are from the last {duration(named[-1].time - since)}")
        named = [sample for sample in named if sample.time >= since]
    if len(named) > MOST_READINGS:
        named = named[-MOST_READINGS:]
        span = duration(named[-1].time - named[0].time)
        recording.notes.append(f"the map is from the last {span} of readings")
    if not named:
        return None
    maps = [] if maps is None else maps
    due = np.linspace(named[-1].time, named[0].time, MAPS, endpoint=False).tolist()

    def keep_map(monitor: Monitor) -> None:
        if due[1:] and monitor.now >= due[-1] and isinstance(monitor.estimator, FieldEstimator):
            due[:] = [time for time in due if time > monitor.now]
            maps.append(monitor.estimator.map())

    monitor, replayed = _replayed(plan, [tracks], named, keep_map)
    recording.alarms = replayed.alarms if recording.alarms is None else recording.alarms
    recording.readings = recording.readings or replayed.readings
    recording.estimates = recording.estimates or replayed.estimates
    recording.models = recording.models or replayed.models
    recording.notes += replayed.notes
    if not replayed.readings or not isinstance(monitor.estimator, FieldEstimator):
        maps.clear()
        return None
    maps.append(monitor.estimator.map())
    return maps[-1]


def _replayed(
    plan: Plan,
    tracks: Sequence[Sequence[TimedTrack]],
    samples: Sequence[Sample],
    watch: Callable[[Monitor], None] = lambda monitor: None,
) -> tuple[Monitor, Recording]:
    """A field's run ends with its readings, which may be a second past the end of its track."""
    scenario, step_time = plan.scenario, plan.scenario.step_time
    is_field = scenario.field is not None
    pieces = [split(own, step_time) for own in tracks]
    owners = {target.name: k for target, k in zip(scenario.targets, plan.owners, strict=True)}
    first = next((k for k, own in enumerate(pieces) if own), None)
    if first is None:
        raise InputError("readings need a track, to say where they were taken; name its log too")
    samples = sorted(samples, key=lambda sample: sample[:3])
    times, points = np.array([sample.time for sample in samples]), np.empty((len(samples), 2))
    robots = np.array([owners.get(sample.target, first) for sample in samples])
    for robot, own in enumerate(pieces):
        points[robots == robot] = positions_at(own, times[robots == robot], float(is_field))
    ends = [time for own in pieces for piece in own for time in piece.times[[0, -1]]]
    if np.isnan(points).all():
        raise InputError(
            f"the readings run from {moment(times[0])} to {moment(times[-1])}, and the track from "
            f"{moment(min(ends))} to {moment(max(ends))}. Give both the same clock and time zone"
        )
    is_plain = np.isfinite(points[:, 0]) & [not sample.target for sample in samples]
    start, end = times[[0, -1]] if is_field else (min(ends), max(ends))
    reviews = _review_times(start, end, times[is_plain], step_time)
    sensors = 1 + max((sample.part for sample in samples if not sample.target), default=-1)
    settings = MonitorSettings(reading_topics=("plain",) * sensors)
    monitor = monitor_on(plan, range(len(plan.paths)), settings)
    rows: list[Row] = []
    monitor.journal = Journal(monitor.estimator, rows.append)
    left_out = _run(monitor, samples, points, reviews, watch)
    monitor.journal.all_estimates()
    with closing(RecordFile(":memory:")) as file:
        file.append(row for row in rows if row[0] not in ("plans", "poses"))
        recording = read_record(file.database)
    recording.notes += [
        f"readings that {_LEFT_OUT[reason]}, and are left out: {count:,}"
        for reason, count in left_out.items()
        if reason in _LEFT_OUT
    ]
    if not recording.readings:
        recording.notes.append("no reading was taken in range of a target")
    return monitor, recording


def _review_times(start: float, end: float, plain: Array, step_time: float) -> list[float]:
    """Times from `start` to `end`, and the end of each step that holds one of the times `plain`."""
    spread = np.linspace(start, end, min(_REVIEWS, 2 + int((end - start) / step_time)))
    after = (np.unique(np.floor(plain / step_time + 1e-6)) + 1) * step_time
    return [*spread.tolist(), *after.tolist()]


def _run(
    monitor: Monitor,
    samples: list[Sample],
    points: Array,
    reviews: list[float],
    watch: Callable[[Monitor], None],
) -> Counter[str]:
    """Returns how many readings were dropped, by reason."""
    left_out = Counter[str]()
    events: list[tuple[float, list[int]]] = [(time, []) for time in reviews]
    for (time, _), group in groupby(range(len(samples)), key=lambda k: samples[k][:2]):
        own = list(group)
        if np.isnan(points[own[0], 0]):
            left_out["no_pose"] += 1
        else:
            events.append((time, own))
    events.sort()
    monitor.set_time(events[0][0])
    for time, own in events:
        monitor.advance(time)
        try:
            if own:
                _take(monitor, time, points[own[0]], [samples[k] for k in own])
        except Dropped as drop:
            left_out[drop.reason] += 1
        left_out.update(drop.reason for _, drop in monitor.take_drops())
        monitor.review()
        watch(monitor)
    return left_out


def _take(monitor: Monitor, time: float, position: Array, parts: list[Sample]) -> None:
    monitor.add_pose(0, time, position)
    if parts[0].target:
        values = {f"{part.target}/{part.part}": part.value for part in parts}
        monitor.observe(time, list(values), list(values.values()))
    else:
        for part in parts:
            monitor.sample(part.part, time, [part.value])
