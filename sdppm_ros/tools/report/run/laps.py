"""The whole laps and the stops in a real track, which has noise, detours and no exact period.

A lap is timed from one entry into a gate to the next. A gate is a circle round a point of the
planned path that no other part of the path comes near, and it is armed again only from well
outside, so noise cannot trip it twice.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.spatial import cKDTree

from ....model.polyline import resampled
from ....model.values import Array, Indices, Mask
from ...importers.recordings.recording import TimedTrack

_CHECKPOINTS = 24
_RADII = (0.2, 0.1, 0.05, 0.025)  # of a gate, and the next two, as shares of the path's extent
_NEAR = 0.15  # a lap passes this near to
_COVERED = 0.8  # this share of the checkpoints
_REARM = 1.8  # radii
_MOST_POINTS = 300_000
_LEAST_GAP = 10.0  # seconds
_LONGEST_HELD = 86_400.0  # seconds; a longer gap is between two runs, or is a step of the clock
_LEAST_STOP = 5.0  # seconds, and steps


class Laps(NamedTuple):
    """The start and end (k, 2) in seconds of each lap that is timed from gate to gate.

    `flown` is one more for each flight whose parts before and after those make up another lap.
    """

    spans: Array
    flown: int


class Standstill(NamedTuple):
    """When a robot stood at (x, y). `is_last` if it ends the track, on the lap."""

    start: float
    end: float
    x: float
    y: float
    is_last: bool


class _Gate(NamedTuple):
    centre: Array
    radius: float
    passes: int  # in one lap


def find_laps(track: TimedTrack, path: Array, step_time: float) -> Laps:
    """The laps of `path` (τ, 2) that the track holds, less those with a gap in them."""
    extent = float(np.linalg.norm(np.ptp(path, axis=0)))
    if not extent:
        return Laps(np.zeros((0, 2)), 0)
    checkpoints, gates = resampled(path, _CHECKPOINTS, by_length=True), list(_gates(path, extent))
    # The ways out and home may cross a gate that is near the track's ends.
    gates.sort(key=lambda gate: -_distances(track.points[[0, -1]], gate.centre).min())
    pieces = [
        _densified(piece, len(path) * step_time, step_time) for piece in split([track], step_time)
    ]
    near = [
        np.array([_distances(piece.points, at) < _NEAR * extent for at in checkpoints])
        for piece in pieces
    ]
    found = [
        [list(_laps(piece, seen, gate)) for piece, seen in zip(pieces, near, strict=True)]
        for gate in gates
    ]
    counts = [sum(map(len, laps)) for laps in found]
    enough = max(1, max(counts, default=0) - 1)
    best = next((laps for laps, n in zip(found, counts, strict=True) if n >= enough), [])
    spans = np.reshape([lap for laps in best for lap in laps], (-1, 2))
    return Laps(spans, len(spans) + sum(map(_has_one_more, pieces, near, best)))


def find_stops(
    track: TimedTrack, path: Array, step_time: float, step_length: float
) -> list[Standstill]:
    """Where a track with no gaps stays in one place for much longer than the path ever does.

    Standing before the first lap is no stop, nor is standing off the lap after the last.
    """
    first, last = track.times[[0, -1]]
    period = max(step_time, (last - first) / _MOST_POINTS)
    times = np.arange(first, last + period / 2, period)
    points, stride = track.at(times), period / step_time
    jitter = np.median(np.abs(np.diff(track.points, 2, axis=0))) if len(track.times) > 2 else 0.0
    reach = max(step_length, 4 * float(jitter))
    steps, laps = 2, np.tile(path, (3, 1))
    while _is_still(laps, steps, 1.5 * reach).any():
        if steps > len(path):
            return []  # it hovers
        steps += 1 + steps // 4
    window = math.ceil(max(2 * steps, _LEAST_STOP, _LEAST_STOP / step_time) / stride) + 1
    is_still = _is_still(points, window, reach)
    near = cKDTree(resampled(path, 2000, by_length=True)).query(
        points, distance_upper_bound=2 * reach
    )
    on_lap, stops = np.flatnonzero(np.isfinite(near[0])), list[Standstill]()
    for begin, end in np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2):
        end += window - 2
        is_end = end >= len(times) - 2
        if len(on_lap) and on_lap[0] < begin and (on_lap[-1] >= end):
            x, y = np.median(points[begin : end + 1], axis=0).tolist()
            is_same = bool(stops) and times[begin] <= stops[-1].end
            start = stops.pop().start if is_same else float(times[begin])
            stops.append(Standstill(start, float(times[end]), x, y, bool(is_end)))
    return stops


def held(track: TimedTrack, step_time: float, step_length: float) -> TimedTrack:
    """The track with each gap filled that ends where it began, as one that stood still.

    Many localisers say nothing while the robot does not move.
    """
    longest, times = _longest_pause(track, step_time), [track.times]
    gaps = np.flatnonzero(np.diff(track.times) > longest)
    usual = float(np.median(np.diff(track.times)))
    for k in gaps.tolist():
        start, end = track.times[k : k + 2]
        is_near = math.dist(*track.points[k : k + 2]) <= 2 * step_length * max(1, usual / step_time)
        if is_near and end - start < min(_LONGEST_HELD, _MOST_POINTS * longest / 2 / len(gaps)):
            times.append(np.arange(start, end, longest / 2)[1:])
    filled = np.unique(np.concatenate(times))
    return TimedTrack(filled, track.at(filled)) if times[1:] else track


def split(tracks: Iterable[TimedTrack], step_time: float) -> list[TimedTrack]:
    """The tracks' pieces between the gaps in which nobody knows where the robot was."""
    pieces: list[TimedTrack] = []
    for track in tracks:
        gaps = np.flatnonzero(np.diff(track.times) > _longest_pause(track, step_time)) + 1
        pieces += map(TimedTrack, np.split(track.times, gaps), np.split(track.points, gaps))
    return [piece for piece in pieces if len(piece.times) > 1]


