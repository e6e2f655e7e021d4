"""Mission Planner's and MAVProxy's `.poly` and `.fen` files: a `lat lon` on each line."""

from __future__ import annotations

import re

from ....model.limits import MAX_ZONE_CORNERS
from ...importers.sites.places import GEOFENCE, Outline, Places
from ...importers.text.rows import check_row_count

_BLANKS = "\ufeff\x1a \t"
_LINE = re.compile(f"[^{_BLANKS}\r\n][^\r\n]*")  # from its first letter on
_CORNER = re.compile(r"(-?\d{1,3}(?:\.\d+)?)[ \t,]+(-?\d{1,3}(?:\.\d+)?)")


def read_corner_list(text: str) -> Places | None:
    """The polygon, if the text is such a file: it has no titles, and closes or says who saved it.

    In a `.fen` file the first place is where to return to, so the last line repeats the second.
    """
    ring: list[tuple[float, float]] = []
    lines = (match[0].rstrip(_BLANKS) for match in _LINE.finditer(text))
    for line in (line for line in lines if not line.startswith("#")):
        if not (corner := _CORNER.fullmatch(line)):
            return None
        if not ring:
            check_row_count(text, MAX_ZONE_CORNERS)
        ring.append((float(corner[2]), float(corner[1])))
    is_marked = bool(re.match(r"\s*# ?saved by", text, re.IGNORECASE))
    if len(ring) < 3 or not (is_marked or ring[-1] in ring[:2]):
        return None
    ring = ring[1:] if ring[-1] == ring[1] else ring
    return Places("degrees", outlines=[Outline("", [[ring]], GEOFENCE)])
