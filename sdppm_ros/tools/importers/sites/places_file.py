"""Open any file of places, telling its format from what is in it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ....formats.documents import parse_json, parse_yaml, sequence
from ....formats.files import FilePath, decoded, is_archive, read_bytes
from ....formats.notes import Notes
from ....model.errors import InputError, within
from ....model.limits import MAX_TARGETS
from ...missions.files.qgc_plan import read_qgc_plan
from ...missions.files.wpl import read_corner_list, read_wpl
from ..hints import Hints
from ..text.header import find_header, given_header
from ..text.table import Table, read_table
from ..text.workbook import NoTableError, read_workbook
from ..text.xml_files import name_of, parse_xml
from .coordinates import METRES, has_places, measures, table_points
from .geojson import read_geojson
from .kml import read_kml, unpack_kmz
from .places import GEOFENCE, TARGET_KEYS, Outline, Place, Places, name_title, pair, with_units
from .projections import gis_files, read_gis
from .roles import as_boundary

SECONDS = {"s": 1.0, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_UNITS_OF = {"radius": METRES, "max_wait": SECONDS, "min_dwell": SECONDS, "time_constant": SECONDS}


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
        places = read_workbook(data, partial(_table_places, hints=hints), notes, hints.sheet)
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
        places = _read_gpx(root) if root.tag == "gpx" else read_kml(root)
    elif re.match(r"((//|```).*\s*)?(\{|\[\s*[\[\]{])", start):
        document = parse_json(text)
        is_mission = isinstance(document, dict) and {"mission", "items"} & document.keys()
        places = read_qgc_plan(document) if is_mission else read_geojson(document, hints)
    elif re.search(r"^waypoints:", text[:10_000], re.MULTILINE):
        places = _nav2_waypoints(parse_yaml(text))
    elif not hints.columns and (corners := read_corner_list(text)):
        places = corners
    else:
        places = _table_places(text, hints)
    return with_units(places, hints)


def _table_places(text: str, hints: Hints) -> Places:
    """One target for each row that has coordinates."""
    header = given_header(text, hints.columns) if hints.columns else find_header(text, has_places)
    table = read_table(text, header, 2 * MAX_TARGETS) if header else None
    if table is None or not has_places(table.headings):
        raise NoTableError(
            "no row names the columns lat and lon, or x and y. Add one, or name the columns in "
            "order with --columns, as in --columns name,lat,lon"
        )
    units, columns, points, crs = table_points(table, hints)
    places, name = Places(units, crs=crs), _name_column(table, columns)
    extras = {
        key: measures(table, column, _UNITS_OF.get(key, {}), hints)
        for key in TARGET_KEYS
        if (column := table.find([key])) is not None
    }
    for row, (x, y) in enumerate(points):
        if math.isnan(x) and math.isnan(y):
            places.notes.add("left out, having no coordinates", f"line {table.lines[row]}")
        elif math.isnan(x) or math.isnan(y):
            raise InputError(f"{table.where(row, columns[math.isnan(y)])}: the value is missing")
        else:
            keys = {key: cells[row] for key, cells in extras.items() if not math.isnan(cells[row])}
            places.add(Place("" if name is None else table.rows[row][name], (x, y), keys))
    for line in table.dropped.get("a total", ()):
        places.notes.add("taken for a total, and not for a place", f"line {line}")
    for line in table.unit_lines:
        places.notes.add("taken for units or formats, and not for a place", f"line {line}")
    if extras:
        places.notes.add(f"the targets take {', '.join(extras)} from the file")
    return places


def _read_gpx(root: Element) -> Places:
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


def _name_column(table: Table, used: Sequence[int]) -> int | None:
    spare = {h.text: index for index, h in enumerate(table.headings) if index not in used}
    title = name_title({title: table.column(index) for title, index in spare.items()})
    return None if title is None else spare[title]


def _nav2_waypoints(document: Any) -> Places:
    """Nav2's lists: of `latitude` and `longitude`, or as its RViz panel saves them, of `pose`."""
    entries = document.get("waypoints") if isinstance(document, dict) else None
    if isinstance(entries, dict):
        names, entries = list(entries), list(entries.values())
    else:
        names = [""] * len(entries := sequence("waypoints", entries))
    places = Places(None)
    for number, (name, entry) in enumerate(zip(names, entries, strict=True), start=1):
        keys = entry if isinstance(entry, dict) else {}
        degrees = [keys.get("longitude", keys.get("lon")), keys.get("latitude", keys.get("lat"))]
        metres = keys.get("pose") or [keys.get("x"), keys.get("y")]
        places.units = places.units or ("metres" if None in degrees else "degrees")
        what = f"waypoint {number}'s latitude and longitude, or pose,"
        at = pair(what, degrees if places.units == "degrees" else metres)
        places.add(Place(str(keys.get("name", name)), at))
    return places
