"""Learning a factor q on Q and a factor r on R, with a grid of Kalman filters.

Each cell of the grid has its own (q, r), its own estimate, and a weight that every reading
multiplies by its likelihood. The estimate is the mixture's. Real signals are quiet for hours and
then move at once, so the change over a gap is itself a mixture: plain, a burst, or a jump of any
size. A reading may also be a spike, which says nothing. Which of the last readings were spikes is
decided by Viterbi's algorithm, so one that the next reading undoes leaves no trace.

An unknown mean μ is a further part of the state: x′ = A x + (I − A) μ + w.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.matrices import is_diagonal
from ..model.target import Target
from ..model.values import Array, Indices
from .kalman import Belief, Kalman

BURSTS = np.array([1.0, 10.0, 300.0])  # times the plain variance of a change
# What is expected of 100 readings at first: the three sizes above, jumps and spikes.
PRIOR_COUNTS = np.array([94.0, 5.0, 0.1, 0.2, 0.5]) * 0.3
JUMP, SPIKE = 3, 4
LOST = 0.08  # the share of jumps past which the grid is taken to be in the wrong place
COUNT_MEMORY = 1000.0  # readings
MEMORY = 60.0  # readings that tell of the drift
# One change counts in the running mean as at most this many times its expected square, or more
# for a target that is known to jump.
MOST_COUNTED = 25.0
ALWAYS_DOUBTED = 3.0  # times the gate
MEAN_WANDER = 2e-4  # of Q, so that a learnt mean follows the seasons
MOST_REPEATS = 6  # of one value, past which they teach nothing
SETTLED_AFTER = 5.0  # visits
_ANY_SIZE = 0.2  # the chance that a jump or a spike is of about the size that was seen
_DENSITIES = np.array([1.0, 1.0, 1.0, _ANY_SIZE, _ANY_SIZE])
_SIZES = np.append(BURSTS, 1.0)[:, None]
_WIDE = 1e4  # times a variance, for one that is unknown
_LEAST_ROOT = 1e-12  # eigenvalue of a matrix of correlations
_FARTHEST = 10.0  # decades that a grid may move from the guess


class Axis:
    """A factor's cells, evenly spaced in decades of the standard deviation."""

    def __init__(self, reach: float, spacing: float, memory: float) -> None:
        count = round(reach / spacing)
        self.spacing, self.decades = spacing, spacing * np.arange(-count, count + 1)
        self.prior = (1 + (self.decades / 0.6) ** 2) ** -1.25
        apart = np.abs(self.decades[:, None] - self.decades) / spacing
        flow = np.where(apart > 0, np.maximum(apart, 1) ** -4.0, 0.0)
        # A reading tells ln q with a variance of 2, so a variance of 2/N² forgets after N.
        flow *= 1 / (memory * spacing * math.log(100)) ** 2
        self.flow: Array = flow - np.diag(flow.sum(axis=0))

    def around(self, decades: float, spread: float) -> Array:
        """Weights with about this mean and standard deviation, and heavy tails."""
        return (1 + ((self.decades - decades) / max(spread, self.spacing / 2)) ** 2 / 7) ** -5


@lru_cache
def _axes(learns_drift: bool, learns_noise: bool, is_small: bool) -> tuple[Axis, Axis]:
    coarse = 1.0 if is_small else 2.0
    drift = Axis(2.5 * learns_drift, coarse / 6, MEMORY / 2)
    return drift, Axis(1.7 * learns_noise, coarse / 7, 3 * MEMORY)


class Grid(NamedTuple):
    """All that is known after a reading at `step`. Cells are the last axis, of size c."""

    step: int
    weights: Array  # (drifts, noises)
    centre: tuple[float, float]  # decades from the guess
    means: Array  # (d, c)
    covariances: Array  # (d, d, c)
    changes: Array  # (c,): the running sum of squared changes, as factors on Q
    counted: Array  # (c,): the running sum of their weights
    counts: Array  # as PRIOR_COUNTS
    usual_gap: float = 1.0  # steps between visits
    visits: float = 0.0
    values: Array | None = None  # of that reading; None before the first
    repeats: int = MOST_REPEATS  # of those values; none is learnt from before the first change


