"""Places from GPX."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from ....model.errors import InputError
from ..text.xml_files import name_of
from .places import Place, Places, pair


def read_gpx(root: Element) -> Places:
    """The waypoints; without any, the points of its routes, or else of its tracks."""
    places = Places("degrees")
    for tag, kind in (("wpt", "waypoint"), ("rtept", "route point"), ("trkpt", "track point")):
        for number, point in enumerate(root.iter(tag), start=1):
            at = pair(f"lat and lon of {kind} {number}", [point.get("lon"), point.get("lat")])
            places.add(Place(name_of(point), at))
        if places.targets:
            if tag != "wpt":
                places.notes.add(f"there are no waypoints, so each {kind} is a target")
            return places
    raise InputError("it has no waypoints, routes or tracks")
