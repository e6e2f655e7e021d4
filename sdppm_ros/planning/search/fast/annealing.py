"""Simulated annealing of a team's itineraries: who visits what, in which order, how often."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices
from ...jit import inner, kernel
from ...solvers.native.blocks import Channels, Workspace
from .merit import LENGTH_WEIGHT, NEEDED, blend, measure
from .sequence_moves import find, hand_over, shuffle
from .surrogate import HOME, LEVELS, Sketch, list_readings, time_visits

DRAWS = 11  # random numbers for one move
EXCESS_WEIGHT = 3.0
TRANSFERS = 0.2  # the share of a team's moves that hand a target over


class Team(NamedTuple):
    """The state that is annealed.

    `routes` has a row for each robot. `scores` has each target's cost, followed by each robot's
    penalty for its lap's length and the demands that it misses.
    """

    routes: Indices
    owners: Indices
    scores: Array


class Rules(NamedTuple):
    """What a team is judged by. `endurance` is in steps; `near` lists each target's neighbours."""

    channels: Channels
    demands: Array
    near: Indices
    endurance: float
    worst: bool


@kernel
def anneal(
    rules: Rules,
    sketch: Sketch,
    work: Workspace,
    team: Team,
    trial: Team,
    members: Indices,
    draws: Array,
    temperature: float,
) -> float:
    """Try one move for each row of `draws`, and return the team's merit. `trial` is scratch."""
    robots, count = len(team.routes), len(team.owners)
    merit = math.inf
    for move in range(-robots, len(draws)):  # the first passes only score each robot
        robot = other = move + robots
        _copy(team, trial)
        if move >= 0:
            robot, other = _change(rules, sketch, trial, draws[move])
        if robot < 0:
            continue
        for each in (robot, other):
            visits = trial.routes[each][1 : 1 + trial.routes[each, 0]]
            size = 0
            for i in range(count):
                members[size] = i
                size += trial.owners[i] == each
            lap = time_visits(sketch, visits)
            penalty, commute = math.inf, math.inf
            if list_readings(sketch, visits, members[:size]):
                period = math.ceil(lap)
                penalty = EXCESS_WEIGHT * measure(
                    rules.channels,
                    rules.demands,
                    members[:size],
                    period,
                    sketch.starts,
                    sketch.steps,
                    sketch.gammas,
                    work,
                    trial.scores,
                )
                penalty += 0.5 * (lap - period) / period / robots  # rewards part of a step saved
            for visit in visits:
                commute = min(commute, 2 * sketch.discs[visit // LEVELS, HOME])
            penalty += EXCESS_WEIGHT * max(0.0, (lap + commute) / rules.endurance - 1)
            trial.scores[count + each] = penalty + 2 * LENGTH_WEIGHT * math.log(lap) / robots
            if other == robot:
                break
        value = math.log(blend(trial.scores[:count], rules.worst))
        for penalty in trial.scores[count:]:
            value += penalty
        if move < 0 or value < merit - temperature * math.log(draws[move, 10]):
            merit = value
            _copy(trial, team)
    return merit


@inner
def _change(rules: Rules, sketch: Sketch, team: Team, draw: Array) -> tuple[int, int]:
    """Make one random change. Returns the two robots that it touches, or −1 if there is none."""
    target = int(draw[6] * len(team.owners))
    robot = team.owners[target]
    route = team.routes[robot]
    if len(team.routes) == 1 or draw[7] > TRANSFERS:
        v, needed = int(draw[8] * route[0]), rules.demands[:, NEEDED]
        usable = sketch.discs[target, HOME] < math.inf
        changed = usable and shuffle(sketch, rules.near, needed, route, v, target, draw)
        return (robot, robot) if changed else (-1, -1)
    mate = rules.near[target, int(draw[0] * rules.near.shape[1])]
    mate = int(draw[1] * len(team.owners)) if draw[2] < 0.3 else mate
    other = team.owners[mate]
    theirs = team.routes[other]
    if other == robot or find(route, target, 0) < 0 or theirs[0] + 1 == len(theirs):
        return -1, -1
    hand_over(sketch, route, theirs, target)
    team.owners[target] = other
    if draw[3] < 0.3 and find(theirs, mate, 0) >= 0:
        hand_over(sketch, theirs, route, mate)
        team.owners[mate] = robot
    return (robot, other) if route[0] else (-1, -1)


@inner
def _copy(source: Team, twin: Team) -> None:
    for robot in range(len(source.routes)):
        for k in range(1 + source.routes[robot, 0]):
            twin.routes[robot, k] = source.routes[robot, k]
    for i in range(len(source.owners)):
        twin.owners[i] = source.owners[i]
    for i in range(len(source.scores)):
        twin.scores[i] = source.scores[i]
