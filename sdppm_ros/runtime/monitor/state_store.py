"""Estimates, edited targets and a map's obstacles, kept in the state file over a restart."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...estimation.kalman import Belief
from ...estimation.target_filter import Posterior
from ...formats.state_file import SavedState, SavedTarget, load_state, save_state
from ...model.errors import SdppmError
from .estimator import Estimator
from .target_set import TargetSet

_SAVE_PERIOD = 10.0  # seconds


class StateStore:
    """Reads the file once, and writes it when told. A file that it cannot read, it never writes."""

    def __init__(self, file: str) -> None:
        self._file = Path(file).expanduser() if file else None
        self.error = ""
        self.obstacles: Sequence[Any] = ()  # those of the last map, in this run or an earlier one
        self._saved: SavedState | None = None
        self._waiting: dict[str, SavedTarget] = {}  # read, but not yet given to a filter
        self._written: tuple[float, object] = time.monotonic(), None  # when, and which targets
        try:
            if self._file and self._file.exists():
                self._saved = load_state(self._file)
                self.obstacles = self._saved.obstacles
                self._waiting = {target.name: target for target in self._saved.targets}
        except (SdppmError, OSError) as error:
            self._give_up(error)

    def restore_targets(self, targets: TargetSet) -> None:
        """Bring back the edits to the set of targets."""
        if self._saved is None:
            return
        targets.names_used = self._saved.names_used
        if self._saved.edited:
            added = [
                (n, self._waiting[n].position) for n in self._saved.added if n in self._waiting
            ]
            try:
                targets.restore(added, self._saved.removed)
            except SdppmError as error:
                self._give_up(f"{self._file}: {error}")

    def restore_estimates(self, estimator: Estimator) -> None:
        """Bring back the estimates of the targets that are tracked now. Call it once time is known.

        They age by the time away, which is none if the clock is behind the file's.
        """
        if self._saved is None or not self._waiting:
            return
        shift = min(0.0, estimator.now - self._saved.time)
        for name in self._waiting.keys() & estimator.bank.targets.keys():
            saved, target = self._waiting.pop(name), estimator.bank.targets[name]
            moved = float(np.linalg.norm(saved.position - target.position))
            if len(saved.state) == target.size and moved <= target.radius:
                belief = Belief(saved.state - target.mean, saved.root)
                step = min(estimator.step_of(saved.time + shift), estimator.bank.step)
                estimator.bank.overwrite(
                    name, Posterior(belief, step, saved.sensed_at + shift, saved.is_guess)
                )

    def is_due(self, estimator: Estimator) -> bool:
        """Whether the targets have changed since the last write, or that is old."""
        when, targets = self._written
        is_stale = estimator.bank.targets is not targets or time.monotonic() - when > _SAVE_PERIOD
        return is_stale and estimator.knows_the_time

    def save(self, estimator: Estimator, targets: TargetSet | None) -> None:
        """Write what is known now. A failure is kept in `error`, and the next call tries again."""
        if not estimator.knows_the_time:
            return
        present = estimator.bank.targets
        self._written = time.monotonic(), present
        if self._file is None:
            return
        # A team's filter lists no targets of its own, and may not have heard the plan yet.
        listed = targets.listed.keys() if targets else present.keys() | self._waiting.keys()
        state = SavedState(
            time=estimator.now,
            edited=bool(targets and targets.edited),
            added=[name for name in present if name not in listed],
            removed=[name for name in listed if name not in present] if targets else [],
            names_used=targets.names_used if targets else 0,
            targets=[
                *(_saved(estimator, name) for name in estimator.bank.filters),
                *(saved for name, saved in self._waiting.items() if name in listed),
            ],
            obstacles=self.obstacles,
        )
        try:
            save_state(state, self._file)
            self.error = ""
        except SdppmError as error:
            self.error = str(error)

    def _give_up(self, error: object) -> None:
        self.error = f"{error}. The file is left as it is, and no state will be saved"
        self._file = self._saved = None


def _saved(estimator: Estimator, name: str) -> SavedTarget:
    target_filter = estimator.bank.filters[name]
    target = estimator.bank.targets.get(name, target_filter.kalman.target)
    latest = target_filter.latest
    state, when = target.mean + latest.belief.deviation, latest.step * estimator.step_time
    return SavedTarget(
        name, target.position, state, latest.belief.root, when, latest.sensed_at, latest.is_guess
    )
