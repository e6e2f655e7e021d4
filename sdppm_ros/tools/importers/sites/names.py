"""Which column or property names the places, and names that a scenario can use."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....formats.notes import Notes
from ....model.values import brief, counted
from ..text.header import Heading
from .places import TARGET_KEYS, Place

NAME_TITLES = (
    "name",
    "target",
    "label",
    "title",
    "nom",
    "nombre",
    "site",
    "station",
    "location",
    "room",
)
_LIKELY_TITLES = (
    "name",
    r".*(name|_nm)",
    *NAME_TITLES[1:],
    r"(?!object_).+_(id|no|code|number|ref)|ref|tag",
    r"(?!object|.*(gr|val|hum|rap|ac))(\w{2,})?id",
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
