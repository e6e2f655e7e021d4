"""What may carry over when a running node is given an edited scenario."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.errors import InputError
from ...model.scenario import Scenario
from ...model.target import Target


def in_running_frame(edited: Scenario, running: Scenario) -> Scenario:
    """The edited scenario in the frame that the robots are already placed in.

    An origin moves unasked when it is not stated and the first place in degrees is edited.
    """
    if edited.frame_id != running.frame_id:
        raise InputError(
            f"frame_id has changed from {running.frame_id!r} to {edited.frame_id!r}, "
            "which needs a restart"
        )
    if (edited.field is None) != (running.field is None):
        raise InputError("a change between targets and a field needs a restart")
    if edited.origin == running.origin:
        return edited
    if edited.origin is None or running.origin is None:
        raise InputError("an origin was added or removed, which needs a restart")
    offset = running.origin.to_local(edited.origin.lat, edited.origin.lon)
    moved = edited.moved(offset, edited.origin.yaw - running.origin.yaw)
    return replace(moved, origin=running.origin)


def estimate_fits(old: Target, new: Target) -> bool:
    """Whether what is known of `old` holds for `new`: the same place, size, order and units."""
    if old.size != new.size or np.linalg.norm(old.position - new.position) > new.radius:
        return False
    names = [quantity.name for quantity in old.quantities or ()]
    return all(
        (was.name == now.name or now.name not in names)
        and (was.unit == now.unit or not was.unit or not now.unit)
        for was, now in zip(old.quantities or (), new.quantities or (), strict=False)
    )
