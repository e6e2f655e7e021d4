"""An old plan, mended so that it serves a changed scenario."""

from __future__ import annotations

import random

import numpy as np

from ....estimation.sensing import sense
from ....model.plan import Plan
from ....model.values import Array
from ...budget import Budget
from ...checks import path_faults
from ...geometry.roadmap import Ground
from ...problem.robot_problem import Beat
from .cycle_optimizer import Workshop
from .path_moves import Editor

TRIES = 30


def adapt(
    ground: Ground, old: Plan, solver: str, budget: Budget
) -> tuple[list[Array], list[int]] | None:
    """The old paths with a detour to each target that they miss, and each target's robot.

    None where a fresh start is better: if the team or the limits no longer fit the old paths, or
    most targets are new or gone.
    """
    scenario, targets = ground.scenario, ground.scenario.targets
    paths = list(old.paths)
    if len(paths) != scenario.robot.count or any(any(path_faults(scenario, p)) for p in paths):
        return None
    before = dict(zip((target.name for target in old.scenario.targets), old.owners, strict=True))
    visited = np.array([[len(s.visits().steps) > 0 for s in sense(targets, p)] for p in paths])
    owners, missed = [], []
    for i, target in enumerate(targets):
        robot = before.get(target.name)
        if robot is None or not visited[robot, i]:
            robot = int(np.argmin([_gaps(path, ground.stops[i]).min() for path in paths]))
        owners.append(robot)
        if target.must_be_visited and not visited[robot, i]:
            missed.append(i)
    kept = len(targets) - len(missed)
    if 2 * kept < max(len(targets), len(before)) or len(set(owners)) < len(paths):
        return None
    while missed:
        i = missed.pop()
        served = [j for j, robot in enumerate(owners) if robot == owners[i] and j not in missed]
        shop = Workshop(Beat(ground, served), solver, budget)
        path = _with_detour(shop, paths[owners[i]], served.index(i))
        if path is None or not budget.seconds_left():
            return None
        paths[owners[i]] = path
    return paths, owners


def _with_detour(shop: Workshop, path: Array, target: int) -> Array | None:
    beat = shop.beat
    editor, lap = Editor(beat, random.Random(0)), shop.lap(beat.to_steps(path))
    nearest = int(np.argmin(_gaps(path, beat.ground.stops[beat.members[target]])))
    for attempt in range(TRIES):
        edit = editor.detour(lap.path, target, nearest)
        if edit and (mended := shop.resolve(*editor.window(lap, edit, 1 + attempt / 5))):
            return beat.to_metres(mended.path)
    return None


def _gaps(path: Array, point: Array) -> Array:
    gaps: Array = np.hypot(*(path - point).T)
    return gaps
