"""Where on a site to write each target's name, so that it hides no route and no other name."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes

from ...model.target import Target, sensor_of
from ...model.values import Array

FONT_SIZE = 8  # points
_GAP = 3  # points between a target's range and its name
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_ALIGNED = {0: ("center", "center"), 1: ("left", "bottom"), -1: ("right", "top")}


def draw_names(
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
