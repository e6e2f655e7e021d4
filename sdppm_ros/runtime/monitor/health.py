"""The main node's diagnostics, as plain values."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.scenario import total_cost
from ..drops import DropLog
from ..status import Level, Status
from .monitor import Monitor
from .planning_monitor import PlanningMonitor, TeamMonitor
from .team import namespace_of

_STALE_AFTER = 2.0  # seconds without odometry
_MOST_ALARMS = 10  # in the message; `alarms` has them all
_OVERCONFIDENT = 4.0  # times the variance that the model expects


def statuses(
    monitor: Monitor, drops: DropLog, steady_now: float, unheard: Sequence[str] = ()
) -> list[Status]:
    """How planning, the inputs, the files and the team are doing."""
    concerns = [*drops.recent(steady_now), *(f"no readings on {topic} yet" for topic in unheard)]
    found = [_planner(monitor), _inputs(monitor, drops, concerns), _alarms(monitor)]
    errors = [monitor.store.error, monitor.record.error if monitor.record else ""]
    if isinstance(monitor, PlanningMonitor):
        errors.append(monitor.manager.store.error)
    if isinstance(monitor, TeamMonitor):
        found.append(_team(monitor))
    if monitor.settings.plan_file or monitor.settings.state_file or monitor.record:
        lost: dict[str, object] = {"rows_lost": monitor.record.lost} if monitor.record else {}
        found.append(Status.of("files", Level.ERROR, list(filter(None, errors)), lost))
    return found


def _alarms(monitor: Monitor) -> Status:
    raised = sorted(monitor.alarms.raised.values(), key=lambda alarm: -alarm.level)
    concerns = [f"{alarm.name}: {alarm.message}" for alarm in raised[:_MOST_ALARMS]]
    level = raised[0].level if raised else Level.OK
    return Status.of("alarms", level, concerns, {"raised": len(raised)})


def _planner(monitor: Monitor) -> Status:
    plan, achieved = monitor.plan, monitor.estimator.laps.latest
    figures: dict[str, object] = {"targets": len(monitor.tracked)}
    if plan:
        figures["planned_cost"] = total_cost(plan.scenario, monitor.planned_costs)
        if achieved is not None:
            figures["achieved_cost"] = total_cost(plan.scenario, achieved.tolist())
    if isinstance(monitor, PlanningMonitor):
        figures["searches"] = monitor.manager.searches
        level, state, cause = _planning_state(monitor)
    elif plan:
        level, state, cause = Level.OK, "ready", ""
    else:
        level, state, cause = Level.WARN, "waiting", "for a plan"
    return Status("planner", level, f"{state} {cause}".strip(), {"state": state, **figures})


def _planning_state(monitor: PlanningMonitor) -> tuple[Level, str, str]:
    manager = monitor.manager
    if manager.is_planning and manager.plan:
        return Level.OK, "planning", ""
    if manager.is_planning:
        return Level.WARN, "planning", "with no Path yet"
    if manager.error:
        stands = ", and the last good plan stands" if manager.plan else ""
        return Level.ERROR, "failed", f"to plan{stands}: {manager.error}"
    if not monitor.targets.targets and not monitor.scenario.field:
        return Level.WARN, "waiting", "for targets"
    if any(monitor.locators[robot].map_to_odom is None for robot in manager.roster):
        return Level.WARN, "waiting", "for a fix and odometry, to place the scenario's origin"
    return Level.OK, "ready", ""


def _inputs(monitor: Monitor, drops: DropLog, concerns: list[str]) -> Status:
    estimator = monitor.estimator
    figures: dict[str, object] = {"dropped": sum(drops.counts.values()), **drops.figures()}
    if not estimator.knows_the_time:
        concerns.append("the clock reads 0; use_sim_time needs /clock")
    if isinstance(monitor, PlanningMonitor) and monitor.settings.use_map and not monitor.has_map:
        known = "the last one's obstacles stand" if monitor.manager.obstacles else "none is known"
        concerns.append(f"no map yet, and {known}")
    if monitor.is_onboard:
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
        is_attenuated = monitor.settings.observation_model == "attenuated"
        if is_attenuated and estimator.mean_nis > _OVERCONFIDENT:
            concerns.append(
                "the filter is overconfident: attenuated readings scatter more than the model "
                "allows. Noise in the position does that, unless the pose's covariance states it"
            )
        if locator.map_to_odom is None:
            concerns.append("no fix yet, so no Path")
    return Status.of("inputs", Level.WARN, concerns, figures)


def _team(monitor: TeamMonitor) -> Status:
    lost, roster = monitor.team.lost(monitor.estimator.now), monitor.manager.roster
    figures: dict[str, object] = {"count": monitor.count}
    for robot in range(monitor.team.size):
        duty = "working" if robot in roster else "idle"
        figures[namespace_of(robot)] = "lost" if robot in lost else duty
    concerns = [
        f"{namespace_of(robot)} is lost. Lower count to replan without it"
        for robot in roster
        if robot in lost
    ]
    return Status.of("team", Level.ERROR, concerns, figures)
