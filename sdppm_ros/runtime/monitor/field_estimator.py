"""A field's filter on a real clock: each sample counts where it was taken."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...estimation.checks import Misfit
from ...estimation.field.cost import field_of
from ...estimation.field.filter import FieldFilter
from ...estimation.field.quantity_filter import SamplePacer
from ...estimation.field.raster import FieldMap
from ...estimation.target_filter import Learnt, Verdict
from ...formats.field_state import SavedField, load_field, model_of, save_field
from ...formats.state_file import SavedState
from ...model.errors import InputError, suggest
from ...model.quantity import Quantity
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import Array, counted
from ..drops import Dropped
from ..state_file import Codec, StateFile
from .alarms import Condition, Key, has_limit, limit_conditions, overdue, overdue_after
from .estimator import Clock, Estimator
from .locator import Locator
from .readings import Outcome
from .settings import MonitorSettings

REACH = 3.0  # length scales from the area, past which a sample says nothing of it
_SAVE_PERIOD = 10.0  # seconds, at least
_SAVED_EACH_SECOND = 40_000  # numbers, so that a large state is written less often


class FieldEstimator(Estimator):
    """An Outcome is named after its quantity, and is of the probe's place. The map is saved in a
    file beside `state_file`.
    """

    def __init__(self, settings: MonitorSettings, clock: Clock, scenario: Scenario) -> None:
        if settings.observation_model != "calibrated":
            raise InputError("parameters: a field's probe has no range, so it is never attenuated")
        super().__init__(settings, clock, scenario.step_time)
        self._begin(scenario)
        path = settings.state_file and f"{settings.state_file}.field.npz"
        self._file = StateFile(path, Codec(load_field, save_field))
        self._saved = self._file.load()
        self._lessons: Any = None  # what had been learnt with it
        self._judged: tuple[object, list[Condition]] = None, []

    def map(self) -> FieldMap:
        """The map now, in the scenario's frame."""
        return self.filter.map(self.now)

    def track(
        self,
        scenario: Scenario,
        targets: Sequence[Target],
        keep: Collection[str],
        moved: Collection[str],
    ) -> str:
        if scenario.field is not self._scenario.field:
            known, self._lessons = self._known(), self.filter.snapshot()
            self._begin(scenario)
            if not self._go_on_from(known):
                return "the map starts again, since its model has changed"
        return "the map is kept"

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
        if len(values) != count and (len(values), len(self.settings.reading_topics)) != (1, count):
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
        own, nis = self.filter.field.named_quantities[quantity], self.filter.innovation
        limited = [(f"field/{name}", own, paced.value)]
        place = dict(zip("xy", paced.position.tolist(), strict=True))
        facts = paced.weight, verdict, nis, here, here, self.step_of(stamp), limited, place
        if verdict is Verdict.USED:
            self._read_at[quantity] = self.now
        self._report(Outcome(name, stamp, self.now, read, mean[0], *facts))

    def number_of(self, name: str, part: str) -> int:
        """The quantity that a reading's name and part stand for."""
        whole = name if part == "0" else f"{name}/{part}"
        for k, own in enumerate(self.names):
            if whole == own or (name == "field" and part in (str(k), own)):
                return k
        hint = suggest(whole[:100], self.names)
        raise Dropped("unknown_target", f"the field has no quantity {whole[:100]!r}.{hint}")

    def conditions(self, raised: Collection[Key]) -> list[Condition]:
        """A limit is judged where passing it is likeliest, from the quantity's first reading on."""
        if (state := (self.filter, self.step, self.readings_used)) != self._judged[0]:
            quantities = zip(self.filter.field.named_quantities, self.filter.beliefs(), strict=True)
            found = [
                condition
                for k, (quantity, belief) in enumerate(quantities)
                if quantity.is_limited and belief.time > -np.inf
                for condition in self._limit(k, quantity, raised)
            ]
            self._judged = state, found
        allowed = float(overdue_after(self.duty.waits.get("", np.inf)))
        since = np.inf if self.first_read is None else self.first_read
        ages = zip(self.names, (self.now - np.maximum(self._read_at, since)).tolist(), strict=True)
        return [
            *self._judged[1],
            *(overdue(name, age, None) for name, age in ages if age > allowed),
        ]

    def legend(self) -> str:
        quantity = self.filter.field.named_quantities[0]
        means = self.filter.on_raster(0, self.now)[0]
        span = quantity.with_unit(f"{means.min():.4g} to {means.max():.4g}")
        return f"{quantity.name} {span if self.filter.readings[0] else 'not read'}"

    def watches(self, condition: Condition) -> bool:
        if "limit" in condition.status.figures:
            return has_limit(self.filter.field.named_quantities, condition)
        return condition.status.name in self.names

    def bears_on(self, outcome: Outcome, condition: Condition) -> bool:
        """A limit was passed at a place, so only a reading within a length scale of it will do."""
        figures: Mapping[str, Any] = condition.status.figures
        if "limit" not in figures:
            return outcome.name == condition.status.name
        distance = math.hypot(
            *(outcome.figures[k] - figures.get(k, outcome.figures[k]) for k in "xy")
        )
        return (
            outcome.limited[0][0] == condition.status.name
            and distance < self.filter.field.length_scale
        )

    def added_to(self, state: SavedState) -> SavedState:
        return replace(state, field=self.filter.snapshot())

    def restore(self, saved: SavedState) -> None:
        self._lessons = saved.field

    def learnt(self, scenario: Scenario) -> Scenario:
        is_settled = self.filter.learns and self.filter.learnt().is_settled
        if not is_settled or scenario.field is not self._scenario.field:
            return scenario
        self._planned_for, self._shift = dict(self.models()), None
        return replace(scenario, field=self.filter.learnt_field())

    def models(self) -> Mapping[str, Learnt]:
        if not self.filter.learns:
            return {}
        *arrays, is_settled = self.filter.learnt()
        rows = np.stack(arrays, axis=1)[:, :, None]
        return {
            name: Learnt(row[0], row[1], row[2], is_settled)
            for name, row in zip(self.names, rows, strict=True)
        }

    def suspects(self) -> Iterator[tuple[str, bool, Misfit | None]]:
        for k, name in enumerate(self.names):
            yield name, self.filter.is_stuck(k), self.filter.misfit(k)

    @property
    def error(self) -> str:
        return self._file.error

    def save_if_due(self) -> None:
        numbers = len(self.names) * len(self.filter.dictionary.places) ** 2
        self._file.period = max(_SAVE_PERIOD, numbers / _SAVED_EACH_SECOND)
        if self.readings_used:
            self._file.save_if_due(self._known)

    def close(self) -> None:
        self._file.close(self._known() if self.readings_used else None)

    def configure(self, settings: MonitorSettings) -> None:
        super().configure(settings)
        self.filter.gate = settings.gate

    def shift(self, seconds: float) -> None:
        super().shift(seconds)
        self.filter.shift_time(seconds)
        self._read_at += seconds
        self._pacers = [SamplePacer(self.step_time, 2 * self.clock.window) for _ in self.names]
        saved, self._saved = self._saved, None
        try:
            if saved:
                self._go_on_from(saved)
        except np.linalg.LinAlgError as error:
            self._file.give_up(f"{self._file.path}: {error}")

    def _costs(self) -> Array | None:
        return self.filter.costs(self.step * self.step_time) if self.readings_used else None

    def _begin(self, scenario: Scenario) -> None:
        """Start from the prior of this scenario's field."""
        field, window = field_of(scenario), 2 * self.clock.window
        self._scenario, self.step_time = scenario, scenario.step_time
        self.step = self.step_of(self.now)
        self.filter = FieldFilter(field, scenario.site, self.settings.gate, window)
        self.names = [quantity.name for quantity in field.named_quantities]
        self._read_at = np.full(field.size, self.now)  # when each quantity last had a reading
        self._planned_for = dict(self.models())
        self._area = field.extent(scenario.site).buffer(REACH * field.length_scale)
        self._pacers = [SamplePacer(self.step_time, window) for _ in self.names]

    def _known(self) -> SavedField:
        """A copy, since the filter works in place."""
        beliefs = copy.deepcopy(self.filter.beliefs())
        places = self.filter.dictionary.places.copy()
        return SavedField(self.now, model_of(self._scenario), places, beliefs)

    def _go_on_from(self, saved: SavedField) -> bool:
        model = model_of(self._scenario)
        fits = saved.model.shape == model.shape and np.allclose(saved.model, model, 1e-9, atol=0)
        if fits:
            self.filter.restore(saved.places, saved.beliefs)
            self.filter.restore_learnt(self._lessons)
            self.filter.shift_time(min(0.0, self.now - saved.time))
        return fits

    def _limit(self, k: int, quantity: Quantity, raised: Collection[Key]) -> Iterator[Condition]:
        raster, origin = self.filter.raster, self._scenario.origin
        means, variances = self.filter.on_raster(k, self.now)
        means, sigmas = means[:, 0], np.sqrt(variances) + 1e-300
        under = -np.inf if quantity.low is None else quantity.low - means
        excess = np.maximum(under, -np.inf if quantity.high is None else means - quantity.high)
        worst = int(np.argmax(excess / sigmas))
        x, y = raster.points[worst].tolist()
        figures = {"x": x, "y": y, "area": float((excess > 0).sum() * raster.size**2)}
        at = f" at ({x:.1f}, {y:.1f})"
        if origin:
            figures["lat"], figures["lon"] = origin.to_geodetic((x, y))
            at = f" at lat {figures['lat']:.6f}, lon {figures['lon']:.6f}"
        name, estimate = f"field/{quantity.name}", (float(means[worst]), float(sigmas[worst]))
        for condition in limit_conditions(name, quantity, *estimate, raised, at):
            condition.status.figures.update(figures)
            yield condition
