"""The onboard filter of all a scenario's targets, for use without ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from ..model import values
from ..model.errors import InputError
from ..model.scenario import Scenario, target_number
from ..model.target import Target
from ..model.values import Array
from .bank import FilterBank
from .target_filter import GATE, LATE_WINDOW, Reading, step_of


class Filter:
    """The node's filter, with its default `gate` and `late_window`. It learns what is a guess.

    Times are seconds on any clock. The targets' priors hold at the first time that is observed.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = values.instance("scenario", scenario, Scenario)
        if scenario.field:
            raise InputError("Filter is for targets; a field is mapped by the node or the report")
        self._bank = FilterBank(gate=GATE)
        self._bank.set_targets(scenario.targets, now=0.0)
        self._latest: float | None = None

    def observe(
        self, time: float, position: ArrayLike, readings: Mapping[str, ArrayLike]
    ) -> dict[str, str]:
        """Take the readings that were made at one time, from the position [x, y].

        `readings` maps a target's name to its value, or to its list of values. Returns what became
        of each: "used", "outlier" (held in doubt), "repeated", "out_of_range" or "late". If any is
        malformed, InputError is raised and none is used.
        """
        time, position = values.number("time", time), values.point("position", position)
        if not isinstance(readings, Mapping):
            raise InputError(f"readings must map names to values, not {values.brief(readings)}")
        checked = {name: self._checked(name, value) for name, value in readings.items()}
        step = self._step_of(time)
        if self._latest is None:
            self._bank.rebase(step, time)
        self._latest = time if self._latest is None else max(self._latest, time)
        oldest, verdicts = self._latest - LATE_WINDOW, {}
        for name, z in checked.items():
            gamma = float(self._target(name).reading_quality(position))
            if time < oldest or not gamma:
                verdicts[name] = "late" if time < oldest else "out_of_range"
            else:
                verdicts[name] = self._bank.add(name, Reading(time, step, z, gamma), oldest).value
        return verdicts

    def estimate(self, name: str, time: float | None = None) -> tuple[Array, Array]:
        """A target's mean (n,) and covariance (n, n), at the latest time observed, or later."""
        target, step = self._target(name), self._bank.step
        if self._latest is not None:
            time = self._latest if time is None else values.number("time", time)
            if time < self._latest:
                raise InputError(
                    f"time {time:g} is before the latest observation, {self._latest:g}"
                )
            step = self._step_of(time)
        belief = self._bank.filters[name].at(step)
        return target.mean + belief.deviation, belief.covariance

    def learnt(self) -> Scenario:
        """The filter's scenario, with the models as learnt so far."""
        for name in self._bank.targets:
            self._bank.settle(name)
        return replace(self._scenario, targets=self._bank.learnt_targets())

    def _step_of(self, time: float) -> int:
        if abs(step := step_of(time, self._scenario.step_time)) > 2**53:
            raise InputError(f"time {time:g} is too large to tell its step; give it in seconds")
        return step

    def _target(self, name: str) -> Target:
        known = self._bank.targets.get(name) if isinstance(name, str) else None
        return known or self._scenario.targets[target_number(self._scenario, name)]

    def _checked(self, name: str, value: ArrayLike) -> Array:
        outputs, z = self._target(name).outputs, values.numbers(f"the reading of {name!r}", value)
        if z.ndim > 1 or z.size != outputs:
            wanted = values.counted(outputs, "value")
            raise InputError(f"a reading of {name!r} has {wanted}, not {values.brief(z)}")
        return z.reshape(outputs)
