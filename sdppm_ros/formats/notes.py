"""Words for the user: remarks on a file, with alike ones joined, and lists and times in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timezone

UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
_LEAST = {"days": 3, "h": 3, "min": 15}  # of a unit, for it to be used
MOST_LISTED = 8


class Notes:
    """Remarks, in the order in which they were first made."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def add(self, remark: str, *subjects: str) -> None:
        """Make a remark, about the whole file or about some lines, columns or names."""
        self._subjects.setdefault(remark, {}).update(dict.fromkeys(subjects))

    def extend(self, others: Notes) -> None:
        """Make all the remarks that `others` holds."""
        for remark, subjects in others._subjects.items():
            self.add(remark, *subjects)

    def __iter__(self) -> Iterator[str]:
        for remark, subjects in self._subjects.items():
            yield f"{remark}: {listed([*subjects])}" if subjects else remark


def listed(subjects: Sequence[str]) -> str:
    """The first few, and a count of them all if there are more."""
    rest = f", ... ({len(subjects):,} in all)" if len(subjects) > MOST_LISTED else ""
    return ", ".join(subjects[:MOST_LISTED]) + rest


def moment(time: float) -> str:
    """A date and a time of day, or seconds on the log's own clock."""
    if 3e8 < time < 1e10:  # Unix time
        return datetime.fromtimestamp(time, timezone.utc).strftime("%Y-%m-%d %H:%M:%S UTC")
    return f"{time:,.0f} s"


def duration(seconds: float) -> str:
    """Such as `238 s` or `6.5 h`."""
    unit = next((unit for unit, least in _LEAST.items() if seconds >= least * UNITS[unit]), "s")
    return f"{round(seconds / UNITS[unit], 1):g} {unit}"
