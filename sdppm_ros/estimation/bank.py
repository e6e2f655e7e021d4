"""Every target's filter, and all their estimates at the present step."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..model.target import Target
from ..model.values import Array
from .target_filter import Posterior, Reading, TargetFilter, Verdict, filter_of

MOST_BEHIND = 1.0  # seconds for which the estimates on show may leave out a late reading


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
        self.suspects: set[str] = set()  # those with a stuck probe, or a model that does not fit
        self._behind: dict[str, int] = {}  # since which step
        self._recent: dict[str, None] = {}  # those that hold readings, the longest unread first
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
                model, gate = self._observation_model, self._gate
                self.filters[name] = filter_of(target, model, gate, self.step, now)
        self.suspects = {name for name in self.targets if _is_suspect(self.filters[name])}
        self._recent = {name: None for name in self._recent if name in self.filters}
        self._behind = {name: step for name, step in self._behind.items() if name in self.targets}
        self._batches, self._rows = [], {}
        kinds = [(target.size, target.learns_mean) for target in targets]
        for kind in sorted(set(kinds)):
            places = [k for k, own in enumerate(kinds) if own == kind]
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
        for name, since in list(self._behind.items()):
            if (self.step - since) * self.targets[name].step_time >= MOST_BEHIND:
                self.settle(name)

    def settle(self, name: str) -> None:
        """Make a target's estimate hold every late reading now."""
        if self._behind.pop(name, None) is not None:
            self.filters[name].settle()
            self._refresh(name)

    def skip_to(self, step: int) -> None:
        """Go to any later step."""
        self.step = step
        for name in list(self._behind):
            self.settle(name)
        for batch, row in self._rows.values():
            batch.refresh(row, step)

    def rebase(self, step: int, seconds: float) -> None:
        """Renumber the present step: the clock moved by `seconds`, but no time passed."""
        for target_filter in self.filters.values():
            target_filter.settle()
            old = target_filter.latest
            target_filter.restart(
                old._replace(step=old.step + step - self.step, sensed_at=old.sensed_at + seconds)
            )
        self.skip_to(step)

    def add(self, name: str, reading: Reading, oldest: float) -> Verdict:
        """Filter a reading. None stamped before `oldest` will come any more."""
        own = self.filters[name]
        own.forget_before(oldest)
        verdict = own.add(reading)
        self._refresh(name)
        if own.is_behind:
            self._behind.setdefault(name, self.step)
        else:
            self._behind.pop(name, None)
        (self.suspects.add if _is_suspect(own) else self.suspects.discard)(name)
        self._recent[name] = self._recent.pop(name, None)
        while (first := next(iter(self._recent))) != name:
            if not self.filters[first].forget_before(oldest):
                break
            del self._recent[first]
        return verdict

    def restore(self, name: str, snapshot: Any) -> bool:
        """Give a target back what its filter had learnt, if that is sound."""
        is_sound = self.filters[name].restore(snapshot)
        self._refresh(name)
        return is_sound

    def learnt_targets(self) -> tuple[Target, ...]:
        """The targets, with their models as learnt so far."""
        return tuple(self.filters[name].learnt_target(t) for name, t in self.targets.items())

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
        self._size, joint = targets[0].size, len(filters[0].forecast(step).A)
        self._A, self._Q, self._covariance = np.zeros((3, len(places), joint, joint))
        self._deviation = np.zeros((len(places), joint))
        self.level = np.array([t.mean for t in targets])
        self.weight = np.array([t.weight for t in targets])
        self._saturation = np.array([each.kalman.saturation for each in filters]) ** 2
        self._steps, self._sensed_at = np.zeros(len(places), dtype=int), np.zeros(len(places))
        for row in range(len(places)):
            self.refresh(row, step)

    @property
    def deviation(self) -> Array:
        return self._deviation[:, : self._size]

    @property
    def covariance(self) -> Array:
        return self._covariance[:, : self._size, : self._size]

    def refresh(self, row: int, step: int) -> None:
        target_filter = self._filters[row]
        forecast = target_filter.forecast(step)
        self._deviation[row], self._covariance[row], self._A[row], self._Q[row] = forecast
        latest = target_filter.latest
        self._steps[row], self._sensed_at[row] = latest.step, latest.sensed_at

    def advance(self, step: int) -> None:
        self._deviation = np.einsum("kij,kj->ki", self._A, self._deviation)
        self._covariance = self._A @ self._covariance @ self._A.transpose(0, 2, 1) + self._Q
        saturated = np.einsum("kii->k", self.covariance) >= self._saturation
        # A reading stamped a little ahead of our clock has carried its target forward already.
        for row in np.flatnonzero(saturated | (self._steps >= step)).tolist():
            self.refresh(row, step)

    def table(self, now: float) -> Array:
        symmetric = (self.covariance + self.covariance.transpose(0, 2, 1)) / 2
        states, ages = self.level + self.deviation, np.maximum(0.0, now - self._sensed_at)
        return np.column_stack([states, symmetric.reshape(len(ages), -1), ages])


def _is_suspect(target_filter: TargetFilter) -> bool:
    return target_filter.is_stuck or target_filter.misfit is not None


def _same_model(old: Target, new: Target) -> bool:
    keys = ("A", "Q", "H", "R", "mean", "weight", "learns_drift", "learns_noise", "learns_mean")
    return old is new or all(np.array_equal(getattr(old, k), getattr(new, k)) for k in keys)
