"""A true field, drawn as a sum of waves, so that it shares nothing with the filter's basis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.field import Field
from ..model.target import Target
from ..model.values import Array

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
