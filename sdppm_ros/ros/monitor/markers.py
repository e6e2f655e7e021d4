"""What RViz shows: discs coloured by uncertainty, labels, paths, dwells, zones and robots."""

from __future__ import annotations

import math
import unicodedata
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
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
    free_places,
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
MOST_CLUTTER = 1000
FARTHEST = 1e8
"""Metres. RViz draws in single precision and crashes on huge values, so all are clipped to this."""
PALE_TO_DEEP = np.array([[0.72, 0.9, 0.82], [0.4, 0.72, 0.78], [0.25, 0.42, 0.85]])
"""The discs' shades. Warm colours are kept for alarms."""
GREY, INK, WHITE = "#999999", "#202020", "#ffffff"
ALARM, DOUBT, OVERDUE = "#ff0000", "#d96b00", "#b000b0"
_LETTER = 0.5  # the width of a letter of RViz's font, in line heights; few are wider
_CIRCLE = np.exp(2j * np.pi * np.arange(33) / 32).view(float).reshape(-1, 2)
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
        self._rooms: dict[int, float] = {}  # the greatest width that each label has had
        self._course: list[Marker] = []
        self._clutter = np.zeros((0, 2))  # points along the lines, which labels avoid
        self._trails: dict[int, deque[Point]] = {}

    def draw(self, scene: Scene) -> MarkerArray:
        """The whole picture. A target with an alarm is ringed, and the first to be labelled."""
        if not scene.has_layout_of(self._scene):
            self._lay_out(scene)
        costs, flags = self._colour_discs([cov for _, cov in scene.estimates]), {}
        kinds = (
            (scene.overdue, "OVERDUE", OVERDUE),
            (scene.doubted, "WARNING", DOUBT),
            (scene.alarmed, "ALARM", ALARM),
        )
        for index, (target, disc) in enumerate(zip(self._targets, self._discs, strict=True)):
            if target.name in scene.unread:
                disc.color = _colour(GREY)
            for names, word, colour in kinds:
                if target.name in names:
                    flags[index], costs[index], disc.color = (word, colour), np.inf, _colour(colour)
            disc.color.a = 0.6
        rings = [self._ring(index, colour) for index, (_, colour) in flags.items()]
        chosen = sorted(
            np.argsort(-costs)[:MOST_LABELS].tolist(), key=lambda k: (k not in flags, k)
        )
        wipe = Marker(action=Marker.DELETEALL)
        wipe.header.frame_id = scene.frame_id
        labels, moving = self._labels(scene, chosen, flags), self._robots(scene.robots)
        shown = *self._discs, *rings, *labels, *self._banner(scene, kinds), *self._course, *moving
        return MarkerArray(markers=[wipe, *shown])

    def _lay_out(self, scene: Scene) -> None:
        if scene.frame_id != self._frame_id:
            self._trails = {}
        targets, plan = scene.in_view()
        self._scene, self._frame_id = scene, scene.frame_id
        self._targets, self._plan = targets, plan
        self._unit = _text_height(targets, plan)
        self._rooms, self._discs = {}, [self._region(*each) for each in enumerate(targets)]
        self._course = [] if plan is None else [*self._paths(plan), *self._zones(plan)]
        self._clutter = _along(self._course, self._unit / 2)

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
        """Colour by weighted variance: palest at a quarter of the usual, deepest at four times."""
        with np.errstate(all="ignore"):
            pairs = zip(self._targets, covariances, strict=True)
            costs = np.array([(target.weight * cov.diagonal()).sum() for target, cov in pairs])
            costs = np.nan_to_num(costs, nan=1e300).clip(1e-300, 1e300)
            planned = costs if self._plan is None else np.asarray(self._plan.costs)
            planned = planned[np.isfinite(planned) & (planned > 0)]
            levels = np.log2(costs / (np.median(planned) if len(planned) else 1.0))
        shades = np.transpose([np.interp(levels, [-2, 0, 2], part) for part in PALE_TO_DEEP.T])
        for disc, shade in zip(self._discs, shades.tolist(), strict=True):
            disc.color.r, disc.color.g, disc.color.b = shade
        return np.asarray(costs)

    def _ring(self, index: int, colour: str) -> Marker:
        """Round a target, and large enough to be seen however small its disc is."""
        target = self._targets[index]
        ring = self._marker("alarms", index, Marker.LINE_STRIP, colour, self._unit / 4)
        radius = max(_reach(target), 0.8 * self._unit)
        ring.points = [_point(xy, self._unit / 5) for xy in target.position + radius * _CIRCLE]
        return ring

    def _labels(
        self, scene: Scene, chosen: Sequence[int], flags: Mapping[int, tuple[str, str]]
    ) -> Iterable[Marker]:
        """Each where it covers no earlier one. With no such place, a target goes without."""
        texts, boxes = [], []
        for index in chosen:
            target = self._targets[index]
            name = _ascii(target.name) + (f" {flags[index][0]}" if index in flags else "")
            is_read = target.name not in scene.unread
            lines = [
                name,
                *(_readout(target, *scene.estimates[index]) if is_read else ["not read"]),
            ]
            width = _LETTER * self._unit * max(map(len, lines))
            self._rooms[index] = max(width, self._rooms.get(index, 0.0))  # so that none jumps about
            texts.append("\n".join(lines))
            boxes.append((self._rooms[index], 1.05 * self._unit * len(lines)))
        targets = [self._targets[index] for index in chosen]
        discs = [(*t.position, max(_reach(t), 0.8 * self._unit)) for t in targets]
        homes = self._plan.scenario.robot.homes if self._plan else ()
        discs += [(*home, 0.7 * self._unit) for home in homes]
        boxes += [(2.5 * self._unit, self._unit)] * len(homes)
        places = free_places(np.reshape(discs, (-1, 3)), np.reshape(boxes, (-1, 2)), self._clutter)
        labels = [
            *(
                ("labels", k, text, flags.get(k, ("", INK))[1])
                for k, text in zip(chosen, texts, strict=True)
            ),
            *(("home_labels", k, "home", INK) for k in range(len(homes))),
        ]
        leaders = self._marker("leaders", 0, Marker.LINE_LIST, GREY, self._unit / 14)
        for label, place, disc, box in zip(labels, places, discs, boxes, strict=True):
            if np.isfinite(place).all():
                yield self._text(*label, _point(place, self._unit))
                edge = np.clip(disc[:2], place - np.divide(box, 2), place + np.divide(box, 2))
                if (edge != disc[:2]).any():
                    leaders.points = [
                        *leaders.points,
                        *(_point(xy, self._unit / 15) for xy in (disc[:2], edge)),
                    ]
        if leaders.points:
            yield leaders

    def _banner(
        self, scene: Scene, kinds: Iterable[tuple[Collection[str], str, str]]
    ) -> Iterable[Marker]:
        """Above the course: the alarms of what has no disc, such as a field. Below: a legend."""
        top = self._clutter if len(self._clutter) else np.zeros((1, 2))
        x, y = (top[:, 0].min() + top[:, 0].max()) / 2, top[:, 1].max()
        if scene.legend:
            below = _point((x, top[:, 1].min() - 1.5 * self._unit), self._unit)
            text = " ".join(map(_ascii, scene.legend.split()))
            yield self._text("legend", 0, f"cream to green: {text}", INK, below)
        for number, (names, word, colour) in enumerate(kinds):
            if others := sorted(set(names) - scene.targets.keys())[:MOST_QUANTITIES]:
                y += 1.5 * self._unit
                text = f"{', '.join(map(_ascii, others))} {word}"
                yield self._text("banner", number, text, colour, _point((x, y), self._unit))

    def _text(self, namespace: str, number: int, text: str, colour: str, at: Point) -> Marker:
        label = self._marker(namespace, number, Marker.TEXT_VIEW_FACING, colour, self._unit)
        label.text, label.scale.x = text, self._unit * 0.55  # twice the width of a space
        label.pose.position = at
        return label

    def _paths(self, plan: Plan) -> Iterable[Marker]:
        for robot, path in enumerate(plan.paths):
            colour, height = robot_colour(robot), self._height(robot)
            line = self._marker("paths", robot, Marker.LINE_STRIP, colour, self._unit / 6)
            track = shapely.simplify(shapely.LineString(closed(path)), self._unit / 50)
            # RViz pinches a line all the way from a sharp corner to the next point.
            if track.length:
                track = track.segmentize(max(2 * self._unit, track.length / MOST_CLUTTER))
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
            layers = ("robots", INK, 1.7), ("rims", WHITE, 1.4), ("hubs", robot_colour(robot), 1.0)
            for layer, (namespace, colour, width) in enumerate(layers, start=1):
                body = self._marker(namespace, robot, Marker.CYLINDER, colour, width * self._unit)
                body.pose.position, body.scale.z = here, layer * self._unit / 5
                yield body
            if len(robots) > 1:
                above = _point((here.x, here.y), here.z + self._unit)
                yield self._text("numbers", robot, str(robot), WHITE, above)
            if len(trail) > 1:
                line = self._marker("trails", robot, Marker.LINE_STRIP, GREY, self._unit / 12)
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


