"""Reading a scenario file, in YAML or JSON, as docs/files.md describes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import shapely

from ..model import plain_words, values
from ..model.errors import InputError, within
from ..model.field import Field
from ..model.origin import Origin
from ..model.robot import Robot
from ..model.scenario import Scenario, check_target_count
from ..model.site import Site
from ..model.surroundings import needs_sight, situate
from ..model.target import MODEL_KEYS, Target, overlaid
from .documents import check_format, mapping, parse_yaml, required, sequence, without_nulls
from .files import FilePath, read_text

FORMAT = 3
SCENARIO_KEYS = (
    *("format", "frame_id", "step_time", "objective", "robot", "defaults", "targets", "field"),
    *("keep_out", "geofence", "map", "mapped", "origin", "walls", "mapped_walls", "plain_sensor"),
)
ROBOT_KEYS = tuple(field.name for field in fields(Robot))
PLACE_KEYS = ("name", "position", "lat", "lon")
DEFAULT_KEYS = MODEL_KEYS
FIELD_KEYS = tuple(field.name for field in fields(Field) if field.name != "mean_is_left_out")
_ADVICE = "; give it here or in defaults"
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load_scenario(path: FilePath) -> Scenario:
    """Read and validate a scenario file."""
    text = read_text(path)
    with within(path):
        return parse_scenario(parse_yaml(text), Path(path).parent)


def parse_scenario(document: Any, folder: Path = Path()) -> Scenario:
    """Validate a scenario file's contents. Its maps are looked for from `folder`."""
    check_format(document, FORMAT)
    top = mapping("the scenario", document, SCENARIO_KEYS)
    step_time = values.positive("step_time", required(top, "step_time", "the scenario"))
    entries = sequence("targets", top.get("targets"))
    check_target_count(len(entries))
    places = _Places(top.get("origin"))
    defaults = mapping("defaults", top.get("defaults"), DEFAULT_KEYS)
    models = _Models(defaults, step_time, int(float(top.get("format", 1))) >= 3)
    targets = [_target(n, entry, models, places) for n, entry in enumerate(entries, start=1)]
    robot, default = _robot(required(top, "robot", "the scenario"), places), models.default()
    return Scenario(
        step_time=step_time,
        robot=robot,
        targets=targets,
        defaults=default,
        site=_site(top, places, folder, situate(targets, robot, Site()), default),
        plain_sensor=_truth(top.get("plain_sensor") or False),
        field=_field(top.get("field"), places),
        origin=places.origin,
        **{key: top[key] for key in ("frame_id", "objective") if top.get(key) is not None},
    )


class _Places:
    """Reads places in metres or degrees. Without an origin, the first in degrees becomes it."""

    def __init__(self, stated: Any) -> None:
        self.origin: Origin | None = None
        self._stated = stated is not None
        self._in_metres = False
        if self._stated:
            keys = mapping("origin", stated, ("lat", "lon", "yaw"))
            with within("origin"):
                self.origin = Origin(*self._degrees(keys), keys.get("yaw", 0.0))

    def read(self, place: Any) -> Any:
        """[x, y] as it was typed, or worked out from {lat, lon}."""
        if isinstance(place, dict):
            degrees = self._degrees(mapping("a place", place, ("lat", "lon")))
            self.origin = self.origin or Origin(*degrees)
            place = self.origin.to_local(*degrees)
        else:
            self._in_metres = True
        if self._in_metres and self.origin and not self._stated:
            raise InputError("places in both metres and degrees need an origin: {lat, lon}; add it")
        return place

    def polygon(self, key: str, corners: Any) -> list[Any]:
        """The corners of one polygon."""
        with within(key):
            return [self.read(corner) for corner in sequence("a polygon", corners)]

    @staticmethod
    def _degrees(keys: dict[str, Any]) -> tuple[Any, Any]:
        return required(keys, "lat", "the place"), required(keys, "lon", "the place")


