"""YAML and JSON text as plain mappings and lists, and the checks that every such file shares.

YAML scalars stay text (but for null), and the reader of each key decides what it must be. So
`1e-3` can be a number, and `no` or `007` a name.
"""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from typing import Any

import numpy as np
import yaml

from ..model import values
from ..model.collector import collector_paused
from ..model.errors import InputError, suggest
from ..model.limits import MAX_JSON_VALUES, MAX_NESTING, MAX_YAML_VALUES

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TOO_DEEP = f"lists and mappings are nested deeper than the limit, {MAX_NESTING}"


def parse_json(text: str) -> Any:
    """JSON in which no key is given twice."""
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise InputError(f"it has more values than the limit, {MAX_JSON_VALUES}")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


@collector_paused()
def parse_yaml(text: str) -> Any:
    """One YAML document, or JSON, in which no key is given twice."""
    if text.lstrip("{ \t\r\n").startswith('"'):
        try:
            return parse_json(text)
        except InputError:
            pass  # it may be YAML with quoted keys; if not, YAML's message names the line
    try:
        _check_size(text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        cause = " ".join(filter(None, (error.context, error.problem)))
        hint = " (indent with spaces, not tabs)" if "\n\t" in text else ""
        hint += " (it has no-break spaces; retype them as plain ones)" if "\xa0" in text else ""
        raise InputError(f"{line}this is not valid YAML: {cause}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"this is not valid YAML: {' '.join(str(error).split())}") from None
    return None if root is None else _plain(root)


def to_yaml(value: Any, digits: int = 15) -> str:
    """A value on one line, for any YAML reader: text is quoted, and a number has no exponent."""
    if isinstance(value, list):
        return f"[{', '.join(to_yaml(each, digits) for each in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {to_yaml(each, digits)}' for key, each in value.items())}}}"
    if value is None or isinstance(value, str):
        text = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return np.format_float_positional(value, precision=digits, fractional=False, trim="0")


def finite(value: float) -> float | None:
    """A number for JSON, which has no infinity and no NaN."""
    return float(value) if math.isfinite(value) else None


def without_nulls(keys: dict[str, Any]) -> dict[str, Any]:
    """Only the keys that have a value."""
    return {key: value for key, value in keys.items() if value is not None}


def mapping(what: str, value: Any, known: Collection[str]) -> dict[str, Any]:
    """`value` as a mapping that has only `known` keys; nothing counts as an empty one."""
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a mapping of keys to values, not {values.brief(value)}")
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {values.brief(key)} in {what}.{suggest(key, known)}")
    return value


def sequence(what: str, value: Any) -> list[Any]:
    """`value` as a list; nothing counts as an empty one."""
    if value is not None and not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {values.brief(value)}")
    return value or []


def required(keys: dict[str, Any], key: str, what: str) -> Any:
    """The value of a key that must be there."""
    if keys.get(key) is None:
        raise InputError(f"{what} has no {key}; add it")
    return keys[key]


def check_format(document: Any, newest: int) -> int:
    """A file's format, which is 1 if it has no number. Refuses one that a later release wrote."""
    given = document.get("format", 1) if isinstance(document, dict) else 1
    if (stated := values.whole("format", given, 1, 10**9)) > newest:
        raise InputError(
            f"the file has format {stated}, and this release reads up to {newest}; "
            "upgrade sdppm_ros"
        )
    return stated


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {values.brief(key)} is given twice; keep one")
        result[key] = value
    return result


def _check_size(text: str) -> None:
    """Measure the document, with its aliases written out, before any of it is built."""
    count = 0
    anchors: dict[str | None, tuple[int, int]] = {}  # the values and levels that each stands for
    opened: list[tuple[str | None, int]] = []
    depths = [0]
    for event in yaml.parse(text, Loader=_LOADER):
        if isinstance(event, yaml.ScalarEvent):
            count += 1
            anchors[event.anchor] = (1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            anchors.pop(event.anchor, None)
            opened.append((event.anchor, count))
            depths.append(0)
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = opened.pop(), depths.pop() + 1
            anchors[anchor] = (count - before, depth)
            depths[-1] = max(depths[-1], depth)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"the alias *{event.anchor} does not follow a finished anchor")
            size, depth = anchors[event.anchor]
            count += size
            depths[-1] = max(depths[-1], depth)
        if len(opened) + depths[-1] > MAX_NESTING:
            raise InputError(_TOO_DEEP)
        if count > MAX_YAML_VALUES:
            raise InputError(
                f"it has more values than the limit, {MAX_YAML_VALUES}, "
                "counting any aliases as written out"
            )


def _plain(node: yaml.Node, is_name: bool = False) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return None if node.value in _NULLS and not node.style and not is_name else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    result: dict[str, Any] = {}
    for key, item in node.value:
        line = f"line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{line}: a key must be a word")
        if key.value in result:
            raise InputError(f"{line}: the key {values.brief(key.value)} is given twice; keep one")
        result[key.value] = _plain(item, is_name=key.value == "name")
    merged = result.pop("<<", [])
    for base in merged if isinstance(merged, list) else [merged]:
        if not isinstance(base, dict):
            raise InputError(f"line {node.start_mark.line + 1}: << must name a mapping")
        result = base | result
    return result
