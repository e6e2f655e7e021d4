"""A scenario as a file's contents."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from ..model import plain_words
from ..model.errors import InputError
from ..model.field import PER_QUANTITY, Field
from ..model.quantity import Quantity
from ..model.robot import Default
from ..model.scenario import Scenario
from ..model.site import Site
from ..model.surroundings import needs_sight
from ..model.target import MODEL_KEYS, Target, stated_R
from .documents import without_nulls
from .scenario_file import FORMAT


def scenario_to_dict(scenario: Scenario, pinned: bool = False) -> dict[str, Any]:
    """The scenario resolved to metres, matrices and polygons, so that it needs no other file.

    If `pinned`, a clearance and a separation that were left out are written in.
    """
    defaults = {} if scenario.defaults is None else _model_to_dict(scenario.defaults)
    robot = {
        key: float(value) if isinstance(value, Default) else _listed(value)
        for key, value in vars(scenario.robot).items()
        if value is not False and (not isinstance(value, Default) or (pinned and value))
    }
    document = {
        "frame_id": scenario.frame_id,
        "step_time": scenario.step_time,
        "objective": scenario.objective,
        "robot": without_nulls(robot),
        "defaults": without_nulls(defaults),
        "targets": [_target_to_dict(target, defaults) for target in scenario.targets],
        "field": scenario.field and _field_to_dict(scenario.field),
        **_site_to_dict(scenario.site, needs_sight([*scenario.targets, scenario.defaults])),
        "plain_sensor": scenario.plain_sensor,
        "origin": scenario.origin and asdict(scenario.origin),
    }
    document = {key: value for key, value in document.items() if value or key == "targets"}
    return {"format": FORMAT, **document}


def _field_to_dict(field: Field) -> dict[str, Any]:
    numbers = {key: getattr(field, key).squeeze().tolist() for key in PER_QUANTITY}
    numbers |= {"mean": None} if field.mean_is_left_out else {}
    keys = {
        "area": field.area and _corners(field.area),
        "zones": [{"area": _corners(zone.area), "weight": zone.weight} for zone in field.zones],
        "quantities": [quantity.to_dict() for quantity in field.quantities or ()],
    }
    shape = {"length_scale": field.length_scale, "shared": field.shared, "learn": field.learn}
    return without_nulls(shape | numbers) | {key: value for key, value in keys.items() if value}


def _corners(area: shapely.Polygon) -> Any:
    if area.interiors:
        raise InputError("field: a file cannot hold an area with holes; make them keep_out zones")
    return _rings(area)[0]


def _site_to_dict(site: Site, with_sight: bool) -> dict[str, Any]:
    """Only what is mapped has holes in a file. So a zone or wall with holes goes there, and a hole
    in the fence becomes a zone to keep out of.
    """
    zones, walls = ([_rings(zone) for zone in kind] for kind in (site.keep_out, site.walls))
    fence, *holes = _rings(site.geofence) if site.geofence else [None]
    hollow_zones, hollow_walls = ([r for r in kind if len(r) > 1] for kind in (zones, walls))
    return {
        "keep_out": [rings[0] for rings in zones if len(rings) == 1] + holes,
        "geofence": fence,
        "mapped": [*map(_rings, site.mapped), *hollow_zones, *hollow_walls],
        "walls": [rings[0] for rings in walls if len(rings) == 1],
        "mapped_walls": [*map(_rings, site.mapped_walls if with_sight else ()), *hollow_walls],
    }


def _target_to_dict(target: Target, defaults: dict[str, Any]) -> dict[str, Any]:
    model = _model_to_dict(target)
    own = {key for key, value in model.items() if value != defaults.get(key)}
    for pair in plain_words.MATRIX_OF.items():  # either would displace the other's default
        own |= {key for key in pair if own & {*pair} and model[key] is not None}
    keys = {key: value for key, value in model.items() if key in own}
    return {"name": target.name, "position": target.position.tolist(), **keys}


def _model_to_dict(target: Target) -> dict[str, Any]:
    """The stated keys, and for other programs' sake the matrices that plain words stand for."""
    written = {*target.stated, *"AQHR", "weight", "drift", "noise"}
    model = {key: _listed(getattr(target, key)) if key in written else None for key in MODEL_KEYS}
    if "A" not in target.stated and target.time_constant is None:
        model["time_constant"] = "none"
    return model | {"R": stated_R(target).tolist()}


def _listed(value: Any) -> Any:
    if isinstance(value, tuple) and value and isinstance(value[0], Quantity):
        return [quantity.to_dict() for quantity in value]
    return np.asarray(value).tolist() if isinstance(value, (np.ndarray, tuple)) else value


def _rings(zone: shapely.Polygon) -> list[Any]:
    return [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(zone)]
