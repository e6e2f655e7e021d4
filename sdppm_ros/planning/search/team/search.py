"""The search for a team: with every robot at work if there is room, and else with fewer.

A team is first planned as if it had no `separation`, which often keeps it anyway, and otherwise
says how to divide the targets. Then comes prioritised planning: one robot at a time, with the
others' curves as obstacles.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....estimation.periodic import evaluate
from ....model.errors import NoPlanError
from ....model.plan import Plan
from ....model.polyline import closed
from ....model.robot import told
from ....model.scenario import Scenario, served_by
from ....model.values import Array, Indices
from ...budget import Budget
from ...checks import separation_faults, unmet_demands
from ...geometry.cover import as_whole_team, part_of_team
from ...geometry.roadmap import Roadmap
from ...geometry.separation import Curve, climbs, level, site_without, spare_room
from ...geometry.sortie import by_home, shortest_way_home
from ..incumbent import Incumbent, OnPlan
from ..patrol import Patrols, cluster
from .trees import Division, TreeGrower

Search = Callable[[Roadmap, Budget, Incumbent, Plan | None], None]

FREE_SHARES = 0.6, 1.0  # of the budget that is left, for as long as no separation is needed
DIVISIONS = 4  # that get a patrol
SEARCHED_DIVISIONS = 2  # the second only if the first gives no valid plan
CLUSTERINGS = 6
# The shares of the spare room that a lap keeps from the robots after it, and from those before it.
# They fall from one use to the next, so that the room that was kept for a robot stays open to it.
PATROL_SHARES, SEARCH_SHARES = (0.65, 0.55), (0.45, 0.35)


def search_for_team(
    search: Search, roadmap: Roadmap, budget: Budget, incumbent: Incumbent, old: Plan | None
) -> None:
    """Offer plans for a team. `search` plans robots that need not keep apart."""
    scenario, failure = roadmap.scenario, None
    for robots in _teams(roadmap):
        try:
            if len(robots) == scenario.robot.count:
                separated = SeparatedSearch(roadmap, budget, incumbent, search)
            else:
                separated = _search_of_part(scenario, robots, budget, incumbent, search)
        except NoPlanError as error:
            apart = f"a separation of {told(scenario.robot.separation)} from the others' homes"
            failure = failure or NoPlanError(f"with {apart}, {error}")
            continue
        try:
            separated.run(old if len(robots) == scenario.robot.count else None)
        except NoPlanError as error:
            failure = failure or error
        # If they fail even where they may meet, fewer would do no better.
        if incumbent.best or budget.cancelled or not separated.free_plan:
            break
    if failure and not incumbent.best:
        raise failure


class PhasedSearch:
    """A search that runs another, `search`, several times, each on a share of its budget."""

    def __init__(
        self, roadmap: Roadmap, budget: Budget, incumbent: Incumbent, search: Search
    ) -> None:
        self._roadmap, self._scenario = roadmap, roadmap.scenario
        self._budget, self._incumbent, self._search = budget, incumbent, search
        self._stop_reason = ""  # the last phase's

    def _phase(
        self, roadmap: Roadmap, share: float, old: Plan | None, offer: OnPlan | None = None
    ) -> Plan:
        """The best plan on a roadmap from a share of what is left of the budget.

        If its plans are ours to `offer`, its baseline is ours too.
        """
        budget, incumbent = self._budget.share(share), Incumbent(roadmap, offer)
        self._search(roadmap, budget, incumbent, old)
        self._budget.iterations += budget.iterations
        self._stop_reason = budget.stop_reason
        if offer and incumbent.baseline and not self._incumbent.baseline:
            self._incumbent.offer_baseline(replace(incumbent.baseline, scenario=self._scenario))
        return incumbent.result()


class SeparatedSearch(PhasedSearch):
    """Offers the incumbent plans that keep `separation`. `search` plans a team that need not."""

    free_plan: Plan | None = None  # the best that need not keep apart

    def run(self, old: Plan | None) -> None:
        """Search until the budget is spent, or the last phase stalls."""
        robot = self._scenario.robot
        self._budget.stop("")  # a larger team may have stalled
        if robot.count == 1 or not robot.separation:
            self._search(self._roadmap, self._budget, self._incumbent, old)
            self.free_plan = self._incumbent.result()
            return
        free = Roadmap(replace(self._scenario, robot=replace(robot, separation=0.0)))
        for share in FREE_SHARES:
            old = self.free_plan = self._phase(free, share, old, self._offer)
            if any(separation_faults(self._offer(old), self._roadmap.router)) and share < 1:
                self._plan_in_turn(old)
                break
            if self._budget.is_spent() or self._stop_reason == "stalled":
                break
        self._budget.stop(self._stop_reason)

    def _plan_in_turn(self, free: Plan) -> None:
        """Patrols for a few divisions, and then a search on the best of those."""
        tried: list[tuple[int, float, int, Division, Plan]] = []
        for division in itertools.islice(self._divisions(free), DIVISIONS):
            with contextlib.suppress(NoPlanError):
                plan, curves = self._in_turn(division, None)
                faults = len(list(unmet_demands(plan, self._roadmap.router)))
                tried.append((faults, plan.cost, len(tried), division._replace(room=curves), plan))
            if self._is_late():
                return
        failure = None
        for *_, division, plan in sorted(tried)[:SEARCHED_DIVISIONS]:
            try:
                self._in_turn(division, plan)
            except NoPlanError as error:
                failure = failure or error
            if self._incumbent.best or self._budget.cancelled:
                return
        if failure:
            raise NoPlanError(
                f"with a separation of {told(self._scenario.robot.separation)}, {failure}"
            )

    def _is_late(self) -> bool:
        """Until there is a valid plan, the search goes on past its time."""
        return self._incumbent.best is not None and not self._budget.seconds_left()

    def _offer(self, plan: Plan) -> Plan:
        return self._incumbent.offer_paths(plan.paths, plan.owners)

    def _divisions(self, free: Plan) -> Iterator[Division]:
        """Divisions that have room for every robot. Those that leave one idle come last."""
        seen, idle, grower = set(), [], TreeGrower(self._roadmap, self._is_late)
        for proposed in self._proposals(free):
            if proposed.tobytes() in seen or self._budget.cancelled or self._is_late():
                continue
            seen.add(proposed.tobytes())
            division = grower.grow(proposed)
            if division and len(set(division.owners)) == len(free.paths):
                yield division
            elif division:
                idle.append(division)
        yield from sorted(idle, key=lambda division: -len(set(division.owners)))

    def _proposals(self, free: Plan) -> Iterator[Indices]:
        """Owners to try: the free plan's, also from other homes; those of k-means; the nearest
        homes; and one robot for all.
        """
        stops, robot, rng = self._roadmap.stops, self._scenario.robot, np.random.default_rng(0)
        owners = np.array(free.owners, dtype=np.int64)
        yield owners
        for attempt in range(CLUSTERINGS):
            if attempt == 1 and robot.homes:
                yield np.linalg.norm(stops[:, None] - robot.homes, axis=2).argmin(axis=1)
            if attempt < 2 and robot.homes:
                yield (owners + 1 + attempt) % robot.count
            labels = cluster(stops, robot.count, rng)[0]
            if attempt < 2:
                yield by_home(robot, stops, labels)
            else:
                yield rng.permutation(robot.count)[labels]
        yield from (np.full(len(stops), k) for k in range(robot.count))

    def _in_turn(self, division: Division, old: Plan | None) -> tuple[Plan, list[Curve]]:
        """Plan each robot apart from those before it, and from the room kept for those after it.

        With no `old` plan to improve, each gets a patrol. Returns the plan and its curves.
        """
        scenario, robot, owners = self._scenario, self._scenario.robot, division.owners.tolist()
        paths, curves = list(old.paths) if old else [], division.room
        for k in range(robot.count):
            if self._is_late():
                raise NoPlanError("the time is up")
            others = [curve for curve in curves if curve.robot != k]
            site, shares = scenario.site, SEARCH_SHARES if old else PATROL_SHARES
            for is_after, share in zip((True, False), shares, strict=True):
                some = [curve for curve in others if (curve.robot > k) == is_after]
                site = site_without(site, robot, k, some, share * spare_room(robot))
            alone = served_by(scenario, owners, k, site=site)
            try:
                path, way = self._alone(alone, old.paths[k] if old else None, 1 / (robot.count - k))
            except NoPlanError as error:
                if old and self._incumbent.best:  # the others have kept clear of its old lap
                    continue
                raise NoPlanError(f"robot {k}: {error}") from None
            paths[k : k + 1] = [path]
            curves = [*others, *(climb for climb in climbs(robot) if climb.robot == k)]
            curves += [level(robot, k, "lap", closed(path)), level(robot, k, "way home", way)]
            if old and k + 1 < robot.count:
                self._incumbent.offer_paths(paths, owners)
        return self._incumbent.offer_paths(paths, owners), curves

    def _alone(self, scenario: Scenario, old: Array | None, share: float) -> tuple[Array, Array]:
        """One robot's lap and way home. With no targets, it stays at home."""
        if not scenario.targets:
            return np.array(scenario.robot.homes), np.array(scenario.robot.homes)
        roadmap = Roadmap(scenario)
        if old is None:
            (path,) = Patrols(roadmap).best().paths
        else:
            (path,) = self._phase(roadmap, share, evaluate(scenario, [old])).paths
        return path, shortest_way_home(scenario.robot, 0, path, roadmap.router)


