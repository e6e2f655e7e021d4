"""What a node keeps over a restart: where the file is, and when and how it is written."""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Generic, TypeVar

from ..formats.files import reason_of
from ..model.errors import SdppmError

State = TypeVar("State")
NO_FILE = "none"


@dataclass(frozen=True)
class Codec(Generic[State]):
    """One kind of file. `load` migrates older formats. Both raise `SdppmError`."""

    load: Callable[[Path], State]
    save: Callable[[State, Path], None]


def state_path(setting: str, node: str, is_simulated: bool, scenario: str = "") -> str:
    """The file that the parameter `state_file` stands for, or "" if there is to be none.

    By default there is one under `$ROS_HOME` for each domain, `node` (its full name) and scenario
    path. There is none under simulated time, where runs must repeat.
    """
    if setting or is_simulated:
        return "" if setting == NO_FILE else setting
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    key = os.fsencode(f"{domain}\n{node}\n{scenario and os.path.realpath(scenario)}")
    label = re.sub(r"\W+", "_", f"{node} {Path(scenario).stem}", flags=re.ASCII).strip("_")
    name = f"{label[-80:]}-{hashlib.sha256(key).hexdigest()[:10]}.state"
    folder = Path(os.environ.get("ROS_HOME") or "~/.ros", "sdppm_ros").expanduser()
    return str(folder / name)


class StateFile(Generic[State]):
    """A file that is read once and then written in a thread, so that no timer waits for a disk.

    Unless `is_shared`, it is locked while in use. A file that cannot be read, or that another
    process holds, is never written. With an empty path nothing is read or written. `error` is the
    standing fault, if any.
    """

    def __init__(
        self, path: str, codec: Codec[State], period: float = 10.0, is_shared: bool = False
    ) -> None:
        self.path = Path(path).expanduser() if path else None
        self.error = ""
        self._codec, self.period, self._is_shared = codec, period, is_shared
        self._lock: IO[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "state_file")
        self._writing: Future[None] | None = None
        self._due = 0.0  # on the monotonic clock, which no step of the robot's clock moves
        self._has_changed = self._is_read = False

    @property
    def is_writing(self) -> bool:
        """Whether a write is under way."""
        return self._writing is not None and not self._writing.done()

    def load(self) -> State | None:
        """Take the file, and return what it holds, if anything."""
        self._is_read = True
        try:
            if self.path and self._take(self.path) and self.path.stat().st_size:
                return self._codec.load(self.path)
        except BlockingIOError:
            self.give_up(f"{self.path}: another node is using it")
        except OSError as error:
            self.give_up(f"{self.path}: cannot read it: {reason_of(error)}")
        except SdppmError as error:
            self.give_up(error)
        return None

    def give_up(self, cause: object) -> None:
        """Write nothing from now on, since what the file holds cannot be used."""
        self.error = f"{cause}. The file is left as it is, and nothing will be saved in it"
        self.path = None

    def save_if_due(self, snapshot: Callable[[], State], has_changed: bool = False) -> None:
        """Begin a write every `period` seconds, and as soon as can be after `has_changed`.

        `snapshot` is called here, and must return a value that does not change afterwards.
        """
        self._has_changed |= has_changed
        if (
            self.path
            and not self.is_writing
            and (self._has_changed or time.monotonic() >= self._due)
        ):
            self._has_changed, self._due = False, time.monotonic() + self.period
            self._writing = self._thread.submit(self._write, snapshot())

    def close(self, last: State | None = None) -> None:
        """Write `last`, if given, wait for every write, and let the file go."""
        self._thread.shutdown()
        if last is not None:
            self._write(last)
        if self._lock:
            self._lock.close()
        self.path = self._lock = None

    def _take(self, path: Path) -> bool:
        """Lock the file, and say whether it exists. Writes replace it, so the lock is beside it."""
        path = Path(os.path.realpath(path))
        if self._lock is None and not self._is_shared:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = path.with_name(f".{path.name[:100]}.lock").open("ab")
            except OSError:  # a read-only folder: the first write will say so
                return path.exists()
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return path.exists()

    def _write(self, state: State) -> None:
        if not self._is_read:
            self.load()
        try:
            if path := self.path:
                self._codec.save(state, path)
                self.error = ""
        except SdppmError as error:  # the next write tries again
            self.error = str(error)
