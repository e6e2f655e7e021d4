"""Draw a site from above: obstacles, discs and home, and a plan's paths with their dwells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from ...formats.drawing import FENCE, KEEP_OUT, caption, dwells, robot_colour
from ...model.field import Field
from ...model.plan import Plan
from ...model.polyline import closed, steps_of
from ...model.scenario import Scenario
from ...model.site import Site
from ...model.target import Target, sensor_of
from ...model.values import Array
from ...planning.cost.outlook import outlook
from ...planning.geometry.sortie import ways_to_show

MOST_NAMES, ARROWS_PER_LAP = 40, 8
INK, WALL = "#222222", "#62676e"
FONT_SIZE = 8  # points
_GAP = 3  # points between a target's range and its name
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_ALIGNED = {0: ("center", "center"), 1: ("left", "bottom"), -1: ("right", "top")}


def literal(name: str) -> str:
    """A name that Matplotlib shows as written: no mathtext, and no hiding from legends."""
    text = caption(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def draw_scenario(
    axes: Axes, scenario: Scenario, disc_colours: Sequence[Any], paths: Sequence[Array] = ()
) -> None:
    """Draw the zones, the targets and home, with a legend. The names keep clear of `paths`."""
    if scenario.field:
        _draw_field(axes, scenario.field, scenario.site)
    _draw_zones(axes, scenario.site)
    _draw_targets(axes, scenario, disc_colours)
    if homes := scenario.robot.homes:
        axes.plot(*np.transpose(homes), "^", color=INK, mec="white", ms=10, zorder=7, label="home")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.autoscale_view()
    if len(targets := scenario.targets) <= MOST_NAMES:
        _draw_names(axes, targets, [literal(target.name) for target in targets], paths)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncol=6, frameon=False)


def draw_site(
    axes: Axes, plan: Plan, disc_colours: Sequence[Any], flown: Sequence[ArrayLike]
) -> None:
    """Draw the plan, and any flown tracks, over its scenario."""
    scenario = plan.scenario
    boldness = float(np.clip(6 / np.sqrt(len(scenario.targets) + 1), 0.3, 1))
    for robot, path in enumerate(plan.paths):
        label = f"robot {robot}" if len(plan.paths) > 1 else "plan"
        _draw_path(axes, path, robot_colour(robot), label, boldness)
        _draw_dwells(axes, plan, robot, boldness)
    for robot, way in enumerate(ways_to_show(plan)):
        name = _first(robot, "way out and home")
        axes.plot(*way.T, ":", color=robot_colour(robot), lw=1.5, zorder=4, label=name)
    for robot, track in enumerate(flown):
        x, y = np.reshape(track, (-1, 2)).T
        axes.plot(x, y, ".", color=INK, ms=2, zorder=5, label=_first(robot, "flown"))
    draw_scenario(axes, scenario, disc_colours, plan.paths)


def cost_words(plan: Plan) -> str:
    """For a title: the cost, with charging where that is known."""
    whole = outlook(plan)
    return f"cost {whole.cost:.4g}" + " with charging" * bool(whole.cycles)


def _draw_names(
    axes: Axes, targets: Sequence[Target], names: Sequence[str], routes: Sequence[Array]
) -> None:
    """Put each name on the first side of its target that is free, or else on the freest.

    Call it once the axes have their limits. Routes are drawn over the names, whatever the side.
    """
    size = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    per_point = float((np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1) / size).max())  # metres
    lines = shapely.MultiLineString([[*route, route[0]] for route in routes])
    taken = [shapely.Point(target.position).buffer(_GAP * per_point) for target in targets]
    for target, name in zip(targets, names, strict=True):
        half = np.array([0.32 * len(name), 0.6]) * FONT_SIZE * per_point
        reach = 0.0 if sensor_of(target).is_obstructed else target.radius
        anchors = [target.position + reach * np.divide(s, np.hypot(*s)) for s in _SIDES]
        centres = np.add(anchors, np.multiply(_SIDES, half + _GAP * per_point))
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        hidden = shapely.length(shapely.intersection(boxes, lines))
        hidden += shapely.area(shapely.intersection(boxes[:, None], taken)).sum(axis=1) / half[1]
        best = int(hidden.argmin())
        across, up = _SIDES[best]
        taken.append(boxes[best])
        axes.annotate(
            name,
            tuple(anchors[best]),
            xytext=(_GAP * across, _GAP * up),
            textcoords="offset points",
            ha=_ALIGNED[across][0],
            va=_ALIGNED[up][1],
            fontsize=FONT_SIZE,
            zorder=3.5,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.7},
        )


def _first(index: int, label: str) -> str | None:
    """Label one of a kind, so that the legend has it once."""
    return None if index else label


def _patch(polygon: Any, **style: Any) -> PathPatch:
    rings = shapely.get_rings(shapely.geometry.polygon.orient(polygon))
    outlines = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return PathPatch(Path.make_compound_path(*outlines), **style)


def _sensing_region(target: Target) -> Patch:
    sensor = sensor_of(target)
    if not sensor.is_obstructed or sensor.region.is_empty:
        return Circle(tuple(target.position), 0 if sensor.is_obstructed else target.radius)
    parts = (_patch(part).get_path() for part in shapely.get_parts(sensor.region))
    return PathPatch(Path.make_compound_path(*parts))


def _draw_field(axes: Axes, field: Field, site: Site) -> None:
    for index, part in enumerate(shapely.get_parts(field.extent(site))):
        axes.add_patch(_patch(part, color="#e3f0f7", lw=0, label=_first(index, "field")))
    for zone in field.zones:
        axes.add_patch(_patch(zone.area, fc="#fdf0cf", ec="#c98a00", alpha=0.8))
        label = f"weight {zone.weight:g}"
        axes.annotate(
            label, zone.area.point_on_surface().coords[0], ha="center", fontsize=8, zorder=8
        )


def _draw_zones(axes: Axes, site: Site) -> None:
    for label, polygons in (("map", site.mapped), ("wall", site.walls)):
        for index, polygon in enumerate(polygons):
            axes.add_patch(_patch(polygon, color=WALL, lw=0.3, label=_first(index, label)))
    for index, polygon in enumerate(site.keep_out):
        name = _first(index, "keep out")
        axes.add_patch(_patch(polygon, fc="#f6dcd9", ec=KEEP_OUT, hatch="////", label=name))
    if site.geofence is not None:
        axes.add_patch(_patch(site.geofence, fill=False, ec=FENCE, ls="--", label="geofence"))


def _draw_targets(axes: Axes, scenario: Scenario, colours: Sequence[Any]) -> None:
    targets = scenario.targets
    if not targets:
        return
    discs = [_sensing_region(target) for target in targets]
    axes.add_collection(PatchCollection(discs, fc=colours, ec=colours, alpha=0.25, zorder=2))
    if len(targets) <= MOST_NAMES:
        axes.plot(*scenario.positions.T, "+", color=INK, ms=4, mew=0.8, zorder=3)


def _draw_path(axes: Axes, path: Array, colour: str, label: str, boldness: float) -> None:
    axes.plot(*closed(path).T, color=colour, lw=1.6 * boldness, zorder=4, label=label)
    steps = steps_of(path)
    lengths = np.linalg.norm(steps, axis=1)
    fast = np.flatnonzero(lengths > 0.7 * lengths.max())
    stride = max(1, len(fast) // ARROWS_PER_LAP)
    for step in fast[stride // 2 :: stride]:
        axes.annotate(
            "",
            tuple(path[step] + 0.6 * steps[step]),
            tuple(path[step] + 0.5 * steps[step]),
            arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0},
            fontsize=16 * np.sqrt(boldness),
            zorder=4,
        )


def _draw_dwells(axes: Axes, plan: Plan, robot: int, boldness: float) -> None:
    places, seconds = dwells(plan, robot)
    if not len(places):
        return
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=(15 + 75 * seconds / seconds.max()) * boldness**2,
        c=robot_colour(robot),
        ec="white",
        lw=0.8 * boldness,
        zorder=6,
        label=f"dwell, up to {seconds.max():.4g} s" if len(plan.paths) == 1 else None,
    )
