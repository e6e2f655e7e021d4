"""All that a report says, worked out from a plan and its logs."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtr

from ....estimation.field.raster import FieldMap
from ....estimation.sensing import sense_plan
from ....formats.documents import finite
from ....formats.files import FilePath
from ....formats.notes import listed
from ....formats.plan_file import load_plan, plan_from_json
from ....model.errors import InputError, SdppmError, within
from ....model.plan import Plan
from ....model.scenario import total_cost
from ....planning.cost.whole_day import has_whole_day, whole_day
from ....planning.geometry.sortie import sorties
from ...importers.hints import Hints
from ...importers.recordings.log_file import is_log, load_recording
from ...importers.recordings.recording import AlarmEvent, ReadingSeries, Recording
from .replay import replay, replay_field
from .scoring import FlownScore, score
from .times import moment

_LEAST_READINGS = 10
_TOLERATED = 2.0  # the factor by which the innovations' variance may be off
_SIGNIFICANT = 0.005
_JUMP = 36.0  # a normalised innovation squared past this is a jump in the state, not noise


@dataclass
class Episode:
    """An alarm from when it was raised until it cleared, or changed its level."""

    name: str
    level: str
    message: str
    raised: float
    cleared: float | None = None


@dataclass(frozen=True)
class Findings:
    """The plan, what was logged, and how that scores."""

    plan: Plan
    recording: Recording
    score: FlownScore
    sources: list[str]
    field_map: FieldMap | None = None

    def summary(self) -> dict[str, Any]:
        """Ready for JSON, so what is unknown or has no bound is None."""
        plan, flown = self.plan, self.score
        lap_times = np.concatenate([robot.unbroken_lap_times for robot in flown.robots])
        is_known = len(flown.costs) and not np.isnan(flown.costs).any()
        waits = [each.longest_wait() * plan.scenario.step_time for each in sense_plan(plan)]
        return {
            "planned_cost": finite(plan.cost),
            "achieved_cost": finite(total_cost(plan.scenario, flown.costs)) if is_known else None,
            "lap_time": _mean(lap_times),
            "laps": sum(robot.flown for robot in flown.robots),
            "robots": [
                {
                    "laps": robot.flown,
                    "lap_time": _mean(robot.unbroken_lap_times),
                    "planned_lap_time": plan.lap_time(k),
                }
                for k, robot in enumerate(flown.robots)
            ],
            "alarms": [asdict(episode) for episode in episodes(self.recording.alarms or ())],
            "targets": [
                {
                    "name": target.name,
                    "planned_cost": finite(plan.costs[k]),
                    "achieved_cost": finite(flown.costs[k]),
                    "planned_wait": finite(waits[k]),
                    "longest_wait": finite(flown.waits[k]),
                    "max_wait": target.max_wait,
                    "is_overdue": bool((target.max_wait or math.inf) < flown.waits[k] < math.inf),
                    **agreement(self.recording.readings.get((target.name, 0)), target.outputs),
                }
                for k, target in enumerate(plan.scenario.targets)
            ],
            "notes": self.recording.notes,
        }


def load_findings(files: Sequence[FilePath], hints: Hints) -> Findings:
    """The first file is the plan, unless it is a record, which holds its own."""
    plan = None if is_log(files[0]) else load_plan(files[0])
    logs = files[1:] if plan else files
    if not logs:
        raise InputError("name a log after the plan: a record, a bag, a .tlog, or a timed track")
    recording = Recording()
    for log in logs:
        recording.add(load_recording(log, plan.scenario if plan else None, hints))
        if plan is None and recording.plan:
            with within(log):
                plan = plan_from_json(recording.plan)
    if plan is None:
        raise InputError(f"{logs[0]}: it holds no plan yet; name the plan file before it")
    return findings_of(plan, recording, [Path(file).resolve().name for file in files])


def findings_of(plan: Plan, recording: Recording, sources: list[str]) -> Findings:
    """Score the tracks, and replay any readings that no filter has seen."""
    flown = score(plan, recording.tracks, recording.notes)
    recording.notes += _caveats(plan, recording, flown)
    if plan.scenario.field:
        field_map = replay_field(plan, flown.robots[0].tracks, recording)
        return Findings(plan, recording, flown, sources, field_map)
    if recording.samples:
        replayed = replay(plan, [robot.tracks for robot in flown.robots], recording.samples)
        if not recording.estimates:
            replayed.notes.append("the filter was run again on the readings, with its defaults")
        replayed.estimates = {
            k: v for k, v in replayed.estimates.items() if k not in recording.estimates
        }
        replayed.alarms = replayed.alarms if recording.alarms is None else None
        recording.add(replayed)
    waits = zip(plan.scenario.targets, flown.waits, strict=True)
    if missed := [t.name for t, wait in waits if t.must_be_visited and wait == math.inf]:
        recording.notes.append(f"targets that were never visited: {listed(missed)}")
    logged = {name for name, _ in recording.estimates}
    if others := sorted(logged - {target.name for target in plan.scenario.targets}):
        recording.notes.append(f"targets that the plan lacks are left out: {listed(others)}")
    return Findings(plan, recording, flown, sources)


def _caveats(plan: Plan, recording: Recording, flown: FlownScore) -> Iterator[str]:
    """Why the plan's cost may not be the one to compare with."""
    if any(robot.laps[:1, 0] < recording.plan_since for robot in flown.robots if len(robot.laps)):
        yield (
            f"the node last changed its plan at {moment(recording.plan_since)}, "
            "and earlier laps count too where they keep near this path"
        )
    has_breaks = any(len(r.unbroken_lap_times) < len(r.laps) for r in flown.robots)
    if has_breaks and has_whole_day(plan.scenario):
        with contextlib.suppress(SdppmError):
            cost = whole_day(plan, sorties(plan)).cost
            yield f"with the time for charging, the plan's cost is {cost:.4g}"


