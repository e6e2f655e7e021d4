"""What real tracks achieved: the exact steady cost of their whole laps, and the waits in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....estimation.field.cost import field_costs
from ....estimation.periodic import target_cost
from ....estimation.sensing import Sensing, sense
from ....model.limits import MAX_PERIOD
from ....model.plan import Plan, targets_of
from ....model.target import Target
from ....model.values import Array
from ...importers.recordings.recording import TimedTrack
from .laps import find_laps, split

_INTERRUPTED = 2.0  # times the median lap
_MOST_STEPS = 200_000  # that are scored, for each robot
_MOST_COUPLED_STEPS = 50_000  # at which targets with coupled states are read, which is slow
_FIELD_LAPS, _FIELD_STEPS = 10, 4000  # that are scored over a field, at most
_SAMPLES = 500
_COARSE_STEPS = 30  # between a track's points, past which and half a lap it says nothing


@dataclass(frozen=True)
class RobotScore:
    """One robot's `tracks`, and the start and end (k, 2) of each timed lap in them.

    `flown` counts the whole laps, timed or not.
    """

    tracks: list[TimedTrack]
    laps: Array
    flown: int

    @property
    def lap_times(self) -> Array:
        """Each lap's seconds."""
        return self.laps[:, 1] - self.laps[:, 0]

    @property
    def unbroken_lap_times(self) -> Array:
        """Less the laps with a long break in them, as for a charge."""
        times = self.lap_times
        return times[times <= _INTERRUPTED * np.median(times)] if len(times) else times


@dataclass(frozen=True)
class FlownScore:
    """`costs` and longest `waits` are the targets', in the scenario's order; NaN with no track.

    For a field, `costs` are its quantities'.
    """

    robots: list[RobotScore]
    costs: Array
    waits: Array


def score(plan: Plan, tracks: Sequence[TimedTrack], notes: list[str]) -> FlownScore:
    """Each robot's laps are joined into one closed path, whose cost is then worked out exactly."""
    scenario, robots = plan.scenario, []
    costs, waits = np.full((2, len(scenario.targets)), np.nan)
    coarsest = scenario.step_time * max(_COARSE_STEPS, *(len(path) / 2 for path in plan.paths))
    usable = [track for track in tracks if np.median(np.diff(track.times)) <= coarsest]
    if len(usable) < len(tracks):
        notes.append(
            f"a track with over {coarsest:g} s between its points is left out; "
            "if its times are not in seconds, pass --time-unit"
        )
    for robot, own in enumerate(tracks_by_robot(plan, usable)):
        who = f"robot {robot}" if len(plan.paths) > 1 else "the robot"
        found = [find_laps(track, plan.paths[robot], scenario.step_time) for track in own]
        laps, count = [each.spans for each in found], sum(each.flown for each in found)
        robots.append(RobotScore(own, np.vstack([np.zeros((0, 2)), *laps]), count))
        numbers, targets = targets_of(plan, robot)
        flown = _flown_laps(own, laps, scenario.step_time)
        if not flown:
            flown = _while_sensing(own, targets, scenario.step_time)
            scored = "it is scored from its first visit to its last" if flown else "it has no cost"
            notes.append(f"no lap of {who} can be timed, which takes more than one, so {scored}")
        if any(len(split([track], scenario.step_time)) > 1 for track in own):
            notes.append(f"the track of {who} has gaps, and the laps across them are left out")
        if broken := len(robots[-1].laps) - len(robots[-1].unbroken_lap_times):
            notes.append(
                f"laps of {who} with a long break count in the cost and the waits, "
                f"but not in the lap time: {broken}"
            )
        if scenario.field:
            costs = _field_costs(plan, flown)
        elif flown:
            costs[numbers], waits[numbers] = _costs_and_waits(targets, flown, notes)
    return FlownScore(robots, costs, waits * scenario.step_time)


