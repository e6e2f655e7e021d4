"""Open any file of places, telling its format from what is in it."""

from __future__ import annotations

import io
import re
import zipfile
import zlib

from ...model.errors import InputError, within
from ...model.limits import MAX_FILE_BYTES
from ..files import FilePath, read_bytes, read_text
from ..missions.qgc_plan import read_qgc_plan
from ..missions.wpl import read_wpl
from ..text.documents import parse_json
from ..text.xml_files import parse_xml
from .geojson import read_geojson
from .gpx import read_gpx
from .kml import read_kml
from .places import Hints, Places, settled
from .places_table import read_places_table


def load_places(path: FilePath, hints: Hints) -> Places:
    """Read CSV, GeoJSON, KML, KMZ, GPX, `.plan` or WPL."""
    is_archive = str(path).lower().endswith((".kmz", ".xlsx", ".ods"))
    content = read_bytes(path) if is_archive else read_text(path)
    with within(path):
        return parse_places(_unzipped(content) if isinstance(content, bytes) else content, hints)


def parse_places(text: str, hints: Hints) -> Places:
    """The places in a file's text."""
    start = text.lstrip()[:100]
    if not start:
        raise InputError("the file is empty")
    if start.upper().startswith("QGC WPL"):
        places = read_wpl(text)
    elif start.startswith("<"):
        root = parse_xml(text)
        places = read_gpx(root) if root.tag == "gpx" else read_kml(root)
    elif re.match(r"((//|```).*\s*)?(\{|\[\s*[\[\]{])", start):
        document = parse_json(text)
        is_mission = isinstance(document, dict) and {"mission", "items"} & document.keys()
        places = read_qgc_plan(document) if is_mission else read_geojson(document, hints.units)
    else:
        places = read_places_table(text, hints)
    return settled(places, hints)


def _unzipped(data: bytes) -> str:
    """The KML in a KMZ."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise InputError("there is no KML in it; if it is a spreadsheet, save it as CSV")
            with archive.open(names[0]) as file:
                content = file.read(MAX_FILE_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"cannot unpack it: {error}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is larger than the limit, {MAX_FILE_BYTES >> 20} MiB")
    return content.decode("utf-8-sig", errors="replace")
