"""A Gazebo world drawn from a scenario: its targets, their discs, its walls, and one vehicle."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, parse, tostring

import numpy as np
import shapely

from ..formats.files import shipped, write_atomically
from ..formats.scenario_file import load_scenario
from ..formats.scenario_writer import scenario_to_dict
from ..model import values
from ..model.errors import InputError, SdppmError
from ..model.scenario import Scenario
from ..model.target import sensor_of
from ..model.values import Array
from ..planning.geometry.routing import Router, nearest_in
from . import robots

VEHICLES = ("rover", "drone")
TURN_RATE = 1.5  # rad/s
ALTITUDE = 2.0  # m
_START_GAP = 1.5  # metres from the start to the discs, along x and along y
_WALL_HEIGHT, _WALL_THICKNESS = 0.6, 0.04
_DISC, _POST, _WALL, _FENCE = "0.2 0.5 0.9", "0.05 0.15 0.5", "0.6 0.25 0.2", "0.95 0.8 0.1"


def fitted(scenario: Scenario, vehicle: str) -> Scenario:
    """The scenario, with what the vehicle needs and the scenario does not say."""
    values.choice("vehicle", vehicle, VEHICLES)
    robot = scenario.robot
    if robot.count > 1:
        raise InputError(f"the Gazebo world has one vehicle, but robot.count is {robot.count}")
    if vehicle == "rover":
        turn_rate = robot.max_turn_rate or TURN_RATE
        robot = replace(robot, drive="differential", max_turn_rate=turn_rate, altitude=None)
    else:
        robot = replace(robot, altitude=robot.altitude_of(0) or ALTITUDE)
    return replace(scenario, robot=robot, origin=None)  # Gazebo's frame is the scenario's own


def start_of(scenario: Scenario) -> Array:
    """Where the vehicle starts: at home, or else at a free place south-west of every disc."""
    if scenario.robot.home_of(0) or scenario.field:
        return robots.start_of(scenario, 0)
    rims = [target.position - target.radius for target in scenario.targets] or [np.zeros(2)]
    corner: Array = np.min(rims, axis=0) - _START_GAP
    if scenario.site.is_open:
        return corner
    parts = shapely.get_parts(Router(scenario.site, scenario.robot.clearance).free)
    if not len(parts):
        raise InputError("the site has no free place for the vehicle to start")
    anchor = shapely.Point(scenario.positions[0] if scenario.targets else corner)
    start: Array = nearest_in(min(parts, key=anchor.distance), corner[None])[0]
    return start


def write_world(scenario: Scenario, vehicle: str, path: Path, speed: float = 1.0) -> None:
    """Write a fitted scenario's SDF file, to run at `speed` times real time; 0 is flat out."""
    document = parse(shipped("worlds/site.sdf")).getroot()
    world, start = document[0], start_of(scenario)
    model = parse(shipped(f"worlds/{vehicle}.sdf")).getroot()[0]
    for placed in (model, *world.findall("model[@name='ground']")):
        _add(placed, "pose", *start, 0, 0, 0, 0)
    for factor in world.iter("real_time_factor"):
        factor.text = str(speed)
    for frame in model.iter("odom_frame"):
        frame.text = scenario.frame_id
    world.extend([_targets(scenario), _walls(scenario), model])
    write_atomically(path, tostring(document, encoding="unicode"))


def _targets(scenario: Scenario) -> Element:
    """A post for each target, and the ground that senses it. A rover may stand on both."""
    model, link = _fixture("targets")
    for target in scenario.targets:
        sensor, cylinders = sensor_of(target), [(0.04, 0.05, _POST)]
        if not sensor.is_obstructed:
            cylinders.insert(0, (target.radius, 0.004, _DISC))
        elif not sensor.region.is_empty:
            for part in shapely.get_parts(sensor.region):
                _extrude(_part(link, "visual", (0, 0, 0, 0), _DISC), part, 0.004)
        for radius, height, colour in cylinders:
            visual = _part(link, "visual", (*target.position, height / 2, 0), colour)
            _shape(visual, "cylinder", radius=[radius], length=[height])
    return model


def _walls(scenario: Scenario) -> Element:
    """Each obstacle as a solid block, and the geofence as a line on the ground."""
    model, link = _fixture("walls")
    for zone in shapely.get_parts(scenario.site.obstacles):
        if zone.is_empty:
            continue
        _extrude(_part(link, "visual", (0, 0, 0, 0), _WALL), zone, _WALL_HEIGHT)
        for x, y, yaw, length in _sides(zone):
            side = _part(link, "collision", (x, y, _WALL_HEIGHT / 2, yaw))
            _shape(side, "box", size=[length, _WALL_THICKNESS, _WALL_HEIGHT])
    if scenario.site.geofence is not None:
        for x, y, yaw, length in _sides(scenario.site.geofence):
            line = _part(link, "visual", (x, y, 0, yaw), _FENCE)
            _shape(line, "box", size=[length, _WALL_THICKNESS, 0.01])
    return model


def _extrude(part: Element, polygon: Any, height: float) -> None:
    for ring in shapely.get_rings(polygon):
        outline = _shape(part, "polyline", height=[height])
        for corner in shapely.get_coordinates(ring):
            _add(outline, "point", *corner)


def _sides(zone: Any) -> Iterator[tuple[float, float, float, float]]:
    """The centre, direction and length of a board just inside each edge of a polygon."""
    for ring in shapely.get_rings(shapely.geometry.polygon.orient(zone)):
        for start, end in itertools.pairwise(shapely.get_coordinates(ring)):
            if length := math.dist(start, end):
                dx, dy = (end - start) / length
                x, y = (start + end) / 2 + np.array([-dy, dx]) * _WALL_THICKNESS / 2
                yield x, y, math.atan2(dy, dx), length


def _fixture(name: str) -> tuple[Element, Element]:
    model = Element("model", name=name)
    _add(model, "static", "true")
    return model, SubElement(model, "link", name=name)


def _part(link: Element, kind: str, place: tuple[float, ...], colour: str = "") -> Element:
    """A visual or a collision at (x, y, z, yaw), still without a shape."""
    part = SubElement(link, kind, name=f"{kind}_{len(link)}")
    SubElement(part, "geometry")
    _add(part, "pose", *place[:3], 0, 0, place[3])
    if colour:
        material = SubElement(part, "material")
        for light in ("ambient", "diffuse"):
            _add(material, light, colour, 1)
    return part


def _shape(part: Element, kind: str, **sizes: list[float]) -> Element:
    shape = SubElement(part[0], kind)
    for name, numbers in sizes.items():
        _add(shape, name, *numbers)
    return shape


def _add(parent: Element, tag: str, *words: object) -> None:
    SubElement(parent, tag).text = " ".join(map(str, words))


def main() -> int:
    """For gazebo.launch.py: write `scenario.json` and `world.sdf` into a folder."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    for name, kind in (("scenario", Path), ("vehicle", str), ("folder", Path), ("speed", float)):
        parser.add_argument(name, type=kind)
    given = parser.parse_args()
    try:
        scenario = fitted(load_scenario(given.scenario.expanduser()), given.vehicle)
        write_atomically(given.folder / "scenario.json", json.dumps(scenario_to_dict(scenario)))
        write_world(scenario, given.vehicle, given.folder / "world.sdf", given.speed)
    except SdppmError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
