"""The true states of targets or of a field, and the noisy readings that a robot takes of them.

A true field is drawn as a sum of waves, so that it shares nothing with the filter's basis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimation.sensing import Coverage
from ..model.field import Field
from ..model.target import Target
from ..model.values import Array
from ..runtime.monitor.readings import reading_names

WAVES = 600
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def wave_rows(field: Field, places: Array) -> Array:
    """Features (m, 2 WAVES + 1) whose products are the field's correlation.

    The wave numbers w are quantiles of Matérn 3/2's spectrum, in which the share of the variance
    above w is (1 + w² ℓ² / 3)^(−3/2). They are denser in its tail, which is what a map misses.
    """
    edges = np.linspace(1, 0, WAVES + 1)
    shares, above = -np.diff(edges**2), ((edges[1:] + edges[:-1]) / 2) ** 2
    numbers = np.sqrt(3 * (above ** (-2 / 3) - 1)) / field.length_scale
    turns = GOLDEN_ANGLE * np.arange(WAVES)
    phases = places @ (numbers * np.array([np.cos(turns), np.sin(turns)]))
    sizes, common = np.sqrt((1 - field.shared) * shares), np.sqrt(field.shared)
    return np.hstack(
        [sizes * np.cos(phases), sizes * np.sin(phases), np.full((len(places), 1), common)]
    )


class FieldTruth:
    """`states` holds each quantity's amplitudes of the waves; with `runs`, a column for each."""

    def __init__(
        self, field: Field, step_time: float, seed: int = 0, runs: int | None = None
    ) -> None:
        self.field, self._step_time, self._rng = field, step_time, np.random.default_rng(seed)
        self._shape = (2 * WAVES + 1,) if runs is None else (2 * WAVES + 1, runs)
        self.states = {
            q.name: self._rng.standard_normal(self._shape) for q in field.named_quantities
        }

    def set_targets(self, targets: Sequence[Target]) -> None:
        """A field has none."""

    def step(self, steps: float = 1) -> None:
        """Move every quantity on."""
        kept = np.exp(-steps * self._step_time / self.field.time_constant)
        for state, share in zip(self.states.values(), kept, strict=True):
            state *= share
            state += np.sqrt(1 - share**2) * self._rng.standard_normal(self._shape)

    def values(self, rows: Array) -> Array:
        """Each quantity at the places with these `wave_rows`, as (q, m) or (q, m, runs)."""
        levels = zip(self.field.mean, self.field.variance, self.states.values(), strict=True)
        return np.array(
            [mean + np.sqrt(variance) * (rows @ state) for mean, variance, state in levels]
        )

    def read(self, position: Array, weight: float = 1.0) -> Array:
        """A reading of each quantity, (q,) or (q, runs), that is worth `weight` steps' readings."""
        true = self.values(wave_rows(self.field, position[None]))[:, 0]
        noise = self._rng.standard_normal(true.shape).T * self.field.noise / np.sqrt(weight)
        return np.asarray(true + noise.T)

    def readings(self, position: Array) -> tuple[list[str], list[float]]:
        """The names and values of one step's readings."""
        return list(self.states), self.read(position).tolist()


# An unstable state starts again from its level once it is this many times its own noise, since
# a double would soon lose that noise. To a filter, that is a jump in the state.
_DIVERGED = 1e9


def read(
    target: Target, state: Array, gamma: float, observation_model: str, rng: np.random.Generator
) -> Array:
    """Draw a reading at quality γ > 0 of a state (n,), or of many (runs, n)."""
    clean = state @ target.H.T
    noise = rng.standard_normal(clean.shape) @ np.linalg.cholesky(target.R).T
    scale, is_attenuated = math.sqrt(gamma), observation_model == "attenuated"
    return np.asarray(scale * clean + noise if is_attenuated else clean + noise / scale)


class GroundTruth:
    """The states that the filter tries to know, each drawn at first from its own prior."""

    def __init__(self, observation_model: str = "calibrated", seed: int = 0) -> None:
        self._observation_model = observation_model
        self._rng = np.random.default_rng(seed)
        self.states: dict[str, Array] = {}
        self._targets: Sequence[Target] = ()
        self._noise: list[Any] = []
        self._coverage = Coverage()

    def set_targets(self, targets: Sequence[Target]) -> None:
        """Simulate these. Known ones keep their states."""
        self._targets = targets
        self._noise = [np.linalg.cholesky(target.Q) for target in targets]
        self._coverage = Coverage(targets)
        known = self.states
        self.states = {
            t.name: known[t.name] if t.name in known else self._first(t) for t in targets
        }

    def step(self) -> None:
        """Move every state on by one step."""
        for target, noise in zip(self._targets, self._noise, strict=True):
            deviation = target.A @ (self.states[target.name] - target.mean)
            diverged = _DIVERGED * noise.max() + np.abs(target.initial_state).max()
            if np.abs(deviation).max() > diverged:
                deviation = np.zeros(target.size)
            disturbance = noise @ self._rng.standard_normal(target.size)
            self.states[target.name] = target.mean + deviation + disturbance

    def readings(self, position: Array) -> tuple[list[str], list[float]]:
        """The names and values of a reading of each target that has `position` in its disc."""
        names, values = [], []
        for number, gamma in zip(*self._coverage.sensed(position), strict=True):
            target = self._targets[number]
            state = self.states[target.name]
            names += reading_names(target.name, target.outputs)
            values += read(target, state, float(gamma), self._observation_model, self._rng).tolist()
        return names, values

    def _first(self, target: Target) -> Array:
        spread = np.linalg.cholesky(target.initial_covariance)
        state: Array = target.initial_state + spread @ self._rng.standard_normal(target.size)
        return state
