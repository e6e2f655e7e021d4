"""The native lower level beside Clarabel, on the schedules of good plans."""

from __future__ import annotations

import statistics
import timeit
from functools import partial

import numpy as np

from sdppm_ros import plan
from sdppm_ros.planning.constraints.constraint_set import ConstraintSet
from sdppm_ros.planning.geometry.roadmap import Roadmap
from sdppm_ros.planning.problem.robot_problem import RobotProblem
from sdppm_ros.planning.solvers import lower
from sdppm_ros.planning.solvers.sdp import Sdp

from .common import example, print_table


def against_clarabel() -> None:
    """The whole native call against the time that Clarabel reports, which leaves out cvxpy."""
    rows = []
    for name in ("paper7", "mixed6", "hotspots20"):
        scenario = example(name)
        problem = RobotProblem(Roadmap(scenario))
        path = problem.to_steps(plan(scenario, iterations=10).paths[0])
        schedule = ConstraintSet(problem).extract_schedule(path, np.ones(len(path), dtype=bool))
        cold = schedule.guess.copy()  # start at the discs' centres, so the answer is not given away
        cold[schedule.steps] = np.repeat(problem.discs[:, :2], np.diff(schedule.starts), axis=0)
        schedule = schedule._replace(guess=cold)
        native, conic = partial(lower.solve, "native", problem, schedule), []
        for _ in range(3):
            sdp = Sdp(problem, schedule)
            value = sdp.solve("clarabel").value
            conic.append(sdp.problem.solver_stats.solve_time)
        ours = statistics.median(timeit.repeat(native, number=1, repeat=21))
        theirs = statistics.median(conic)
        times = f"{ours * 1e3:.2f} ms", f"{theirs * 1e3:.1f} ms", f"{theirs / ours:.0f}×"
        rows.append([name, len(path), *times, f"{abs(native().value / value - 1):.0e}"])
    head = ["Scenario", "Period", "Native", "Clarabel", "Ratio", "Values differ by"]
    print_table("One solve of the lower level", head, rows)
