"""Nav2 maps and keep-out masks: a YAML file beside an image.

map_server turns shades into occupancy, and a cell blocks as it would on the `map` topic. Nav2's
static layer and keep-out filter ignore the yaw of the origin. The filter skips a mask's unknown
cells.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from shapely import Polygon

from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_MAP_CELLS
from ...model.target import Target
from ...model.values import Mask
from ..documents import parse_yaml, required
from ..files import FilePath, read_text, reason_of
from ..notes import listed
from .occupancy import (
    OCCUPIED_PERCENT,
    UNKNOWN,
    blocked_cells,
    check_map_size,
    grid_obstacles,
    grid_walls,
)

MODES = ("trinary", "scale", "raw")
IMAGE_TYPES = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
LETHAL = 100
UNMAPPED_SHADE = 205
"""The grey in which map_saver draws unknown cells, though its usual `free_thresh` frees them."""
_NEGATE = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


class _Grid(NamedTuple):
    """Occupancy in percent, bottom row first; metres per cell; and the lower left corner's pose."""

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float]


def load_maps(
    paths: Sequence[FilePath], targets: Iterable[Target], for_sight: bool = False
) -> tuple[list[Polygon], tuple[Polygon, ...]]:
    """The obstacles of a map and of the masks after it, and the map's walls, which block sight.

    The targets must be in reach of the map. Unless it is `for_sight`, the walls are not traced
    apart, and all the map's obstacles stand in for them.
    """
    grid = _read(paths[0], mask=False)
    _check_reach(paths[0], grid, targets)
    with within(paths[0]):
        obstacles = walls = _obstacles(grid, mask=False)
        if for_sight:
            walls = grid_walls(grid.cells >= OCCUPIED_PERCENT, grid.resolution, grid.origin)
    return [*obstacles, *(zone for path in paths[1:] for zone in load_map(path, mask=True))], walls


def load_map(path: FilePath, *, mask: bool = False) -> tuple[Polygon, ...]:
    """The occupied cells. Unless it is a mask, its unknown cells and its edge are obstacles too."""
    grid = _read(path, mask)
    with within(path):
        return _obstacles(grid, mask)


def _obstacles(grid: _Grid, mask: bool) -> tuple[Polygon, ...]:
    blocked = grid.cells >= OCCUPIED_PERCENT if mask else blocked_cells(grid.cells)
    return grid_obstacles(blocked, grid.resolution, grid.origin, frame=not mask)


def _read(path: FilePath, mask: bool) -> _Grid:
    """The grid, with a warning wherever it does not block what it seems to."""
    text = read_text(path)
    with within(path):
        keys = parse_yaml(text)
        if not isinstance(keys, dict):
            raise InputError("this is not a Nav2 map: give the YAML file that names the image")
        shades, transparent = _pixels(Path(path).parent / str(required(keys, "image", "the map")))
        resolution, (x, y, yaw) = _pose(keys)
        mode = values.choice("mode", str(keys.get("mode") or "trinary").lower(), MODES)
        occupancy = _occupancy_of_shades(keys, mode)
    if not mask and occupancy[UNMAPPED_SHADE] < OCCUPIED_PERCENT:
        occupancy[UNMAPPED_SHADE] = UNKNOWN
    cells = occupancy[shades]
    if mode != "raw":
        cells[transparent] = UNKNOWN
    cautions = {
        f"the origin's yaw, {yaw:g}, is ignored, as AMCL and Nav2's costmaps ignore it. RViz "
        "applies it, so set it to 0 before you pick places there": yaw != 0,
        "this mask blocks nothing; its zones must be black and opaque": (
            mask and not (cells >= OCCUPIED_PERCENT).any()
        ),
    }
    for caution in (caution for caution, applies in cautions.items() if applies):
        logging.getLogger("sdppm_ros").warning("Warning: %s: %s", path, caution)
    return _Grid(cells[::-1], resolution, (x, y, 0))


def _check_reach(path: FilePath, grid: _Grid, targets: Iterable[Target]) -> None:
    """Refuse the targets that must be visited, but lie further off the map than their radius."""
    (x, y, _), (height, width) = grid.origin, grid.cells.shape
    right, top = x + grid.resolution * width, y + grid.resolution * height
    extent = shapely.box(x, y, right, top)
    needed = (target for target in targets if target.must_be_visited)
    if off := [t.name for t in needed if extent.distance(shapely.Point(t.position)) > t.radius]:
        raise InputError(
            f"targets are off the map: {listed([*map(values.brief, off)])}. {path} covers x from "
            f"{x:g} to {right:g} m and y from {y:g} to {top:g} m. Check the targets' frame and "
            "units (init has --map, --swap and --units), or give a radius that reaches the map"
        )


def _pose(keys: dict[str, Any]) -> tuple[float, list[float]]:
    """Metres per cell, and [x, y, yaw] of the lower left corner."""
    resolution = values.positive("resolution", required(keys, "resolution", "the map"))
    origin = values.numbers("origin", required(keys, "origin", "the map"))
    if origin.shape != (3,):
        raise InputError(f"origin must be [x, y, yaw], not {values.brief(origin)}")
    return resolution, origin.tolist()


def _occupancy_of_shades(keys: dict[str, Any], mode: str) -> NDArray[np.int8]:
    """The occupancy in percent that each of the 256 shades stands for."""
    shades = np.arange(256)
    if mode == "raw":
        return np.where(shades <= LETHAL, shades, UNKNOWN).astype(np.int8)
    free, occupied = (
        values.number(key, required(keys, key, "the map"))
        for key in ("free_thresh", "occupied_thresh")
    )
    if not 0 <= free <= occupied <= 1:
        raise InputError(
            f"it needs 0 <= free_thresh <= occupied_thresh <= 1, not {free:g} and {occupied:g}"
        )
    negate = values.choice("negate", str(required(keys, "negate", "the map")).lower(), [*_NEGATE])
    darkness = shades / 255 if _NEGATE[negate] else 1 - shades / 255
    scaled = np.rint(LETHAL * (darkness - free) / max(occupied - free, 1e-9))
    between = scaled if mode == "scale" else UNKNOWN
    percent = np.where(darkness <= free, 0, np.where(darkness >= occupied, LETHAL, between))
    return percent.astype(np.int8)


def _pixels(file: Path) -> tuple[NDArray[Any], Mask]:
    """Each pixel's shade from 0 to 255, top row first, and whether it is less than opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(file, formats=IMAGE_TYPES) as image:
                check_map_size(*image.size)  # before any pixel is read
                return _shades(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"it has more cells than the limit, {MAX_MAP_CELLS:,}") from None
    except (OSError, ValueError, SyntaxError, IndexError) as error:
        raise InputError(f"image {file}: cannot read it as a picture: {reason_of(error)}") from None


def _shades(image: Image.Image) -> tuple[NDArray[Any], Mask]:
    if image.mode.startswith("I"):  # 16 bits
        shades = np.asarray(image).clip(0, 65_535) >> 8
    elif image.mode == "L" and "transparency" not in image.info:
        shades = np.asarray(image)
    else:
        shades, alpha = map(np.asarray, image.convert("RGBA").convert("LA").split())
        return shades, alpha < 255
    return shades, np.zeros(shades.shape, dtype=bool)
