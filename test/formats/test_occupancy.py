import math

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter

from sdppm_ros.formats.maps.occupancy import blocked_cells, grid_obstacles
from sdppm_ros.model.errors import InputError


def cells_of(blocked):
    rows, columns = np.nonzero(blocked)
    return shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))


@pytest.mark.parametrize("seed", range(24))
def test_polygons_cover_every_blocked_cell_and_little_else(seed):
    noise = np.random.default_rng(seed).normal(size=(40, 50))
    field = gaussian_filter(noise, [0.01, 1, 3][seed % 3])
    blocked = field > np.quantile(field, [0.4, 0.6, 0.9, 0.98][seed % 4])
    polygons = grid_obstacles(blocked, 1.0, frame=False)
    cover, cells = shapely.union_all(polygons), cells_of(blocked)
    assert all(polygon.is_valid for polygon in polygons)
    assert cells.difference(cover).area < 1e-9
    assert cells.buffer(4, quad_segs=2).covers(cover)


def test_a_slanted_wall_has_few_edges():
    rows, columns = np.indices((200, 300))
    wall = np.abs(rows - 0.37 * columns - 40) < 3
    assert shapely.get_num_coordinates(cells_of(wall).simplify(0)) > 400
    assert shapely.get_num_coordinates(grid_obstacles(wall, 0.05, frame=False)).sum() < 30


def test_a_doorway_keeps_its_width():
    blocked = np.zeros((60, 60), dtype=bool)
    blocked[:25, 30] = blocked[35:, 30] = True
    cover = shapely.union_all(grid_obstacles(blocked, 0.1))
    assert cover.distance(shapely.LineString([(2, 3), (4, 3)])) == pytest.approx(0.5)


def test_the_frame_closes_an_empty_map():
    empty = np.zeros((10, 20), dtype=bool)
    (frame,) = grid_obstacles(empty, 0.5)
    assert shapely.Polygon(frame.interiors[0]).equals(shapely.box(0, 0, 10, 5))
    assert grid_obstacles(empty, 0.5, frame=False) == ()


def test_the_origin_turns_and_shifts_the_grid():
    blocked = np.zeros((2, 4), dtype=bool)
    blocked[0, 3] = True
    (cell,) = grid_obstacles(blocked, 2.0, (10, 20, math.pi / 2), frame=False)
    assert cell.bounds == pytest.approx((8, 26, 10, 28))


def test_unknown_and_likely_cells_are_blocked():
    assert blocked_cells(np.array([-1, 0, 64, 65, 100])).tolist() == [1, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("blocked", "resolution", "origin", "cause"),
    [
        (np.broadcast_to(False, (10**5, 10**5)), 1, (0, 0, 0), "limit"),
        ((np.indices((1500, 1500)) % 4 == 0).all(axis=0), 1, (0, 0, 0), "speckle"),
        (np.zeros((0, 3), dtype=bool), 1, (0, 0, 0), "empty"),
        (np.ones((3, 3), dtype=bool), 0, (0, 0, 0), "resolution"),
        (np.ones((3, 3), dtype=bool), 1, (0, math.nan, 0), "origin"),
    ],
)
def test_bad_grids_are_refused(blocked, resolution, origin, cause):
    with pytest.raises(InputError, match=cause):
        grid_obstacles(blocked, resolution, origin)
