"""What the user says about a file that can be read in more than one way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    """Each is the flag of that name, but for two that a reader gives.

    `likely_units` count only if nothing else gives the units. With `needs_day`, it matters on
    which day a log was taken, and not only how its times are spaced.
    """

    columns: Sequence[str] | None = None
    decimal: str | None = None
    units: str | None = None
    likely_units: str | None = None
    swap: bool = False
    time: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    track: Sequence[str] = ()
    crs: str | None = None
    needs_day: bool = False
