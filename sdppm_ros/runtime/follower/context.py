"""What the follower was last given. Its parts share this, and only `Follower` changes it."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...control.track import Track
from ...model.robot import Robot
from ...model.site import Site
from .gaze import TargetViews
from .route_planner import RoutePlanner
from .settings import FollowerSettings


@dataclass
class FollowerContext:
    """`robot`, `routes` and `views` come from the plan; `cycle` and `altitude` from the Path."""

    settings: FollowerSettings
    robot: Robot | None = None
    routes: RoutePlanner = field(default_factory=lambda: RoutePlanner(Site(), 0.0))
    views: TargetViews | None = None
    cycle: Track | None = None
    altitude: float = 0.0  # of the last Path that was not empty

    @property
    def charge_time(self) -> float | None:
        """The robot's. With one, the planner's cost and waits are those of whole laps."""
        return self.robot.charge_time if self.robot else None
