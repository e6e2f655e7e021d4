"""The plan file, in JSON, as docs/files.md describes it."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..estimation.periodic import evaluate
from ..model import values
from ..model.errors import InputError, SdppmError, within
from ..model.limits import MAX_ROTA_STEPS
from ..model.plan import Cover, Plan, Rota
from ..model.scenario import Scenario
from ..model.target import Target
from ..planning.cost.whole_day import may_charge_in_turn
from ..planning.geometry.sortie import sorties
from .documents import check_format, finite, mapping, parse_json, required, sequence
from .files import FilePath, read_text, write_atomically
from .scenario_file import FORMAT, parse_scenario
from .scenario_writer import scenario_to_dict

_NO_PATHS = "this is not a plan file: it has no paths. Make one with `sdppm plan`"


class PlanDocument:
    """A plan's JSON, from a file or from the `plan` topic. Each part is checked when it is read."""

    def __init__(self, text: str) -> None:
        document = parse_json(text)
        self._format = check_format(document, FORMAT)
        if not isinstance(document, dict):
            raise InputError(_NO_PATHS)
        self._document: dict[str, Any] = document

    @property
    def is_for_one_robot(self) -> bool:
        """Whether it was sent to one robot, and so says which path that robot flies."""
        return "own_path" in self._document

    def own_path(self) -> int | None:
        """The number of the receiving robot's path, if it has one."""
        number, paths = self._document.get("own_path"), self._records("paths")
        return None if number is None else values.whole("own_path", number, 0, len(paths) - 1)

    def stated_cost(self) -> float | None:
        """The cost that it claims, if it claims one."""
        stated = self._document.get("cost")
        return stated if stated is None or type(stated) is float else values.number("cost", stated)

    def scenario(self, without: Collection[str] = ()) -> Scenario:
        """The scenario that it holds, less the keys `without`."""
        held = self._document.get("scenario")
        if not held:
            raise InputError("the plan does not hold its scenario; make it with `sdppm plan`")
        if isinstance(held, dict):
            held = {key: value for key, value in held.items() if key not in without}
        with within("scenario"):
            scenario = parse_scenario(held)
        if self._format < 3:
            scenario = _as_made_before_format_3(scenario, held)
        if self._format < 2 and scenario.robot.endurance and "reserve" not in held["robot"]:
            with contextlib.suppress(SdppmError):  # whoever asks for the paths hears of that
                scenario = _with_the_reserve_that_fits(self.plan(scenario))
        return scenario

    def plan(self, scenario: Scenario | None = None) -> Plan:
        """Its paths, with what they cost in `scenario`, or else in its own."""
        if "paths" not in self._document:
            raise InputError(_NO_PATHS)
        scenario = scenario or self.scenario()
        given = self._document.get("step_time", scenario.step_time)
        step_time = values.positive("step_time", given)
        if not math.isclose(step_time, scenario.step_time):
            raise InputError(
                f"step_time is {step_time:g} in the plan and {scenario.step_time:g} in the scenario"
            )
        paths = [required(path, "waypoints", "a path") for path in self._records("paths")]
        if not paths:
            raise InputError("paths is empty; a plan has one for each robot")
        robots = {str(t.get("name")): t.get("robot", 0) for t in self._records("targets")}
        owners = [robots.get(target.name, 0) for target in scenario.targets]
        team = replace(scenario, robot=replace(scenario.robot, count=len(paths)))
        plan = evaluate(team, paths, owners)
        if self._document.get("rota") is None or not may_charge_in_turn(team):
            return plan
        with within("rota"):
            return replace(plan, rota=self._rota(plan, [*robots]))

    def _rota(self, plan: Plan, names: list[str]) -> Rota:
        """`names` are those of the file's targets, in the order of each cover's owners."""
        keys, covers = mapping("it", self._document["rota"], Rota._fields), {}
        out, work, period = (
            values.positive(key, required(keys, key, "it")) for key in Rota._fields[:3]
        )
        rota, count = Rota(out, work, period, {}), len(plan.paths)
        step_time, shifts = plan.scenario.step_time, rota.shifts(count)
        if not work <= out <= period <= MAX_ROTA_STEPS * step_time:
            raise InputError(f"it needs work ≤ out ≤ period ≤ {MAX_ROTA_STEPS:,} steps")
        if period < step_time or sum(shift.takes_off in shift.robots for shift in shifts) < count:
            raise InputError(f"work is {work:g} s, which is too short for each robot's turn")
        for entry in sequence("covers", keys.get("covers")):
            cover = mapping("a cover", entry, ("robots", *Cover._fields))
            team, paths, owners = (sequence(k, cover.get(k)) for k in ("robots", *Cover._fields))
            team = [values.whole("a robot", k, 0, count - 1) for k in team]
            owner_of = dict(zip(names, owners, strict=False))
            owners = [owner_of.get(t.name, team and team[0]) for t in plan.scenario.targets]
            checked = replace(plan, paths=tuple(paths), owners=tuple(owners))
            if not {*checked.owners} <= {*team}:
                raise InputError(f"the cover by robots {team} gives a target to another")
            covers[tuple(sorted(team))] = Cover(checked.paths, checked.owners)
        for shift in shifts:
            if 0 < len(shift.robots) < count and shift.robots not in covers:
                raise InputError(f"it has no cover by robots {[*shift.robots]}")
        return rota._replace(covers=covers)

    def _records(self, key: str) -> list[dict[str, Any]]:
        records = sequence(key, self._document.get(key))
        if not all(isinstance(record, dict) for record in records):
            raise InputError(f"each entry of {key} must be a mapping of keys to values")
        return records


