"""Figures of plans. Importing this module loads Matplotlib, so import it only to draw."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from ...estimation.field.cost import field_of, lap_variances
from ...estimation.field.raster import Raster
from ...formats.drawing import robot_colour
from ...formats.files import FilePath, write_atomically
from ...model.plan import Plan
from ...model.scenario import Scenario
from ...model.values import Array, counted
from ...planning.cost.outlook import field_between_steps
from .error_plot import MOST_PANELS, draw_errors, scale_from_zero_or_log
from .site_plot import cost_words, draw_scenario, draw_site, literal

MAKER = "Drawn by sdppm_ros"  # so that a command can tell its own pictures from others
_EXIF_SOFTWARE = 305


def plan_figure(plan: Plan, flown: Sequence[ArrayLike] = ()) -> Figure:
    """The plan from above, beside each target's error over a lap.

    `flown` holds one (k, 2) track for each robot, to draw over its path.
    """
    if plan.scenario.field:
        return _field_figure(plan, flown)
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


def save_figure(figure: Figure, file: FilePath) -> None:
    """Write a picture of the type that the name ends in, with no warning of missing letters."""
    kind, picture = Path(file).suffix[1:].lower(), io.BytesIO()
    mark: dict[str, Any] = {"metadata": {"Creator": MAKER}}
    if kind in ("jpg", "jpeg"):
        exif = Image.Exif()
        exif[_EXIF_SOFTWARE] = MAKER
        mark = {"pil_kwargs": {"exif": exif.tobytes()}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format=kind, dpi=130, **mark)
    write_atomically(file, picture.getvalue())


def _field_figure(plan: Plan, flown: Sequence[ArrayLike]) -> Figure:
    """The plan from above, beside a map of each quantity's error, averaged over a lap."""
    scenario, field = plan.scenario, field_of(plan.scenario)
    raster, quantities = Raster.of(field, scenario.site), field.named_quantities[:MOST_PANELS]
    figure = Figure(figsize=(12.5, max(6, 3 * len(quantities))), constrained_layout=True)
    grid = figure.add_gridspec(len(quantities), 2)
    draw_site(site := figure.add_subplot(grid[:, 0]), plan, (), flown)
    site.set_title(f"A field, lap {plan.lap_time():.5g} s, {cost_words(plan)}", loc="left")
    at_steps = lap_variances(scenario, plan.paths[0], raster.points)
    errors = np.sqrt(field_between_steps(scenario, at_steps))
    for row, quantity in enumerate(quantities):
        axes = figure.add_subplot(grid[row, 1])
        _draw_map(figure, axes, raster, errors[row])
        axes.set_title(f"Expected error of {literal(quantity.label)}, over a lap", loc="left")
    return figure


def _draw_map(figure: Figure, axes: Axes, raster: Raster, values: Array) -> None:
    (left, bottom), (height, width) = raster.corner, np.multiply(raster.inside.shape, raster.size)
    extent = left, left + width, bottom, bottom + height
    image = axes.imshow(raster.image(values), "YlOrRd", origin="lower", extent=extent)
    figure.colorbar(image, ax=axes, shrink=0.75, aspect=30, pad=0.02)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel="x (m)", ylabel="y (m)")
