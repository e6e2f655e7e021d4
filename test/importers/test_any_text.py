"""Whatever a reader is given, it returns a result or raises our own error."""

import contextlib
import itertools
import json
import os
import re
import shutil
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.field_state import load_field
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.maps.nav2_map import load_map
from sdppm_ros.formats.plan_file import load_plan, plan_to_json
from sdppm_ros.formats.scenario_file import load_scenario, parse_scenario
from sdppm_ros.formats.state_file import load_state
from sdppm_ros.model.errors import InputError
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.sites.places_file import load_places
from support.strategies import examples

pytestmark = pytest.mark.slow
ZONE = [[8.5, 47.2], [8.501, 47.2], [8.501, 47.201]]
SCENARIO = {
    "step_time": 1,
    "origin": {"lat": 47, "lon": 8, "yaw": 0},
    "robot": {"max_speed": 1, "home": [0, 0], "altitude": 5, "count": 1, "drive": "holonomic"},
    "defaults": {"radius": 1, "drift": [1, 2], "time_constant": 9, "noise": 1},
    "targets": [
        {"name": "a", "lat": 47, "lon": 8, "max_wait": 9, "optional": True, "mean": 1},
        {"name": "b", "position": [0, 1], "A": [[1, 1], [0, 1]], "Q": 1, "H": [[1, 0]], "R": 1},
    ],
    "keep_out": [ZONE],
}
SAVED = {"name": "a", "position": [0, 0], "state": [1], "root": [[1]], "time": 1, "sensed_at": 0}
SHAPES = [("Point", [8.5, 47.21]), ("MultiLineString", [ZONE]), ("Polygon", [ZONE])]
DOCUMENTS = {
    "scenario": SCENARIO,
    "plan": json.loads(plan_to_json(evaluate(parse_scenario(SCENARIO), [[[0, 0], [0, 0.5]]]))),
    "state": {"format": 1, "time": 1, "names_used": 0, "added": ["a"], "targets": [SAVED]},
    "map": {"image": str(shipped("config/examples/warehouse.png")), "resolution": 1, "negate": 0}
    | {"origin": [0, 0, 0], "free_thresh": 0.2, "occupied_thresh": 0.6, "mode": "scale"},
    "geojson": {
        "type": "FeatureCollection",
        "crs": {"properties": {"name": "EPSG:4326"}},
        "features": [
            {"type": "Feature", "properties": {"name": "a", "radius": 3}}
            | {"geometry": {"type": kind, "coordinates": coordinates}}
            for kind, coordinates in SHAPES
        ],
    },
    "qgc": {
        "mission": {
            "items": [{"command": 16, "frame": 3, "params": [0, 0, 0, None, 8.5, 47.2, 9]}],
            "plannedHomePosition": [8.5, 47.2, 0],
        },
        "geoFence": {
            "polygons": [{"inclusion": True, "polygon": ZONE}],
            "circles": [{"inclusion": False, "circle": {"center": [8.5, 47.2], "radius": 2}}],
        },
    },
}
TEXTS = {
    **{kind: json.dumps(document) for kind, document in DOCUMENTS.items()},
    "yaml": shipped("config/scenarios/mixed6.yaml").read_text(),
    "degrees": shipped("config/examples/ponds.csv").read_text(),
    "metres": "name,x (m),y (m),radius\na,1,2,3\nb,4,5,6\n",
    "wpl": "QGC WPL 110\n0 1 0 16 0 0 0 0 47 8 0 1\n1 0 3 16 0 0 0 0 47.001 8 9 1\n",
    "gpx": '<gpx><wpt lat="47" lon="8"><name>a</name></wpt></gpx>',
    "kml": "<kml><Placemark><Point><coordinates>8,47</coordinates></Point><outerBoundaryIs>"
    "<coordinates>8,47.001 8.001,47 8.001,47.001</coordinates></outerBoundaryIs></Placemark></kml>",
    "dates": "date,v\n" + "".join(f"{day}/01/2025 12:00,{day**2 % 7}\n" for day in range(9, 22)),
    "seconds": "t,v\n" + "".join(f"{time},{time**2 % 7}\n" for time in range(12)),
}
LOADERS = {"scenario": load_scenario, "yaml": load_scenario, "plan": load_plan}
LOADERS |= {"state": load_state, "map": load_map}
AWKWARD = ["", "0", "-1", "1e308", "1e-320", "9" * 400, "nan", "inf", "\0", '"', "\n", "[", "*a"]
WORDS = st.sampled_from(AWKWARD) | st.text(max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(AWKWARD) | st.text(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=6,
)


@pytest.fixture
def accepts(tmp_path):
    def read(kind, content):
        file = tmp_path / "input"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        if kind not in LOADERS:
            words = ["fit"] if kind in ("dates", "seconds") else ["init", "-o", os.devnull]
            code = main([*words, str(file)])
            assert code in (0, 2)
            return code == 0
        with contextlib.suppress(InputError):
            LOADERS[kind](file)
            return True
        return False

    return read


def slots(node):
    """Every (container, key) in a document."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


@pytest.mark.parametrize("kind", TEXTS)
def test_the_samples_are_valid_before_they_are_damaged(accepts, kind):
    assert accepts(kind, TEXTS[kind])


@pytest.mark.parametrize("kind", TEXTS)
@examples(100)
@given(data=st.data())
def test_damaged_text(accepts, kind, data):
    pieces = re.split(r"([\w.]+)", TEXTS[kind])
    for index in data.draw(st.lists(st.sampled_from(range(len(pieces))), min_size=1, max_size=3)):
        pieces[index] = data.draw(WORDS)
    accepts(kind, "".join(pieces))


@pytest.mark.parametrize("kind", DOCUMENTS)
@examples(200)
@given(data=st.data())
def test_any_value_in_any_place(accepts, kind, data):
    document = json.loads(TEXTS[kind])
    places = list(slots(document))
    container, key = places[data.draw(st.sampled_from(range(len(places))))]
    container[key] = data.draw(VALUES)
    accepts(kind, json.dumps(document))


@examples(300)
@given(st.sampled_from([*LOADERS, "degrees", "dates"]), st.text() | st.binary())
def test_anything_at_all(accepts, kind, content):
    accepts(kind, content)


@pytest.mark.parametrize("kind", ["kmz", "field state"])
def test_a_flipped_bit_in_an_archives_index_is_refused_or_harmless(tmp_path, kind):
    file = tmp_path / "archive"
    if kind == "kmz":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("doc.kml", TEXTS["kml"])
    else:
        shutil.copy(Path(__file__).parents[1] / "formats/samples" / "field-state-1.npz", file)

    def read():
        return repr(load_places(file, Hints()).targets if kind == "kmz" else load_field(file))

    whole, contents = file.read_bytes(), read()
    for at, bit in itertools.product(range(whole.rindex(b"PK\1\2"), len(whole)), (1, 128)):
        file.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
        with contextlib.suppress(InputError):
            assert read() == contents
