"""What a plan means for its user, as data and as text."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from ..estimation.periodic import mean_variances
from ..estimation.sensing import sense_plan
from ..model.errors import SdppmError
from ..model.plan import Plan
from ..planning.geometry.sortie import Sortie, sorties


def summarize(plan: Plan) -> dict[str, Any]:
    """A plan's cost beside the plain patrol's, its laps, and each target's error and longest wait.

    `error` is the standard deviation of each state component's estimate, from its variance
    averaged over a lap. The result is ready for JSON, so what has no bound is None.
    """
    scenario = plan.scenario
    targets = zip(scenario.targets, sense_plan(plan), plan.costs, plan.owners, strict=True)
    return {
        "cost": _finite(plan.cost),
        "patrol_cost": _patrol_cost(plan),
        "objective": scenario.objective,
        "robots": [_robot(plan, robot, sortie) for robot, sortie in enumerate(_sorties(plan))],
        "targets": [
            {
                "name": target.name,
                "robot": owner,
                "cost": _finite(cost),
                "error": [_finite(math.sqrt(v)) for v in mean_variances(target, sensing)],
                "longest_wait": _finite(sensing.longest_wait() * scenario.step_time),
            }
            for target, sensing, cost, owner in targets
        ],
        **({"field": _field_errors(plan)} if scenario.field else {}),
        "warnings": list(_closeness(plan)),
    }


def summary_text(summary: dict[str, Any]) -> str:
    """A summary as a table of the targets, with the totals under it."""
    team = len(summary["robots"]) > 1
    rows = [["target", *["robot"] * team, "error", "longest wait", "cost"]]
    for target in summary["targets"]:
        name, wait = target["name"], target["longest_wait"]
        rows.append(
            [
                name if name.isprintable() else repr(name),
                *[str(target["robot"])] * team,
                "  ".join(f"±{figure(error, 3)}" for error in target["error"]),
                "not visited" if wait is None else f"{wait:g} s",
                figure(target["cost"]),
            ]
        )
    if "field" in summary:
        rows = [["quantity", "error", "with no readings", "cost"]]
        for each in summary["field"]:
            errors = (f"±{figure(each[key], 3)} {each['unit']}" for key in ("error", "prior_error"))
            rows.append([each["name"], *errors, figure(each["cost"])])
    lines = [table(rows), ""]
    for number, robot in enumerate(summary["robots"]):
        laps = robot["laps_per_charge"]
        lines.append(
            (f"Robot {number}: lap" if team else "Lap")
            + f" {robot['lap_time']:g} s, {robot['period']} steps, {robot['length']:.1f} m"
            + ("" if laps is None else f"; laps per charge: {laps}")
        )
    lines.append(_verdict(summary))
    return "\n".join(lines + [f"Warning: {warning}" for warning in summary["warnings"]])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def figure(value: float | None, digits: int = 6) -> str:
    """A number of a summary as text."""
    return "inf" if value is None else f"{value:.{digits}g}"


def _verdict(summary: dict[str, Any]) -> str:
    cost, patrol = summary["cost"], summary["patrol_cost"]
    line = f"Cost {figure(cost)}"
    if summary["objective"] == "worst":
        line += " (the worst target's)"
    if cost is None or patrol is None:
        return line
    baseline = "the best lawnmower's" if "field" in summary else "the plain patrol's"
    if math.isclose(cost, patrol, rel_tol=5e-4):
        return f"{line}, the same as {baseline}"
    change = f"{abs(cost / patrol - 1):.1%} {'more' if cost > patrol else 'less'}"
    return f"{line}, which is {change} than {baseline} {figure(patrol)}"


def _sorties(plan: Plan) -> Sequence[Sortie | None]:
    with contextlib.suppress(SdppmError):  # another's plan may be cut off from home
        if plan.scenario.robot.endurance:
            return sorties(plan)
    return [None] * len(plan.paths)


def _robot(plan: Plan, robot: int, sortie: Sortie | None) -> dict[str, Any]:
    path = plan.paths[robot]
    return {
        "period": len(path),
        "lap_time": plan.lap_time(robot),
        "length": float(np.hypot(*np.diff(path, axis=0, append=path[:1]).T).sum()),
        "laps_per_charge": sortie and sortie.laps,
    }


def _field_errors(plan: Plan) -> list[dict[str, Any]]:
    field = plan.scenario.field
    assert field is not None
    return [
        {"name": quantity.name, "unit": quantity.unit, "cost": cost}
        | {"error": math.sqrt(cost), "prior_error": math.sqrt(prior)}
        for quantity, cost, prior in zip(
            field.named_quantities, plan.field_costs, field.variance, strict=True
        )
    ]


def _patrol_cost(plan: Plan) -> float | None:
    if plan.search and plan.search.patrol_cost is not None:
        return _finite(plan.search.patrol_cost)

    from ..planning.search.patrol import patrol

    with contextlib.suppress(SdppmError):
        if plan.scenario.field:
            from ..planning.search.field.lawnmower import lawnmower

            return lawnmower(plan.scenario).cost
        if len(plan.scenario.targets) >= len(plan.paths):
            return _finite(patrol(plan.scenario).cost)
    return None


def _closeness(plan: Plan) -> Iterator[str]:
    """Laps drift against each other, so paths that come close anywhere will meet in the end."""
    robot = plan.scenario.robot
    tracks = [
        shapely.LineString([*path, path[0]])
        if np.ptp(path, axis=0).any()
        else shapely.Point(path[0])
        for path in plan.paths
    ]
    for a, b in itertools.combinations(range(len(tracks)), 2):
        height = robot.altitude_of(a) - robot.altitude_of(b)
        gap = math.hypot(tracks[a].distance(tracks[b]), height)
        if gap <= robot.clearance:
            x, y = shapely.shortest_line(tracks[a], tracks[b]).coords[0]
            yield (
                f"the paths of robots {a} and {b} come within {gap:.2f} m near ({x:.1f}, {y:.1f}), "
                "and robots do not avoid each other. Give drones different altitudes"
            )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