def _search_of_part(
    scenario: Scenario, robots: Sequence[int], budget: Budget, incumbent: Incumbent, search: Search
) -> SeparatedSearch:
    """A search that offers plans in which only these robots work."""

    def offer(part: Plan) -> None:
        with contextlib.suppress(NoPlanError):
            incumbent.offer(as_whole_team(scenario, robots, part))

    roadmap = Roadmap(part_of_team(scenario, robots))
    return SeparatedSearch(roadmap, budget, Incumbent(roadmap, offer), search)


def _teams(roadmap: Roadmap) -> Iterator[list[int]]:
    """All the robots that can have a target, then ever fewer of those whose homes are nearest to
    one, and at last each alone.
    """
    scenario, robot = roadmap.scenario, roadmap.scenario.robot
    order = list(range(robot.count))
    if robot.homes:
        homes = np.array([robot.home_of(k) for k in order])
        gaps = np.linalg.norm(homes[:, None] - roadmap.stops, axis=2)
        spans = (gaps - [target.radius for target in scenario.targets]).min(axis=1)
        order.sort(key=lambda k: spans[k])
        reach = robot.usable_endurance * robot.max_speed / 2
        order = [k for k in order if spans[k] < reach] or order
    for count in range(min(len(order), len(scenario.targets)), 0, -1):
        yield sorted(order[:count])
    yield from ([k] for k in order[1:] if robot.homes)