def _along(markers: Iterable[Marker], spacing: float) -> Array:
    """Points (m, 2) along the markers' lines, `spacing` apart or as near to that as may be."""
    pieces = [np.zeros((0, 2, 2))]
    for marker in markers:
        points = np.reshape([(at.x, at.y) for at in marker.points], (-1, 2))
        if marker.type == Marker.LINE_LIST:
            pieces.append(points.reshape(-1, 2, 2))
        elif marker.type == Marker.LINE_STRIP:
            pieces.append(np.stack([points[:-1], points[1:]], axis=1))
    ends = np.concatenate(pieces)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    marks = np.arange(0.0, lengths.sum(), max(spacing, lengths.sum() / MOST_CLUTTER))
    piece = np.searchsorted(np.cumsum(lengths), marks, side="right").clip(max=len(ends) - 1)
    share = (np.cumsum(lengths)[piece] - marks) / lengths[piece].clip(1e-9)
    points = ends[piece, 1] + share[:, None] * (ends[piece, 0] - ends[piece, 1])
    return np.asarray(points)


def _reach(target: Target) -> float:
    """The radius of what is drawn for a target; 0 where that is no disc."""
    return 0.0 if sensor_of(target).is_obstructed else target.radius


def _readout(target: Target, mean: Array, covariance: Array) -> list[str]:
    """One line for each quantity: estimate +/- standard deviation."""
    lines = []
    for k, value in enumerate(mean[:MOST_QUANTITIES]):
        known = math.isfinite(value) and 0 <= covariance[k, k] < 1e100
        line = _with_sigma(float(value), math.sqrt(covariance[k, k])) if known else "unknown"
        if target.quantities:
            name, unit = target.quantities[k].name, target.quantities[k].unit
            line = f"{_ascii(name)} {line}" + (f" {_ascii(unit)}" if unit and known else "")
        lines.append(line)
    return lines


def _with_sigma(value: float, sigma: float) -> str:
    """To the place of sigma's second digit."""
    if sigma > 0:
        value = round(value, 1 - math.floor(math.log10(sigma))) + 0.0
    return f"{value:.7g} +/- {sigma:.2g}"


def _ascii(name: str) -> str:
    """RViz draws text byte by byte from an ASCII font, so accents go and other letters become ?."""
    letters = unicodedata.normalize("NFKD", caption(name).translate(_SPELLED))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bare.encode("ascii", "replace").decode().strip() or "?"
