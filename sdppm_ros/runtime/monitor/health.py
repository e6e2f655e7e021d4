"""The main node's diagnostics, as plain values."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.scenario import total_cost
from ...model.values import counted
from ..drops import DropLog
from ..status import Level, Status
from .monitor import Monitor
from .searched_plans import SearchedPlans
from .team import namespace_of

_STALE_AFTER = 2.0  # seconds without odometry
_MOST_ALARMS = 10  # in the message; `alarms` has them all


def statuses(
    monitor: Monitor, drops: DropLog, steady_now: float, unheard: Sequence[str] = ()
) -> list[Status]:
    """How planning, the inputs, the files and the team are doing."""
    concerns = [*drops.recent(steady_now), *(f"no readings on {topic} yet" for topic in unheard)]
    inputs = _inputs(monitor, drops, concerns)
    found = [_planner(monitor), inputs, _alarms(monitor), _models(monitor)]
    settings = monitor.settings
    if isinstance(monitor.plans, SearchedPlans) and not settings.is_onboard:
        found.append(_team(monitor.plans, monitor.now))
    if settings.plan_file or settings.state_file or monitor.record:
        found.append(_files(monitor))
    return found


def _files(monitor: Monitor) -> Status:
    record, errors = monitor.record, monitor.file_errors
    figures: dict[str, object] = {"state_file": monitor.settings.state_file}
    if record:
        figures |= {"rows_lost": record.lost, "rows_dropped": record.dropped}
    if record and record.dropped and not errors:
        full = "the record has reached record_gigabytes, so its oldest rows are being dropped"
        return Status("files", Level.WARN, full, figures)
    return Status.of("files", Level.ERROR, errors, figures)


def _models(monitor: Monitor) -> Status:
    concerns = []
    for name, is_stuck, misfit in monitor.estimator.suspects():
        if is_stuck:
            concerns.append(f"{name}: the probe repeats one value, and may be stuck")
        elif misfit:
            concerns.append(
                f"{name}: the model does not fit. {misfit.outside:.0%} of its readings are outside "
                f"the 95% band, and its error is about {misfit.factor:.2g} times what is stated"
            )
    models = monitor.estimator.models().values()
    figures = {"learning": len(models), "learnt": sum(model.is_settled for model in models)}
    return Status.of(
        "models", Level.WARN, concerns[:_MOST_ALARMS], {**figures, "suspect": len(concerns)}
    )


def _alarms(monitor: Monitor) -> Status:
    raised = sorted(monitor.alarms.raised.values(), key=lambda alarm: -alarm.level)
    concerns = [f"{alarm.name}: {alarm.message}" for alarm in raised[:_MOST_ALARMS]]
    level = raised[0].level if raised else Level.OK
    return Status.of("alarms", level, concerns, {"raised": len(raised)})


def _planner(monitor: Monitor) -> Status:
    plan, achieved = monitor.plan, monitor.estimator.laps.latest
    figures: dict[str, object] = {"targets": len(monitor.tracked)}
    if plan:
        figures["planned_cost"] = total_cost(plan.scenario, monitor.plans.duty.costs)
        if cycle_costs := monitor.plans.duty.cycle_costs:
            figures = {"full_cycle_cost": total_cost(plan.scenario, cycle_costs), **figures}
        if achieved is not None:
            figures["achieved_cost"] = total_cost(plan.scenario, achieved.tolist())
    if isinstance(monitor.plans, SearchedPlans):
        figures["searches"] = monitor.plans.manager.searches
    level, state, cause = monitor.plans.state()
    is_placed = all(monitor.locators[robot].map_to_odom for robot in monitor.plans.roster)
    if state == "ready" and not is_placed:
        level, state = Level.WARN, "waiting"
        cause = "for a fix and odometry, to place the scenario's origin"
    return Status("planner", level, f"{state} {cause}".strip(), {"state": state, **figures})


def _inputs(monitor: Monitor, drops: DropLog, concerns: list[str]) -> Status:
    estimator, plans = monitor.estimator, monitor.plans
    figures: dict[str, object] = {"dropped": sum(drops.counts.values()), **drops.figures()}
    if not monitor.clock.is_set:
        concerns.append("the clock reads 0; use_sim_time needs /clock")
    if isinstance(plans, SearchedPlans) and plans.manager.obstacles and not plans.has_map:
        concerns.append("no map yet, and the last one's obstacles stand")
    if monitor.settings.is_onboard:
        figures["readings_used"] = estimator.readings_used
        if monitor.delay is not None:
            figures["observation_delay"] = round(monitor.delay, 3)
        locator = monitor.locators[0]
        if locator.history.newest is None:
            concerns.append("no odometry yet")
        else:
            figures["odom_age"] = round(age := estimator.now - locator.history.newest[0], 3)
            if age > max(_STALE_AFTER, monitor.settings.odom_timeout):
                concerns.append(f"odometry is stale: {age:.1f} s old")
        concerns += estimator.concerns()
        if locator.map_to_odom is None:
            concerns.append("no fix yet, so no Path")
    return Status.of("inputs", Level.WARN, concerns, figures)


def _team(plans: SearchedPlans, now: float) -> Status:
    serving = {plans.roster[owner] for owner in plans.flown.owners} if plans.flown else set()
    words = {namespace_of(k): word for k, word in enumerate(plans.team.words(now, serving))}
    faults = [status for _, status in plans.conditions()]
    concerns = [f"{fault.name}: {fault.message}" for fault in faults]
    level = max((fault.level for fault in faults), default=Level.OK)
    left = len(plans.targets) - len(plans.plan.owners) if plans.plan else 0
    if left > 0 and not plans.is_planning:
        targets = counted(left, "target")
        concerns.append(f"{targets} cannot be reached while keeping clear of the others")
        level = max(level, Level.WARN)
    return Status.of("team", level, concerns, {"count": plans.count, **words})
