"""What the user of a team's plan must be warned of."""

from __future__ import annotations

import contextlib

from ...model.errors import SdppmError
from ...model.plan import Plan
from ...model.values import Array, counted
from ...planning.geometry.separation import approaches, team_curves
from ...planning.geometry.sortie import sorties

TOUCHING = 0.01  # metres, within which curves cross if there is no clearance
SHOWN = 6


def ways_to_show(plan: Plan) -> list[Array]:
    """Each robot's way home (k, 2); none with no home, or if a lap is cut off from it."""
    with contextlib.suppress(SdppmError):
        if plan.scenario.robot.homes:
            return [sortie.way for sortie in sorties(plan)]
    return []


def team_warnings(plan: Plan) -> list[str]:
    """Robots with nothing to do, and with no `separation` those that may meet.

    Laps drift against each other, so curves that come close anywhere will meet in the end.
    """
    robot = plan.scenario.robot
    if robot.count == 1:
        return []
    idle = (k for k in range(robot.count) if k not in plan.owners)
    warnings = [f"robot {k} serves no target; lower robot.count, or move its home" for k in idle]
    if robot.separation:
        unknown = "with no robot.home, only the laps keep the separation, not the ways to them"
        return warnings + [unknown] * (not robot.homes)
    curves = team_curves(robot, plan.paths, ways_to_show(plan))
    near = sorted(approaches(curves, robot.clearance + TOUCHING), key=lambda a: a.distance)
    if near:
        more = f"; and {counted(len(near) - SHOWN, 'more pair')}" * (len(near) > SHOWN)
        warnings.append(
            f"{'; '.join(map(str, near[:SHOWN]))}{more}. Robots do not avoid each other: set "
            "robot.separation, with a robot.home for each"
        )
    return warnings
