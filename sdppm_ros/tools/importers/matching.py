"""Which target of a scenario, and which of its quantities, a log's column or topic holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...formats.notes import Notes, listed
from ...model.errors import InputError, suggest
from ...model.quantity import Quantity
from ...model.scenario import Scenario
from ...model.target import Target
from ...model.values import counted
from .logs.readings import Series
from .recordings.recording import Part, Sample
from .text.header import Heading


def named_part(scenario: Scenario, title: str) -> Part | None:
    """From `pump`, `pump/1` or `pump/oxygen`; or from `oxygen`, with no target named."""
    if scenario.field:
        keys = [Heading.of(quantity.name).key for quantity in scenario.field.named_quantities]
        return ("", keys.index(key)) if (key := Heading.of(title).key) and key in keys else None
    name, slash, rest = title.partition("/")
    for target in scenario.targets:
        if target.name == name and not slash:
            return name, 0
        if target.name == name and rest.isdecimal():
            return name, int(rest)
    own = [target for target in scenario.targets if target.name == name]
    key = Heading.of(rest if own else title).key
    for target in own or scenario.targets:
        keys = [Heading.of(quantity.name).key for quantity in target.quantities or ()]
        if key and key in keys and target.outputs == target.size:
            return name if own else "", keys.index(key)
    return None


def meaning(scenario: Scenario, part: Part) -> str:
    """What a part is, in words: its quantity, and its target if it names one."""
    quantity = _quantity(scenario, part)
    words = quantity.name if quantity and quantity.name else f"reading {part[1]}"
    return f"{words} at {part[0]}" if part[0] else words


def is_whole_reading(scenario: Scenario, count: int) -> bool:
    """Whether a reading of the field, or of any target, has so many parts."""
    field = scenario.field
    return count == field.size if field else any(t.outputs == count for t in scenario.targets)


def column_parts(
    scenario: Scenario, titles: Sequence[str], notes: Notes, by_order: bool
) -> dict[str, Part]:
    """What each column of readings holds. With `by_order`, unknown titles count in order."""
    parts = {title: part for title in titles if (part := named_part(scenario, title))}
    if by_order and not parts:
        if not is_whole_reading(scenario, len(titles)):
            raise InputError(
                f"which of the columns {listed([*map(repr, titles)])} are the readings? "
                "Title them as the scenario's quantities or targets, as --columns can"
            )
        parts = {title: ("", k) for k, title in enumerate(titles)}
        for title, part in parts.items():
            notes.add(
                "by their order, columns are taken", f"{title!r} for {meaning(scenario, part)}"
            )
    if by_order and (others := [repr(title) for title in titles if title not in parts]):
        notes.add("columns that name no quantity or target are left out", *others)
    for part in dict.fromkeys(parts.values()):
        rivals = [title for title in parts if parts[title] == part]
        unit = getattr(_quantity(scenario, part), "unit", None) or ""
        fitting = [t for t in rivals if _letters(Heading.of(t).unit) in ("", _letters(unit))]
        kept, *more = fitting or rivals
        if more:
            raise InputError(
                f"the columns {listed([*map(repr, rivals)])} all give {meaning(scenario, part)}; "
                "choose with --columns"
            )
        if unit and not fitting:
            notes.add(f"column {kept!r} is taken as it stands, though the scenario has {unit}")
        parts = {title: own for title, own in parts.items() if own != part or title == kept}
    return parts


def samples_of(
    scenario: Scenario,
    series: Sequence[Series],
    parts: dict[str, Part],
    notes: Notes,
    is_named: bool,
) -> list[Sample]:
    """A table's readings. `is_named` says that its column of names is titled `target`.

    Otherwise one name on every row, which is no target's, is that of the site or the logger.
    """
    names = {target.name.casefold(): target.name for target in scenario.targets}
    names |= {name: name for name in names.values()}
    named = {s.target: names.get(s.target, names.get(s.target.casefold())) for s in series}
    is_unknown = named and "" not in named and not any(named.values())
    if is_unknown and (is_named or len(named) > 1) and scenario.targets:
        first = series[0].target
        raise InputError(
            f"there is no target {first!r}.{suggest(first, list(names)[:50])} "
            "If that column names no targets, leave it out with --columns"
        )
    if is_unknown:
        notes.add("the track places the readings, since no target is named", *map(repr, named))
    samples = []
    for each in (each for each in series if each.quantity in parts):
        target, number = parts[each.quantity]
        target = target or named[each.target] or ("" if is_unknown else each.target)
        rows = zip(each.times.tolist(), each.values.tolist(), strict=True)
        samples += [Sample(time, target, number, value) for time, value in rows]
    return samples


def by_target(targets: Sequence[Target], series: Sequence[Series]) -> dict[str, list[Series]]:
    """Each target's series, one for each component. If the log names no target, "" has them.

    A log names targets in a column, or in titles such as `pump`, `pump/1` and `pump/oxygen`.
    """
    known = {target.name: target for target in targets}
    if not any(each.target for each in series):
        titles = [(each, *each.quantity.partition("/")[::2]) for each in series]
        wide = [replace(s, target=name, quantity=part) for s, name, part in titles if name in known]
        if not wide:
            return {"": in_order_of(targets[0].quantities, targets[0].size, series)}
        series = wide
    found = {
        name: in_order_of(target.quantities, target.size, own)
        for name, target in known.items()
        if (own := [each for each in series if each.target == name])
    }
    if not found:
        name = series[0].target
        raise InputError(
            f"the scenario has no target {name!r}, nor any other that the log names."
            + suggest(name, known)
        )
    return found


def in_order_of(
    quantities: Sequence[Quantity] | None, size: int, series: Sequence[Series]
) -> list[Series]:
    """The series named as the quantities, whatever their case and unit; or else all, in order."""

    def bare(title: str) -> str:
        return re.sub(r"\s*[(\[].*", "", title).casefold()

    titled = {bare(each.quantity): each for each in reversed(series)}
    names = [bare(quantity.name) for quantity in quantities or ()]
    if names and all(name in titled for name in names):
        return [titled[name] for name in names]
    if len(series) != size or any(name in titled for name in names):
        wanted = listed([each.name for each in quantities]) if quantities else ""
        raise InputError(
            f"the scenario has {counted(size, 'quantity', 'quantities')}{wanted and f' ({wanted})'}"
            f", and the log has {listed([each.quantity for each in series])}; choose with --column"
        )
    return list(series)


def _quantity(scenario: Scenario, part: Part) -> Any:
    own = (t.quantities for t in scenario.targets if part[0] in ("", t.name) and t.quantities)
    quantities = scenario.field.named_quantities if scenario.field else next(own, ())
    return quantities[part[1]] if part[1] < len(quantities) else None


def _letters(unit: str) -> str:
    return re.sub(r"deg|[°\s]", "", unit.casefold())
