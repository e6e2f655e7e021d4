"""The main node's parameters and their defaults. config/sdppm.yaml says what each is for."""

from __future__ import annotations

from dataclasses import dataclass

from ...estimation.kalman import OBSERVATION_MODELS
from ...estimation.target_filter import GATE, LATE_WINDOW
from ...model import values
from ...model.errors import within
from ...model.limits import MAX_ROBOTS
from ...planning.planner import DEFAULT_TIME_LIMIT, SEARCHES, SOLVERS

ROLES = ("all", "planner", "filter")


@dataclass(frozen=True)
class MonitorSettings:
    """Times are in seconds and lengths in metres."""

    scenario: str = ""
    plan_file: str = ""
    state_file: str = ""

    role: str = "all"
    count: int = 0
    robot_timeout: float = 10.0

    wait_for_targets: bool = False
    match_distance: float = 0.25
    edit_by_click: bool = False
    use_map: bool = False

    time_limit: float = DEFAULT_TIME_LIMIT
    iterations: int = 0
    search: str = "fast"
    solver: str = ""
    seed: int = 0
    threads: int = 1
    min_gain: float = 0.01

    observation_model: str = "calibrated"
    reading_topics: tuple[str, ...] = ()
    gate: float = GATE
    late_window: float = LATE_WINDOW

    odom_timeout: float = 0.5
    odom_offset: tuple[float, ...] = ()
    fix_tolerance: float = 2.0

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("role", self.role, ROLES)
            values.choice("search", self.search, SEARCHES)
            values.choice("solver", self.solver or SOLVERS[0], SOLVERS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("iterations", self.iterations, 0, 10**9)
            values.whole("threads", self.threads, 1, 1024)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            for key in ("time_limit", "robot_timeout", "late_window", "fix_tolerance"):
                values.positive(key, getattr(self, key))
            for key in ("match_distance", "min_gain", "gate", "odom_timeout"):
                values.not_negative(key, getattr(self, key))
