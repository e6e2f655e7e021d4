"""Whole readings, from a list of named values or from a plain sensor's stream."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...estimation.target_filter import Verdict
from ...model.errors import suggest
from ...model.limits import MAX_MAGNITUDE
from ...model.quantity import Quantity
from ...model.target import Target
from ...model.values import Array, counted
from ..drops import Dropped


class Outcome(NamedTuple):
    """What became of a reading that was filtered at `time`.

    `values` and `expected` are on the scale of H φ, under either observation model. `nis` is the
    normalised innovation squared, or NaN for a target's first. An estimate is (mean, covariance).
    `limited` has, for each quantity with a limit, its alarm's name and the value that the reading
    implies. `figures` say where a field's reading was taken. A ground station hears of a reading
    with no `values`.
    """

    name: str
    stamp: float
    time: float
    values: Array
    expected: Array
    gamma: float
    verdict: Verdict
    nis: float
    before: tuple[Array, Array]
    after: tuple[Array, Array]
    step: int = 0
    limited: Sequence[tuple[str, Quantity, float]] = ()
    figures: Mapping[str, float] = {}

    @property
    def is_doubted(self) -> bool:
        """Whether the filter set it aside."""
        return self.verdict is Verdict.OUTLIER


def check_finite(values: Sequence[float]) -> None:
    """Drop values that are NaN, infinite, or too large to compute with."""
    for value in values:
        if not abs(value) <= MAX_MAGNITUDE:
            raise Dropped("not_finite", f"the value {value} is not finite, or is absurd")


def check_paired(names: Sequence[str], values: Sequence[float]) -> None:
    """Drop a message that does not have one value for each name."""
    if len(names) != len(values):
        counts = f"{counted(len(names), 'name')} and {counted(len(values), 'value')}"
        raise Dropped("malformed", f"it has {counts} in `position`")


def by_target(names: Sequence[str], values: Sequence[float]) -> dict[str, dict[str, float]]:
    """Sort `pump/0`, `pump/1` and `tank` into {"pump": {"0": …, "1": …}, "tank": {"0": …}}."""
    check_paired(names, values)
    if not names:
        raise Dropped("malformed", "there are no names, and no values in `position`")
    check_finite(values)
    grouped: dict[str, dict[str, float]] = defaultdict(dict)
    for name, value in zip(names, values, strict=True):
        target, slash, part = name.partition("/")
        part = part if slash else "0"
        if part in grouped[target]:
            raise Dropped("malformed", f"{name!r} is given twice")
        grouped[target][part] = value
    return grouped


def whole_reading(targets: Mapping[str, Target], name: str, parts: Mapping[str, float]) -> Array:
    """A target's reading z from its parts."""
    if name not in targets:
        hint = suggest(name[:100], targets) if 0 < len(targets) <= 100 else ""
        raise Dropped("unknown_target", f"there is no target {name[:100]!r}.{hint}")
    wanted = [str(k) for k in range(targets[name].outputs)]
    if parts.keys() != set(wanted):
        raise Dropped(
            "malformed", f"a reading of {name!r} has the parts {wanted}, not {list(parts)}"
        )
    return np.array([parts[key] for key in wanted])


def reading_names(name: str, outputs: int) -> list[str]:
    """The names under which a target's reading is sent."""
    return [name] if outputs == 1 else [f"{name}/{k}" for k in range(outputs)]


def estimate_names(target: Target) -> list[str]:
    """The names of a target's values in `estimates`, in the order of FilterBank.flatten."""
    name, parts = target.name, range(target.size)
    covariance = [f"{name}/cov/{i}/{j}" for i in parts for j in parts]
    return [*(f"{name}/mean/{i}" for i in parts), *covariance, f"{name}/age"]


def learnt_names(target: Target) -> list[str]:
    """The names in `estimates` of a target's count of readings, and of any model that it learns."""
    sizes = {"drift": target.size, "noise": target.outputs} if target.learns else {}
    parts = (f"{word}/{k}" for word, size in sizes.items() for k in range(size))
    return [f"{target.name}/{part}" for part in ("readings", *parts)]


class Averager:
    """Makes one reading per target out of a step's samples from plain sensors.

    R describes one step's reading, so a fast sensor earns no more than a slow one. Samples are
    weighted by their quality, and the reading has their mean quality.
    """

    def __init__(self, sensors: int, attenuated: bool) -> None:
        self._sensors, self._attenuated = sensors, attenuated
        self._sums: dict[str, Array] = {}  # for each part of z: Σ γ z, Σ γ, and the count
        self._stamps: dict[str, float] = {}

    def add(
        self, target: Target, sensor: int, stamp: float, values: Sequence[float], gamma: float
    ) -> None:
        """Take a whole reading, or one value: then the k-th sensor gives the k-th part."""
        if len(values) == target.outputs:
            parts = slice(None)
        elif len(values) == 1 and self._sensors == target.outputs:
            parts = slice(sensor, sensor + 1)
        else:
            raise Dropped(
                "malformed",
                f"a reading of {target.name!r} has {counted(target.outputs, 'value')}, not "
                f"{len(values)}; send an array, or list one topic for each in reading_topics",
            )
        sums = self._sums.setdefault(target.name, np.zeros((3, target.outputs)))
        sums[0, parts] += np.multiply(values, math.sqrt(gamma) if self._attenuated else gamma)
        sums[1, parts] += gamma
        sums[2, parts] += 1
        self._stamps[target.name] = stamp

    def take(self) -> Iterator[tuple[str, float, Array, float]]:
        """Yield (name, stamp, z, γ) for each target that has all its parts, and start afresh."""
        for name, (weighted, weights, counts) in self._sums.items():
            if counts.all():
                gamma = float((weights / counts).min())
                scale = math.sqrt(gamma) if self._attenuated else 1.0
                yield name, self._stamps[name], scale * weighted / weights, gamma
        self._sums, self._stamps = {}, {}


_POINTS = 256


def _standard_normal_points() -> Array:
    """Equally likely points of N(0, I) on a sunflower spiral. √γ has an edge, which rules out
    Gaussian quadrature.
    """
    k = np.arange(_POINTS)
    radii, angles = np.sqrt(-2 * np.log1p(-(k + 0.5) / _POINTS)), k * math.pi * (3 - math.sqrt(5))
    points: Array = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(points - points.mean(axis=0))


_UNIT = _standard_normal_points()


def equivalent_reading(
    target: Target, z: Array, position: Array, covariance: Array, state: Array | None
) -> tuple[Array, float]:
    """The reading z′ and quality γ′ that tell as much from a position that is known exactly.

    `covariance` (2, 2) is the position's. `state` is the estimate, if there is one yet. In the
    `attenuated` model, z = √γ H φ + v, and √γ has a mean s and a variance σ² over the position:

        z = s H φ + v′,    cov v′ = R + σ² m mᵀ ⪯ (1 + σ² mᵀR⁻¹m) R,    m = H φ

    The second term grows with the state's level, which is why a `calibrated` reading has none.
    """
    variances, axes = np.linalg.eigh(covariance)
    gains = np.sqrt(target.quality(position + _UNIT * np.sqrt(variances.clip(0)) @ axes.T))
    gain = max(float(gains.mean()), 1 / _POINTS)
    if state is None:
        level = np.resize(z, target.outputs) / gain
        power = float(level @ np.linalg.solve(target.R, level))
    else:
        power = float(state @ target.G @ state)
    shrink = 1 / math.sqrt(1 + float(gains.var()) * power)
    return shrink * z, (shrink * gain) ** 2
