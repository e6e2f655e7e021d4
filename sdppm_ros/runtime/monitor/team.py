"""Which robots of a team are still heard from."""

from __future__ import annotations


def namespace_of(robot: int) -> str:
    """Where a team's robot has its topics."""
    return f"robot_{robot}"


def topic_prefixes(count: int, is_team: bool = False) -> list[str]:
    """What each robot's topics begin with. A single robot's have no prefix, unless `is_team`."""
    return [f"{namespace_of(robot)}/" for robot in range(count)] if is_team or count > 1 else [""]


class TeamWatchdog:
    """A robot is lost when no estimates have come from it for `timeout` seconds."""

    def __init__(self, size: int, timeout: float) -> None:
        self.size, self.timeout = size, timeout
        self._heard: dict[int, float] = {}
        self._began: float | None = None

    def restart(self, now: float) -> None:
        """Give every robot a fresh `timeout`, because the clock has begun or jumped back."""
        self._heard, self._began = {}, now

    def hear(self, robot: int, now: float) -> None:
        """Note a sign of life."""
        self._heard[robot] = now

    def lost(self, now: float) -> dict[int, float]:
        """The seconds of silence of each robot that is lost."""
        if self._began is None:
            return {}
        silences = {k: now - self._heard.get(k, self._began) for k in range(self.size)}
        return {robot: silence for robot, silence in silences.items() if silence > self.timeout}

    def choose(self, count: int, now: float) -> list[int]:
        """The `count` robots to plan for: those longest silent are the first to be left out."""
        self.size, lost = max(self.size, count), self.lost(now)
        return sorted(sorted(range(self.size), key=lambda k: (lost.get(k, 0.0), k))[:count])
