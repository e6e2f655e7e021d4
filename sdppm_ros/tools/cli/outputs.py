"""Checks on a file that a command is about to write."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from ...formats.files import FilePath, read_bytes
from ...model.errors import InputError

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_ITEM = rb"(?:\d+\t){4}(?:-?\d+\.\d{6}\t|nan\t){4}(?:-?\d+\.\d{8}\t){2}-?\d+\.\d{6}\t1\n"
OURS = {
    "plan": rb'\{"format": \d+, "cost": [^,]+, "frame_id": .*?"paths": \[\{"waypoints": ',
    "scenario": rb"# Every line marked as a guess is only a start",
    "picture": rb"(?:\x89PNG|\xff\xd8|%PDF|<\?xml).*?Drawn by sdppm_ros",
    "page": rb'\s*<!doctype html>.{0,999}?(?:"generator" content="sdppm|Monitoring report</title>)',
    "export": rb'\{\n "fileType": "Plan",\n "version": 1,\n "groundStation": "sdppm_ros",\n'
    rb"|QGC WPL 110\n(?:" + _ITEM + rb")+\Z"
    rb'|"robot","time","x","y",(?:"lat","lon",)?"altitude","speed","targets"\r\n'
    rb'|\{"type": "FeatureCollection", .{0,60}?\{"role": "path", "robot": 0, "step_time"'
    rb'|<\?xml.{0,200}?<Placemark>\s*<name>robot 0</name>.{0,400}?<Data name="role">',
}
"""How each kind of file starts, as we write it. Another program that saves one writes it its own
way, so work that was done there is not taken for ours."""


def add_force(parser: argparse.ArgumentParser) -> None:
    """Give a command that writes files its `--force`."""
    parser.add_argument(
        "--force", action="store_true", help="replace a file even if sdppm did not write it"
    )


def check_output(
    output: FilePath | None, *inputs: FilePath | None, kind: str, force: bool = False
) -> None:
    """Refuse, before any work, a name that cannot be written or that is one of the inputs.

    Without `force`, refuse too a file that holds anything but our own output of that `kind`.
    """
    if output is None:
        return
    path = Path(output)
    if kind == "picture" and path.suffix.lower() not in PICTURE_TYPES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(PICTURE_TYPES)}")
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot write it: name a file in a folder that exists")
    for file in filter(None, inputs):
        if os.path.exists(path) and os.path.exists(file) and os.path.samefile(path, file):
            raise InputError(f"{path}: this is the input itself; name another file to write")
    if not force and os.path.isfile(path) and not _is_replaceable(path, kind):
        raise InputError(
            f"{path}: this file exists, and is no {kind} that sdppm wrote; "
            "name another, or pass --force to replace it"
        )


def _is_replaceable(path: Path, kind: str) -> bool:
    try:
        data = read_bytes(path)
    except InputError:
        return False
    return not data or re.match(OURS[kind], data, re.DOTALL) is not None
