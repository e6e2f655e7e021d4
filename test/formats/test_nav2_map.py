import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from sdppm_ros.formats.maps.nav2_map import load_map
from sdppm_ros.formats.maps.occupancy import blocked_cells, grid_obstacles
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.model.errors import InputError

KEYS = {"resolution": 1, "origin": [0, 0, 0], "negate": 0, "occupied_thresh": 0.65}


def write_map(folder, picture, name="site.png", **keys):
    picture.save(folder / name)
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump({"image": name, "free_thresh": 0.196, **KEYS, **keys}))
    return path


def is_blocked(folder, mode, colour, /, mask=False, **keys):
    obstacles = load_map(write_map(folder, Image.new(mode, (9, 9), colour), **keys), mask=mask)
    return any(obstacle.covers(shapely.Point(4, 4)) for obstacle in obstacles)


@pytest.mark.parametrize("name", ["site.pgm", "site.png", "site.bmp"])
def test_the_top_row_of_the_image_is_the_far_side(tmp_path, name):
    pixels = np.full((4, 6), 254, dtype=np.uint8)
    pixels[0, 1] = 0
    path = write_map(tmp_path, Image.fromarray(pixels), name, resolution=0.5, origin=[-3, 1, 0])
    (cell,) = load_map(path, mask=True)
    assert cell.equals(shapely.box(-2.5, 2.5, -2, 3))


@pytest.mark.parametrize(
    ("mode", "colour", "keys", "blocked"),
    [
        ("L", 254, {}, False),
        ("L", 205, {}, True),
        ("L", 205, {"free_thresh": 0.25}, True),
        ("L", 254, {"negate": 1}, True),
        ("L", 0, {"negate": True}, False),
        ("L", 170, {"mode": "scale"}, False),
        ("L", 131, {"mode": "scale"}, False),
        ("L", 130, {"mode": "scale"}, True),
        ("L", 205, {"mode": "scale"}, True),
        ("L", 80, {"mode": "scale"}, True),
        ("L", 0, {"mode": "raw"}, False),
        ("L", 100, {"mode": "raw"}, True),
        ("L", 255, {"mode": "raw"}, True),
        ("RGB", (255, 255, 250), {}, False),
        ("RGBA", (255, 255, 255, 0), {"mode": "scale"}, True),
        ("I;16", 65000, {}, False),
        ("I;16", 255, {}, True),
        ("1", 1, {}, False),
        ("RGBA", (0, 0, 0, 0), {"mode": "raw"}, False),
        ("RGBA", (0, 0, 0, 0), {"mask": True}, False),
        ("RGBA", (0, 0, 0, 255), {"mask": True}, True),
        ("L", 205, {"mask": True}, False),
        ("L", 64, {"mask": True, "mode": "raw"}, False),
        ("L", 65, {"mask": True, "mode": "raw"}, True),
    ],
)
def test_shades_block_from_65_percent_and_where_they_are_unknown(
    tmp_path, mode, colour, keys, blocked
):
    assert is_blocked(tmp_path, mode, colour, **keys) == blocked


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"image": "gone.pgm"}, "gone.pgm: cannot read"),
        ({"image": "site.yaml"}, "as a picture"),
        ({"origin": [0, 0]}, "origin"),
        ({"resolution": None}, "resolution"),
        ({"mode": "trinery"}, "Did you mean 'trinary'"),
        ({"free_thresh": 25}, "free_thresh"),
    ],
)
def test_a_bad_map_names_its_file_and_key(tmp_path, keys, cause):
    with pytest.raises(InputError, match=f"site.yaml.*{cause}"):
        is_blocked(tmp_path, "L", 0, **keys)


@pytest.mark.parametrize("side", [9_000, 90_000])
def test_a_huge_image_is_refused_by_its_header(tmp_path, side):
    path = write_map(tmp_path, Image.new("L", (1, 1)), "site.pgm")
    (tmp_path / "site.pgm").write_text(f"P5\n{side} {side}\n255\n")
    with pytest.raises(InputError, match="limit"):
        load_map(path)


@pytest.mark.parametrize(
    ("shade", "keys", "warning"),
    [
        (254, {"mask": True}, "blocks nothing"),
        (205, {}, None),
    ],
)
def test_cells_that_do_not_block_as_drawn_get_a_warning(tmp_path, caplog, shade, keys, warning):
    is_blocked(tmp_path, "L", shade, **keys)
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


def test_the_origins_yaw_is_ignored_with_a_warning(tmp_path, caplog):
    path = write_map(tmp_path, Image.new("L", (4, 2), 0), origin=[1, 1, 1.57])
    assert load_map(path, mask=True)[0].equals(shapely.box(1, 1, 5, 3))
    assert "yaw, 1.57, is ignored" in caplog.text


def test_only_the_targets_out_of_reach_of_the_map_are_named(tmp_path):
    write_map(tmp_path, Image.new("L", (10, 10), 254))
    places = {"on": 5, "near": 10.5, "far": 15, "further": -9}
    targets = [{"name": name, "position": [x, 5]} for name, x in places.items()]
    scenario = {"step_time": 1, "robot": {"max_speed": 1}, "map": "site.yaml", "targets": targets}
    with pytest.raises(InputError, match=r"off the map: 'far', 'further'\. .* from 0 to 10 m"):
        parse_scenario(scenario | {"defaults": {"radius": 1, "drift": 1, "noise": 1}}, tmp_path)


def test_a_live_map_and_the_file_that_map_saver_makes_of_it_have_the_same_obstacles(tmp_path):
    live = np.kron([[0, 20, 0, 65], [100, 0, -1, 0], [0, 90, 0, 0]], np.ones((8, 8), dtype=np.int8))
    shades = np.select([live < 0, live <= 25, live >= 65], [205, 254, 0]).astype(np.uint8)
    path = write_map(tmp_path, Image.fromarray(shades[::-1]), resolution=0.5, origin=[-3, 1, 0])
    assert load_map(path) == grid_obstacles(blocked_cells(live), 0.5, (-3, 1, 0))
