"""The role of each polygon in a file of places: the geofence, a keep-out zone, or a target."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import shapely

from ....model.errors import InputError
from ....model.limits import MAX_ZONE_CORNERS
from ....model.values import counted
from .layout import (
    Drawn,
    Plane,
    TargetLayout,
    filled,
    is_called_fence,
    label,
    polygons,
    without_holes,
)
from .places import GEOFENCE, KEEP_OUT, Outline, Place, Places, named

_FIELD = "to monitor the whole area inside an outline, pass --field"
_KEEP_OUT_WORDS = re.compile(
    r"keep[\W_]?(out|off|away|clear)|no[\W_]?(fly|go\b)|exclu|obstacle", re.I
)


def with_roles(places: Places, radius: float | None = None) -> Places:
    """The places with their targets named, and with a geofence and keep-out zones.

    `radius` is the sensor's reach, if the user gave it.
    """
    plane, places = Plane(places), replace(places, targets=list(places.targets))
    drawn = _drawn(places, plane)
    if not places.targets:
        drawn = _find_targets(places, drawn, plane)
    elif places.lines:
        places.notes.add(
            f"left out: {counted(len(places.lines), 'line')}; only points become targets"
        )
    places.targets = named(places.targets, places.notes)
    targets = TargetLayout(places.targets, plane, radius)
    fences = targets.fences(drawn)
    fence = targets.own_part(_fenced_area(fences), places) if fences else None
    _fill_zones(places, plane, drawn, fences, fence)
    targets.check_reach(places, fence, [shape for _, shape in _others(drawn, fences)])
    return places


def as_area(places: Places) -> Places:
    """A boundary's places with a geofence and keep-out zones, for a field."""
    plane = Plane(places)
    drawn = _drawn(places, plane)
    if not (fences := [each for each in drawn if each[0].role == GEOFENCE]):
        raise InputError("it has only keep-out zones, and a field needs an outline")
    fence, *others = polygons(_fenced_area(fences))
    if others:
        places.notes.add(f"the largest part of the outline is kept, and {len(others)} left out")
    _fill_zones(places, plane, drawn, fences, fence)
    return places


def as_boundary(places: Places) -> list[Outline]:
    """A fence file's polygons. Unless it says which are fences, those inside no other are."""
    drawn = _drawn(places, Plane(places))
    is_stated = any(outline.role == GEOFENCE for outline, _ in drawn)
    free = [(outline, shape) for outline, shape in drawn if not outline.role]
    if not free or is_stated:
        return [replace(outline, role=outline.role or KEEP_OUT) for outline, _ in drawn]
    solids, outer = [filled(shape) for _, shape in free], list[Outline]()
    for outline, shape in free:
        larger = [solid for solid in solids if solid.area > filled(shape).area]
        if not shapely.intersects(larger, shape.representative_point()).any():
            outer.append(outline)
    parts = [part for outline in outer for part in outline.parts]
    zones = [replace(outline, role=KEEP_OUT) for outline, _ in drawn if outline not in outer]
    return [Outline(outer[0].name, parts, GEOFENCE), *zones]


def _drawn(places: Places, plane: Plane) -> list[Drawn]:
    corners = sum(len(ring) for each in places.outlines for part in each.parts for ring in part)
    if corners > MAX_ZONE_CORNERS:
        raise InputError(
            f"the polygons have {corners:,} corners, and the limit is {MAX_ZONE_CORNERS:,}; "
            "simplify them"
        )
    return [(outline, plane.shape(outline)) for outline in map(_with_keep_out, places.outlines)]


def _with_keep_out(outline: Outline) -> Outline:
    is_zone = not outline.role and _KEEP_OUT_WORDS.search(outline.name)
    return replace(outline, role=KEEP_OUT) if is_zone else outline


def _others(drawn: Sequence[Drawn], chosen: Sequence[Drawn]) -> list[Drawn]:
    taken = {id(outline) for outline, _ in chosen}
    return [(outline, shape) for outline, shape in drawn if id(outline) not in taken]


def _find_targets(places: Places, drawn: list[Drawn], plane: Plane) -> list[Drawn]:
    """Make targets in a file with no points. Returns the polygons that did not become one."""
    if places.lines:
        places.notes.add("there are no points, so the corners of the lines are the targets")
        for corner in dict.fromkeys(corner for line in places.lines for corner in line):
            places.add(Place("", corner))
        return drawn
    free = [each for each in drawn if not each[0].role and not is_called_fence(each[0])]
    free.sort(key=lambda each: each[1].area)
    middles = shapely.point_on_surface([shape for _, shape in free])
    if len(free) > 1 and shapely.covers(free[-1][1], middles).all():
        free.pop()
    if not free:
        raise InputError(f"there are no targets in it, only a boundary or zones; {_FIELD}")
    rest = _others(drawn, free)
    if len(free) == 1 or rest:
        places.notes.add(_FIELD)
    for outline, shape in _others(drawn, rest):  # in the file's order
        places.notes.add("there are no points, so a target is at the middle of", label(outline))
        for part in polygons(shape):
            places.add(Place(outline.name, plane.pairs(part.point_on_surface())[0], outline.keys))
    return rest


def _fenced_area(fences: Sequence[Drawn]) -> Any:
    """Where every fence allows. Ones that are only called so and lie side by side are joined."""
    shapes = [shape for outline, shape in fences if not is_called_fence(outline)]
    called = [shape for outline, shape in fences if is_called_fence(outline)]
    least = min((shape.area for shape in called), default=0.0)
    nested = len(called) < 2 or shapely.intersection_all(called).area > 0.5 * least
    shapes += called if nested else [shapely.union_all(called)]
    ground = shapes[0] if len(shapes) == 1 else shapely.intersection_all(shapes)
    if not polygons(ground):
        raise InputError(
            f"the robot must stay inside all {len(fences)} fences, and they have no ground in "
            "common; keep one"
        )
    return ground


def _fill_zones(
    places: Places, plane: Plane, drawn: list[Drawn], fences: list[Drawn], fence: Any
) -> None:
    """Fill in the geofence and the keep-out zones, and say which polygon became what."""
    zones = [shapely.Polygon(hole) for hole in fence.interiors] if fence else []
    role = "polygons that together make the geofence" if fences[1:] else "the geofence"
    for outline, _ in fences:
        places.notes.add(role, label(outline))
    if zones:
        places.notes.add(f"holes in the geofence, which become keep-out zones: {len(zones)}")
    for number, (outline, shape) in enumerate(_others(drawn, fences), start=1):
        places.notes.add("keep-out zones", label(outline) if outline.name else f"#{number}")
        zones += without_holes(shape)
    places.geofence = plane.pairs(fence.exterior) if fence else None
    places.keep_out = [plane.pairs(zone.exterior) for zone in zones]
    if fence and places.home and not fence.covers(shapely.Point(*plane.metres([places.home]))):
        places.notes.add("home is outside the geofence, so no mission can start there; see --home")
