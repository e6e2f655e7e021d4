"""The targets of the moment, as poses, clicks and edits by name change them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from ...formats.documents import parse_yaml
from ...formats.scenario_file import parse_target
from ...formats.state_file import SavedEdits
from ...model import values
from ...model.errors import InputError, suggest
from ...model.scenario import Scenario, check_target_count
from ...model.surroundings import situate
from ...model.target import Target, overlaid
from ...model.values import Array
from ..drops import Dropped

_CLICK_SHARE = 0.25  # a click this share of a radius from a centre is on that target
_CANDIDATES = 16  # known targets that one pose may be matched with
_SAME_PLACE = 1e-6  # metres
_PLACE_KEYS = ("name", "position", "lat", "lon")


class TargetSet:
    """The scenario's targets, with `edits` applied. It never changes: an edit gives a new one.

    Poses and clicks say which targets there are and where, and edits by name are laid over that.
    Raises InputError if the edits do not fit the scenario.
    """

    def __init__(
        self, scenario: Scenario, wait: bool, edits: SavedEdits, like: TargetSet | None = None
    ) -> None:
        self._scenario, self._wait, self.edits = scenario, wait, edits
        self.listed = {target.name: target for target in scenario.targets}
        self._posed: dict[str, Array] = {}  # the places as `targets` and clicks left them
        if edits.edited or not wait:
            removed = set(edits.removed)
            self._posed = {n: t.position for n, t in self.listed.items() if n not in removed}
        for name, place in edits.places.items():
            own = self.listed.get(name)  # a place that was edited in the file outranks a move
            if own is None or np.array_equal(own.position, edits.listed_at.get(name, ())):
                self._posed[name] = place
        self._models: dict[str, tuple[object, Target]] = {}  # with the keys that each has had
        self.by_name: dict[str, Target] = {}
        for name in (*self._posed, *edits.made):
            if (keys := edits.keys.get(name, {})) is not None:
                self.by_name[name] = self._resolved(name, keys, like)
        check_target_count(len(self.by_name))
        self.targets = tuple(self.by_name.values())

    def with_poses(self, positions: Array, least_reach: float) -> TargetSet:
        """With these (k, 2) positions as the whole set, but for the edits by name.

        A known target may have moved by its radius, or by `least_reach`.
        """
        known = self._posed | {
            n: t.position for n, t in self.listed.items() if n not in self._posed
        }
        names, usual = list(known), self._scenario.defaults
        models = (self.by_name.get(name) or self.listed.get(name) or usual for name in names)
        reaches = [max(model.radius if model else 0.0, least_reach) for model in models]
        matched = _matching(positions, np.reshape([*known.values()], (-1, 2)), np.array(reaches))
        posed = {names[k]: positions[row] for row, k in sorted(matched.items(), key=lambda m: m[1])}
        keys = dict(self.edits.keys)
        for name, place in posed.items():  # a real move outranks an edit of the place
            if (own := keys.get(name)) and np.linalg.norm(place - known[name]) > least_reach:
                keys[name] = {key: value for key, value in own.items() if key != "position"}
        new = [place for row, place in enumerate(positions) if row not in matched]
        return self._with_posed(posed, new, keys)

    def with_click(self, position: Array, least_reach: float) -> TargetSet:
        """Without the target that was clicked, or else with one more there."""
        nearest = min(self.targets, key=lambda t: np.hypot(*(t.position - position)), default=None)
        reach = max(least_reach, _CLICK_SHARE * nearest.radius) if nearest else 0.0
        if nearest is None or np.hypot(*(nearest.position - position)) > reach:
            check_room(len(self.targets) + 1)
            return self._with_posed(self._posed, [position], self.edits.keys)
        if nearest.name in self.edits.made:
            return self.with_edits(json.dumps({"name": nearest.name, "remove": True}))
        posed = {name: place for name, place in self._posed.items() if name != nearest.name}
        return self._with_posed(posed, [], self.edits.keys)

    def with_edits(self, text: str) -> TargetSet:
        """With the YAML of one target's keys, or of a list of those. Raises InputError."""
        given = parse_yaml(text)
        entries = given if isinstance(given, list) else [given]
        check_target_count(len(entries))
        keys, made = dict(self.edits.keys), dict.fromkeys(self.edits.made)
        present = dict(self.by_name)
        for entry in entries:
            self._edit(entry, present, keys, made)
        return self._with(replace(self.edits, keys=keys, made=[*made]))

    def applied_to(self, scenario: Scenario) -> TargetSet:
        """The same edits, on an edited scenario. Raises InputError."""
        return TargetSet(scenario, self._wait, self.edits)

    def _edit(
        self, entry: Any, present: dict[str, Target], keys: dict[str, Any], made: dict[str, None]
    ) -> None:
        if not isinstance(entry, dict) or not isinstance(entry.get("name"), (str, int)):
            raise InputError(
                "an edit needs a target's name, as in {name: pump, position: [4, 2]}, "
                f"but this is {values.brief(entry)}"
            )
        name, entry = str(entry["name"]), dict(entry)
        is_removal = str(entry.pop("remove", False)).lower()
        if is_removal not in ("true", "false"):
            raise InputError(f"target {name!r}: remove must be true or false")
        if is_removal == "true":
            if present.pop(name, None) is None:
                raise InputError(
                    f"there is no target {values.brief(name)}.{suggest(name, present)}"
                )
            made.pop(name, None)
            keys[name] = None
            if name not in self._posed and name not in self.listed:
                del keys[name]
            return
        known = present.get(name) or self.listed.get(name)
        present[name] = target = parse_target(entry, self._scenario, known)
        model = {key: value for key, value in entry.items() if key not in _PLACE_KEYS}
        keys[name] = overlaid(keys.get(name) or {}, model)
        if name not in self._posed:
            made[name] = None
        if len(model) + 1 < len(entry) or name in made:
            keys[name]["position"] = target.position.tolist()

    def _resolved(self, name: str, keys: Mapping[str, Any], like: TargetSet | None) -> Target:
        """A target that `like` has too keeps its identity, and one that has moved its model's."""
        own = {key: value for key, value in keys.items() if key != "position"}
        place = keys.get("position", self._posed.get(name))
        had, model = like._models.get(name, (None, None)) if like else (None, None)
        if model is None or had != own:
            model = self.listed.get(name)
            if own:
                model = parse_target(
                    {**own, "name": name, "position": [0, 0]}, self._scenario, model
                )
                model = situate([model], self._scenario.robot, self._scenario.site)[0]
            model = model or self._scenario.new_target(name, place)
        if not np.array_equal(model.position, place):
            model = model.placed(name, place)
        self._models[name] = own, model
        return model

    def _with_posed(
        self, posed: Mapping[str, Array], new: list[Array], keys: Mapping[str, Any]
    ) -> TargetSet:
        posed, number = dict(posed), self.edits.names_used
        taken = {*self.listed, *self.edits.keys}
        for place in new:
            while f"t{(number := number + 1)}" in taken:
                pass
            posed[f"t{number}"] = place
        listed = {name: target.position for name, target in self.listed.items()}
        places = {n: xy for n, xy in posed.items() if not np.array_equal(xy, listed.get(n, ()))}
        edits = replace(
            self.edits,
            edited=True,
            removed=[name for name in listed if name not in posed],
            places=places,
            listed_at={name: listed[name] for name in places if name in listed},
            names_used=number,
            keys={
                n: own
                for n, own in keys.items()
                if n in posed or n in listed or n in self.edits.made
            },
        )
        check_room(len(posed) + len(edits.made))
        try:
            return self._with(edits)
        except InputError as error:
            raise Dropped("no_model", str(error)) from None

    def _with(self, edits: SavedEdits) -> TargetSet:
        return TargetSet(self._scenario, self._wait, edits, like=self)