def tracks_by_robot(plan: Plan, tracks: Sequence[TimedTrack]) -> list[list[TimedTrack]]:
    """Give each track to the nearest path. Of two logs of one flight, keep the longer."""
    trees = [cKDTree(path) for path in plan.paths]
    owned: list[list[TimedTrack]] = [[] for _ in plan.paths]
    for track in sorted(tracks, key=lambda track: track.times[0] - track.times[-1]):
        times = track.times[:: 1 + len(track.times) // _SAMPLES]
        points = track.at(times)
        own = owned[int(np.argmin([np.quantile(tree.query(points)[0], 0.3) for tree in trees]))]
        if not any(_repeats(times, points, other, plan.scenario.step_length) for other in own):
            own.append(track)
    return [sorted(own, key=lambda track: track.times[0]) for own in owned]


def _repeats(times: Array, points: Array, other: TimedTrack, tolerance: float) -> bool:
    shared = (other.times[0] <= times) & (times <= other.times[-1])
    is_same = np.linalg.norm(other.at(times) - points, axis=1) < 3 * tolerance
    return bool((shared & is_same).mean() > 0.8)


def _flown_laps(tracks: list[TimedTrack], laps: list[Array], step_time: float) -> list[Array]:
    """The points of each lap, at steps that run on evenly from one lap into the next."""
    flown, elapsed = [], 0.0
    for track, own in zip(tracks, laps, strict=True):
        if len(own):
            ends = elapsed + np.append(0, (own[:, 1] - own[:, 0]).cumsum())
            firsts = np.ceil(ends / step_time - 0.5).astype(int)
            lap = np.repeat(np.arange(len(own)), np.diff(firsts))
            times = np.arange(firsts[0], firsts[-1]) * step_time - ends[lap] + own[lap, 0]
            flown += np.split(track.at(times), firsts[1:-1] - firsts[0])
            elapsed = ends[-1]
    return flown


def _while_sensing(
    tracks: list[TimedTrack], targets: list[Target], step_time: float
) -> list[Array]:
    """For a plan that hovers, or a flight too short for a lap."""
    flown = []
    for piece in split(tracks, step_time):
        points = piece.at(np.arange(piece.times[0], piece.times[-1], step_time))
        visits = [each.visits().steps for each in sense(targets, points)]
        visits = visits or [np.arange(len(points))]  # a field is read everywhere
        if len(steps := np.concatenate([np.zeros(0, dtype=int), *visits])):
            flown.append(points[steps.min() : steps.max() + 1])
    return flown


def _field_costs(plan: Plan, laps: list[Array]) -> Array:
    """Each quantity's, on the last few laps; NaN if there are none."""
    if not laps:
        return np.full(len(plan.field_costs), np.nan)
    latest = laps[-max(1, min(_FIELD_LAPS, _FIELD_STEPS // len(plan.paths[0]))) :]
    return np.array(field_costs(plan.scenario, np.vstack(latest)[-MAX_PERIOD:]))


def _costs_and_waits(
    targets: list[Target], laps: list[Array], notes: list[str]
) -> tuple[list[float], list[float]]:
    """The waits are in steps. A very long run's costs come from an even sample of its laps."""
    sensed = sense(targets, np.vstack(laps))
    waits = [each.longest_wait() for each in sensed]
    coupled = sum(len(s.steps) for t, s in zip(targets, sensed, strict=True) if not _parts(t))
    every = math.ceil(max(sum(map(len, laps)) / _MOST_STEPS, coupled / _MOST_COUPLED_STEPS))
    if every > 1 and len(laps) > 1:
        notes.append(f"the run is long, so the costs are those of one lap in {every}")
        sensed = sense(targets, np.vstack(laps[::every]))
    return list(map(_cost, targets, sensed)), waits


def _cost(target: Target, sensing: Sensing) -> float:
    return sum(target_cost(part, sensing) for part in _parts(target) or [target])


def _parts(target: Target) -> list[Target]:
    """A target whose components are independent, as one for each, since those are far quicker."""
    if target.size == 1:
        return [target]
    matrices = {key: getattr(target, key) for key in "AQHR"}
    is_diagonal = all(np.array_equal(M, np.diag(M.diagonal())) for M in matrices.values())
    if not is_diagonal or not target.H.diagonal().all():
        return []
    return [
        Target("part", (0, 0), 1, weight=weight, **{key: M[k, k] for key, M in matrices.items()})
        for k, weight in enumerate(target.weight)
        if weight
    ]
