"""The role `all` for a scenario with a field."""

from __future__ import annotations

import os
import time

import numpy as np

from ...estimation.field.raster import FieldMap
from ...formats.field_state import SavedField, load_field, model_of, save_field
from ...model.errors import InputError, SdppmError
from ...model.scenario import Scenario
from ..se2 import Transforms
from .field_alarms import FieldConditions
from .field_estimator import FieldEstimator
from .planning_monitor import PlanningMonitor
from .settings import MonitorSettings

_SAVED_EACH_SECOND = 40_000  # numbers, so that a large state is written less often


class FieldMonitor(PlanningMonitor):
    """Plans for the field, and keeps its map. Its state is in a file beside `state_file`."""

    estimator: FieldEstimator

    def __init__(
        self, settings: MonitorSettings, scenario: Scenario, transforms: Transforms | None = None
    ) -> None:
        if settings.observation_model != "calibrated":
            raise InputError("parameters: a field's probe has no range, so it is never attenuated")
        super().__init__(settings, scenario, transforms)
        self._file = settings.state_file and os.path.expanduser(f"{settings.state_file}.field.npz")
        self._file_error, self._written = "", (time.monotonic(), 0)
        self.manager.set_targets(())

    def field_map(self) -> FieldMap:
        """The map now, in the scenario's frame."""
        return self.estimator.filter.map(self.now)

    def configure(self, settings: MonitorSettings) -> None:
        super().configure(settings)
        self.estimator.filter.gate = settings.gate

    def close(self) -> str:
        self._written = -np.inf, self._written[1]
        return super().close()

    def _new_estimator(self) -> FieldEstimator:
        return FieldEstimator(self.scenario, self.settings)

    def _new_conditions(self) -> FieldConditions:
        return FieldConditions(self.estimator, self.scenario.origin)

    def _carry_over(self, old: Scenario) -> str:
        known = self._known(old)
        self._track_targets()
        self.estimator.set_field(self.scenario, self.settings.gate)
        if self._restore(known):
            return "the map is kept"
        return "the map starts again, since its model has changed"

    def _restart_time(self, back: bool) -> None:
        super()._restart_time(back)
        if self._file and not back and os.path.exists(self._file):
            try:
                self._restore(load_field(self._file))
            except (InputError, np.linalg.LinAlgError) as error:
                self._file = ""
                self._file_error = f"{error}. It is left as it is, and no map is saved"
                self.store.error = self._file_error

    def _known(self, scenario: Scenario) -> SavedField:
        known = self.estimator.filter
        return SavedField(self.now, model_of(scenario), known.dictionary.places, known.beliefs())

    def _restore(self, saved: SavedField) -> bool:
        """Estimates age by the time away, which is none if the clock is behind the file's."""
        model = model_of(self.scenario)
        fits = saved.model.shape == model.shape and np.allclose(saved.model, model, 1e-9, atol=0)
        if fits:
            self.estimator.filter.restore(saved.places, saved.beliefs)
            self.estimator.filter.shift_time(min(0.0, self.now - saved.time))
        return fits

    def _save(self) -> None:
        super()._save()
        known, (when, readings) = self._known(self.scenario), self._written
        numbers = len(known.beliefs) * len(known.places) ** 2
        is_due = (time.monotonic() - when) * _SAVED_EACH_SECOND > numbers
        if self._file and is_due and readings != self.estimator.readings_used:
            try:
                save_field(known, self._file)
                self._file_error = ""
                self._written = time.monotonic(), self.estimator.readings_used
            except SdppmError as error:
                self._file_error = str(error)
        self.store.error = self.store.error or self._file_error
