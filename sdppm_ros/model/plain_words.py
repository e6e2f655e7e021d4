"""A model in plain words (drift, time constant, noise), turned into matrices for one step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import values
from .errors import InputError
from .values import Array

MATRIX_OF = {"time_constant": "A", "drift": "Q", "noise": "R"}
GUESSES = {"drift": 0.05, "noise": 1.0}  # where learning starts, for a word that is left out


def words_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Each plain word of a target's keys as a number or a list, guessed if it is left out, or
    None where a matrix stands for it.
    """
    words = {word: keys.get(word) for word in MATRIX_OF}
    for word, guess in GUESSES.items():
        if word not in keys and MATRIX_OF[word] not in keys:
            count = len(values.listed(keys.get("quantities"))) if word == "drift" else 1
            words[word] = [guess] * count if count > 1 else guess
    for word, value in words.items():
        if value is not None:
            array = _quantities(word, value)
            words[word] = np.where(np.isinf(array), np.array(None), array).tolist()
    return words


def to_matrices(keys: Mapping[str, Any], step_time: float) -> dict[str, Any]:
    """A target's keys, with each plain word replaced by the matrix that it stands for.

    Each quantity is an Ornstein-Uhlenbeck process, sampled exactly: with time constant T,
    A = exp(−step_time / T) and Q = drift² T (1 − A²) / 2. Without one it is a random walk.
    """
    keys = {key: value for key, value in keys.items() if value is not None}
    for word, matrix in MATRIX_OF.items():
        if word in keys and matrix in keys:
            raise InputError(f"give {word} or {matrix}, not both")
    words = {word: _quantities(word, keys[word]) for word in MATRIX_OF if word in keys}
    result = {key: value for key, value in keys.items() if key not in MATRIX_OF}
    is_sized = np.ndim(values.numbers("H", keys.get("H", 1.0))) > 0
    lists = {word: len(array) for word, array in words.items() if array.ndim}
    if is_sized:  # then a noise goes with each row of H, and not with each quantity
        lists.pop("noise", None)
    if len(set(lists.values())) > 1:
        counts = ", ".join(f"{word} has {count}" for word, count in lists.items())
        raise InputError(f"give one number for each quantity: {counts}")
    each = np.ones(max(lists.values())) if lists and not is_sized else 1.0
    decay = step_time / words.get("time_constant", np.inf) * each
    if "time_constant" in words or ("drift" in words and "A" not in keys):
        result["A"] = np.exp(-decay)
    if "drift" in words:
        kept = np.where(decay > 0, -np.expm1(-2 * decay) / np.maximum(2 * decay, 1e-300), 1.0)
        result["Q"] = words["drift"] ** 2 * step_time * kept
    if "noise" in words:
        result["R"] = words["noise"] ** 2
    return result


def _quantities(word: str, value: Any) -> Array:
    def one(entry: Any) -> float:
        random_walk = word == "time_constant" and entry in (None, "none", "None")
        return np.inf if random_walk else values.positive(word, entry)

    if value == []:
        raise InputError(f"{word} is an empty list; give one number for each quantity")
    return np.array([one(entry) for entry in value] if isinstance(value, list) else one(value))
