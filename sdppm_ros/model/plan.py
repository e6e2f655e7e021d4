"""A plan: one closed path for each robot, and what it costs."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from . import values
from .errors import InputError
from .limits import MAX_PERIOD
from .scenario import Scenario, as_served, total_cost
from .target import Target
from .values import Array, counted

ROBOTS_SHOWN = 4  # when a plan is printed


@dataclass(frozen=True)
class SearchReport:
    """How a search went. Its seconds leave out imports and compilation.

    `stop_reason` is "time_limit", "iterations", "stalled" or "cancelled". `history` holds
    (seconds, cost) for each plan that was the best so far. `patrol_cost` is the plain patrol's,
    or a field's best lawnmower's, if the search worked it out.
    """

    iterations: int
    seconds: float
    stop_reason: str
    history: tuple[tuple[float, float], ...]
    patrol_cost: float | None = None


class Cover(NamedTuple):
    """A `Plan`'s paths and owners while some robots charge. Each of those has the path [home]."""

    paths: tuple[Array, ...]
    owners: tuple[int, ...]


class Shift(NamedTuple):
    """The seconds of a rota's period for which the same `robots` work, and who `takes_off` then."""

    start: float
    end: float
    robots: tuple[int, ...]
    takes_off: int | None


class Rota(NamedTuple):
    """A timetable for charging in turn, in seconds.

    Robot k of n takes off at k · `period` / n. It turns home after about `work`, and has landed
    after `out`. `covers` has the laps for each set of robots that work together, but for the whole
    team, which flies the plan's own.
    """

    out: float
    work: float
    period: float
    covers: Mapping[tuple[int, ...], Cover]

    def shifts(self, count: int) -> list[Shift]:
        """One period, for a team of so many."""
        starts = {round(k * self.period / count, 6): k for k in range(count)}
        ends = (round((start + self.work) % self.period, 4) for start in starts)
        times = {end for end in ends if min(abs(end - t) for t in (*starts, self.period)) > 1e-3}

        def working(time: float) -> tuple[int, ...]:
            return tuple(k for t, k in starts.items() if (time - t) % self.period < self.work)

        edges = itertools.pairwise(sorted({*starts, *times, self.period}))
        return [Shift(a, b, working((a + b) / 2), starts.get(a)) for a, b in edges]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The paths that a scenario's robots repeat for ever.

    `paths[k]` holds robot k's [x, y] at each step of a lap, without the first again at the end.
    Target i is served by robot `owners[i]`, and `costs[i]` is its weighted steady-state variance,
    averaged over a lap: infinite where there is no steady state. `search` is None for a plan that
    was loaded or evaluated. A field has no targets, and `field_costs` for its quantities instead.
    A team that charges in turn has a `rota`.
    """

    scenario: Scenario
    paths: tuple[Array, ...]
    owners: tuple[int, ...]
    costs: tuple[float, ...]
    search: SearchReport | None = None
    field_costs: tuple[float, ...] = ()
    rota: Rota | None = None

    def __post_init__(self) -> None:
        values.instance("scenario", self.scenario, Scenario)
        paths = tuple(values.points("waypoints", path) for path in self.paths)
        robots, targets = self.scenario.robot.count, len(self.scenario.targets)
        if len(paths) != robots:
            raise InputError(
                f"the plan has {counted(len(paths), 'path')}, but robot.count is {robots}"
            )
        if max(map(len, paths)) > MAX_PERIOD:
            raise InputError(f"a path has {max(map(len, paths))} steps; the limit is {MAX_PERIOD}")
        if len(self.owners) != targets or len(self.costs) != targets:
            raise InputError(f"a plan needs a robot and a cost for each target ({targets})")
        owners = tuple(values.whole("a target's robot", k, 0, robots - 1) for k in self.owners)
        values.set_fields(self, paths=paths, owners=owners, costs=tuple(map(float, self.costs)))
        values.set_fields(self, scenario=as_served(self.scenario, owners))

    def __repr__(self) -> str:
        subject = "a field" if self.scenario.field else counted(len(self.costs), "target")
        lines = [f"Plan for {subject}, cost {self.cost:.6g}"]
        for robot, path in enumerate(self.paths[:ROBOTS_SHOWN]):
            who = f"robot {robot}: " if len(self.paths) > 1 else ""
            lines.append(f"{who}lap of {counted(len(path), 'step')}, {self.lap_time(robot):g} s")
        if len(self.paths) > ROBOTS_SHOWN:
            lines.append(f"and {len(self.paths) - ROBOTS_SHOWN} more")
        if search := self.search:
            lines.append(
                f"search: {counted(search.iterations, 'iteration')} in {search.seconds:.2f} s, "
                f"stop reason {search.stop_reason!r}"
            )
        return "\n  ".join(lines)

    @property
    def cost(self) -> float:
        """The objective: the sum of the targets' costs, or the largest."""
        return total_cost(self.scenario, self.field_costs or self.costs)

    def lap_time(self, robot: int = 0) -> float:
        """The seconds that one lap takes."""
        return len(self.paths[robot]) * self.scenario.step_time

    def moved(self, offset: ArrayLike, yaw: float = 0.0) -> Plan:
        """The plan turned by `yaw` radians about (0, 0), and then shifted by `offset`."""

        def move(paths: tuple[Array, ...]) -> tuple[Array, ...]:
            return tuple(values.moved(path, offset, yaw) for path in paths)

        if rota := self.rota:
            covers = {team: Cover(move(c.paths), c.owners) for team, c in rota.covers.items()}
            rota = rota._replace(covers=covers)
        scenario = self.scenario.moved(offset, yaw)
        return replace(self, scenario=scenario, paths=move(self.paths), rota=rota)


def targets_of(plan: Plan, robot: int) -> tuple[list[int], list[Target]]:
    """The numbers of the targets that one robot serves, and those targets."""
    numbers = [i for i, owner in enumerate(plan.owners) if owner == robot]
    return numbers, [plan.scenario.targets[i] for i in numbers]
