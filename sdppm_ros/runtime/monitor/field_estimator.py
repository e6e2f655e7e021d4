"""A field's filter on a real clock: each sample counts where it was taken."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from ...estimation.field.cost import field_of
from ...estimation.field.filter import FieldFilter
from ...estimation.field.pacing import SamplePacer
from ...estimation.target_filter import JUMP_AFTER, Verdict
from ...model.errors import suggest
from ...model.scenario import Scenario
from ...model.values import Array, counted
from ..drops import Dropped
from .estimator import Estimator, Outcome
from .locator import Locator
from .settings import MonitorSettings

REACH = 3.0  # length scales from the area, past which a sample says nothing of it


class FieldEstimator(Estimator):
    """It tracks no targets. An Outcome is named after its quantity, and is of the probe's place."""

    def __init__(self, scenario: Scenario, settings: MonitorSettings) -> None:
        super().__init__(scenario.step_time, settings)
        self.set_field(scenario, settings.gate)

    def set_field(self, scenario: Scenario, gate: float) -> None:
        """Start from the prior of this scenario's field."""
        field = field_of(scenario)
        self.filter = FieldFilter(field, scenario.site, gate, 2 * self._window)
        self.names = [quantity.name for quantity in field.named_quantities]
        self._area = field.extent(scenario.site).buffer(REACH * field.length_scale)
        self._pacers = [SamplePacer(scenario.step_time, 2 * self._window) for _ in self.names]

    def advance(self, now: float) -> list[Dropped]:
        if self.is_jump_back(now) or not self.knows_the_time:
            self.filter.shift_time(now - self.now)
            self._pacers = [SamplePacer(self.step_time, 2 * self._window) for _ in self.names]
        return super().advance(now)

    def observe(
        self, stamp: float, grouped: Mapping[str, Mapping[str, float]], locator: Locator
    ) -> list[Dropped]:
        """A value is named after its quantity, or `field/k` for the k-th."""
        position, dropped = locator.at(stamp), []
        for name, part, value in ((n, *each) for n in grouped for each in grouped[n].items()):
            try:
                quantity = self.number_of(name, part)
                if self._pacers[quantity].is_repeat(stamp):
                    raise Dropped("repeated", f"a reading of {name!r} with this stamp came before")
                self.add(stamp, position, quantity, value)
            except Dropped as drop:
                dropped.append(drop)
        return dropped

    def sample(self, sensor: int, stamp: float, values: Sequence[float], locator: Locator) -> None:
        """Take a value of every quantity, or one value: then the k-th sensor reads the k-th."""
        count = len(self.names)
        if len(values) != count and (len(values), self._sensors) != (1, count):
            raise Dropped(
                "malformed",
                f"the field has {counted(count, 'quantity', 'quantities')}, not {len(values)}; "
                "send an array, or list one topic for each in reading_topics",
            )
        position, dropped = locator.at(stamp), []
        for quantity, value in enumerate(values, start=0 if len(values) == count else sensor):
            try:
                self.add(stamp, position, quantity, value)
            except Dropped as drop:
                dropped.append(drop)
        if dropped:
            raise dropped[0]

    def add(self, stamp: float, position: Array, quantity: int, value: float) -> None:
        """Filter a sample whose place is known."""
        if not shapely.intersects_xy(self._area, *position):
            x, y = position
            raise Dropped("out_of_range", f"the robot at ({x:.0f}, {y:.0f}) is far from the field")
        if (paced := self._pacers[quantity].add(stamp, position, value)) is None:
            return
        verdict = self.filter.observe(stamp, paced.position, quantity, paced.value, paced.weight)
        mean, variance = self.filter.estimate(quantity, self.now, paced.position[None])
        name, read, here = self.names[quantity], np.array([paced.value]), (mean[0], variance[None])
        nis = self.filter.innovation
        self._outcomes.append(
            Outcome(name, stamp, self.now, read, mean[0], paced.weight, verdict, nis, here, here)
        )
        if verdict is Verdict.OUTLIER:
            raise Dropped(
                "outlier",
                f"{paced.value:g} is too far from the estimate of {name!r} for the gate; "
                f"{JUMP_AFTER} steps' worth in a row are believed",
            )
        self.readings_used += 1

    def number_of(self, name: str, part: str) -> int:
        """The quantity that a reading's name and part stand for."""
        whole = name if part == "0" else f"{name}/{part}"
        for k, own in enumerate(self.names):
            if whole == own or (name == "field" and part in (str(k), own)):
                return k
        hint = suggest(whole[:100], self.names)
        raise Dropped("unknown_target", f"the field has no quantity {whole[:100]!r}.{hint}")

    def _measure_step(self) -> None:
        if self.laps.steps and self.readings_used:
            self.laps.add_costs(self.filter.costs(self.bank.step * self.step_time))
