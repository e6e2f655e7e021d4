"""The state file, in JSON: what a node knew when it stopped. docs/node.md describes it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import shapely

from ..model import values
from ..model.errors import InputError, within
from ..model.values import Array
from .documents import check_format, parse_json, required, sequence
from .files import FilePath, read_text, write_atomically

FORMAT = 2


@dataclass(frozen=True)
class SavedTarget:
    """One target's estimate at `time`. Its covariance is `root` times the transpose of `root`.

    `learnt` is what its filter has learnt, which that filter checks.
    """

    name: str
    position: Array
    state: Array
    root: Array
    time: float
    sensed_at: float
    is_guess: bool
    learnt: Any = None


class SavedAlarm(NamedTuple):
    """One raised condition. `level` is 1 for a warning and 2 for an error."""

    name: str
    kind: str
    level: int
    message: str
    figures: Mapping[str, object]


@dataclass(frozen=True)
class SavedEdits:
    """How the targets differ from the scenario's.

    If `edited`, poses or clicks have `removed` some of the scenario's, and given `places` to new
    ones and to moved ones, which the scenario had `listed_at` other places. `keys` has what
    `edit_targets` changed in each, or None if it removed one, and `made` names those that it added.
    """

    edited: bool = False
    removed: Sequence[str] = ()
    places: Mapping[str, Array] = field(default_factory=dict)
    listed_at: Mapping[str, Array] = field(default_factory=dict)
    names_used: int = 0
    keys: Mapping[str, Mapping[str, Any] | None] = field(default_factory=dict)
    made: Sequence[str] = ()


@dataclass(frozen=True)
class SavedState:
    """`obstacles` are the last map's. `field` is what a field's filter has learnt, and `team`
    where a team's robots may be: those check their own.
    """

    time: float = 0.0
    edits: SavedEdits = SavedEdits()
    targets: Sequence[SavedTarget] = ()
    alarms: Sequence[SavedAlarm] = ()
    obstacles: Sequence[shapely.Polygon] = ()
    field: Any = None
    team: Any = None


def state_to_json(state: SavedState, **more: Any) -> str:
    """A state file's text, with any `more` keys."""
    document = {"format": FORMAT, **vars(state), **vars(state.edits), **more}
    del document["edits"]
    document["targets"] = [vars(target) for target in state.targets]
    document["alarms"] = [alarm._asdict() for alarm in state.alarms]
    document["obstacles"] = [polygon.wkb_hex for polygon in state.obstacles]
    return json.dumps(document, default=lambda array: array.tolist())


def save_state(state: SavedState, path: FilePath) -> None:
    """Write a state file. If that fails, any old file stays whole."""
    write_atomically(path, state_to_json(state) + "\n")


def load_state(path: FilePath) -> SavedState:
    """Read a state file."""
    text = read_text(path)
    with within(path):
        return parse_state(parse_json(text))


def parse_state(document: Any) -> SavedState:
    """The state in a file's, or a message's, JSON."""
    check_format(document, FORMAT)
    if not isinstance(document, dict) or "names_used" not in document:
        raise InputError("this is not a state file; check the parameter state_file")

    def listed(key: str) -> list[Any]:
        return sequence(key, document.get(key))

    def points(key: str) -> dict[str, Array]:
        return {
            name: values.point(key, xy) for name, xy in _mapping(key, document.get(key)).items()
        }

    targets = [_target(entry) for entry in listed("targets")]
    added = {t.name: t.position for t in targets if t.name in listed("added")}  # in format 1
    keys = _mapping("keys", document.get("keys"))
    edits = SavedEdits(
        edited=bool(document.get("edited")),
        removed=[str(name) for name in listed("removed")],
        places=added | points("places"),
        listed_at=points("listed_at"),
        names_used=values.whole("names_used", document["names_used"], 0, 2**53),
        keys={name: None if own is None else _mapping(name, own) for name, own in keys.items()},
        made=[str(name) for name in listed("made")],
    )
    alarms, obstacles = map(_alarm, listed("alarms")), map(_polygon, listed("obstacles"))
    others = document.get("field"), document.get("team")
    return SavedState(_time(document, "time"), edits, targets, [*alarms], [*obstacles], *others)


def _mapping(key: str, given: Any) -> dict[str, Any]:
    if not isinstance(given or {}, dict):
        raise InputError(f"{key} must be a mapping, not {values.brief(given)}")
    return given or {}


def _alarm(entry: Any) -> SavedAlarm:
    entry = _mapping("each alarm", entry)
    name, kind, message = (
        str(required(entry, key, "an alarm")) for key in ("name", "kind", "message")
    )
    level = values.whole("level", entry.get("level"), 1, 2)
    figures = _mapping("figures", entry.get("figures"))
    place = {key: values.number(key, figures[key]) for key in figures.keys() & {"x", "y"}}
    return SavedAlarm(name, kind, level, message, figures | place)


def _target(entry: Any) -> SavedTarget:
    entry = _mapping("each target", entry)
    name = str(required(entry, "name", "a target"))
    with within(f"target {name!r}"):
        state, root = (values.numbers(key, required(entry, key, "it")) for key in ("state", "root"))
        if state.ndim != 1 or root.shape != 2 * state.shape:
            raise InputError("state must be a list of n numbers, and root n lists of n")
        position = values.point("position", required(entry, "position", "it"))
        times = _time(entry, "time"), _time(entry, "sensed_at")
        return SavedTarget(
            name, position, state, root, *times, bool(entry.get("is_guess")), entry.get("learnt")
        )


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
