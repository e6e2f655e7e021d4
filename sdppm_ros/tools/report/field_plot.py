"""Draw a field: a plan beside the error that it leaves, and maps of the estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...estimation.field.cost import field_of, lap_variances
from ...estimation.field.raster import FieldMap, Raster
from ...model.field import Field
from ...model.plan import Plan
from ...model.values import Array
from ...planning.cost.outlook import field_between_steps
from .site_plot import INK, cost_words, draw_site, literal

MEAN_COLOURS, SIGMA_COLOURS = "viridis", "YlOrRd"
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
        _draw_map(figure, axes, raster, errors[row], SIGMA_COLOURS)
        axes.set_title(f"Expected error of {literal(quantity.label)}, over a lap", loc="left")
    return figure


def field_map_figure(field: Field, estimate: FieldMap, k: int, track: Array) -> Figure:
    """Quantity k's mean, with any limit as a red contour, beside its σ and a track (n, 2)."""
    figure, quantity = Figure(figsize=(10, 4), constrained_layout=True), field.named_quantities[k]
    raster, (mean, sigma) = estimate.raster, figure.subplots(1, 2)
    _draw_map(figure, mean, raster, estimate.mean[k], MEAN_COLOURS)
    mean.set_title(literal(quantity.label), loc="left")
    lowest, highest = estimate.mean[k].min(), estimate.mean[k].max()
    for limit in (quantity.low, quantity.high):
        if limit is not None and lowest < limit < highest and min(raster.inside.shape) > 1:
            image = raster.image(estimate.mean[k])
            mean.contour(image, [limit], colors="red", origin="lower", extent=_extent(raster))
    _draw_map(figure, sigma, raster, estimate.sigma[k], SIGMA_COLOURS)
    sigma.plot(*track.T, color=INK, lw=0.6, scalex=False, scaley=False)
    sigma.plot(*track[-1:].T, "o", color=INK, mec="white", scalex=False, scaley=False)
    sigma.set_title("Its standard deviation, and the latest track", loc="left")
    return figure


def _extent(raster: Raster) -> tuple[float, float, float, float]:
    (left, bottom), (height, width) = raster.corner, np.multiply(raster.inside.shape, raster.size)
    return left, left + width, bottom, bottom + height


def _draw_map(figure: Figure, axes: Axes, raster: Raster, values: Array, colours: str) -> None:
    image = axes.imshow(raster.image(values), colours, origin="lower", extent=_extent(raster))
    figure.colorbar(image, ax=axes, shrink=0.75, aspect=30, pad=0.02)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel="x (m)", ylabel="y (m)")
