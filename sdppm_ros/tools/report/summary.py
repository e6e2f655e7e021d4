"""What a plan means for its user, as data and as text."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimation.periodic import all_mean_variances
from ...estimation.sensing import sense_plan
from ...formats.documents import finite
from ...model.errors import SdppmError
from ...model.plan import Plan
from ...model.polyline import steps_of
from ...model.values import counted
from ...planning.cost.whole_day import has_whole_day, whole_day
from ...planning.geometry.sortie import Sortie, sorties
from .team import team_warnings


def summarize(plan: Plan) -> dict[str, Any]:
    """A plan's cost beside the plain patrol's, its laps, and each target's error and longest wait.

    `error` is the standard deviation of each state component's estimate, from its variance
    averaged over a lap. The result is ready for JSON, so what has no bound is None.
    """
    scenario, flights = plan.scenario, _sorties(plan)
    return {
        "cost": finite(plan.cost),
        "patrol_cost": _patrol_cost(plan),
        "objective": scenario.objective,
        "robots": [_robot(plan, robot, sortie) for robot, sortie in enumerate(flights)],
        "targets": _targets(plan),
        **({"field": _field_errors(plan)} if scenario.field else {}),
        **_whole_day(plan, flights),
        "warnings": _warnings(plan),
    }


def summary_text(summary: dict[str, Any]) -> str:
    """A summary as a table of the targets, with the totals under it."""
    team = len(summary["robots"]) > 1
    rows = [["target", *["robot"] * team, "error", "longest wait", "cost"]]
    for target in summary["targets"]:
        name = target["name"] if target["name"].isprintable() else repr(target["name"])
        owner = [str(target["robot"])] if team else []
        rows.append([name, *owner, _errors(target), *_wait_and_cost(target)])
    if day := summary.get("full_cycle"):
        rows[0] += ["wait with charging", "cost with charging"]
        for row, target in zip(rows[1:], day["targets"], strict=True):
            row += _wait_and_cost(target)
    if "field" in summary:
        rows = [["quantity", "error", "with no readings", "cost"]]
        for each in summary["field"]:
            errors = (
                f"±{rounded(each[key], 3)} {each['unit']}" for key in ("error", "prior_error")
            )
            rows.append([each["name"], *errors, rounded(each["cost"])])
    lines = [table(rows), ""]
    for number, robot in enumerate(summary["robots"]):
        steps, laps = counted(robot["period"], "step"), robot["laps_per_charge"]
        line = f"Robot {number}: lap" if team else "Lap"
        line += f" {robot['lap_time']:g} s, {steps}, {robot['length']:.1f} m"
        if laps is not None:
            line += f"; laps per charge: {laps}, in {robot['flight_time']:.0f} s"
        lines.append(line)
    lines.append(_verdict(summary))
    if day:
        cycles = ", ".join(f"{seconds:g}" for seconds in day["cycle_times"])
        lines.append(f"Cost {rounded(day['cost'])} with charging, over a full cycle of {cycles} s")
    return "\n".join(lines + [f"Warning: {warning}" for warning in summary["warnings"]])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def rounded(value: float | None, digits: int = 6) -> str:
    """A number of a summary as text."""
    return "inf" if value is None else f"{value:.{digits}g}"


def _wait_and_cost(target: dict[str, Any]) -> list[str]:
    wait = target["longest_wait"]
    return ["not visited" if wait is None else f"{wait:g} s", rounded(target["cost"])]


def _errors(target: dict[str, Any]) -> str:
    errors = [f"±{rounded(error, 3)}" for error in target["error"]]
    if "quantities" not in target:
        return "  ".join(errors)
    named = zip(target["quantities"], errors, strict=True)
    return ", ".join(f"{q['name']} {error} {q.get('unit', '')}".rstrip() for q, error in named)


def _verdict(summary: dict[str, Any]) -> str:
    cost, patrol = summary["cost"], summary["patrol_cost"]
    line = f"Cost {rounded(cost)}"
    if summary["objective"] == "worst":
        line += " (the worst target's)"
    if cost is None or patrol is None:
        return line
    baseline = "the best lawnmower's" if "field" in summary else "the plain patrol's"
    if math.isclose(cost, patrol, rel_tol=5e-4):
        return f"{line}, the same as {baseline}"
    change = f"{abs(cost / patrol - 1):.1%} {'more' if cost > patrol else 'less'}"
    return f"{line}, which is {change} than {baseline} {rounded(patrol)}"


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
        "length": float(np.hypot(*steps_of(path).T).sum()),
        "laps_per_charge": sortie and sortie.laps,
        "flight_time": sortie and sortie.duration(sortie.laps or 1),
    }


def _targets(plan: Plan) -> list[dict[str, Any]]:
    scenario, sensings, records = plan.scenario, sense_plan(plan), []
    variances = all_mean_variances(scenario.targets, sensings)
    for k, target in enumerate(scenario.targets):
        record = {
            "name": target.name,
            "robot": plan.owners[k],
            "cost": finite(plan.costs[k]),
            "error": [finite(math.sqrt(variance)) for variance in variances[k]],
            "longest_wait": finite(sensings[k].longest_wait() * scenario.step_time),
        }
        if target.quantities:
            record["quantities"] = [quantity.to_dict() for quantity in target.quantities]
        records.append(record)
    return records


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
        return finite(plan.search.patrol_cost)

    from ...planning.search.patrol import patrol

    with contextlib.suppress(SdppmError):
        if plan.scenario.field:
            from ...planning.search.field.lawnmower import lawnmower

            return lawnmower(plan.scenario).cost
        if len(plan.scenario.targets) >= len(plan.paths):
            return finite(patrol(plan.scenario).cost)
    return None


def _whole_day(plan: Plan, flights: Sequence[Sortie | None]) -> dict[str, Any]:
    if not has_whole_day(plan.scenario) or not all(flights):
        return {}
    day = whole_day(plan, list(filter(None, flights)))
    targets = zip(plan.scenario.targets, day.costs, day.waits, strict=True)
    record = {
        "cost": finite(day.cost),
        "cycle_times": day.cycles,
        "targets": [
            {"name": target.name, "cost": finite(cost), "longest_wait": finite(wait)}
            for target, cost, wait in targets
        ],
    }
    return {"full_cycle": record}


def _warnings(plan: Plan) -> list[str]:
    robot, warnings = plan.scenario.robot, team_warnings(plan)
    if robot.charge_time is not None and not has_whole_day(plan.scenario):
        warnings.append("the cost with charging is worked out only for targets, with an endurance")
    return warnings
