"""An old plan, adapted so that it serves a changed scenario."""

from __future__ import annotations

import random

import numpy as np

from ....estimation.sensing import sense
from ....model.plan import Plan
from ....model.values import Array
from ...checks import path_faults
from .cycle_optimizer import CycleOptimizer
from .path_moves import PathMoves


def adapt(whole: CycleOptimizer, old: Plan) -> tuple[list[Array], list[int]] | None:
    """The old paths with a detour to each target that they miss, and each target's robot.

    None where a fresh start is better: if the team or the limits no longer fit the old paths, or
    most targets are new or gone.
    """
    roadmap, scenario = whole.problem.roadmap, whole.problem.scenario
    targets = whole.problem.targets
    paths = list(old.paths)
    if len(paths) != scenario.robot.count or any(any(path_faults(scenario, p)) for p in paths):
        return None
    before = dict(zip((target.name for target in old.scenario.targets), old.owners, strict=True))
    visited = np.array([[len(s.visits().steps) > 0 for s in sense(targets, p)] for p in paths])
    owners, missed = [], []
    for i, target in enumerate(targets):
        robot = before.get(target.name)
        if robot is None or not visited[robot, i]:
            robot = int(np.argmin([_gaps(path, roadmap.stops[i]).min() for path in paths]))
        owners.append(robot)
        if target.must_be_visited and not visited[robot, i]:
            missed.append(i)
    kept = len(targets) - len(missed)
    if 2 * kept < max(len(targets), len(before)) or len(set(owners)) < len(paths):
        return None
    while missed:
        i = missed.pop()
        served = [j for j, robot in enumerate(owners) if robot == owners[i] and j not in missed]
        optimizer = whole.for_targets(np.array(served), owners[i])
        path = _with_detour(optimizer, paths[owners[i]], served.index(i))
        if path is None or not whole.budget.seconds_left():
            return None
        paths[owners[i]] = path
    return paths, owners


def _with_detour(optimizer: CycleOptimizer, path: Array, target: int) -> Array | None:
    problem, settings = optimizer.problem, optimizer.settings
    moves = PathMoves(problem, random.Random(0), settings.path_moves)
    cycle = optimizer.evaluate(problem.to_steps(path))
    nearest = int(np.argmin(_gaps(path, problem.roadmap.stops[problem.members[target]])))
    for attempt in range(settings.local.repair_tries):
        edit = moves.detour(cycle.path, target, nearest)
        widening = 1 + attempt * settings.local.repair_widening
        if edit and (repaired := optimizer.solve(*moves.window(cycle, edit, widening))):
            return problem.to_metres(repaired.path)
    return None


def _gaps(path: Array, point: Array) -> Array:
    gaps: Array = np.hypot(*(path - point).T)
    return gaps
