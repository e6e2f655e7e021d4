"""What any file of places yields, and the checks that do not depend on its format."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....formats.notes import Notes
from ....model import values
from ....model.errors import InputError, within
from ....model.origin import MAX_RANGE
from ....model.scenario import check_target_count
from ..hints import Hints
from .projections import INSTALL, UTM, can_project, to_degrees

Pair = tuple[float, float]
"""(x, y) in metres, or (lon, lat) in degrees."""
Ring = list[Pair]
TARGET_KEYS = ("radius", "weight", "max_wait", "min_dwell", "drift", "time_constant", "noise")
"""Columns and properties with these names are carried into the scenario."""
GEOFENCE, KEEP_OUT = "geofence", "keep_out"
METRES_PER_DEGREE = 111_200
PROJECTED = (
    1e5  # metres from (0, 0) on both axes, past which a place is in no frame of a site's own
)


@dataclass(frozen=True)
class Place:
    """A target to be. Its name may be empty."""

    name: str
    at: Pair
    keys: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Outline:
    """A polygon as drawn. Each of its parts is a shell, and then its holes.

    `role` is GEOFENCE or KEEP_OUT if the file states one.
    """

    name: str
    parts: list[list[Ring]]
    role: str = ""
    keys: dict[str, float] = field(default_factory=dict)


@dataclass
class Places:
    """A file's contents. `units` is "degrees", "metres", or None where the file does not say.

    `crs` is the projection of x and y, where that is known. `keep_out` and `geofence` are filled
    once the `outlines` have been given their roles.
    """

    units: str | None
    targets: list[Place] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    lines: list[Ring] = field(default_factory=list)
    keep_out: list[Ring] = field(default_factory=list)
    geofence: Ring | None = None
    home: Pair | None = None
    robot: dict[str, float] = field(default_factory=dict)
    on_surface: bool = False
    crs: str | None = None
    notes: Notes = field(default_factory=Notes)

    def add(self, place: Place) -> None:
        """Add a target, unless that passes the limit."""
        check_target_count(len(self.targets) + 1)
        self.targets.append(place)

    def landmarks(self) -> list[Place]:
        """The targets; or without any, the corners of whatever is drawn."""
        rings = [(o.name, part[0]) for o in self.outlines for part in o.parts]
        rings += [("", line) for line in self.lines]
        return self.targets or [Place(name, corner) for name, ring in rings for corner in ring]


def pair(what: str, value: Any) -> Pair:
    """The first two of a position's numbers; a height after them is dropped."""
    if not isinstance(value, (list, tuple)) or len(value) < 2:
        raise InputError(f"{what} must have two coordinates, not {values.brief(value)}")
    return values.number(what, value[0]), values.number(what, value[1])


def with_units(places: Places, hints: Hints) -> Places:
    """The places with known units, and with coordinates that can be true."""
    places = _mapped(places, lambda ring: [(y, x) for x, y in ring]) if hints.swap else places
    if not places.landmarks():
        raise InputError("there are no places in it")
    if places.crs and not hints.units:
        places = _projected(places, places.crs, hints)
    landmarks = places.landmarks()
    units = hints.units or places.units or hints.likely_units or guess_units(landmarks)
    if units == "degrees":
        _check_degrees(landmarks, "target" if places.targets else "a corner of")
    elif not (hints.units or places.crs) and np.abs(landmarks[0].at).min() > PROJECTED:
        places.notes.add(
            "the coordinates look projected, but the file does not say how, so there is no origin "
            "and no mission; pass --crs EPSG:N"
        )
    return replace(places, units=units)


def _projected(places: Places, crs: str, hints: Hints) -> Places:
    """In degrees. Without pyproj, a projection that is known to be in metres is left so."""
    in_metres = places.units == "metres"
    if not can_project() and not hints.crs and (in_metres or UTM.search(crs)):
        places.notes.add(f"there is no origin, since placing {crs} on Earth needs {INSTALL}")
        return replace(places, units="metres")
    mapped = _mapped(
        places,
        lambda ring: [
            (x, y) for x, y in to_degrees(np.reshape(ring, (-1, 2)), crs, in_metres).tolist()
        ],
    )
    return replace(mapped, units="degrees")


def _mapped(places: Places, move: Callable[[Ring], Ring]) -> Places:
    moved = move([place.at for place in places.targets])
    return replace(
        places,
        targets=[replace(place, at=at) for place, at in zip(places.targets, moved, strict=True)],
        outlines=[replace(o, parts=[[*map(move, p)] for p in o.parts]) for o in places.outlines],
        lines=[*map(move, places.lines)],
        home=places.home and move([places.home])[0],
    )


def _ranges(targets: Sequence[Place]) -> values.Array:
    """Roughly how many metres each place, read as degrees, lies from the middle one."""
    lon, lat = np.transpose([place.at for place in targets])
    middle = np.argsort(lat)[len(lat) // 2]
    east = ((lon - lon[middle] + 180) % 360 - 180) * math.cos(math.radians(lat[middle]))
    return np.asarray(METRES_PER_DEGREE * np.hypot(east, lat - lat[middle]))


def guess_units(targets: Sequence[Place]) -> str:
    """Metres, unless most of the numbers would also make sense as degrees on one site."""
    ranges = np.sort(_ranges(targets))
    if np.abs([p.at for p in targets]).max() > 360 or ranges[len(ranges) // 2] > MAX_RANGE / 4:
        return "metres"
    x, y = targets[0].at
    raise InputError(
        f"coordinates such as {x:.9g}, {y:.9g} could be metres or degrees; "
        "pass --units metres, or --units degrees if x is longitude and y is latitude"
    )


def _check_degrees(places: Sequence[Place], kind: str) -> None:
    def called(place: Place) -> str:
        if place.name:
            return f"{kind} {values.brief(place.name)}"
        return f"place {places.index(place) + 1}"

    for place in places:
        lon, lat = place.at
        if abs(lat) > 90 or abs(lon) > 360:
            with within(called(place)):
                if abs(lon) <= 90 and abs(lat) <= 360:
                    raise InputError(
                        f"lat is {lat:g}, so lat and lon look swapped; if so pass --swap"
                    )
                raise InputError(
                    f"lat {lat:g}, lon {lon:g} is no place on Earth; "
                    "if these are metres, pass --units metres"
                )
    ranges = _ranges(places)
    if ranges.max() > MAX_RANGE / 2:
        far, count = places[int(ranges.argmax())], np.count_nonzero(ranges > MAX_RANGE / 2)
        advice = "Check it for a typo or swapped lat and lon"
        if count > max(2, len(places) / 10):
            advice = f"So are {count - 1:,} more: keep the places of one site"
        raise InputError(
            f"{called(far)}, at lat {far.at[1]:g}, lon {far.at[0]:g}, is {ranges.max() / 1e3:,.0f} "
            f"km from the others, too far for one site (the limit is {MAX_RANGE / 2e3:g} km). "
            f"{advice}; if the numbers are metres, pass --units metres"
        )
