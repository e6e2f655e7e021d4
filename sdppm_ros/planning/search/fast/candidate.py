"""A draft: a plan as the search holds it, with a lap for each robot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model.values import Array, Indices
from ...problem.robot_problem import Beat
from .cycle_optimizer import EXCESS_WEIGHT, Lap, Workshop
from .merit import LENGTH_WEIGHT


class Draft(NamedTuple):
    """Each robot's lap, and the workshop of its beat."""

    shops: tuple[Workshop, ...]
    laps: tuple[Lap, ...]

    @classmethod
    def flying(
        cls, whole: Workshop, paths: Sequence[Array], owners: Sequence[int] | Indices
    ) -> Draft:
        """The draft with these paths, in metres. `whole` is the workshop of all the targets."""
        shops = [whole]
        if len(paths) > 1:
            shares = (np.flatnonzero(np.equal(owners, robot)) for robot in range(len(paths)))
            beats = (Beat(whole.beat.ground, members) for members in shares)
            shops = [Workshop(beat, whole.solver, whole.budget) for beat in beats]
        laps = (shop.lap(shop.beat.to_steps(path)) for shop, path in zip(shops, paths, strict=True))
        return cls(tuple(shops), tuple(laps))

    @property
    def merit(self) -> float:
        """The logarithm of the objective, with penalties for long laps and missed demands."""
        objective = max if self.shops[0].beat.worst else sum
        cost = objective(objective(lap.costs.tolist()) for lap in self.laps)
        length = sum(math.log(len(lap.path)) for lap in self.laps) / len(self.laps)
        excess = sum(lap.excess for lap in self.laps)
        return math.log(cost) + LENGTH_WEIGHT * length + EXCESS_WEIGHT * excess

    def with_lap(self, robot: int, lap: Lap) -> Draft:
        """This draft with one robot's lap replaced."""
        return self._replace(laps=(*self.laps[:robot], lap, *self.laps[robot + 1 :]))

    def in_metres(self) -> tuple[list[Array], list[int]]:
        """The paths, and each target's robot."""
        owners = np.empty(sum(len(shop.beat.members) for shop in self.shops), dtype=np.int64)
        for robot, shop in enumerate(self.shops):
            owners[shop.beat.members] = robot
        laps = zip(self.shops, self.laps, strict=True)
        return [shop.beat.to_metres(lap.path) for shop, lap in laps], owners.tolist()
