"""Gets the kernels ready before a search's clock starts, by running each on a toy scenario.

The first time on a machine that means compiling them. numba uses one core for that, so a second
process (this module, run as a program) takes on half, and hands it over through the disk cache.
Other processes that start meanwhile wait for that cache.
"""

from __future__ import annotations

import atexit
import contextlib
import importlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numba.core import event

from ..model.collector import collector_paused
from ..model.robot import Robot
from ..model.scenario import Scenario
from ..model.site import Site
from ..model.target import Target
from . import jit
from .budget import Budget
from .constraints.constraint_set import ConstraintSet
from .constraints.kinematics import KinematicConstraint
from .constraints.obstacles import ObstacleConstraint
from .cost.coupled import coupled_address
from .geometry.roadmap import Roadmap
from .geometry.tour import short_tour
from .problem.robot_problem import MotionProblem, RobotProblem
from .problem.schedule import Schedule
from .search.fast.cycle_optimizer import CycleOptimizer
from .search.fast.sequence_annealer import SequenceAnnealer
from .solvers import lower


def is_compiled() -> bool:
    """Whether `warm_up` has nothing left to compile."""
    return _COMPILER.is_done or jit.COMPLETE.exists()


def warm_up_field() -> None:
    """Load or compile the little that a field's search needs."""
    with _COMPILER.watching(may_share=False):
        _run_tour()
        fenced = Scenario(1.0, Robot(1.0), site=Site(geofence=shapely.box(-9, -9, 9, 9)))
        problem = MotionProblem(fenced, Roadmap(fenced).router, np.zeros(2))
        for kind in (KinematicConstraint, ObstacleConstraint):
            kind(problem).cones(Schedule.of_motion(np.eye(3, 2)))


def warm_up(solver: str) -> None:
    """Load or compile all that a search needs."""
    if solver != "native":
        importlib.import_module(".solvers.sdp", __package__)
    with _COMPILER.watching(may_share=True):
        _run_solver(_toy())
        coupled_address()
        _COMPILER.wait()
        _run_the_rest(_toy())
        _COMPILER.is_done = True
        with contextlib.suppress(OSError):
            jit.COMPLETE.touch()


class _Compiler(event.Listener):
    """At the first sign of compiling, says so and starts the second process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._begun = self._may_share = self.is_done = False
        self._process: subprocess.Popen[bytes] | None = None

    @contextlib.contextmanager
    def watching(self, may_share: bool) -> Iterator[None]:
        """Watch for compiling, in one thread of one process at a time."""
        with self._lock, jit.turn_to_compile(), collector_paused():
            self._may_share = may_share
            with event.install_listener("numba:compile", self):
                yield

    def on_start(self, _: Any) -> None:
        if self._begun:
            return
        self._begun = True
        logging.getLogger("sdppm_ros").warning(
            "Compiling the planner for this machine. That can take a minute, the first time only."
        )
        if self._may_share and (os.cpu_count() or 1) > 1 and os.access(jit.CACHE_FOLDER, os.W_OK):
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    cwd=Path(__file__).parents[2],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                atexit.register(self._process.kill)

    def on_end(self, _: Any) -> None:
        pass

    def wait(self) -> None:
        """Wait for the second process. What it failed to compile is then compiled here."""
        if self._process:
            self._process.wait()


_COMPILER = _Compiler()


def _toy() -> RobotProblem:
    """It has every kind of constraint that needs a kernel."""
    places = [(0, 0), (3, 0), (3, 3), (0, 3)]
    targets = [Target(str(place), place, 1.0, A=1.0, Q=1.0, R=1.0) for place in places]
    site = Site(walls=([(-0.5, -0.5), (-2, -0.5), (-0.5, -2)],))
    robot = Robot(1.0, clearance=0.1, endurance=99.0, charge_time=9.0)
    return RobotProblem(Roadmap(Scenario(1.0, robot, targets, site=site)))


def _run_tour() -> None:
    short_tour(np.eye(4, 2), np.empty((0, 0)), kicks=1)


def _run_solver(problem: RobotProblem) -> None:
    """Solve a schedule in which nothing is read and nothing may move."""
    none = np.zeros(0, dtype=np.int64)
    waypoints = np.zeros((1, 2)), np.zeros(1, dtype=bool), np.full(1, -1)
    readings = np.zeros(len(problem.discs) + 1, dtype=np.int64), none
    lower.solve("native", problem, Schedule(*waypoints, *readings, np.zeros(0)))


def _run_the_rest(problem: RobotProblem) -> None:
    _run_tour()
    path = problem.to_steps(problem.roadmap.stops)
    ConstraintSet(problem).extract_schedule(path, np.ones(len(path), dtype=bool))
    CycleOptimizer(problem, "native", Budget(None, None)).evaluate(path)
    SequenceAnnealer(problem, np.random.default_rng(0)).start(laps=1)


if __name__ == "__main__":
    with collector_paused():
        _run_the_rest(_toy())
