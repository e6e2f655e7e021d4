"""What any file of places yields, and the checks that do not depend on its format."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_ZONE_CORNERS
from ...model.origin import MAX_RANGE
from ...model.scenario import check_target_count

Pair = tuple[float, float]
"""(x, y) in metres, or (lon, lat) in degrees."""
TARGET_KEYS = ("radius", "weight", "max_wait", "min_dwell", "drift", "time_constant", "noise")
"""Columns and properties with these names are carried into the scenario."""
FENCE_WORDS = ("fence", "boundary", "perimeter")
METRES_PER_DEGREE = 111_200


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that does not settle it itself."""

    units: str | None = None
    swap: bool = False
    columns: Sequence[str] | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Place:
    """A target to be. Its name may be empty."""

    name: str
    at: Pair
    keys: dict[str, float] = field(default_factory=dict)


@dataclass
class Places:
    """A file's contents. `units` is "degrees", "metres", or None where the file does not say."""

    units: str | None
    targets: list[Place] = field(default_factory=list)
    keep_out: list[list[Pair]] = field(default_factory=list)
    geofence: list[Pair] | None = None
    home: Pair | None = None
    robot: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, place: Place) -> None:
        """Add a target, unless that passes the limit."""
        check_target_count(len(self.targets) + 1)
        self.targets.append(place)

    def add_shapes(
        self, polygons: Sequence[tuple[str, list[Pair]]], lines: Sequence[list[Pair]]
    ) -> None:
        """Give a drawing's named polygons and its lines their roles, once its points are in."""
        if sum(len(ring) for _, ring in polygons) > MAX_ZONE_CORNERS:
            raise InputError(f"the polygons have more corners than the limit, {MAX_ZONE_CORNERS}")
        if self.targets and lines:
            self.notes.append(f"{len(lines)} lines are left out; only points become targets")
        elif lines:
            self.notes.append("there are no points, so the corners of the lines are the targets")
            for corner in dict.fromkeys(corner for line in lines for corner in line):
                self.add(Place("", corner))
        points = shapely.MultiPoint([place.at for place in self.targets])
        if points.is_empty and polygons:
            self.notes.append("there are no points, so each polygon is a target, at its middle")
        for name, ring in polygons:
            if len(set(ring)) < 3:
                raise InputError(f"the polygon {name!r} needs at least 3 different corners")
            self._add_polygon(name, ring, points)

    def _add_polygon(self, name: str, ring: list[Pair], points: Any) -> None:
        polygon, words = shapely.Polygon(ring), name.casefold()
        is_zone = "keep" in words or "no-fly" in words or "no fly" in words
        is_fence = any(word in words for word in FENCE_WORDS) or polygon.convex_hull.covers(points)
        if is_fence and not is_zone and self.geofence is None:
            self.geofence = ring
        elif points.is_empty and not is_zone:
            middle = polygon.representative_point()
            self.add(Place(name, (middle.x, middle.y)))
        else:
            self.keep_out.append(ring)


def pair(what: str, value: Any) -> Pair:
    """The first two of a position's numbers; a height after them is dropped."""
    if not isinstance(value, (list, tuple)) or len(value) < 2:
        raise InputError(f"{what} must have two coordinates, not {values.brief(value)}")
    return values.number(what, value[0]), values.number(what, value[1])


def settled(places: Places, hints: Hints) -> Places:
    """The places with known units, coordinates that can be true, and usable names."""
    if not places.targets:
        raise InputError("there are no places in it")
    places = _swapped(places) if hints.swap else places
    units = hints.units or places.units or _guess_units(places.targets)
    notes = list(places.notes)
    targets = _named(places.targets, notes)
    if units == "degrees":
        _check_degrees(targets)
    return replace(places, units=units, targets=targets, notes=notes)


def _swapped(places: Places) -> Places:
    def swap(ring: Iterable[Pair]) -> list[Pair]:
        return [(y, x) for x, y in ring]

    return replace(
        places,
        targets=[replace(place, at=swap([place.at])[0]) for place in places.targets],
        keep_out=[swap(ring) for ring in places.keep_out],
        geofence=places.geofence and swap(places.geofence),
        home=places.home and swap([places.home])[0],
    )


def _ranges(targets: Sequence[Place]) -> values.Array:
    """Roughly how many metres each place, read as degrees, lies from the middle one."""
    lon, lat = np.transpose([place.at for place in targets])
    middle = np.argsort(lat)[len(lat) // 2]
    east = ((lon - lon[middle] + 180) % 360 - 180) * math.cos(math.radians(lat[middle]))
    return np.asarray(METRES_PER_DEGREE * np.hypot(east, lat - lat[middle]))


def _guess_units(targets: Sequence[Place]) -> str:
    """Metres, unless most of the numbers would also make sense as degrees on one site."""
    ranges = np.sort(_ranges(targets))
    if np.abs([p.at for p in targets]).max() > 360 or ranges[len(ranges) // 2] > MAX_RANGE / 4:
        return "metres"
    x, y = targets[0].at
    raise InputError(
        f"coordinates such as {x:.9g}, {y:.9g} could be metres or degrees; "
        "pass --units metres, or --units degrees if x is longitude and y is latitude"
    )


def _check_degrees(targets: Sequence[Place]) -> None:
    for place in targets:
        lon, lat = place.at
        with within(f"target {values.brief(place.name)}"):
            if abs(lat) > 90 >= abs(lon) and abs(lat) <= 360:
                raise InputError(f"lat is {lat:g}, so lat and lon look swapped; if so pass --swap")
            if abs(lat) > 90 or abs(lon) > 360:
                raise InputError(
                    f"lat {lat:g}, lon {lon:g} is no place on Earth; "
                    "if these are metres, pass --units metres"
                )
    ranges = _ranges(targets)
    if ranges.max() > MAX_RANGE / 2:
        far = targets[int(ranges.argmax())]
        raise InputError(
            f"target {values.brief(far.name)}, at lat {far.at[1]:g}, lon {far.at[0]:g}, is "
            f"{ranges.max() / 1e3:,.0f} km from the others, too far for one site. Check it for a "
            "typo or swapped lat and lon; if the numbers are metres, pass --units metres"
        )


def _named(targets: Sequence[Place], notes: list[str]) -> list[Place]:
    """Drop exact repeats, and give each of the rest a name of its own without '/'."""
    tidy = (replace(place, name=_one_line(place.name)) for place in targets)
    unique = list({(place.name, place.at): place for place in tidy}.values())
    if len(unique) < len(targets):
        notes.append(f"{len(targets) - len(unique)} repeats of a place are left out")
    typed, result = {place.name for place in unique}, dict[str, Place]()
    copies: Counter[str] = Counter()
    for number, place in enumerate(unique, start=1):
        name = stem = place.name.replace("/", "-") or f"t{number}"
        while name in result or (name != place.name and name in typed):
            copies[stem] += 1
            name = f"{stem} ({copies[stem] + 1})"
        if place.name and name != place.name:
            notes.append(f"{values.brief(place.name)} is renamed {values.brief(name)}")
        result[name] = replace(place, name=name)
    return list(result.values())


def _one_line(name: str) -> str:
    """With composed accents, plain single spaces and no control characters."""
    letters = (" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in name)
    return " ".join(unicodedata.normalize("NFC", "".join(letters)).split())
