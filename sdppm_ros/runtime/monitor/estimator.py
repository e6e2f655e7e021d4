"""A filter on a real clock: what those of targets and of a field have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ...estimation.checks import Misfit
from ...estimation.target_filter import Learnt, step_of
from ...formats.state_file import SavedState
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped
from .alarms import Condition, Key
from .locator import Locator
from .plans import Duty
from .readings import Outcome
from .settings import MonitorSettings

_STEP_BY_STEP = 16  # a longer leap is made at once, and is left out of the achieved cost
_MOST_OUTCOMES = 50_000  # that wait to be taken
_STILL_FALLING = 0.99  # a lap under this share of the last one's cost is still losing the prior
_AS_PLANNED = 1.05
_MOST = 0.75
_SHIFT_PERIOD = 10.0  # seconds between two looks at the models


class Clock:
    """The node's time in seconds. A stamp may be `window` seconds from it.

    Two changes are not time passing: a simulated clock's first value, and a jump back.
    """

    def __init__(self, window: float) -> None:
        self.window, self.now, self.is_set = window, 0.0, False

    def is_jump_back(self, now: float) -> bool:
        """Whether the clock has gone back by more than a reading may be late."""
        return now < self.now - self.window

    def set(self, now: float) -> float | None:
        """Take the time. Returns the seconds by which it moved, if that was not time passing."""
        if self.is_set and not self.is_jump_back(now):
            self.now = max(now, self.now)
            return None
        shift, self.now, self.is_set = now - self.now, now, True
        return shift

    def checked(self, stamp: float) -> float:
        """The stamp, unless it is too far from now. Raises Dropped."""
        skew = stamp - self.now
        if abs(skew) > self.window:
            raise Dropped(
                "future" if skew > 0 else "late",
                f"clock skew or delay: the stamp is {abs(skew):.2f} s "
                f"{'ahead of' if skew > 0 else 'behind'} the node's clock, past late_window "
                f"({self.window:g} s). Synchronise the clocks, and check use_sim_time",
            )
        return stamp


class LapCosts:
    """`latest` is each target's mean cost over the last whole lap of `steps`, or None.

    The first laps mostly measure the prior. So a lap counts only if every target that must be
    visited had been read before it, and from when the total is near `planned` or stops falling.
    """

    def __init__(self, steps: int = 0, planned: float = 0.0) -> None:
        self.steps, self._planned = steps, planned
        self.latest: Array | None = None
        self._sum: Array | float = 0.0
        self._count, self._last_total = 0, np.inf

    def add(self, present: Array) -> None:
        """Count a step with these costs."""
        self._sum, self._count = self._sum + present, self._count + 1
        if self._count == self.steps:
            costs = self._sum / self.steps
            total = float(costs.sum())
            is_falling = _AS_PLANNED * self._planned < total < _STILL_FALLING * self._last_total
            if self.latest is not None or not is_falling:
                self.latest = costs
            self._sum, self._count, self._last_total = 0.0, 0, total


class Estimator(ABC):
    """Step k is the time from k·step_time up to (k + 1)·step_time. Time that passes ages the
    estimates, however much it is. `now` is the time that they have been brought to.
    """

    def __init__(self, settings: MonitorSettings, clock: Clock, step_time: float) -> None:
        self.settings, self.clock, self.step_time = settings, clock, step_time
        self.now, self.step, self.readings_used = 0.0, 0, 0
        self.targets: Mapping[str, Target] = {}  # a new object whenever they change
        self.value_names: list[str] = []  # so is this
        self.first_read: float | None = None  # the time from which readings are expected
        self._planned_for: dict[str, Learnt] = {}
        self._shift: tuple[float, float] | None = None  # when it was last worked out, and as what
        self.duty, self.laps = Duty(), LapCosts()
        self._outcomes: deque[Outcome] = deque(maxlen=_MOST_OUTCOMES)

    @abstractmethod
    def track(
        self,
        scenario: Scenario,
        targets: Sequence[Target],
        keep: Collection[str],
        moved: Collection[str],
    ) -> str:
        """Estimate these targets, or the scenario's field, and keep the estimates of the absent
        targets named in `keep`. An estimate that still fits outlives a change of its model, or of
        the step, and for those named in `moved` a move of any length. Returns words on which did.
        """

    @abstractmethod
    def observe(
        self, stamp: float, grouped: Mapping[str, Mapping[str, float]], locator: Locator
    ) -> list[Dropped]:
        """Filter a message's readings. Returns those dropped, or raises if all must be."""

    @abstractmethod
    def sample(self, sensor: int, stamp: float, values: Sequence[float], locator: Locator) -> None:
        """Take a sample from the plain sensor with this number."""

    @abstractmethod
    def conditions(self, raised: Collection[Key]) -> Iterable[Condition]:
        """What is wrong now. Conditions already `raised` are held to a lower bar than new ones."""

    @abstractmethod
    def watches(self, condition: Condition) -> bool:
        """Whether its target is still there, with the limit that it speaks of."""

    @abstractmethod
    def bears_on(self, outcome: Outcome, condition: Condition) -> bool:
        """Whether a reading says anything of it."""

    @abstractmethod
    def restore(self, saved: SavedState) -> None:
        """Take the estimates of an earlier run. They age by the time away, which is none if the
        clock is behind the file's.
        """

    @abstractmethod
    def _costs(self) -> Array | None:
        """The weighted variance of each target or quantity, once the prior has been read away."""

    def estimates(self) -> Iterable[tuple[str, Array, Array]]:
        """The name, mean (n,) and covariance (n, n) of each target that has been read."""
        return ()

    def values(self) -> Array:
        """The values of `estimates`, which `value_names` names."""
        return np.zeros(0)

    @abstractmethod
    def added_to(self, state: SavedState) -> SavedState:
        """The state with the estimates, and what has been learnt."""

    @abstractmethod
    def learnt(self, scenario: Scenario) -> Scenario:
        """The scenario with each model that has been learnt well enough to plan for; the same
        object if there is none. `model_shift` counts from here.
        """

    @abstractmethod
    def models(self) -> Mapping[str, Learnt]:
        """The model of each target, or each of a field's quantities, that is being learnt."""

    @abstractmethod
    def suspects(self) -> Iterable[tuple[str, bool, Misfit | None]]:
        """Each name whose probe may be stuck, and any sign that its model is wrong."""

    def model_shift(self) -> float:
        """How far the models are from those planned for: the RMS change in the logarithms of drift
        and √noise. Each is weighted by its drift, as its share of a good plan's cost is.

        It is 0 until most of the targets that are read have been learnt: a plan for the first few
        would keep the robot from the rest.
        """
        if self._shift is None or not 0 <= self.now - self._shift[0] < _SHIFT_PERIOD:
            total, weights, models = 0.0, 0.0, self.models()
            read = [models[name].is_settled for name, *_ in self.estimates() if name in models]
            for name, now in models.items() if sum(read) >= _MOST * len(read) else ():
                was = self._planned_for.get(name, now)
                weight = float(np.maximum(now.drift, was.drift).max())
                change = np.append(np.log(now.drift / was.drift), np.log(now.noise / was.noise) / 2)
                total += weight * float((change**2).max()) * now.is_settled
                weights += weight
            self._shift = self.now, math.sqrt(total / weights) if weights else 0.0
        return self._shift[1]

    @property
    def error(self) -> str:
        """Why a file of its own cannot be read or written."""
        return ""

    def save_if_due(self) -> None:  # noqa: B027
        """Begin to write what is too large for the state file."""

    def close(self) -> None:  # noqa: B027
        """Write that for the last time."""

    def legend(self) -> str:
        """A few words on the range of a map's values."""
        return ""

    def concerns(self) -> list[str]:
        """What is amiss with the readings as a whole."""
        return []

    def configure(self, settings: MonitorSettings) -> None:
        """Take new values of the changeable settings."""
        self.settings = settings

    def follow(self, duty: Duty) -> None:
        """Measure the cost over this lap."""
        if (duty.steps, duty.revision) != (self.laps.steps, self.duty.revision):
            self.laps = LapCosts(duty.steps, sum(duty.costs))
        self.duty = duty

    def shift(self, seconds: float) -> None:
        """Keep the estimates as they are: the clock has moved, but no time has passed."""
        self.now, self.step = self.clock.now, self.step_of(self.clock.now)
        if self.first_read is not None:
            self.first_read += seconds

    def advance(self) -> list[Dropped]:
        """Bring the estimates up to the clock. Returns the plain readings that this rejected."""
        step = self.step_of(self.clock.now)
        rejected = self._end_step() if step > self.step else []
        self.now = self.clock.now
        if step - self.step > _STEP_BY_STEP:
            self._go_to(step)
        while self.step < step:
            if self.laps.steps and (costs := self._costs()) is not None:
                self.laps.add(costs)
            self._go_to(self.step + 1)
        return rejected

    def take_outcomes(self) -> list[Outcome]:
        """What became of each reading since the last call."""
        return [self._outcomes.popleft() for _ in range(len(self._outcomes))]

    def step_of(self, time: float) -> int:
        """The step that holds `time`."""
        return step_of(time, self.step_time)

    def _report(self, outcome: Outcome) -> None:
        """Hand an outcome on, and count it. Raises Dropped for a reading that is in doubt."""
        self._outcomes.append(outcome)
        self.first_read = self.now if self.first_read is None else self.first_read
        if outcome.is_doubted:
            read = ", ".join(f"{value:.6g}" for value in outcome.values)
            raise Dropped(
                "outlier",
                f"{read} is far from the estimate of {outcome.name!r}, so it is held in doubt "
                "until later readings agree with it",
            )
        self.readings_used += 1

    def _end_step(self) -> list[Dropped]:
        return []

    def _go_to(self, step: int) -> None:
        self.step = step
