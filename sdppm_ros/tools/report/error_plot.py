"""Draw the targets' errors over a lap, on one panel for each quantity, so that no units mix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import offset_copy

from ...estimation.periodic import lap_covariances
from ...formats.drawing import robot_colour
from ...model.plan import Plan
from ...model.values import Array
from ...planning.cost.outlook import between_steps
from .site_plot import MOST_NAMES, literal

MOST_CURVES = 10
"""With more targets than this, their errors are rows of a heat map in place of curves."""
HEAT_MAP_COLUMNS = 600
MOST_PANELS = 4


def draw_errors(figure: Figure, place: SubplotSpec, plan: Plan) -> list[str]:
    """Fill a place in the figure. Returns each target's colour."""
    quantities, longest = _quantities(plan), max(map(len, plan.paths))
    shown, has_curves = list(quantities)[:MOST_PANELS], len(plan.owners) <= MOST_CURVES
    grid = place.subgridspec(len(shown), 1)
    panels = [figure.add_subplot(grid[k]) for k in range(len(shown))]
    columns = longest if has_curves else min(longest, HEAT_MAP_COLUMNS)
    steps = np.arange(columns) * longest // columns
    errors = [
        _errors(plan, k)[steps[steps < len(plan.paths[own])]] for k, own in enumerate(plan.owners)
    ]
    for panel, label in zip(panels, shown, strict=True):
        curves = {index: errors[index][:, part] for index, part in quantities[label].items()}
        if has_curves:
            _draw_curves(panel, plan, curves, label)
        else:
            _draw_heat_map(panel, plan, curves, label, MOST_NAMES // len(shown))
        panel.set_xlim(0, longest * plan.scenario.step_time)
    if has_curves and errors:
        _name_curves(figure, panels[-1], plan, errors)
    some = f", for {len(shown)} of {len(quantities)} quantities" * (len(shown) < len(quantities))
    panels[0].set_title(f"Expected error over a lap{some}", loc="left")
    panels[-1].set_xlabel("time in the lap (s)")
    return [f"C{k}" if has_curves else robot_colour(owner) for k, owner in enumerate(plan.owners)]


def scale_from_zero_or_log(axes: Axes, values: Array) -> None:
    """Start the y axis at 0, or make it logarithmic if the values span over fifty times."""
    values = values[np.isfinite(values) & (values > 0)]
    if len(values) and values.max() > 50 * values.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * values.max() if len(values) else 1)
    axes.grid(alpha=0.25)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def _quantities(plan: Plan) -> dict[str, dict[int, int]]:
    """For each axis's label, the component that it shows of each target, by the target's number.

    Only quantities of one name and unit share an axis. Unnamed ones go by their place in the state.
    """
    found: dict[str, dict[int, int]] = {}
    are_scalars = all(target.size == 1 for target in plan.scenario.targets)
    for index, target in enumerate(plan.scenario.targets):
        for part in range(target.size):
            unnamed = "standard deviation" if are_scalars else f"σ of state {part}"
            label = (
                f"σ of {literal(target.quantities[part].label)}" if target.quantities else unnamed
            )
            found.setdefault(label, {})[index] = part
    return found or {"standard deviation": {}}


def _errors(plan: Plan, index: int) -> Array:
    """Each component's standard deviation over each step, (τ, n); NaN, not drawn, if unbounded."""
    target, path = plan.scenario.targets[index], plan.paths[plan.owners[index]]
    if not np.isfinite(plan.costs[index]):
        return np.full((len(path), target.size), np.nan)
    errors = np.sqrt(between_steps(target, lap_covariances(target, target.quality(path))))
    return np.where(np.isfinite(errors), errors, np.nan)


def _draw_curves(axes: Axes, plan: Plan, curves: dict[int, Array], label: str) -> None:
    for index, errors in curves.items():
        times = np.arange(len(errors) + 1) * plan.scenario.step_time
        axes.plot(times, np.append(errors, errors[0]), color=f"C{index}")
    axes.set_ylabel(label)
    if curves:
        scale_from_zero_or_log(axes, np.concatenate([*curves.values()]))


def _name_curves(figure: Figure, axes: Axes, plan: Plan, errors: Sequence[Array]) -> None:
    targets = plan.scenario.targets
    lines = [Line2D([], [], color=f"C{k}") for k in range(len(targets))]
    remarks = (" (unbounded)" if np.isnan(own).any() else "" for own in errors)
    names = [literal(target.name) + remark for target, remark in zip(targets, remarks, strict=True)]
    columns = 5 if max(len(target.name) for target in targets) < 10 else 2
    under = offset_copy(axes.transAxes, figure, y=-30, units="points")
    place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    axes.legend(lines, names, loc="upper center", ncol=columns, frameon=False, **place)


def _draw_heat_map(
    axes: Axes, plan: Plan, curves: dict[int, Array], label: str, most_names: int
) -> None:
    """One row for each target, robot by robot in the order of their visits."""
    targets, longest = plan.scenario.targets, max(map(len, plan.paths))

    def visit(index: int) -> tuple[int, int]:
        owner = plan.owners[index]
        return owner, int(np.argmax(targets[index].quality(plan.paths[owner])))

    order = sorted(curves, key=visit)
    rows = np.full((len(order), min(longest, HEAT_MAP_COLUMNS)), np.nan)
    for row, index in zip(rows, order, strict=True):
        row[: len(curves[index])] = curves[index]
    drawn = rows[rows > 0] if (rows > 0).any() else np.ones(1)
    image = axes.imshow(
        rows,
        norm=LogNorm(drawn.min(), 1.01 * drawn.max()),
        cmap="YlOrRd",
        aspect="auto",
        interpolation="nearest",
        extent=(0, longest * plan.scenario.step_time, len(order) - 0.5, -0.5),
    )
    bar = axes.figure.colorbar(image, ax=axes, label=label, aspect=35, pad=0.02)
    if drawn.max() < 1000 * drawn.min():
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if len(order) <= most_names:
        axes.set_yticks(range(len(order)))
        axes.set_yticklabels([literal(targets[index].name) for index in order], fontsize=8)
    else:
        axes.set_ylabel("targets, as visited")
