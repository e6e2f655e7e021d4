"""Reading a scenario, in YAML or JSON: from what was stated to metres, matrices and polygons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..model import values
from ..model.errors import InputError, within
from ..model.field import Field, Zone
from ..model.origin import Origin
from ..model.plain_words import MATRIX_OF
from ..model.robot import Robot
from ..model.scenario import Scenario, check_target_count
from ..model.site import Site
from ..model.surroundings import needs_sight, situate
from ..model.target import Target, overlaid
from .documents import check_format, parse_yaml, without_nulls
from .files import FilePath, read_text
from .stated_scenario import (
    StatedField,
    StatedModel,
    StatedPlace,
    StatedRobot,
    StatedScenario,
    StatedTarget,
    validated,
)

FORMAT = 3
_REACH = {"radius", "field_of_view"}


def load_scenario(path: FilePath | None, **overrides: Any) -> Scenario:
    """Read and validate a scenario file.

    `overrides` stand in for keys at its top, of its `robot` or of its `defaults`, unless they are
    None. With no file they are the whole scenario: a `max_speed` and a `radius` are enough.
    """
    overrides = without_nulls(values.plain(overrides))
    if path is None:
        if missing := [key for key in ("max_speed", "radius") if key not in overrides]:
            raise InputError(f"with no scenario file, give {' and '.join(missing)}")
        return parse_scenario(_overridden({"step_time": 1.0}, overrides))
    text = read_text(path)
    with within(path):
        return parse_scenario(_overridden(parse_yaml(text), overrides), Path(path).parent)


def parse_scenario(document: Any, folder: Path = Path()) -> Scenario:
    """Validate a scenario file's contents. Its maps are looked for from `folder`."""
    check_format(document, FORMAT)
    if isinstance(document, dict):
        check_target_count(len(values.listed(document.get("targets"))))
    return resolve(validated(StatedScenario, document, "the scenario"), folder)


def resolve(stated: StatedScenario, folder: Path) -> Scenario:
    """The scenario that follows from what was stated."""
    step_time = values.positive("step_time", stated.step_time)
    with within("origin"):
        places = _Places(Origin(**stated.origin.given()) if stated.origin else None)
    models = _Models(stated.defaults.given(), step_time, stated.format >= 3)
    targets = [models.target(entry, places) for entry in stated.targets]
    robot, default = _robot(stated.robot, places), models.default()
    return Scenario(
        step_time=step_time,
        robot=robot,
        targets=targets,
        defaults=default,
        frame_id=stated.frame_id,
        objective=stated.objective,
        site=_site(stated, places, folder, situate(targets, robot, Site()), default),
        plain_sensor=stated.plain_sensor,
        field=_field(stated.field, places) if stated.field else None,
        origin=places.origin,
    )


def parse_target(keys: Any, scenario: Scenario, known: Target | None = None) -> Target:
    """A target from a scenario's keys, laid over a `known` one's, or else over the defaults.

    It has no walls round it until it is put in a Scenario.
    """
    places, base = _Places(scenario.origin, may_find_origin=False), known or scenario.defaults
    if known and isinstance(keys, dict) and not keys.keys() & {"position", "lat", "lon"}:
        keys, places = keys | {"position": known.position.tolist()}, _Places(None)
    models = _Models(base.stated if base else {}, scenario.step_time, has_both=True)
    return models.target(validated(StatedTarget, keys, "the target"), places)


def _overridden(document: Any, overrides: dict[str, Any]) -> Any:
    """A document with each of these keys put in at its own level."""
    if not overrides or not isinstance(document := document or {}, dict):
        return document
    top = dict(overrides)
    for level, kind in (("robot", StatedRobot), ("defaults", StatedModel)):
        own = {key: top.pop(key) for key in overrides if key in kind.model_fields}
        if own and isinstance(old := document.get(level) or {}, dict):
            top[level] = overlaid(old, own)
    return document | top


class _Places:
    """Reads places in metres or degrees. Without an origin, the first in degrees becomes it."""

    def __init__(self, origin: Origin | None, may_find_origin: bool = True) -> None:
        self.origin, self._is_stated = origin, origin is not None
        self._in_metres = not may_find_origin

    def read(self, place: Any) -> Any:
        """[x, y] as it was typed, or worked out from {lat, lon}."""
        if isinstance(place, dict):
            degrees = validated(StatedPlace, place, "the place")
            self.origin = self.origin or Origin(degrees.lat, degrees.lon)
            place = self.origin.to_local(degrees.lat, degrees.lon)
        else:
            self._in_metres = True
        if self._in_metres and self.origin and not self._is_stated:
            raise InputError("places in both metres and degrees need an origin: {lat, lon}; add it")
        return place

    def polygon(self, key: str, corners: list[Any]) -> list[Any]:
        """The corners of one polygon."""
        with within(key):
            return [*map(self.read, corners)]


