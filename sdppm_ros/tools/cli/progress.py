"""A search as seen from a terminal: one line of progress, and Ctrl-C to stop it early."""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from ...model.plan import Plan

_CLEAR_LINE = "\r\033[K"


@contextlib.contextmanager
def status(line: str) -> Iterator[None]:
    """Show on a terminal what is being done, for the length of a `with` block."""
    _write(line)
    try:
        yield
    finally:
        _write("")


@contextlib.contextmanager
def counting(total: int, things: str) -> Iterator[Callable[[int], None]]:
    """Gives a function that shows on a terminal how many of some things are done."""

    def show(done: int) -> None:
        if done % (1 + total // 100) == 0:
            _write(f"{done} of {total} {things}")

    with status(""):
        yield show


class Progress:
    """A context in which the first Ctrl-C after a valid plan sets `interrupted` and keeps it."""

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        self._began = time.monotonic()
        self._has_plan = False
        self._usual_handler: Any = None

    def __enter__(self) -> Progress:
        if threading.current_thread() is threading.main_thread():
            self._usual_handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *error: object) -> None:
        if self._usual_handler is not None:
            signal.signal(signal.SIGINT, self._usual_handler)
        _write("")

    def show(self, plan: Plan) -> None:
        """Report the best plan so far."""
        self._has_plan = True
        seconds = time.monotonic() - self._began
        _write(f"{seconds:5.1f} s   cost {plan.cost:.6g}   (Ctrl-C stops and keeps this plan)")

    def _interrupt(self, *_: object) -> None:
        again = self.interrupted.is_set()
        self.interrupted.set()
        if again or not self._has_plan:
            raise KeyboardInterrupt


def _write(line: str) -> None:
    if sys.stderr.isatty():
        print(_CLEAR_LINE + line, end="\r", file=sys.stderr, flush=True)