def _matching(positions: Array, known: Array, reaches: Array) -> dict[int, int]:
    """Pair rows of `positions` (k, 2) with rows of `known` (m, 2), one to one, each within its
    reach (m,): as many as can be, with the least sum of squared moves. What has not moved stays.
    """
    if not len(known) or not len(positions):
        return {}
    count, farthest = len(positions), reaches.max() + _SAME_PLACE
    gaps, which = cKDTree(known).query(positions, k=_CANDIDATES, distance_upper_bound=farthest)
    rows, ranks = np.nonzero(gaps <= np.append(reaches + _SAME_PLACE, -1.0)[which])
    gaps, columns, unmatched = gaps[rows, ranks], which[rows, ranks], count + 1.0
    costs = (gaps / farthest) ** 2 + np.where(gaps < _SAME_PLACE, 1.0, 1.0 + unmatched)
    own = np.arange(count)  # each pose has a column of its own, for being new
    entries = np.append(rows, own), np.append(columns, len(known) + own)
    graph = coo_matrix((np.append(costs, np.full(count, 2 * unmatched + 1)), entries))
    pairs = zip(*min_weight_full_bipartite_matching(graph.tocsr()), strict=True)
    return {int(row): int(column) for row, column in pairs if column < len(known)}


def check_room(count: int) -> None:
    """Drop a set that is past the limit."""
    try:
        check_target_count(count)
    except InputError as error:
        raise Dropped("too_large", str(error)) from None