class Summary(NamedTuple):
    """A grid's mixture at `step`, and the factors on Q and R that it states."""

    step: int
    mean: Array
    covariance: Array
    drift: float
    noise: float


class Paths(NamedTuple):
    """The likeliest history in which the last reading was true, and that in which it was a spike.

    `odds` is the logarithm of the second's chance over the first's.
    """

    used: Grid
    skipped: Grid | None
    odds: float
    is_doubted: bool
    summary: Summary
    innovation: float = math.nan  # squared, over the variance that was stated, for each value
    gain: float = 0.0  # the share of that variance that was not the reading's noise
    jumped: bool = False  # the last reading bore out the doubted one before it

    @property
    def believed(self) -> Grid:
        """The history on show."""
        return self.skipped if self.is_doubted and self.skipped else self.used


class _Branch(NamedTuple):
    """A grid after one more reading, with that reading's log likelihoods."""

    before: Grid
    after: Grid
    if_true: float
    if_spike: float
    surprise: float  # its squared error over the variance, which is wide while the model is new


def learners(kalman: Kalman) -> list[Learner]:
    """One for each quantity, where plain words make them independent; else one for them all."""
    target, every = kalman.target, np.arange(kalman.target.size)
    square = (target.A, target.Q, target.H, target.R, target.initial_covariance)
    has_words = target.drift is not None or target.noise is not None
    if has_words and all(map(is_diagonal, square)) and target.H.diagonal().all():
        return [Learner(kalman, own, own) for own in every[:, None]]
    return [Learner(kalman, every, np.arange(target.outputs))]


def joint_model(target: Target) -> tuple[Array, Array]:
    """A and Q of the state, which is followed by its mean if that is learnt."""
    if not target.learns_mean:
        return target.A, target.Q
    unit, zero = np.eye(target.size), np.zeros_like(target.A)
    A = np.block([[target.A, unit - target.A], [zero, unit]])
    return A, np.block([[target.Q, zero], [zero, zero]])