def episodes(events: Sequence[AlarmEvent]) -> list[Episode]:
    """The alarms in the order in which they were raised."""
    found: list[Episode] = []
    raised: dict[str, Episode] = {}
    for time, name, level, message in events:
        word = "error" if level > 1 else "warning"
        if name in raised and (not level or raised[name].level != word):
            raised.pop(name).cleared = time
        if level and name not in raised:
            raised[name] = Episode(name, word, message, time)
            found.append(raised[name])
    return found


def agreement(readings: ReadingSeries | None, outputs: int) -> dict[str, Any]:
    """Whether a target's readings scatter as its model says, by the χ² test of the innovations.

    `scatter` is the root of their mean normalised square for each output: 1 if the model is right.
    """
    if readings is None:
        return {"readings": 0, "rejected": 0, "scatter": None, "agreement": "no readings"}
    rejected = int((readings.used == 0).sum())
    nis = readings.nis[(readings.used == 1) & (readings.nis < _JUMP * outputs)]
    ratio = float(nis.mean()) / outputs if len(nis) else math.nan
    chance = chdtr(len(nis) * outputs, nis.sum()) if len(nis) else math.nan
    if rejected > max(2, len(readings.used) / 20):
        verdict = "often rejected"
    elif len(nis) < _LEAST_READINGS:
        verdict = "too few to tell"
    elif ratio > _TOLERATED and chance > 1 - _SIGNIFICANT:
        verdict = "noisier than the model"
    elif ratio < 1 / _TOLERATED and chance < _SIGNIFICANT:
        verdict = "calmer than the model"
    else:
        verdict = "agree"
    counts = {"readings": len(readings.used), "rejected": rejected}
    return counts | {"scatter": finite(math.sqrt(ratio)), "agreement": verdict}


def _mean(values: Any) -> float | None:
    return float(np.mean(values)) if len(values) else None
