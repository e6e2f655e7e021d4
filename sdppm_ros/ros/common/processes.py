"""Nodes as child processes, on a DDS domain of their own that never leaves this machine."""

from __future__ import annotations

import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...model.errors import SdppmError

_DOMAINS = range(11, 101)  # people choose the lower ones, and higher ones clash with other ports
_CLAIM_PORT = 7399  # plus 250 per domain: the port just below that domain's own
_KILL_AFTER = 15.0  # seconds between SIGINT and SIGKILL

_claims: list[socket.socket] = []


def isolate() -> None:
    """Keep this process and its children on loopback, and apart from any robot or other run.

    Call it before `rclpy.init`.
    """
    domain = _claim_domain()
    os.environ.update(
        ROS_DOMAIN_ID=str(domain), GZ_IP="127.0.0.1", GZ_PARTITION=f"sdppm{os.getpid()}"
    )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for way_out in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(way_out, None)


def _claim_domain() -> int:
    """A domain that no other run has. A bound port is the lock, as it ends with the process."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", _CLAIM_PORT + 250 * domain))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        return domain
    raise SdppmError("No DDS domain is free on the loopback interface. Is that interface up?")


class ChildProcess:
    """One process, with its output in a file."""

    def __init__(self, name: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self.name, self.process, self._log = name, process, log

    @property
    def output(self) -> str:
        """All that it has printed so far."""
        return self._log.read_text(errors="replace")

    def stop(self, how: int = signal.SIGINT) -> int:
        """End it, by force if it will not go, and return its exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(_KILL_AFTER)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


class Processes:
    """A `with` block that leaves no child running."""

    def __init__(self) -> None:
        self.children: list[ChildProcess] = []
        self._logs = tempfile.TemporaryDirectory(prefix="sdppm-")

    def __enter__(self) -> Processes:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children:
            child.process.send_signal(signal.SIGINT)
        for child in self.children:
            child.stop()
        self._logs.cleanup()

    def start(self, name: str, command: Sequence[str]) -> ChildProcess:
        """Start any program."""
        log = Path(self._logs.name, f"{len(self.children)}.log")
        child = ChildProcess(name, self._spawn(command, log), log)
        self.children.append(child)
        return child

    def start_node(
        self,
        module: str,
        parameters: Mapping[str, Any],
        namespace: str = "",
        ros_args: Sequence[str] = (),
    ) -> ChildProcess:
        """Start the node in `sdppm_ros.ros.<module>`, or in `module` itself if that has a dot."""
        command = [sys.executable, "-m", module if "." in module else f"sdppm_ros.ros.{module}"]
        command += ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}", *ros_args]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        return self.start(f"{namespace}/{module}".lstrip("/"), command)

    def check(self) -> None:
        """Raise, with its last words, if a child has ended."""
        for child in self.children:
            if child.process.poll() is not None:
                last_lines = "\n".join(child.output.splitlines()[-12:])
                raise SdppmError(
                    f"{child.name} ended with status {child.process.returncode}:\n{last_lines}"
                )

    def _spawn(self, command: Sequence[str], log: Path) -> subprocess.Popen[bytes]:
        with log.open("wb") as output:
            return subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT
            )
