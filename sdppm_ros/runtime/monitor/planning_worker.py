"""The thread that plans, so that estimates keep flowing meanwhile."""

from __future__ import annotations

import atexit
import gc
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...estimation.periodic import evaluate
from ...formats.scenario_writer import scenario_to_dict
from ...model.errors import NoPlanError, SdppmError
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array
from ...planning import planner
from ...planning.checks import violations
from ...planning.cost.outlook import outlook
from .plans import has_full_cycle, waits_of
from .revisions import Revision
from .settings import MonitorSettings

_THREAD_NAME = "planner"
_INTERIM_GAIN = 10  # while the search goes on, a plan must gain this many times `min_gain`
_CLEAR_GAIN = 0.05  # the share of the cost that a revision must save
_MOST_LAPS = 2, 5  # of the plain patrol, that a target waits: one with a limit, and any other
_WAIT_ROOM = 0.9
_JOIN_TIMEOUT = 2.0  # seconds that a cancelled search gets to end when the node does


@dataclass
class Job:
    """One search. The worker fills in the results, and anyone may read them at any time.

    `scenario` has the models as learnt, and `stated` as they were given. A `revision` is a search
    that nobody asked for, since a model or a place has changed a little.
    """

    scenario: Scenario
    stated: Scenario
    start: Plan | None = None  # the search begins from this plan
    standing: Plan | None = None  # the robots fly this, so only a better one replaces it
    stored: Plan | None = None  # this will do, if it was made for `stated`
    delay: float = 0.0  # seconds to wait first, in case another change follows
    revision: Revision | None = None
    robots: tuple[int, ...] = (0,)  # those that fly its paths
    is_cover: bool = False  # for part of a team, which may not be able to keep every `max_wait`
    is_pinned: bool = False  # a revision only says what it would save
    is_patient: bool = False  # only the search's last plan is worth a change of course
    cancel: threading.Event = field(default_factory=threading.Event)
    plan: Plan | None = None  # the last that was checked and worth a change of course
    as_stated: Plan | None = None  # its paths in `stated`, if they were searched for
    gain: float = 0.0  # the share of the cost that the search found could be saved
    is_loaded: bool = False
    error: str = ""
    done: bool = False

    def adopt(self, plan: Plan) -> None:
        """Make this the result so far."""
        self.as_stated = plan if self.scenario is self.stated else on_paths_of(plan, self.stated)
        waits_of(plan)  # a full cycle is slow to work out, and is then ready for the node's thread
        self.plan = plan


