import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

FIELD = {"length_scale": 20, "drift": 0.05, "time_constant": 600, "noise": 0.2, "mean": [8, 14]}
POND = {
    "step_time": 2,
    "robot": {"max_speed": 1},
    "geofence": [[10, 0], [70, 0], [70, 30], [10, 30]],
    "keep_out": [[[50, 0], [70, 0], [70, 10], [50, 10]]],
    "field": FIELD | {"quantities": ["oxygen", "heat (°C)"]},
}


def test_a_reading_shows_on_the_grids_and_in_the_cloud(rig):
    grids = rig.wire.listen(OccupancyGrid, "field/sigma/oxygen", latched=True)
    others = rig.wire.listen(OccupancyGrid, "field/mean/heat_C", latched=True)
    clouds = rig.wire.listen(PointCloud2, "field/points", latched=True)
    markers = rig.wire.listen(MarkerArray, "markers", latched=True)
    assert rig.start(POND).final_plan()["scenario"]["field"]["length_scale"] == 20
    rig.goto(102, (20.5, 20.5))
    rig.observe(oxygen=9)

    def cloud():
        names = [field.name for field in clouds[-1].fields]
        return dict(
            zip(names, np.frombuffer(clouds[-1].data, "<f4").reshape(-1, len(names)).T, strict=True)
        )

    rig.until(lambda: clouds and cloud()["oxygen_mean"].max() > 8.1, "the reading in the cloud")
    peak = cloud()["oxygen_mean"].argmax()
    assert (cloud()["x"][peak], cloud()["y"][peak]) == (20.5, 20.5)
    assert cloud()["oxygen_mean"][peak] == pytest.approx(8 + 0.75 / (0.75 + 0.04))
    assert cloud()["heat_C_mean"] == pytest.approx(14)
    rig.until(lambda: others and grids and min(v for v in grids[-1].data if v >= 0) < 50, "a grid")
    info = grids[-1].info
    cells = np.reshape(grids[-1].data, (info.height, info.width))
    assert (info.origin.position.x, info.resolution) == (10, 1)
    assert (cells[:10, 40:] == -1).all()
    assert cells[20, 10] == cells[cells >= 0].min()
    rig.until(
        lambda: markers and "paths" in {m.ns for m in markers[-1].markers}, "the path's marker"
    )
