"""A field of a node's settings, with what its ROS parameter says of itself."""

from __future__ import annotations

from dataclasses import field
from typing import TypeVar

Value = TypeVar("Value")


def setting(default: Value, description: str, *, changeable: bool = False) -> Value:
    """A dataclass field. One that is `changeable` may be set while the node runs."""
    return field(default=default, metadata={"description": description, "changeable": changeable})
