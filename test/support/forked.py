"""Nodes forked from a server that has loaded the package and the planner's kernels once.

Each is still a process of its own, with its own rclpy, but it starts seconds sooner. A test of the
interpreter's start or exit, or of the real pace of the diagnostics, uses the fixture `fresh`.
"""

import contextlib
import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
from multiprocessing import forkserver
from unittest import mock

from sdppm_ros.ros.common.processes import Processes

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["support.preloaded"])


class ForkingProcesses(Processes):
    """Forks each node, unless `fresh` is set."""

    fresh = False

    def _spawn(self, command, log):
        if self.fresh or command[:2] != [sys.executable, "-m"]:
            return super()._spawn(command, log)
        return ForkedNode(command, log)


class ForkedNode:
    """What `ChildProcess` uses of a Popen, for the command `python -m MODULE ARGUMENTS`."""

    def __init__(self, command, log):
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
            forkserver.ensure_running()  # before 3.13, it preloads without our sys.path
        log.touch()
        arguments = command[2:], dict(os.environ), log
        self._process = _CONTEXT.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, environment, log):
    with open(log, "ab") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments
    sys.exit(importlib.import_module(arguments[0]).main())
