"""Each node, started as the manual says, has the topics and services in its page's tables."""

import re
import socket
from pathlib import Path

import pytest

from sdppm_ros.formats.files import shipped

DOCS = Path(__file__).parents[2] / "docs"
EXAMPLE = {"scenario": shipped("config/scenarios/paper3.yaml"), "edit_by_click": True}


def documented(page):
    """The names in the first column of each table that has a column of types."""
    tables = re.findall(r"^\|[^|]*\| Type \|.*?\n\n", (DOCS / page).read_text("utf-8"), re.M | re.S)
    cells = re.findall(r"^\| (`[^|]*)\|", "".join(tables), re.M)
    return {name.lstrip("/") for cell in cells for name in re.findall(r"`([\w/]+)`", cell)}


def free_url():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udpin:127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.parametrize(
    ("module", "node", "page", "only_at_times"),
    [
        ("sdppm_node", "sdppm", "node.md", {"pose", "fix"}),
        ("follower_node", "follower", "follower.md", {"pose"}),
        ("mavlink_bridge", "mavlink_bridge", "drone.md", set()),
    ],
)
def test_a_node_has_its_documented_names(fresh, wire, module, node, page, only_at_times):
    parameters = {"sdppm": EXAMPLE, "mavlink_bridge": {"url": free_url()}}.get(node, {})
    wanted, space = documented(page) - only_at_times, f"/{wire.namespace}"
    assert len(wanted) > 5
    wire.start(module, **parameters)
    wire.until(lambda: (node, space) in wire.node.get_node_names_and_namespaces(), "the node")

    def missing():
        kinds = "publisher", "subscriber", "service"
        queries = (getattr(wire.node, f"get_{kind}_names_and_types_by_node") for kind in kinds)
        return wanted - {
            name[len(space) + 1 :] for query in queries for name, _ in query(node, space)
        }

    try:
        wire.until(lambda: not missing(), "every name", patience=30)
    finally:
        print("missing:", missing())
