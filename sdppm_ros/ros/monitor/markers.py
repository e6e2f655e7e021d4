"""What RViz shows: discs coloured by uncertainty, labels, paths, dwells, zones and robots."""

from __future__ import annotations

import math
import unicodedata
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...formats.drawing import (
    FENCE,
    KEEP_OUT,
    caption,
    dwells,
    label_place,
    robot_colour,
    triangles,
)
from ...model.plan import Plan
from ...model.polyline import closed
from ...model.target import Target, sensor_of
from ...model.values import Array
from ...runtime.monitor.scene import Scene

MOST_LABELS = 60
"""Beyond this many targets, only the most uncertain ones are labelled."""
MOST_QUANTITIES = 4
TRAIL_POINTS = 150
FARTHEST = 1e8
"""Metres. RViz draws in single precision and crashes on huge values, so all are clipped to this."""
GREEN_AMBER_RED = np.array([[0.15, 0.7, 0.35], [1.0, 0.8, 0.15], [0.9, 0.15, 0.15]])
GREY, INK, ALARM = "#999999", "#202020", "#ff0000"
_SPELLED = str.maketrans({"°": "deg", "µ": "u", "μ": "u", "Ω": "ohm"})


class SceneMarkers:
    """Draws a running system again and again, keeping the trails and all that has not changed.

    Each array replaces the last one whole and has zero stamps, so it is right for a viewer that
    joins late or missed some.
    """

    def __init__(self) -> None:
        self._scene: Scene | None = None  # the one that the discs and the course were laid out for
        self._frame_id = ""
        self._targets: Sequence[Target] = ()
        self._plan: Plan | None = None
        self._unit = 1.0
        self._discs: list[Marker] = []
        self._labels: dict[int, Marker] = {}
        self._course: list[Marker] = []
        self._trails: dict[int, deque[Point]] = {}

    def draw(self, scene: Scene) -> MarkerArray:
        """The whole picture. Targets with an alarm are bright red, and the first to be labelled."""
        if not scene.has_layout_of(self._scene):
            self._lay_out(scene)
        targets, costs = self._targets, self._colour_discs([cov for _, cov in scene.estimates])
        for index, (target, disc) in enumerate(zip(targets, self._discs, strict=True)):
            disc.color.a = 0.6
            if target.name in scene.alarmed:
                disc.color, costs[index] = _colour(ALARM), np.inf
        labels = [
            self._label(k, scene.estimates[k], targets[k].name in scene.alarmed)
            for k in sorted(np.argsort(-costs)[:MOST_LABELS].tolist())
        ]
        wipe = Marker(action=Marker.DELETEALL)
        wipe.header.frame_id = scene.frame_id
        moving = self._robots(scene.robots)
        return MarkerArray(markers=[wipe, *self._discs, *labels, *self._course, *moving])

    def _lay_out(self, scene: Scene) -> None:
        if scene.frame_id != self._frame_id:
            self._trails = {}
        targets, plan = scene.in_view()
        self._scene, self._frame_id = scene, scene.frame_id
        self._targets, self._plan = targets, plan
        self._unit = _text_height(targets, plan)
        self._labels, self._discs = {}, [self._region(*each) for each in enumerate(targets)]
        self._course = [] if plan is None else [*self._paths(plan), *self._zones(plan)]

    def _region(self, index: int, target: Target) -> Marker:
        """The places that sense a target: a disc, or what is left of it."""
        sensor = sensor_of(target)
        if sensor.is_obstructed and not sensor.region.is_empty:
            region = self._marker("discs", index, Marker.TRIANGLE_LIST, GREY, 1.0)
            corners = triangles(sensor.region.simplify(target.radius / 100), target.radius / 4)
            region.points = [_point(xy) for xy in corners]
        else:
            width = self._unit / 4 if sensor.is_obstructed else 2 * target.radius
            region = self._marker("discs", index, Marker.CYLINDER, GREY, width)
            region.pose.position, region.scale.z = _point(target.position), self._unit / 20
        return region

    def _colour_discs(self, covariances: Sequence[Array]) -> Array:
        """Colour by weighted variance: green at a quarter of the usual, red at four times it."""
        with np.errstate(all="ignore"):
            pairs = zip(self._targets, covariances, strict=True)
            costs = np.array([(target.weight * cov.diagonal()).sum() for target, cov in pairs])
            costs = np.nan_to_num(costs, nan=1e300).clip(1e-300, 1e300)
            planned = costs if self._plan is None else np.asarray(self._plan.costs)
            planned = planned[np.isfinite(planned) & (planned > 0)]
            levels = np.log2(costs / (np.median(planned) if len(planned) else 1.0))
        shades = np.transpose([np.interp(levels, [-2, 0, 2], part) for part in GREEN_AMBER_RED.T])
        for disc, shade in zip(self._discs, shades.tolist(), strict=True):
            disc.color.r, disc.color.g, disc.color.b = shade
        return np.asarray(costs)

    def _label(self, index: int, estimate: tuple[Array, Array], has_alarm: bool) -> Marker:
        target = self._targets[index]
        if index not in self._labels:
            label = self._marker("labels", index, Marker.TEXT_VIEW_FACING, INK, self._unit)
            label.scale.x = self._unit / 3  # the width of a space
            lines = 1 + min(target.size, MOST_QUANTITIES)
            above = np.array([0, 0.6 * lines * self._unit])
            label.pose.position = _point(label_place(target) + above, self._unit)
            self._labels[index] = label
        name = _ascii(target.name) + " ALARM" * has_alarm
        self._labels[index].text = f"{name}\n{_readout(target, *estimate)}"
        self._labels[index].color = _colour(ALARM if has_alarm else INK)
        return self._labels[index]

    def _paths(self, plan: Plan) -> Iterable[Marker]:
        for robot, path in enumerate(plan.paths):
            colour, height = robot_colour(robot), self._height(robot)
            line = self._marker("paths", robot, Marker.LINE_STRIP, colour, self._unit / 6)
            track = shapely.simplify(shapely.LineString(closed(path)), self._unit / 50)
            line.points = [_point(xy, height) for xy in shapely.get_coordinates(track)]
            yield line
            stops = self._marker("dwells", robot, Marker.SPHERE_LIST, colour, 0.6 * self._unit)
            stops.points = [_point(xy, height) for xy in dwells(plan, robot)[0]]
            if stops.points:
                yield stops

    def _zones(self, plan: Plan) -> Iterable[Marker]:
        site = plan.scenario.site
        fences = () if site.geofence is None else (site.geofence,)
        kinds = ("keep_out", site.keep_out, KEEP_OUT), ("geofence", fences, FENCE)
        for name, polygons, colour in (*kinds, ("obstacles", (*site.walls, *site.mapped), GREY)):
            if polygons:
                edges = self._marker(name, 0, Marker.LINE_LIST, colour, self._unit / 6)
                rings = map(shapely.get_coordinates, shapely.get_rings(list(polygons)))
                ends = np.vstack([np.repeat(ring, 2, axis=0)[1:-1] for ring in rings])
                edges.points = [_point(xy) for xy in ends]
                yield edges
        for number, home in enumerate(plan.scenario.robot.homes):
            pad = self._marker("home", number, Marker.CUBE, INK, self._unit)
            pad.pose.position, pad.scale.z = _point(home), self._unit / 10
            yield pad

    def _robots(self, robots: Mapping[int, ArrayLike]) -> Iterable[Marker]:
        self._trails = {k: self._trails.get(k, deque(maxlen=TRAIL_POINTS)) for k in robots}
        for robot, trail in self._trails.items():
            here = _point(robots[robot], self._height(robot) + self._unit / 10)
            if not trail or math.hypot(here.x - trail[-1].x, here.y - trail[-1].y) > self._unit / 4:
                trail.append(here)
            body = self._marker("robots", robot, Marker.SPHERE, INK, self._unit)
            body.pose.position = here
            yield body
            if len(trail) > 1:
                line = self._marker("trails", robot, Marker.LINE_STRIP, INK, self._unit / 12)
                line.points = list(trail)
                yield line

    def _height(self, robot: int) -> float:
        """A robot's altitude, or just above the discs."""
        plan = self._plan
        flies = plan is not None and robot < len(plan.paths)
        altitude = plan.scenario.robot.altitude_of(robot) if plan and flies else None
        return max(altitude or 0.0, self._unit / 10)

    def _marker(self, namespace: str, number: int, kind: Any, colour: str, size: float) -> Marker:
        marker = Marker(ns=namespace, id=int(number), type=kind)
        marker.header.frame_id = self._frame_id
        marker.color = _colour(colour)
        marker.scale.x = min(max(float(size), 1e-4), FARTHEST)
        if kind not in (Marker.LINE_STRIP, Marker.LINE_LIST):
            marker.scale.y = marker.scale.z = marker.scale.x
        return marker


