"""A plan for maps and spreadsheets: as GeoJSON (RFC 7946), as KML, and as a table."""

from __future__ import annotations

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import shapely

from ...estimation.sensing import sense_plan
from ...model.origin import Origin, geodetic
from ...model.plan import Plan
from ...model.polyline import closed, steps_of
from ..importers.text.table import number_values

FORMULA_STARTS = tuple("=+-@")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_KML_COLOURS = {"path": "b46f1f", "geofence": "327d2e", "keep_out": "2b39c0"}  # blue, green, red


def _features(plan: Plan, origin: Origin) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each robot's lap, the targets, home and the zones: a type, [lon, lat]s, and properties."""

    def at(xy: Any) -> Any:
        return geodetic(origin, xy)[..., ::-1].round(8).tolist()

    scenario, site = plan.scenario, plan.scenario.site
    for robot, path in enumerate(plan.paths):
        keys = {"role": "path", "robot": robot, "step_time": scenario.step_time}
        yield "LineString", at(closed(path)), keys | {"altitude": scenario.robot.altitude_of(robot)}
    for target, robot in zip(scenario.targets, plan.owners, strict=True):
        keys = {"role": "target", "name": target.name, "radius": target.radius, "robot": robot}
        yield "Point", at(target.position), keys
    for home in scenario.robot.homes:
        yield "Point", at(home), {"role": "home"}
    for role, zone in [("geofence", site.geofence), *(("keep_out", zone) for zone in site.zones)]:
        if zone is not None:
            ring = shapely.geometry.polygon.orient(zone).exterior.coords
            yield "Polygon", [at(ring)], {"role": role}


def geojson_text(plan: Plan, origin: Origin) -> str:
    """Each robot's lap with one position for each step, the targets, home and the zones."""
    features = [
        {"type": "Feature", "properties": keys, "geometry": {"type": kind, "coordinates": at}}
        for kind, at, keys in _features(plan, origin)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def kml_text(plan: Plan, origin: Origin) -> str:
    """Each robot's lap at its altitude, the targets, home and the zones."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for kind, at, keys in _features(plan, origin):
        role, height, mark = (
            keys["role"],
            keys.get("altitude", 0),
            SubElement(document, "Placemark"),
        )
        unnamed = f"robot {keys['robot']}" if role == "path" else role.replace("_", " ")
        SubElement(mark, "name").text = _NOT_IN_XML.sub(" ", keys.get("name", unnamed))
        if colour := _KML_COLOURS.get(role):
            style = SubElement(mark, "Style")
            SubElement(SubElement(style, "LineStyle"), "color").text = f"ff{colour}"
            SubElement(SubElement(style, "PolyStyle"), "color").text = f"30{colour}"
        extended = SubElement(mark, "ExtendedData")
        for key in filter(keys.get, ("role", "radius")):
            SubElement(SubElement(extended, "Data", name=key), "value").text = str(keys[key])
        shape = SubElement(mark, kind)
        if kind == "Polygon":
            shape = SubElement(SubElement(shape, "outerBoundaryIs"), "LinearRing")
        if height:
            SubElement(shape, "altitudeMode").text = "relativeToGround"
        places = (
            f"{lon:.8f},{lat:.8f},{height:g}" for lon, lat in np.reshape(at, (-1, 2)).tolist()
        )
        SubElement(shape, "coordinates").text = " ".join(places)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def path_table_text(plan: Plan) -> str:
    """Time, place, the speed to the next row and the targets visited; degrees too if known."""
    scenario, origin = plan.scenario, plan.scenario.origin
    visited = defaultdict(list)
    for target, robot, sensing in zip(scenario.targets, plan.owners, sense_plan(plan), strict=True):
        for step in sensing.visits().steps.tolist():
            visited[robot, step].append(target.name)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    degrees = ["lat", "lon"] if origin else []
    writer.writerow(["robot", "time", "x", "y", *degrees, "altitude", "speed", "targets"])
    for robot, path in enumerate(plan.paths):
        speeds = np.linalg.norm(steps_of(path), axis=1) / scenario.step_time
        altitude = scenario.robot.altitude_of(robot)
        places = np.hstack([path, geodetic(origin, path)]) if origin else path
        for step, (place, speed) in enumerate(zip(places.tolist(), speeds.tolist(), strict=True)):
            numbers = [round(n, 8) for n in (step * scenario.step_time, *place, altitude, speed)]
            writer.writerow([robot, *numbers, _as_text("/".join(visited[robot, step]))])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula, or making 007 a 7."""
    return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) or number_values(cell) else cell
