"""A test's own end of the DDS wire: real nodes in other processes, reached by topic alone."""

import time

import pytest
import rclpy
from geometry_msgs.msg import TwistStamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from sdppm_ros.ros.common.conversions import time_message
from sdppm_ros.ros.common.qos import LATCHED
from support.forked import ForkingProcesses

PATIENCE = 90.0  # seconds; long enough for a first compile on a loaded machine


class Wire:
    """Starts nodes, and publishes and listens beside them, in a namespace of the test's own."""

    def __init__(self, namespace):
        self.namespace = namespace
        self.processes = ForkingProcesses()
        self.node = rclpy.create_node("test", namespace=namespace, start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._publishers = {}

    def close(self):
        with self.processes:
            for child in self.processes.children:
                print(f"--- {child.name}\n{child.output}")
        self._executor.shutdown()
        self.node.destroy_node()

    def start(self, module, namespace="", ros_args=(), **parameters):
        """Start a node. Its /clock and /diagnostics become `clock` and `diagnostics` here."""
        for topic in ("clock", "diagnostics"):
            ros_args = [*ros_args, "-r", f"/{topic}:=/{self.namespace}/{topic}"]
        return self.processes.start_node(
            module, parameters, f"{self.namespace}/{namespace}", ros_args
        )

    def listen(self, kind, topic, latched=False):
        """A list that grows by each message on the topic, while the test waits."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, LATCHED if latched else 1000)
        return heard

    def publisher(self, kind, topic, qos=1000):
        """The topic's publisher, once someone subscribes."""
        publisher = self.advertise(kind, topic, qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def advertise(self, kind, topic, qos=1000):
        """Make a publisher early. A best-effort subscriber misses what comes as it connects."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def send(self, topic, message):
        self.publisher(type(message), topic).publish(message)

    def set_clock(self, seconds):
        self.send("clock", Clock(clock=time_message(seconds)))

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, f"service {service}")
        future = client.call_async(request or kind.Request())
        self.until(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def spin(self, seconds=0.0):
        """Take one message, waiting at most this long for it."""
        self._executor.spin_once(timeout_sec=seconds)

    def until(self, condition, what="a condition", repeat=None, patience=PATIENCE, every=0.05):
        """Spin until `condition()` is true, and return it. Call `repeat()` `every` so often."""
        deadline, due = time.monotonic() + patience, 0.0
        while not (result := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f"waited {patience:g} s for {what}")
            if repeat and time.monotonic() >= due:
                repeat()
                due = time.monotonic() + every
            self.spin(0.01)
        return result


def wait_for_commands(wire, namespaces):
    """The simulator's clock waits only for followers that it has heard, so let it hear them all."""
    topics = [f"{namespace}/cmd_vel".lstrip("/") for namespace in namespaces]
    heard = [wire.listen(TwistStamped, topic) for topic in topics]
    wire.until(lambda: min(map(len, heard)) >= 2, "every follower's commands")


def set_parameter(wire, node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return wire.call(SetParameters, f"{node}/set_parameters", request).results[0]
