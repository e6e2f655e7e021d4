"""Every target's filter, and all their estimates at the present step."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..model.target import Target
from ..model.values import Array
from .kalman import Kalman
from .target_filter import Posterior, Reading, TargetFilter, Verdict


class FilterBank:
    """A TargetFilter for each target.

    A filter works only when a reading comes. Between readings, the estimates on show are carried
    forward for all targets of one size at once, so a step costs little even with thousands.
    """

    def __init__(self, observation_model: str = "calibrated", gate: float = 0.0) -> None:
        self._observation_model, self._gate = observation_model, gate
        self.step = 0
        self.targets: dict[str, Target] = {}
        self.filters: dict[str, TargetFilter] = {}  # those of `targets`, and those kept for later
        self._batches: list[_Batch] = []
        self._rows: dict[str, tuple[_Batch, int]] = {}

    def set_targets(
        self, targets: Sequence[Target], now: float, keep: Collection[str] = ()
    ) -> None:
        """Track these. Known ones keep their estimates, as do absent ones named in `keep`."""
        self.targets = {target.name: target for target in targets}
        self.filters = {n: t for n, t in self.filters.items() if n in self.targets or n in keep}
        for name, target in self.targets.items():
            known = self.filters.get(name)
            if known is None or not _same_model(known.kalman.target, target):
                kalman = Kalman(target, self._observation_model)
                start = Posterior(kalman.prior(), self.step, now, is_guess=True)
                self.filters[name] = TargetFilter(kalman, start, self._gate)
        self._batches, self._rows = [], {}
        for size in sorted({target.size for target in targets}):
            places = [k for k, target in enumerate(targets) if target.size == size]
            batch = _Batch(places, [self.filters[targets[k].name] for k in places], self.step)
            self._batches.append(batch)
            self._rows.update({targets[k].name: (batch, row) for row, k in enumerate(places)})

    def set_gate(self, gate: float) -> None:
        """Change every filter's gate."""
        self._gate = gate
        for target_filter in self.filters.values():
            target_filter.set_gate(gate)

    def advance(self) -> None:
        """Go on by one step."""
        self.step += 1
        for batch in self._batches:
            batch.advance(self.step)

    def skip_to(self, step: int) -> None:
        """Go to any later step."""
        self.step = step
        for batch, row in self._rows.values():
            batch.refresh(row, step)

    def rebase(self, step: int, seconds: float) -> None:
        """Renumber the present step: the clock moved by `seconds`, but no time passed."""
        for target_filter in self.filters.values():
            old = target_filter.latest
            target_filter.restart(
                old._replace(step=old.step + step - self.step, sensed_at=old.sensed_at + seconds)
            )
        self.skip_to(step)

    def add(self, name: str, reading: Reading, oldest: float) -> Verdict:
        """Filter a reading. None stamped before `oldest` will come any more."""
        self.filters[name].forget_before(oldest)
        verdict = self.filters[name].add(reading)
        self._refresh(name)
        return verdict

    def overwrite(self, name: str, posterior: Posterior) -> None:
        """Take a target's estimate from elsewhere: a file, or another robot."""
        self.filters[name].restart(posterior)
        self._refresh(name)

    def estimate(self, name: str) -> tuple[Array, Array]:
        """A target's state, level included, and its covariance."""
        batch, row = self._rows[name]
        return batch.level[row] + batch.deviation[row], batch.covariance[row].copy()

    def costs(self) -> Array:
        """Each target's weighted variance."""
        costs = np.zeros(len(self.targets))
        for batch in self._batches:
            costs[batch.places] = np.einsum("ki,kii->k", batch.weight, batch.covariance)
        return costs

    def flatten(self, now: float) -> Array:
        """For each target in turn: its state, its covariance by rows, and its age in seconds."""
        widths = np.zeros(len(self.targets), dtype=int)
        for batch in self._batches:
            widths[batch.places] = batch.width
        starts, flat = np.cumsum(widths) - widths, np.zeros(widths.sum())
        for batch in self._batches:
            flat[starts[batch.places, None] + np.arange(batch.width)] = batch.table(now)
        return flat

    def _refresh(self, name: str) -> None:
        batch, row = self._rows[name]
        batch.refresh(row, self.step)


class _Batch:
    """The estimates on show for the targets of one state size, a row each."""

    def __init__(self, places: list[int], filters: list[TargetFilter], step: int) -> None:
        targets = [target_filter.kalman.target for target_filter in filters]
        self.places, self._filters = np.array(places), filters
        self.width = targets[0].size * (targets[0].size + 1) + 1
        self._A, self._Q = np.array([t.A for t in targets]), np.array([t.Q for t in targets])
        self.level = np.array([t.mean for t in targets])
        self.weight = np.array([t.weight for t in targets])
        self._saturation = (
            np.array([target_filter.kalman.saturation for target_filter in filters]) ** 2
        )
        self.deviation, self.covariance = np.zeros_like(self.level), np.zeros_like(self._Q)
        self._steps, self._sensed_at = np.zeros(len(places), dtype=int), np.zeros(len(places))
        for row in range(len(places)):
            self.refresh(row, step)

    def refresh(self, row: int, step: int) -> None:
        target_filter = self._filters[row]
        belief = target_filter.at(step)
        self.deviation[row], self.covariance[row] = belief.deviation, belief.covariance
        latest = target_filter.latest
        self._steps[row], self._sensed_at[row] = latest.step, latest.sensed_at

    def advance(self, step: int) -> None:
        self.deviation = np.einsum("kij,kj->ki", self._A, self.deviation)
        self.covariance = self._A @ self.covariance @ self._A.transpose(0, 2, 1) + self._Q
        saturated = np.einsum("kii->k", self.covariance) >= self._saturation
        # A reading stamped a little ahead of our clock has carried its target forward already.
        for row in np.flatnonzero(saturated | (self._steps >= step)).tolist():
            self.refresh(row, step)

    def table(self, now: float) -> Array:
        symmetric = (self.covariance + self.covariance.transpose(0, 2, 1)) / 2
        ages = np.maximum(0.0, now - self._sensed_at)
        return np.column_stack(
            [self.level + self.deviation, symmetric.reshape(len(ages), -1), ages]
        )


def _same_model(old: Target, new: Target) -> bool:
    keys = ("A", "Q", "H", "R", "mean", "weight")
    return old is new or all(np.array_equal(getattr(old, k), getattr(new, k)) for k in keys)