class _Models:
    """Builds targets from their own keys and the defaults, validating each model only once.

    A file that `has_both` may give, beside a plain word, the matrix that follows from it.
    """

    def __init__(self, defaults: Mapping[str, Any], step_time: float, has_both: bool) -> None:
        self._defaults, self._step_time, self._has_both = defaults, step_time, has_both
        self._seen: dict[str, Target] = {}

    def target(self, entry: StatedTarget, places: _Places) -> Target:
        """The target of one entry."""
        own = entry.given("name", "position")
        degrees = {key: own.pop(key) for key in ("lat", "lon") if key in own}
        model, keys = repr(own), overlaid(self._defaults, own)
        with within(f"target {values.brief(entry.name)}"):
            if bool(degrees) == (entry.position is not None):
                raise InputError("give either position: [x, y], or lat and lon")
            position = places.read(degrees or entry.position)
            if not keys.keys() & _REACH:
                raise InputError("radius is missing; give it here or in defaults")
        if model not in self._seen:
            self._seen[model] = self._made(entry.name, position, keys)
        return self._seen[model].placed(entry.name, position)

    def default(self) -> Target | None:
        """The model for targets that arrive later, if the defaults make a whole one."""
        keys = overlaid(self._defaults, {})
        try:
            return self._made("defaults", (0, 0), keys) if keys.keys() & _REACH else None
        except InputError:
            if self._seen:  # the defaults may make sense only beside each target's own keys
                return None
            raise

    def _made(self, name: Any, position: Any, keys: dict[str, Any]) -> Target:
        doubled = {w: m for w, m in MATRIX_OF.items() if self._has_both and {w, m} <= keys.keys()}
        written = {word: keys.pop(matrix) for word, matrix in doubled.items()}
        target = Target(name, position, **keys, step_time=self._step_time)
        for word, matrix in doubled.items():
            theirs, ours = values.numbers(matrix, written[word]), getattr(target, matrix)
            if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=1e-9, atol=0):
                raise InputError(f"target {name!r}: give {word} or {matrix}, not both")
        return target


def _robot(stated: StatedRobot, places: _Places) -> Robot:
    keys = stated.given()
    if "home" in keys:
        with within("robot: home"):
            home = keys["home"]
            is_list = isinstance(home, list) and any(isinstance(at, (list, dict)) for at in home)
            keys["home"] = list(map(places.read, home)) if is_list else places.read(home)
    return Robot(**keys)


def _site(
    stated: StatedScenario,
    places: _Places,
    folder: Path,
    targets: Sequence[Target],
    default: Target | None,
) -> Site:
    def drawn(each: str, polygons: list[list[Any]]) -> tuple[Any, ...]:
        return tuple(places.polygon(f"{each} {k}", at) for k, at in enumerate(polygons, start=1))

    mapped, mapped_walls = [*map(_mapped, stated.mapped)], [*map(_mapped, stated.mapped_walls)]
    if stated.map:
        from .maps.nav2_map import load_maps

        if odd := [name for name in stated.map if not isinstance(name, str)]:
            raise InputError(f"map must name a file, not {values.brief(odd[0])}")
        paths = [folder / name for name in stated.map]
        obstacles, walls = load_maps(paths, targets, needs_sight([*targets, default]))
        mapped, mapped_walls = [*mapped, *obstacles], [*mapped_walls, *walls]
    return Site(
        drawn("keep_out zone", stated.keep_out),
        None if stated.geofence is None else places.polygon("geofence", stated.geofence),
        tuple(mapped),
        drawn("wall", stated.walls),
        tuple(mapped_walls),
    )


def _mapped(entry: list[Any]) -> shapely.Polygon:
    rings = [values.points("mapped", ring) for ring in entry]
    if min(map(len, rings), default=0) < 3:
        raise InputError("a mapped obstacle is its outline, then its holes, of 3 or more corners")
    return shapely.Polygon(rings[0], rings[1:])


def _field(stated: StatedField, places: _Places) -> Field:
    with within("field"):
        area = None if stated.area is None else places.polygon("area", stated.area)
        numbered = enumerate(stated.zones, start=1)
        zones = [Zone(places.polygon(f"zone {k}", zone.area), zone.weight) for k, zone in numbered]
    return Field(**stated.given("area", "zones"), area=area, zones=zones)
