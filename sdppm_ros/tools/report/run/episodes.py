"""Alarms as a reader thinks of them: each from when it was raised until it cleared."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....formats.documents import finite
from ....model.quantity import Quantity, named
from ....model.scenario import Scenario
from ...importers.recordings.recording import AlarmEvent, Part, Recording

RESTARTED = "the node stopped"  # what a node records for the alarms that it begins without
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?|and was ")


@dataclass
class Episode:
    """An alarm from when it was raised until it cleared, or changed its level.

    Attributes:
        message: Its words when it was raised.
        peak, peak_time: The value furthest towards the limit while it lasted.
        last_reading, last_reading_time: The last one of its quantity until it cleared.
    """

    name: str
    level: str
    message: str
    raised: float
    cleared: float | None = None
    peak: float | None = None
    peak_time: float | None = None
    last_reading: float | None = None
    last_reading_time: float | None = None


def episodes(scenario: Scenario, recording: Recording) -> list[Episode]:
    """The alarms in the order in which they were raised."""
    subjects, found = alarm_subjects(scenario), list[Episode]()
    raised: dict[str, dict[str, Episode]] = {}
    for time, name, level, message, kind in _through_restarts(scenario, recording):
        # A log with no kinds tells one condition from another by its words.
        parts = {_NUMBER.sub("", part): part for part in message.split("; ")}
        word, kinds = "error" if level > 1 else "warning", kind.split(",") if kind else [*parts]
        kinds = ["limit" if key == "reading" else key for key in kinds]  # the estimate has followed
        own = raised.setdefault(name, {})
        for key, old in list(own.items()):
            if not level or key not in kinds or old.level != word:
                own.pop(key).cleared = time
        told = {_NUMBER.sub("", part) for old in own.values() for part in old.message.split("; ")}
        if level and (new := [key for key in kinds if key not in own]):
            news = "; ".join(part for key, part in parts.items() if key not in told) or message
            found.append(Episode(name, word, news, time))
            own.update(dict.fromkeys(new, found[-1]))
        for going_on in own.values():
            going_on.cleared = None
    for episode in found:
        if episode.name in subjects:
            _add_values(episode, *subjects[episode.name], recording, scenario.step_time)
    return found


def alarm_subjects(scenario: Scenario) -> dict[str, tuple[Part, Quantity | None, bool]]:
    """By an alarm's name: its series, any quantity, and whether that is what is read."""
    found: dict[str, tuple[Part, Quantity | None, bool]] = {}
    for quantity in scenario.field.named_quantities if scenario.field else ():
        found[quantity.name] = (quantity.name, 0), None, True
        found[f"field/{quantity.name}"] = (quantity.name, 0), quantity, True
    for target in scenario.targets:
        is_read = np.array_equal(target.H, np.eye(target.size))
        found[target.name] = (target.name, 0), None, True
        for k, quantity in enumerate(named(target.quantities, target.size)):
            found[f"{target.name}/{quantity.name}"] = (target.name, k), quantity, is_read
    return found


def _through_restarts(scenario: Scenario, recording: Recording) -> list[AlarmEvent]:
    """A restart ends no alarm. It goes on until it is raised again, or readings have gone by."""
    events: Sequence[AlarmEvent] = recording.alarms or ()
    subjects, kept = alarm_subjects(scenario), []
    for k, event in enumerate(events):
        if event.message != RESTARTED or event.name not in subjects:
            kept.append(event)
        elif (readings := recording.readings.get(subjects[event.name][0])) is not None:
            later = readings.times[readings.times > event.time][:3]
            again = next((e.time for e in events[k + 1 :] if e.name == event.name), math.inf)
            if len(later) == 3 and again > later[-1] + scenario.step_time:
                kept.append(event._replace(time=float(later[0])))
    return sorted(kept, key=lambda event: event.time)


def _add_values(
    episode: Episode,
    part: Part,
    quantity: Quantity | None,
    is_read: bool,
    recording: Recording,
    step_time: float,
) -> None:
    series = (recording.readings if is_read else recording.estimates).get(part)
    if series is None:
        return
    times, values = series[:2]
    until = math.inf if episode.cleared is None else episode.cleared
    first, last = np.searchsorted(times, [episode.raised - step_time, until + 1e-6])
    if last and is_read:
        episode.last_reading = finite(float(values[last - 1]))
        episode.last_reading_time = float(times[last - 1])
    if quantity and last > first and quantity.is_limited:
        own = values[first:last]
        over = -math.inf if quantity.high is None else own - quantity.high
        under = -math.inf if quantity.low is None else quantity.low - own
        k = first + int(np.maximum(over, under).argmax())
        episode.peak, episode.peak_time = finite(float(values[k])), float(times[k])
