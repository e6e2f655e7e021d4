"""Which series of a log are of which target of a scenario, and of which of its quantities."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ...formats.notes import listed
from ...model.errors import InputError, suggest
from ...model.quantity import Quantity
from ...model.target import Target
from ...model.values import counted
from .logs.readings import Series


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
