"""All that a report says, worked out from a plan and its logs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtr

from ....estimation.checks import band
from ....estimation.field.raster import FieldMap
from ....estimation.sensing import sense_plan
from ....formats.documents import finite
from ....formats.files import FilePath
from ....formats.notes import listed, moment
from ....formats.plan_file import load_plan, plan_from_json
from ....model.errors import InputError, within
from ....model.plan import Plan
from ....model.scenario import total_cost
from ....model.values import Array
from ....planning.cost.outlook import outlook
from ...importers.hints import Hints
from ...importers.recordings.log_file import is_log, load_recording
from ...importers.recordings.recording import Model, ReadingSeries, Recording
from .episodes import episodes
from .replay import replay, replay_field
from .scoring import FlownScore, score

_LEAST_READINGS = 10
_TOLERATED = 2.0  # the factor by which the innovations' variance may be off
_SIGNIFICANT = 0.001
_JUMP = 36.0  # times the usual, past which a squared innovation is a jump or a spike
_LEARNING_VISITS = 10  # that a learning filter is given before it is judged, or a quarter of all


class NoPlanYetError(InputError):
    """A record holds no plan, though it may come to."""


@dataclass(frozen=True)
class Findings:
    """The plan, what was logged, and how that scores."""

    plan: Plan
    recording: Recording
    score: FlownScore
    sources: list[str]
    field_maps: Sequence[FieldMap] = ()

    def summary(self) -> dict[str, Any]:
        """Ready for JSON, so what is unknown or has no bound is None."""
        plan, flown = self.plan, self.score
        lap_times = np.concatenate([robot.unbroken_lap_times for robot in flown.robots])
        is_known = len(flown.costs) and not np.isnan(flown.costs).any()
        scenario, readings, expected = plan.scenario, self.recording.readings, outlook(plan)
        waits = [each.longest_wait() * scenario.step_time for each in sense_plan(plan)]
        achieved = total_cost(scenario, flown.costs) if is_known else math.nan
        is_measured = bool(self.recording.estimates) or any(r.used.any() for r in readings.values())
        quantities = field.named_quantities if (field := scenario.field) else ()
        return {
            "planned_cost": finite(plan.cost),
            "full_cycle_cost": finite(expected.cost) if expected.cycles else None,
            "achieved_cost": finite(achieved),
            "is_unbounded": bool(achieved == math.inf),
            "is_too_short": any(robot.is_short for robot in flown.robots),
            "is_measured": is_measured,
            "why_unmeasured": None if is_measured else _why_unmeasured(self.recording),
            "step_time": scenario.step_time,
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
            "stops": [
                {"robot": k, **stop._asdict()}
                for k, robot in enumerate(flown.robots)
                for stop in robot.stops
            ],
            "alarms": [asdict(episode) for episode in episodes(scenario, self.recording)],
            "targets": [
                {
                    "name": target.name,
                    "planned_cost": finite(plan.costs[k]),
                    "achieved_cost": finite(flown.costs[k]),
                    "planned_wait": finite(waits[k]),
                    "longest_wait": finite(flown.waits[k]),
                    "max_wait": target.max_wait,
                    "is_overdue": bool((target.max_wait or math.inf) < flown.waits[k] < math.inf),
                    **self._model(target.name, target),
                }
                for k, target in enumerate(plan.scenario.targets)
            ],
            "quantities": [{"name": q.name, **self._model(q.name, field)} for q in quantities],
            "sources": [asdict(source) for source in self.recording.sources],
            "notes": self.recording.notes,
        }

    def _model(self, name: str, subject: Any) -> dict[str, Any]:
        """What was learnt of a target or of a field's quantity, and how its readings agree."""
        models, readings = self.recording.models, self.recording.readings.get((name, 0))
        size, outputs, step_time = 1, 1, math.inf
        if not self.plan.scenario.field:
            size, outputs, step_time = subject.size, subject.outputs, self.plan.scenario.step_time
        parts = [models[name, k] for k in range(size) if (name, k) in models]
        learnt = {key: [getattr(part, key) for part in parts] for key in Model._fields}
        judged = agreement(readings, outputs, step_time, subject.learns)
        return {"learns_mean": subject.learns_mean, "learnt": learnt if parts else None, **judged}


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
        raise NoPlanYetError(f"{logs[0]}: it holds no plan yet; name the plan file before it")
    return findings_of(plan, recording, [Path(file).resolve().name for file in files])


