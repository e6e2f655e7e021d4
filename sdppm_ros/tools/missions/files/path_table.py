"""A plan as CSV: one row for each step of each robot's lap."""

from __future__ import annotations

import csv
import io
from collections import defaultdict

import numpy as np

from ....estimation.sensing import sense_plan
from ....model.origin import geodetic
from ....model.plan import Plan
from ....model.polyline import steps_of
from ...importers.text.cells import number_values

FORMULA_STARTS = tuple("=+-@")


def path_table_text(plan: Plan) -> str:
    """Time, place, the speed to the next row and the targets visited; degrees too if known."""
    scenario, origin = plan.scenario, plan.scenario.origin
    visited = defaultdict(list)
    for target, robot, sensing in zip(scenario.targets, plan.owners, sense_plan(plan), strict=True):
        for step in sensing.visits().steps.tolist():
            visited[robot, step].append(target.name)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    degrees = ["lat", "lon"] if origin else []
    writer.writerow(["robot", "time", "x", "y", *degrees, "altitude", "speed", "targets"])
    for robot, path in enumerate(plan.paths):
        speeds = np.linalg.norm(steps_of(path), axis=1) / scenario.step_time
        altitude = scenario.robot.altitude_of(robot)
        places = np.hstack([path, geodetic(origin, path)]) if origin else path
        for step, (place, speed) in enumerate(zip(places.tolist(), speeds.tolist(), strict=True)):
            numbers = [round(n, 8) for n in (step * scenario.step_time, *place, altitude, speed)]
            writer.writerow([robot, *numbers, _as_text("/".join(visited[robot, step]))])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula, or making 007 a 7."""
    return f"'{cell}" if cell.lstrip().startswith(FORMULA_STARTS) or number_values(cell) else cell
