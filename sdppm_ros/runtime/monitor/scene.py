"""What RViz shows. A Scene never changes, so another thread may draw it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...model.plan import Plan
from ...model.surroundings import needs_sight, situate
from ...model.target import Target, turned
from ...model.values import Array
from ..se2 import SE2
from ..status import Level
from .monitor import Monitor
from .plans import in_frame


class Scene(NamedTuple):
    """`robots` are in the frame `frame_id`; `to_view` takes the rest there."""

    frame_id: str
    to_view: SE2
    targets: Mapping[str, Target]
    plan: Plan | None
    estimates: Sequence[tuple[Array, Array]]  # each target's mean and covariance
    robots: Mapping[int, Array]  # each robot's (x, y), by its number
    alarmed: Collection[str]  # the targets that are past a limit
    unread: Collection[str] = ()  # those that have had no reading
    doubted: Collection[str] = ()  # those with a warning about a value
    overdue: Collection[str] = ()
    legend: str = ""  # the range of a field's map

    def has_layout_of(self, other: Scene | None) -> bool:
        """Whether `in_view` gives the same for both."""
        if other is None or self.targets is not other.targets or self.plan is not other.plan:
            return False
        return (self.frame_id, self.to_view) == (other.frame_id, other.to_view)

    def in_view(self) -> tuple[list[Target], Plan | None]:
        """The targets, with their facings and the plan's walls, and the plan, in `frame_id`."""
        to_view, targets = self.to_view, list(self.targets.values())
        plan = self.plan and in_frame(self.plan, to_view, self.frame_id)
        if any(to_view):
            placed = (
                target.placed(target.name, to_view.apply(target.position)) for target in targets
            )
            targets = [turned(target, to_view.yaw) for target in placed]
            if plan and needs_sight(targets):
                targets = list(situate(targets, plan.scenario.robot, plan.scenario.site))
        return targets, plan


def scene_of(monitor: Monitor) -> Scene | None:
    """What to draw now, or None while there is no frame to draw it in."""
    to_view, frame_id = monitor.view()
    if not frame_id:
        return None
    places = enumerate(locator.position for locator in monitor.locators)
    robots = {robot: to_view.apply(place) for robot, place in places if place is not None}
    read = {name: (mean, covariance) for name, mean, covariance in monitor.estimator.estimates()}
    estimates = [
        read.get(name) or (target.initial_state, target.initial_covariance)
        for name, target in monitor.tracked.items()
    ]
    alarmed, doubted, overdue = set[str](), set[str](), set[str]()
    for alarm in monitor.alarms.snapshot():
        warned = overdue if alarm.kind in ("max_wait", "overdue") else doubted
        (alarmed if alarm.level == Level.ERROR else warned).add(alarm.name.partition("/")[0])
    states = alarmed, monitor.tracked.keys() - read.keys(), doubted - alarmed, overdue
    return Scene(
        frame_id,
        to_view,
        monitor.tracked,
        monitor.plans.flown,
        estimates,
        robots,
        *states,
        monitor.estimator.legend(),
    )