class _Models:
    """Builds targets from their own keys and the defaults, validating each model only once."""

    def __init__(self, defaults: dict[str, Any], step_time: float, has_both: bool) -> None:
        self._defaults, self._step_time, self._has_both = defaults, step_time, has_both
        self._seen: dict[str, Target] = {}

    def target(self, name: Any, position: Any, own: dict[str, Any]) -> Target:
        """The target with these model keys."""
        model = repr(own)
        if model not in self._seen:
            with within(f"target {values.brief(name)}"):
                keys = self._resolved(own)
                if not keys.keys() & {"radius", "field_of_view"}:
                    raise InputError(f"radius is missing{_ADVICE}")
            self._seen[model] = Target(name, position, **keys, step_time=self._step_time)
        return self._seen[model].placed(name, position)

    def default(self) -> Target | None:
        """The model for targets that arrive later, if the defaults make a whole one."""
        with within("defaults"):
            keys = self._resolved({})
        if not keys.keys() & {"radius", "field_of_view"}:
            return None
        try:
            return Target("defaults", (0, 0), **keys, step_time=self._step_time)
        except InputError:
            if self._seen:  # the defaults may make sense only beside each target's own keys
                return None
            raise

    def _resolved(self, own: dict[str, Any]) -> dict[str, Any]:
        keys = overlaid(self._defaults, own)
        truths = ("optional", "line_of_sight", "learn")
        keys |= {key: _truth(keys[key]) for key in truths if key in keys}
        if self._has_both:
            doubled = [m for word, m in plain_words.MATRIX_OF.items() if word in keys]
            keys = {key: value for key, value in keys.items() if key not in doubled}
        return keys


def _target(number: int, entry: Any, models: _Models, places: _Places) -> Target:
    name = entry.get("name") if isinstance(entry, dict) else None
    what = f"target {number}" if name is None else f"target {values.brief(name)}"
    keys = mapping(what, entry, (*PLACE_KEYS, *DEFAULT_KEYS))
    name = required(keys, "name", what)
    degrees = {key: keys[key] for key in ("lat", "lon") if key in keys}
    with within(what):
        if bool(degrees) == (keys.get("position") is not None):
            raise InputError("give either position: [x, y], or lat and lon")
        position = places.read(degrees or keys["position"])
    own = {key: value for key, value in keys.items() if key not in PLACE_KEYS}
    return models.target(str(name) if type(name) in (int, float) else name, position, own)


def _robot(entry: Any, places: _Places) -> Robot:
    keys = without_nulls(mapping("robot", entry, ROBOT_KEYS))
    required(keys, "max_speed", "robot")
    if "home" in keys:
        with within("robot: home"):
            home = keys["home"]
            is_list = isinstance(home, list) and any(isinstance(at, (list, dict)) for at in home)
            keys["home"] = list(map(places.read, home)) if is_list else places.read(home)
    return Robot(**keys)


def _truth(value: Any) -> Any:
    return _TRUTH.get(value.lower(), value) if isinstance(value, str) else value


def _site(
    top: dict[str, Any],
    places: _Places,
    folder: Path,
    targets: Sequence[Target],
    default: Target | None,
) -> Site:
    def drawn(key: str, each: str) -> tuple[Any, ...]:
        numbered = enumerate(sequence(key, top.get(key)), start=1)
        return tuple(places.polygon(f"{each} {number}", corners) for number, corners in numbered)

    fence, maps = top.get("geofence"), top.get("map")
    mapped, mapped_walls = (
        [_mapped(rings) for rings in sequence(key, top.get(key))]
        for key in ("mapped", "mapped_walls")
    )
    if names := [maps] if isinstance(maps, str) else sequence("map", maps):
        from .maps.nav2_map import load_maps

        if not all(isinstance(name, str) for name in names):
            raise InputError(f"map must name a file, not {values.brief(maps)}")
        paths = [folder / name for name in names]
        obstacles, walls = load_maps(paths, targets, needs_sight([*targets, default]))
        mapped, mapped_walls = [*mapped, *obstacles], [*mapped_walls, *walls]
    return Site(
        drawn("keep_out", "keep_out zone"),
        None if fence is None else places.polygon("geofence", fence),
        tuple(mapped),
        drawn("walls", "wall"),
        tuple(mapped_walls),
    )


def _mapped(entry: Any) -> shapely.Polygon:
    rings = [values.points("mapped", ring) for ring in sequence("a mapped obstacle", entry)]
    if min(map(len, rings), default=0) < 3:
        raise InputError("a mapped obstacle is its outline, then its holes, of 3 or more corners")
    return shapely.Polygon(rings[0], rings[1:])


def _field(entry: Any, places: _Places) -> Field | None:
    if entry is None:
        return None
    keys = without_nulls(mapping("field", entry, FIELD_KEYS))
    for key in ("length_scale", "time_constant"):
        required(keys, key, "field")
    with within("field"):
        keys["learn"] = _truth(keys.get("learn"))
        if "area" in keys:
            keys["area"] = places.polygon("area", keys["area"])
        zones = []
        for number, zone in enumerate(sequence("zones", keys.get("zones")), start=1):
            what = f"zone {number}"
            zone = mapping(what, zone, ("area", "weight"))
            area, weight = (required(zone, key, what) for key in ("area", "weight"))
            zones.append({"area": places.polygon(what, area), "weight": weight})
    return Field(**{**keys, "zones": zones})
