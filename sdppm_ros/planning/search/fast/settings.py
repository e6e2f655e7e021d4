"""Every number that tunes the fast search.

*Work* is counted in small native solves, of about half a millisecond each. The search paces itself
by work and never by the clock, so that a seed gives the same plan every time. *Merit* is the
logarithm of the cost plus penalties, so a gain in merit is a relative gain in cost. A pair is a
range, and `odds` are relative.
"""

from __future__ import annotations

import math
from typing import NamedTuple

LEAST_GAIN_OF_LONGER_LAP = 1e-3  # the least relative gain
LENGTH_WEIGHT = LEAST_GAIN_OF_LONGER_LAP / math.log(2)  # so twice the lap must gain that much
TEMPERATURE_SPREAD = 0.1  # the coolest start, as a share of the hottest


class Strategy(NamedTuple):
    """How far the search strays from its best lap."""

    restart_share: float = 0.35  # of all episodes start from a newly annealed sequence
    reroute_share: float = (
        0.12  # of a descent's moves change the route; the others change its timing
    )
    double_share: float = 0.2  # of perturbations fly the lap twice,
    forced_share: float = 0.36  # and these force a new route on it
    temperature: float = 0.05  # the others start this hot at most, as a share of one target's cost
    stall_episodes: int = 60  # without a gain, after which it may stop


EXPLORING = Strategy()
POLISHING = Strategy(0, 0, 0, 0, 0, 4)  # a settled route: only its timing and its shape change


class RoundSettings(NamedTuple):
    """The outer loop: how the workers share their results, and when they stop."""

    workers: int = 2
    work: float = 100  # of each worker in one round
    gain_to_check: float = 2e-4  # the least for which a candidate's exact cost is worked out
    targets_per_check: int = 50  # that is done one round less often for each so many targets
    stall_gain: float = 5e-4  # it has stalled if the last half of its rounds gain less than this


class MeritSettings(NamedTuple):
    """Cycles are ranked by log(objective) + LENGTH_WEIGHT · log(τ) + weight · violation."""

    violation_weight: float = 1e3  # meeting the demands comes before any cost
    near_miss: float = 0.01  # added to any violation, so that missing by a hair never pays
    norm_order: int = 16  # with `worst`, the largest cost is mixed with this norm of all costs
    norm_share: float = 0.25  # in this proportion


class RestartSettings(NamedTuple):
    """An episode that starts from a newly annealed sequence."""

    laps: tuple[int, ...] = (1, 1, 2, 2, 3)  # times round the tour in the first sequence
    many_targets: int = 30  # from here on the very first has one lap, and all start cooler
    resume_share: float = 0.3  # of restarts go on from the best sequence so far instead
    work_per_target: float = 3  # annealing gets this for each target, and ½ for each pair
    most_work: float = 1500  # for one lap
    least_moves: float = 3  # with work for fewer than about this many per target, it is left out
    most_thorough: int = 4  # episode k gets k times the work, up to this
    temperature: float = 0.3  # the hottest start, as a share of one target's cost
    promising: float = 0.15  # a sequence that trails the best by this over √targets is dropped
    wait_scale: tuple[float, float] = (0.92, 1.04)  # the surrogate's times are this inexact
    fly_by_share: float = 0.8  # of first paths turn short of the centres, as their sequence says


class AnnealingSettings(NamedTuple):
    """Simulated annealing of visiting sequences on the surrogate model."""

    # The odds of each of SEQUENCE_MOVES.
    odds: tuple[float, float, float, float, float] = (0.35, 0.15, 0.12, 0.16, 0.22)
    transfer_share: float = 0.2  # of a team's moves give a target to another robot
    far_transfer_share: float = 0.3  # of those pick any robot, and not a near target's
    swap_share: float = 0.3  # of those take a target in return
    far_share: float = 0.25  # of reversals and relocations join any two visits, not near ones
    reversed_share: float = 0.6  # of relocated segments are reversed too
    longest_segment: int = 3  # visits
    level_spread: float = 1.3  # an added visit has up to this times the level of another
    legs_tried: int = 8  # the most, for the place of an added visit
    violation_weight: float = 3.0
    fraction_weight: float = 0.5  # the reward for saving a part of a step
    cooling: float = 0.01  # the last temperature, as a share of the first
    chunk_work: float = 10  # at one temperature
    least_chunks: int = 3
    visits_per_target: int = 6  # a sequence has room for this many
    spare_visits: int = 30  # and these
    passing_share: float = 0.75  # of restarts read wide discs in passing,
    most_for_passing: int = 40  # with at most so many targets
    most_readings: int = 50_000  # in one lap
    tour_kicks: int = 20  # for each target, in a first tour
    most_divisions: int = 8  # of the targets among a team, for one start
    divided_targets: int = 1000  # the most in all those divisions together
    urgency_power: tuple[float, float] = (0.3, 1.2)  # k-means weighs a target by its noise to this


