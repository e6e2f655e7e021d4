"""A target: a fixed place with a hidden linear-Gaussian state."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import matrices, plain_words, values
from .errors import InputError, within
from .falloff import Falloff
from .limits import MAX_MAGNITUDE
from .quantity import Quantity, checked_quantities
from .sensor import NO_RADIUS, Sensor, checked_sensor_keys
from .values import Array

_DERIVABLE = ("A", "Q", "R", "initial_covariance")


class _Sampling(NamedTuple):
    """The step that a target's plain words were sampled at, and the matrices that this gave.

    `dataclasses.replace` hands those matrices back to the constructor, which must not take them for
    the user's own.
    """

    step_time: float
    matrices: tuple[Array, ...]

    def made(self, value: Any) -> bool:
        return any(value is matrix for matrix in self.matrices)


class Surroundings(NamedTuple):
    """What a target takes from its scenario: the `Sensor`'s walls, rivals and rank, and for a
    camera the radius and the R at its altitude, with the R that the user stated.
    """

    walls: Any = None
    rivals: tuple[Sensor, ...] = ()
    rank: int = 0
    radius: float = NO_RADIUS
    R: Any = None
    stated_R: Any = None

    def stated_noise(self, R: Any) -> Any:
        """R, unless it is the camera's own; then the R that this was made from."""
        return self.stated_R if R is self.R else R


_ONE_SECOND, _NOWHERE = _Sampling(1.0, ()), Surroundings()


@dataclass(frozen=True, eq=False, init=False)
class Target:
    """A place to monitor, and the model of its state φ over one step.

        φ(k+1) − mean = A (φ(k) − mean) + w,    w ~ N(0, Q)
        z(k) = H φ(k) + v,                      v ~ N(0, R / γ(k))

    γ is the `quality` of the robot's position. A matrix may be given as a number (that multiple
    of I), a flat list (its diagonal) or a list of rows. Lengths are metres and times seconds.

    `time_constant`, `drift` and `noise` may stand in for A, Q and R, as in a scenario file. Those
    matrices then describe a step of one second, and in a `Scenario` a step of its `step_time`.
    `quantities` has, for each component, a mapping with its `name`, `unit`, `low` and `high`.

    A camera has a `field_of_view` in place of a radius. Like `line_of_sight`, it takes effect in a
    `Scenario`, whose own targets have the `radius` and the R that follow from the altitude.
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
    quantities: tuple[Quantity, ...] | None
    drift: ArrayLike | None
    time_constant: ArrayLike | None
    noise: ArrayLike | None
    falloff: Falloff
    line_of_sight: bool
    facing: float | None
    view_angle: float | None
    field_of_view: float | None
    height: float
    noise_range: float | None
    _sampling: _Sampling = field(repr=False)
    _surroundings: Surroundings = field(repr=False)

    def __init__(
        self,
        name: str,
        position: ArrayLike,
        radius: float | None = None,
        *,
        A: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        H: ArrayLike = 1.0,
        weight: ArrayLike = 1.0,
        mean: ArrayLike = 0.0,
        initial_state: ArrayLike | None = None,
        initial_covariance: ArrayLike | None = None,
        max_wait: float | None = None,
        min_dwell: float | None = None,
        optional: bool = False,
        drift: ArrayLike | None = None,
        time_constant: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        quantities: Any = None,
        falloff: str | ArrayLike = "quadratic",
        line_of_sight: bool = False,
        facing: float | None = None,
        view_angle: float | None = None,
        field_of_view: float | None = None,
        height: float = 0.0,
        noise_range: float | None = None,
        _sampling: _Sampling = _ONE_SECOND,
        _surroundings: Surroundings = _NOWHERE,
    ) -> None:
        self._place(name, position)
        R = _surroundings.stated_noise(R)
        words = {"time_constant": time_constant, "drift": drift, "noise": noise}
        given = {"A": A, "Q": Q, "R": R, "initial_covariance": initial_covariance}
        given = {key: value for key, value in given.items() if not _sampling.made(value)}
        with within(f"target {name!r}"):
            sensor_keys = checked_sensor_keys(
                radius=None if radius is _surroundings.radius else radius,
                falloff=falloff,
                line_of_sight=line_of_sight,
                facing=facing,
                view_angle=view_angle,
                field_of_view=field_of_view,
                height=height or 0.0,
                noise_range=noise_range,
            )
            sensor_matrix = {} if np.ndim(values.numbers("H", H)) == 0 else {"H": H}
            keys = plain_words.to_matrices(given | words | sensor_matrix, _sampling.step_time)
            plain_words.check_complete(keys)
            A, Q, R = keys["A"], keys["Q"], keys["R"]
            size = matrices.state_size(A, Q, H)
            H = matrices.matrix("H", H, size, square=False)
            start = mean if initial_state is None else initial_state
            if max_wait is not None:
                max_wait = values.positive("max_wait", max_wait)
            if min_dwell is not None:
                min_dwell = values.not_negative("min_dwell", min_dwell)
            values.set_fields(
                self,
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
                quantities=checked_quantities(quantities, size),
                _surroundings=_NOWHERE,
                **words,
                **sensor_keys,
            )
            self._check()
            if given.get("initial_covariance") is None:
                prior = self._default_prior()
            else:
                prior = matrices.covariance("initial_covariance", initial_covariance, size)
            values.set_fields(self, initial_covariance=prior, _sampling=_ONE_SECOND)
        if self._is_in_plain_words:
            derived = [key for key in _DERIVABLE if given.get(key) is None]
            made = tuple(getattr(self, key) for key in derived)
            values.set_fields(self, _sampling=_Sampling(_sampling.step_time, made))

    def __init_subclass__(cls) -> None:
        if "quality" in vars(cls):
            raise InputError(
                f"{cls.__name__} overrides Target.quality. The planner's compiled code would not "
                "see that, and the plan would be made for another sensor"
            )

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
        """γ at one [x, y], or at each of many: 0 out of range or out of sight, and at most 1."""
        return self._sensor.quality(np.asarray(points, dtype=float))

    def placed(self, name: str, position: ArrayLike) -> Target:
        """A target with this one's model, under another name or at another place."""
        twin = _changed(self, _surroundings=self._surroundings._replace(rivals=()))
        twin._place(name, position)
        return twin

    @cached_property
    def _sensor(self) -> Sensor:
        if math.isnan(self.radius):
            raise InputError(
                f"target {self.name!r} has a camera, whose reach follows from the altitude; "
                "take the target from a Scenario"
            )
        view_angle, around = min(self.view_angle or math.pi, math.pi), self._surroundings
        optics = self.radius, self.falloff, self.facing, view_angle
        return Sensor(self.position, *optics, around.walls, around.rivals, around.rank)

    @property
    def _is_in_plain_words(self) -> bool:
        return any(getattr(self, word) is not None for word in plain_words.MATRIX_OF)

    def _place(self, name: Any, position: ArrayLike) -> None:
        if not isinstance(name, str) or not name or "/" in name:
            raise InputError(f"a target's name must be text without '/', not {values.brief(name)}")
        if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name):
            raise InputError(f"the name {name!r} has a character that is not text; remove it")
        with within(f"target {name!r}"):
            values.set_fields(self, name=name, position=values.point("position", position))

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

    def _default_prior(self) -> Array:
        """The covariance before any reading: the state's own spread if it is stable, else wide."""
        if not matrices.is_stable(self.A):
            wide = self.Q + np.eye(self.size) / np.trace(self.G)
            return values.read_only(np.minimum(100 * wide, MAX_MAGNITUDE))
        spread, power = self.Q, self.A
        while np.abs(power).max() > 1e-9:
            spread, power = spread + power @ spread @ power.T, power @ power
        return values.read_only((spread + spread.T) / 2)


