"""Projected coordinates, such as UTM, and the files of GIS programs. Both need the extra [gis]."""

from __future__ import annotations

import importlib.util
import json
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....formats.files import check_unpacked_size, is_archive, open_archive, read_bytes
from ....model.errors import InputError
from ....model.limits import MAX_ZONE_CORNERS
from ....model.values import Array, brief
from ..hints import Hints
from ..text.table import Table
from ..text.workbook import chosen_sheets

INSTALL = "the extra [gis]: pip install pyogrio pyproj"
UTM = re.compile(r"\b(32[67]|258|269)\d\d$")
_TITLED_ZONE = re.compile(r"utm\W*(?:zone\W*)?(\d\d?) ?([c-x]\b)?", re.IGNORECASE)
_STARTS = {".shp": rb"\x00\x00\x27\x0a", ".gpkg": rb"SQLite format 3\x00.{52}GP"}
_NAMES = {".shp": "a shapefile", ".gpkg": "a GeoPackage"}
_ENDINGS = (*_STARTS, ".shx", ".dbf", ".prj", ".cpg")
_BAND_S = (3.54e6, 4.44e6)  # the northings of UTM's band S, which is north of the equator


def can_project() -> bool:
    """Whether pyproj is installed."""
    return importlib.util.find_spec("pyproj") is not None


def to_degrees(points: Array, crs: str, in_metres: bool = False) -> Array:
    """(lon, lat) for points (n, 2) in a projection's own unit, or else `in_metres`."""
    transformer, unit = _transformer(crs)
    scale = unit if in_metres else 1
    degrees = np.column_stack(transformer.transform(*(points / scale).T.tolist()))
    return np.where(np.isnan(points), np.nan, degrees)


@cache
def _transformer(crs: str) -> tuple[Any, float]:
    """What takes a projection to WGS 84, and the metres in its unit."""
    plain = "pass --units metres to do without a place on Earth"
    if not can_project():
        raise InputError(f"its projection, {brief(crs)}, needs {INSTALL}. Or {plain}")
    import pyproj

    try:
        source = pyproj.CRS.from_user_input(crs)
        unit = source.axis_info[0].unit_conversion_factor
        return pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True), unit
    except (pyproj.exceptions.ProjError, IndexError):
        raise InputError(
            f"the projection {brief(crs)} is unknown; give a code such as EPSG:32632, or {plain}"
        ) from None


def table_crs(
    table: Table, columns: Sequence[int], xs: Sequence[float], ys: Sequence[float]
) -> str | None:
    """The projection of a table's x and y, from their titles or from a column that gives it."""
    stated = " ".join(table.headings[c].with_unit for c in columns).replace("_", " ")
    zones = {"".join(found) for found in _TITLED_ZONE.findall(stated)}
    codes = set(re.findall(r"(?i)epsg\W*(\d{4,5})", stated))
    bands = table.find(["band", "utm_band", "zone_letter", "hemisphere"])
    for column, heading in enumerate(table.headings):
        cells = table.column(column)
        if {"epsg", "crs", "srid"} & {*heading.words} and column not in columns:
            codes |= {found[0] for cell in cells if (found := re.search(r"\d{4,5}$", cell))}
        elif re.fullmatch(r"(utm_?)?zone(_number|_no)?|utm", heading.key):
            letters = [""] * len(cells) if bands is None else table.column(bands)
            pairs = zip(cells, letters, strict=True)
            zones |= {(zone + band[:1]).replace(" ", "") for zone, band in pairs if zone}
    known = [(x, y) for x, y in zip(xs, ys, strict=True) if 1e5 < x < 9e5 and 0 <= y <= 1e7]
    if known and not codes:
        codes = {code for zone in zones if (code := _utm_code(zone, known[0][1]))}
    if len(codes) > 1:
        raise InputError("its places are in several projections; give them as lat and lon")
    return f"EPSG:{codes.pop()}" if codes else None


def _utm_code(zone: str, northing: float) -> str | None:
    """From a zone with its band or its hemisphere, as 32T or 55S."""
    found = re.fullmatch(r"(\d\d?)([C-X]|NORTH|SOUTH)?", zone.upper())
    if not found or not 1 <= int(found[1]) <= 60:
        return None
    north, south, letter = f"326{found[1]:0>2}", f"327{found[1]:0>2}", found[2]
    if not letter or (letter == "S" and _BAND_S[0] < northing < _BAND_S[1]):
        raise InputError(
            f"is UTM zone {zone} north or south of the equator? Pass --crs EPSG:{north} for "
            f"north, --crs EPSG:{south} for south, or --units metres for no place on Earth"
        )
    return south if letter < "N" or letter in ("S", "SOUTH") else north


