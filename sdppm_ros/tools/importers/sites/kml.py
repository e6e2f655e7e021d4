"""KML and KMZ, as Google Earth saves them."""

from __future__ import annotations

import posixpath
import re
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ....formats.files import check_unpacked_size, decoded, open_archive
from ....model import values
from ....model.errors import InputError, within
from ..text.xml_files import check_tag_count, name_of, parse_xml
from .places import (
    GEOFENCE,
    KEEP_OUT,
    TARGET_KEYS,
    Outline,
    Pair,
    Place,
    Places,
    feature_names,
    pair,
)

_KML_FILE = re.compile(r"(^|/)(?!\._)[^/]*\.kml$", re.IGNORECASE)  # macOS adds a `._` for each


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