class Learner:
    """Learns for the components `states` of a target, which its `outputs` read.

    Grids go in and come out; none is kept. `rows` are its d places in the `joint_model`.
    """

    def __init__(self, kalman: Kalman, states: Indices, outputs: Indices) -> None:
        target, n = kalman.target, len(states)
        self._kalman, self.states, self.outputs = kalman, states, outputs
        self._own = np.ix_(states, states)
        self.has_mean = target.learns_mean and bool((target.A.diagonal()[states] < 1).any())
        self.rows = np.concatenate([states, states + target.size]) if self.has_mean else states
        self.block = np.ix_(self.rows, self.rows)
        self._axes = _axes(target.learns_drift, target.learns_noise, n <= 4)
        self._learns_drift, self._cell_floor = target.learns_drift, 0.1 ** self._axes[0].spacing
        self._sensor = np.zeros((len(outputs), len(self.rows)))
        self._sensor[:, :n] = kalman.sensor[np.ix_(outputs, states)]
        self._seen = self._sensor.T @ self._sensor / len(outputs)
        self._gaps: dict[int, tuple[Array, Array]] = {}
        # A jump may be the mean's too. It is scaled so that a reading sees a variance of 1.
        shape = np.array([[1.0, 0.5], [0.5, 0.5]]) if self.has_mean else np.ones((1, 1))
        jump = np.kron(shape, target.Q[self._own])
        self._step_seen = max(float(np.vdot(self._seen, jump)), 1e-300)
        self._jump = jump / self._step_seen

    @property
    def _prior(self) -> Array:
        return np.asarray(np.outer(*(axis.prior / axis.prior.sum() for axis in self._axes)))

    def start(self, step: int, belief: Belief, is_guess: bool, known: Paths | None) -> Paths:
        """Go on from this estimate of the whole target, with all else that is `known`."""
        n, d = len(self.states), len(self.rows)
        mean, covariance = np.zeros(d), np.zeros((d, d))
        mean[:n], covariance[:n, :n] = belief.deviation[self.states], belief.covariance[self._own]
        if self.has_mean and known and known.summary.covariance[n:, n:].any():
            mean[n:], covariance[n:, n:] = known.summary.mean[n:], known.summary.covariance[n:, n:]
        elif self.has_mean and not is_guess:
            spread = self._kalman.target.initial_covariance[self._own]
            mean[n:], covariance[n:, n:] = mean[:n], spread
        if known:
            grid = known.believed
        else:
            none = np.broadcast_to(0.0, self._prior.size)
            grid = Grid(step, self._prior, (0.0, 0.0), none, none, none, none, PRIOR_COUNTS)
        values = None if is_guess else np.full(len(self.outputs), math.nan)
        return self._paths(grid._replace(step=step, values=values), mean, covariance)

    def after(self, paths: Paths, step: int, values: Array, gamma: float, limit: float) -> Paths:
        """Take the whole target's reading. None is doubted with a squared error under `limit`."""
        z, y = values[self.outputs], self._kalman.whitened(values, gamma)[self.outputs]
        if not np.abs(y).max() < 1e100:  # NaN too
            return Paths(paths.believed, None, -math.inf, True, paths.summary, math.inf)
        with np.errstate(all="ignore"):
            after = self._after(paths, step, z, y, gamma, limit)
        _, mean, covariance, drift, _ = after.summary
        if np.abs(mean).max() + covariance.trace() + drift < 1e250 and covariance[0, 0] > 0:
            return after
        # Readings many orders apart have left no digit of the estimate, so it begins again.
        fresh = self.start(step, self._kalman.prior(), True, None)
        grid = paths.believed._replace(step=step, values=None)
        if not np.isfinite(grid.changes + grid.weights.ravel()).all():
            grid = fresh.used
        paths = self._paths(grid, fresh.summary.mean, fresh.summary.covariance)
        return self._after(paths, step, z, y, gamma, limit)

    def _after(
        self, paths: Paths, step: int, z: Array, y: Array, gamma: float, limit: float
    ) -> Paths:
        if paths.used.values is None:
            grid = self._first(paths.used, step, y, gamma)._replace(values=z)
            # One reading says nothing of the model, and the far cells would swamp the mixture.
            best = grid.weights.argmax()
            mean, covariance = grid.means[:, best].copy(), grid.covariances[..., best].copy()
            summary = self._summary(grid)._replace(mean=mean, covariance=_positive(covariance))
            return Paths(grid, None, -math.inf, False, summary)
        innovation, gain = self._against(paths.summary, step, y, gamma)
        branches = [(0.0, self._branch(paths.used, step, z, y, gamma))]
        if paths.skipped and (paths.odds > -3 or branches[0][1].surprise > 6):
            branches.append((paths.odds, self._branch(paths.skipped, step, z, y, gamma)))
        true_odds, true = max(((o + b.if_true, b) for o, b in branches), key=lambda p: p[0])
        spike_odds, spike = max(((o + b.if_spike, b) for o, b in branches), key=lambda p: p[0])
        skipped = spike.before._replace(counts=spike.before.counts + np.eye(5)[SPIKE])
        odds, surprise = spike_odds - true_odds, true.surprise * len(z)
        is_doubted = surprise > limit * (1 if odds > 0 else ALWAYS_DOUBTED**2)
        # A second spike is no less wild for lying near the first.
        is_doubted |= odds > 0 and paths.is_doubted and spike.surprise * len(z) > limit
        summary = self._summary(skipped if is_doubted else true.after)
        jumped = paths.is_doubted and not is_doubted and true.before is paths.used
        jumped &= paths.skipped is not None
        return Paths(true.after, skipped, odds, is_doubted, summary, innovation, gain, jumped)

    def forecast(self, summary: Summary, step: int) -> tuple[Array, Array]:
        """The mean (d,) and the covariance (d, d) at `step`, or at the summary's if later."""
        if step <= summary.step:
            return summary.mean, summary.covariance
        power, noise = self._gap(step - summary.step)
        return power @ summary.mean, power @ summary.covariance @ power.T + summary.drift * noise

    def details(self, paths: Paths) -> dict[str, Any]:
        """What `restored` needs beside the summary's factors and mean. None has a unit."""
        grid, n = paths.believed, len(self.states)
        (drift, drift_spread), (_, noise_spread) = self._moments(grid.weights)
        spread = self._kalman.target.initial_covariance[self._own].trace() * paths.summary.drift
        return {
            "spreads": [drift_spread, noise_spread],
            "plain_share": 100 ** (grid.centre[0] + drift) / paths.summary.drift,
            "counted": float(grid.weights.ravel() @ grid.counted),
            "counts": grid.counts.tolist(),
            "usual_gap": grid.usual_gap * self._kalman.target.step_time,
            "visits": grid.visits,
            "repeats": min(grid.repeats, MOST_REPEATS),
            "mean_share": float(paths.summary.covariance[n:, n:].trace() / spread),
        }

    def restored(
        self, paths: Paths, drift: float, noise: float, mean: Array, details: Mapping[str, Array]
    ) -> Paths:
        """The same estimate, with these factors and this mean (n,) as what has been learnt."""
        centre, weights, known, target = [], [], [], self._kalman.target
        factors, visits = (drift * float(details["plain_share"]), noise), float(details["visits"])
        for axis, factor, spread in zip(self._axes, factors, details["spreads"], strict=True):
            is_known = len(axis.decades) > 1 and (spread < 0.4 or visits >= SETTLED_AFTER)
            known.append(is_known)  # or else the guess is as good
            centre.append(float(np.clip(math.log(factor, 100), -_FARTHEST, _FARTHEST)) * is_known)
            own = axis.around(0.0, spread) if is_known else axis.prior
            weights.append(own / own.sum())
        none = np.zeros(paths.used.weights.size)
        grid = paths.believed._replace(
            weights=np.outer(*weights),
            centre=(centre[0], centre[1]),
            changes=none,
            counted=none + min(float(details["counted"]), MEMORY) * known[0],
            counts=np.maximum(details["counts"], PRIOR_COUNTS / 10),
            usual_gap=max(float(details["usual_gap"]) / target.step_time, 1.0),
            visits=visits,
            repeats=int(details["repeats"]),
        )
        grid = self._stating(grid, drift) if known[0] else grid
        state, covariance = paths.summary.mean.copy(), paths.summary.covariance.copy()
        if self.has_mean and details["mean_share"]:
            n, spread = len(self.states), target.initial_covariance[self._own] * drift
            covariance[:n, n:] = covariance[n:, :n] = 0.0
            state[n:], covariance[n:, n:] = mean, spread * details["mean_share"]
        return self._paths(grid, state, covariance)

    def _stating(self, grid: Grid, drift: float) -> Grid:
        """A grid that has no `changes`, given those with which it states this factor on Q."""
        from scipy.optimize import brentq

        def with_rate(share: float) -> Grid:
            return grid._replace(changes=share * drift * (grid.counted + 1))

        if (least := self._drift(grid)) >= drift:  # its cells alone say more
            lower = max(grid.centre[0] + math.log(drift / least, 100), -_FARTHEST)
            return grid._replace(centre=(lower, grid.centre[1]))
        return with_rate(brentq(lambda share: self._drift(with_rate(share)) - drift, 0.0, 2.0))

    def _paths(self, grid: Grid, mean: Array, covariance: Array) -> Paths:
        """With one estimate in every cell."""
        size = grid.weights.size
        grid = grid._replace(
            means=np.broadcast_to(mean[:, None], (*mean.shape, size)),
            covariances=np.broadcast_to(covariance[..., None], (*covariance.shape, size)),
        )
        summary = self._summary(grid)._replace(mean=mean, covariance=covariance)
        return Paths(grid, None, -math.inf, False, summary)

    def _gap(self, steps: int) -> tuple[Array, Array]:
        """The transition (d, d) over so many steps, and the covariance that q = 1 adds."""
        if steps not in self._gaps:
            if len(self._gaps) > 16:
                self._gaps.clear()
            unit = np.eye(self._kalman.target.size)
            carried = self._kalman.predict(Belief(unit, 0 * unit), steps)
            power, noise = carried.deviation.T[self._own], carried.covariance[self._own]
            if self.has_mean:
                unit, zero = unit[self._own], 0 * power
                power = np.block([[power, unit - power], [zero, unit]])
                noise = np.block([[noise, zero], [zero, MEAN_WANDER * noise]])
            self._gaps[steps] = power, noise
        return self._gaps[steps]

    def _factors(self, grid: Grid) -> tuple[Array, Array, Array]:
        """Each cell's q and r, and its rate: the mean squared change, or q if that is more.

        q alone leaves out the bursts, and would understate the error.
        """
        q, r = _cells(*self._axes, grid.centre)
        if not self._learns_drift:
            return q, r, q
        return q, r, np.maximum(self._cell_floor * q, (grid.changes + q) / (grid.counted + 1))

    def _drift(self, grid: Grid) -> float:
        """The factor on Q that a grid states."""
        weights, rate = grid.weights.ravel(), self._factors(grid)[2]
        if grid.visits < SETTLED_AFTER or grid.repeats >= MOST_REPEATS:
            return math.exp(weights @ np.log(rate))
        # Noise may hide a drift. The readings have bounded it by now, so lean to that bound.
        # As in Student's t, a variance that is known from few changes is stated a little high.
        return float(weights @ (rate * (1 + 2 * self._learns_drift / (grid.counted + 8))))

    def _summary(self, grid: Grid) -> Summary:
        weights, r = grid.weights.ravel(), _cells(*self._axes, grid.centre)[1]
        mean = grid.means @ weights
        apart = grid.means - mean[:, None]
        covariance = grid.covariances @ weights + (apart * weights) @ apart.T
        noise = math.exp(weights @ np.log(r))
        return Summary(grid.step, mean, _positive(covariance), self._drift(grid), noise)

    def _against(self, summary: Summary, step: int, y: Array, gamma: float) -> tuple[float, float]:
        """A whitened reading's `innovation` and `gain`, by the estimate that was on show."""
        mean, covariance = self.forecast(summary, step)
        error = y - math.sqrt(gamma) * (self._sensor @ mean)
        own = gamma * np.maximum(((self._sensor @ covariance) * self._sensor).sum(axis=1), 0.0)
        variance = own + summary.noise
        return float((error**2 / variance).sum()) / len(y), float((own / variance).sum()) / len(y)

    def _first(self, grid: Grid, step: int, y: Array, gamma: float) -> Grid:
        """A prior that the first reading belies is let go, since users seldom state one."""
        sensor, n = math.sqrt(gamma) * self._sensor, len(self.states)
        (q, r, _), summary = self._factors(grid), self._summary(grid)
        mean, covariance = self.forecast(summary, step)
        scale, target = np.maximum(np.maximum(q, r), 1.0), self._kalman.target
        covariances = covariance[..., None] * scale
        is_unknown = self.has_mean and not summary.covariance[n:, n:].any()
        is_unstated = "initial_covariance" not in target.stated and target.A[self._own].max() >= 1
        if is_unknown or is_unstated or self._against(summary, step, y, gamma)[0] > 9:
            shift = np.linalg.pinv(sensor) @ (y - sensor @ mean)
            wide: Any = self._jump * max(1 / gamma, float(np.vdot(self._seen, covariance)))
            if is_unknown:  # the state is its mean and a deviation of the usual spread
                shift[n:], wide = shift[:n], np.kron(np.ones((2, 2)), wide[:n, :n])
                covariances = np.pad(covariance[:n, :n], (0, n))[..., None] * q
            mean, covariances = mean + shift, covariances + wide[..., None] * _WIDE * scale
        means = np.repeat(mean[:, None], len(q), axis=1)
        means, covariances, _ = _update(means, covariances, sensor, y, r)
        return grid._replace(step=step, means=means, covariances=covariances)

    def _branch(self, grid: Grid, step: int, z: Array, y: Array, gamma: float) -> _Branch:
        steps, sensor = max(step - grid.step, 0), math.sqrt(gamma) * self._sensor
        (q, r, rate), weights = self._factors(grid), grid.weights.ravel()
        (power, noise), d = self._gap(steps), len(self.rows)
        means = power @ grid.means
        carried = power @ (power @ grid.covariances.reshape(d, -1)).reshape(d, d, -1)
        # Variances as the reading sees them: that which q = 1 adds, and all the rest.
        gained = gamma * float(np.vdot(self._seen, noise))
        rest = np.maximum(gamma * (self._seen.ravel() @ carried.reshape(d * d, -1)), 0.0) + r
        errors = y[:, None] - sensor @ means
        stated, plain = rest + rate * gained, rest + q * gained
        squared, expected = float(((errors @ weights) ** 2).sum()) / len(y), float(weights @ stated)

        # A burst is only as large as the drift is visible; else it would stand in for the drift.
        visible = q * gained / plain
        sizes = q * (1 + (_SIZES - 1) * visible)
        covariances = carried[:, :, None] + noise[..., None, None] * sizes
        covariances[:, :, JUMP] += self._jump[..., None] * (max(squared, 9 * expected) / gamma)
        means, covariances, fits = _update(means[:, None], covariances, sensor, y, r)
        chances = grid.counts / grid.counts.sum() * _DENSITIES
        best = float(fits.max())
        shares = np.exp(np.maximum(fits - best, -200)) * chances[:SPIKE, None]
        likelihoods = shares.sum(axis=0)
        total, jumps = float(weights @ likelihoods), float(weights @ shares[JUMP])
        shares /= likelihoods
        mean = (means * shares).sum(axis=1)
        apart = means - mean[:, None]
        covariance = ((covariances + apart[:, None] * apart) * shares).sum(axis=2)

        repeats = grid.repeats + 1 if (z == grid.values).all() else 0
        if repeats:  # a coarse probe's or a stuck one's, so it is weak evidence, and soon none
            exponent = -0.5 if repeats < MOST_REPEATS else 0.0
            likelihoods = (plain + weights @ plain / 10) ** exponent
        weights = weights * likelihoods
        weights /= weights.sum()
        after = grid._replace(
            step=grid.step + steps,
            means=mean,
            covariances=(covariance + covariance.transpose(1, 0, 2)) / 2,
            weights=weights.reshape(grid.weights.shape),
            values=z,
            repeats=repeats,
        )
        if repeats < MOST_REPEATS:
            counts = grid.counts + np.append(shares @ weights, 0.0)
            after = after._replace(counts=counts + (PRIOR_COUNTS - counts) / COUNT_MEMORY)
        if steps and gained > 0:
            most = MOST_COUNTED * min(1 + 2 * grid.counts[2:SPIKE].sum(), 20.0)
            change = np.minimum((errors**2).sum(axis=0) / len(y), most * stated) - rest
            after = self._counted(after, steps, change / gained, (rate * gained / stated) ** 2)
        if repeats < MOST_REPEATS:
            told = float(weights @ visible)
            after = self._forgetting(after, told * min(steps / after.usual_gap, 1.0), 1 - told)
        if after.counts[JUMP] > LOST * after.counts.sum() and jumps > total / 2:
            after = self._raised(after, math.log(squared / float(weights @ plain) + 1, 100))
        if_spike = best + math.log(jumps * chances[SPIKE] / chances[JUMP])
        if grid.visits >= SETTLED_AFTER and steps <= 2 * grid.usual_gap:
            expected = math.exp(grid.weights.ravel() @ np.log(stated))  # the far cells have no say
        return _Branch(grid, after, best + math.log(total), if_spike, squared / expected)

    def _counted(self, grid: Grid, steps: int, change: Array, worth: Array) -> Grid:
        """Add a squared change to the running mean, by what it tells and by the time that it took.

        So the gaps between visits set the rate, and a long stay forgets little.
        """
        usual, kept = grid.usual_gap, 1.0
        if steps > 2 * usual:
            kept = max(usual / steps, 0.125)
            usual /= kept
        else:
            usual = max(usual - steps / 10, steps)
        length = min(steps / usual, 1.0)
        worth = worth * length
        fading = kept * (1 - worth / MEMORY)
        return grid._replace(
            changes=np.maximum(fading * grid.changes + worth * change, 0.0),
            counted=fading * grid.counted + worth,
            usual_gap=usual,
            visits=kept * grid.visits + length,
        )

    def _forgetting(self, grid: Grid, of_drift: float, of_noise: float) -> Grid:
        """Let weight flow to other cells, and move the grid to keep the weight in its middle."""
        drifts, noises = self._axes
        weights = grid.weights + of_drift * (drifts.flow @ grid.weights)
        weights += of_noise * (weights @ noises.flow) + 1e-30
        grid, centre = grid._replace(weights=weights), list(grid.centre)
        least = -math.inf
        for k, axis in enumerate(self._axes):
            offset = float(weights.sum(axis=1 - k) @ axis.decades)
            move = max(offset * (abs(offset) > 0.7), least - centre[k])
            if len(axis.decades) > 1 and abs(move) > 0.3 and abs(centre[k] + move) < _FARTHEST:
                cells = round(move / axis.spacing)
                offset, centre[k] = offset - cells * axis.spacing, centre[k] + cells * axis.spacing
                grid = _moved(grid, k, cells)._replace(centre=(centre[0], centre[1]))
            # All noises far under one step's drift look alike, so nothing would lead the grid back
            # up from among them. It always reaches well above that drift.
            least = centre[0] + offset + math.log(self._step_seen, 100) - 0.5
        return grid

    def _raised(self, grid: Grid, decades: float) -> Grid:
        """Begin again further up, since the readings are beyond what any cell expects."""
        q, r = (
            min(centre + min(decades, 2.0), _FARTHEST) * (len(axis.decades) > 1)
            for centre, axis in zip(grid.centre, self._axes, strict=True)
        )
        return grid._replace(weights=self._prior, centre=(q, r), counts=PRIOR_COUNTS, visits=0.0)

    def _moments(self, weights: Array) -> list[tuple[float, float]]:
        """Each axis's mean and standard deviation, in decades from the grid's centre."""
        found = []
        for axis, own in zip(self._axes, (weights.sum(axis=1), weights.sum(axis=0)), strict=True):
            mean = float(own @ axis.decades)
            found.append((mean, math.sqrt(own @ (axis.decades - mean) ** 2)))
        return found


