"""Checks that turn what a user typed into numbers and arrays, or name what is wrong with it."""

from __future__ import annotations

import os
import reprlib
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, suggest
from .limits import MAX_COORDINATE, MAX_MAGNITUDE

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Kind = TypeVar("Kind")


def numbers(key: str, value: Any) -> Array:
    """A read-only array of finite numbers, of any shape."""
    try:
        if isinstance(value, (bool, np.bool_)) or value is None:
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{key} must be a number, or lists of numbers of equal length, not {brief(value)}"
        ) from None
    if not (np.abs(array) <= MAX_MAGNITUDE).all():
        raise InputError(f"{key} must be finite and within ±{MAX_MAGNITUDE:g}, not {brief(value)}")
    return read_only(array)


def number(key: str, value: Any) -> float:
    """One finite number."""
    try:
        value = plain(value)
        if not isinstance(value, bool) and abs(float(value)) <= MAX_MAGNITUDE:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key} must be a finite number within ±{MAX_MAGNITUDE:g}, not {brief(value)}")


def positive(key: str, value: Any) -> float:
    """One number above zero."""
    result = number(key, value)
    if result < 1 / MAX_MAGNITUDE:
        raise InputError(f"{key} must be above 0 (at least {1 / MAX_MAGNITUDE:g}), not {result:g}")
    return result


def not_negative(key: str, value: Any) -> float:
    """One number, zero or above."""
    result = number(key, value)
    if result < 0:
        raise InputError(f"{key} must be 0 or more, not {result:g}")
    return result


def whole(key: str, value: Any, least: int, most: int) -> int:
    """A whole number from `least` to `most`."""
    result = number(key, value)
    if result != int(result) or not least <= result <= most:
        raise InputError(f"{key} must be a whole number from {least} to {most}, not {result:g}")
    return int(result)


def truth(key: str, value: Any) -> bool:
    """True or false."""
    if not isinstance(plain(value), bool):
        raise InputError(f"{key} must be true or false, not {brief(value)}")
    return bool(value)


def choice(key: str, value: Any, known: Sequence[str]) -> str:
    """One of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{key} cannot be {brief(value)}.{suggest(str(value), known)}")
    return value


def instance(key: str, value: Any, kind: type[Kind]) -> Kind:
    """An object of one of our classes. For a file's name, the error says what reads the file."""
    if isinstance(value, kind):
        return value
    name = kind.__name__
    is_file = isinstance(value, (str, os.PathLike)) and name in ("Scenario", "Plan")
    hint = f"; read the file with load_{name.lower()}()" if is_file else ""
    raise InputError(f"{key} must be of the class {name}, not {brief(value)}{hint}")


def point(key: str, value: Any) -> Array:
    """[x, y] in metres."""
    array = numbers(key, value)
    if array.shape != (2,):
        raise InputError(f"{key} must be [x, y] in metres, not {brief(value)}")
    return points(key, array[None])[0]  # type: ignore[no-any-return]


def points(key: str, value: Any) -> Array:
    """One or more [x, y] in metres."""
    array = numbers(key, value)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise InputError(f"{key} must be a list of [x, y] in metres, not {brief(value)}")
    if np.abs(array).max() > MAX_COORDINATE:
        raise InputError(f"{key} must lie within {MAX_COORDINATE:g} m of (0, 0)")
    return array


def plain(value: Any) -> Any:
    """A copy in Python's own numbers and lists, whatever it held of NumPy's or of tuples."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return [*map(plain, value)] if isinstance(value, (list, tuple)) else value


def listed(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def read_only(array: Array) -> Array:
    """The same array, locked against writing."""
    array.setflags(write=False)
    return array


def brief(value: Any) -> str:
    """A value as short text for a message."""
    return reprlib.repr(value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, for a message: `1 lap`, `1,200 laps`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def set_fields(instance: object, **fields: object) -> None:
    """Store the checked form of a frozen dataclass's fields, from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def moved(xy: Array, offset: Any, yaw: float) -> Array:
    """Points turned by `yaw` radians about (0, 0), and then shifted by `offset`."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    result: Array = xy @ np.array([[cos, sin], [-sin, cos]]) + np.asarray(offset, dtype=float)
    return result
