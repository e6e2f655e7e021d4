"""Which target and which part of its reading a column or a topic holds."""

from __future__ import annotations

from collections.abc import Sequence

from ....model.errors import InputError, suggest
from ....model.scenario import Scenario
from ..logs.readings import Series
from ..text.header import Heading
from .recording import Part, Sample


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


def samples_of(
    scenario: Scenario, series: Sequence[Series], notes: list[str], by_order: bool
) -> list[Sample]:
    """A table's readings. With `by_order`, columns whose titles say nothing count in order."""
    titles = list(dict.fromkeys(each.quantity for each in series))
    parts = {title: part for title in titles if (part := named_part(scenario, title))}
    if by_order and not parts:
        sizes = {scenario.field.size} if scenario.field else {t.outputs for t in scenario.targets}
        if len(titles) not in sizes:
            raise InputError(
                f"which of the columns {', '.join(map(repr, titles))} are the readings? "
                "Title them as the scenario's quantities or targets, or remove the others"
            )
        parts = {title: ("", k) for k, title in enumerate(titles)}
    if by_order and (others := [repr(title) for title in titles if title not in parts]):
        notes.append(f"columns that name no quantity or target are left out: {', '.join(others)}")
    names = {target.name.casefold(): target.name for target in scenario.targets}
    names |= {name: name for name in names.values()}
    named = {
        each.target: names.get(each.target, names.get(each.target.casefold())) for each in series
    }
    if by_order and "" not in named and not any(named.values()):
        first = series[0].target
        raise InputError(f"there is no target {first!r}.{suggest(first, list(names)[:50])}")
    samples = []
    for each in (each for each in series if each.quantity in parts):
        target, number = parts[each.quantity]
        target = target or named[each.target] or each.target * by_order
        rows = zip(each.times.tolist(), each.values.tolist(), strict=True)
        samples += [Sample(time, target, number, value) for time, value in rows]
    return samples
