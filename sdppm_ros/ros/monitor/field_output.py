"""A field's map: grids for RViz, and a point cloud with the real values."""

from __future__ import annotations

import array
import math
import re
import time
from typing import Any, cast

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField

from ...estimation.field.raster import FieldMap, Raster
from ...model.field import Field
from ...model.values import Array
from ...runtime.monitor.field_estimator import FieldEstimator
from ...runtime.monitor.monitor import Monitor
from ...runtime.se2 import SE2
from ..common.conversions import header, pose
from ..common.qos import LATCHED

_PERIOD = 1.0  # seconds of the node's clock between two maps, at least
_SHARE = 0.1  # of the real time, at most
_LOWEST, _HIGHEST, _OUTSIDE = 1, 98, -1  # RViz's costmap colours run from blue to red over these


class FieldOutput:
    """`field/points`, and `field/mean/…` and `field/sigma/…` for each quantity."""

    def __init__(self, node: Node, monitor: Monitor) -> None:
        self._node, self._monitor, self._grids = node, monitor, dict[str, Any]()
        self._points = node.create_publisher(PointCloud2, "field/points", LATCHED)
        self._shown: tuple[float, object] = -math.inf, None
        self._due = 0.0

    def publish_if_due(self) -> None:
        """Publish the map, if it has changed or is old, and drawing it takes little of the time."""
        monitor, began = self._monitor, time.monotonic()
        estimator = cast(FieldEstimator, monitor.estimator)
        state = estimator.filter, estimator.readings_used, monitor.locators[0].map_to_odom
        is_old = abs(monitor.now - self._shown[0]) >= max(_PERIOD, estimator.step_time)
        has_changed = state != self._shown[1] and began > self._due + _PERIOD
        if began >= self._due and (is_old or has_changed):
            self._publish(estimator.filter.field, estimator.map(), *monitor.view())
            self._shown = monitor.now, state
            self._due = began + (time.monotonic() - began) / _SHARE

    def _publish(self, field: Field, found: FieldMap, to_view: SE2, frame_id: str) -> None:
        head, raster, names = header(found.time, frame_id), found.raster, _topic_names(field)
        x, y = to_view.apply(raster.corner)
        corner = pose(x, y, 0.0, to_view.yaw)
        columns = dict(zip("xy", to_view.apply(raster.points).T, strict=True))
        columns["z"] = np.zeros(len(raster.points))
        for k, name in enumerate(names):
            level, spread = field.mean[k], math.sqrt(field.variance[k])
            mean, sigma = found.mean[k], found.sigma[k]
            scale = min(level - 2 * spread, mean.min()), max(level + 2 * spread, mean.max())
            for kind, values, ends in (("mean", mean, scale), ("sigma", sigma, (0, spread))):
                grid = _grid(raster, np.interp(values, ends, (_LOWEST, _HIGHEST)))
                grid.header, grid.info.origin = head, corner
                self._grid_publisher(f"field/{kind}/{name}").publish(grid)
                columns[f"{name}_{kind}" if names[1:] else kind] = values
        self._points.publish(_cloud(head, columns))

    def _grid_publisher(self, topic: str) -> Any:
        if topic not in self._grids:
            self._grids[topic] = self._node.create_publisher(OccupancyGrid, topic, LATCHED)
        return self._grids[topic]


def _topic_names(field: Field) -> list[str]:
    """The quantities' names, with only what a topic's name may hold."""
    names: list[str] = []
    for k, quantity in enumerate(field.named_quantities):
        name = "_".join(re.findall(r"[A-Za-z0-9]+", quantity.name))[:100]
        name = name if name[:1].isalpha() else f"value_{name or k}"
        while name in names:
            name += f"_{k}"
        names.append(name)
    return names


def _grid(raster: Raster, shades: Array) -> OccupancyGrid:
    grid, cells = OccupancyGrid(), np.nan_to_num(raster.image(shades.round()), nan=_OUTSIDE)
    grid.info.height, grid.info.width = cells.shape
    grid.info.resolution = float(raster.size)
    grid.data = array.array("b", cells.astype(np.int8).tobytes())
    return grid


def _cloud(head: Any, columns: dict[str, Array]) -> PointCloud2:
    table = np.column_stack(list(columns.values())).astype("<f4")
    cloud = PointCloud2(header=head, height=1, width=len(table), is_dense=True)
    cloud.fields = [
        PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1)
        for k, name in enumerate(columns)
    ]
    cloud.point_step, cloud.row_step = 4 * len(columns), table.nbytes
    cloud.data = array.array("B", table.tobytes())
    return cloud
