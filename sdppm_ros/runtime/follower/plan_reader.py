"""Reads plans for the follower: a large one in a second process, which then finds its routes.

A thread is not enough there, since single calls into GEOS and NumPy hold Python's lock for longer
than commands may pause.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from ...model.errors import NoPlanError, SdppmError
from ..drops import Dropped
from .robot_plan import RobotPlan, read_robot_plan
from .route_planner import RoutePlanner

LARGE_PLAN = 200_000  # characters


class PlanReader:
    """Each call may take seconds, so make it from a thread."""

    def __init__(self) -> None:
        self._known: RobotPlan | None = None
        self._pipe: Connection | None = None
        self._lock = threading.Lock()

    def read(self, text: str) -> RobotPlan:
        """As `read_robot_plan`. The routes are the same object for as long as they hold."""
        if self._pipe is None and len(text) <= LARGE_PLAN:
            self._known = read_robot_plan(text, self._known)
            return self._known
        if self._pipe is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, far_end = context.Pipe()
            context.Process(target=_serve, args=(far_end,), daemon=True).start()
            far_end.close()
        try:
            robot, views, has_origin, is_same = self._call("read", text)
        except SdppmError as error:
            raise Dropped("not_a_plan", str(error)) from None
        routes = self._known.routes if is_same and self._known else RemoteRoutes(self._call)
        self._known = RobotPlan(robot, routes, routes, views, has_origin)
        return self._known

    def _call(self, name: str, *arguments: Any) -> Any:
        with self._lock:
            try:
                if self._pipe is None:
                    raise EOFError
                self._pipe.send((name, arguments))
                result, error = self._pipe.recv()
            except (EOFError, OSError):
                self._pipe = None
                raise SdppmError("the routing process has ended; publish the plan again") from None
        if error is not None:
            raise error
        return result


def _remote(name: str) -> Any:
    def method(self: RemoteRoutes, *arguments: Any) -> Any:
        return self.call(name, *arguments)

    return method


class RemoteRoutes(RoutePlanner):
    """Passes each question to the planner in the other process."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self.call = call

    is_free, may_go_to, may_smooth = map(_remote, ("is_free", "may_go_to", "may_smooth"))
    between, entry, approach = map(_remote, ("between", "entry", "approach"))


def _serve(pipe: Connection) -> None:
    """Answer until the follower closes its end, as it does however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    known: RobotPlan | None = None
    with contextlib.suppress(EOFError, OSError):
        while True:
            name, arguments = pipe.recv()
            try:
                if name == "read" or known is None:
                    old, known = known, read_robot_plan(arguments[0], known)
                    is_same = old is not None and known.routes is old.routes
                    pipe.send(((known.robot, known.views, known.has_origin, is_same), None))
                else:
                    pipe.send((getattr(known.routes, name)(*arguments), None))
            except SdppmError as error:
                kind = NoPlanError if isinstance(error, NoPlanError) else SdppmError
                pipe.send((None, kind(str(error))))
