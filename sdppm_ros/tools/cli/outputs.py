"""Checks on a file that a command is about to write."""

from __future__ import annotations

import os
from pathlib import Path

from ...formats.files import FilePath
from ...model.errors import InputError


def check_output(output: FilePath, *inputs: FilePath | None) -> None:
    """Refuse, before any work, a name that cannot be written or that is one of the inputs."""
    path = Path(output)
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot write it: name a file in a folder that exists")
    for file in filter(None, inputs):
        if os.path.exists(path) and os.path.exists(file) and os.path.samefile(path, file):
            raise InputError(f"{path}: this is the input itself; name another file to write")
