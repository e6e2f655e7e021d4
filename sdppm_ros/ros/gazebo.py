"""Gazebo's Python modules, whose names carry the version of their release."""

from __future__ import annotations

import importlib
from typing import Any

from ..model.errors import SdppmError

_RELEASES = (
    {"transport": "14", "msgs": "11", "sim": "9"},  # Ionic
    {"transport": "13", "msgs": "10", "sim": "8"},  # Harmonic
    {"transport": "", "msgs": "", "sim": ""},  # Jetty
)


def gazebo_module(library: str, part: str = "") -> Any:
    """Import `gz.<library><version><part>`, or raise SdppmError with how to get it."""
    for release in _RELEASES:
        try:
            return importlib.import_module(f"gz.{library}{release[library]}{part}")
        except ModuleNotFoundError:
            continue
        except ImportError as error:
            raise SdppmError(f"Gazebo's Python bindings cannot be loaded: {error}") from None
    raise SdppmError(
        f"Gazebo's Python bindings (gz.{library}) are not installed. In a clone of sdppm_ros, "
        "`make gazebo` installs them and runs the demo; docs/simulator.md has the other ways."
    )


def gazebo_type(name: str) -> Any:
    """The message class for a name such as `gz.msgs.Twist`."""
    kind = name.rpartition(".")[2]
    return getattr(gazebo_module("msgs", f".{kind.lower()}_pb2"), kind)
