"""The Kalman filter of a field, which takes each reading where and when it was made.

While every reading's place joins the dictionary, it is exactly Gaussian-process regression.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ...model.field import Field
from ...model.limits import MAX_MAGNITUDE
from ...model.site import Site
from ...model.values import Array
from ..checks import Checks, Misfit, glitches
from ..target_filter import LATE_WINDOW, Learnt, Verdict, saved_numbers
from .basis import LEFT_OUT_TIMES
from .cost import LEAST_NOISE
from .dictionary import Dictionary
from .learning import BLOCK, ScaleLearner
from .quantity_filter import QuantityFilter, Result, WhitenedReading
from .raster import FieldMap

MOST_RERUN = 200  # first readings, which are filtered again when they change the model
STUCK_STEPS = 5.0  # count as one for a stuck probe, since a field is read at every step

# NumPy's wheels and SciPy's each bring a BLAS. The filter takes turns between the two at each
# reading, which is several times slower if both have threads.
_Method = TypeVar("_Method")
_one_thread: Callable[[_Method], _Method] = ThreadpoolController().wrap(limits=1, user_api="blas")


class FieldBelief(NamedTuple):
    """One quantity's whitened mean (n, runs) and E (n, n) at a time."""

    time: float
    mean: Array
    explained: Array


class _Sample(NamedTuple):
    """A reading, with its place's row and the variance that this leaves out."""

    time: float
    row: Array
    left_out: float
    value: ArrayLike
    weight: float


