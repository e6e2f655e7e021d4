"""What a component of a state is: its name, its unit, and the limits that raise an alarm."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from . import values
from .errors import InputError, suggest, within


@dataclass(frozen=True)
class Quantity:
    """`low` and `high` are in the state's own `unit`, its `mean` included."""

    name: str
    unit: str = ""
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        values.set_fields(self, name=_text("name", self.name), unit=_text("unit", self.unit))
        if not self.name.strip():
            raise InputError("name is empty; give the quantity one")
        for key in ("low", "high"):
            if getattr(self, key) is not None:
                values.set_fields(self, **{key: values.number(key, getattr(self, key))})
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"low must be under high, but they are {self.low:g} and {self.high:g}")

    @property
    def label(self) -> str:
        """For an axis: `oxygen (mg/l)`."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def is_limited(self) -> bool:
        """Whether it has a `low` or a `high`."""
        return self.low is not None or self.high is not None

    def with_unit(self, amount: str) -> str:
        """`4.2 mg/l` from `4.2`."""
        return f"{amount} {self.unit}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as a scenario file has them."""
        return {key: value for key, value in asdict(self).items() if value not in (None, "")}


def checked_quantities(given: Any, size: int) -> tuple[Quantity, ...] | None:
    """One Quantity for each of `size` components, from Quantities, mappings or bare names."""
    if given is None:
        return None
    entries = values.listed(values.plain(given))
    if len(entries) != size:
        raise InputError(
            f"quantities lists {len(entries)}, but the state has {size}; give one for each "
            "component. A list for drift, or for Q, sets how many there are"
        )
    with within("quantities"):
        quantities = tuple(map(_quantity, entries))
        names = [quantity.name for quantity in quantities]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two are named {repeated[0]!r}; give each its own name")
    return quantities


def named(quantities: Sequence[Quantity] | None, size: int) -> Sequence[Quantity]:
    """The quantities, or stand-ins for a state that has none."""
    return quantities or [Quantity("state" if size == 1 else f"state {k}") for k in range(size)]


def _quantity(entry: Any) -> Quantity:
    if isinstance(entry, Quantity):
        return entry
    if not isinstance(entry, Mapping):
        return Quantity(entry)
    known = [field.name for field in fields(Quantity)]
    if unknown := [key for key in entry if key not in known]:
        raise InputError(
            f"unknown key {values.brief(unknown[0])}.{suggest(str(unknown[0]), known)}"
        )
    if entry.get("name") is None:
        raise InputError(f"{values.brief(entry)} has no name; add it")
    with within(values.brief(entry["name"])):
        return Quantity(**{key: value for key, value in entry.items() if value is not None})


def _text(key: str, value: Any) -> str:
    text = str(value) if type(value) in (int, float) else value
    if not isinstance(text, str) or any(c < " " or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"{key} must be one line of text, not {values.brief(value)}")
    return text
