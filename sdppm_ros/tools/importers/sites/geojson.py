"""GeoJSON (RFC 7946), as a file of places."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from ....formats.documents import sequence
from ....model import values
from ....model.errors import InputError, within
from ....model.origin import MAX_RANGE
from ..hints import Hints
from ..text.header import Heading
from .places import (
    GEOFENCE,
    KEEP_OUT,
    TARGET_KEYS,
    Outline,
    Pair,
    Place,
    Places,
    Ring,
    feature_names,
    pair,
)

MERCATOR_RADIUS = 6_378_137
_DEGREES = re.compile(r"(CRS:?84|\b(4326|4258|4269|4979))$")


def read_geojson(document: Any, hints: Hints) -> Places:
    """Points become targets. `--units` overrides the file's `crs`."""
    crs, shapes = _crs(document) or hints.crs or "", list(_shapes(document, {}))
    read = _from_mercator if hints.units is None and _is_mercator(crs, shapes) else pair
    if not crs or _DEGREES.search(crs) or read is _from_mercator:
        places = Places("degrees")
    else:
        places = Places("metres") if crs.endswith("3857") else Places(None, crs=crs)

    def ring(corners: Any) -> Ring:
        return [read("a corner", at) for at in sequence("coordinates", corners)]

    for kind in ("Point", "LineString", "Polygon"):
        alike = [shape for shape in shapes if shape[0] == kind]
        names = feature_names([keys for _, _, keys in alike])
        for (_, parts, keys), name in zip(alike, names, strict=True):
            role = keys.get("role")
            with within(f"{kind} {values.brief(name)}" if name else f"a {kind}"):
                given = [key for key in TARGET_KEYS if keys.get(key) not in (None, "")]
                own = {key: values.number(key, keys[key]) for key in given}
                if kind == "Polygon":
                    rings = [[*map(ring, sequence("coordinates", part))] for part in parts]
                    stated = role if role in (GEOFENCE, KEEP_OUT) else ""
                    if (layer := keys.get("layer")) and layer != name and not role:
                        role = layer
                    name = name if stated or not role else f"{name} ({role})".lstrip()
                    places.outlines.append(Outline(name, rings, stated, own))
                elif kind == "LineString":
                    places.lines += map(ring, parts)
                elif role == "home":
                    places.home = read("coordinates", parts[0])
                else:
                    for part in parts:
                        places.add(Place(name, read("coordinates", part), own))
    return places


def _crs(document: Any) -> str:
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return ""


def _shapes(node: Any, keys: dict[str, Any], depth: int = 0) -> Iterator[tuple[str, Any, Any]]:
    """Each geometry's type, the coordinates of each of its parts, and its properties."""
    if isinstance(node, list) and depth == 0:
        node = {"type": "FeatureCollection", "features": node}
    kind = node.get("type") if isinstance(node, dict) and depth < 8 else None
    if kind == "Feature":
        given = node["properties"] if isinstance(node.get("properties"), dict) else {}
        own = {Heading.of(key).key: value for key, value in given.items()}
        if node.get("geometry") is not None:
            yield from _shapes(node["geometry"], {"id": node.get("id"), **own}, depth + 1)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        key = "features" if kind == "FeatureCollection" else "geometries"
        for child in sequence(key, node.get(key)):
            yield from _shapes(child, keys, depth + 1)
    elif isinstance(kind, str) and kind.removeprefix("Multi") in ("Point", "LineString", "Polygon"):
        parts = sequence(f"the coordinates of a {kind}", node.get("coordinates"))
        if parts := [*filter(None, parts if kind.startswith("Multi") else [parts])]:
            yield kind.removeprefix("Multi"), parts, keys
    elif kind == "Topology":
        raise InputError("this is TopoJSON, not a GeoJSON file; save it as GeoJSON")
    else:
        found = values.brief(node) if kind is None else f"its type is {values.brief(kind)}"
        raise InputError(f"this is not a GeoJSON feature or geometry: {found}")


def _is_mercator(crs: str, shapes: list[tuple[str, Any, Any]]) -> bool:
    """Nav2's route graphs call a map's own metres EPSG:3857; they lie near (0, 0), at sea."""
    first = shapes[0][1] if shapes else [0, 0]
    while isinstance(first, list) and first and isinstance(first[0], list):
        first = first[0]
    return crs.endswith("3857") and math.hypot(*pair("coordinates", first)) > MAX_RANGE


def _from_mercator(what: str, value: Any) -> Pair:
    x, y = (metres / MERCATOR_RADIUS for metres in pair(what, value))
    return math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))
