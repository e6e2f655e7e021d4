"""Goals for Nav2, through its NavigateToPose action."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from rclpy.action.client import ActionClient
from rclpy.node import Node

_CANCEL_TIMEOUT = 1.0  # seconds to wait, at shutdown, for a goal to end


class Navigator:
    """Keeps at most one goal alive. `ended` hears None on a success, or else why the goal failed.

    Nav2 aborts a goal when the next one replaces it, so only the newest goal's end is passed on.
    """

    def __init__(self, node: Node, action: Any, ended: Callable[[str | None], None]) -> None:
        self._node, self._action, self._ended = node, action, ended
        self._client: Any = ActionClient(node, action, "navigate_to_pose")
        self._wanted: int | None = None
        self._sent = 0
        self._alive: dict[int, Any] = {}  # each goal's handle; None until it is accepted

    @property
    def is_ready(self) -> bool:
        """Whether the action's server is there."""
        return bool(self._client.server_is_ready())

    def go_to(self, pose: PoseStamped) -> None:
        """Replace the goal."""
        if not self.is_ready:
            self._wanted = None
            self._ended("the navigate_to_pose server has gone")
            return
        self._wanted = self._sent = self._sent + 1
        self._alive[self._sent] = None
        answer = self._client.send_goal_async(self._action.Goal(pose=pose))
        answer.add_done_callback(partial(self._on_answer, self._sent))

    def cancel(self) -> None:
        """Cancel our goals. One that is not yet accepted is cancelled when it is."""
        self._wanted = None
        for handle in filter(None, self._alive.values()):
            handle.cancel_goal_async()

    def close(self) -> None:
        """Give a cancellation time to get through."""
        executor, deadline = self._node.executor, time.monotonic() + _CANCEL_TIMEOUT
        while executor and self._alive and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=_CANCEL_TIMEOUT / 20)

    def _on_answer(self, number: int, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(number, "Nav2 rejected it")
            return
        self._alive[number] = handle
        handle.get_result_async().add_done_callback(partial(self._on_result, number))
        if self._wanted is None:
            handle.cancel_goal_async()

    def _on_result(self, number: int, outcome: Any) -> None:
        status, result = outcome.result().status, outcome.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._end(number, None)
            return
        how = "it was cancelled" if status == GoalStatus.STATUS_CANCELED else "Nav2 aborted it"
        why = getattr(result, "error_msg", "")  # Humble's result is empty
        self._end(number, f"{how}: {why}" if why else how)

    def _end(self, number: int, failure: str | None) -> None:
        del self._alive[number]
        if number == self._wanted:
            self._ended(failure)
