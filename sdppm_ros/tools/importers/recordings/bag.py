"""A ROS 2 bag: tracks, readings, and what the main node published."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from ....formats.notes import listed
from ....formats.plain_readings import PLAIN_FIELDS, is_in_range
from ....model.scenario import Scenario
from ....model.values import counted
from ..hints import Hints
from ..matching import meaning, named_part
from .bag_storage import BagStorage
from .bag_tracks import PLACE_TYPES, BagTracks, Clock, When, namespace, stamp_of
from .recording import AlarmEvent, EstimateSeries, Part, Recording, Sample, Source, in_order
from .track_choice import TrackSource, by_nearest_target, take_tracks

_JOINTS, _ALARMS = "sensor_msgs/msg/JointState", "diagnostic_msgs/msg/DiagnosticArray"
_TEXT = "std_msgs/msg/String"
_KINDS = {*PLACE_TYPES, _JOINTS, _ALARMS, _TEXT, *PLAIN_FIELDS}
_types = cache(get_typestore)


def read_bag(path: Path, scenario: Scenario, hints: Hints) -> Recording:
    """A bag's folder, or one of its .mcap or .db3 files. Topics may be in any namespace."""
    return _Contents(scenario, hints.track).read(BagStorage(path))


class _Contents:
    """Sorts a bag's messages. A plain sensor counts if its topic ends in a quantity's name."""

    def __init__(self, scenario: Scenario, asked: Sequence[str]) -> None:
        self._source, self._scenario, self._asked = Source(), scenario, asked
        self._recording = Recording(sources=[self._source])
        self._tracks = BagTracks(scenario, asked)
        self._samples: dict[str, list[tuple[When, Part, float]]] = defaultdict(list)  # by topic
        self._alarms: list[tuple[When, str, int, str, str | None]] = []
        self._estimates: dict[tuple[str, ...], list[Any]] = defaultdict(list)
        self._raised: dict[str, dict[str, Any]] = defaultdict(dict)  # by topic, and by name

    def read(self, storage: BagStorage) -> Recording:
        """All that it holds."""
        recording, source, counts = self._recording, self._source, self._sort(storage)
        recording.notes[:0] = storage.notes
        source.columns = dict.fromkeys(storage.topics, "not used") | source.columns
        clock = self._tracks.clock()
        found = list(self._tracks.candidates(recording.plan, clock))
        chosen = take_tracks(found, self._scenario, self._asked, recording)
        for each in chosen:
            source.columns[each.name.split()[0]] = "track"
            source.used += (used := len(each.whole.times))
            cause = f"no fix, no transform or the time of another on {each.name}"
            source.drop(cause, self._tracks.counts[each.name] - used)
        self._take_samples(found, chosen, clock)
        for names, rows in self._estimates.items():
            table = np.array(rows)
            series = _series(names, in_order([clock(table[:, :2]), *table[:, 2:].T]))
            recording.add(Recording(estimates=series))
        if self._raised:
            times = clock(np.reshape([event[0] for event in self._alarms], (-1, 2))).tolist()
            both = zip(times, self._alarms, strict=True)
            recording.alarms = [AlarmEvent(time, *event[1:]) for time, event in both]
        if not recording.tracks:
            topics = listed([f"{t} ({k.rpartition('/')[2]})" for t, k in storage.topics.items()])
            recording.notes.append(
                f"none of its topics gives a track: {topics or 'it has none'}. A NavSatFix with "
                "a fix would, or an Odometry, a PoseStamped, or the robot's base in /tf"
            )
        plain = [t for t, kind in storage.topics.items() if kind in PLAIN_FIELDS]
        if plain and not (recording.samples or recording.estimates or counts.keys() & plain):
            unread = "no topic ends in a quantity's name, so these are not read"
            recording.notes.append(f"{unread}: {listed(plain)}")
        return recording

    def _sort(self, storage: BagStorage) -> Counter[str]:
        """Give each message to its handler. Returns how many each topic had."""
        handlers: dict[tuple[str, str], Any] = {}
        counts, unreadable = Counter[str](), Counter[str]()
        for topic, kind, time, data in storage.messages(_KINDS):
            if (topic, kind) not in handlers:
                handlers[topic, kind] = self._handler(topic, kind)
            if handle := handlers[topic, kind]:
                if (message := _decoded(data, kind)) is None:
                    unreadable[topic] += 1
                else:
                    counts[topic] += 1
                    handle(topic, (stamp_of(message), time / 1e9), message)
        for topic, count in unreadable.items():
            self._source.drop(f"damage on {topic}", count)
            self._recording.notes.append(f"{counted(count, 'message')} on {topic} cannot be read")
        return counts

    def _handler(self, topic: str, kind: str) -> Any:
        name = topic.rpartition("/")[2]
        if kind in PLACE_TYPES:
            return self._tracks.add
        if kind in PLAIN_FIELDS and (part := named_part(self._scenario, name)):
            self._source.columns[topic] = meaning(self._scenario, part)
            return partial(self._on_sample, part, PLAIN_FIELDS[kind])
        handler = {
            ("observations", _JOINTS): self._on_observations,
            ("estimates", _JOINTS): self._on_estimates,
            ("alarms", _ALARMS): self._on_alarms,
            ("plan", _TEXT): self._on_plan,
        }.get((name, kind))
        self._source.columns |= {topic: name} if handler else {}
        return handler

    def _take_samples(
        self, found: list[TrackSource], chosen: list[TrackSource], clock: Clock
    ) -> None:
        """`observations`, or else the plain sensors'. Each robot's go with its own track."""
        source, topics = self._source, [topic for topic, rows in self._samples.items() if rows]
        taken = [topic for topic in topics if source.columns[topic] == "observations"] or topics
        owners = {namespace(each.name): each for each in (*found, *chosen)}
        alike = Counter(source.columns[topic] for topic in taken)
        for topic in topics:
            owner = owners.get(namespace(topic)) if alike[source.columns[topic]] > 1 else None
            if topic not in taken or (owner and namespace(topic) and owner not in chosen):
                source.columns[topic] = "not used"
                self._recording.notes.append(f"{topic} is left out, for another's readings")
                continue
            whens, parts, numbers = zip(*self._samples[topic], strict=True)
            rows = zip(clock(np.array(whens)).tolist(), parts, numbers, strict=True)
            samples = [Sample(time, name, k, number) for time, (name, k), number in rows]
            if owner and chosen[1:]:
                samples = by_nearest_target(samples, owner, self._scenario)
            self._recording.samples += samples
            source.used += len({*whens})

    def _on_sample(self, part: Part, field: str, topic: str, when: When, message: Any) -> None:
        if not is_in_range(message):
            self._source.drop(f"a range past its own limits on {topic}")
            return
        for k, value in enumerate(np.ravel(getattr(message, field)).tolist(), start=part[1]):
            self._samples[topic].append((when, (part[0], k), value))

    def _on_observations(self, topic: str, when: When, message: Any) -> None:
        for name, value in zip(message.name, message.position.tolist(), strict=False):
            target, slash, part = name.partition("/")
            if part.isdecimal() or not slash:
                self._samples[topic].append((when, (target, int(part or 0)), value))
            else:  # as the node does
                self._source.drop(f"a part that is not a number on {topic}")

    def _on_estimates(self, _: str, when: When, message: Any) -> None:
        rows, step_time = self._estimates[tuple(message.name)], self._scenario.step_time
        if len(message.name) == len(message.position):
            steps = {math.floor((w[0] or w[1]) / step_time) for w in (when, *rows[-1:])}
            if rows and len(steps) == 1:
                rows.pop()  # the last of each step will do
            rows.append(np.append(when, message.position))

    def _on_alarms(self, topic: str, when: When, message: Any) -> None:
        before, now = self._raised[topic], {}
        for status in message.status:
            kind = next((each.value for each in status.values if each.key == "kind"), None)
            now[status.name] = status.level, kind
            if before.get(status.name) != now[status.name]:
                self._alarms.append((when, status.name, int(status.level), status.message, kind))
        self._alarms += [(when, name, 0, "cleared", None) for name in before if name not in now]
        self._raised[topic] = now

    def _on_plan(self, _: str, when: When, message: Any) -> None:
        self._recording.plan = message.data or self._recording.plan


def _decoded(data: bytes, kind: str) -> Any:
    """The message, or None. Humble's bags carry no definitions, and its Range has no variance."""
    for store in (Stores.LATEST, Stores.ROS2_HUMBLE):
        with suppress(Exception):  # the generated decoders raise whatever they run into
            return _types(store).deserialize_cdr(data, kind)
    return None


def _series(names: tuple[str, ...], table: Any) -> dict[Part, EstimateSeries]:
    """From the times, and a row for each of `names`, such as `pump/mean/0` and `pump/cov/0/0`."""
    rows, found = dict(zip(names, table[1:], strict=False)), {}
    for name, means in rows.items():
        target, _, part = name.partition("/mean/")
        if part.isdecimal() and (variances := rows.get(f"{target}/cov/{part}/{part}")) is not None:
            found[target, int(part)] = EstimateSeries(table[0], means, np.sqrt(np.abs(variances)))
    return found
