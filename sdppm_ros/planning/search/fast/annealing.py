"""Simulated annealing of a team's sequences: who visits what, in which order, and how often."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.values import Array, Indices
from ...constraints.endurance import over_the_day
from ...constraints.visits import NEEDED, visit_violation
from ...cost.blocks import DecoupledBlocks, Workspace, target_costs
from ...jit import inner, kernel
from . import sequence_moves as moves
from .settings import ANNEALING, LENGTH_WEIGHT, MERIT
from .surrogate import ARRIVAL, LEVELS, Surrogate, list_readings, time_visits

# What each of one move's uniform random numbers chooses. The five after U_MOVE are the move's own.
U_MOVE, U_TARGET, U_TRANSFER, U_VISIT, U_ACCEPT, DRAWS = 0, 6, 7, 8, 10, 11


class TeamSequences(NamedTuple):
    """The state that is annealed."""

    sequences: Indices  # (robots, 1 + most visits)
    owners: Indices  # (n,): each target's robot
    scores: Array  # (n + robots,): each target's cost, and then each robot's penalties

    def copy(self) -> TeamSequences:
        """With arrays of its own."""
        return TeamSequences(self.sequences.copy(), self.owners.copy(), self.scores.copy())


class SequenceProblem(NamedTuple):
    """What sequences are judged and changed by."""

    blocks: DecoupledBlocks
    demands: Array  # (n, 3)
    near: Indices  # (n, k): each target's nearest others
    commutes: Array  # (robots, n): the steps from home to a stop and back; infinite if cut off
    endurance: float  # the usable steps
    charge: float  # steps; negative unless the whole day is planned for
    waits: Array  # (n, 3): `demands` over a charge
    worst: bool


@kernel
def anneal(
    problem: SequenceProblem,
    surrogate: Surrogate,
    work: Workspace,
    team: TeamSequences,
    trial: TeamSequences,
    members: Indices,
    draws: Array,
    temperature: float,
) -> float:
    """Try one move for each row of `draws` (moves, DRAWS), and return the team's merit.

    A move is accepted by Metropolis's rule. `trial` and `members` (n,) are scratch.
    """
    robots, count, merit = len(team.sequences), len(team.owners), math.inf
    for move in range(-robots, len(draws)):  # the first passes only score each robot
        robot = other = move + robots
        _copy(team, trial)
        if move >= 0:
            robot, other = _change(problem, surrogate, trial, draws[move])
        if robot < 0:
            continue
        for each in (robot, other):
            _score(problem, surrogate, work, trial, each, members)
            if other == robot:
                break
        value = math.log(smoothed_objective(trial.scores[:count], problem.worst))
        for penalty in trial.scores[count:]:
            value += penalty
        if move < 0 or value < merit - temperature * math.log(draws[move, U_ACCEPT]):
            merit = value
            _copy(trial, team)
    return merit


@kernel
def smoothed_objective(costs: Array, worst: bool) -> float:
    """The sum of the costs (n,); or with `worst`, (1 − share) max + share · their norm.

    The largest cost alone would hide every gain at the other targets, which is what later pays for
    lowering it.
    """
    order, share = MERIT.norm_order, MERIT.norm_share
    total = highest = norm = 0.0
    for cost in costs:
        total, highest = total + cost, max(highest, cost)
    if not worst or highest == math.inf:
        return total
    for cost in costs:
        norm += (cost / highest) ** order
    return highest * (1 - share + share * norm ** (1 / order))  # type: ignore[no-any-return]


@inner
def _score(
    problem: SequenceProblem,
    surrogate: Surrogate,
    work: Workspace,
    team: TeamSequences,
    robot: int,
    members: Indices,
) -> None:
    """Store the costs of one robot's targets, and its penalties."""
    robots, count = len(team.sequences), len(team.owners)
    visits, size = team.sequences[robot][1 : 1 + team.sequences[robot, 0]], 0
    for i in range(count):
        members[size] = i
        size += team.owners[i] == robot
    own, lap = members[:size], time_visits(surrogate, visits)
    penalty, commute, entry = math.inf, math.inf, 0
    for v in range(len(visits)):
        if problem.commutes[robot, visits[v] // LEVELS] < commute:
            commute = problem.commutes[robot, visits[v] // LEVELS]
            entry = int(surrogate.visit_table[ARRIVAL, v])
    if list_readings(surrogate, visits, own):
        period, readings, blocks = math.ceil(lap), surrogate.readings, problem.blocks
        target_costs(blocks, own, period, readings, work, team.scores)
        violation = visit_violation(problem.demands, own, period, readings)
        if problem.charge >= 0 and commute < math.inf:
            laps, waits = int((problem.endurance - commute) / period), problem.waits
            cycle = period, entry, int(commute + problem.charge), laps
            violation += over_the_day(blocks, waits, own, cycle, readings, work, team.scores)
        penalty = ANNEALING.violation_weight * violation
        penalty += ANNEALING.fraction_weight * (lap - period) / period / robots
    penalty += ANNEALING.violation_weight * max(0.0, (lap + commute) / problem.endurance - 1)
    team.scores[count + robot] = penalty + 2 * LENGTH_WEIGHT * math.log(lap) / robots


@inner
def _change(
    problem: SequenceProblem, surrogate: Surrogate, team: TeamSequences, u: Array
) -> tuple[int, int]:
    """Make one random move. Returns the two robots that it touches, or −1 if it made none."""
    target = int(u[U_TARGET] * len(team.owners))
    robot = team.owners[target]
    if len(team.sequences) > 1 and u[U_TRANSFER] <= ANNEALING.transfer_share:
        other = _transfer(problem, surrogate, team, target, u)
        return (robot, other) if other >= 0 else (-1, -1)
    if problem.commutes[robot, target] == math.inf:
        return -1, -1
    changed = _change_sequence(problem, surrogate, team.sequences[robot], target, u)
    return (robot, robot) if changed else (-1, -1)


@inner
def _change_sequence(
    problem: SequenceProblem, surrogate: Surrogate, sequence: Indices, target: int, u: Array
) -> bool:
    """One of SEQUENCE_MOVES, at a random visit."""
    v = int(u[U_VISIT] * sequence[0])
    move, u1, u2, u3, u4, u5 = moves.pick_move(u[U_MOVE]), u[1], u[2], u[3], u[4], u[5]
    if move == moves.CHANGE_LEVEL:
        return moves.change_level(sequence, v, u1, u2)
    if move == moves.ADD_VISIT:
        return moves.add_visit(surrogate, sequence, v, target, u1, u2)
    if move == moves.REMOVE_VISIT:
        return moves.remove_visit(sequence, v, problem.demands[:, NEEDED], surrogate.is_wide)
    if sequence[0] < 3:  # there is only one order
        return False
    span = moves.span_to_partner(problem.near, sequence, v, u3 < ANNEALING.far_share, u1, u2)
    if move == moves.REVERSE_SEGMENT:
        return moves.reverse_segment(sequence, v, span, u4)
    length = 1 + int(ANNEALING.longest_segment * u4**2)
    return moves.relocate_segment(sequence, v, span, length, u3 <= ANNEALING.reversed_share, u5)


@inner
def _transfer(
    problem: SequenceProblem, surrogate: Surrogate, team: TeamSequences, target: int, u: Array
) -> int:
    """Give a target to another's robot, and maybe take that one. Returns that robot, or −1."""
    u_near, u_any, u_far, u_swap = u[0], u[1], u[2], u[3]
    partner = problem.near[target, int(u_near * problem.near.shape[1])]
    if u_far < ANNEALING.far_transfer_share:
        partner = int(u_any * len(team.owners))
    robot, other = team.owners[target], team.owners[partner]
    ours, theirs = team.sequences[robot], team.sequences[other]
    if other == robot or moves.find(ours, target, 0) < 0 or theirs[0] + 1 == len(theirs):
        return -1
    moves.transfer(surrogate, ours, theirs, target)
    team.owners[target] = other
    if u_swap < ANNEALING.swap_share and moves.find(theirs, partner, 0) >= 0:
        moves.transfer(surrogate, theirs, ours, partner)
        team.owners[partner] = robot
    return other if ours[0] else -1


@inner
def _copy(source: TeamSequences, twin: TeamSequences) -> None:
    for robot in range(len(source.sequences)):
        for k in range(1 + source.sequences[robot, 0]):
            twin.sequences[robot, k] = source.sequences[robot, k]
    for i in range(len(source.owners)):
        twin.owners[i] = source.owners[i]
    for i in range(len(source.scores)):
        twin.scores[i] = source.scores[i]
