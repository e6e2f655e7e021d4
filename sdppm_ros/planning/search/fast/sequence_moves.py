"""Move operators on visiting sequences.

A sequence is a row of integers: the number of visits, and then those visits. Each move is given
uniform random numbers u, changes the sequence in place, and returns whether it did.
"""

from __future__ import annotations

import math

from ....model.values import Array, Indices, Mask
from ...geometry.tour import distance
from ...jit import inner
from .settings import ANNEALING
from .surrogate import LEVELS, Surrogate

SEQUENCE_MOVES = CHANGE_LEVEL, ADD_VISIT, REMOVE_VISIT, REVERSE_SEGMENT, RELOCATE_SEGMENT = range(5)
NEVER = 1e9  # the length that is charged for a leg from a target to itself


@inner
def pick_move(u: float) -> int:
    """One of SEQUENCE_MOVES, by its odds."""
    left = u * sum(ANNEALING.odds)
    for move in range(len(ANNEALING.odds)):
        left -= ANNEALING.odds[move]
        if left < 0:
            return move
    return len(ANNEALING.odds) - 1


@inner
def change_level(sequence: Indices, v: int, u_size: float, u_sign: float) -> bool:
    """Make visit v longer or shorter: mostly by one level, and at most by about half."""
    target, level = divmod(sequence[1 + v], LEVELS)
    change = 1 + int(u_size**3 * (2 + level / 2))
    level = min(LEVELS - 1, level + change if u_sign < 0.5 else level - change)
    sequence[1 + v] = target * LEVELS + max(0, level)
    return bool(level >= 0)


@inner
def add_visit(
    surrogate: Surrogate, sequence: Indices, v: int, target: int, u_level: float, u_legs: float
) -> bool:
    """Visit a target once more, on the best of a few legs from visit v on."""
    if sequence[0] + 1 == len(sequence):
        return False
    other = find(sequence, target, v)
    like = sequence[1 + (other if other >= 0 else v)] % LEVELS
    level, legs = int(like * u_level * ANNEALING.level_spread), int(ANNEALING.legs_tried * u_legs)
    insert(surrogate, sequence, target * LEVELS + level, v, 1 + legs)
    return True


@inner
def remove_visit(sequence: Indices, v: int, needed: Array, is_wide: Mask) -> bool:
    """Leave out visit v, unless it is the only way to read a target that is `needed` (n,)."""
    target = sequence[1 + v] // LEVELS
    if sequence[0] == 1 or (
        needed[target] and not is_wide[target] and find(sequence, target, v + 1) == v
    ):
        return False
    remove(sequence, v)
    return True


@inner
def span_to_partner(
    near: Indices, sequence: Indices, v: int, is_far: bool, u_rank: float, u_visit: float
) -> int:
    """The visits from v on to the one that v is to be put next to: a near target's, or any."""
    anywhere = int(u_visit * sequence[0])
    neighbour = near[sequence[1 + v] // LEVELS, int(u_rank**2 * near.shape[1])]
    partner = find(sequence, neighbour, anywhere)
    return ((anywhere if partner < 0 or is_far else partner) - v) % sequence[0]  # type: ignore[no-any-return]


@inner
def reverse_segment(sequence: Indices, v: int, span: int, u_end: float) -> bool:
    """2-opt: reverse `span` visits, from v or from the one after it."""
    _reverse(sequence, v + (u_end < 0.5), span)
    return span > 1


@inner
def relocate_segment(
    sequence: Indices, v: int, span: int, length: int, is_reversed: bool, u_side: float
) -> bool:
    """Or-opt: move `length` visits from v on to one side of the visit that is `span` further."""
    passed = span - length + (u_side < 0.5)
    if passed < 1:
        return False
    _reverse(sequence, v, length + passed)
    _reverse(sequence, v, passed)
    if not is_reversed:
        _reverse(sequence, v + passed, length)
    return True


@inner
def transfer(surrogate: Surrogate, giver: Indices, taker: Indices, target: int) -> None:
    """Move a target from one sequence to where it adds the least way in another."""
    v = find(giver, target, 0)
    insert(surrogate, taker, giver[1 + v], 0, taker[0])
    while v >= 0:
        remove(giver, v)
        v = find(giver, target, 0)


@inner
def find(sequence: Indices, target: int, start: int) -> int:
    """The first visit to a target from `start` on, round the sequence; −1 if there is none."""
    for k in range(start, start + sequence[0]):
        v = k if k < sequence[0] else k - sequence[0]
        if sequence[1 + v] // LEVELS == target:
            return v
    return -1


@inner
def insert(surrogate: Surrogate, sequence: Indices, visit: int, start: int, tries: int) -> None:
    """Add a visit on the leg, of `tries` from `start` on, where it adds the least way."""
    count, target, best, least = sequence[0], visit // LEVELS, -1, math.inf
    for k in range(start, start + tries if count else start):
        a, b = sequence[1 + k % count] // LEVELS, sequence[1 + (k + 1) % count] // LEVELS
        way = -distance(surrogate.discs, surrogate.table, a, b)
        for end in (a, b):
            way += distance(surrogate.discs, surrogate.table, end, target) + NEVER * (end == target)
        if way < least:
            best, least = k % count, way
    for v in range(count, best + 1, -1):
        sequence[1 + v] = sequence[v]
    sequence[0], sequence[2 + best] = count + 1, visit


@inner
def remove(sequence: Indices, v: int) -> None:
    """Take out visit v."""
    sequence[0] -= 1
    for k in range(1 + v, 1 + sequence[0]):
        sequence[k] = sequence[k + 1]


@inner
def _reverse(sequence: Indices, start: int, length: int) -> None:
    for k in range(length // 2):
        a, b = 1 + (start + k) % sequence[0], 1 + (start + length - 1 - k) % sequence[0]
        sequence[a], sequence[b] = sequence[b], sequence[a]
