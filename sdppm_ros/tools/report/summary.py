"""What a plan means for its user, as data and as text."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation.periodic import evaluate
from ...formats.documents import finite
from ...model.errors import SdppmError
from ...model.plan import Plan
from ...model.polyline import steps_of
from ...model.surroundings import have_rivals
from ...model.values import counted
from ...planning.cost.outlook import Outlook, on_the_lap, outlook
from ...planning.geometry.separation import approaches, team_curves
from ...planning.geometry.sortie import Sortie, sorties, ways_to_show

TOUCHING = 0.01  # metres, within which curves cross if there is no clearance
PAIRS_SHOWN = 6


def summarize(plan: Plan) -> dict[str, Any]:
    """A plan's cost beside the plain patrol's, its laps, and each target's error and longest wait.

    `error` is the standard deviation of each state component's estimate, from its variance
    averaged over time. `full_cycle` has the same figures with charging, where that is known. The
    result is ready for JSON, so what has no bound is None.
    """
    whole, flights = outlook(plan), _sorties(plan)
    summary = {
        **_figures(plan, on_the_lap(plan) if whole.cycles else whole),
        "patrol_cost": _patrol_cost(plan),
        "objective": plan.scenario.objective,
        "robots": [_robot(plan, robot, sortie) for robot, sortie in enumerate(flights)],
        "warnings": team_warnings(plan),
    }
    if plan.scenario.robot.charge_time is not None and not plan.scenario.robot.endurance:
        summary["warnings"].append("charge_time has no effect without an endurance")
    if whole.cycles:
        summary["full_cycle"] = {**_figures(plan, whole), "cycle_times": whole.cycles}
    if plan.rota:
        summary["rota"] = {"out": plan.rota.out, "period": plan.rota.period}
    if not plan.scenario.plain_sensor and have_rivals(plan.scenario.targets):
        plain = evaluate(replace(plan.scenario, plain_sensor=True), plan.paths, plan.owners)
        summary["plain_sensor_cost"] = finite(outlook(plain).cost)
    return summary


def leading_cost(summary: dict[str, Any]) -> Any:
    """The cost with charging where that is known, or else on the lap."""
    return summary.get("full_cycle", summary)["cost"]


def summary_text(summary: dict[str, Any]) -> str:
    """A summary as a table of the targets, with the totals under it. Charging comes first."""
    day, team = summary.get("full_cycle"), len(summary["robots"]) > 1
    if "field" in summary:
        kind, rows = "field", [["quantity", "error", "with no readings", "cost"]]
    else:
        kind, rows = "targets", [["target", *["robot"] * team, "error", "longest wait", "cost"]]
    rows[0] += ["error on the lap"] * bool(day)
    for each, on_lap in zip((day or summary)[kind], summary[kind], strict=True):
        name = each["name"] if each["name"].isprintable() else repr(each["name"])
        row = [name, *([str(each["robot"])] if team else []), _errors(each)]
        if kind == "field":
            row.append(_errors(each | {"error": each["prior_error"]}))
        else:
            row.append(f"{wait:g} s" if (wait := each["longest_wait"]) else "not visited")
        rows.append([*row, rounded(each["cost"]), *[_errors(on_lap)] * bool(day)])
    lines = [table(rows), ""]
    for number, robot in enumerate(summary["robots"]):
        steps, laps = counted(robot["period"], "step"), robot["laps_per_charge"]
        line = f"Robot {number}: lap" if team else "Lap"
        line += f" {robot['lap_time']:g} s, {steps}, {robot['length']:.1f} m"
        if laps is not None and "rota" not in summary:
            line += f"; laps per charge: {laps}, in {robot['flight_time']:.0f} s"
        lines.append(line)
    if rota := summary.get("rota"):
        lines.append(
            f"The robots charge in turn: each is out for {rota['out']:g} s of every "
            f"{rota['period']:g} s, and those at work share all the targets"
        )
    if day:
        cycles = ", ".join(dict.fromkeys(f"{seconds:g}" for seconds in day["cycle_times"]))
        lines.append(f"Cost {rounded(day['cost'])} with charging, over a full cycle of {cycles} s")
    lines.append(("On the lap alone it is " if day else "Cost ") + _verdict(summary))
    if "plain_sensor_cost" in summary:
        lines.append(
            "Some discs overlap. With one plain sensor, which reads only the nearest target, the "
            f"cost is {rounded(summary['plain_sensor_cost'])}; --plain-sensor plans for that"
        )
    return "\n".join(lines + [f"Warning: {warning}" for warning in summary["warnings"]])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def rounded(value: float | None, digits: int = 6) -> str:
    """A number of a summary as text."""
    return "inf" if value is None else f"{value:.{digits}g}"


def _errors(target: dict[str, Any]) -> str:
    if "unit" in target:
        return f"±{rounded(target['error'], 3)} {target['unit']}"
    errors = [f"±{rounded(error, 3)}" for error in target["error"]]
    if "quantities" not in target:
        return "  ".join(errors)
    named = zip(target["quantities"], errors, strict=True)
    return ", ".join(f"{q['name']} {error} {q.get('unit', '')}".rstrip() for q, error in named)


def _verdict(summary: dict[str, Any]) -> str:
    cost, patrol = summary["cost"], summary["patrol_cost"]
    line = rounded(cost)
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


def _figures(plan: Plan, figures: Outlook) -> dict[str, Any]:
    targets = []
    for k, target in enumerate(plan.scenario.targets):
        record = {
            "name": target.name,
            "robot": plan.owners[k],
            "cost": finite(figures.costs[k]),
            "error": [*map(finite, figures.errors[k])],
            "longest_wait": finite(figures.waits[k]),
        }
        if target.quantities:
            record["quantities"] = [quantity.to_dict() for quantity in target.quantities]
        targets.append(record)
    result: dict[str, Any] = {"cost": finite(figures.cost), "targets": targets}
    if field := plan.scenario.field:
        result["field"] = [
            {"name": quantity.name, "unit": quantity.unit, "cost": figures.costs[k]}
            | {"error": figures.errors[k].item(), "prior_error": math.sqrt(field.variance[k])}
            for k, quantity in enumerate(field.named_quantities)
        ]
    return result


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


def team_warnings(plan: Plan) -> list[str]:
    """Of robots with nothing to do, and with a `separation` of 0 of those that may meet.

    Laps drift against each other, so curves that come close anywhere will meet in the end.
    """
    robot = plan.scenario.robot
    if robot.count == 1:
        return []
    idle = (k for k in range(robot.count) if k not in plan.owners)
    warnings = [f"robot {k} serves no target, and waits clear of the others" for k in idle]
    if robot.separation:
        return warnings
    curves = team_curves(robot, plan.paths, ways_to_show(plan))
    if near := sorted(approaches(curves, robot.clearance + TOUCHING), key=lambda a: a.distance):
        more = f"; and {counted(len(near) - PAIRS_SHOWN, 'more pair')}" * (len(near) > PAIRS_SHOWN)
        warnings.append(
            f"{'; '.join(map(str, near[:PAIRS_SHOWN]))}{more}. With a robot.separation of 0, "
            "robots do not avoid each other"
        )
    return warnings
