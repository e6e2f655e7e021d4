"""A scenario as it was stated: which keys go where, as docs/files.md describes them.

The classes of `model` check the values, for a file and for a program alike.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, TypeVar

import pydantic
from pydantic import BeforeValidator

from ..model import values
from ..model.errors import InputError, suggest
from ..model.robot import Robot
from ..model.target import MODEL_KEYS

_TRUTHS = ("optional", "line_of_sight", "learn", "instant_climb")
_SHAPES = {"list": "a list", "bool": "true or false", "model": "a mapping of keys to values"}


def _as_numbers(value: Any) -> Any:
    """YAML's scalars come as text. Any that is no number stays so, for its own check to name."""
    if isinstance(value, list):
        return [*map(_as_numbers, value)]
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


class Keys(pydantic.BaseModel):
    """A mapping that has only known keys. A null is a key left out, unless it `unsets` one."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, defer_build=True)
    unsets: ClassVar[tuple[str, ...]] = ()

    @pydantic.model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        nulls = {key for key, value in given.items() if value is None and key not in cls.unsets}
        return {k: v for k, v in given.items() if k not in nulls or k not in cls.model_fields}

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that were stated, `but` for these, with numbers as numbers."""
        stated = self.model_fields_set.difference(but)
        own = ((key, value) for key, value in vars(self).items() if key in stated)
        return {key: value if key == "quantities" else _as_numbers(value) for key, value in own}


def _with_keys(name: str, keys: Iterable[str]) -> Any:
    """A base class that may have any of these keys."""
    fields: dict[str, Any] = {key: (bool | None if key in _TRUTHS else Any, None) for key in keys}
    return pydantic.create_model(name, __base__=Keys, **fields)


class StatedPlace(Keys):
    """A place in degrees."""

    lat: Any
    lon: Any


class StatedOrigin(StatedPlace):
    """The arguments of `Origin`."""

    yaw: Any = 0.0


class StatedRobot(_with_keys("RobotKeys", (f.name for f in dataclasses.fields(Robot)))):  # type: ignore[misc]
    """The arguments of `Robot`."""

    max_speed: Any


class StatedModel(_with_keys("ModelKeys", MODEL_KEYS)):  # type: ignore[misc]
    """The arguments of `Target` that `defaults` may give."""

    unsets: ClassVar[tuple[str, ...]] = MODEL_KEYS


class StatedTarget(StatedModel):
    """A name, a place, and whatever differs from the defaults."""

    name: Annotated[Any, BeforeValidator(lambda n: str(n) if type(n) in (int, float) else n)]
    position: Any = None
    lat: Any = None
    lon: Any = None


class StatedZone(Keys):
    """A part of a field's area."""

    area: list[Any]
    weight: Any


class StatedField(Keys):
    """The arguments of `Field`."""

    length_scale: Any
    time_constant: Any
    drift: Any = None
    noise: Any = None
    mean: Any = None
    learn: bool | None = None
    shared: Any = None
    area: list[Any] | None = None
    zones: list[StatedZone] = pydantic.Field(default_factory=list)
    quantities: Any = None


class StatedScenario(Keys):
    """A scenario file. A place is [x, y] or a `StatedPlace`, and a polygon a list of places."""

    format: float = 1
    step_time: Any
    robot: StatedRobot
    targets: list[StatedTarget] = pydantic.Field(default_factory=list)
    defaults: StatedModel = pydantic.Field(default_factory=StatedModel)
    field: StatedField | None = None
    frame_id: Any = "map"
    objective: Any = "sum"
    plain_sensor: bool = False
    origin: StatedOrigin | None = None
    geofence: list[Any] | None = None
    keep_out: list[list[Any]] = pydantic.Field(default_factory=list)
    walls: list[list[Any]] = pydantic.Field(default_factory=list)
    map: Annotated[list[Any], BeforeValidator(values.listed)] = pydantic.Field(default_factory=list)
    mapped: list[list[Any]] = pydantic.Field(default_factory=list)
    mapped_walls: list[list[Any]] = pydantic.Field(default_factory=list)


Kind = TypeVar("Kind", bound=Keys)
_KIND_OF: dict[Any, type[Keys]] = {
    "robot": StatedRobot,
    "targets": StatedTarget,
    "defaults": StatedModel,
    "field": StatedField,
    "zones": StatedZone,
    "origin": StatedOrigin,
}


def validated(kind: type[Kind], document: Any, what: str) -> Kind:
    """A document as this kind of mapping. The one InputError calls the whole of it `what`."""
    try:
        return kind.model_validate(document)
    except pydantic.ValidationError as failure:
        errors = failure.errors()
    # A misspelt key is also a missing one, and the misspelling is the cause.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    way, cause = error["loc"], error["type"]
    if cause in ("extra_forbidden", "invalid_key"):
        known = next((_KIND_OF[key] for key in way[-2::-1] if key in _KIND_OF), kind).model_fields
        key, place = way[-1], _named(way[:-1], document) or what
        raise InputError(f"unknown key {values.brief(key)} in {place}.{suggest(str(key), known)}")
    if cause == "missing":
        raise InputError(f"{_named(way[:-1], document) or what} has no {way[-1]}; add it")
    shape, given = _SHAPES.get(cause.split("_")[0], "a number"), values.brief(error["input"])
    raise InputError(f"{_named(way, document) or what} must be {shape}, not {given}")


def _named(way: tuple[int | str, ...], node: Any) -> str:
    """The keys and numbers that lead into a document, in its user's words: `target 'a': learn`."""
    words: list[str] = []
    for step in way:
        node = node[step]
        if isinstance(step, str):
            words.append(step)
        else:
            name = node.get("name") if isinstance(node, dict) else None
            label = step + 1 if name is None else values.brief(name)
            words[-1] = f"{words[-1].removesuffix('s')} {label}"
    return ": ".join(words)
