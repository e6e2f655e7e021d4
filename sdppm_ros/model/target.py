"""A target: a fixed place with a hidden linear-Gaussian state."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import matrices, plain_words, values
from .errors import InputError, within
from .falloff import Falloff
from .limits import MAX_MAGNITUDE
from .quantity import Quantity, checked_quantities
from .sensor import SENSOR_KEYS, Sensor, checked_sensor_keys
from .values import Array

_NOT_GIVEN: Any = ...  # unlike None, which takes a key away from those that are inherited
_CAMERA_KEYS = ("field_of_view", "height", "noise_range")


class Surroundings(NamedTuple):
    """What a target's `Sensor` takes from its scenario."""

    walls: Any = None
    rivals: tuple[Sensor, ...] = ()
    rank: int = 0


class _Resolved:
    """What follows from a target's stated keys. These are no fields of the dataclass, so
    `dataclasses.replace` does not hand them back as if the user had stated them.
    """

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
    learn: bool | None
    falloff: Falloff
    line_of_sight: bool
    facing: float | None
    view_angle: float | None
    field_of_view: float | None
    height: float
    noise_range: float | None
    _stated_R: Array  # before a camera's altitude scaled it
    _surroundings: Surroundings


MODEL_KEYS = tuple(key for key in _Resolved.__annotations__ if not key.startswith("_"))


@dataclass(frozen=True, eq=False, init=False)
class Target(_Resolved):
    """A place to monitor, and the model of its state φ over one step.

        φ(k+1) − mean = A (φ(k) − mean) + w,    w ~ N(0, Q)
        z(k) = H φ(k) + v,                      v ~ N(0, R / γ(k))

    γ is the `quality` of the robot's position. A matrix may be given as a number (that multiple
    of I), a flat list (its diagonal) or a list of rows. Lengths are metres and times seconds.

    `time_constant`, `drift` and `noise` may stand in for A, Q and R, as in a scenario file. Those
    matrices then describe a step of one second, and in a `Scenario` a step of its `step_time`.
    A drift or a noise that is left out is guessed. Unless `learn` says otherwise, a filter learns
    what was guessed or given in plain words, and takes matrices as exact.
    `quantities` has, for each component, a mapping with its `name`, `unit`, `low` and `high`.

    A camera has a `field_of_view` in place of a radius. It takes effect in a `Scenario`, whose own
    targets have the `radius` and the R that follow from the altitude. There, too, walls hide a
    target unless `line_of_sight` is false.

    `stated` holds the keys as they were given; each other attribute is resolved from them.
    """

    name: str
    position: Array
    stated: Mapping[str, Any]
    step_time: float

    def __init__(
        self,
        name: str,
        position: ArrayLike,
        radius: float | None = _NOT_GIVEN,
        *,
        A: ArrayLike | None = _NOT_GIVEN,
        Q: ArrayLike | None = _NOT_GIVEN,
        R: ArrayLike | None = _NOT_GIVEN,
        H: ArrayLike | None = _NOT_GIVEN,
        weight: ArrayLike | None = _NOT_GIVEN,
        mean: ArrayLike | None = _NOT_GIVEN,
        initial_state: ArrayLike | None = _NOT_GIVEN,
        initial_covariance: ArrayLike | None = _NOT_GIVEN,
        max_wait: float | None = _NOT_GIVEN,
        min_dwell: float | None = _NOT_GIVEN,
        optional: bool | None = _NOT_GIVEN,
        drift: ArrayLike | None = _NOT_GIVEN,
        time_constant: ArrayLike | None = _NOT_GIVEN,
        noise: ArrayLike | None = _NOT_GIVEN,
        learn: bool | None = _NOT_GIVEN,
        quantities: Any = _NOT_GIVEN,
        falloff: str | ArrayLike | None = _NOT_GIVEN,
        line_of_sight: bool | None = _NOT_GIVEN,
        facing: float | None = _NOT_GIVEN,
        view_angle: float | None = _NOT_GIVEN,
        field_of_view: float | None = _NOT_GIVEN,
        height: float | None = _NOT_GIVEN,
        noise_range: float | None = _NOT_GIVEN,
        stated: Mapping[str, Any] | None = None,
        step_time: float = 1.0,
    ) -> None:
        arguments = locals()
        own = {key: arguments[key] for key in MODEL_KEYS if arguments[key] is not _NOT_GIVEN}
        self._place(name, position)
        with within(f"target {name!r}"):
            keys = overlaid(stated or {}, values.plain(own))
            values.set_fields(self, stated=keys, step_time=values.positive("step_time", step_time))
            self._resolve(keys)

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

    @property
    def learns_drift(self) -> bool:
        """Whether a filter improves Q."""
        return self.drift is not None if self.learn is None else self.learn

    @property
    def learns_noise(self) -> bool:
        """Whether a filter improves R."""
        return self.noise is not None if self.learn is None else self.learn

    @property
    def learns_mean(self) -> bool:
        """Whether the `mean` was left out beside a `time_constant`, so that its 0 means nothing."""
        forgets = any(values.listed(self.time_constant))
        return forgets and "mean" not in self.stated and self.learn is not False

    @property
    def learns(self) -> bool:
        """Whether a filter learns any part of the model."""
        return self.learns_drift or self.learns_noise or self.learns_mean

    @cached_property
    def G(self) -> Array:
        """Hᵀ R⁻¹ H: the information in one reading taken at the centre."""
        return values.read_only(self.H.T @ np.linalg.solve(self.R, self.H))

    def quality(self, points: ArrayLike) -> Array:
        """γ at one [x, y], or at each of many: 0 out of range or out of sight, and at most 1."""
        return self._sensor.quality(np.asarray(points, dtype=float))

    def reading_quality(self, points: ArrayLike) -> Array:
        """γ for a reading that names this target. That it came at all shows that the sensor
        reaches through any wall, so walls count only if the user stated `line_of_sight`.
        """
        return self._reading_sensor.quality(np.asarray(points, dtype=float))

    def changed(self, **keys: Any) -> Target:
        """A like target with these keys laid over the stated ones, as `overlaid` does it."""
        own: Any = {"name": self.name, "position": self.position, "step_time": self.step_time}
        return Target(**own | keys, stated=self.stated)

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

    @cached_property
    def _reading_sensor(self) -> Sensor:
        if "line_of_sight" in self.stated or self._sensor.walls is None:
            return self._sensor
        return replace(self._sensor, walls=None)

    def _place(self, name: Any, position: ArrayLike) -> None:
        if not isinstance(name, str) or not name or "/" in name:
            raise InputError(f"a target's name must be text without '/', not {values.brief(name)}")
        if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name):
            raise InputError(f"the name {name!r} has a character that is not text; remove it")
        with within(f"target {name!r}"):
            values.set_fields(self, name=name, position=values.point("position", position))

    def _resolve(self, keys: Mapping[str, Any]) -> None:
        sensor_keys = checked_sensor_keys(**{key: keys.get(key) for key in SENSOR_KEYS})
        words = plain_words.words_of(keys)
        walk = {"A": 1.0} if "time_constant" in keys and words["time_constant"] is None else {}
        model = plain_words.to_matrices({**walk, **keys, **words}, self.step_time)
        if "A" not in model:
            raise InputError("A (or time_constant) is missing")
        size = matrices.state_size(model["A"], model["Q"], keys.get("H", 1.0))
        H = matrices.matrix("H", keys.get("H", 1.0), size, square=False)
        mean = keys.get("mean", 0.0)

        def optional(key: str, checked: Any) -> Any:
            return checked(key, keys[key]) if key in keys else None

        values.set_fields(
            self,
            A=matrices.matrix("A", model["A"], size),
            Q=matrices.covariance("Q", model["Q"], size),
            H=H,
            R=matrices.covariance("R", model["R"], len(H)),
            weight=matrices.vector("weight", keys.get("weight", 1.0), size),
            mean=matrices.vector("mean", mean, size),
            initial_state=matrices.vector("initial_state", keys.get("initial_state", mean), size),
            max_wait=optional("max_wait", values.positive),
            min_dwell=optional("min_dwell", values.not_negative),
            optional=bool(optional("optional", values.truth)),
            learn=optional("learn", values.truth),
            quantities=checked_quantities(keys.get("quantities"), size),
            **words,
            **sensor_keys,
        )
        self._check()
        prior = optional("initial_covariance", partial(matrices.covariance, size=size))
        values.set_fields(
            self,
            initial_covariance=self._default_prior() if prior is None else prior,
            _stated_R=self.R,
            _surroundings=Surroundings(),
        )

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


