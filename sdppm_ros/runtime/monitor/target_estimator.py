"""The targets' filters on a real clock: stamps become steps, and poses become qualities."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...estimation.bank import FilterBank
from ...estimation.checks import Misfit
from ...estimation.kalman import Belief
from ...estimation.sensing import Coverage
from ...estimation.target_filter import Learnt, Posterior, Reading, Verdict
from ...formats.state_file import SavedState, SavedTarget
from ...model.quantity import Quantity
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, counted
from ..drops import Dropped
from .alarms import Condition, Key, has_limit
from .estimator import Clock, Estimator, LapCosts
from .locator import Locator
from .readings import (
    Averager,
    Outcome,
    check_paired,
    equivalent_reading,
    estimate_names,
    learnt_names,
    whole_reading,
)
from .settings import MonitorSettings
from .target_conditions import TargetConditions

_NIS_READINGS, _MOST_NIS = 50, 36.0  # of its running mean, so that a few outliers count for little
_SAME_TIME = 1e-3  # seconds
_OVERCONFIDENT = 4.0  # times the variance that the model expects


class TargetEstimator(Estimator):
    """A Kalman filter for each target."""

    def __init__(self, settings: MonitorSettings, clock: Clock, step_time: float) -> None:
        super().__init__(settings, clock, step_time)
        self.bank = FilterBank(settings.observation_model, settings.gate)
        self._attenuated = settings.observation_model == "attenuated"
        self._averager = Averager(len(settings.reading_topics), self._attenuated)
        self._coverage, self._conditions = Coverage(), TargetConditions(self.bank)
        self._models: dict[str, Learnt] = {}
        self._more = np.zeros(0)  # the values of `learnt_names`, which follow the estimates
        self._slots: dict[str, slice] = {}
        self._mean_nis = 1.0  # of recent readings, for each value; 1 if the filter is consistent
        self._is_all_read = False
        self._saved: dict[str, tuple[SavedTarget, float]] = {}  # and when; for no filter yet
        self._known = set[str]()

    def track(
        self,
        scenario: Scenario,
        targets: Sequence[Target],
        keep: Collection[str],
        moved: Collection[str],
    ) -> str:
        bank, was = self.bank, list(self.targets.values())
        has_same_models = scenario.step_time == self.step_time and len(was) == len(targets)
        if has_same_models and all(map(_is_same_model, was, targets)):
            bank.targets = {target.name: target for target in targets}
        else:
            self._set_models(scenario.step_time, targets, keep, moved)
        self.targets, self._known = bank.targets, {*keep, *bank.targets}
        self._coverage = Coverage(targets)
        self._use_saved()
        kept = sum(not bank.filters[name].latest.is_guess for name in bank.targets)
        return f"estimates are kept for {kept} of {counted(len(targets), 'target')}"

    def _set_models(
        self,
        step_time: float,
        targets: Sequence[Target],
        keep: Collection[str],
        moved: Collection[str],
    ) -> None:
        bank, carried, is_new_step = self.bank, {}, step_time != self.step_time
        for target in targets:
            if (known := bank.filters.get(target.name)) is None:
                continue
            old = bank.targets.get(target.name, known.kalman.target)
            if _is_same_model(old, target) and not is_new_step:
                continue
            is_near = (
                target.name in moved or math.dist(old.position, target.position) <= target.radius
            )
            if known.latest.is_guess or not (is_near and _has_same_state(old, target)):
                del bank.filters[target.name]
            else:
                carried[target.name] = known, old.mean - target.mean, known.at(bank.step)
        if is_new_step:
            self.step_time, bank.filters = step_time, {}
            self.step = bank.step = self.step_of(self.now)
        bank.set_targets(targets, self.now, keep)
        for name, (known, shift, belief) in carried.items():
            if bank.filters[name] is not known:
                belief = Belief(belief.deviation + shift, belief.root)
                bank.overwrite(name, Posterior(belief, bank.step, known.latest.sensed_at, False))
                bank.restore(name, known.snapshot())
        self.value_names = [name for target in targets for name in estimate_names(target)]
        self._slots, self._models, more = {}, {}, list[str]()
        for target in targets:
            own = learnt_names(target)
            self._slots[target.name] = slice(len(more), len(more) + len(own))
            more += own
        self.value_names, self._more = self.value_names + more, np.zeros(len(more))
        for target in targets:
            self._note(target.name)
        self._conditions = TargetConditions(bank, self.now, self._conditions)
        self._averager = Averager(len(self.settings.reading_topics), self._attenuated)
        self.laps, self._is_all_read = LapCosts(), False

    def _note(self, name: str) -> None:
        """Bring a target's count of readings, and its model, up to date."""
        own, numbers = self.bank.filters[name], []
        if own.learns:
            model = self._models[name] = own.learnt()
            self._planned_for.setdefault(name, model)
            numbers = [*model.drift, *model.noise]
        self._more[self._slots[name]] = [own.readings, *numbers]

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
        gamma = float(target.reading_quality(position))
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
        self._note(name)
        nis = self.bank.filters[name].innovation
        if not math.isnan(nis):
            self._mean_nis += (min(nis / len(values), _MOST_NIS) - self._mean_nis) / _NIS_READINGS
        read = values / math.sqrt(gamma) if self._attenuated else values
        target, after = self.bank.targets[name], self.bank.estimate(name)
        expected = target.H @ before[0]
        limited = _limited(target, before[0], read - expected)
        facts = read, expected, gamma, verdict, nis, before, after, self.step_of(stamp), limited
        self._report(Outcome(name, stamp, self.now, *facts))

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
        """Take each of a robot's `estimates` that follows a later reading than the one held.

        So a ground station keeps what it knew of a target whose robot restarts or hands it over.
        """
        check_paired(names, values)
        if not all(map(math.isfinite, values)):
            raise Dropped("not_finite", "an estimate is not finite")
        reported, bank = dict(zip(names, values, strict=True)), self.bank
        step = self.step_of(self.clock.checked(stamp))
        for name, target in bank.targets.items():
            own, count = bank.filters[name], reported.get(f"{name}/readings", 0)
            sensed_at = stamp - reported.get(f"{name}/age", math.inf)
            is_later = own.latest.is_guess or sensed_at > own.latest.sensed_at + _SAME_TIME
            if not (count > 0 and math.isfinite(sensed_at) and is_later):
                continue
            row = np.array([reported.get(key, math.nan) for key in estimate_names(target)])
            state, covariance = row[: target.size], row[target.size : -1].reshape(target.A.shape)
            if np.isnan(row).any() or covariance.diagonal().min() <= 0:
                raise Dropped("malformed", f"the estimate of {name!r} is not whole")
            bank.overwrite(
                name, Posterior(own.kalman.belief(state, covariance), step, sensed_at, False)
            )
            self._note(name)
            self.first_read = self.now if self.first_read is None else self.first_read
            unknown, estimate = state[:0], (state, covariance)
            facts = unknown, unknown, 0.0, Verdict.USED, math.nan, estimate, estimate
            self._outcomes.append(Outcome(name, sensed_at, self.now, *facts))

    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        return self._conditions.holding(
            self.now, self.step_time, self.first_read, self.duty.waits, raised
        )

    def watches(self, condition: Condition) -> bool:
        name, figures = condition.status.name.partition("/")[0], condition.status.figures
        if (target := self.targets.get(name)) is None:
            return False
        if "limit" in figures:
            return has_limit(target.quantities or (), condition)
        return condition.kind == "outlier" or figures.get("max_wait") == target.max_wait

    def bears_on(self, outcome: Outcome, condition: Condition) -> bool:
        return outcome.name == condition.status.name.partition("/")[0]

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

    def values(self) -> Array:
        return np.append(self.bank.flatten(self.now), self._more)

    def added_to(self, state: SavedState) -> SavedState:
        # A team's filter knows of no target until it has heard the plan.
        waiting = (t for t, _ in self._saved.values() if t.name in self._known or not self._known)
        return replace(state, targets=[*map(self._saved_target, self.bank.filters), *waiting])

    def restore(self, saved: SavedState) -> None:
        """An estimate is passed over if the filter has a later reading of its own."""
        self._saved |= {each.name: (each, saved.time) for each in saved.targets}
        self._use_saved()

    def learnt(self, scenario: Scenario) -> Scenario:
        settled = {name: model for name, model in self._models.items() if model.is_settled}
        self._planned_for, self._shift = self._planned_for | settled, None
        if not settled:
            return scenario
        filters = self.bank.filters
        known = {name: self.targets[name] for name in settled}
        return replace(
            scenario,
            targets=[
                filters[t.name].learnt_target(t)
                if t.name in known and _has_same_state(known[t.name], t)
                else t
                for t in scenario.targets
            ],
        )

    def models(self) -> Mapping[str, Learnt]:
        return self._models

    def suspects(self) -> Iterator[tuple[str, bool, Misfit | None]]:
        for name in sorted(self.bank.suspects):
            yield name, self.bank.filters[name].is_stuck, self.bank.filters[name].misfit

    def configure(self, settings: MonitorSettings) -> None:
        super().configure(settings)
        self.bank.set_gate(settings.gate)

    def shift(self, seconds: float) -> None:
        super().shift(seconds)
        self.bank.rebase(self.step, seconds)
        self._conditions.since += seconds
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
        for name in self._saved.keys() & self.targets.keys() if self.clock.is_set else ():
            saved, when = self._saved.pop(name)
            target, own = self.targets[name], self.bank.filters[name]
            shift = min(0.0, self.now - when)
            is_near = math.dist(saved.position, target.position) <= target.radius
            if len(saved.state) != target.size or not is_near:
                continue
            if own.latest.is_guess or saved.sensed_at + shift > own.latest.sensed_at:
                belief = Belief(saved.state - target.mean, saved.root)
                step = min(self.step_of(saved.time + shift), self.step)
                self.bank.overwrite(
                    name, Posterior(belief, step, saved.sensed_at + shift, saved.is_guess)
                )
            if saved.learnt is None:  # format 1 says only whether there was a reading
                own.readings = max(own.readings, int(not saved.is_guess))
            elif _readings_in(saved) > own.readings:
                self.bank.restore(name, saved.learnt)
            self._note(name)
            if not saved.is_guess and self.first_read is None:
                self.first_read = self.now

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
            target_filter.snapshot(),
        )


