"""Which plan stands: when to search again, when to change course, and when to withdraw."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...formats.plan_file import load_plan, save_plan
from ...model.errors import NoPlanError, SdppmError
from ...model.plan import Plan
from ...model.polyline import closed
from ...model.scenario import Scenario
from ...model.site import Site
from ...model.surroundings import have_rivals, needs_sight, situate
from ...model.target import Target
from ...planning.checks import broken_limits, separation_faults
from ..state_file import Codec, StateFile
from .planning_worker import Job, PlanningWorker, checked_plan, on_paths_of
from .plans import same_paths
from .revisions import Revision
from .settings import MonitorSettings
from .team import Lineup

_DEBOUNCE = 0.25  # seconds without another change before a search begins


class PlanManager:
    """Holds the plan that the robots fly, until a new one is ready or it is no longer safe.

    Path i of `plan` is for robot `roster[i]`. `revision` counts the changes to those paths. It is
    0 until the first search has given a plan or failed. `learnt` gives a scenario the models that
    have been learnt so far.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: MonitorSettings,
        robots: Sequence[int],
        learnt: Callable[[Scenario], Scenario] = lambda stated: stated,
    ) -> None:
        self._base, self._site, self._learnt = scenario, scenario.site, learnt
        self._targets: Sequence[Target] = ()
        self.lineup, self._size = Lineup(tuple(robots)), len(robots)
        self.obstacles: Sequence[Any] = ()  # those from `map`
        self._walls: Sequence[Any] = ()  # the parts of those that block sight
        self._set_site(scenario, (), ())
        self._job_site = self._plan_site = self._site  # as it was when each was begun, or checked
        self._has_plain_sensor = bool(settings.reading_topics)
        self.file = StateFile(settings.plan_file, Codec(load_plan, save_plan), is_shared=True)
        self._stored = self.file.load()
        self._kept, self._is_kept = self._stored, True  # what that file is to hold, and if it does
        self.worker = PlanningWorker(settings)
        self._job: Job | None = None
        self._taken: Plan | None = None  # the job's plan, when it was last looked at
        self._previous = self._stored  # the last plan, even if withdrawn
        self.plan: Plan | None = None
        self.roster: tuple[int, ...] = ()
        self.revision = self.searches = 0
        self.is_loaded = False  # whether the paths are those of `plan_file`
        self.forgone = 0.0  # and then, the share of the cost that a search would save
        self.error = ""

    @property
    def is_planning(self) -> bool:
        """Whether a search is running or about to, or its result is being written."""
        return self._job is not None or self.file.is_writing

    @property
    def _working(self) -> tuple[int, ...]:
        """The robots that have something to do."""
        return self.lineup.robots[: 1 if self._base.field else len(self._targets)]

    def as_sensed(self, targets: Sequence[Target]) -> tuple[Target, ...]:
        """The targets behind all the walls that are known."""
        return situate(targets, self._base.robot, self._site)

    def set_targets(self, targets: Sequence[Target]) -> None:
        """Plan for these. The old plan stands meanwhile, unless there are none."""
        self._targets = targets
        self._search(may_load=True)

    def set_lineup(self, lineup: Lineup, size: int) -> None:
        """Plan for these robots, of a team of `size`."""
        self.lineup, self._size = lineup, size
        self.mapped = self._whole(self._base, self._site)
        self._search(may_load=False)

    def use_plain_sensor(self) -> None:
        """Plan for a sensor that reads only the nearest target."""
        if not self._has_plain_sensor:
            self._has_plain_sensor = True
            if have_rivals(self.as_sensed(self._targets)):
                self.replan()

    def set_scenario(
        self, scenario: Scenario, targets: Sequence[Target], lineup: Lineup, size: int
    ) -> None:
        """Plan for an edited scenario. The old paths stand meanwhile if they are still safe."""
        self._targets, self.lineup, self._size = targets, lineup, size
        self._set_site(scenario, self.obstacles, self._walls)
        if self.plan and self._working:
            old, self.plan, self._plan_site = self.plan, self._carried_over(self.plan), self._site
            self.revision += self.plan is None or not same_paths(old, self.plan)
        self._search(may_load=False, delay=0.0)

    def recall_obstacles(self, saved: Sequence[Any]) -> None:
        """Until a map comes, keep clear of these polygons, and of those in the plan file."""
        base, stored = self._base, self._stored and self._stored.scenario
        is_here = stored and (stored.frame_id, stored.origin) == (base.frame_id, base.origin)
        if stored and is_here and self.worker.settings.use_map:  # or they may be an old map file's
            saved = [*stored.site.mapped, *saved]
        own = {zone.wkb for zone in (*base.site.mapped, *base.site.zones)}
        if recalled := {zone.wkb: zone for zone in saved if zone.wkb not in own}:
            self._set_site(base, list(recalled.values()), list(recalled.values()))

    def set_map(self, obstacles: Sequence[Any], walls: Sequence[Any] = ()) -> None:
        """Keep clear of these polygons too. A plan that they block is withdrawn at once.

        One whose readings the `walls` hide stands until a better one is found.
        """
        self._set_site(self._base, obstacles, walls)
        self._is_kept = False
        if self.plan:
            before, self.plan = self.plan.cost, self._on_this_map(self.plan, self._plan_site)
            self._plan_site = self._site
            if self.plan is None:
                self.revision += 1
                self._search(may_load=False, delay=0.0)
            elif self.plan.cost > before * (1 + self.worker.settings.min_gain):
                self.replan()
        elif not self.is_planning:
            self.replan()

    def revise(self, targets: Sequence[Target], revision: Revision) -> None:
        """Plan for the models as learnt and these places of the same targets, and change course
        only for a clearly better plan. Learning alone never replaces the paths of `plan_file`.
        """
        self._targets = targets
        self._search(may_load=False, delay=0.0, revision=revision)

    def close(self) -> None:
        """End the threads."""
        self.file.close(None if self._is_kept and not self.file.error else self._to_keep())
        self.worker.close()

    def replan(self) -> bool:
        """Search again from the present plan. Returns False if there is nothing to plan for."""
        if self._working:
            self._search(may_load=False)
        return bool(self._working)

    def poll(self) -> None:
        """Take up what the worker has found, and keep `plan_file` up to date."""
        if self._job:
            self._take_up(self._job)
        if not self._is_kept and not self.file.is_writing and (plan := self._to_keep()):
            self._is_kept = True
            self.file.save_if_due(lambda: plan, has_changed=True)

    def _take_up(self, job: Job) -> None:
        done, found = job.done, job.plan  # in this order, so that the last plan is never missed
        if found is not None and found is not self._taken:
            self._taken, self._previous = found, found
            plan = self._on_this_map(found, self._job_site)
            if plan is None:
                self._search(may_load=False, delay=0.0)
                return
            roster, self._plan_site = job.robots, self._site
            is_same = self.plan and roster == self.roster and same_paths(plan, self.plan)
            self.plan, self.roster, self.error = plan, roster, ""
            self.revision += not is_same
            self.is_loaded = job.is_loaded or (self.is_loaded and bool(is_same))
            if self.obstacles and not done and not job.is_cover:
                self._kept, self._is_kept = job.as_stated, False
        if done:
            self._job, self.error = None, job.error
            self.forgone = (
                job.gain * self.is_loaded if job.gain or not job.revision else self.forgone
            )
            if job.as_stated and not job.is_cover and not (job.revision and self.is_loaded):
                self._kept, self._is_kept = job.as_stated, False
            if job.error and self._job_site is not self._site:
                self.replan()
            elif self.plan is None:
                self.revision = max(self.revision, 1)

    def _to_keep(self) -> Plan | None:
        """With the newest site, even one that blocks it: so a restarted node will not fly it."""
        with contextlib.suppress(SdppmError):
            return self._kept and replace(
                self._kept, scenario=replace(self._kept.scenario, site=self._site)
            )
        return None

    def _search(
        self, may_load: bool, delay: float = _DEBOUNCE, revision: Revision | None = None
    ) -> None:
        self._job = None
        if not self._working:
            self._withdraw("")
        else:
            try:
                stated, robots = self._scenario()
                job = self._job = Job(
                    self._learnt(stated), stated, self._previous, revision=revision
                )
            except SdppmError as error:  # a map has covered a field, say
                if self.plan and self.lineup.kept_clear:  # the others go on as they were
                    self.error = str(error)
                else:
                    self._withdraw(str(error))
            else:
                job.robots, job.is_cover = robots, len(robots) < self._size
                job.is_pinned = self.is_loaded and not (revision and revision.has_moved)
                job.is_patient = bool(self.plan) and self._size > 1
                self._job_site = self._site
                job.stored = self._stored if may_load else None
                job.delay = delay if self.searches else 0.0
                self.searches += not (revision and revision.tolerated)
                if self.plan and self._is_for(self.plan, job):
                    job.standing = self._taken = self.plan
        self.worker.submit(self._job)

    def _withdraw(self, error: str) -> None:
        self.plan, self.error = None, error
        self.revision += 1

    def _set_site(self, base: Scenario, obstacles: Sequence[Any], walls: Sequence[Any]) -> None:
        site, self._walls = base.site, walls
        site = replace(
            site, mapped=(*site.mapped, *obstacles), mapped_walls=(*site.mapped_walls, *walls)
        )
        self.mapped = self._whole(base, site)
        self._base, self.obstacles, self._site = base, obstacles, site

    def _whole(self, base: Scenario, site: Site) -> Scenario:
        """The whole team on a site, with the clearance and separation that follow from those."""
        return replace(
            base, robot=replace(base.robot, count=self._size), targets=(), field=None, site=site
        )

    def _carried_over(self, plan: Plan) -> Plan | None:
        """The old paths under the new scenario, or None if they are not safe to fly in it."""
        try:
            new, robots = self._scenario()
        except NoPlanError:
            return None
        old, new = plan.scenario, self._learnt(new)
        if new.step_time != old.step_time or self.roster != robots:
            return None
        with contextlib.suppress(SdppmError):
            return checked_plan(on_paths_of(plan, new), new)
        stopgap = replace(plan, scenario=replace(new, targets=old.targets, field=old.field))
        with contextlib.suppress(SdppmError):  # raised for a team that is cut off from its homes
            if not any(broken_limits(stopgap)) and not any(separation_faults(stopgap)):
                return stopgap
        return None

    def _scenario(self) -> tuple[Scenario, tuple[int, ...]]:
        """What to plan, and for which robots. Those beyond the number of targets get no path."""
        robots, others = self._working, self.lineup.kept_clear
        is_plain = self._has_plain_sensor and have_rivals(self.as_sensed(self._targets))
        is_apart = others and self.mapped.robot.separation
        robot = self.mapped.robot if is_apart else self._base.robot.only(robots)
        scenario = replace(
            self._base,
            robot=robot,
            targets=self._targets,
            site=self._site,
            plain_sensor=is_plain or self._base.plain_sensor,
        )
        if not is_apart:
            return scenario, robots
        from ...planning.geometry.cover import covering  # it loads numba, which would slow a start

        scenario, able = covering(scenario, robots, {k: [shape] for k, shape in others.items()})
        return scenario, tuple(able)

    def _is_for(self, plan: Plan, job: Job) -> bool:
        """Whether it is for a job's robots and targets, wherever those are now."""
        planned, own = ({t.name for t in each.targets} for each in (plan.scenario, job.stated))
        return self.roster == job.robots and planned == own

    def _on_this_map(self, plan: Plan, made_on: Site) -> Plan | None:
        """The plan with the newest obstacles in place of those it was `made_on`, or None if they
        block it. Any that stand for other robots stay.
        """
        if made_on is self._site:
            return plan
        covers = plan.rota.covers.values() if plan.rota else ()
        laps = [*plan.paths, *(path for paths, _ in covers for path in paths)]
        if all(self._site.is_clear(closed(lap), self.mapped.robot.clearance) for lap in laps):
            robots = plan.scenario.site.mapped[len(made_on.mapped) :]
            site = (
                replace(self._site, mapped=(*self._site.mapped, *robots)) if robots else self._site
            )
            # An error is raised if they cover a zone of a field, or cut a team off from its homes.
            with contextlib.suppress(SdppmError):
                scenario = replace(plan.scenario, site=site)
                if any(separation_faults(replace(plan, scenario=scenario))):
                    return None  # the ways home go round the obstacles, and now meet
                if needs_sight(scenario.targets):
                    return on_paths_of(plan, scenario)
                return replace(plan, scenario=scenario)
        return None
