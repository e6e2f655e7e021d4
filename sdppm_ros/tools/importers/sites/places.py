"""What any file of places yields, and the units, checks and names that every format shares."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....formats.notes import Notes
from ....model import values
from ....model.errors import InputError
from ....model.origin import MAX_RANGE
from ....model.scenario import check_target_count
from ....model.values import brief, counted
from ..hints import Hints
from ..text.header import Heading
from .projections import INSTALL, UTM, can_project, to_degrees

_LIKELY_TITLES = (
    "name",
    r".*(name|_nm)",
    *("target", "label", "title", "nom", "nombre", "site", "station", "location", "room"),
    r"(?!object_).+_(id|no|code|number|ref)|ref|tag",
    r"(?!object|.*(gr|val|hum|rap|ac))(\w{2,})?id",
)
Pair = tuple[float, float]
"""(x, y) in metres, or (lon, lat) in degrees."""
Ring = list[Pair]
TARGET_KEYS = ("radius", "weight", "max_wait", "min_dwell", "drift", "time_constant", "noise")
"""Columns and properties with these names are carried into the scenario."""
GEOFENCE, KEEP_OUT = "geofence", "keep_out"
METRES_PER_DEGREE = 111_200
PROJECTED = 1e5  # metres from (0, 0) on both axes, past which a frame is not a site's own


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


def name_title(columns: Mapping[str, Sequence[str]]) -> str | None:
    """Of these titled columns: one called a name, an identifier, or the first of different words.

    A column that mostly repeats itself, such as a farm's name on every row, comes after all those.
    """
    keys = {title: Heading.of(title).key for title, cells in columns.items() if any(cells)}
    spare = [title for title, key in keys.items() if key and key not in (*TARGET_KEYS, "role")]
    titled = [t for form in _LIKELY_TITLES for t in spare if re.fullmatch(form, keys[t])]
    cells = {title: [*filter(None, columns[title])] for title in spare}
    varied = [t for t in titled if keys[t] == "name" or 2 * len({*cells[t]}) > len(cells[t])]
    worded = [
        title
        for title in spare
        if len({*cells[title]}) == len(cells[title]) > 0.8 * len(columns[title])
        and 2 * sum(bool(re.match(r"(?!#).*[^\W\d_]", c)) for c in cells[title]) > len(cells[title])
    ]
    return next(iter([*varied, *worded, *titled]), None)


def feature_names(features: Sequence[Mapping[str, object]]) -> list[str]:
    """A name from each feature's properties. It is empty if they hold none."""
    titles = dict.fromkeys(title for properties in features[:1000] for title in properties)

    def text(value: object) -> str:
        return str(value) if type(value) in (str, int, float) else ""

    columns = {title: [text(each.get(title)) for each in features] for title in [*titles][:200]}
    names = [""] * len(features)
    while not all(names) and (title := name_title(columns)):
        names = [name or cell for name, cell in zip(names, columns.pop(title), strict=True)]
    return names


def named(targets: Sequence[Place], notes: Notes) -> list[Place]:
    """Drop exact repeats, and give each of the rest a name of its own without '/'."""
    tidy = (replace(place, name=_one_line(place.name)) for place in targets)
    unique = list({(place.name, place.at): place for place in tidy}.values())
    if len(unique) < len(targets):
        notes.add(f"left out: {counted(len(targets) - len(unique), 'repeat')} of a place")
    typed, result = {place.name for place in unique}, dict[str, Place]()
    copies: Counter[str] = Counter()
    for number, place in enumerate(unique, start=1):
        name = stem = place.name.replace("/", "-") or f"t{number}"
        while name in result or (name != place.name and name in typed):
            copies[stem] += 1
            name = f"{stem} ({copies[stem] + 1})"
        if place.name and name != place.name:
            notes.add("renamed", f"{brief(place.name)} to {brief(name)}")
        result[name] = replace(place, name=name)
    return list(result.values())


def _one_line(name: str) -> str:
    """With composed accents, plain single spaces and no control characters."""
    letters = (" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in name)
    return " ".join(unicodedata.normalize("NFC", "".join(letters)).split())


def _projected(places: Places, crs: str, hints: Hints) -> Places:
    """In degrees. Without pyproj, a projection that is known to be in metres is left so."""
    in_metres = places.units == "metres"
    if not can_project() and not hints.crs and (in_metres or UTM.search(crs)):
        places.notes.add(f"there is no origin, since placing {crs} on Earth needs {INSTALL}")
        return replace(places, units="metres")

    def degrees(ring: Ring) -> Ring:
        return [(x, y) for x, y in to_degrees(np.reshape(ring, (-1, 2)), crs, in_metres).tolist()]

    return replace(_mapped(places, degrees), units="degrees")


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


def _check_degrees(places: Sequence[Place], kind: str) -> None:
    def called(place: Place) -> str:
        if place.name:
            return f"{kind} {values.brief(place.name)}"
        return f"place {places.index(place) + 1}"

    for place in places:
        lon, lat = place.at
        if abs(lon) <= 90 < abs(lat) <= 360:
            raise InputError(
                f"{called(place)}: lat is {lat:g}, so lat and lon look swapped; if so pass --swap"
            )
        if abs(lat) > 90 or abs(lon) > 360:
            raise InputError(
                f"{called(place)}: lat {lat:g}, lon {lon:g} is no place on Earth; "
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