def _limited(target: Target, mean: Array, innovation: Array) -> list[tuple[str, Quantity, float]]:
    """Each quantity with a limit, in the state nearest to `mean` that would give the reading."""
    quantities = enumerate(target.quantities or ())
    limited = [(k, each) for k, each in quantities if each.is_limited]
    state = mean + np.linalg.pinv(target.H) @ innovation if limited else mean
    return [(f"{target.name}/{each.name}", each, float(state[k])) for k, each in limited]


def _readings_in(saved: SavedTarget) -> float:
    count = saved.learnt.get("readings") if isinstance(saved.learnt, dict) else None
    return count if isinstance(count, (int, float)) else -1


def _is_same_model(old: Target, new: Target) -> bool:
    """Whether the two differ at most in their place, or in the walls round them."""
    return old.name == new.name and old.stated is new.stated and np.array_equal(old.R, new.R)


def _has_same_state(old: Target, new: Target) -> bool:
    """Whether what is known of `old` holds for `new`: the same size, order and units."""
    if (old.size, old.outputs) != (new.size, new.outputs):
        return False
    names = [quantity.name for quantity in old.quantities or ()]
    return all(
        (was.name == now.name or now.name not in names)
        and (was.unit == now.unit or not was.unit or not now.unit)
        for was, now in zip(old.quantities or (), new.quantities or (), strict=False)
    )
