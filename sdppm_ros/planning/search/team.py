"""The search for a team: with every robot at work if there is room, and else with fewer."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from ...model.errors import NoPlanError
from ...model.plan import Plan
from ...model.robot import told
from ...model.scenario import Scenario
from ..budget import Budget
from ..geometry.cover import as_whole_team, part_of_team
from ..geometry.roadmap import Roadmap
from .incumbent import Incumbent
from .separated.search import Search, SeparatedSearch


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
