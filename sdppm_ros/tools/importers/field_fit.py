"""Estimate a field's model from readings with times and places, by maximum likelihood.

The likelihood is Vecchia's: in a random order, each reading is conditioned on the nearest of those
before it, in space and time. It costs the same for any length of log. The mean and the variance
have closed forms, which leaves the two scales, `shared` and the noise to search over.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ...estimation.checks import glitches
from ...estimation.field.basis import farthest_points
from ...model.errors import InputError
from ...model.field import correlation, distances
from ...model.values import Array, Indices, Mask, counted
from .fit import glitch_note

FEWEST_READINGS, FEWEST_PLACES = 60, 3
NEIGHBOURS, MOST_TERMS = 24, 2000
PATCHES, HELD_OUT_EVERY = 40, 5
MOST_SHARED = 0.95
SCALE, TIME_CONSTANT, SHARED, NOISE = range(4)
"""The unknowns: the logarithms of the two scales, `shared`, and log(noise² / variance)."""


class Samples(NamedTuple):
    """Readings of one quantity: times (n,), places (n, 2) in metres, and values (n,)."""

    times: Array
    places: Array
    values: Array

    def only(self, chosen: Indices | Mask) -> Samples:
        """Some of the readings."""
        return Samples(self.times[chosen], self.places[chosen], self.values[chosen])


@dataclass(frozen=True)
class FittedField:
    """One quantity's keys, and a check on readings at places that were held out of a first fit.

    `error` is the root mean square error there, and `claimed_error` what that fit expected.
    """

    length_scale: float
    shared: float
    time_constant: float
    drift: float
    noise: float
    mean: float
    held_out: int
    error: float
    claimed_error: float
    doubts: tuple[str, ...]


def check_samples(samples: Samples) -> None:
    """Refuse readings that cannot show a field's model."""
    places, times = len(np.unique(samples.places @ [1, 1j])), len(np.unique(samples.times))
    if len(samples.times) < FEWEST_READINGS or min(places, times) < FEWEST_PLACES:
        raise InputError(
            f"a field's fit needs {FEWEST_READINGS} readings, at {FEWEST_PLACES} or more places "
            f"and times, and has {len(samples.times)} at {counted(places, 'place')} and "
            + counted(times, "time")
        )
    if not np.ptp(samples.values):
        raise InputError(f"every reading is {samples.values[0]:g}, so there is nothing to fit")


def fit_field(quantities: list[Samples]) -> list[FittedField]:
    """Fit each quantity. All get one `length_scale` and `shared`: the middle of their own."""
    wild = [_glitches(samples) for samples in quantities]
    notes = [
        [glitch_note(s.values[w])] * bool(w.any()) for s, w in zip(quantities, wild, strict=True)
    ]
    clean = [samples.only(~own) for samples, own in zip(quantities, wild, strict=True)]
    shuffled = [s.only(np.random.default_rng(0).permutation(len(s.times))) for s in clean]
    held = [_held_out(samples) for samples in shuffled]
    trials = [_maximise(s.only(~out), None) for s, out in zip(shuffled, held, strict=True)]
    own = np.array([_maximise(s, trial) for s, trial in zip(shuffled, trials, strict=True)])
    fits = []
    for samples, out, trial, best in zip(shuffled, held, trials, own.copy(), strict=True):
        alone = best[SCALE]
        if len(own) > 1:
            best[[SCALE, SHARED]] = own[:, [SCALE, SHARED]].mean(axis=0)
            best = _maximise(samples, best, fixed=(SCALE, SHARED))
        _, mean, variance = _terms(samples, best).profile(best)
        scale, time_constant, ratio = np.exp(best[[SCALE, TIME_CONSTANT, NOISE]]).tolist()
        drift, noise = math.sqrt(2 * variance / time_constant), math.sqrt(ratio * variance)
        check, doubts = _check(samples, out, trial), (*notes.pop(0), *_doubts(samples, best, alone))
        shared = float(best[SHARED])
        fits.append(FittedField(scale, shared, time_constant, drift, noise, mean, *check, doubts))
    return fits


class _Conditionals:
    """Readings, each last in a row of `members` (t, m + 1) after those it is conditioned on."""

    def __init__(self, samples: Samples, members: Indices) -> None:
        times, places, self._values = samples.only(members)
        self._lags = np.abs(times[:, :, None] - times[:, None])
        self._gaps = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)

    def residuals(self, unknowns: Array) -> tuple[Array, Array, Array]:
        """Each one's prediction error at a mean of 0, that of a constant 1, and its variance."""
        scale, time_constant, ratio = np.exp(unknowns[[SCALE, TIME_CONSTANT, NOISE]])
        in_space = correlation(self._gaps, scale, unknowns[SHARED])
        joint = in_space * np.exp(-self._lags / time_constant)
        given = joint[:, :-1, :-1] + ratio * np.eye(joint.shape[1] - 1)
        weights = np.linalg.solve(given, joint[:, :-1, -1:])[:, :, 0]
        errors = self._values[:, -1] - (weights * self._values[:, :-1]).sum(axis=1)
        variances = 1 + ratio - (weights * joint[:, :-1, -1]).sum(axis=1)
        return errors, 1 - weights.sum(axis=1), variances

    def profile(self, unknowns: Array) -> tuple[float, float, float]:
        """−2 log likelihood for each reading, up to a constant; and the best mean and variance."""
        errors, of_mean, variances = self.residuals(unknowns)
        mean = (errors * of_mean / variances).sum() / (of_mean**2 / variances).sum()
        variance = ((errors - mean * of_mean) ** 2 / variances).mean() + 1e-300
        return math.log(variance) + np.log(variances).mean(), float(mean), float(variance)


