"""What a node knew of a field when it stopped. Too large for JSON, it is a NumPy archive."""

from __future__ import annotations

import io
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ..estimation.field.cost import field_of
from ..estimation.field.dictionary import MOST_PLACES
from ..estimation.field.filter import FieldBelief
from ..model.errors import within
from ..model.limits import MAX_FIELD_QUANTITIES
from ..model.scenario import Scenario
from ..model.values import Array
from .documents import check_format
from .files import FilePath, open_archive, read_bytes, write_atomically

FORMAT = 1
_MOST_BYTES = 8 * (MAX_FIELD_QUANTITIES + 1) * MOST_PLACES**2


class SavedField(NamedTuple):
    """The filter at the node's `time`. `model` is `model_of` the scenario that it was for."""

    time: float
    model: Array
    places: Array
    beliefs: list[FieldBelief]


def model_of(scenario: Scenario) -> Array:
    """All that must be the same for a filter's state to keep its meaning."""
    field, origin = field_of(scenario), astuple(scenario.origin) if scenario.origin else ()
    return np.hstack([field.length_scale, field.shared, field.variance, field.mean, origin])


def save_field(saved: SavedField, path: FilePath) -> None:
    """Write the file. If that fails, any old one stays whole."""
    data, (times, means, explained) = io.BytesIO(), zip(*saved.beliefs, strict=True)
    head = {"format": FORMAT, "time": saved.time, "model": saved.model, "places": saved.places}
    np.savez(data, **head, times=times, means=means, explained=explained)  # type: ignore[arg-type]
    write_atomically(path, data.getvalue())


def load_field(path: FilePath) -> SavedField:
    """Read the file, and check that it can be a filter's state."""
    data = read_bytes(path, _MOST_BYTES)
    with within(path), open_archive(data, "this is not a field's state") as archive:
        if sum(part.file_size for part in archive.infolist()) > len(data):
            raise ValueError("it is compressed")
        return _parsed(data)


def _parsed(data: bytes) -> SavedField:
    held = {key: array.astype(float) for key, array in np.load(io.BytesIO(data)).items()}
    check_format({"format": held["format"].item()}, FORMAT)
    places, times, means, explained = (held[k] for k in ("places", "times", "means", "explained"))
    q, n = len(times), len(places)
    is_finite = all(np.isfinite(held[key]).all() for key in held.keys() - {"times"})
    shapes = places.shape, times.shape, means.shape, explained.shape
    if shapes != ((n, 2), (q,), (q, n, 1), (q, n, n)) or not is_finite:
        raise ValueError("its arrays do not fit together")
    beliefs = [*map(FieldBelief, times.tolist(), means, explained)]
    return SavedField(held["time"].item(), held["model"], places, beliefs)
