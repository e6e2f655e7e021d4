"""A field's map at the end of a run, from its readings and the track that they were taken on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ....estimation.field.cost import field_of
from ....estimation.field.raster import FieldMap
from ....model.plan import Plan
from ....runtime.drops import Dropped
from ....runtime.monitor.alarms import Alarms
from ....runtime.monitor.field_alarms import FieldConditions
from ....runtime.monitor.field_estimator import FieldEstimator
from ....runtime.monitor.settings import MonitorSettings
from ...importers.recordings.recording import AlarmEvent, Recording, TimedTrack
from .laps import positions_at, split
from .times import duration

MEMORY = 4.0  # time constants, after which a reading no longer shows in the map
MOST_READINGS = 20_000
_REVIEWS = 500  # of the alarms
_LEFT_OUT = {
    "no_pose": "have no track at their time",
    "out_of_range": "were taken far from the field",
    "outlier": "are rejected by the gate",
    "unknown_target": "name no quantity of the field",
}


def replay_field(plan: Plan, tracks: Sequence[TimedTrack], recording: Recording) -> FieldMap | None:
    """The map, if there are readings. A recording that has no alarms gets those of the replay."""
    scenario, left_out = plan.scenario, Counter[str]()
    estimator = FieldEstimator(scenario, MonitorSettings())
    every = np.reshape(sorted(_readings(estimator, recording, left_out)), (-1, 3))
    if not len(every):
        return None
    since = every[-1, 0] - MEMORY * field_of(scenario).time_constant.max()
    is_judged = recording.alarms is None
    rows = (every if is_judged else every[every[:, 0] >= since])[-MOST_READINGS:]
    if len(rows) == MOST_READINGS:
        recording.notes.append(
            f"the map is from the last {duration(np.ptp(rows[:, 0]))} of readings"
        )
    places = positions_at(split(tracks, scenario.step_time), rows[:, 0], overrun=1.0)
    alarms, events = Alarms(FieldConditions(estimator, scenario.origin)), []
    for number, (time, quantity, value) in enumerate(rows.tolist()):
        estimator.advance(time)
        try:
            if np.isnan(places[number, 0]):
                raise Dropped("no_pose", "")
            estimator.add(time, places[number], int(quantity), value)
        except Dropped as drop:
            left_out[drop.reason] += 1
        if is_judged and (len(rows) - 1 - number) % (len(rows) // _REVIEWS + 1) == 0:
            changed = alarms.update(time, plan.lap_time())
            events += [AlarmEvent(time, s.name, int(s.level), s.message) for s in changed]
    recording.alarms = events if is_judged else recording.alarms
    recording.notes += [
        f"readings that {_LEFT_OUT[why]}: {count:,}" for why, count in left_out.items()
    ]
    return estimator.filter.map(estimator.now) if estimator.readings_used else None


def _readings(
    estimator: FieldEstimator, recording: Recording, left_out: Counter[str]
) -> Iterator[tuple[float, int, float]]:
    """(time, quantity, value): those that a node recorded, or else the raw samples."""
    recorded = (
        (time, name, part, value)
        for (name, part), series in recording.readings.items()
        for time, value in zip(series.times.tolist(), series.values.tolist(), strict=True)
    )
    for time, name, part, value in recorded if recording.readings else recording.samples:
        try:
            if np.isfinite(value):
                yield time, estimator.number_of(name or "field", str(part)), value
        except Dropped as drop:
            left_out[drop.reason] += 1
