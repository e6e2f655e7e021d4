"""Draw a field: a plan beside the error that it leaves, and maps of the estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..estimation.field.cost import field_of, lap_variances
from ..estimation.field.raster import FieldMap, Raster
from ..model.plan import Plan
from ..model.values import Array
from .site_plot import draw_site, plain

MEAN_COLOURS, SIGMA_COLOURS = "viridis", "YlOrRd"
MOST_ROWS = 4


def field_plan_figure(plan: Plan, flown: Sequence[ArrayLike]) -> Figure:
    """The plan from above, beside a map of each quantity's error, averaged over a lap."""
    scenario, field = plan.scenario, field_of(plan.scenario)
    raster, quantities = Raster.of(field, scenario.site), field.named_quantities[:MOST_ROWS]
    figure = Figure(figsize=(12.5, max(6, 3 * len(quantities))), constrained_layout=True)
    grid = figure.add_gridspec(len(quantities), 2)
    draw_site(site := figure.add_subplot(grid[:, 0]), plan, (), flown)
    site.set_title(f"A field, lap {plan.lap_time():.5g} s, cost {plan.cost:.4g}", loc="left")
    errors = np.sqrt(lap_variances(scenario, plan.paths[0], raster.points))
    for row, quantity in enumerate(quantities):
        axes = figure.add_subplot(grid[row, 1])
        _draw_map(figure, axes, raster, errors[row], SIGMA_COLOURS)
        axes.set_title(f"Expected error of {plain(quantity.label)}, over a lap", loc="left")
    return figure


def field_map_figure(
    plan: Plan, estimate: FieldMap, flown: ArrayLike, truth: Array | None = None
) -> Figure:
    """A row for each quantity: its mean, its σ with the flown track, and any true values (q, m)."""
    quantities = field_of(plan.scenario).named_quantities[:MOST_ROWS]
    columns = 2 if truth is None else 3
    figure = Figure(figsize=(5 * columns, 4.2 * len(quantities)), constrained_layout=True)
    rows = figure.subplots(len(quantities), columns, squeeze=False)
    for k, (quantity, axes) in enumerate(zip(quantities, rows, strict=True)):
        shown = [estimate.mean[k]] if truth is None else [estimate.mean[k], truth[k]]
        limits = {"vmin": np.min(shown), "vmax": np.max(shown)}
        for own, values, title in zip(axes[::2], shown, ("Estimated", "True"), strict=False):
            _draw_map(figure, own, estimate.raster, values, MEAN_COLOURS, **limits)
            own.set_title(f"{title} {plain(quantity.label)}", loc="left")
        _draw_map(figure, axes[1], estimate.raster, estimate.sigma[k], SIGMA_COLOURS)
        track = np.reshape(flown, (-1, 2))
        axes[1].plot(*track.T, color="#222222", lw=0.5)
        axes[1].plot(*track[-1:].T, "o", color="#222222", mec="white")
        axes[1].set_title("Its standard deviation, and the track", loc="left")
    return figure


def _draw_map(
    figure: Figure, axes: Axes, raster: Raster, values: Array, colours: str, **limits: Any
) -> None:
    (left, bottom), (height, width) = raster.corner, np.multiply(raster.inside.shape, raster.size)
    extent = left, left + width, bottom, bottom + height
    image = axes.imshow(raster.image(values), colours, origin="lower", extent=extent, **limits)
    figure.colorbar(image, ax=axes, shrink=0.75, aspect=30, pad=0.02)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel="x (m)", ylabel="y (m)")
