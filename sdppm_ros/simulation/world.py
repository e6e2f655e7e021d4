"""The simulator's state: its clock, and the targets' true states."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable

from ..formats.plan_file import PlanDocument
from ..model.scenario import Scenario
from .field_truth import FieldTruth
from .ground_truth import GroundTruth
from .pacer import ClockPacer

_MOST_SKIPPED_STEPS = 1000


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
        self.ticks_per_step = max(1, round(rate * scenario.step_time))
        self.tick_time = scenario.step_time / self.ticks_per_step
        self.tick = 0
        self.step: int | None = None

    @property
    def time(self) -> float:
        """The simulated time, in seconds."""
        return self.tick * self.tick_time

    def set_plan(self, text: str) -> None:
        """Simulate a plan's targets, so that one added by a message or a click has a state."""
        if text:
            document = PlanDocument(text)
            self.scenario = document.scenario()
            if self.scenario.robot.count > 1:  # each camera is at its own robot's altitude
                self.scenario = document.plan(self.scenario).scenario
            self.truth.set_targets(self.scenario.targets)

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