def sampled(target: Target, step_time: float) -> Target:
    """The target with its plain words, if it has any, turned into matrices for this step."""
    if not target._is_in_plain_words or target._sampling.step_time == step_time:
        return target
    return replace(target, _sampling=target._sampling._replace(step_time=step_time))


def sensor_of(target: Target) -> Sensor:
    """Where a target is sensed."""
    return target._sensor


def situated(target: Target, surroundings: Surroundings) -> Target:
    """The target in these surroundings."""
    old = target._surroundings
    if surroundings.R is not None:
        return _changed(
            target, _surroundings=surroundings, radius=surroundings.radius, R=surroundings.R
        )
    is_same = old.walls is surroundings.walls and old.rivals == surroundings.rivals
    return target if is_same else _changed(target, _surroundings=surroundings)


def turned(target: Target, yaw: float) -> Target:
    """The target with its `facing` turned by `yaw` radians."""
    return target if target.facing is None else _changed(target, facing=target.facing + yaw)


def with_model(target: Target, A: Array, Q: Array, R: Array) -> Target:
    """The target with these valid matrices in place of its own, or of its plain words."""
    words = dict.fromkeys(plain_words.MATRIX_OF)
    return _changed(target, A=A, Q=Q, R=R, _sampling=_ONE_SECOND, **words)


def stated(target: Target, key: str) -> Any:
    """The value of a key as the user stated it, before a camera's altitude changed it."""
    if key == "radius" and target.field_of_view is not None:
        return None
    return target._surroundings.stated_noise(target.R) if key == "R" else getattr(target, key)


def _changed(target: Target, **changes: Any) -> Target:
    """As `replace`, but it validates nothing, and so takes no time."""
    twin = copy.copy(target)
    for cached in ("_sensor", "G") if "R" in changes else ("_sensor",):
        vars(twin).pop(cached, None)
    values.set_fields(twin, **changes)
    return twin
