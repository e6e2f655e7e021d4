"""KML and KMZ, as Google Earth saves and shows them: places in, and a plan out."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ....formats.archives import check_unpacked_size, open_archive
from ....formats.files import decoded
from ....model import values
from ....model.errors import InputError, within
from ....model.origin import Origin, geodetic
from ....model.plan import Plan
from ..text.xml_files import check_tag_count, name_of, parse_xml
from .names import feature_names
from .places import GEOFENCE, KEEP_OUT, TARGET_KEYS, Outline, Pair, Place, Places, pair

_KML_FILE = re.compile(r"(^|/)(?!\._)[^/]*\.kml$", re.IGNORECASE)  # macOS adds a `._` for each
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read_kml(root: Element) -> Places:
    """Points become targets, in whatever folders they are."""
    places, marks = Places("degrees"), list(root.iter("placemark"))
    fields = [_data(mark) for mark in marks]
    for mark, data, stored in zip(marks, fields, feature_names(fields), strict=True):
        name = name_of(mark) or stored
        with within(f"placemark {values.brief(name)}"):
            keys = {key: values.number(key, data[key]) for key in TARGET_KEYS if data.get(key)}
            for at in (at for point in mark.iter("point") for at in _coordinates(point)):
                if data.get("role") == "home":
                    places.home = at
                else:
                    places.add(Place(name, at, keys))
            places.lines += filter(None, map(_coordinates, mark.iter("linestring")))
            if parts := [*filter(None, map(_rings, mark.iter("polygon")))]:
                role = data["role"] if data.get("role") in (GEOFENCE, KEEP_OUT) else ""
                places.outlines.append(Outline(name, parts, role, keys))
    if not places.landmarks() and root.find(".//networklink") is not None:
        raise InputError("it only links to a map elsewhere; export that map with its data")
    return places


def unpack_kmz(data: bytes) -> Element | None:
    """An archive's main KML, joined with those in it that it links to; None if it has no KML."""
    with open_archive(data, "cannot unpack it") as archive:
        parts = [part for part in archive.infolist() if _KML_FILE.search(part.filename)]
        check_unpacked_size(parts, "export only the site's own places")
        files = {posixpath.normpath(part.filename): archive.read(part) for part in parts}
    if not files:
        return None
    check_tag_count(sum(content.count(b"<") for content in files.values()))
    root, names = Element("kml"), [min(files, key=lambda name: name.count("/"))]
    for name in names:
        if name in files:
            with within(name):
                root.append(parse_xml(decoded(files.pop(name))))
            for link in root[-1].iterfind(".//networklink/*/href"):
                href = posixpath.join(posixpath.dirname(name), unquote((link.text or "").strip()))
                names.append(posixpath.normpath(href))
    return root


def kml_text(plan: Plan, origin: Origin) -> str:
    """Each robot's lap at its altitude, the targets, home and the zones."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")

    def add(name: str, tags: str, points: Iterable[Any], height: float = 0, **data: Any) -> None:
        node = SubElement(document, "Placemark")
        SubElement(node, "name").text = _NOT_IN_XML.sub(" ", name)
        if tags != "Point":
            style = SubElement(node, "Style")
            colour = {"path": "ffb46f1f", "geofence": "ff327d2e"}.get(data["role"], "ff2b39c0")
            SubElement(SubElement(style, "LineStyle"), "color").text = colour
            SubElement(SubElement(style, "PolyStyle"), "color").text = "30" + colour[2:]
        extended = SubElement(node, "ExtendedData")
        for key, value in data.items():
            SubElement(SubElement(extended, "Data", name=key), "value").text = str(value)
        for tag in tags.split("/"):
            node = SubElement(node, tag)
        if height:
            SubElement(node, "altitudeMode").text = "relativeToGround"
        degrees = geodetic(origin, list(points)).tolist()
        places = (f"{lon:.8f},{lat:.8f},{height:g}" for lat, lon in degrees)
        SubElement(node, "coordinates").text = " ".join(places)

    scenario, polygon = plan.scenario, "Polygon/outerBoundaryIs/LinearRing"
    for robot, path in enumerate(plan.paths):
        height = scenario.robot.altitude_of(robot)
        add(f"robot {robot}", "LineString", [*path, path[0]], height, role="path")
    for target in scenario.targets:
        add(target.name, "Point", [target.position], role="target", radius=target.radius)
    for home in scenario.robot.homes:
        add("home", "Point", [home], role="home")
    if scenario.site.geofence is not None:
        add("geofence", polygon, scenario.site.geofence.exterior.coords, role="geofence")
    for zone in scenario.site.zones:
        add("keep out", polygon, zone.exterior.coords, role="keep_out")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _data(mark: Element) -> dict[str, str]:
    fields = (*mark.iter("data"), *mark.iter("simpledata"))
    return {
        f.get("name", "").lower(): (f.findtext("value") or f.text or "").strip() for f in fields
    }


def _rings(polygon: Element) -> list[list[Pair]]:
    """The shell, and then the holes. Google Earth puts several in one inner boundary."""
    shells = [*map(_coordinates, polygon.iter("outerboundaryis"))][:1]
    inner = polygon.iterfind("innerboundaryis/linearring")
    return shells and [*shells, *map(_coordinates, inner)]


def _coordinates(shape: Element) -> list[Pair]:
    text = ",".join(part.strip() for part in (shape.findtext(".//coordinates") or "").split(","))
    return [pair("coordinates", triple.split(",")) for triple in text.split()]
