"""The state file, in JSON: what a node knew when it stopped. docs/node.md describes it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import shapely

from ..model import values
from ..model.errors import InputError, within
from ..model.values import Array
from .documents import check_format, parse_json, required, sequence
from .files import FilePath, read_text, write_atomically

FORMAT = 1


@dataclass(frozen=True)
class SavedTarget:
    """One target's estimate at `time`. Its covariance is `root` times the transpose of `root`."""

    name: str
    position: Array
    state: Array
    root: Array
    time: float
    sensed_at: float
    is_guess: bool


@dataclass(frozen=True)
class SavedState:
    """`added` and `removed` name the targets by which the set differed from the scenario's.

    `obstacles` are those of the last map that the node heard.
    """

    time: float = 0.0
    edited: bool = False
    added: Mapping[str, Array] = field(default_factory=dict)
    removed: Sequence[str] = ()
    names_used: int = 0
    targets: Sequence[SavedTarget] = ()
    obstacles: Sequence[shapely.Polygon] = ()


def save_state(state: SavedState, path: FilePath) -> None:
    """Write a state file. If that fails, any old file stays whole."""
    document = {"format": FORMAT, **vars(state), "targets": [vars(t) for t in state.targets]}
    document["added"] = list(state.added)
    if document.pop("obstacles"):
        document["obstacles"] = [polygon.wkb_hex for polygon in state.obstacles]
    text = json.dumps(document, ensure_ascii=False, default=lambda array: array.tolist())
    write_atomically(path, text + "\n")


def load_state(path: FilePath) -> SavedState:
    """Read a state file."""
    text = read_text(path)
    with within(path):
        document = parse_json(text)
        check_format(document, FORMAT)
        if not isinstance(document, dict) or "names_used" not in document:
            raise InputError("this is not a state file; check the parameter state_file")
        targets = [_target(entry) for entry in sequence("targets", document.get("targets"))]
        added = [str(name) for name in sequence("added", document.get("added"))]
        return SavedState(
            time=_time(document, "time"),
            edited=bool(document.get("edited")),
            added={each.name: each.position for each in targets if each.name in added},
            removed=[str(name) for name in sequence("removed", document.get("removed"))],
            names_used=values.whole("names_used", document["names_used"], 0, 2**53),
            targets=targets,
            obstacles=[_polygon(text) for text in sequence("obstacles", document.get("obstacles"))],
        )


def _target(entry: Any) -> SavedTarget:
    if not isinstance(entry, dict):
        raise InputError(f"each target must be a mapping, not {values.brief(entry)}")
    name = str(required(entry, "name", "a target"))
    with within(f"target {name!r}"):
        state, root = (values.numbers(key, required(entry, key, "it")) for key in ("state", "root"))
        if state.ndim != 1 or root.shape != 2 * state.shape:
            raise InputError("state must be a list of n numbers, and root n lists of n")
        position = values.point("position", required(entry, "position", "it"))
        times = _time(entry, "time"), _time(entry, "sensed_at")
        return SavedTarget(name, position, state, root, *times, bool(entry.get("is_guess")))


def _polygon(text: Any) -> shapely.Polygon:
    polygon = shapely.from_wkb(text, on_invalid="ignore") if isinstance(text, str) else None
    if not isinstance(polygon, shapely.Polygon) or not polygon.is_valid or polygon.is_empty:
        raise InputError(f"each obstacle must be a polygon in WKB, not {values.brief(text)}")
    return polygon


def _time(entry: dict[str, Any], key: str) -> float:
    time = values.number(key, required(entry, key, "it"))
    if abs(time) > 2**33:
        raise InputError(f"{key} must be a time in seconds, not {time:g}")
    return time
