"""A target: a fixed place with a hidden linear-Gaussian state."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import matrices, sensor, values
from .errors import InputError, within
from .limits import MAX_MAGNITUDE
from .values import Array


@dataclass(frozen=True, eq=False, init=False)
class Target:
    """A place to monitor, and the model of its state φ over one step.

        φ(k+1) − mean = A (φ(k) − mean) + w,    w ~ N(0, Q)
        z(k) = H φ(k) + v,                      v ~ N(0, R / γ(k))

    γ is the `quality` of the robot's position. A matrix may be given as a number (that multiple
    of I), a flat list (its diagonal) or a list of rows. Lengths are metres and times seconds.
    """

    name: str
    position: Array
    radius: float
    A: Array
    Q: Array
    H: Array
    R: Array
    weight: Array
    mean: Array
    initial_state: Array
    initial_covariance: Array
    max_wait: float | None
    min_dwell: float | None
    optional: bool

    def __init__(
        self,
        name: str,
        position: ArrayLike,
        radius: float,
        *,
        A: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        H: ArrayLike = 1.0,
        weight: ArrayLike = 1.0,
        mean: ArrayLike = 0.0,
        initial_state: ArrayLike | None = None,
        initial_covariance: ArrayLike | None = None,
        max_wait: float | None = None,
        min_dwell: float | None = None,
        optional: bool = False,
    ) -> None:
        self._place(name, position)
        with within(f"target {name!r}"):
            size = matrices.state_size(A, Q, H)
            H = matrices.matrix("H", H, size, square=False)
            start = mean if initial_state is None else initial_state
            if max_wait is not None:
                max_wait = values.positive("max_wait", max_wait)
            if min_dwell is not None:
                min_dwell = values.not_negative("min_dwell", min_dwell)
            values.settle(
                self,
                radius=values.positive("radius", radius),
                A=matrices.matrix("A", A, size),
                Q=matrices.covariance("Q", Q, size),
                H=H,
                R=matrices.covariance("R", R, len(H)),
                weight=matrices.vector("weight", weight, size),
                mean=matrices.vector("mean", mean, size),
                initial_state=matrices.vector("initial_state", start, size),
                max_wait=max_wait,
                min_dwell=min_dwell,
                optional=optional,
            )
            self._check()
            if initial_covariance is None:
                prior = self._ignorance()
            else:
                prior = matrices.covariance("initial_covariance", initial_covariance, size)
            values.settle(self, initial_covariance=prior)

    @property
    def size(self) -> int:
        """The number of components in the state."""
        return len(self.A)

    @property
    def outputs(self) -> int:
        """The number of components in one reading."""
        return len(self.H)

    @property
    def must_be_visited(self) -> bool:
        """Whether every lap has to sense this target."""
        return not self.optional or self.max_wait is not None

    @cached_property
    def G(self) -> Array:
        """Hᵀ R⁻¹ H: the information in one reading taken at the centre."""
        return values.read_only(self.H.T @ np.linalg.solve(self.R, self.H))

    def quality(self, points: ArrayLike) -> Array:
        """γ = max(0, 1 − distance² / radius²) at one [x, y], or at each of many."""
        return sensor.quality(np.asarray(points, dtype=float) - self.position, self.radius)

    def placed(self, name: str, position: ArrayLike) -> Target:
        """A target with this one's model, under another name or at another place."""
        twin = copy.copy(self)
        twin._place(name, position)
        return twin

    def _place(self, name: Any, position: ArrayLike) -> None:
        if not isinstance(name, str) or not name or "/" in name:
            raise InputError(f"a target's name must be text without '/', not {values.brief(name)}")
        if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name):
            raise InputError(f"the name {name!r} has a character that is not text; remove it")
        with within(f"target {name!r}"):
            values.settle(self, name=name, position=values.point("position", position))

    def _check(self) -> None:
        if self.weight.min() < 0 or not self.weight.any():
            raise InputError(
                f"weight must be 0 or more, and not all 0, but it is {values.brief(self.weight)}"
            )
        growth = matrices.hidden_growth(self.A, self.H)
        if growth >= matrices.STABLE:
            raise InputError(
                f"(A, H) is not detectable: H never sees a mode of A with |eigenvalue| = "
                f"{growth:g}, so no path can bound its error. Add a row to H, or make A stable"
            )
        if not isinstance(self.optional, bool):
            raise InputError(f"optional must be true or false, not {values.brief(self.optional)}")
        if self.optional and not matrices.is_stable(self.A):
            raise InputError(
                "optional needs a stable state, since any other's error grows for ever when it "
                "is left out. Give it a time_constant, or an A with eigenvalues under 1"
            )

    def _ignorance(self) -> Array:
        """The covariance before any reading: the state's own spread if it is stable, else wide."""
        if not matrices.is_stable(self.A):
            wide = self.Q + np.eye(self.size) / np.trace(self.G)
            return values.read_only(np.minimum(100 * wide, MAX_MAGNITUDE))
        spread, power = self.Q, self.A
        while np.abs(power).max() > 1e-9:
            spread, power = spread + power @ spread @ power.T, power @ power
        return values.read_only((spread + spread.T) / 2)
