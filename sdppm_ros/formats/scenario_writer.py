"""A scenario as a file's contents.

Format 2 only adds keys. A file that uses none of them is written as format 1, so that a robot on
the first release can read it.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from ..model import plain_words
from ..model.errors import InputError
from ..model.field import PER_QUANTITY, Field
from ..model.quantity import Quantity
from ..model.robot import DEFAULT_RESERVE
from ..model.scenario import Scenario
from ..model.site import Site
from ..model.surroundings import needs_sight
from ..model.target import Target, stated
from .documents import without_nulls
from .scenario_file import DEFAULT_KEYS

MODEL_KEYS = tuple(key for key in DEFAULT_KEYS if key not in plain_words.MATRIX_OF)
_UNWRITTEN = {"falloff": "quadratic", "line_of_sight": False, "height": 0.0}  # at these values
_TOP_1 = {
    *("format", "frame_id", "step_time", "objective", "robot", "defaults", "targets"),
    *("keep_out", "geofence", "map", "mapped", "origin"),
}
_ROBOT_1 = {
    *("max_speed", "max_acceleration", "drive", "max_turn_rate", "altitude", "clearance"),
    *("home", "endurance", "count"),
}
_TARGET_1 = {
    *("name", "position", "lat", "lon", "radius", "A", "Q", "H", "R", "weight", "mean"),
    *("initial_state", "initial_covariance", "max_wait", "min_dwell", "optional"),
    *("drift", "time_constant", "noise"),
}


def scenario_to_dict(scenario: Scenario) -> dict[str, Any]:
    """The scenario resolved to metres, matrices and polygons, so that it needs no other file."""
    defaults = {} if scenario.defaults is None else _model_to_dict(scenario.defaults)
    robot = {key: _listed(value) for key, value in asdict(scenario.robot).items()}
    if robot["reserve"] == DEFAULT_RESERVE:
        del robot["reserve"]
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
    return {"format": least_format(document), **document}


def least_format(document: dict[str, Any]) -> int:
    """The oldest format that has every key of a scenario that we are about to write."""
    robot = document.get("robot", {})
    models = [document.get("defaults", {}), *document.get("targets", [])]
    home = robot.get("home")
    is_first = (
        document.keys() <= _TOP_1
        and robot.keys() <= _ROBOT_1
        and all(model.keys() <= _TARGET_1 for model in models)
        and not (isinstance(home, list) and isinstance(home[0], (list, dict)))
    )
    return 1 if is_first else 2


def _field_to_dict(field: Field) -> dict[str, Any]:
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
    own = {key: value for key, value in model.items() if value != defaults.get(key)}
    return {"name": target.name, "position": target.position.tolist(), **own}


def _model_to_dict(target: Target) -> dict[str, Any]:
    model = {key: _listed(stated(target, key)) for key in MODEL_KEYS}
    return model | {key: None for key, usual in _UNWRITTEN.items() if model[key] == usual}


def _listed(value: Any) -> Any:
    if isinstance(value, tuple) and value and isinstance(value[0], Quantity):
        return [quantity.to_dict() for quantity in value]
    return np.asarray(value).tolist() if isinstance(value, (np.ndarray, tuple)) else value


def _rings(zone: shapely.Polygon) -> list[Any]:
    return [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(zone)]
