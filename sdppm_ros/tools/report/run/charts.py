"""The page's charts, as SVG. Each is about as wide as a phone, so its text is legible on one."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import timezone
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from ....estimation.field.cost import field_of
from ....estimation.field.raster import FieldMap
from ....formats.drawing import KEEP_OUT, robot_colour
from ....model.plan import Plan
from ....model.quantity import Quantity
from ....model.values import Array
from ...importers.recordings.recording import EstimateSeries, ReadingSeries
from ..field_plot import field_map_figure
from ..plot import rendered
from ..site_plot import INK, draw_site
from .laps import split
from .scoring import RobotScore
from .times import UNITS, is_dated, unit_for

BLUE, FLOWN = robot_colour(0), "#8f969e"
_TRACK_PIECES, _PIECE_POINTS = 30, 1000  # a longer track is drawn in so many pieces, evenly spread
_MOST_VECTORS = 200  # shapes on the site; more are drawn as one picture
_LEAST_GAP = 300.0  # seconds without an estimate, after which the line is broken


def site_chart(plan: Plan, robots: list[RobotScore], alarmed: Collection[str]) -> str:
    """The planned and the flown tracks. The targets in `alarmed` are red."""
    figure = Figure(figsize=(5.2, 5.0), constrained_layout=True)
    axes, label = figure.subplots(), "flown"
    for track in (track for robot in robots for track in robot.tracks):
        pieces = [piece.points for piece in split([track], plan.scenario.step_time)]
        stride = max(_PIECE_POINTS, len(track.times) // _TRACK_PIECES)
        shown = [p[k : k + _PIECE_POINTS + 1] for p in pieces for k in range(0, len(p), stride)]
        line = np.vstack([np.vstack([piece, [np.nan, np.nan]]) for piece in shown])
        axes.plot(*line.T, color=FLOWN, lw=0.8, zorder=3.8, label=label, rasterized=True)
        label = ""
    colours = [
        KEEP_OUT if target.name in alarmed else "#1b9e77" for target in plan.scenario.targets
    ]
    draw_site(axes, plan, colours, ())
    if len(colours) + len(axes.patches) > _MOST_VECTORS:
        axes.set_rasterization_zorder(6.5)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.11), ncol=3, frameon=False)
    return _svg(figure)


def field_charts(plan: Plan, found: FieldMap, robot: RobotScore) -> list[str]:
    """Each quantity's map, with the track of the lap before it."""
    field, track = field_of(plan.scenario), robot.tracks[-1]
    latest = track.at(found.time - np.linspace(plan.lap_time(), 0, _PIECE_POINTS))
    return [_svg(field_map_figure(field, found, k, latest)) for k in range(field.size)]


