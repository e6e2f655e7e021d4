"""ROS parameters from a dataclass of settings, forgiving about types and loud about typos."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from ...model.errors import InputError, suggest

Settings = TypeVar("Settings")

_ROS_OWN = ("use_sim_time", "qos_overrides.", "start_type_description_service")


def declare_settings(node: Node, kind: type[Settings]) -> Settings:
    """Declare a parameter for each field of the dataclass `kind`, and return them as one.

    A field's annotation gives its type: bool, int, float, str, or a tuple of floats or strs.
    Its `setting` gives its description, and whether it may be set while the node runs.
    """
    values, fields = {}, dataclasses.fields(kind)  # type: ignore[arg-type]
    for field in fields:
        descriptor = ParameterDescriptor(
            description=field.metadata.get("description", ""),
            dynamic_typing=True,
            read_only=not field.metadata.get("changeable"),
        )
        default = list(field.default) or None if isinstance(field.default, tuple) else field.default
        given = node.declare_parameter(field.name, default, descriptor).value
        if given is not None:
            values[field.name] = coerce(field.name, given, str(field.type))
    known = [field.name for field in fields]
    # rclpy has no public way to list the parameters that were given but not declared.
    for name in node._parameter_overrides:
        if name not in known and not name.startswith(_ROS_OWN):
            hint = suggest(name, [*known, "use_sim_time"])
            node.get_logger().warning(f"Unknown parameter '{name}' is ignored.{hint}")
    return kind(**values)


def on_change(node: Node, settings: Settings, apply: Callable[[Settings], None]) -> None:
    """Call `apply` with the new settings whenever parameters are set.

    If the dataclass or `apply` raises InputError, the change is refused with that as its reason.
    """
    types = {field.name: str(field.type) for field in dataclasses.fields(settings)}  # type: ignore[arg-type]

    def check(parameters: list[Any]) -> SetParametersResult:
        nonlocal settings
        try:
            ours = [each for each in parameters if each.name in types]
            if given := {p.name: coerce(p.name, p.value, types[p.name]) for p in ours}:
                changed = dataclasses.replace(settings, **given)  # type: ignore[type-var]
                apply(changed)
                settings = changed
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def coerce(name: str, value: Any, annotation: str) -> Any:
    """Return `value` as the annotated type, where it can mean nothing else: 5 for 5.0, say."""
    if annotation.startswith("tuple"):
        value = () if value is None else value  # as rclpy gives an empty list
        items = value if hasattr(value, "__iter__") and not isinstance(value, str) else [value]
        kind = "float" if "float" in annotation else "str"
        return tuple(coerce(name, item, kind) for item in items if item != "")
    if "bool" in annotation:
        if str(value).lower() in ("true", "false", "1", "0"):
            return str(value).lower() in ("true", "1")
        raise InputError(f"Parameter '{name}' must be true or false, not {value!r}.")
    if "str" in annotation:
        if isinstance(value, (str, int, float)) and not isinstance(value, bool):
            return str(value)
        raise InputError(f"Parameter '{name}' must be text, not {value!r}. Put it in quotes.")
    return _number(name, value, whole="int" in annotation)


def check_topic_name(key: str, topic: str) -> None:
    """Refuse a name that ROS would."""
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException as error:
        raise InputError(f"{key}: {' '.join(str(error).split()).rstrip('^ ')}") from None


def _number(name: str, value: Any, whole: bool) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        wanted = "a whole number" if whole else "a finite number"
        raise InputError(f"Parameter '{name}' must be {wanted}, not {value!r}.")
    return int(number) if whole else number