def _colour(code: str) -> ColorRGBA:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _point(xy: ArrayLike, z: float = 0.0) -> Point:
    x, y, z = (
        0.0 if math.isnan(value) else min(max(float(value), -FARTHEST), FARTHEST)
        for value in (*np.asarray(xy).tolist(), z)
    )
    return Point(x=x, y=y, z=z)


def _text_height(targets: Sequence[Target], plan: Plan | None) -> float:
    """The length that every size follows, so that a bench and a farm are as legible."""
    if not targets:
        return max(float(np.ptp(plan.paths[0], axis=0).max()) / 40, 0.3) if plan else 0.3
    span = np.ptp([target.position for target in targets], axis=0).max()
    span += 2 * max(target.radius for target in targets)
    return float(np.clip(span / max(36, 8 * math.sqrt(len(targets))), 1e-3, 1e4))


def _readout(target: Target, mean: Array, covariance: Array) -> str:
    """One line for each quantity: estimate +/- standard deviation."""
    lines = []
    for k, value in enumerate(mean[:MOST_QUANTITIES]):
        known = math.isfinite(value) and 0 <= covariance[k, k] < 1e100
        line = f"{value:.4g} +/- {math.sqrt(covariance[k, k]):.2g}" if known else "unknown"
        if target.quantities:
            name, unit = target.quantities[k].name, target.quantities[k].unit
            line = f"{_ascii(name)} {line}" + (f" {_ascii(unit)}" if unit and known else "")
        lines.append(line)
    return "\n".join(lines)


def _ascii(name: str) -> str:
    """RViz draws text byte by byte from an ASCII font, so accents go and other letters become ?."""
    letters = unicodedata.normalize("NFKD", caption(name).translate(_SPELLED))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bare.encode("ascii", "replace").decode().strip() or "?"