def gis_files(path: Path, data: bytes) -> dict[str, bytes]:
    """The parts of the shapefiles or GeoPackages that a file is or holds; none for another kind."""
    if is_archive(data):
        with open_archive(data, "cannot unpack it") as archive:
            named = ((Path(part.filename), part) for part in archive.infolist())
            parts = {n: p for n, p in named if n.suffix.lower() in _ENDINGS and n.name[0] != "."}
            check_unpacked_size(parts.values(), "export only the site's own places")
            files = {name.stem + name.suffix.lower(): archive.read(p) for name, p in parts.items()}
        return files if any(map(_ending, files.values())) else {}
    if not (ending := _ending(data)):
        return {}
    beside = path.parent.iterdir() if ending == ".shp" else ()
    own = [f for f in beside if f.stem == path.stem and f.suffix.lower() in _ENDINGS[2:]]
    return {path.stem + f.suffix.lower(): read_bytes(f) for f in own} | {path.stem + ending: data}


def read_gis(files: dict[str, bytes], hints: Hints) -> tuple[list[dict[str, Any]], bool]:
    """Every layer, or the one named, as GeoJSON features; and whether they are in degrees."""
    mains = [name for name, data in files.items() if _ending(data) == Path(name).suffix]
    if not mains:
        raise InputError("its parts do not have the endings of a shapefile or a GeoPackage")
    kind = _NAMES[Path(mains[0]).suffix]
    if not (importlib.util.find_spec("pyogrio") and can_project()):
        raise InputError(f"this is {kind}. Save it as GeoJSON, or install {INSTALL}")
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of heights and measures, which are not used
        safe = {name: Path(folder, re.sub(r"[^\w .-]", "_", name)) for name in files}
        for name, data in files.items():
            safe[name].write_bytes(data)
        try:
            layers = {
                str(layer): safe[name]
                for name in mains
                for layer, geometry in pyogrio.list_layers(safe[name])
                if geometry
            }
            chosen = chosen_sheets([*layers], hints.sheet)
            read = [_layer(layers[name], name, hints) for name in chosen]
        except InputError:
            raise
        except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
            advice = "; keep its .shx, .dbf and .prj beside it" * (kind == _NAMES[".shp"])
            cause = str(error).replace(f"{folder}/", "").partition(". ")[0]
            raise InputError(f"cannot read it as {kind}: {cause}{advice}") from None
    if len({is_placed for _, is_placed in read}) > 1:
        raise InputError(
            "only some of its layers have a projection; pass --crs, or --sheet for one"
        )
    return [feature for features, _ in read for feature in features], all(p for _, p in read)


def _layer(file: Path, name: str, hints: Hints) -> tuple[list[dict[str, Any]], bool]:
    import pyogrio.raw

    most = MAX_ZONE_CORNERS
    about, _, blobs, fields = pyogrio.raw.read(file, layer=name, force_2d=True, max_features=most)
    shapes = shapely.from_wkb(blobs)
    if len(shapes) >= most or shapely.get_num_coordinates(shapes).sum() > 2 * most:
        raise InputError(f"the layer {name!r} has more corners than the limit, {most:,}")
    is_local = re.match(r"ENGCRS|LOCAL_CS|.*Undefined", about["crs"] or "")
    crs = None if hints.units else (None if is_local else about["crs"]) or hints.crs
    if crs:
        shapes = shapely.transform(shapes, lambda points: to_degrees(points, crs))
    return list(_features(name, shapes, about["fields"], fields)), bool(crs)


def _features(layer: str, shapes: Any, titles: Any, fields: Any) -> Iterator[dict[str, Any]]:
    """A polygon with no name of its own is called after its layer, as `keep_out` or `boundary`."""
    columns = dict(zip(titles.tolist(), (field.tolist() for field in fields), strict=True))
    for row, shape in enumerate(shapes):
        if shape is not None and not shape.is_empty:
            keys = {key: cells[row] for key, cells in columns.items() if cells[row] == cells[row]}
            keys |= {"layer": layer} if shape.area else {}
            geometry = json.loads(shapely.to_geojson(shape))
            yield {"type": "Feature", "properties": keys, "geometry": geometry}


def _ending(data: bytes) -> str:
    return next((key for key, start in _STARTS.items() if re.match(start, data, re.DOTALL)), "")