class TimeCharts:
    """Charts over one span of time. They share a figure, since making its ticks takes longest."""

    def __init__(self, span: tuple[float, float], bins: int, step_time: float) -> None:
        self._figure = Figure(figsize=(4.2, 2.3))
        self._axes = axes = self._figure.add_axes((0.135, 0.2, 0.84, 0.75))
        first, last = span[0], max(span[1], span[0] + 1)
        self._edges = np.linspace(first, last, bins + 1)
        self._gap = max(_LEAST_GAP, 3 * step_time, 3 * (last - first) / bins)
        self._unit = UNITS["days" if is_dated(first) else unit_for(last - first)]
        if is_dated(first):
            kinds: Any = dates
            locator = kinds.AutoDateLocator(timezone.utc, minticks=2, maxticks=6)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(kinds.ConciseDateFormatter(locator, timezone.utc))
        else:
            axes.locator_params(axis="x", nbins=5)
            axes.set_xlabel(f"time ({unit_for(last - first)})", fontsize=9, labelpad=2)
        axes.set_xlim(first / self._unit, last / self._unit)
        axes.locator_params(axis="y", nbins=4)
        axes.tick_params(labelsize=9)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)

    def quantity(
        self, quantity: Quantity, estimates: EstimateSeries, readings: ReadingSeries | None
    ) -> str:
        """The estimate with its ±2σ band, its limits, and the readings if they are of it."""
        axes, (times, means, sigmas) = self._axes, estimates
        x, low = self._envelope(times, means - 2 * sigmas, np.minimum, np.minimum)
        high = self._envelope(times, means + 2 * sigmas, np.maximum, np.maximum)[1]
        axes.fill_between(x, low, high, color=BLUE, alpha=0.2, lw=0)
        axes.plot(*self._envelope(times, means, np.minimum, np.maximum), color=BLUE, lw=1.1)
        spread = 2 * np.minimum(sigmas, np.quantile(sigmas, 0.95))
        shown = [(means - spread).min(), (means + spread).max()]
        for limit in (quantity.low, quantity.high):
            if limit is not None:
                axes.plot(axes.get_xlim(), [limit] * 2, color=KEEP_OUT, ls="--", lw=1)
                shown.append(limit)
        if readings is not None:
            used = readings.used == 1
            if used.sum() < 10 * len(self._edges):  # among more, a few would say nothing
                faint = {"color": INK, "ms": 2, "alpha": 0.5, "zorder": 1}
                self._dots(readings.times[used], readings.values[used], ".", **faint)
            reach = 3 * np.ptp(shown)  # a wilder reading is drawn at the edge
            rejected = readings.values[~used].clip(min(shown) - reach, max(shown) + reach)
            self._dots(readings.times[~used], rejected, "x", color=KEEP_OUT, ms=5)
            shown += rejected.tolist()
        return self._finish(min(shown), max(shown))

    def laps(self, plan: Plan, robots: list[RobotScore]) -> str:
        """Each lap's seconds, and the plan's as a dashed line."""
        shown = [0.0]
        for k, robot in enumerate(robots):
            self._axes.plot(
                self._axes.get_xlim(), [plan.lap_time(k)] * 2, "--", color=robot_colour(k), lw=1
            )
            longest = 2.5 * robot.unbroken_lap_times.max(initial=plan.lap_time(k))
            times = np.minimum(robot.lap_times, longest)
            self._dots(robot.laps[:, 1], times, "o", color=robot_colour(k), ms=3.5, clip_on=False)
            shown += [plan.lap_time(k), times.max(initial=0.0)]
        return self._finish(0.0, max(shown), from_zero=True)

    def _envelope(
        self, times: Array, values: Array, first: Any, second: Any
    ) -> tuple[Array, Array]:
        """A series as two extremes for each bin, so that no spike is thinned away."""
        if len(times) > 2 * len(self._edges):
            starts = np.unique(np.searchsorted(times, self._edges[:-1]).clip(max=len(times) - 1))
            ends = np.append(starts[1:], len(times)) - 1
            pairs = np.column_stack(
                [first.reduceat(values, starts), second.reduceat(values, starts)]
            )
            if first is not second:
                is_falling = values[ends] < values[starts]
                pairs[is_falling] = pairs[is_falling, ::-1]
            times, values = np.column_stack([times[starts], times[ends]]).ravel(), pairs.ravel()
        gaps = np.flatnonzero(np.diff(times) > self._gap) + 1
        return np.insert(times, gaps, times[gaps]) / self._unit, np.insert(values, gaps, np.nan)

    def _dots(self, times: Array, values: Array, marker: str, **style: Any) -> None:
        every = 1 + len(times) // len(self._edges)
        self._axes.plot(times[::every] / self._unit, values[::every], marker, **style)

    def _finish(self, low: float, high: float, from_zero: bool = False) -> str:
        margin = 0.07 * (high - low) or 1.0
        self._axes.set_ylim(low - margin * (not from_zero), high + margin)
        text = _svg(self._figure)
        for artist in [*self._axes.lines, *self._axes.collections]:
            artist.remove()
        return text


def _svg(figure: Figure) -> str:
    """An `svg` element with its text as text, and its points to a tenth of a pixel."""
    style: Any = {"svg.fonttype": "none", "axes.formatter.useoffset": False}
    no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with matplotlib.rc_context(style):
        text = rendered(figure, format="svg", dpi=200, metadata=no_metadata).decode()
    element = text[text.index("<svg") :]
    return re.sub(r' d="[^"<>]*"|<use [^<>]*>', _shortened, element)


def _shortened(match: re.Match[str]) -> str:
    return re.sub(r"(?<=\.\d)\d+|\s+(?=L)", "", match[0]) if "opacity" not in match[0] else match[0]
