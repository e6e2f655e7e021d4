"""A search as seen from a terminal: one line of progress, and Ctrl-C to stop it early."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from ...model.plan import Plan


def status(line: str, form: str = "{desc}", total: int | None = None) -> Any:
    """A context that shows on a terminal, and only there, what is being done."""
    # The size is stated since a serial console gives its own as 0, which hides the line.
    return tqdm(
        desc=line, total=total, bar_format=form, disable=None, leave=False, ncols=79, nrows=24
    )


@contextlib.contextmanager
def counting(total: int, things: str) -> Iterator[Callable[[int], None]]:
    """Gives a function that shows on a terminal how many of some things are done."""
    with status(things, "{n} of {total} {desc} |{bar:20}| {remaining} left", total) as bar:
        yield lambda done: bar.update(done - bar.n)


class Progress:
    """A context in which the first Ctrl-C after a valid plan sets `interrupted` and keeps it."""

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        self._line = status("Planning", "{elapsed_s:5.1f} s   {desc}")
        self._has_plan = False
        self._usual_handler: Any = None

    def __enter__(self) -> Progress:
        if threading.current_thread() is threading.main_thread():
            self._usual_handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *error: object) -> None:
        if self._usual_handler is not None:
            signal.signal(signal.SIGINT, self._usual_handler)
        self._line.close()

    def show(self, plan: Plan) -> None:
        """Report the best plan so far."""
        self._has_plan = True
        self._line.set_description_str(f"cost {plan.cost:.6g}   (Ctrl-C stops and keeps this plan)")

    def _interrupt(self, *_: object) -> None:
        again = self.interrupted.is_set()
        self.interrupted.set()
        if again or not self._has_plan:
            raise KeyboardInterrupt
