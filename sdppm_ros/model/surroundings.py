"""Gives each target's sensor what it takes from the scenario: walls, altitude and other targets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from . import values
from .errors import InputError
from .robot import Robot
from .site import Site
from .target import Surroundings, Target, situated, stated_R
from .values import Array


def situate(
    targets: Sequence[Target],
    robot: Robot,
    site: Site,
    nearest_only: bool = False,
    owners: Sequence[int] | None = None,
) -> tuple[Target, ...]:
    """The targets as their `owners` sense them; by default as the lowest robot does."""
    noises: dict[tuple[int, float], Array] = {}  # so that like targets still share one R
    result = []
    for number, target in enumerate(targets):
        surroundings, camera = Surroundings(site._opaque if target.line_of_sight else None), {}
        if target.field_of_view is not None:
            above = _height_above(target, robot, owners[number] if owners else None)
            stated = stated_R(target)
            scale = (above / target.noise_range) ** 2 if target.noise_range else 1.0
            camera = {
                "radius": above * math.tan(target.field_of_view / 2),
                "R": noises.setdefault((id(stated), scale), values.read_only(stated * scale)),
            }
        result.append(situated(target, surroundings, **camera))
    return _with_rivals(result) if nearest_only else tuple(result)


def _height_above(target: Target, robot: Robot, owner: int | None) -> float:
    if robot.altitude is None:
        raise InputError(
            f"target {target.name!r}: field_of_view needs robot.altitude; add that, or use radius"
        )
    lowest = min(map(robot.altitude_of, range(robot.count)))
    if lowest <= target.height:
        raise InputError(
            f"target {target.name!r}: its height is {target.height:g} m, so a downward camera at "
            f"an altitude of {lowest:g} m cannot see it; raise robot.altitude"
        )
    return (lowest if owner is None else robot.altitude_of(owner)) - target.height


def _with_rivals(targets: list[Target]) -> tuple[Target, ...]:
    """Each target with those whose discs overlap its own."""
    sensors = [replace(target._sensor, rank=rank) for rank, target in enumerate(targets)]
    positions = np.array([sensor.position for sensor in sensors]).reshape(-1, 2)
    radii = np.array([sensor.radius for sensor in sensors])
    result = []
    for rank, target in enumerate(targets):
        overlaps = np.hypot(*(positions - target.position).T) < radii + target.radius
        rivals = tuple(sensors[k] for k in np.flatnonzero(overlaps) if k != rank)
        result.append(situated(target, target._surroundings._replace(rivals=rivals, rank=rank)))
    return tuple(result)


def needs_sight(targets: Iterable[Target | None]) -> bool:
    """Whether walls matter to any of these targets."""
    return any(target and target.line_of_sight for target in targets)


def have_rivals(targets: Sequence[Target]) -> bool:
    """Whether any two discs overlap, so that a plain sensor has to choose."""
    return any(target._surroundings.rivals for target in _with_rivals(list(targets)))
