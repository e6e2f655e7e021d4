"""A node's life as a process: start, spin, and a clean end on SIGINT or SIGTERM."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
import rclpy.clock
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ...model.errors import InputError, SdppmError

_SIGNAL_CHECK = 0.1  # seconds


def run_node(make_node: Callable[[], Any]) -> int:
    """Spin a node until a signal comes, and return the process's exit status.

    The node's `close()` is called last, while it can still publish: rclpy's own signal handlers
    would shut the context down first, and a vehicle could not be told to stop.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        _spin(make_node(), until=lambda: bool(signals))
    except SdppmError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        # Python restores the default handlers as it exits, and launch may signal a second time.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def steady_clock() -> Any:
    """A clock for timers that must go on while simulated time stands still."""
    kinds: Any = rclpy.clock
    return kinds.Clock(clock_type=kinds.ClockType.STEADY_TIME)


def _spin(node: Any, until: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not until():
            executor.spin_once(timeout_sec=_SIGNAL_CHECK)
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
