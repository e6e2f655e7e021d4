"""A scenario: everything that a plan depends on."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import values
from .errors import InputError, suggest, within
from .field import Field
from .limits import MAX_PERIOD, MAX_TARGETS
from .origin import Origin
from .robot import Robot
from .site import Site
from .surroundings import situate
from .target import Target, sampled, turned
from .values import Array

OBJECTIVES = ("sum", "worst")


@dataclass(frozen=True, eq=False)
class Scenario:
    """The targets, the robot, the site, and the `step_time` in seconds that the models refer to.

    `defaults` is the model for targets that arrive later; its name and position mean nothing.
    With `plain_sensor`, each step reads only the nearest target that it senses.
    A `field` stands in place of the targets.
    """

    step_time: float
    robot: Robot
    targets: Sequence[Target] = ()
    defaults: Target | None = None
    frame_id: str = "map"
    objective: str = "sum"
    site: Site = dataclasses.field(default_factory=Site)
    origin: Origin | None = None
    plain_sensor: bool = False
    field: Field | None = None

    def __post_init__(self) -> None:
        step_time = values.positive("step_time", self.step_time)
        if not isinstance(self.targets, Iterable):
            raise InputError(f"targets must be a list, not {values.brief(self.targets)}")

        def checked(key: str, target: Any) -> Target:
            return sampled(values.instance(key, target, Target), step_time)

        values.set_fields(
            self,
            step_time=step_time,
            robot=values.instance("robot", self.robot, Robot),
            targets=tuple(checked("each target", target) for target in self.targets),
            defaults=None if self.defaults is None else checked("defaults", self.defaults),
            site=values.instance("site", self.site, Site),
            origin=_origin(self.origin),
            objective=values.choice("objective", self.objective, OBJECTIVES),
            plain_sensor=values.truth("plain_sensor", self.plain_sensor),
        )
        robot = self.robot.with_defaults(not self.site.is_open, self.origin is not None)
        values.set_fields(self, robot=robot)
        frame = self.frame_id
        if not isinstance(frame, str) or not frame or not frame.isprintable():
            raise InputError(f"frame_id must be a frame's name, not {values.brief(frame)}")
        check_target_count(len(self.targets))
        for name, times in Counter(target.name for target in self.targets).items():
            if times > 1:
                raise InputError(f"{times} targets are named {name!r}; give each its own name")
        values.set_fields(
            self, targets=situate(self.targets, self.robot, self.site, self.plain_sensor)
        )
        if self.defaults is not None:
            values.set_fields(self, defaults=situate([self.defaults], self.robot, self.site)[0])
        if self.field is not None:
            _check_field(self, values.instance("field", self.field, Field))

    @property
    def step_length(self) -> float:
        """The longest step allowed, in metres."""
        return self.robot.max_speed * self.step_time

    @property
    def positions(self) -> Array:
        """The targets' [x, y], one to a row."""
        return np.array([target.position for target in self.targets]).reshape(-1, 2)

    def dwell_steps(self, target: Target) -> int:
        """A target's `min_dwell` as the least steps from the first of a visit to its last."""
        return min(math.ceil((target.min_dwell or 0.0) / self.step_time - 1e-9), 10 * MAX_PERIOD)

    def new_target(self, name: str, position: ArrayLike) -> Target:
        """A target with the default model."""
        if self.defaults is None:
            raise InputError(
                "a new target needs a whole model in the scenario's defaults; a radius is enough"
            )
        return self.defaults.placed(name, position)

    def moved(self, offset: ArrayLike, yaw: float = 0.0) -> Scenario:
        """The scenario turned by `yaw` radians about (0, 0), and then shifted by `offset`."""
        places = values.moved(self.positions, offset, yaw)
        return replace(
            self,
            robot=self.robot.moved(offset, yaw),
            targets=[
                turned(t.placed(t.name, xy), yaw)
                for t, xy in zip(self.targets, places, strict=True)
            ],
            defaults=self.defaults and turned(self.defaults, yaw),
            site=self.site.moved(offset, yaw),
            field=self.field and self.field.moved(offset, yaw),
            origin=self.origin and self.origin.moved(offset, yaw),
        )


def _check_field(scenario: Scenario, field: Field) -> None:
    if scenario.targets or scenario.defaults is not None:
        raise InputError("a scenario has targets, with their defaults, or a field; remove one")
    if scenario.robot.count > 1:
        raise InputError(f"a field is planned for one robot, not for {scenario.robot.count}")
    if scenario.objective != "sum":
        raise InputError("a field's cost is its mean variance; remove objective: worst")
    field.check_on(scenario.site)


def _origin(given: Any) -> Origin | None:
    """An Origin, which may also be given as (lat, lon) or (lat, lon, yaw)."""
    if isinstance(given := values.plain(given), list) and len(given) in (2, 3):
        with within("origin"):
            return Origin(*given)
    return None if given is None else values.instance("origin", given, Origin)


def as_served(scenario: Scenario, owners: Sequence[int]) -> Scenario:
    """The scenario with each camera's target as its own robot sees it, from its own altitude."""
    robot, targets = scenario.robot, scenario.targets
    if not isinstance(robot.altitude, tuple) or not any(t.field_of_view for t in targets):
        return scenario
    twin = copy.copy(scenario)
    values.set_fields(twin, targets=situate(targets, robot, twin.site, twin.plain_sensor, owners))
    return twin


def served_by(
    scenario: Scenario, owners: Sequence[int], number: int, site: Site | None = None, **limits: Any
) -> Scenario:
    """One robot of a team alone, with its own targets as it senses them in that team.

    `replace` would forget that another robot's nearer target takes a plain sensor's sample.
    A `site` in place of the team's, and other `limits` for the robot, must sense the same.
    """
    served = zip(as_served(scenario, owners).targets, owners, strict=True)
    own = tuple(target for target, owner in served if owner == number)
    team = scenario.robot
    robot = replace(team.only([number]), altitude=team.altitude_of(number), **limits)
    twin = copy.copy(scenario)
    robot = robot.pinned() if scenario.site.is_open else robot
    values.set_fields(twin, robot=robot, targets=own, site=site or scenario.site)
    return twin


def target_number(scenario: Scenario, name: str) -> int:
    """The place of the target with this name among the scenario's."""
    names = [target.name for target in scenario.targets]
    if name not in names:
        raise InputError(f"there is no target {values.brief(name)}.{suggest(str(name), names)}")
    return names.index(name)


def total_cost(scenario: Scenario, costs: Iterable[float]) -> float:
    """The scenario's objective over these costs: their sum, or the largest; 0 if there are none."""
    return float(max(costs, default=0.0) if scenario.objective == "worst" else sum(costs))


def check_target_count(count: int) -> None:
    """Refuse more targets than the limit."""
    if count > MAX_TARGETS:
        raise InputError(f"there are {count} targets; the limit is {MAX_TARGETS}")
