"""Writing models into a user's scenario file, and leaving every other letter of it as it was."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ...formats.documents import parse_yaml, to_yaml
from ...formats.files import back_up, read_text, write_atomically
from ...formats.scenario_file import parse_scenario
from ...model.errors import InputError, within
from ...model.plain_words import MATRIX_OF

Place = str | int  # a section's key, or a target's number
Edit = tuple[int, int, str]  # the text from and up to, and what replaces it


def write_models(path: Path, models: Mapping[Place, Mapping[str, Any]]) -> Path:
    """Set these keys, each in place of its matrix. Returns where the old file was left.

    Nothing is written unless the result is a valid scenario that differs in these keys alone.
    """
    text = read_text(path)
    expected = json.loads(json.dumps(parse_yaml(text)))  # so that no alias makes two parts one
    root: Any = yaml.compose(text, yaml.SafeLoader)
    sections, edits = {key.value: value for key, value in root.value}, []
    for place, given in models.items():
        is_json = bool(root.flow_style and root.value[0][0].style)
        keys = parse_yaml("{" + ", ".join(key_line(*each, is_json) for each in given.items()) + "}")
        own = expected["targets"][place] if isinstance(place, int) else expected.get(place)
        node = sections["targets"].value[place] if isinstance(place, int) else sections.get(place)
        inherited = (expected.get("defaults") or {}) if isinstance(place, int) else {}
        stated = {*(own or ()), *inherited}
        keys = {k: v for k, v in keys.items() if v is not None or {k, MATRIX_OF.get(k)} & stated}
        written = {key: given[key] for key in keys}
        if not own or not isinstance(node, yaml.MappingNode):
            expected[place] = keys
            edits += _edits(text, root, {str(place): written})
        else:
            for key in keys:
                own.pop(MATRIX_OF.get(key), None)
            own.update(keys)
            edits += _edits(text, node, written)
    for start, end, new in sorted(edits, key=lambda edit: edit[:2])[::-1]:
        text = text[:start] + new + text[end:]
    with within(f"{path} is left as it was"):
        if parse_yaml(text) != expected:
            raise InputError("its aliases would carry the models elsewhere; paste them by hand")
        parse_scenario(expected, path.parent)
    backup = back_up(path)
    write_atomically(path, text)
    return backup


def _edits(text: str, mapping: Any, keys: Mapping[str, Any]) -> list[Edit]:
    """Replace each key's pair, or add one after the last."""
    pairs, edits = {key.value: (key, value) for key, value in mapping.value}, []
    first, (last_key, last), joint = mapping.value[0][0], mapping.value[-1], ", "
    end = _end(last)
    if end < (key_end := last_key.end_mark.index):  # an alias, whose marks are its anchor's
        end = key_end + len(re.split(r"[,}\r\n]", text[key_end:], maxsplit=1)[0].rstrip())
    if not mapping.flow_style:
        joint = ("\r\n" if "\r\n" in text else "\n") + " " * first.start_mark.column
        end += len((text[end:].splitlines() or [""])[0])  # past any comment
    for key, value in keys.items():
        pair = key_line(key, value, is_quoted=bool(first.style))
        if old := pairs.get(key) or pairs.get(MATRIX_OF.get(key)):
            edits.append((old[0].start_mark.index, _end(old[1]), pair))
        else:
            edits.append((end, end, joint + pair))
    return edits


def key_line(key: str, value: Any, is_quoted: bool = False) -> str:
    """A key and its value in YAML. A file whose keys are quoted may be JSON, and then stays so."""
    if isinstance(value, Mapping):
        text = "{" + ", ".join(key_line(*each, is_quoted) for each in value.items()) + "}"
    else:
        text = "null" if value is None else to_yaml(value, 7 if key == "mean" else 4)
    return f"{json.dumps(key) if is_quoted else key}: {text}"


def _end(node: Any) -> int:
    """Where a value's last letter is. A block's own end is at whatever follows it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)
