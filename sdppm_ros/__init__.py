"""Persistent monitoring: the periodic path with the least steady-state estimation error.

import sdppm_ros

scenario = sdppm_ros.load_scenario("site.yaml")
plan = sdppm_ros.plan(scenario, time_limit=5)
sdppm_ros.save_plan(plan, "plan.json")

The names here are the public API. Every other module is free to change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .estimation.filter import Filter
from .estimation.periodic import covariances, evaluate
from .formats.plan_file import load_plan, save_plan
from .formats.scenario_file import load_scenario
from .model.errors import InputError, NoPlanError, SdppmError
from .model.origin import Origin
from .model.plan import Plan
from .model.robot import Robot
from .model.scenario import Scenario
from .model.site import Site
from .model.target import Target
from .model.values import instance as _instance
from .model.version import VERSION
from .planning.checks import violations
from .planning.planner import plan, solve_sequence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__version__ = VERSION

__all__ = [
    "Filter",
    "InputError",
    "NoPlanError",
    "Origin",
    "Plan",
    "Robot",
    "Scenario",
    "SdppmError",
    "Site",
    "Target",
    "covariances",
    "evaluate",
    "load_plan",
    "load_scenario",
    "plan",
    "plot",
    "save_plan",
    "solve_sequence",
    "violations",
]


def plot(plan: Plan) -> Figure:
    """The plan from above, beside each target's error over a lap. Save it with `savefig`."""
    from .tools.report.figures import plan_figure  # here, so that no node loads matplotlib

    return plan_figure(_instance("plan", plan, Plan))
