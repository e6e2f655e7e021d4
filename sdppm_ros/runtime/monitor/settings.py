"""The main node's parameters, their defaults, and what each is for."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from ...estimation.kalman import OBSERVATION_MODELS
from ...estimation.target_filter import GATE, LATE_WINDOW
from ...formats.scenario_file import load_scenario
from ...model import values
from ...model.errors import InputError, within
from ...model.limits import MAX_ROBOTS
from ...model.scenario import Scenario
from ...planning.planner import DEFAULT_TIME_LIMIT, SEARCHES, SOLVERS
from ..setting import setting

ROLES = ("all", "planner", "filter")
SCENARIO_KEYS = [
    "max_speed",
    "radius",
    "step_time",
    "max_acceleration",
    "clearance",
    "altitude",
    "drive",
    "max_turn_rate",
    "frame_id",
]


@dataclass(frozen=True)
class MonitorSettings:
    """Times are in seconds and lengths in metres."""

    scenario: str = setting("", "The scenario file, if there is one")
    plan_file: str = setting("", "Loaded if it fits the scenario, and written after planning")
    state_file: str = setting(
        "", "What is kept over a restart; empty for one under $ROS_HOME, or none"
    )
    record: str = setting("", "A SQLite file for poses, readings, estimates, plans and alarms")
    record_days: float = setting(0.0, "Days of recording to keep; 0 for all", changeable=True)
    record_gigabytes: float = setting(
        4.0, "The size past which the record drops its oldest rows; 0 for none", changeable=True
    )

    # Each of these stands in for the scenario's key of that name.
    max_speed: float | None = setting(None, "Metres a second; needed if there is no scenario")
    radius: float | None = setting(None, "Of each target's disc; needed if there is no scenario")
    step_time: float | None = setting(
        None, "Seconds between two poses of the Path, and two readings"
    )
    max_acceleration: float | None = setting(None, "Metres a second squared")
    clearance: float | None = setting(None, "Metres to keep from obstacles")
    altitude: float | None = setting(None, "Metres above take-off")
    drive: str | None = setting(None, "holonomic or differential")
    max_turn_rate: float | None = setting(None, "Radians a second, for a differential drive")
    frame_id: str | None = setting(None, "The frame of the targets")

    role: str = setting("all", "all for one robot; in a team, planner or filter")
    count: int = setting(0, "The number of robots; 0 takes the scenario's", changeable=True)
    robot_timeout: float = setting(
        10.0, "Seconds of silence, and at least 3 steps, until a robot is lost", changeable=True
    )

    takeover_after: float = setting(
        60.0,
        "Seconds that a robot may stand stopped before others cover; 0 for never",
        changeable=True,
    )
    removed: tuple[str, ...] = setting(
        (), "Robots that are off the site, such as 1 or robot_1", changeable=True
    )

    wait_for_targets: bool = setting(False, "Plan only once `targets` arrives")
    match_distance: float = setting(
        0.25, "Metres that a target may move and begin no search", changeable=True
    )
    edit_by_click: bool = setting(False, "Let `clicked_point` add and remove targets")
    use_map: bool | None = setting(None, "true waits for a `map`, and false ignores any")

    time_limit: float = setting(DEFAULT_TIME_LIMIT, "Seconds for each search", changeable=True)
    iterations: int = setting(0, "Above 0, a search also ends after so many", changeable=True)
    search: str = setting("fast", "fast or paper", changeable=True)
    solver: str = setting(
        "", "native, clarabel or scs; empty takes the search's usual one", changeable=True
    )
    seed: int = setting(0, "For the search's random choices", changeable=True)
    threads: int = setting(1, "Cores for the search", changeable=True)
    min_gain: float = setting(
        0.01, "The share of the cost that a change of course must save", changeable=True
    )

    observation_model: str = setting("calibrated", "calibrated, or attenuated as in the paper")
    reading_topics: tuple[str, ...] = setting((), "Plain sensors to feed the filter")
    gate: float = setting(
        GATE,
        "Standard deviations within which no reading is doubted; 0 doubts none",
        changeable=True,
    )
    late_window: float = setting(LATE_WINDOW, "Seconds that a stamp may be from the node's clock")
    inspect_surprises: bool | None = setting(
        None,
        "Look again at every doubted reading, or none; by default one past a limit",
        changeable=True,
    )
    estimates_rate: float = setting(
        0.0, "The most `estimates` in a real second; 0 for no bound", changeable=True
    )

    odom_timeout: float = setting(
        0.5, "Seconds by which a pose is extrapolated, at most", changeable=True
    )
    odom_offset: tuple[float, ...] = setting(
        (), "x, y and yaw of the odometry's frame in the scenario's"
    )
    fix_tolerance: float = setting(
        2.0, "Metres that fixes may be off before the Path moves", changeable=True
    )

    @property
    def is_onboard(self) -> bool:
        """Whether the node takes one robot's own readings, and is not a team's ground station."""
        return self.role != "planner"

    @property
    def removed_robots(self) -> set[int]:
        """The numbers in `removed`."""
        words = re.findall(r"[^\s,\[\]]+", " ".join(map(str, self.removed)))
        numbers = [re.fullmatch(r"/?(?:robot_)?(\d{1,4})(?:\.0)?", word) for word in words]
        if not all(numbers):
            raise InputError(
                f"removed must list robots, such as 1 or robot_1, not {values.brief(words)}"
            )
        return {int(number[1]) for number in numbers if number}

    def load_scenario(self) -> Scenario:
        """The scenario file with the parameters laid over it, or the parameters alone."""
        overrides = {key: getattr(self, key) for key in SCENARIO_KEYS}
        if self.scenario:
            return load_scenario(os.path.expanduser(self.scenario), **overrides)
        with within("parameters"):
            return load_scenario(None, **overrides)

    def __post_init__(self) -> None:
        with within("parameters"):
            values.choice("role", self.role, ROLES)
            values.choice("search", self.search, SEARCHES)
            values.choice("solver", self.solver or SOLVERS[0], SOLVERS)
            values.choice("observation_model", self.observation_model, OBSERVATION_MODELS)
            values.whole("count", self.count, 0, MAX_ROBOTS)
            values.whole("removed", max(self.removed_robots, default=0), 0, MAX_ROBOTS - 1)
            values.whole("iterations", self.iterations, 0, 10**9)
            values.whole("threads", self.threads, 1, 1024)
            values.whole("seed", self.seed, 0, 2**32 - 1)
            for key in ("time_limit", "robot_timeout", "late_window", "fix_tolerance"):
                values.positive(key, getattr(self, key))
            limits = "match_distance", "min_gain", "gate", "estimates_rate", "record_gigabytes"
            for key in (*limits, "takeover_after", "odom_timeout", "record_days"):
                values.not_negative(key, getattr(self, key))
