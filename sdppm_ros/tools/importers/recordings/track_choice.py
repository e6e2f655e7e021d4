"""Which of the places in a log are the robots' tracks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....formats.notes import listed
from ....model.errors import InputError
from ....model.scenario import Scenario
from ....model.values import Array, counted
from .recording import Recording, Sample, TimedTrack

_WANDER = {True: 10.0, False: 1.0}  # metres by which a thing at rest may move, outdoors and in
_LEAST_COVER = 0.8  # of the longest track's time, under which a better source is passed over


@dataclass(frozen=True, eq=False)
class TrackSource:
    """Something whose place was logged.

    Attributes:
        name: As it is shown. `--track` takes that, or any of `aliases`.
        rank: Lower for a better kind of source, as a localiser is beside wheel odometry.
        vehicle: Differs between two that cannot be one robot; empty if that is not known.
        caveat: A note to make if it is chosen.
    """

    name: str
    tracks: list[TimedTrack]
    rank: int = 0
    vehicle: str = ""
    aliases: tuple[str, ...] = ()
    caveat: str = ""

    @cached_property
    def whole(self) -> TimedTrack:
        """Its pieces as one."""
        times, points = map(np.concatenate, zip(*self.tracks, strict=True))
        return TimedTrack(np.sort(times), points[times.argsort()])

    @cached_property
    def extent(self) -> float:
        """The metres across all but its few wildest places."""
        low, high = np.percentile(self.whole.points, (0.5, 99.5), axis=0)
        return float(np.linalg.norm(high - low))

    @property
    def duration(self) -> float:
        """The seconds from its first place to its last."""
        return float(np.ptp(self.whole.times))

    def gaps_to(self, other: TrackSource) -> Array:
        """The metres between the two, at each time of this one's that the other covers."""
        (times, points), ends = self.whole, other.whole.times[[0, -1]]
        both = (ends[0] <= times) & (times <= ends[1])
        return np.asarray(np.linalg.norm(points[both] - other.whole.at(times[both]), axis=1))


def take_tracks(
    found: Sequence[TrackSource], scenario: Scenario, asked: Sequence[str], recording: Recording
) -> list[TrackSource]:
    """Give the recording a track for each robot, named in its last source. Returns the chosen."""
    found = [each for each in found if each.tracks]
    chosen = _named(found, asked, scenario) if asked and found else _best(found, scenario)
    source = recording.sources[-1]
    source.track = ", ".join(each.name for each in chosen)
    for each in chosen:
        recording.tracks += each.tracks
        recording.notes += filter(None, [each.caveat])
    others = [each.name for each in found if each not in chosen]
    if others and not asked:
        recording.notes.append(
            f"the track is from {source.track}, and not from {listed(others)}; --track chooses"
        )
    return chosen


def by_nearest_target(
    samples: Sequence[Sample], carrier: TrackSource, scenario: Scenario
) -> list[Sample]:
    """One robot's plain samples as those of the targets in reach, so that no other's track places
    them. Those taken on the way between targets are of none.
    """
    if not scenario.targets or not samples:
        return list(samples)
    places = carrier.whole.at([sample.time for sample in samples])
    gaps, nearest = np.full(len(places), np.inf), np.full(len(places), -1)
    for k, target in enumerate(scenario.targets):
        own = np.linalg.norm(places - target.position, axis=1)
        is_nearer = (own < gaps) & (own < target.radius)
        gaps[is_nearer], nearest[is_nearer] = own[is_nearer], k
    return [
        sample._replace(target=sample.target or scenario.targets[k].name)
        for sample, k in zip(samples, nearest.tolist(), strict=True)
        if sample.target or k >= 0
    ]


def _named(found: list[TrackSource], asked: Sequence[str], scenario: Scenario) -> list[TrackSource]:
    """For each name, the best that it fits. The other names may be for other logs."""
    chosen = []
    for name in (name.strip("/").casefold() for name in asked):
        fits = [c for c in found if name in (n.strip("/").casefold() for n in (c.name, *c.aliases))]
        chosen += [each for each in _best(fits, scenario) if each not in chosen]
    if not chosen:
        names = listed([repr(each.name) for each in found])
        raise InputError(f"--track must be one of {names}, not {asked[0]!r}")
    return chosen


def _best(found: list[TrackSource], scenario: Scenario) -> list[TrackSource]:
    """One for each vehicle that moves, from its best source. More than the plan has is a doubt."""
    wander, count = _WANDER[scenario.origin is not None], scenario.robot.count
    if scenario.targets:
        wander = min(wander, float(np.linalg.norm(np.ptp(scenario.positions, axis=0))) / 5)
    moving = [each for each in found if each.extent >= wander] or found
    longest = max((each.duration for each in moving), default=0.0)

    def order(each: TrackSource) -> tuple[bool, int]:
        return not each.vehicle and each.duration < _LEAST_COVER * longest, each.rank

    chosen: list[TrackSource] = []
    for each in sorted(moving, key=lambda each: (order(each), -len(each.whole.times), each.name)):
        same = next((k for k, own in enumerate(chosen) if _are_one(own, each, wander)), None)
        if same is not None:
            chosen[same] = _finer(chosen[same], each, wander)
        elif (
            not chosen
            or order(each) == order(min(moving, key=order))
            or (len(chosen) < count and each.vehicle not in ("", *(own.vehicle for own in chosen)))
        ):
            chosen.append(each)
    if len(chosen) > count:
        raise InputError(
            f"the plan has {counted(count, 'robot')}, and {len(chosen)} things move in this log: "
            f"{listed([repr(each.name) for each in chosen])}. Name each robot's with --track"
        )
    for each in (each for each in found if each not in moving and len(chosen) < count):
        is_own = each.vehicle not in ("", *(own.vehicle for own in chosen))
        if is_own and any(target.quality(each.whole.points[-1]) for target in scenario.targets):
            chosen.append(each)  # a team's robot that stays on its target
    return chosen


def _are_one(first: TrackSource, second: TrackSource, wander: float) -> bool:
    if first.vehicle and second.vehicle and first.vehicle != second.vehicle:
        return False
    gaps = first.gaps_to(second)
    return bool(len(gaps)) and float(np.median(gaps)) <= max(wander / 2, first.extent / 20)


def _finer(best: TrackSource, other: TrackSource, wander: float) -> TrackSource:
    """The other, if it says the same far more often. A localiser may publish seldom."""
    is_denser = len(other.whole.times) > 1.5 * len(best.whole.times) and not other.caveat
    is_same = is_denser and np.percentile(best.gaps_to(other), 95) < wander / 10
    return other if is_same else best