class LocalSearchSettings(NamedTuple):
    """The descent on the path itself, and the perturbation before it."""

    repair_share: float = 0.3  # of the moves go for a demand that is missed, if there is one
    hold_share: float = 0.7  # of the solves keep the soft constraints
    least_gain: float = 1e-4  # the descent ends when it has gained less than this,
    catch_up: float = 0.1  # or than this share of its distance from the best,
    patience: int = 30  # in so many moves,
    patience_per_target: int = 6  # and these,
    steps_per_patience: int = 3  # and one for each so many steps of the lap,
    most_steps_per_target: int = 30  # of which at most these count
    most_work: float = 500  # for one solve of a whole lap, which holds up every worker's round
    reach: float = 0.7  # steps: a free waypoint this near to a disc may enter it during a solve
    tolerance: float = 1e-4  # of each solve, relative
    most_doubled: int = 1000  # only a lap of fewer steps is doubled
    most_forced: int = 30  # only on a lap of fewer targets is a new route forced,
    forced_tries: int = 6  # taking the best of these,
    forced_widening: float = 2.0  # each solved in a window this much wider
    cooling_spans: int = 3  # a hot start cools over this many times the patience
    repair_tries: int = 30  # for a detour to a new target in an old plan
    repair_widening: float = 0.2  # each try's window is wider by this much


class PathMoveSettings(NamedTuple):
    """The random choices inside the moves on a path."""

    retime_odds: tuple[int, ...] = (3, 3, 4, 1)  # of each move in `PathMoves.retime`
    reroute_odds: tuple[int, ...] = (3, 3, 3, 3, 1)  # and in `PathMoves.reroute`
    window: float = 0.6  # the least half-width of a window, in steps of the lap for each target
    window_spread: float = 5  # the most, as a multiple of that
    window_margin: int = 3  # steps that are added
    widest: int = 60  # unknowns on each side of a splice
    whole_lap: int = 120  # the fewer unknowns than this, the likelier a lap is freed whole
    splice_spacing: int = 5  # steps between the points of a new leg that each get a window
    most_retimed: float = 0.05  # the share of a lap's steps that one move adds or drops
    count_skew: int = 4  # one such move in this many changes more than one step
    near_shift_share: float = 0.4  # of shifted steps go to a place near by:
    near_shift: float = 1.5  # with this standard deviation, in steps of the lap for each target
    spread_share: float = 0.3  # of added steps slow a leg down; the others stand still
    random_step_share: tuple[float, float] = (0.1, 0.4)  # without and with path constraints
    nudge: tuple[float, float] = (0.6, 1.5)  # the most share of the way to a disc, and steps
    most_nudged: int = 3  # waypoints
    longest_detour_stay: int = 4  # steps
    relocated_visits: tuple[int, ...] = (1, 1, 2, 3)
    split_share: float = 0.3  # of the repairs of a long wait add a visit; the others drop steps
    revisit_tries: int = 3  # a revisit leaves from the nearest of so many steps
    near_tries: tuple[int, int] = (3, 200)  # the least and most steps tried for one near a point,
    steps_per_near_try: int = 10  # with one more for each so many steps of the lap
    leg_slack: tuple[float, float] = (-1, 0.5)  # steps that a new leg gets over its length


class CoarseSettings(NamedTuple):
    """Where steps are short against the discs, the search first merges several into one."""

    radius: float = 2.0  # the smallest disc's, in merged steps
    least_stride: int = 4  # fewer steps are not worth merging
    steps_per_wait: int = 12  # the least merged steps in the shortest `max_wait`
    most_change: float = 0.4  # in |log λ| over a merged step, of a mode of A that does not fade
    share: float = 0.6  # of the budget; the rest refines the result and polishes it
    first_refined_round: int = 6  # so that there is a good plan early
    gain_to_refine: float = 1e-3  # the least for which the last round's best is refined too


class WorkModel(NamedTuple):
    """The work of each operation, fitted to timings."""

    conic_solve: float = 50.0
    native_solve: float = 0.6  # and one more for each so many of:
    unknowns: float = 60
    hessian_entries: float = 5000
    targets: float = 1000
    steps_per_target: float = 5  # steps of the lap that weigh as much as a target
    constrained_unknown: float = 3  # with path constraints, an unknown counts so many times
    worst_targets: float = 200  # with `worst`, once more for each so many targets in the window,
    worst_dwell: float = 1000  # and for each so many pairs of one target's readings
    surrogate_readings: float = 30_000  # scalar readings costed in one unit of work
    move_readings: float = 20  # a sequence move takes as long as so many of those,
    targets_per_reading: float = 5  # and one more for each so many targets,
    visit_readings: float = 3  # with these for each visit, besides its hover and its crossing
    leg_readings: float = 0.5  # to test one leg against one wide disc,
    passing_readings: float = 0.25  # which then gives about so many readings


ROUNDS, MERIT, RESTART = RoundSettings(), MeritSettings(), RestartSettings()
ANNEALING, LOCAL, MOVES = AnnealingSettings(), LocalSearchSettings(), PathMoveSettings()
COARSE, WORK = CoarseSettings(), WorkModel()