def findings_of(plan: Plan, recording: Recording, sources: list[str]) -> Findings:
    """Score the tracks, and replay any readings that no filter has seen."""
    flown = score(plan, recording.tracks, recording.notes)
    recording.notes += _caveats(plan, recording, flown)
    if plan.scenario.field:
        maps: list[FieldMap] = []
        replay_field(plan, flown.robots[0].tracks, recording, maps)
        return Findings(plan, recording, flown, sources, maps)
    if recording.samples:
        replayed = replay(plan, [robot.tracks for robot in flown.robots], recording.samples)
        if not recording.estimates:
            replayed.notes.append("the filter was run again on the readings, with its defaults")
        for part in recording.estimates:
            replayed.estimates.pop(part, None)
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
    if has_breaks and (expected := outlook(plan)).cycles:
        yield f"with the time for charging, the plan's cost is {expected.cost:.4g}"


def _why_unmeasured(recording: Recording) -> str:
    if recording.readings:
        return "every reading was in doubt"
    if recording.samples:
        return "no reading could be used; the notes say why"
    dropped = [cause for source in recording.sources for cause in source.dropped]
    return "the logs have no readings" + "".join(f"; some rows have {c}" for c in dropped[:3])


def agreement(
    readings: ReadingSeries | None, outputs: int, step_time: float = 1.0, learns: bool = False
) -> dict[str, Any]:
    """Whether a target's readings scatter as its model says, by the χ² test of the innovations.

    `scatter` is the root of their mean normalised square for each output: 1 if the model is right.
    The first of each visit test the drift, and the many after them would hide what they show, so
    the first, the next two and the rest are each tested apart. Doubted ones count too.
    """
    if readings is None:
        unknown = dict.fromkeys(["scatter", "inside_band"])
        return {"readings": 0, "rejected": 0, **unknown, "agreement": "no readings"}
    times, numbers = readings.times, np.arange(len(readings.times))
    is_arrival = np.diff(times, prepend=-math.inf) > 2.5 * step_time
    arrivals = np.flatnonzero(is_arrival)
    turns = numbers - np.maximum.accumulate(numbers * is_arrival)
    learnt_by = arrivals[_LEARNING_VISITS] if len(arrivals) > _LEARNING_VISITS else 100
    counts = ~np.isnan(readings.nis) & (numbers >= learns * min(learnt_by, len(times) / 4))
    kinds = [turns == 0, (turns > 0) & (turns < 3), turns >= 3]
    groups = [own for kind in kinds if len(own := readings.nis[counts & kind]) >= _LEAST_READINGS]
    groups = groups or [readings.nis[counts]]
    tests = [_scatter(group, outputs) for group in groups]
    noisier = [r for r, chance in tests if r > _TOLERATED and chance > 1 - _SIGNIFICANT]
    (ratio, chance), rejected = tests[0], int((readings.used == 0).sum())
    if counts.sum() < _LEAST_READINGS:
        verdict = "too few to tell"
    elif noisier:
        verdict, ratio = "noisier than the model", max(noisier)
    elif rejected > max(2, len(times) / 20):
        verdict = "often rejected"
    elif ratio < 1 / _TOLERATED and chance < _SIGNIFICANT:
        verdict = "calmer than the model"
    else:
        verdict = "agree"
    return {
        "readings": len(times),
        "rejected": rejected,
        "scatter": finite(math.sqrt(ratio)),
        "inside_band": _mean(groups[0] <= band(outputs)),
        "agreement": verdict,
    }


def _scatter(nis: Array, outputs: int) -> tuple[float, float]:
    """The mean of squared innovations for each output, less jumps, and the chance of a smaller."""
    if not len(nis):
        return math.nan, math.nan
    nis = nis[nis <= _JUMP * max(outputs, float(np.quantile(nis.clip(max=1e300), 0.7)))]
    total, degrees = float(nis.sum()), len(nis) * outputs
    return total / max(degrees, outputs), float(chdtr(degrees, total))


def _mean(values: Any) -> float | None:
    return float(np.mean(values)) if len(values) else None
