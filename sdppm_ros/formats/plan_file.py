"""The plan file, in JSON, as docs/files.md describes it."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from typing import Any

from ..estimation.periodic import evaluate
from ..model import values
from ..model.errors import InputError, within
from ..model.plan import Plan
from ..model.scenario import Scenario
from .files import FilePath, read_text, write_atomically
from .scenario_file import parse_scenario, scenario_to_dict
from .text.documents import check_format, parse_json, required, sequence

FORMAT = 1


def load_plan(path: FilePath, scenario: Scenario | None = None) -> Plan:
    """Read a plan file, and work out what its paths cost in `scenario`, or else in its own."""
    if scenario is not None:
        values.instance("scenario", scenario, Scenario)
    return load_with_stated_cost(path, scenario)[0]


def load_with_stated_cost(path: FilePath, scenario: Scenario | None) -> tuple[Plan, float | None]:
    """As `load_plan`, with the cost that the file claims, if it claims one."""
    text = read_text(path)
    with within(path):
        document = _document(text)
        stated = document.get("cost")
        if stated is not None and type(stated) is not float:
            stated = values.number("cost", stated)
        return _plan(document, scenario), stated


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file. If that fails, any old file stays whole."""
    write_atomically(path, plan_to_json(values.instance("plan", plan, Plan)) + "\n")


def plan_from_json(text: str) -> Plan:
    """The plan in a plan file's text."""
    return _plan(_document(text), None)


def plan_to_json(plan: Plan) -> str:
    """A plan file's text. JSON has no infinity, so a cost without bound is null."""
    scenario = plan.scenario
    targets = zip(scenario.targets, plan.costs, plan.owners, strict=True)
    document = {
        "format": FORMAT,
        "cost": _finite(plan.cost),
        "frame_id": scenario.frame_id,
        "step_time": scenario.step_time,
        "paths": [{"waypoints": path.tolist()} for path in plan.paths],
        "targets": [{"name": t.name, "cost": _finite(c), "robot": k} for t, c, k in targets],
        "scenario": scenario_to_dict(scenario),
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def _document(text: str) -> dict[str, Any]:
    document = parse_json(text)
    check_format(document, FORMAT)
    if not isinstance(document, dict) or "paths" not in document:
        raise InputError("this is not a plan file: it has no paths. Make one with `sdppm plan`")
    return document


def _plan(document: dict[str, Any], scenario: Scenario | None) -> Plan:
    if scenario is None:
        if not document.get("scenario"):
            raise InputError("the plan does not hold its scenario; make it with `sdppm plan`")
        with within("scenario"):
            scenario = parse_scenario(document["scenario"])
    step_time = values.positive("step_time", document.get("step_time", scenario.step_time))
    if not math.isclose(step_time, scenario.step_time):
        raise InputError(
            f"step_time is {step_time:g} in the plan and {scenario.step_time:g} in the scenario"
        )
    paths = [required(path, "waypoints", "a path") for path in _records("paths", document)]
    if not paths:
        raise InputError("paths is empty; a plan has one for each robot")
    robots = {str(t.get("name")): t.get("robot", 0) for t in _records("targets", document)}
    owners = [robots.get(target.name, 0) for target in scenario.targets]
    team = replace(scenario, robot=replace(scenario.robot, count=len(paths)))
    return evaluate(team, paths, owners)


def _records(key: str, document: dict[str, Any]) -> list[dict[str, Any]]:
    records = sequence(key, document.get(key))
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"each entry of {key} must be a mapping of keys to values")
    return records


def _finite(cost: float) -> float | None:
    return cost if math.isfinite(cost) else None
