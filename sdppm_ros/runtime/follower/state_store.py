"""Keeps the follower's `state_file` up to date, without holding up a command."""

from __future__ import annotations

import os
from functools import partial

from ...formats.follower_state import FollowerState, Task, load_follower_state, save_follower_state
from ...model.errors import InputError
from .background import BackgroundJob
from .follower import Follower

_PERIOD = 60.0  # seconds between writes while nothing but the time changes


class FollowerStateStore:
    """With no path it does nothing. A file that is not a follower's is never written over."""

    def __init__(self, path: str, follower: Follower) -> None:
        self._path, self._follower = os.path.expanduser(path), follower
        self._job: BackgroundJob[str] = BackgroundJob(patience=0.0)
        self._saved: FollowerState | None = None
        self._is_restored = self._is_disabled = False
        self.trouble = ""

    def restore(self, now: float) -> None:
        """Give the follower the stored state, once."""
        if now <= 0:  # a simulated clock reads 0 until it is heard
            return
        if not self._is_restored and os.path.exists(self._path):
            try:
                state = load_follower_state(self._path)
                task = Task.NONE if self._is_disabled else state.task
                self._follower.restore(state._replace(task=task), now)
            except InputError as error:
                self.trouble = f"state_file is not used: {error}"
        self._is_restored = True

    def forget_task(self, now: float) -> None:
        """Let a `disable` outrank the stored task, even if it comes before the first pose."""
        self._is_disabled = True
        self.restore(now)

    def save_if_due(self, now: float) -> None:
        """Begin to write the state, if it has changed or has not been written lately."""
        if (trouble := self._job.take()) is not None:
            self.trouble = trouble
        if not (self._path and self._is_restored):
            return
        state, old = self._follower.state(now), self._saved
        is_due = (
            old is None
            or abs(now - old.time) >= _PERIOD
            or (state.task, state.spent is None) != (old.task, old.spent is None)
        )
        if is_due and not self._job.is_pending:
            self._saved = state
            self._job.start(partial(self._write, state))

    def save_last(self, state: FollowerState) -> None:
        """Write a state, and wait until that is done."""
        if self._path and self._is_restored:
            self._job.start(partial(self._write, state), is_patient=True)

    def _write(self, state: FollowerState) -> str:
        try:
            if os.path.exists(self._path) and os.path.getsize(self._path):
                load_follower_state(self._path)
            save_follower_state(state, self._path)
        except InputError as error:
            return f"state_file is not used: {error}"
        return ""
