"""What real tracks achieved: the exact steady cost of their whole laps, their waits and stops."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import cKDTree

from ....estimation.score import flown_costs, sensed_costs, separated
from ....estimation.sensing import sense
from ....formats.notes import duration, moment
from ....model.plan import Plan, targets_of
from ....model.polyline import resampled
from ....model.target import Target
from ....model.values import Array, Indices
from ...importers.recordings.recording import TimedTrack
from .laps import Standstill, find_laps, find_stops, held, split

_INTERRUPTED = 2.0  # times the median lap
_MOST_STEPS = 1_000_000  # that are scored, for each robot
_MOST_COUPLED_STEPS = 50_000  # at which targets with coupled states are read, which is slow
_UNTIMED_LAPS = 3  # of the plan's, that a track must last to be scored though none can be timed
_SAMPLES, _PHASES = 500, 40
_COARSE_STEPS = 30  # between a track's points, past which and half a lap it says nothing


@dataclass(frozen=True)
class RobotScore:
    """One robot's `tracks`, and the start and end (k, 2) of each timed lap in them.

    `flown` counts the whole laps, timed or not. `is_short` says that there is too little to score.
    """

    tracks: list[TimedTrack]
    laps: Array
    flown: int
    stops: list[Standstill]
    is_short: bool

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
    waits = np.full(len(scenario.targets), np.nan)
    costs = np.full(scenario.field.size if scenario.field else len(waits), np.nan)
    coarsest = scenario.step_time * max(_COARSE_STEPS, *(len(path) / 2 for path in plan.paths))
    usable = [track for track in tracks if np.median(np.diff(track.times)) <= coarsest]
    if len(usable) < len(tracks):
        notes.append(
            f"a track with over {coarsest:g} s between its points is left out; "
            "if its times are not in seconds, pass --time-unit"
        )
    for robot, own in enumerate(tracks_by_robot(plan, usable)):
        result, flown = _robot_score(plan, robot, own, notes)
        robots.append(result)
        numbers, targets = targets_of(plan, robot)
        if flown and scenario.field:
            costs = flown_costs(plan, robot, np.vstack(flown))
        elif flown:
            costs[numbers], steps = _costs_and_waits(targets, flown, notes)
            # A robot that has stopped on its lap for good keeps its targets waiting.
            unended = [stop.end - stop.start for stop in result.stops if stop.is_last]
            waits[numbers] = np.maximum(steps * scenario.step_time, max(unended, default=0.0))
    return FlownScore(robots, costs, waits)


def _robot_score(
    plan: Plan, robot: int, tracks: list[TimedTrack], notes: list[str]
) -> tuple[RobotScore, list[Array]]:
    """Also the points (steps, 2) of each lap that counts."""
    scenario, path, step_time = plan.scenario, plan.paths[robot], plan.scenario.step_time
    who = f"robot {robot}" if len(plan.paths) > 1 else "the robot"
    own = [held(track, step_time, scenario.step_length) for track in tracks]
    found = [find_laps(track, path, step_time) for track in own]
    pieces, laps = split(own, step_time), [each.spans for each in found]
    stops = [stop for p in pieces for stop in find_stops(p, path, step_time, scenario.step_length)]
    flown = [lap for pair in zip(own, laps, strict=True) for lap in _flown(*pair, path, step_time)]
    if len(flown) == 1 and sum(each.flown for each in found) < 2 and not _keeps_to(path, flown[0]):
        flown, laps = [], []  # it was timed on the ways out and home
    if not flown:
        flown = [lap for piece in pieces for lap in _untimed(plan, robot, piece)]
        if not own:
            notes.append(f"the logs have no track of {who}, so it has no cost")
        elif not flown:
            notes.append(f"the track of {who} is too short to say its cost, or is not of this plan")
        elif np.ptp(path, axis=0).any():
            notes.append(f"no lap of {who} can be timed, so it is scored from its first visit")
    spans, count = np.vstack([np.zeros((0, 2)), *laps]), sum(each.flown for each in found)
    result = RobotScore(own, spans, count, stops, bool(own and not flown))
    if len(pieces) > len(own):
        notes.append(f"the track of {who} has gaps, and the laps across them are left out")
    if sum(len(track.times) for track in own) > sum(len(track.times) for track in tracks):
        notes.append(f"where the track of {who} pauses and goes on from one place, it stood still")
    if broken := len(result.laps) - len(result.unbroken_lap_times):
        notes.append(
            f"laps of {who} with a long break count in the cost and the waits, "
            f"but not in the lap time: {broken}"
        )
    notes += [
        f"{who} stopped on its lap at {moment(stop.start)}, and had not gone on "
        f"{duration(stop.end - stop.start)} later; that counts in the waits, but not in the cost"
        for stop in stops
        if stop.is_last and flown
    ]
    return result, flown


def tracks_by_robot(plan: Plan, tracks: Sequence[TimedTrack]) -> list[list[TimedTrack]]:
    """Give each track to the nearest path. Of two logs of one flight, keep the longer."""
    trees = [cKDTree(path) for path in plan.paths]
    owned: list[list[TimedTrack]] = [[] for _ in plan.paths]
    for track in sorted(tracks, key=lambda track: track.times[0] - track.times[-1]):
        times = track.times[_some(len(track.times))]
        points = track.at(times)
        apart = [np.quantile(tree.query(points)[0], [0.3, 0.9]) @ [1, 1e-3] for tree in trees]
        own = owned[int(np.argmin(apart))]
        if not any(_repeats(times, points, other, plan.scenario.step_length) for other in own):
            own.append(track)
    return [sorted(own, key=lambda track: track.times[0]) for own in owned]


def _some(count: int) -> Indices:
    """Some of so many numbers, in no rhythm that a lap could share."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, _SAMPLES), replace=False))


