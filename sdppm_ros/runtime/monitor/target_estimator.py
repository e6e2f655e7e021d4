"""The targets' filters on a real clock: stamps become steps, and poses become qualities."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...estimation.bank import FilterBank
from ...estimation.kalman import Belief
from ...estimation.sensing import Coverage
from ...estimation.target_filter import JUMP_AFTER, Posterior, Reading, Verdict
from ...formats.state_file import SavedState, SavedTarget
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, counted
from ..drops import Dropped
from .alarms import Condition, Key
from .estimator import Clock, Estimator, LapCosts
from .locator import Locator
from .readings import (
    Averager,
    Outcome,
    check_paired,
    equivalent_reading,
    estimate_names,
    whole_reading,
)
from .settings import MonitorSettings
from .target_conditions import TargetConditions

_NIS_READINGS, _MOST_NIS = 50, 36.0  # of its running mean, so that a few outliers count for little
_OVERCONFIDENT = 4.0  # times the variance that the model expects


class TargetEstimator(Estimator):
    """A Kalman filter for each target."""

    def __init__(self, settings: MonitorSettings, clock: Clock, step_time: float) -> None:
        super().__init__(settings, clock, step_time)
        self.bank = FilterBank(settings.observation_model, settings.gate)
        self._attenuated = settings.observation_model == "attenuated"
        self._averager = Averager(len(settings.reading_topics), self._attenuated)
        self._coverage, self._conditions = Coverage(), TargetConditions(self.bank)
        self._names: list[str] = []
        self._mean_nis = 1.0  # of recent readings, for each value; 1 if the filter is consistent
        self._is_all_read = False
        self._saved: dict[str, SavedTarget] = {}  # read from a file, but not yet given to a filter
        self._saved_at, self._known = 0.0, set[str]()

    def track(self, scenario: Scenario, targets: Sequence[Target], keep: Collection[str]) -> str:
        bank, carried = self.bank, {}
        is_new_step = scenario.step_time != self.step_time
        for target in targets:
            if (known := bank.filters.get(target.name)) is None:
                continue
            old = bank.targets.get(target.name, known.kalman.target)
            if old is target and not is_new_step:
                continue
            if known.latest.is_guess or not _estimate_fits(old, target):
                del bank.filters[target.name]
            else:
                carried[target.name] = known, old.mean - target.mean, known.at(bank.step)
        if is_new_step:
            self.step_time, bank.filters = scenario.step_time, {}
            self.step = bank.step = self.step_of(self.now)
        bank.set_targets(targets, self.now, keep)
        for name, (known, shift, belief) in carried.items():
            if bank.filters[name] is not known:
                belief = Belief(belief.deviation + shift, belief.root)
                bank.overwrite(name, known.latest._replace(belief=belief, step=bank.step))
        self.targets, self._known = bank.targets, {*keep, *bank.targets}
        self._names = [name for target in targets for name in estimate_names(target)]
        self._coverage, self._conditions = Coverage(targets), TargetConditions(bank)
        self._averager = Averager(len(self.settings.reading_topics), self._attenuated)
        self.laps, self._is_all_read = LapCosts(), False
        self._use_saved()
        kept = sum(not bank.filters[name].latest.is_guess for name in bank.targets)
        return f"estimates are kept for {kept} of {counted(len(targets), 'target')}"

    def observe(
        self, stamp: float, grouped: Mapping[str, Mapping[str, float]], locator: Locator
    ) -> list[Dropped]:
        position, dropped = locator.at(stamp), []
        for name, parts in grouped.items():
            try:
                reading = whole_reading(self.bank.targets, name, parts)
                gamma = self._quality(name, position)
                reading, gamma = self._with_position_noise(name, reading, gamma, position, locator)
                self._filter(name, stamp, reading, gamma)
            except Dropped as drop:
                dropped.append(drop)
        return dropped

    def sample(self, sensor: int, stamp: float, values: Sequence[float], locator: Locator) -> None:
        """It is normal for most samples to be out of every target's range."""
        position = locator.at(stamp)
        if nearest := self._coverage.nearest(position):
            target = list(self.bank.targets.values())[nearest[0]]
            z, gamma = self._with_position_noise(
                target.name, np.array(values), nearest[1], position, locator
            )
            self._averager.add(target, sensor, stamp, z.tolist(), gamma)

    def _with_position_noise(
        self, name: str, z: Array, gamma: float, position: Array, locator: Locator
    ) -> tuple[Array, float]:
        """The reading and quality that would tell as much from an exact position."""
        if not self._attenuated or (covariance := locator.covariance) is None:
            return z, gamma
        state = None if self.bank.filters[name].latest.is_guess else self.bank.estimate(name)[0]
        return equivalent_reading(self.bank.targets[name], z, position, covariance, state)

    def _quality(self, name: str, position: Array) -> float:
        target = self.bank.targets[name]
        gamma = float(target.quality(position))
        if gamma <= 0:
            distance = float(np.linalg.norm(position - target.position))
            raise Dropped(
                "out_of_range",
                f"the robot was {distance:.2f} m from {name!r}, of radius {target.radius:g} m"
                + ", and out of its sight" * (distance < target.radius),
            )
        return gamma

    def _filter(self, name: str, stamp: float, values: Array, gamma: float) -> None:
        oldest = self.now - self.clock.window - self.step_time
        before = self.bank.estimate(name)
        verdict = self.bank.add(name, Reading(stamp, self.step_of(stamp), values, gamma), oldest)
        if verdict is Verdict.REPEATED:
            raise Dropped("repeated", f"this reading of {name!r}, with this stamp, came before")
        nis = self.bank.filters[name].innovation
        if not math.isnan(nis):
            self._mean_nis += (min(nis / len(values), _MOST_NIS) - self._mean_nis) / _NIS_READINGS
        read = values / math.sqrt(gamma) if self._attenuated else values
        expected, after = self.bank.targets[name].H @ before[0], self.bank.estimate(name)
        self._outcomes.append(
            Outcome(name, stamp, self.now, read, expected, gamma, verdict, nis, before, after)
        )
        if verdict is Verdict.OUTLIER:
            raise Dropped(
                "outlier",
                f"{values.tolist()} is too far from the estimate of {name!r} for the gate; "
                f"{JUMP_AFTER} in a row are believed",
            )
        self.readings_used += 1

    def _end_step(self) -> list[Dropped]:
        rejected = []
        for name, stamp, values, gamma in self._averager.take():
            is_recent = abs(stamp - self.now) <= self.clock.window + self.step_time
            try:
                if is_recent and name in self.bank.targets:
                    self._filter(name, stamp, values, gamma)
            except Dropped as drop:
                rejected.append(drop)
        return rejected

    def merge(self, stamp: float, names: Sequence[str], values: Sequence[float]) -> None:
        """Take each of a robot's `estimates` that is surer than the one held.

        So a ground station keeps what it knew of a target whose robot restarts or hands it over.
        """
        check_paired(names, values)
        if not all(map(math.isfinite, values)):
            raise Dropped("not_finite", "an estimate is not finite")
        reported, bank = dict(zip(names, values, strict=True)), self.bank
        step = self.step_of(self.clock.checked(stamp))
        for (name, target), cost in zip(bank.targets.items(), bank.costs().tolist(), strict=True):
            if f"{name}/age" not in reported:
                continue
            row = np.array([reported.get(key, math.nan) for key in estimate_names(target)])
            state, covariance = row[: target.size], row[target.size : -1].reshape(target.A.shape)
            if np.isnan(row).any() or covariance.diagonal().min() <= 0:
                raise Dropped("malformed", f"the estimate of {name!r} is not whole")
            if target.weight @ covariance.diagonal() < cost * (1 - 1e-9):
                belief = bank.filters[name].kalman.belief(state, covariance)
                bank.overwrite(name, Posterior(belief, step, stamp - row[-1], False))

    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        return self._conditions.holding(self.now, self.step_time, raised)

    def watches(self, name: str) -> bool:
        return name in self.targets

    def concerns(self) -> list[str]:
        overconfident = (
            "the filter is overconfident: attenuated readings scatter more than the model "
            "allows. Noise in the position does that, unless the pose's covariance states it"
        )
        return [overconfident] if self._attenuated and self._mean_nis > _OVERCONFIDENT else []

    def estimates(self) -> Iterator[tuple[str, Array, Array]]:
        for name in self.targets:
            if not self.bank.filters[name].latest.is_guess:
                yield name, *self.bank.estimate(name)

    def table(self) -> tuple[list[str], Array]:
        return self._names, self.bank.flatten(self.now)

    def snapshot(self) -> list[SavedTarget]:
        # A team's filter knows of no target until it has heard the plan.
        waiting = (t for t in self._saved.values() if t.name in self._known or not self._known)
        return [*map(self._saved_target, self.bank.filters), *waiting]

    def restore(self, saved: SavedState) -> None:
        self._saved, self._saved_at = {each.name: each for each in saved.targets}, saved.time

    def configure(self, settings: MonitorSettings) -> None:
        super().configure(settings)
        self.bank.set_gate(settings.gate)

    def shift(self, seconds: float) -> None:
        super().shift(seconds)
        self.bank.rebase(self.step, seconds)
        self._use_saved()

    def _go_to(self, step: int) -> None:
        if step == self.step + 1:
            self.bank.advance()
        else:
            self.bank.skip_to(step)
        self.step = step

    def _costs(self) -> Array | None:
        self._is_all_read = self._is_all_read or not any(
            target.must_be_visited and self.bank.filters[name].latest.is_guess
            for name, target in self.targets.items()
        )
        return self.bank.costs() if self._is_all_read else None

    def _use_saved(self) -> None:
        shift = min(0.0, self.now - self._saved_at)
        for name in self._saved.keys() & self.targets.keys() if self.clock.is_set else ():
            saved, target = self._saved.pop(name), self.targets[name]
            moved = float(np.linalg.norm(saved.position - target.position))
            if len(saved.state) == target.size and moved <= target.radius:
                belief = Belief(saved.state - target.mean, saved.root)
                step = min(self.step_of(saved.time + shift), self.step)
                start = Posterior(belief, step, saved.sensed_at + shift, saved.is_guess)
                self.bank.overwrite(name, start)

    def _saved_target(self, name: str) -> SavedTarget:
        target_filter = self.bank.filters[name]
        target, latest = self.targets.get(name, target_filter.kalman.target), target_filter.latest
        state, when = target.mean + latest.belief.deviation, latest.step * self.step_time
        return SavedTarget(
            name,
            target.position,
            state,
            latest.belief.root,
            when,
            latest.sensed_at,
            latest.is_guess,
        )


def _estimate_fits(old: Target, new: Target) -> bool:
    """Whether what is known of `old` holds for `new`: the same place, size, order and units."""
    if old.size != new.size or np.linalg.norm(old.position - new.position) > new.radius:
        return False
    names = [quantity.name for quantity in old.quantities or ()]
    return all(
        (was.name == now.name or now.name not in names)
        and (was.unit == now.unit or not was.unit or not now.unit)
        for was, now in zip(old.quantities or (), new.quantities or (), strict=False)
    )
