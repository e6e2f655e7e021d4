"""Starts RViz with the shipped configuration, in the markers' frame and showing the whole site.

RViz has no way to move its own camera to what it is sent. The arguments are passed on to it.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from typing import Any

import numpy as np
import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import Marker, MarkerArray

from ..formats.files import shipped
from ..model.values import Array
from .common.qos import LATCHED

_PATIENCE = 15.0  # seconds to wait for the node
_SETTLING = 4.0  # and then for its targets and its plan
_PIXELS = np.array([840.0, 670.0])  # of the configuration's view, less a margin


def fitted(markers: MarkerArray | None, cloud: PointCloud2 | None, has_map: bool) -> dict[str, Any]:
    """The configuration, with the frame, the view and the field's cells that suit these."""
    config: dict[str, Any] = yaml.safe_load(shipped("config/sdppm.rviz").read_text())
    manager = config["Visualization Manager"]
    displays = {each["Name"]: each for each in manager["Displays"]}
    displays["Map"] |= {"Enabled": has_map, "Value": has_map}
    drawn = [m for m in markers.markers if m.action == Marker.ADD] if markers else []
    extents = [_extent(marker) for marker in drawn]
    if markers and markers.markers:
        manager["Global Options"]["Fixed Frame"] = markers.markers[0].header.frame_id
    if cloud and cloud.width > 1:
        cells = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, -1)[:, :2].astype(float)
        extents.append(cells)
        tree = {"Expanded": ["/Field1"], "Splitter Ratio": 0.5}  # to show the choice of channel
        config["Panels"][0] |= {"Property Tree Widget": tree, "Tree Height": 550}
        side = 1.03 * float(np.linalg.norm(np.diff(cells, axis=0), axis=1).min())
        displays["Field"] |= {
            "Channel Name": cloud.fields[3].name,
            "Style": "Flat Squares",
            "Size (m)": side,
        }
    if extents:
        points = np.vstack(extents)
        x, y = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
        scale = float((_PIXELS / np.ptp(points, axis=0).clip(1e-3)).min())
        manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": scale}
        manager["Views"]["Saved"][0] |= {
            "Focal Point": {"X": x, "Y": y, "Z": 0},
            "Distance": float(1.5 * _PIXELS[0] / scale),
        }
        cell = float(10 ** np.ceil(np.log10(20 / scale)))
        offset = {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": -cell / 100}
        displays["Grid"] |= {"Cell Size": cell, "Offset": offset}
    return config


def _extent(marker: Marker) -> Array:
    """Points (n, 2) whose bounding box is about the marker's."""
    if marker.points:
        return np.array([(point.x, point.y) for point in marker.points])
    at, half = marker.pose.position, np.array([marker.scale.x, marker.scale.y]) / 2
    if marker.text:
        half *= max(map(len, marker.text.split("\n"))), 1 + marker.text.count("\n")
    return np.array([np.add((at.x, at.y), side * half) for side in (-1, 1)])


def _listen() -> tuple[MarkerArray | None, PointCloud2 | None, bool]:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, heard = rclpy.create_node("rviz_view"), dict[type, Any]()
    for kind, topic in ((MarkerArray, "markers"), (PointCloud2, "field/points")):
        node.create_subscription(kind, topic, lambda m: heard.update({type(m): m}), LATCHED)
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
        if MarkerArray in heard:
            deadline = min(deadline, time.monotonic() + _SETTLING)
    has_map = node.count_publishers("map") > 0
    node.destroy_node()
    rclpy.shutdown()
    return heard.get(MarkerArray), heard.get(PointCloud2), has_map


def main() -> int:
    """Become rviz2."""
    try:
        config = fitted(*_listen())
    except KeyboardInterrupt:
        return 0
    with tempfile.NamedTemporaryFile("w", prefix="sdppm_", suffix=".rviz", delete=False) as file:
        yaml.safe_dump(config, file, sort_keys=False)
    try:
        os.execvp("rviz2", ["rviz2", "-d", file.name, *sys.argv[1:]])
    except FileNotFoundError:
        print("error: rviz2 is not installed, or ROS is not sourced", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
