"""The targets' true states, and the noisy readings that a robot takes of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimation.sensing import Coverage
from ..model.target import Target
from ..model.values import Array
from ..runtime.monitor.readings import reading_names

# An unstable state starts again from its level once it is this many times its own noise, since
# a double would soon lose that noise. To a filter, that is a jump in the state.
_DIVERGED = 1e9


def read(
    target: Target, state: Array, gamma: float, observation_model: str, rng: np.random.Generator
) -> Array:
    """Draw a reading at quality γ > 0 of a state (n,), or of many (runs, n)."""
    clean = state @ target.H.T
    noise = rng.standard_normal(clean.shape) @ np.linalg.cholesky(target.R).T
    scale = math.sqrt(gamma)
    reading: Array = (
        scale * clean + noise if observation_model == "attenuated" else clean + noise / scale
    )
    return reading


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