def overlaid(inherited: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A target's `own` keys over those that it inherits, less any that are None.

    A plain word and its matrix displace each other, as do a radius and a camera.
    """
    displaced: list[str] = []
    for pair in plain_words.MATRIX_OF.items():
        displaced += pair if any(own.get(key) is not None for key in pair) else ()
    for ours, others in (("radius", _CAMERA_KEYS), ("field_of_view", ("radius",))):
        displaced += others if own.get(ours) is not None else ()
    keys = {key: value for key, value in inherited.items() if key not in displaced} | dict(own)
    return {key: value for key, value in keys.items() if value is not None}


def sampled(target: Target, step_time: float) -> Target:
    """The target with its plain words, if it has any, turned into matrices for this step."""
    if target.step_time == step_time:
        return target
    if any(getattr(target, word) is not None for word in plain_words.MATRIX_OF):
        return target.changed(step_time=step_time)
    return _changed(target, step_time=step_time)


def sensor_of(target: Target) -> Sensor:
    """Where a target is sensed."""
    return target._sensor


def situated(target: Target, surroundings: Surroundings, **camera: Any) -> Target:
    """The target in these surroundings, and with a `camera`'s radius and R."""
    old = target._surroundings
    is_same = old.walls is surroundings.walls and old.rivals == surroundings.rivals and not camera
    return target if is_same else _changed(target, _surroundings=surroundings, **camera)


def turned(target: Target, yaw: float) -> Target:
    """The target with its `facing` turned by `yaw` radians."""
    if target.facing is None:
        return target
    facing = target.facing + yaw
    return _changed(target, facing=facing, stated={**target.stated, "facing": facing})


def with_model(target: Target, A: Array, Q: Array, R: Array, mean: Array | None = None) -> Target:
    """The target with these valid arrays in place of its own, or of its plain words."""
    model = dict.fromkeys(plain_words.MATRIX_OF) | {"A": A, "Q": Q, "R": R}
    model |= {} if mean is None else {"mean": mean}
    return _changed(target, stated=overlaid(target.stated, model), _stated_R=R, **model)


def stated_R(target: Target) -> Array:
    """R as the user stated it, before a camera's altitude scaled it."""
    return target._stated_R


def _changed(target: Target, **changes: Any) -> Target:
    """As `replace`, but it validates nothing, and so takes no time."""
    twin = copy.copy(target)
    for cached in ("_sensor", "_reading_sensor", *["G"] * ("R" in changes)):
        vars(twin).pop(cached, None)
    values.set_fields(twin, **changes)
    return twin
