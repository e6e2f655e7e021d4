"""The simulator's state: its clock, and the targets' true states."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping

from ..formats.plan_file import PlanDocument
from ..model.scenario import Scenario
from ..model.target import Target, stated_R, with_model
from .ground_truth import FieldTruth, GroundTruth

_TIMEOUT = 5.0  # seconds
_MOST_SKIPPED_STEPS = 1000


class ClockPacer:
    """Holds time back for every peer that has been heard from.

    A peer that keeps it waiting too long has stopped, and is left out until it is heard again.
    """

    def __init__(self) -> None:
        self._reached: dict[Hashable, float] = {}
        self._waiting_since: float | None = None

    def hear(self, peer: Hashable, reached: float) -> None:
        """Note that a peer has dealt with simulated time up to `reached`."""
        self._reached[peer] = reached

    def may_pass(self, needed: Mapping[Hashable, float], steady_now: float) -> bool:
        """Whether each peer has reached the simulated time that is `needed` of it."""
        behind = [p for p, time in needed.items() if self._reached.get(p, time) < time - 1e-6]
        if self._waiting_since is None:
            self._waiting_since = steady_now
        if behind and steady_now - self._waiting_since < _TIMEOUT:
            return False
        for peer in behind:
            del self._reached[peer]
        self._waiting_since = None
        return True


class SimulatedWorld:
    """Time goes in ticks, a whole number of them to a step. `on_step` hears each new step."""

    def __init__(
        self,
        scenario: Scenario,
        truth: GroundTruth | FieldTruth,
        rate: float,
        on_step: Callable[[int], None],
    ) -> None:
        # Like a real vehicle's, the odometry's axes point east and north.
        self.scenario = scenario.moved((0, 0), scenario.origin.yaw) if scenario.origin else scenario
        self.truth, self.pacer, self._on_step = truth, ClockPacer(), on_step
        truth.set_targets(self.scenario.targets)
        self._models = {target.name: target for target in self.scenario.targets}
        self.ticks_per_step = max(1, round(rate * scenario.step_time))
        self.tick_time = scenario.step_time / self.ticks_per_step
        self.tick = 0
        self.step: int | None = None

    @property
    def time(self) -> float:
        """The simulated time, in seconds."""
        return self.tick * self.tick_time

    def set_plan(self, text: str) -> None:
        """Simulate a plan's targets, so that one added by a message or a click has a state.

        Each keeps the model that it first had: a later plan has the filter's guess at that.
        """
        if text:
            document = PlanDocument(text)
            self.scenario = document.scenario()
            if self.scenario.robot.count > 1:  # each camera is at its own robot's altitude
                self.scenario = document.plan(self.scenario).scenario
            self.truth.set_targets([*map(self._as_it_is, self.scenario.targets)])

    def _as_it_is(self, target: Target) -> Target:
        true = self._models.setdefault(target.name, target)
        is_like = (true.H.shape, true.step_time) == (target.H.shape, target.step_time)
        if not (true.learns and is_like):
            self._models[target.name] = target
            return target
        at_altitude = target.R.trace() / stated_R(target).trace()
        return with_model(target, true.A, true.Q, at_altitude * stated_R(true), true.mean)

    def enter_step(self, step: int) -> None:
        """Bring the true states to `step`, unless they are there."""
        if step != self.step:
            passed = 0 if self.step is None else step - self.step
            for _ in range(min(passed, _MOST_SKIPPED_STEPS)):
                self.truth.step()
            self.step = step
            self._on_step(step)

    def may_go_on(self, robots: int, driven: Iterable[int], steady_now: float) -> bool:
        """Whether each filter has reached this step, and each `driven` follower this tick."""
        step_began = self.tick // self.ticks_per_step * self.scenario.step_time
        needed: dict[Hashable, float] = {("estimates", k): step_began for k in range(robots)}
        needed |= {("cmd_vel", k): self.time for k in driven}
        return self.pacer.may_pass(needed, steady_now)


def truth_of(
    scenario: Scenario, seed: int, observation_model: str = "calibrated"
) -> GroundTruth | FieldTruth:
    """True states for a scenario's field, or for the targets that it is then given."""
    if scenario.field:
        return FieldTruth(scenario.field, scenario.step_time, seed)
    return GroundTruth(observation_model, seed)
