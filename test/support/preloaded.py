"""What the server in forked.py loads before it forks any node."""

from sdppm_ros.planning.warm_up import warm_up
from sdppm_ros.ros import follower_node, sdppm_node, simulator_node  # noqa: F401

warm_up("native")
sdppm_node._REPORT_PERIOD = 0.1  # tests wait for the diagnostics after most of their steps
