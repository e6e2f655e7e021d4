"""The `field` of a scenario file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import shapely

from ..model.errors import InputError, within
from ..model.field import PER_QUANTITY, Field
from .text.documents import mapping, required, sequence, without_nulls

FIELD_KEYS = tuple(field.name for field in fields(Field))


def parse_field(entry: Any, polygon: Callable[[str, Any], list[Any]]) -> Field | None:
    """The field, if there is one. `polygon` reads corners in metres or degrees."""
    if entry is None:
        return None
    keys = without_nulls(mapping("field", entry, FIELD_KEYS))
    for key in ("length_scale", "drift", "time_constant", "noise"):
        required(keys, key, "field")
    with within("field"):
        if "area" in keys:
            keys["area"] = polygon("area", keys["area"])
        zones = []
        for number, zone in enumerate(sequence("zones", keys.get("zones")), start=1):
            what = f"zone {number}"
            zone = mapping(what, zone, ("area", "weight"))
            area, weight = (required(zone, key, what) for key in ("area", "weight"))
            zones.append({"area": polygon(what, area), "weight": weight})
    return Field(**{**keys, "zones": zones})


def field_to_dict(field: Field) -> dict[str, Any]:
    """The field's keys, less those that are empty."""
    numbers = {key: getattr(field, key).squeeze().tolist() for key in PER_QUANTITY}
    keys = {
        "area": field.area and _corners(field.area),
        "zones": [{"area": _corners(zone.area), "weight": zone.weight} for zone in field.zones],
        "quantities": [quantity.to_dict() for quantity in field.quantities or ()],
    }
    shape = {"length_scale": field.length_scale, "shared": field.shared}
    return {**shape, **numbers, **{key: value for key, value in keys.items() if value}}


def _corners(area: shapely.Polygon) -> Any:
    if area.interiors:
        raise InputError("field: a file cannot hold an area with holes; make them keep_out zones")
    return shapely.get_coordinates(area)[:-1].tolist()
