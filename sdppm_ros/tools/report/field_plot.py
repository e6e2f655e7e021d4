"""Draw a field: a plan beside the error that it leaves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...estimation.field.cost import field_of, lap_variances
from ...estimation.field.raster import Raster
from ...model.plan import Plan
from ...model.values import Array
from ...planning.cost.outlook import field_between_steps
from .site_plot import cost_words, draw_site, literal

MOST_ROWS = 4


def field_plan_figure(plan: Plan, flown: Sequence[ArrayLike]) -> Figure:
    """The plan from above, beside a map of each quantity's error, averaged over a lap."""
    scenario, field = plan.scenario, field_of(plan.scenario)
    raster, quantities = Raster.of(field, scenario.site), field.named_quantities[:MOST_ROWS]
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
