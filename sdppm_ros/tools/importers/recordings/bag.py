"""A ROS 2 bag: tracks, readings, and what the main node published."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from ....formats.plain_readings import PLAIN_FIELDS, is_in_range
from ....model.errors import SdppmError
from ....model.scenario import Scenario
from ....model.values import counted
from .bag_storage import RawMessage, indexed_messages, looks_whole, salvaged_messages
from .bag_tracks import PLACE_TYPES, BagTracks, stamp_of
from .columns import named_part
from .recording import AlarmEvent, EstimateSeries, Part, Recording, Sample, in_order

_JOINTS, _ALARMS = "sensor_msgs/msg/JointState", "diagnostic_msgs/msg/DiagnosticArray"
_TEXT = "std_msgs/msg/String"
_KINDS = {*PLACE_TYPES, _JOINTS, _ALARMS, _TEXT, *PLAIN_FIELDS}


def read_bag(path: Path, scenario: Scenario) -> Recording:
    """A bag's folder, or one of its .mcap or .db3 files. Topics may be in any namespace."""
    if looks_whole(path):
        try:
            return _Contents(scenario).read(indexed_messages(path, _KINDS))
        except SdppmError:
            raise
        except Exception:  # rosbags passes on the errors of SQLite and of each codec
            pass
    contents = _Contents(scenario)
    return contents.read(salvaged_messages(path, _KINDS, contents.recording.notes))


class _Contents:
    """Sorts a bag's messages. A plain sensor counts if its topic ends in a quantity's name."""

    def __init__(self, scenario: Scenario) -> None:
        self.recording, self._scenario = Recording(), scenario
        self._tracks = BagTracks(scenario)
        self._plain: list[Sample] = []
        self._estimates: dict[tuple[str, ...], list[Any]] = defaultdict(list)
        self._raised: dict[str, dict[str, Any]] = defaultdict(dict)  # by topic, and by name

    def read(self, messages: Iterable[RawMessage]) -> Recording:
        """All that they hold."""
        types, unreadable = get_typestore(Stores.LATEST), Counter[str]()
        handlers: dict[tuple[str, str], Any] = {}
        for topic, kind, time, data in messages:
            if (topic, kind) not in handlers:
                handlers[topic, kind] = self._handler(topic.rpartition("/")[2], kind)
            if handle := handlers[topic, kind]:
                try:
                    message = types.deserialize_cdr(data, kind)
                except Exception:  # the generated decoders raise whatever they run into
                    unreadable[topic] += 1
                else:
                    handle(topic, stamp_of(message) or time / 1e9, message)
        recording = self.recording
        for topic, count in unreadable.items():
            recording.notes.append(f"{counted(count, 'message')} on {topic} cannot be read")
        recording.tracks = self._tracks.best(recording.plan, recording.notes)
        recording.samples = recording.samples or self._plain
        for names, rows in self._estimates.items():
            recording.add(Recording(estimates=_series(names, in_order(np.transpose(rows)))))
        return recording

    def _handler(self, name: str, kind: str) -> Any:
        if kind in PLACE_TYPES:
            return self._tracks.add
        if kind in PLAIN_FIELDS and (part := named_part(self._scenario, name)):
            return partial(self._on_sample, part, PLAIN_FIELDS[kind])
        return {
            ("observations", _JOINTS): self._on_observations,
            ("estimates", _JOINTS): self._on_estimates,
            ("alarms", _ALARMS): self._on_alarms,
            ("plan", _TEXT): self._on_plan,
        }.get((name, kind))

    def _on_sample(self, part: Part, field: str, _: str, time: float, message: Any) -> None:
        if is_in_range(message):
            for k, value in enumerate(np.ravel(getattr(message, field)).tolist(), start=part[1]):
                self._plain.append(Sample(time, part[0], k, value))

    def _on_observations(self, _: str, time: float, message: Any) -> None:
        for name, value in zip(message.name, message.position.tolist(), strict=False):
            target, _, part = name.partition("/")
            self.recording.samples.append(
                Sample(time, target, int(part) if part.isdecimal() else 0, value)
            )

    def _on_estimates(self, _: str, time: float, message: Any) -> None:
        rows, step_time = self._estimates[tuple(message.name)], self._scenario.step_time
        if len(message.name) == len(message.position):
            if rows and math.floor(rows[-1][0] / step_time) == math.floor(time / step_time):
                rows.pop()  # the last of each step will do
            rows.append(np.append(time, message.position))

    def _on_alarms(self, topic: str, time: float, message: Any) -> None:
        before = self._raised[topic]
        self._raised[topic] = now = {status.name: status for status in message.status}
        events = [AlarmEvent(time, name, 0, "cleared") for name in before if name not in now]
        events += [
            AlarmEvent(time, name, int(status.level), status.message)
            for name, status in now.items()
            if name not in before or before[name].level != status.level
        ]
        self.recording.alarms = self.recording.alarms or []
        self.recording.alarms += events

    def _on_plan(self, _: str, time: float, message: Any) -> None:
        self.recording.plan = message.data or self.recording.plan


def _series(names: tuple[str, ...], table: Any) -> dict[Part, EstimateSeries]:
    """From the times, and a row for each of `names`, such as `pump/mean/0` and `pump/cov/0/0`."""
    rows, found = dict(zip(names, table[1:], strict=False)), {}
    for name, means in rows.items():
        target, _, part = name.partition("/mean/")
        if part.isdecimal() and (variances := rows.get(f"{target}/cov/{part}/{part}")) is not None:
            found[target, int(part)] = EstimateSeries(table[0], means, np.sqrt(np.abs(variances)))
    return found
