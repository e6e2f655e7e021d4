"""The filter on a real clock: stamps become steps, and poses become qualities."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...estimation.bank import FilterBank
from ...estimation.kalman import Belief
from ...estimation.sensing import Coverage
from ...estimation.target_filter import JUMP_AFTER, Reading, Verdict, step_of
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped
from .achieved_cost import LapCosts
from .locator import Locator
from .position_noise import equivalent_reading
from .readings import Averager, whole_reading
from .reloading import estimate_fits
from .settings import MonitorSettings

_STEP_BY_STEP = 16  # a longer leap is made at once, and is left out of the achieved cost
_MOST_OUTCOMES = 50_000  # that wait to be taken
_NIS_READINGS, _MOST_NIS = 50, 36.0  # of its running mean, so that a few outliers count for little


class Outcome(NamedTuple):
    """What became of a reading that was filtered at `time`.

    `values` and `expected` are on the scale of H φ, under either observation model. `nis` is the
    normalised innovation squared, or NaN for a target's first. An estimate is (mean, covariance).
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


class Estimator:
    """Step k is the time from k·step_time up to (k + 1)·step_time, on the node's clock.

    Time that passes ages the estimates, however much it is. Two changes of the clock are not time
    passing, and leave them as they were: a jump back, and a simulated clock's first value.
    """

    def __init__(self, step_time: float, settings: MonitorSettings) -> None:
        self.step_time, self._window = step_time, settings.late_window
        self.bank = FilterBank(settings.observation_model, settings.gate)
        self._sensors = len(settings.reading_topics)
        self._attenuated = settings.observation_model == "attenuated"
        self._averager = Averager(self._sensors, self._attenuated)
        self.now = 0.0
        self.knows_the_time = False
        self._coverage = Coverage()
        self.readings_used = 0
        self.laps = LapCosts()
        self.mean_nis = 1.0  # of recent readings, for each value; 1 if the filter is consistent
        self._outcomes: deque[Outcome] = deque(maxlen=_MOST_OUTCOMES)

    def set_targets(
        self, targets: Sequence[Target], keep: Collection[str] = (), step_time: float | None = None
    ) -> None:
        """Track these targets, and keep the estimates of the absent ones named in `keep`.

        An estimate outlives a change of its target's model, or of the step, if it still fits.
        """
        bank, carried = self.bank, {}
        is_new_step = step_time not in (None, self.step_time)
        for target in targets:
            if (known := bank.filters.get(target.name)) is None:
                continue
            old = bank.targets.get(target.name, known.kalman.target)
            if old is target and not is_new_step:
                continue
            if known.latest.is_guess or not estimate_fits(old, target):
                del bank.filters[target.name]
            else:
                carried[target.name] = known, old.mean - target.mean, known.at(bank.step)
        if step_time and is_new_step:
            self.step_time, bank.filters = step_time, {}
            bank.step = self.step_of(self.now)
        bank.set_targets(targets, self.now, keep)
        for name, (known, shift, belief) in carried.items():
            if bank.filters[name] is not known:
                belief = Belief(belief.deviation + shift, belief.root)
                bank.overwrite(name, known.latest._replace(belief=belief, step=bank.step))
        self._coverage, self.laps = Coverage(targets), LapCosts()
        self._averager = Averager(self._sensors, self._attenuated)

    def take_outcomes(self) -> list[Outcome]:
        """What became of each reading since the last call."""
        return [self._outcomes.popleft() for _ in range(len(self._outcomes))]

    def step_of(self, time: float) -> int:
        """The step that holds `time`."""
        return step_of(time, self.step_time)

    def is_jump_back(self, now: float) -> bool:
        """Whether the clock has gone back by more than a reading may be late."""
        return now < self.now - self._window

    def advance(self, now: float) -> list[Dropped]:
        """Bring the estimates to `now`. Returns the plain readings that this rejected."""
        step = self.step_of(now)
        if self.is_jump_back(now) or not self.knows_the_time:
            self.bank.rebase(step, now - self.now)
            self.now, self.knows_the_time = now, True
        rejected = self._take_averages() if step > self.bank.step else []
        self.now = max(now, self.now)
        if step - self.bank.step > _STEP_BY_STEP:
            self.bank.skip_to(step)
        while self.bank.step < step:
            self._measure_step()
            self.bank.advance()
        return rejected

    def check_stamp(self, stamp: float) -> None:
        """Drop a stamp that is too far from the node's clock."""
        skew = stamp - self.now
        if abs(skew) > self._window:
            raise Dropped(
                "future" if skew > 0 else "late",
                f"clock skew or delay: the stamp is {abs(skew):.2f} s "
                f"{'ahead of' if skew > 0 else 'behind'} the node's clock, past late_window "
                f"({self._window:g} s). Synchronise the clocks, and check use_sim_time",
            )

    def observe(
        self, stamp: float, grouped: Mapping[str, Mapping[str, float]], locator: Locator
    ) -> list[Dropped]:
        """Filter a message's readings. Returns those dropped, or raises if all must be."""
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
        """Take a plain sensor's sample. It is normal for most to be out of every target's range."""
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
        oldest = self.now - self._window - self.step_time
        before = self.bank.estimate(name)
        verdict = self.bank.add(name, Reading(stamp, self.step_of(stamp), values, gamma), oldest)
        if verdict is Verdict.REPEATED:
            raise Dropped("repeated", f"this reading of {name!r}, with this stamp, came before")
        nis = self.bank.filters[name].innovation
        if not math.isnan(nis):
            self.mean_nis += (min(nis / len(values), _MOST_NIS) - self.mean_nis) / _NIS_READINGS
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

    def _measure_step(self) -> None:
        self.laps.add_step(self.bank)

    def _take_averages(self) -> list[Dropped]:
        rejected = []
        for name, stamp, values, gamma in self._averager.take():
            is_recent = abs(stamp - self.now) <= self._window + self.step_time
            try:
                if is_recent and name in self.bank.targets:
                    self._filter(name, stamp, values, gamma)
            except Dropped as drop:
                rejected.append(drop)
        return rejected
