"""Figures of plans. Importing this module loads Matplotlib, so import it only to draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...formats.drawing import robot_colour
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import counted
from .error_plot import draw_errors, scale_from_zero_or_log
from .field_plot import field_plan_figure
from .site_plot import cost_words, draw_scenario, draw_site


def plan_figure(plan: Plan, flown: Sequence[ArrayLike] = ()) -> Figure:
    """The plan from above, beside each target's error over a lap.

    `flown` holds one (k, 2) track for each robot, to draw over its path.
    """
    if plan.scenario.field:
        return field_plan_figure(plan, flown)
    targets = plan.scenario.targets
    figure = Figure(figsize=(12.5, 6), constrained_layout=True)
    grid = figure.add_gridspec(1, 2, width_ratios=[1.25, 1])
    site = figure.add_subplot(grid[0])
    colours = draw_errors(figure, grid[1], plan)
    draw_site(site, plan, colours, flown)
    laps = [plan.lap_time(robot) for robot in range(len(plan.paths))]
    longest = "lap" if len(laps) == 1 else f"{len(laps)} robots, longest lap"
    count = counted(len(targets), "target")
    site.set_title(f"{count}, {longest} {max(laps):.5g} s, {cost_words(plan)}", loc="left")
    return figure


def scenario_figure(scenario: Scenario) -> Figure:
    """The site from above, with no plan."""
    figure = Figure(figsize=(7.5, 6.5), constrained_layout=True)
    draw_scenario(figure.subplots(), scenario, [robot_colour(0)])
    return figure


def cost_figure(points: Mapping[float, float], label: str, title: str) -> Figure:
    """Cost against a setting, such as the number of robots."""
    settings, costs = zip(*sorted(points.items()), strict=True)
    figure = Figure(figsize=(6.5, 4.2), constrained_layout=True)
    axes = figure.subplots()
    axes.plot(settings, costs, "o-", color=robot_colour(0))
    for setting, cost in zip(settings, costs, strict=True):
        axes.annotate(f"{cost:.4g}", (setting, cost), xytext=(5, 6), textcoords="offset points")
    axes.set(xlabel=label, ylabel="cost", xticks=settings)
    axes.set_title(title, loc="left")
    axes.margins(0.1)
    scale_from_zero_or_log(axes, np.array(costs))
    return figure
