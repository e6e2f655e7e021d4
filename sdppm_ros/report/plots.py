"""Pictures of plans. Importing this module loads Matplotlib, so import it only to draw."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..formats.files import FilePath, write_atomically
from ..model.errors import InputError
from ..model.plan import Plan
from ..model.scenario import Scenario
from ..model.values import counted
from .drawing import robot_colour
from .error_plot import draw_errors, scale_from_zero_or_log
from .field_plot import field_plan_figure
from .site_plot import draw_scenario, draw_site

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_picture_name(file: FilePath) -> None:
    """Refuse a name whose ending is no picture format, so that a caller can do so early."""
    if Path(file).suffix.lower() not in PICTURE_TYPES:
        raise InputError(f"{file}: a picture's name must end in one of {', '.join(PICTURE_TYPES)}")


def plot_plan(plan: Plan, file: FilePath, flown: Sequence[ArrayLike] | None = None) -> None:
    """Save `plan_figure` as a picture."""
    save_figure(plan_figure(plan, flown), file)


def plan_figure(plan: Plan, flown: Sequence[ArrayLike] | None = None) -> Figure:
    """The plan from above, beside each target's error over a lap.

    `flown` holds one (k, 2) track for each robot, to draw over its path.
    """
    if plan.scenario.field:
        return field_plan_figure(plan, () if flown is None else flown)
    targets = plan.scenario.targets
    figure = Figure(figsize=(12.5, 6), constrained_layout=True)
    grid = figure.add_gridspec(1, 2, width_ratios=[1.25, 1])
    site = figure.add_subplot(grid[0])
    colours = draw_errors(figure, grid[1], plan)
    draw_site(site, plan, colours, () if flown is None else flown)
    laps = [plan.lap_time(robot) for robot in range(len(plan.paths))]
    longest = "lap" if len(laps) == 1 else f"{len(laps)} robots, longest lap"
    count = counted(len(targets), "target")
    site.set_title(f"{count}, {longest} {max(laps):.5g} s, cost {plan.cost:.4g}", loc="left")
    return figure


def plot_scenario(scenario: Scenario, file: FilePath) -> None:
    """Save the site from above, with no plan."""
    figure = Figure(figsize=(7.5, 6.5), constrained_layout=True)
    draw_scenario(figure.subplots(), scenario, [robot_colour(0)])
    save_figure(figure, file)


def plot_team_sizes(plans: Sequence[Plan], file: FilePath) -> None:
    """Save cost against the number of robots, one point for each plan."""
    costs = {len(plan.paths): plan.cost for plan in plans}
    _plot_costs(costs, "robots", "What each further robot gains", file)


def plot_altitudes(plans: Sequence[Plan], file: FilePath) -> None:
    """Save cost against altitude, one point for each plan."""
    costs = {plan.scenario.robot.altitude_of(0): plan.cost for plan in plans}
    _plot_costs(costs, "altitude (m)", "The cost at each altitude", file)


def _plot_costs(points: Mapping[Any, float], label: str, title: str, file: FilePath) -> None:
    sizes, costs = zip(*sorted(points.items()), strict=True)
    figure = Figure(figsize=(6.5, 4.2), constrained_layout=True)
    axes = figure.subplots()
    axes.plot(sizes, costs, "o-", color=robot_colour(0))
    for size, cost in zip(sizes, costs, strict=True):
        axes.annotate(f"{cost:.4g}", (size, cost), xytext=(5, 6), textcoords="offset points")
    axes.set(xlabel=label, ylabel="cost", xticks=sizes)
    axes.set_title(title, loc="left")
    axes.margins(0.1)
    scale_from_zero_or_log(axes, np.array(costs))
    save_figure(figure, file)


def save_figure(figure: Figure, file: FilePath) -> None:
    """Write a picture, of the type that the name ends in."""
    check_picture_name(file)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format=Path(file).suffix[1:].lower(), dpi=130)
    write_atomically(file, picture.getvalue())