class PlanningWorker:
    """Runs the newest job. Whatever the planner does, it carries on."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.settings = settings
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
                    self._run_or_relax(job)
                except SdppmError as error:
                    job.error = str(error)
                except Exception as error:  # a solver's fault must not end the thread
                    job.error = f"the planner raised {type(error).__name__}: {error}"
                job.done = True

    def _run_or_relax(self, job: Job) -> None:
        try:
            self._run(job)
        except NoPlanError:
            if not job.is_cover or not any(target.max_wait for target in job.stated.targets):
                raise
            is_as_stated = job.scenario is job.stated
            job.scenario, job.stated = (
                replace(each, targets=[target.changed(max_wait=None) for target in each.targets])
                for each in (job.scenario, job.stated)
            )
            job.scenario = job.stated if is_as_stated else job.scenario
            self._run(job)

    def _run(self, job: Job) -> None:
        scenario, settings, revision = job.scenario, self.settings, job.revision
        if job.stored and _fits(job.stored, job.stated):
            job.plan, job.is_loaded = on_paths_of(job.stored, scenario), True
            return
        if job.standing:
            is_same = _fits(job.standing, scenario)
            standing = job.standing if is_same else on_paths_of(job.standing, scenario)
            if revision and standing.cost <= revision.tolerated:
                job.plan = standing
                return
            if math.isfinite(standing.cost) and (is_same or not violations(standing)):
                job.adopt(standing)
        waits = _longest_waits(job)
        if not revision:
            interim = self._offer(job, _INTERIM_GAIN * settings.min_gain, waits)
            best = self._search(job, waits, None if job.is_patient else interim)
            self._offer(job, settings.min_gain, waits)(best)
            return
        best = self._search(job, waits, None)
        job.gain = 1 - _cost(checked_plan(best, scenario)) / _cost(job.plan) if job.plan else 1.0
        if not (job.is_pinned and job.plan):
            self._offer(job, max(_CLEAR_GAIN, settings.min_gain), waits)(best)

    def _search(
        self, job: Job, waits: Array | None, on_plan: Callable[[Plan], None] | None
    ) -> Plan:
        """Within the `waits` if that can be done, with some room for them to shorten."""
        settings, scenario = self.settings, job.scenario
        search = partial(
            planner.plan,
            time_limit=settings.time_limit,
            iterations=settings.iterations or None,
            seed=settings.seed,
            threads=settings.threads,
            search=settings.search,
            solver=settings.solver or None,
            start=job.start,
            on_plan=on_plan,
            cancel=job.cancel,
        )
        if waits is not None:
            limits = zip(scenario.targets, (_WAIT_ROOM * waits).tolist(), strict=True)
            targets = [
                target.changed(max_wait=wait) if wait < (target.max_wait or math.inf) else target
                for target, wait in limits
            ]
            with suppress(NoPlanError):
                return search(replace(scenario, targets=targets))
        return search(scenario)

    @staticmethod
    def _offer(job: Job, gain: float, waits: Array | None) -> Callable[[Plan], None]:
        """A plan replaces the job's if it saves the share `gain`, or ends too long a wait."""

        def starves(plan: Plan) -> bool:
            return waits is not None and bool((np.array(waits_of(plan)) > waits).any())

        def offer(plan: Plan) -> None:
            if job.cancel.is_set():
                return
            is_needed = job.plan is None or (starves(job.plan) and not starves(plan))
            bar = _cost(job.plan) * (1 - gain) if job.plan and not is_needed else math.inf
            if is_needed or _cost(plan) < bar:
                checked = checked_plan(plan, job.scenario)
                if is_needed or _cost(checked) < bar:
                    job.adopt(checked)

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
    checked = replace(evaluate(scenario, plan.paths, plan.owners), rota=plan.rota)
    faults = violations(checked)
    if not math.isfinite(checked.cost):
        faults.append("its cost has no bound")
    if faults:
        raise NoPlanError(f"the planner's answer was refused: {faults[0]}")
    return checked


def on_paths_of(plan: Plan, scenario: Scenario) -> Plan:
    """What a plan's paths cost in another scenario. A new target goes to the first robot."""
    owners = {target.name: k for target, k in zip(plan.scenario.targets, plan.owners, strict=True)}
    names = [target.name for target in scenario.targets]
    costed = evaluate(scenario, plan.paths, [owners.get(name, 0) for name in names])
    return replace(costed, rota=plan.rota) if names == list(owners) else costed


def _cost(plan: Plan) -> float:
    """A team's is over the full cycle, since charging in turn gains nothing on the lap."""
    return outlook(plan).cost if len(plan.paths) > 1 and has_full_cycle(plan) else plan.cost


def _longest_waits(job: Job) -> Array | None:
    """The seconds (n,) that each target may wait, if any model has been learnt.

    A target that has been quiet so far may not stay so, and only a visit can tell. So it waits a
    few laps of the plain patrol at most, beside any time on the charger.
    """
    from ...planning.search.patrol import patrol  # it loads numba, which would slow a start

    targets = job.scenario.targets
    if job.scenario is job.stated or not targets:
        return None
    plain = min(map(patrol, (job.scenario, job.stated)), key=lambda plan: max(map(len, plan.paths)))
    has_limit = [any(q.is_limited for q in t.quantities or ()) for t in targets]
    lap_time = max(map(len, plain.paths)) * job.scenario.step_time
    waits = (np.where(has_limit, *_MOST_LAPS) - 1) * lap_time + waits_of(plain)
    return np.where([target.must_be_visited for target in targets], waits, np.inf)


def _fits(plan: Plan, scenario: Scenario) -> bool:
    """Whether the plan was made for this very scenario, and is valid."""
    theirs, ours = (
        scenario_to_dict(replace(each, robot=each.robot.pinned()))
        for each in (plan.scenario, scenario)
    )
    return theirs == ours and math.isfinite(plan.cost) and not violations(plan)
