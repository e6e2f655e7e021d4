"""The plan file of a running node."""

from __future__ import annotations

import contextlib
import threading
from dataclasses import replace
from pathlib import Path

from ...formats.files import read_text
from ...formats.plan_file import PlanDocument, load_plan, save_plan
from ...model.errors import SdppmError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.site import Site


class PlanStore:
    """Any thread may use it. A file that it cannot read, it never writes.

    A plan is saved with the newest `site`, even one that blocks it: that is how a restarted node
    knows not to fly it.
    """

    def __init__(self, file: str, site: Site) -> None:
        self._file = Path(file).expanduser() if file else None
        self._lock = threading.RLock()
        self._is_checked = False
        self.site, self.error = site, ""

    def load(self) -> Plan | None:
        """The stored plan, if there is one."""
        with self._lock:
            self._is_checked = True
            try:
                return load_plan(self._file) if self._file and self._file.exists() else None
            except (SdppmError, OSError) as error:
                self.error = f"{error}. The file is left as it is, and no plan will be saved"
                self._file = None
                return None

    def stored_scenario(self) -> Scenario | None:
        """The stored plan's scenario, less its targets. It is quick, and `load` reports faults."""
        with contextlib.suppress(SdppmError):
            if self._file:
                return PlanDocument(read_text(self._file)).scenario(without=("targets", "defaults"))
        return None

    def save(self, plan: Plan | None) -> None:
        """Write the plan; without one, the stored one again. A failure is kept in `error`."""
        with self._lock:
            stored = self.load() if plan is None or not self._is_checked else None
            if self._file and (plan := plan or stored):
                try:
                    save_plan(
                        replace(plan, scenario=replace(plan.scenario, site=self.site)), self._file
                    )
                    self.error = ""
                except SdppmError as error:
                    self.error = str(error)