def _glitches(samples: Samples) -> Mask:
    """Along each station's own series, or else along the track of a probe that moves."""
    stations = np.unique(samples.places @ [1, 1j], return_inverse=True)[1]
    is_fixed = 10 * (stations.max() + 1) <= len(stations)
    order, wild = np.lexsort((samples.times, stations * is_fixed)), np.zeros(len(stations), bool)
    wild[order] = glitches(samples.values[order])
    return wild


def _scaled(samples: Samples, unknowns: Array) -> Array:
    """Coordinates (n, 3) in which near readings are the most correlated."""
    scale, time_constant = np.exp(unknowns[[SCALE, TIME_CONSTANT]])
    return np.column_stack([samples.places / scale, samples.times / time_constant])


def _terms(samples: Samples, unknowns: Array) -> _Conditionals:
    """As many terms from each doubling of the order, so that far and near pairs both count."""
    points, count = _scaled(samples, unknowns), min(NEIGHBOURS, len(samples.times) // 3)
    octaves = math.log2(len(points) / count)
    members, known = [], count
    while known < len(points):
        own = np.arange(known, until := min(known + known // 4 + 1, len(points)))
        own = own if len(points) <= MOST_TERMS else own[: int(MOST_TERMS / 2.5 / octaves)]
        members.append(np.column_stack([cKDTree(points[:known]).query(points[own], count)[1], own]))
        known = until
    return _Conditionals(samples, np.vstack(members))


def _bounds(samples: Samples) -> Array:
    width, span = np.hypot(*np.ptp(samples.places, axis=0)), np.ptp(samples.times)
    scales = np.log([[width / 500, 10 * width], [span / len(samples.times) / 10, 30 * span]])
    return np.array([*scales, (0, MOST_SHARED), (-12, 5)])


def _maximise(samples: Samples, start: Array | None, fixed: tuple[int, ...] = ()) -> Array:
    """The best unknowns, from `start` or else from the best of a few guesses."""
    bounds = _bounds(samples)
    if start is None:
        low, high = bounds[:2].T
        guesses = [
            np.array([*(low + (high - low) * (across, along)), 0.2, -3.0])
            for across in (0.35, 0.55)
            for along in (0.25, 0.45, 0.65)
        ]
        start = min(guesses, key=lambda guess: _terms(samples, guess).profile(guess)[0])
    start, terms = start.clip(*bounds.T), _terms(samples, start)
    bounds[list(fixed)] = start[list(fixed), None]
    free = bounds[:, 0] < bounds[:, 1]

    def deviance(varied: Array) -> float:
        start[free] = varied
        return terms.profile(start)[0]

    options = {"ftol": 1e-6, "gtol": 5e-4, "eps": 1e-5, "maxiter": 40}
    best = minimize(deviance, start[free], method="L-BFGS-B", bounds=bounds[free], options=options)
    start[free] = best.x
    return start


def _held_out(samples: Samples) -> Mask:
    """Every fifth station, or every fifth patch of the ground that a moving probe covered."""
    centres = samples.places[farthest_points(samples.places[:20_000], 0.0, PATCHES)]
    patches = distances(samples.places, centres).argmin(axis=1)
    out: Mask = patches % HELD_OUT_EVERY == min(HELD_OUT_EVERY, len(centres)) - 1
    is_fair = 0 < out.mean() < 0.5 and np.ptp(samples.places[~out], axis=0).any()
    return out if is_fair else np.arange(len(out)) % HELD_OUT_EVERY == 0


def _check(samples: Samples, out: Mask, unknowns: Array) -> tuple[int, float, float]:
    points, kept, own = _scaled(samples, unknowns), np.flatnonzero(~out), np.flatnonzero(out)
    own, count = own[:MOST_TERMS], min(2 * NEIGHBOURS, len(kept))
    members = np.column_stack([kept[cKDTree(points[kept]).query(points[own], count)[1]], own])
    _, mean, variance = _terms(samples.only(~out), unknowns).profile(unknowns)
    errors, of_mean, variances = _Conditionals(samples, members).residuals(unknowns)
    error = math.sqrt(((errors - mean * of_mean) ** 2).mean())
    return len(own), error, math.sqrt(variance * variances.mean())


def _doubts(samples: Samples, best: Array, own_scale: float) -> tuple[str, ...]:
    places = np.unique(samples.places[:20_000], axis=0)
    closest = np.quantile(cKDTree(places).query(places, 2)[0][:, 1], 0.1)
    scale, time_constant = np.exp(best[[SCALE, TIME_CONSTANT]])
    doubts = {
        "the log is under five time constants long, so time_constant and mean are rough": (
            np.ptp(samples.times) < 5 * time_constant
        ),
        "the places span less than length_scale, so it is rough": (
            np.hypot(*np.ptp(places, axis=0)) < scale
        ),
        "the places are too far apart to show length_scale": scale < closest / 2,
        f"alone, its length_scale would be {math.exp(own_scale):.3g} m": (
            abs(own_scale - best[SCALE]) > math.log(1.5)
        ),
    }
    return tuple(doubt for doubt, holds in doubts.items() if holds)
