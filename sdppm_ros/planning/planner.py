"""The planner's entry points. What they need is imported only once they are called."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from ..model import values
from ..model.errors import InputError, NoPlanError
from ..model.limits import MAX_PERIOD
from ..model.plan import Plan, SearchReport
from ..model.robot import told
from ..model.scenario import Scenario, target_number
from .budget import Budget
from .geometry.separation import approaches, climbs

if TYPE_CHECKING:  # the searches load numba, which `import sdppm_ros` must do without
    from .geometry.roadmap import Roadmap
    from .search.incumbent import Incumbent

SEARCHES = ("fast", "paper")
SOLVERS = ("native", "clarabel", "scs")
DEFAULT_TIME_LIMIT = 10.0


def plan(
    scenario: Scenario,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    search: str = "fast",
    solver: str | None = None,
    start: Plan | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    cancel: threading.Event | None = None,
) -> Plan:
    """The best plan found for a scenario. It keeps every limit, and its cost is exact.

    Args:
        scenario: What to plan for.
        time_limit: Seconds for the search, after imports and compilation. By default 10, or no
            limit if `iterations` is given. The search ends sooner if it stalls.
        iterations: The most iterations. The same `seed` and `iterations` give the same plan.
        seed: For the search's random choices.
        threads: The most cores to use. The fast search can use two.
        search: "fast", or "paper" for the paper's Algorithm 1.
        solver: The lower level: "native", "clarabel" or "scs". By default native for the fast
            search and clarabel for the paper's. A field's search always uses Clarabel.
        start: A plan for an earlier version of the scenario, for the fast search to start from.
        on_plan: Called with the first valid plan, and then with each that replaces it.
        cancel: Once this is set, the best plan so far is returned.

    Raises:
        InputError: If an argument is wrong, or a lap would be longer than the limit.
        NoPlanError: If no plan meets the scenario's demands. It names the nearest that one does.
    """
    values.instance("scenario", scenario, Scenario)
    if start is not None:
        values.instance("start", start, Plan)
    search = values.choice("search", search, SEARCHES)
    usual_solver, cores = "native" if search == "fast" else "clarabel", os.cpu_count() or 1
    solver = values.choice("solver", solver or usual_solver, SOLVERS)
    seed = values.whole("seed", seed, 0, 2**53)
    threads = cores if threads is None else values.whole("threads", threads, 1, 4096)
    if iterations is not None:
        iterations = values.whole("iterations", iterations, 1, 10**9)
    if time_limit is not None:
        time_limit = values.positive("time_limit", time_limit)
    elif iterations is None:
        time_limit = DEFAULT_TIME_LIMIT
    check_plannable(scenario)
    if search == "paper" and scenario.robot.count > 1:
        raise InputError("the paper's search plans for one robot; use the fast search for a team")
    if search == "paper" and scenario.field:
        raise InputError("the paper's search plans for targets; use the fast search for a field")

    from . import warm_up
    from .geometry.roadmap import Roadmap
    from .search.incumbent import Incumbent

    budget = Budget(time_limit, iterations, cancel)
    roadmap = Roadmap(scenario)
    incumbent = Incumbent(roadmap, on_plan, budget.elapsed)
    if scenario.field:
        with budget.paused():
            from .search.field.search import FieldSearch

            warm_up.warm_up_field()
        FieldSearch(scenario, budget, incumbent, seed).run(start)
    elif search == "paper":
        with budget.paused():
            from .search.paper.search import search_sequences

            warm_up.warm_up(solver)
        search_sequences(roadmap, solver, budget, incumbent)
    else:
        _search_fast(roadmap, budget, incumbent, start, solver, seed, threads)
    best, history = incumbent.result(), tuple(incumbent.history)
    patrol = incumbent.baseline.cost if incumbent.baseline else None
    report = SearchReport(budget.iterations, budget.elapsed(), budget.stop_reason, history, patrol)
    values.set_fields(best, search=report)  # the same object that `on_plan` was last given
    return best


def solve_sequence(
    scenario: Scenario,
    names: Sequence[str],
    *,
    legs: Sequence[int] | None = None,
    solver: str | None = None,
) -> Plan:
    """The paper's lower level: the best path for one visiting sequence.

    The plan's first step reads `names[0]`. Its cost is exact, so it also counts any disc that the
    path only passes through. `max_wait`, `min_dwell` and `endurance` are not sought: `violations`
    tells whether they are met.

    Args:
        scenario: For one robot.
        names: The target of each sensing step, in order. Repeat a name to stay longer.
        legs: The steps from each entry to the next, and from the last to the first. By default
            the paper's, lengthened until they can be flown, with no step to spare.
        solver: "clarabel" (the default) or "scs" for the SDP, or "native".

    Raises:
        InputError: If an argument is wrong, or a target that is not optional is left out.
        NoPlanError: If the legs cannot be flown, or the readings leave an error unbounded.
    """
    check_plannable(values.instance("scenario", scenario, Scenario))
    solver = values.choice("solver", solver or "clarabel", SOLVERS)
    if scenario.field:
        raise InputError("a sequence visits targets, and this scenario has a field instead")
    if scenario.robot.count > 1:
        raise InputError(f"a sequence is one robot's, but robot.count is {scenario.robot.count}")
    if isinstance(names, str) or not isinstance(names, Iterable) or not len(names := list(names)):
        raise InputError(f"names must be a list of targets' names, not {values.brief(names)}")
    sequence = tuple(target_number(scenario, name) for name in names)
    for target in scenario.targets:
        if target.must_be_visited and target.name not in names:
            raise InputError(f"names must hold {target.name!r}, since that target is not optional")
    if legs is not None:
        if values.numbers("legs", legs).shape != (len(sequence),):
            raise InputError(f"legs must have one number for each name ({len(sequence)})")
        legs = [values.whole("a leg", steps, 1, MAX_PERIOD) for steps in legs]

    from .search.paper.search import solve_one

    return solve_one(scenario, sequence, legs, solver)


def check_plannable(scenario: Scenario) -> None:
    """Refuse a scenario with nothing to plan for, or with robots whose homes are too close."""
    if not scenario.field and not scenario.targets:
        raise InputError("there are no targets to plan for; list some under 'targets'")
    robot = scenario.robot
    for approach in approaches(climbs(robot), robot.separation or 0.0):
        raise NoPlanError(
            f"separation is {told(robot.separation)}, but {approach}. Give each robot a home, in "
            "its own place and further apart than that, as in robot.home: [[0, 0], [10, 0]]"
        )


def _search_fast(
    roadmap: Roadmap,
    budget: Budget,
    incumbent: Incumbent,
    old: Plan | None,
    solver: str,
    seed: int,
    threads: int,
) -> None:
    with budget.paused():
        from . import warm_up
        from .cost.whole_day import may_charge_in_turn
        from .search.fast.search import FastSearch
        from .search.patrol import Patrols

    def search(roadmap: Roadmap, budget: Budget, incumbent: Incumbent, old: Plan | None) -> None:
        FastSearch(roadmap, solver, budget, seed, threads).run(incumbent, old)

    scenario = roadmap.scenario
    if not warm_up.is_compiled() and old is None and scenario.robot.count <= len(scenario.targets):
        incumbent.offer(Patrols(roadmap, kicks=None).shortest())  # so that no robot need wait
        if budget.cancelled and incumbent.best:
            return
    with budget.paused():
        warm_up.warm_up(solver)
    if scenario.robot.count == 1:
        search(roadmap, budget, incumbent, old)
        return
    with budget.paused():
        from .search.team.rota import RotaSearch
        from .search.team.search import search_for_team
    if may_charge_in_turn(scenario):
        RotaSearch(roadmap, budget, incumbent, partial(search_for_team, search)).run(old)
    else:
        search_for_team(search, roadmap, budget, incumbent, old)
