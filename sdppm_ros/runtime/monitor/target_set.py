"""The targets of the moment, as messages and clicks change them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...formats.state_file import SavedState
from ...model.errors import InputError
from ...model.scenario import Scenario, check_target_count
from ...model.target import Target
from ...model.values import Array
from ..drops import Dropped

_CLICK_SHARE = 0.25  # a click this share of a radius from a centre is on that target
_CANDIDATES = 16  # known targets that one position may be matched with


class TargetSet:
    """Gives bare positions their names and models.

    The scenario's own targets stay known even while they are absent. `edited` says whether
    anything has replaced the set that the node began with.
    """

    def __init__(self, scenario: Scenario, match_distance: float, wait: bool) -> None:
        self._scenario, self.match_distance = scenario, match_distance
        self._wait = wait
        self.listed = {target.name: target for target in scenario.targets}
        self.targets: tuple[Target, ...] = () if wait else tuple(scenario.targets)
        self.edited = False
        self.names_used = 0

    def replace(self, positions: Array) -> bool:
        """Make these (k, 2) positions the whole set. Returns whether that changed it."""
        present = {target.name for target in self.targets}
        known = [*self.targets, *(t for name, t in self.listed.items() if name not in present)]
        matched = self._match(positions, known)
        if len(matched) == len(positions) and {t.name for t in matched.values()} == present:
            first_and_empty = not self.edited and not present
            self.edited = self.edited or first_and_empty
            return first_and_empty
        self._set([matched.get(k) or self._new(xy) for k, xy in enumerate(positions)])
        return True

    def click(self, position: Array) -> None:
        """Remove the target that was clicked, or else add one there."""
        distances = [float(np.linalg.norm(t.position - position)) for t in self.targets]
        if distances:
            nearest = self.targets[int(np.argmin(distances))]
            if min(distances) <= max(self.match_distance, _CLICK_SHARE * nearest.radius):
                self._set([target for target in self.targets if target is not nearest])
                return
        check_room(len(self.targets) + 1)
        self.replace(np.array([*(target.position for target in self.targets), position]))

    def snapshot(self) -> SavedState:
        """How the set differs from the scenario's."""
        present = {target.name: target.position for target in self.targets}
        added = {name: xy for name, xy in present.items() if name not in self.listed}
        removed = [name for name in self.listed if name not in present]
        return SavedState(
            edited=self.edited, added=added, removed=removed, names_used=self.names_used
        )

    def restore(self, saved: SavedState) -> None:
        """Apply the edits of an earlier run to the scenario as it is now. Raises InputError."""
        if saved.edited:
            kept = [target for name, target in self.listed.items() if name not in saved.removed]
            added = [(name, xy) for name, xy in saved.added.items() if name not in self.listed]
            self._set(kept + [self._scenario.new_target(name, xy) for name, xy in added])
        self.names_used = saved.names_used

    def applied_to(self, scenario: Scenario) -> TargetSet:
        """A set for an edited scenario, with the same edits. Raises InputError."""
        twin = TargetSet(scenario, self.match_distance, self._wait)
        twin.restore(self.snapshot())
        return twin

    def _set(self, targets: Sequence[Target]) -> None:
        self.targets, self.edited = tuple(targets), True

    def _match(self, positions: Array, known: Sequence[Target]) -> dict[int, Target]:
        """Pair positions with known targets, one to one, nearest pairs first."""
        if not known or not len(positions):
            return {}
        tree = cKDTree([target.position for target in known])
        reach = self.match_distance + 1e-9
        distances, which = tree.query(positions, k=_CANDIDATES, distance_upper_bound=reach)
        rows, columns = np.nonzero(np.isfinite(distances))
        gaps, indices = distances[rows, columns].tolist(), which[rows, columns].tolist()
        matched: dict[int, Target] = {}
        taken = set()
        for _, row, index in sorted(zip(gaps, rows.tolist(), indices, strict=True)):
            if row not in matched and index not in taken:
                matched[row] = known[index]
                taken.add(index)
        return matched

    def _new(self, position: Array) -> Target:
        number = self.names_used + 1
        while f"t{number}" in self.listed:
            number += 1
        try:
            target = self._scenario.new_target(f"t{number}", position)
        except InputError as error:
            raise Dropped("no_model", str(error)) from None
        self.names_used = number
        return target


def check_room(count: int) -> None:
    """Drop a set that is past the limit."""
    try:
        check_target_count(count)
    except InputError as error:
        raise Dropped("too_large", str(error)) from None
