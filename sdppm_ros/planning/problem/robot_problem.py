"""A beat: one robot's targets and limits, in the units that the lower level works in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...model.values import Array, Indices, Mask
from ..constraints.obstacles import site_edges, wall_cones
from ..geometry.roadmap import Ground
from ..geometry.turns import turn_cones
from ..solvers.native.blocks import Channels
from .extraction import BLOCK, LOOSE, choose_floors, find_readings, write_cones
from .schedule import CONE_COLUMNS, Schedule


class Beat:
    """The scenario's targets numbered `members`, and the schedules that a path gives them.

    Lengths are in steps, from the middle of all targets, so that large coordinates lose no digits.
    """

    def __init__(self, ground: Ground, members: Sequence[int] | Indices) -> None:
        scenario = ground.scenario
        robot, step, seconds = scenario.robot, scenario.step_length, scenario.step_time
        self.ground = ground
        self.members = np.asarray(members, dtype=np.int64)
        self.targets = [scenario.targets[i] for i in self.members]
        self.worst = scenario.objective == "worst"
        self._middle, self._step = ground.stops.mean(axis=0), step
        centres = self.to_steps(np.array([target.position for target in self.targets]))
        self.discs = np.column_stack([centres, [target.radius / step for target in self.targets]])
        self.needed = np.array([t.must_be_visited for t in self.targets])
        self.demanding = np.array([bool(t.max_wait or t.min_dwell) for t in self.targets])
        self.acceleration = (robot.max_acceleration or math.inf) * seconds**2 / step
        if self.acceleration >= 2:  # even a reversal at full speed needs no more
            self.acceleration = math.inf
        self.turn_rate = (robot.max_turn_rate or math.inf) * seconds
        self.edges = self.to_steps(site_edges(scenario.site))
        self.clearance = ground.router.clearance / step
        # Whether blind waypoints have limits of their own, and so must be unknowns.
        self.shaped = (
            self.acceleration < math.inf or self.turn_rate < math.pi or len(self.edges) > 0
        )

    @cached_property
    def channels(self) -> Channels:
        """The targets' models, packed for the kernels."""
        return Channels.of(self.targets)

    def to_steps(self, points: Array) -> Array:
        """Points of the scenario's frame in this beat's."""
        return np.ascontiguousarray((points - self._middle) / self._step)

    def to_metres(self, points: Array) -> Array:
        """Points of this beat's frame in the scenario's."""
        result: Array = points * self._step + self._middle
        return result

    def readings(self, path: Array, free: Mask, reach: float) -> tuple[Indices, Indices, Array]:
        """`starts` and `steps` of the readings on a path, as a schedule has them, and their γ.

        Free steps within `reach` of a disc are listed too.
        """
        starts, room = np.empty(len(self.discs) + 1, dtype=np.int64), 3 * len(path)
        boxes = np.empty((math.ceil(len(path) / BLOCK), 3))
        while True:
            steps, gammas = np.empty(room, dtype=np.int64), np.empty(room)
            found = find_readings(path, free, reach, self.discs, boxes, starts, steps, gammas)
            if found <= room:
                return starts, steps[:found], gammas[:found]
            room = found

    def read_back(
        self, guess: Array, free: Mask, reach: float | None, hold: bool
    ) -> Schedule | None:
        """The schedule that reads every target wherever `guess` is in its disc.

        With no `reach` each of those waypoints must stay there, which is the convex problem. With
        one, they may leave, and others so near may enter, which is the true cost near `guess`.
        `hold` keeps every good reading of a target that has a `max_wait` or a `min_dwell`.
        """
        starts, steps, gammas = self.readings(guess, free, reach or 0.0)
        floors = np.full(len(steps), 0.0 if reach is None else LOOSE)
        choose_floors(starts, gammas, self.needed, self.demanding & hold, floors)
        return self.schedule(guess, free, starts, steps, floors)

    def schedule(
        self, guess: Array, free: Mask, starts: Indices, steps: Indices, floors: Array
    ) -> Schedule | None:
        """The schedule with these readings, each with a least γ.

        Obstacles and turns are made convex around `guess`; None if it is too far from keeping them.
        """
        room = len(steps) + 4 * int(np.count_nonzero(free)) + 4
        cone_steps, cones = np.empty((room, 3), dtype=np.int64), np.zeros((room, CONE_COLUMNS))
        slots = np.full(len(guess), 0 if self.shaped else -1)
        count = write_cones(
            free, self.discs, starts, steps, floors, self.acceleration, slots, cone_steps, cones
        )
        schedule = Schedule(guess, free, slots, starts, steps, cone_steps[:count], cones[:count])
        more = []
        if len(self.edges):
            more.append(wall_cones(guess, free, self.edges, self.clearance))
        if self.turn_rate < math.pi:
            more.append(turn_cones(guess, free, self.turn_rate))
        for limits in more:
            if limits is None:
                return None
            schedule = schedule.limited(*limits)
        return schedule