def _as_made_before_format_3(scenario: Scenario, held: dict[str, Any]) -> Scenario:
    """Until then no wall hid a target, a climb took no time, no distance was kept and nothing was
    learnt, unless the scenario said so.
    """

    def as_made(target: Target) -> Target:
        return target if "line_of_sight" in target.stated else target.changed(line_of_sight=False)

    robot, stated = scenario.robot, held["robot"]
    robot = replace(
        robot,
        clearance=stated.get("clearance") or 0.0,
        separation=stated.get("separation") or (0.0 if robot.count > 1 else None),
        instant_climb=robot.altitude is not None and robot.climb_speed is None,
    )
    return replace(
        scenario,
        robot=robot,
        targets=[*map(as_made, scenario.targets)],
        defaults=scenario.defaults and as_made(scenario.defaults),
        field=scenario.field and replace(scenario.field, learn=False),
    )


def _with_the_reserve_that_fits(plan: Plan) -> Scenario:
    """Format 1 was written first with no reserve, and later with the default left unsaid. A lap
    that does not fit under the default is of the first kind.
    """
    if all(sortie.laps for sortie in sorties(plan)):
        return plan.scenario
    return replace(plan.scenario, robot=replace(plan.scenario.robot, reserve=0.0))


def load_plan(path: FilePath, scenario: Scenario | None = None) -> Plan:
    """Read a plan file, and work out what its paths cost in `scenario`, or else in its own."""
    if scenario is not None:
        values.instance("scenario", scenario, Scenario)
    return load_with_stated_cost(path, scenario)[0]


def load_with_stated_cost(path: FilePath, scenario: Scenario | None) -> tuple[Plan, float | None]:
    """As `load_plan`, with the cost that the file claims, if it claims one."""
    text = read_text(path)
    with within(path):
        document = PlanDocument(text)
        return document.plan(scenario), document.stated_cost()


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file. If that fails, any old file stays whole."""
    write_atomically(path, plan_to_json(values.instance("plan", plan, Plan)) + "\n")


def plan_from_json(text: str) -> Plan:
    """The plan in a plan file's text."""
    return PlanDocument(text).plan()


def plan_to_json(plan: Plan, **more: Any) -> str:
    """A plan file's text, with any `more` keys. A cost without bound is null."""
    scenario = plan.scenario
    targets = zip(scenario.targets, plan.costs, plan.owners, strict=True)
    held = scenario_to_dict(scenario, pinned=True)
    document = {
        "format": held["format"],
        "cost": finite(plan.cost),
        "frame_id": scenario.frame_id,
        "step_time": scenario.step_time,
        "paths": [{"waypoints": path.tolist()} for path in plan.paths],
        "targets": [{"name": t.name, "cost": finite(c), "robot": k} for t, c, k in targets],
        "scenario": held,
    }
    if rota := plan.rota:
        covers = [
            {"robots": team, "paths": [path.tolist() for path in paths], "owners": owners}
            for team, (paths, owners) in rota.covers.items()
        ]
        document["rota"] = rota._asdict() | {"covers": covers}
    return json.dumps(document | more, ensure_ascii=False, allow_nan=False)
