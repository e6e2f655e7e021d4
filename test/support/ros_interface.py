"""The nodes' topics, services and parameters as lines of text, read from running nodes."""

import socket

from rcl_interfaces.srv import GetParameters, ListParameters

from sdppm_ros.formats.files import shipped
from support.interface import SAMPLES

SCENARIO = shipped("config/scenarios/paper3.yaml")
# A label, and the module, the node's name and the parameters that it is started with.
NODES = {
    "sdppm": ("sdppm_node", "sdppm", {"scenario": SCENARIO}),
    "sdppm-options": (
        "sdppm_node",
        "sdppm",
        {"scenario": SCENARIO, "use_map": True, "edit_by_click": True},
    ),
    "sdppm-planner": ("sdppm_node", "sdppm", {"scenario": SCENARIO, "role": "planner", "count": 2}),
    "sdppm-filter": ("sdppm_node", "sdppm", {"role": "filter"}),
    "sdppm-field": ("sdppm_node", "sdppm", {"scenario": SAMPLES / "scenario-2-field.yaml"}),
    "follower-twist": ("follower_node", "follower", {"output": "twist"}),
    "follower-stamped": ("follower_node", "follower", {"output": "twist_stamped"}),
    "follower-setpoint": ("follower_node", "follower", {"output": "setpoint"}),
    "follower-trajectory": ("follower_node", "follower", {"output": "trajectory"}),
    "mavlink-bridge": ("mavlink_bridge", "mavlink_bridge", {}),
    "simulator": ("simulator_node", "simulator", {"scenario": SCENARIO}),
    "simulator-driven": (
        "simulator_node",
        "simulator",
        {"scenario": SCENARIO, "motion": "cmd_vel"},
    ),
    "autopilot": ("gazebo_autopilot", "autopilot", {}),
}


def start(wire, label):
    """Start one of NODES. Returns a function that gives its lines, as far as they are known."""
    module, name, parameters = NODES[label]
    space = "robot_0" if parameters.get("role") == "filter" else ""
    if module == "mavlink_bridge":  # on a port of its own, where no autopilot talks
        parameters = {"url": f"udpin:127.0.0.1:{_free_port()}"}
    wire.start(module, space, **parameters)
    node = f"{space}/{name}".lstrip("/")
    names = wire.call(ListParameters, f"{node}/list_parameters").result.names
    request = GetParameters.Request(names=names)
    values = wire.call(GetParameters, f"{node}/get_parameters", request).values
    fixed = set()
    for key, value in zip(names, values, strict=True):
        fixed.add(f"node {label} parameter {key}")
        default = {1: value.bool_value, 2: value.integer_value, 3: value.double_value}
        default[4] = value.string_value
        if key not in parameters and value.type in default:
            fixed.add(f"node {label} parameter {key}={default[value.type]!r}")
    # rclpy's own differ between distributions.
    fixed = {line for line in fixed if "type_description" not in line}
    prefix = f"/{wire.namespace}/"

    def lines():
        queries = {
            "publishes": wire.node.get_publisher_names_and_types_by_node,
            "subscribes": wire.node.get_subscriber_names_and_types_by_node,
            "serves": wire.node.get_service_names_and_types_by_node,
        }
        return fixed | {
            f"node {label} {verb} {topic.removeprefix(prefix)} {kind}"
            for verb, query in queries.items()
            for topic, kinds in query(name, (prefix + space).rstrip("/"))
            for kind in kinds
            if not kind.startswith(("rcl_interfaces", "type_description"))
        }

    wire.until(
        lambda: (name, (prefix + space).rstrip("/")) in wire.node.get_node_names_and_namespaces()
    )
    return lines


def _free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
