"""Open any file of places, telling its format from what is in it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ....formats.archives import is_archive
from ....formats.documents import parse_json, parse_yaml, sequence
from ....formats.files import FilePath, decoded, read_bytes
from ....formats.notes import Notes
from ....model.errors import InputError, within
from ...missions.files.qgc_plan import read_qgc_plan
from ...missions.files.wpl import read_corner_list, read_wpl
from ..hints import Hints
from ..text.workbook import read_workbook
from ..text.xml_files import name_of, parse_xml
from .geojson import read_geojson
from .kml import read_kml, unpack_kmz
from .places import GEOFENCE, Outline, Place, Places, pair, with_units
from .places_table import read_places_table
from .projections import gis_files, read_gis
from .roles import as_boundary


def load_places(path: FilePath, hints: Hints) -> Places:
    """Read a table, a workbook, GeoJSON, KML, KMZ, GPX, a GIS file, or a list of waypoints."""
    data, notes = read_bytes(path), Notes()
    with within(path):
        if files := gis_files(Path(path), data):
            features, is_placed = read_gis(files, hints)
            places = read_geojson(features, Hints())
            return with_units(replace(places, units="degrees" if is_placed else None), hints)
        if not is_archive(data):
            return parse_places(decoded(data), hints)
        if (root := unpack_kmz(data)) is not None:
            return with_units(read_kml(root), hints)
        places = read_workbook(
            data, lambda sheet: read_places_table(sheet, hints), notes, hints.sheet
        )
        places.notes.extend(notes)
        return with_units(places, hints)


def load_boundary(path: FilePath, hints: Hints) -> Places:
    """A fence and its zones from any file. With no polygon, its lines or its points draw one."""
    places = load_places(path, hints)
    rings = [] if places.outlines else places.lines or [[place.at for place in places.targets]]
    places.outlines += [Outline("", [[ring]]) for ring in rings]
    notes = Notes() if places.targets else places.notes
    if places.targets and not rings:
        notes.add(f"only the polygons of {Path(path).name} are read, and not its points")
    boundary = replace(places, targets=[], lines=[], notes=notes)
    with within(path):
        outlines = as_boundary(boundary)
    stem = Path(path).name
    boundary.outlines = [replace(o, name=o.name or stem * (o.role == GEOFENCE)) for o in outlines]
    return boundary


def parse_places(text: str, hints: Hints) -> Places:
    """The places in a file's text."""
    start = text.lstrip()[:100]
    if not start:
        raise InputError("the file is empty")
    if start.upper().startswith("QGC WPL"):
        places = read_wpl(text)
    elif start.startswith("<"):
        root = parse_xml(text)
        places = read_gpx(root) if root.tag == "gpx" else read_kml(root)
    elif re.match(r"((//|```).*\s*)?(\{|\[\s*[\[\]{])", start):
        document = parse_json(text)
        is_mission = isinstance(document, dict) and {"mission", "items"} & document.keys()
        places = read_qgc_plan(document) if is_mission else read_geojson(document, hints)
    elif re.search(r"^waypoints:", text[:10_000], re.MULTILINE):
        places = _nav2_waypoints(parse_yaml(text))
    elif not hints.columns and (corners := read_corner_list(text)):
        places = corners
    else:
        places = read_places_table(text, hints)
    return with_units(places, hints)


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


def _nav2_waypoints(document: Any) -> Places:
    """Nav2's lists: of `latitude` and `longitude`, or as its RViz panel saves them, of `pose`."""
    entries = document.get("waypoints") if isinstance(document, dict) else None
    named = (
        entries.items()
        if isinstance(entries, dict)
        else (("", e) for e in sequence("waypoints", entries))
    )
    places = Places(None)
    for number, (name, entry) in enumerate(named, start=1):
        keys = entry if isinstance(entry, dict) else {}
        ways = {
            "degrees": [
                keys.get("longitude", keys.get("lon")),
                keys.get("latitude", keys.get("lat")),
            ],
            "metres": keys.get("pose") or [keys.get("x"), keys.get("y")],
        }
        places.units = places.units or ("metres" if None in ways["degrees"] else "degrees")
        at = pair(f"waypoint {number}'s latitude and longitude, or pose,", ways[places.units])
        places.add(Place(str(keys.get("name", name)), at))
    return places