def _repeats(times: Array, points: Array, other: TimedTrack, tolerance: float) -> bool:
    shared = (other.times[0] <= times) & (times <= other.times[-1])
    is_same = np.linalg.norm(other.at(times) - points, axis=1) < 3 * tolerance
    return bool((shared & is_same).mean() > 0.8)


def _first_step(
    track: TimedTrack, start: float, end: float, path: Array, step_time: float
) -> float:
    """The time of the step nearest to `start`.

    A log does not say when steps fell. They are taken to be evenly spaced, and to fall where the
    robot is nearest to the plan's waypoints, since a plan may do no more than touch a disc there.
    """
    tree, steps = cKDTree(path), _some(max(1, int((end - start) / step_time)))

    def misfit(phase: float) -> float:
        return float(tree.query(track.at(start + (steps + phase) * step_time))[0].mean())

    best = min(np.linspace(-0.5, 0.5, _PHASES, endpoint=False).tolist(), key=misfit)
    bounds = best - 1 / _PHASES, best + 1 / _PHASES
    fine = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x
    return start + step_time * float(fine)


def _flown(track: TimedTrack, laps: Array, path: Array, step_time: float) -> list[Array]:
    """The points of each lap, at steps that run on evenly from one lap into the next."""
    flown: list[Array] = []
    for run in np.split(laps, np.flatnonzero(laps[1:, 0] != laps[:-1, 1]) + 1) if len(laps) else ():
        first = _first_step(track, run[0, 0], run[-1, 1], path, step_time)
        ends = np.round((run[:, 1] - run[0, 0]) / step_time).astype(int)
        flown += np.split(track.at(first + step_time * np.arange(ends[-1])), ends[:-1])
    return [lap for lap in flown if len(lap)]


def _keeps_to(path: Array, points: Array) -> bool:
    """Whether a lap's points close up, and all lie near the path."""
    line = resampled(path, 2000, by_length=True)
    stride = np.linalg.norm(np.diff(points, axis=0), axis=1).max(initial=0.0)
    is_closed = math.dist(points[0], points[-1]) <= 1.2 * stride
    return bool(is_closed and cKDTree(line).query(points)[0].max() <= stride / 2)


def _untimed(plan: Plan, robot: int, piece: TimedTrack) -> list[Array]:
    """For a plan that hovers, or a lap too small to time: whole periods from the first visit on."""
    path, step_time = plan.paths[robot], plan.scenario.step_time
    start, end = piece.times[[0, -1]]
    points = piece.at(np.arange(_first_step(piece, start, end, path, step_time), end, step_time))
    visits = [each.visits().steps for each in sense(targets_of(plan, robot)[1], points)]
    steps = np.concatenate(visits) if visits else np.arange(len(points))  # a field's are anywhere
    laps = int(np.ptp(steps) + 1) // len(path) if len(steps) else 0
    if laps < _UNTIMED_LAPS:
        return []
    return [points[steps.max() + 1 - laps * len(path) : steps.max() + 1]]


def _costs_and_waits(
    targets: list[Target], laps: list[Array], notes: list[str]
) -> tuple[Array, Array]:
    """The waits are in steps. In a very long run, an even sample stands for the usual laps."""
    sensed, lengths = sense(targets, np.vstack(laps)), np.array([len(lap) for lap in laps])
    waits = np.array([each.longest_wait() for each in sensed])
    coupled = sum(len(s.steps) for t, s in zip(targets, sensed, strict=True) if not separated(t))
    every = math.ceil(max(lengths.sum() / _MOST_STEPS, coupled / _MOST_COUPLED_STEPS))
    if every < 2 or len(laps) < 2:
        return sensed_costs(targets, sensed), waits
    notes.append(f"the run is long, so one lap in {every} stands for those with no break")
    is_broken, costs = lengths > 1.2 * np.median(lengths), np.zeros(len(targets))
    is_broken |= np.roll(is_broken, 1)  # a wait that a break began ends in the next lap
    for own, stride in ((np.flatnonzero(is_broken), 1), (np.flatnonzero(~is_broken), every)):
        if len(own):
            points = np.vstack([laps[k] for k in own[::stride]])
            costs += sensed_costs(targets, sense(targets, points)) * lengths[own].sum()
    return costs / lengths.sum(), waits
