"""Nav2 maps and keep-out masks: a YAML file beside an image, read as map_server reads them."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from shapely import Polygon

from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_MAP_CELLS
from ...model.values import Mask
from ..files import FilePath, read_text
from ..text.documents import parse_yaml, required
from .occupancy import UNKNOWN, blocked_cells, check_map_size, grid_obstacles

MODES = ("trinary", "scale", "raw")
IMAGE_TYPES = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_NEGATE = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def load_map(path: FilePath, *, frame: bool = True) -> tuple[Polygon, ...]:
    """A map's obstacles. Unknown cells count as obstacles, and with `frame` so does its edge."""
    text = read_text(path)
    with within(path):
        keys = parse_yaml(text)
        if not isinstance(keys, dict):
            raise InputError("this is not a Nav2 map: give the YAML file that names the image")
        resolution = values.positive("resolution", required(keys, "resolution", "the map"))
        origin = values.numbers("origin", required(keys, "origin", "the map"))
        if origin.shape != (3,):
            raise InputError(f"origin must be [x, y, yaw], not {values.brief(origin)}")
        by_shade = blocked_cells(_occupancy_of_shades(keys))
        image = Path(path).parent / Path(str(required(keys, "image", "the map")))
        with within(f"image {image}"):
            blocked = _read_cells(image, by_shade)
        return grid_obstacles(blocked[::-1], resolution, tuple(origin), frame=frame)


def _occupancy_of_shades(keys: dict[str, Any]) -> NDArray[Any]:
    """The occupancy in percent that each of the 256 shades stands for."""
    shades = np.arange(256)
    mode = values.choice("mode", str(keys.get("mode") or "trinary").lower(), MODES)
    if mode == "raw":
        return np.where(shades <= 100, shades, UNKNOWN)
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
    scaled = np.rint(100 * (darkness - free) / max(occupied - free, 1e-9))
    between = scaled if mode == "scale" else UNKNOWN
    return np.where(darkness <= free, 0, np.where(darkness >= occupied, 100, between))


def _read_cells(path: Path, by_shade: Mask) -> Mask:
    """The blocked pixels, top row first. One that is not opaque is unknown, and so blocked."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=IMAGE_TYPES) as image:
                check_map_size(*image.size)
                if image.mode.startswith("I"):  # 16 bits
                    return np.asarray(by_shade[np.asarray(image) >> 8])
                if image.mode == "L" and "transparency" not in image.info:
                    return np.asarray(by_shade[np.asarray(image)])
                shade, alpha = map(np.asarray, image.convert("RGBA").convert("LA").split())
                return np.asarray(by_shade[shade] | (alpha < 255))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"it has more cells than the limit, {MAX_MAP_CELLS:,}") from None
    except (OSError, ValueError, SyntaxError, IndexError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it as a picture: {reason}") from None
