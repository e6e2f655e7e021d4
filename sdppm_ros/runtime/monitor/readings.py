"""Whole readings, from a list of named values or from a plain sensor's stream."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...model.errors import suggest
from ...model.limits import MAX_MAGNITUDE
from ...model.target import Target
from ...model.values import Array, counted
from ..drops import Dropped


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
