"""What any kind of log comes down to. Times are seconds, and places are in the scenario's frame."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ....model.limits import MAX_COORDINATE
from ....model.polyline import interpolate
from ....model.values import Array

Part = tuple[str, int]  # a target's name, and a component of its state or of its reading
Rows = TypeVar("Rows", "ReadingSeries", "EstimateSeries")


class TimedTrack(NamedTuple):
    """One robot's points (n, 2) at rising times (n,)."""

    times: Array
    points: Array

    def at(self, times: ArrayLike) -> Array:
        """The points at these times, by linear interpolation."""
        return interpolate(times, self.times, self.points)


class Sample(NamedTuple):
    """One value that no filter has seen. `target` is empty for a plain sensor's."""

    time: float
    target: str
    part: int
    value: float


class ReadingSeries(NamedTuple):
    """Filtered readings, all (k,). `used` is 0 or 1, and `nis` is NaN for a target's first."""

    times: Array
    values: Array
    used: Array
    nis: Array


class EstimateSeries(NamedTuple):
    """Means and standard deviations, all (k,)."""

    times: Array
    means: Array
    sigmas: Array


class AlarmEvent(NamedTuple):
    """An alarm's new level: 2 for an error, 1 for a warning, and 0 when it clears.

    `kind` lists the conditions that hold, with commas between, if the log tells.
    """

    time: float
    name: str
    level: int
    message: str
    kind: str | None = None


class Model(NamedTuple):
    """What was last learnt of one quantity. A value that is not read has no `noise`."""

    drift: float | None
    noise: float | None
    mean: float | None


@dataclass
class Source:
    """How one file was read.

    Attributes:
        track: The topic, vehicle or columns that gave the track; empty if there is none.
        columns: What each column or topic was taken for, in words.
        used: The rows or messages that gave a place or a reading.
        dropped: How many others there were, for each cause.
    """

    file: str = ""
    track: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    used: int = 0
    dropped: dict[str, int] = field(default_factory=dict)

    def drop(self, cause: str, count: int = 1) -> None:
        """Count some rows or messages as left out."""
        if count:
            self.dropped[cause] = self.dropped.get(cause, 0) + int(count)


@dataclass
class Recording:
    """`alarms` is None if the log does not tell.

    `plan` is the JSON of the last plan that it holds, and `plan_since` when that replaced another.
    """

    tracks: list[TimedTrack] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    readings: dict[Part, ReadingSeries] = field(default_factory=dict)
    estimates: dict[Part, EstimateSeries] = field(default_factory=dict)
    alarms: list[AlarmEvent] | None = None
    models: dict[Part, Model] = field(default_factory=dict)
    plan: str = ""
    plan_since: float = -math.inf
    notes: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)

    @property
    def span(self) -> tuple[float, float] | None:
        """The first and the last time of anything in it."""
        every = [*self.tracks, *self.readings.values(), *self.estimates.values()]
        times = [float(each[0][k]) for each in every for k in (0, -1)]
        times += [event.time for event in self.alarms or ()]
        return (min(times), max(times)) if times else None

    def add(self, other: Recording) -> None:
        """Take in another log of the same run."""
        self.tracks += other.tracks
        self.samples += other.samples
        self.readings = _joined(self.readings, other.readings)
        self.estimates = _joined(self.estimates, other.estimates)
        self.models |= other.models
        if other.alarms is not None:
            self.alarms = sorted([*(self.alarms or ()), *other.alarms], key=lambda e: e.time)
        if other.plan:
            self.plan, self.plan_since = other.plan, other.plan_since
        self.notes += other.notes
        self.sources += other.sources


def in_order(columns: Iterable[ArrayLike]) -> Array:
    """The columns, of which the first is the time, as rows of one array in the order of time."""
    table = np.array(list(columns), dtype=float)
    return table if (np.diff(table[0]) >= 0).all() else table[:, table[0].argsort(kind="stable")]


def track_of(times: ArrayLike, points: ArrayLike) -> list[TimedTrack]:
    """A track less its gaps and repeated times; none if that leaves under two points."""
    table = in_order([times, *np.reshape(points, (-1, 2)).T])
    table = table[:, np.isfinite(table[0]) & (np.abs(table[1:]) < MAX_COORDINATE).all(axis=0)]
    table = table[:, np.diff(table[0], prepend=-np.inf) > 0]
    return [TimedTrack(table[0], table[1:].T)] if table.shape[1] > 1 else []


def _joined(ours: dict[Part, Rows], theirs: dict[Part, Rows]) -> dict[Part, Rows]:
    joined = ours | theirs
    for key in ours.keys() & theirs.keys():
        joined[key] = type(ours[key])(*in_order(np.hstack([ours[key], theirs[key]])))
    return joined