class FieldFilter:
    """Estimates every quantity of a field. With `runs`, it filters so many sets of values at once.

    `gate` is in standard deviations; 0 turns it off. `innovation` is the last reading's, normalised
    and squared, and `jumped` says whether it bore out those rejected before it. A single run
    learns what the field leaves to be learnt.
    """

    def __init__(
        self,
        field: Field,
        site: Site,
        gate: float = 0.0,
        late_window: float = LATE_WINDOW,
        runs: int = 1,
    ) -> None:
        self.field, self.gate, self.innovation = field, gate, math.nan
        self.dictionary = Dictionary(field, site)
        self.raster = self.dictionary.raster
        self.learns, self.jumped = field.learns and runs == 1, False
        self.readings = [0] * field.size  # used
        learns_mean = self.learns and field.learns_mean
        self._filters = [
            QuantityFilter(self.dictionary, constant, late_window, runs, learns_mean)
            for constant in field.time_constant
        ]
        self._scales = [ScaleLearner(field, k) for k in range(field.size)]
        self._checks = [Checks(memory=300) for _ in self._filters]
        self._steps = [0.0] * field.size  # that the readings stood for
        self._first: list[list[_Sample] | None] = [[] for _ in self._filters]

    @_one_thread
    def observe(
        self, time: float, position: Array, quantity: int, value: ArrayLike, weight: float = 1.0
    ) -> Verdict:
        """Take a reading that is worth `weight` steps' readings. It may be `late_window` late."""
        sample = _Sample(time, *self.dictionary.admit(position), value, weight)
        for each in self._filters:
            each.grow()
        scales, checks = self._scales[quantity], self._checks[quantity]
        is_guess = self.learns and not scales.evidence  # so nothing can be called wild
        gate = 0.0 if is_guess and not checks.is_stuck else self.gate
        result = self._insert(quantity, sample, gate)
        is_rough = self.learns and scales.evidence < BLOCK
        self.innovation, self.jumped = result.innovation, result.jumped
        self.readings[quantity] += result.is_used
        self._steps[quantity] += min(weight, 1.0)
        one, step = np.ravel(value)[:1].astype(float), self._steps[quantity] // STUCK_STEPS
        checks.add(step, one, math.nan if is_rough else result.innovation, result.gain)
        if self.learns:
            self._learn(quantity, sample, position, float(one[0]))
        return Verdict.USED if result.is_used else Verdict.OUTLIER

    def is_stuck(self, quantity: int) -> bool:
        """Whether the probe has given one value for too long."""
        return self._checks[quantity].is_stuck

    def misfit(self, quantity: int) -> Misfit | None:
        """How far the readings belie the stated error, if chance cannot explain it."""
        return self._checks[quantity].misfit

    def learnt(self) -> Learnt:
        """Each quantity's model as it stands now."""
        field = self.field
        variances, noises, evidence = np.array(
            [(each.variance, each.noise, each.evidence) for each in self._scales]
        ).T
        mean = field.mean + np.sqrt(field.variance) * [each.level for each in self._filters]
        is_settled = not self.learns or bool(evidence.min() > 4 * BLOCK)
        drift = np.sqrt(2 * variances / field.time_constant)
        return Learnt(drift, np.sqrt(noises), mean.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE), is_settled)

    def learnt_field(self) -> Field:
        """The field with that model."""
        if not self.learns or not any(self.readings):
            return self.field
        now = self.learnt()
        return replace(self.field, drift=now.drift, noise=now.noise, mean=now.mean)

    def snapshot(self) -> dict[str, Any]:
        """What has been learnt, as JSON can hold it."""
        now, count = self.learnt(), len(self.dictionary.places)
        return {
            **{key: getattr(now, key).tolist() for key in ("drift", "noise", "mean")},
            "readings": list(self.readings),
            "evidence": [each.evidence for each in self._scales],
            "information": [float(each.information) for each in self._filters],
            "constants": [f.mean[:count, 1].tolist() for f in self._filters if f.learns_mean],
        }

    def restore_learnt(self, snapshot: Any) -> bool:
        """Take back a `snapshot`, if it is sound and fits. Call it after any `restore`."""
        field, count = self.field, len(self.dictionary.places)
        try:
            drift, noise = (saved_numbers(snapshot[k], (field.size,)) for k in ("drift", "noise"))
            mean = saved_numbers(snapshot["mean"], (field.size,), -MAX_MAGNITUDE)
            readings, evidence, information = (
                saved_numbers(snapshot[key], (field.size,), 0.0)
                for key in ("readings", "evidence", "information")
            )
            constants = saved_numbers(snapshot["constants"], (-1,), -MAX_MAGNITUDE)
        except (LookupError, TypeError, ValueError, OverflowError):
            return False
        self.readings = [int(each) for each in readings]
        for k, (state, scales) in enumerate(zip(self._filters, self._scales, strict=True)):
            if self.learns and evidence[k]:
                variance = drift[k] ** 2 * field.time_constant[k] / 2
                scales.restore(variance, noise[k] ** 2, evidence[k])
                state.scale, self._first[k] = variance / field.variance[k], None
            if state.learns_mean and information[k]:
                state.level = (mean[k] - field.mean[k]) / math.sqrt(field.variance[k])
                state.information = information[k]
                if len(constants) == field.size * count:
                    state.mean[:count, 1] = constants.reshape(field.size, count)[k]
        return True

    @_one_thread
    def estimate(self, quantity: int, time: float, places: Array) -> tuple[Array, Array]:
        """The mean (m, runs) and the variance (m,) at `places` (m, 2)."""
        state, rows = self._filters[quantity], self.dictionary.rows(places)
        explained = ((rows @ state.explained) * rows).sum(axis=1)
        return self._in_units(quantity, time, rows @ state.mean, explained)

    def on_raster(self, quantity: int, time: float) -> tuple[Array, Array]:
        """As `estimate` on the raster's points, and much quicker."""
        state, rows = self._filters[quantity], self.dictionary.raster_rows.T
        return self._in_units(quantity, time, rows @ state.mean, state.on_raster)

    def map(self, time: float) -> FieldMap:
        """Every quantity's mean and standard deviation."""
        found = [self.on_raster(quantity, time) for quantity in range(self.field.size)]
        means, variances = zip(*found, strict=True)
        return FieldMap(self.raster, time, np.array(means)[:, :, 0], np.sqrt(variances))

    def costs(self, time: float) -> Array:
        """Each quantity's variance, averaged over the area with the zones' weights."""
        variances = [self.on_raster(k, time)[1] for k in range(self.field.size)]
        return np.asarray(variances @ self.raster.weights)

    def shift_time(self, seconds: float) -> None:
        """Keep the estimates over a change of the clock that is not time passing."""
        for each in self._filters:
            each.restart(each.time + seconds)
        for scales in self._scales:
            scales.shift_time(seconds)
        for first in filter(None, self._first):
            first[:] = [sample._replace(time=sample.time + seconds) for sample in first]

    def beliefs(self) -> list[FieldBelief]:
        """All that `restore` needs, beside the dictionary's places."""
        n = len(self.dictionary.places)
        return [
            FieldBelief(f.time, f.mean[:n, : f.mean.shape[1] - f.learns_mean], f.explained[:n, :n])
            for f in self._filters
        ]

    def restore(self, places: Array, beliefs: Sequence[FieldBelief]) -> None:
        """Go on from a dictionary's places (n, 2) and a belief for each quantity."""
        self.dictionary.set_places(places)
        self._first = [None] * self.field.size
        for each, (time, mean, explained) in zip(self._filters, beliefs, strict=True):
            if each.learns_mean:  # what a constant 1 would have left, but for its ageing
                own = self.dictionary.rows(places)[:, : len(places)]
                ones = np.linalg.lstsq(own, np.ones(len(places)), rcond=None)[0]
                mean = np.column_stack([mean, explained @ ones])
            each.mean, each.explained, rows = mean, explained, self.dictionary.raster_rows
            each.grow()
            each.on_raster = ((each.explained @ rows) * rows).sum(axis=0)
            each.restart(time)

    def _in_units(
        self, quantity: int, time: float, mean: Array, explained: Array
    ) -> tuple[Array, Array]:
        state, variance = self._filters[quantity], self.field.variance[quantity]
        kept = state.kept(time)
        mean, left = state.with_level(kept * mean, np.maximum(1 - kept**2 * explained, 0))
        return self.field.mean[quantity] + math.sqrt(variance) * mean, variance * left

    def _insert(self, quantity: int, sample: _Sample, gate: float) -> Result:
        field, scales = self.field, self._scales[quantity]
        time, row, left_out, value, weight = sample
        noise = max(scales.noise / scales.variance, LEAST_NOISE) + LEFT_OUT_TIMES * left_out
        scaled = (np.asarray(value) - field.mean[quantity]) / math.sqrt(field.variance[quantity])
        reading = WhitenedReading(time, row, scaled, noise / weight, min(weight, 1.0))
        return self._filters[quantity].insert(reading, gate)

    def _learn(self, quantity: int, sample: _Sample, position: Array, value: float) -> None:
        state, scales = self._filters[quantity], self._scales[quantity]
        first = self._first[quantity]
        if first is not None:
            first.append(sample)
        if not self.is_stuck(quantity) and scales.add(sample.time, position, value, sample.weight):
            state.scale = scales.variance / self.field.variance[quantity]
            if first is not None:
                first.sort(key=lambda each: each.time)
                state.clear()
                wild = glitches(np.array([each.value for each in first]).ravel())
                for each in itertools.compress(first, ~wild):
                    self._insert(quantity, each, self.gate)
        if first is not None and len(first) >= MOST_RERUN:
            self._first[quantity] = None