def positions_at(pieces: Iterable[TimedTrack], times: Array, overrun: float = 0.0) -> Array:
    """Points (n, 2); NaN at the times that are in no piece, nor `overrun` seconds after one."""
    points = np.full((len(times), 2), np.nan)
    for piece in pieces:
        inside = (piece.times[0] <= times) & (times <= piece.times[-1] + overrun)
        points[inside] = piece.at(times[inside])
    return points


def _longest_pause(track: TimedTrack, step_time: float) -> float:
    return max(_LEAST_GAP, 5 * step_time, 5 * float(np.median(np.diff(track.times))))


def _is_still(points: Array, window: int, reach: float) -> Mask:
    """For each run of so many points, whether it fits in a square of this side."""
    highest, lowest = (f(points, window, axis=0) for f in (maximum_filter1d, minimum_filter1d))
    sides = (highest - lowest).max(axis=1)
    return np.asarray(sides[window // 2 :][: max(len(points) - window + 1, 0)] < reach)


def _densified(track: TimedTrack, lap_time: float, step_time: float) -> TimedTrack:
    """Finely enough that no gate is stepped over."""
    first, last = track.times[[0, -1]]
    period = max(step_time / 4, min((last - first) / _MOST_POINTS, lap_time / 100))
    times = np.append(np.arange(first, last, period), last)
    return TimedTrack(times, np.asfortranarray(track.at(times)))


def _gates(path: Array, extent: float) -> Iterator[_Gate]:
    """The widest gate at each checkpoint whose count of passes would outlast some error.

    Only if none is passed once a lap, those that are passed more often are used.
    """
    line, gates = np.tile(resampled(path, 4000, by_length=True), (2, 1)), []
    for centre in resampled(path, _CHECKPOINTS, by_length=True):
        distances, sound = _distances(line, centre), []
        for radius in extent * np.array(_RADII):
            sure, possible = (
                int((_entries(distances, inner * radius, outer * radius) >= len(line) // 2).sum())
                for inner, outer in ((0.5, 2.2), (1.4, 1.45))
            )
            if sure and sure == possible:
                sound.append(_Gate(centre, float(radius), sure))
        gates += sorted(sound, key=lambda gate: gate.passes)[:1]
    fewest = min((gate.passes for gate in gates), default=0)
    return (gate for gate in gates if gate.passes == fewest)


def _laps(track: TimedTrack, near: Mask, gate: _Gate) -> Iterator[tuple[float, float]]:
    """A detour through the gate cuts a lap in two, so parts are joined until they are whole."""
    distances = _distances(track.points, gate.centre)
    entries = _entries(distances, gate.radius, _REARM * gate.radius)[:: gate.passes]
    if len(entries) < 2:
        return
    before, after = distances[entries - 1], distances[entries]
    share = (gate.radius - after) / (before - after)
    times = track.times[entries] - share * (track.times[entries] - track.times[entries - 1])
    passed = np.logical_or.reduceat(near, entries, axis=1)[:, :-1]
    is_whole = passed.mean(axis=0) >= _COVERED
    start = int(is_whole.argmax())
    for k in range(start, len(is_whole)):
        if is_whole[k] or passed[:, start : k + 1].any(axis=1).mean() >= _COVERED:
            yield times[start], times[k + 1]
            start = k + 1


def _has_one_more(track: TimedTrack, near: Mask, laps: list[tuple[float, float]]) -> bool:
    if not laps:
        return False
    is_outside = (track.times < laps[0][0]) | (track.times > laps[-1][1])
    seconds = is_outside.mean() * np.ptp(track.times)
    is_long_enough = seconds > 0.9 * np.median(np.diff(laps))
    return bool(is_long_enough and near[:, is_outside].any(axis=1).all())


def _entries(distances: Array, inner: float, outer: float) -> Indices:
    """Where the distance falls under `inner`, having last been over `outer`."""
    decided = np.flatnonzero((distances < inner) | (distances > outer))
    is_in = distances[decided] < inner
    return decided[1:][is_in[1:] & ~is_in[:-1]]


def _distances(points: Array, centre: Array) -> Array:
    squared: Array = (points[:, 0] - centre[0]) ** 2 + (points[:, 1] - centre[1]) ** 2
    return np.sqrt(squared)