@lru_cache(maxsize=256)
def _cells(drifts: Axis, noises: Axis, centre: tuple[float, float]) -> tuple[Array, Array]:
    q, r = np.meshgrid(centre[0] + drifts.decades, centre[1] + noises.decades, indexing="ij")
    return 100 ** q.ravel(), 100 ** r.ravel()


def _positive(covariance: Array) -> Array:
    """Symmetric, and with no correlations that rounding has made impossible."""
    covariance = (covariance + covariance.T) / 2
    if len(covariance) == 1 or not np.isfinite(covariance).all():
        return covariance
    sigmas = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.outer(sigmas, sigmas)
    roots, axes = np.linalg.eigh(np.clip(covariance / np.where(scale > 0, scale, 1.0), -1.0, 1.0))
    if roots[0] > _LEAST_ROOT:
        return covariance
    return np.asarray((axes * np.maximum(np.abs(roots), _LEAST_ROOT)) @ axes.T * scale)


def _moved(grid: Grid, axis: int, cells: int) -> Grid:
    """The grid moved along an axis. New cells start from the estimates at its edge."""
    wanted = np.arange(grid.weights.shape[axis]) + cells
    kept = wanted.clip(0, len(wanted) - 1)
    source = np.arange(grid.weights.size).reshape(grid.weights.shape).take(kept, axis).ravel()
    weights = grid.weights.take(kept, axis) * np.expand_dims(0.5 ** abs(wanted - kept), 1 - axis)
    return grid._replace(
        weights=weights / weights.sum(),
        means=grid.means[:, source],
        covariances=grid.covariances[..., source],
        changes=grid.changes[source],
        counted=grid.counted[source],
    )


def _update(
    means: Array, covariances: Array, sensor: Array, y: Array, r: Array
) -> tuple[Array, Array, Array]:
    """Kalman's update of means (d, …) and covariances (d, d, …) by y ~ N(sensor · x, r I).

    Also returns each one's log likelihood, less a constant. The values are taken one at a time, in
    Joseph's form, which keeps a variance that shrinks by many orders.
    """

    def along(row: Array, array: Array) -> Array:
        if len(row) == 1:
            return np.asarray(row[0] * array[0])
        return np.asarray(row @ array.reshape(len(row), -1)).reshape(array.shape[1:])

    fits: Any = 0.0
    for row, value in zip(sensor, y, strict=True):
        cross = along(row, covariances)
        variance = np.maximum(along(row, cross), 0.0) + r
        error, gain = value - along(row, means), cross / variance
        left = covariances - cross[:, None] * gain
        covariances = left + gain[:, None] * (r * gain - along(row, left))
        means = means + gain * error
        fits = fits - (error * error / variance + np.log(variance)) / 2
    return means, covariances, fits
