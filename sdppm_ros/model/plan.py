"""A plan: one closed path for each robot, and what it costs."""

from __future__ import annotations

from dataclasses import dataclass, replace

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


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The paths that a scenario's robots repeat for ever.

    `paths[k]` holds robot k's [x, y] at each step of a lap, without the first again at the end.
    Target i is served by robot `owners[i]`, and `costs[i]` is its weighted steady-state variance,
    averaged over a lap: infinite where there is no steady state. `search` is None for a plan that
    was loaded or evaluated. A field has no targets, and `field_costs` for its quantities instead.
    """

    scenario: Scenario
    paths: tuple[Array, ...]
    owners: tuple[int, ...]
    costs: tuple[float, ...]
    search: SearchReport | None = None
    field_costs: tuple[float, ...] = ()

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
        paths = tuple(values.moved(path, offset, yaw) for path in self.paths)
        return replace(self, scenario=self.scenario.moved(offset, yaw), paths=paths)


def targets_of(plan: Plan, robot: int) -> tuple[list[int], list[Target]]:
    """The numbers of the targets that one robot serves, and those targets."""
    numbers = [i for i, owner in enumerate(plan.owners) if owner == robot]
    return numbers, [plan.scenario.targets[i] for i in numbers]
