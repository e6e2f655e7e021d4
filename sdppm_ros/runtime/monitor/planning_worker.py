"""The thread that plans, so that estimates keep flowing meanwhile."""

from __future__ import annotations

import atexit
import contextlib
import gc
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...estimation.periodic import evaluate
from ...formats.files import read_text
from ...formats.plan_file import PlanDocument, load_plan, save_plan
from ...formats.scenario_writer import scenario_to_dict
from ...model.errors import NoPlanError, SdppmError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.site import Site
from ...planning import planner
from ...planning.checks import violations
from .settings import MonitorSettings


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


_THREAD_NAME = "planner"
_INTERIM_GAIN = 10  # while the search goes on, a plan must gain this many times `min_gain`
_JOIN_TIMEOUT = 2.0  # seconds that a cancelled search gets to end when the node does


@dataclass
class Job:
    """One search. The worker fills in the results, and anyone may read them at any time."""

    scenario: Scenario
    start: Plan | None = None  # the search begins from this plan
    delay: float = 0.0  # seconds to wait first, in case another change follows
    may_load: bool = False  # a stored plan that fits will do
    cancel: threading.Event = field(default_factory=threading.Event)
    plan: Plan | None = None  # the last that was checked and worth a change of course
    error: str = ""
    done: bool = False


class PlanningWorker:
    """Runs the newest job, and keeps `plan_file`. Whatever the planner does, it carries on."""

    def __init__(self, settings: MonitorSettings, store: PlanStore) -> None:
        self.settings = settings
        self._store = store
        self._job: Job | None = None
        self._wake = threading.Event()
        self._closed = self._frozen = False
        self._thread = threading.Thread(target=self._work, name=_THREAD_NAME, daemon=True)
        self._thread.start()

    def submit(self, job: Job | None) -> None:
        """Cancel what is running, and run this next."""
        old, self._job = self._job, job
        if old:
            old.cancel.set()
        self._wake.set()

    def close(self) -> None:
        """Cancel, and wait only a moment: a compiler or a solver cannot be interrupted."""
        self._closed = True
        self.submit(None)
        self._thread.join(_JOIN_TIMEOUT)

    def _work(self) -> None:
        while self._wake.wait() and not self._closed:
            self._wake.clear()
            job = self._job
            if job is None or job.done or job.cancel.wait(job.delay):
                continue
            with self._collecting_garbage():
                try:
                    self._run(job)
                except SdppmError as error:
                    job.error = str(error)
                except Exception as error:  # a solver's fault must not end the thread
                    job.error = f"the planner raised {type(error).__name__}: {error}"
                job.done = True

    def _run(self, job: Job) -> None:
        stored = self._store.load() if job.may_load else None
        if stored and _fits(stored, job.scenario):
            job.plan = evaluate(job.scenario, stored.paths, stored.owners)
            return
        settings = self.settings
        best = planner.plan(
            job.scenario,
            time_limit=settings.time_limit,
            iterations=settings.iterations or None,
            seed=settings.seed,
            threads=settings.threads,
            search=settings.search,
            solver=settings.solver or None,
            start=job.start or stored,
            on_plan=self._offer(job, _INTERIM_GAIN * settings.min_gain),
            cancel=job.cancel,
        )
        if not job.cancel.is_set():
            self._offer(job, settings.min_gain)(best)
            self._store.save(job.plan)

    @staticmethod
    def _offer(job: Job, gain: float) -> Callable[[Plan], None]:
        def offer(plan: Plan) -> None:
            bar = job.plan.cost * (1 - gain) if job.plan else math.inf
            if not job.cancel.is_set() and not (job.plan and plan.cost >= bar):
                checked = checked_plan(plan, job.scenario)
                if checked.cost < bar:
                    job.plan = checked

        return offer

    @contextmanager
    def _collecting_garbage(self) -> Iterator[None]:
        """Free a search's large arrays as it ends: left to the collector, they would pile up.

        The first search loads numba, and a walk through that holds up the readings for 0.1 s. So
        full collections wait until it ends, and then leave out what is alive.
        """
        if self._frozen:
            yield
            gc.collect()
            return
        young, middle, old = gc.get_threshold()
        gc.set_threshold(young, middle, 10**9)
        yield
        gc.freeze()
        gc.set_threshold(young, middle, old)
        self._frozen = True


def exit_if_planning(status: int) -> int:
    """End the process at once with `status` if a worker has outlasted `close`; else return it.

    That worker is inside the compiler or a solver, which may abort if exit() destroys its globals.
    """
    if any(thread.name == _THREAD_NAME for thread in threading.enumerate()):
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(status)
    return status


def checked_plan(plan: Plan, scenario: Scenario) -> Plan:
    """The plan with its cost worked out again. Raises NoPlanError if a robot must not fly it."""
    checked = evaluate(scenario, plan.paths, plan.owners)
    faults = violations(checked)
    if not math.isfinite(checked.cost):
        faults.append("its cost has no bound")
    if faults:
        raise NoPlanError(f"the planner's answer was refused: {faults[0]}")
    return checked


def _fits(plan: Plan, scenario: Scenario) -> bool:
    """Whether the plan was made for this very scenario, and is valid."""
    theirs, ours = (scenario_to_dict(each) for each in (plan.scenario, scenario))
    return theirs == ours and math.isfinite(plan.cost) and not violations(plan)
