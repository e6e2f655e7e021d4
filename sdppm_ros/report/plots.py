"""Pictures of plans. Importing this module loads Matplotlib, so import it only to draw."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from ..estimation.periodic import lap_covariances
from ..formats.files import FilePath, write_atomically
from ..model.errors import InputError
from ..model.plan import Plan
from ..model.scenario import Scenario
from ..model.values import Array
from .drawing import robot_colour
from .field_plot import field_plan_figure
from .site_plot import MOST_NAMES, draw_scenario, draw_site, plain

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
MOST_CURVES = 10
"""With more targets than this, their errors are rows of a heat map in place of curves."""
HEAT_MAP_COLUMNS = 600
ERROR_LABEL = "expected error, √tr Σ"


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
    site, lap = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1.25, 1]})
    if len(targets) <= MOST_CURVES:
        colours = [f"C{index}" for index in range(len(targets))]
        _draw_curves(lap, plan, colours)
    else:
        colours = [robot_colour(owner) for owner in plan.owners]
        _draw_heat_map(figure, lap, plan)
    draw_site(site, plan, colours, () if flown is None else flown)
    laps = [plan.lap_time(robot) for robot in range(len(plan.paths))]
    longest = "lap" if len(laps) == 1 else f"{len(laps)} robots, longest lap"
    count = "1 target" if len(targets) == 1 else f"{len(targets):,} targets"
    site.set_title(f"{count}, {longest} {max(laps):.5g} s, cost {plan.cost:.4g}", loc="left")
    lap.set_title("Uncertainty over a lap", loc="left")
    lap.set(xlabel="time in the lap (s)", xlim=(0, max(laps)))
    return figure


def plot_scenario(scenario: Scenario, file: FilePath) -> None:
    """Save the site from above, with no plan."""
    figure = Figure(figsize=(7.5, 6.5), constrained_layout=True)
    draw_scenario(figure.subplots(), scenario, [robot_colour(0)])
    save_figure(figure, file)


def plot_team_sizes(plans: Sequence[Plan], file: FilePath) -> None:
    """Save cost against the number of robots, one point for each plan."""
    sizes, costs = zip(*sorted((len(plan.paths), plan.cost) for plan in plans), strict=True)
    figure = Figure(figsize=(6.5, 4.2), constrained_layout=True)
    axes = figure.subplots()
    axes.plot(sizes, costs, "o-", color=robot_colour(0))
    for size, cost in zip(sizes, costs, strict=True):
        axes.annotate(f"{cost:.4g}", (size, cost), xytext=(5, 6), textcoords="offset points")
    axes.set(xlabel="robots", ylabel="cost", xticks=sizes)
    axes.set_title("What each further robot gains", loc="left")
    axes.margins(0.1)
    _scale_from_zero_or_log(axes, np.array(costs))
    save_figure(figure, file)


def _errors(plan: Plan, index: int) -> Array:
    """A target's root-mean-square error at each step; NaN, which is not drawn, if unbounded."""
    target, path = plan.scenario.targets[index], plan.paths[plan.owners[index]]
    if not np.isfinite(plan.costs[index]):
        return np.full(len(path), np.nan)
    errors = np.sqrt(np.trace(lap_covariances(target, target.quality(path)), axis1=1, axis2=2))
    return np.where(np.isfinite(errors), errors, np.nan)


def _draw_curves(axes: Axes, plan: Plan, colours: Sequence[str]) -> None:
    curves = [_errors(plan, index) for index in range(len(colours))]
    for target, errors, colour in zip(plan.scenario.targets, curves, colours, strict=True):
        times = np.arange(len(errors) + 1) * plan.scenario.step_time
        label = plain(target.name) + (" (unbounded)" if np.isnan(errors).any() else "")
        axes.plot(times, np.append(errors, errors[0]), color=colour, label=label)
    axes.set_ylabel(ERROR_LABEL)
    if curves:
        _scale_from_zero_or_log(axes, np.concatenate(curves))
        columns = 5 if max(len(target.name) for target in plan.scenario.targets) < 10 else 2
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncol=columns, frameon=False)


def _scale_from_zero_or_log(axes: Axes, values: Array) -> None:
    values = values[np.isfinite(values) & (values > 0)]
    if len(values) and values.max() > 50 * values.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * values.max() if len(values) else 1)
    axes.grid(alpha=0.25)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def _draw_heat_map(figure: Figure, axes: Axes, plan: Plan) -> None:
    """One row for each target, robot by robot in the order of their visits."""
    targets = plan.scenario.targets
    longest = max(map(len, plan.paths))
    steps = np.linspace(0, longest, min(longest, HEAT_MAP_COLUMNS), endpoint=False).astype(int)
    rows, visits = np.full((len(targets), len(steps)), np.nan), []
    for index, owner in enumerate(plan.owners):
        errors = _errors(plan, index)
        within = steps[steps < len(errors)]
        rows[index, : len(within)] = errors[within]
        visits.append((owner, int(np.argmax(targets[index].quality(plan.paths[owner])))))
    order = sorted(range(len(targets)), key=visits.__getitem__)
    drawn = rows[rows > 0] if (rows > 0).any() else np.ones(1)
    image = axes.imshow(
        rows[order],
        norm=LogNorm(drawn.min(), 1.01 * drawn.max()),
        cmap="YlOrRd",
        aspect="auto",
        interpolation="nearest",
        extent=(0, longest * plan.scenario.step_time, len(targets) - 0.5, -0.5),
    )
    bar = figure.colorbar(image, ax=axes, label=ERROR_LABEL, aspect=35, pad=0.02)
    if drawn.max() < 1000 * drawn.min():
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if len(targets) <= MOST_NAMES:
        axes.set_yticks(range(len(targets)))
        axes.set_yticklabels([plain(targets[index].name) for index in order], fontsize=8)
    else:
        axes.set_ylabel("targets, in the order of their visits")


def save_figure(figure: Figure, file: FilePath) -> None:
    """Write a picture, of the type that the name ends in."""
    check_picture_name(file)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format=Path(file).suffix[1:].lower(), dpi=130)
    write_atomically(file, picture.getvalue())
