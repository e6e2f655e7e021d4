"""What a reader tells the user about a file, with alike remarks joined into one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

MOST_LISTED = 8


def listed(subjects: Sequence[str]) -> str:
    """The first few, and a count of them all if there are more."""
    rest = f", ... ({len(subjects):,} in all)" if len(subjects) > MOST_LISTED else ""
    return ", ".join(subjects[:MOST_LISTED]) + rest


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
