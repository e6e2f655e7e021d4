"""Parameters, messages and clocks as they go wrong on real robots."""

import dataclasses
import math

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from sdppm_ros.formats.files import shipped
from sdppm_ros.model.limits import MAX_TARGETS
from sdppm_ros.ros.common.conversions import header, odometry, pose
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from support.ros_monitor import MODEL, PUMP, TANK, YARD, posterior

pytestmark = pytest.mark.slow
YEAR = 365 * 86400.0


def test_the_stock_file_in_a_namespace_a_whole_number_and_a_misspelling(rig):
    stock = rig.folder / "stock.yaml"
    stock.write_text(shipped("config/sdppm.yaml").read_text().replace("gate: 6.0", "gate: 0"))
    rig.start(ros_args=["--params-file", str(stock)], time_limit=1, time_limt=3)
    rig.path_through(PUMP, TANK)
    assert "'time_limt' is ignored. Did you mean 'time_limit'?" in rig.child.output
    assert rig.child.output.count("Unknown parameter") == 1
    rig.move(PUMP)
    rig.observe(pump=0.0)
    assert rig.observe(pump=1000.0)["pump/mean/0"] > 100  # the file switched the gate off


def test_the_stock_file_states_the_defaults():
    stated = yaml.safe_load(shipped("config/sdppm.yaml").read_text())["/**"]["ros__parameters"]
    assert stated == {
        k: v for k, v in dataclasses.asdict(MonitorSettings()).items() if v not in ((), None)
    }


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "give max_speed and radius"),
        ({"max_speed": 1}, "give radius"),
        ({"max_speed": -1, "radius": 1}, "max_speed must be above 0"),
        ({"scenario": "nowhere.yaml"}, "nowhere.yaml: cannot read it"),
        ({"role": "filtr"}, "Did you mean 'filter'?"),
        ({"time_limit": "soon"}, "'time_limit' must be a finite number"),
        ({"scenario": shipped("config/scenarios/team54.yaml")}, "role 'all' flies one robot"),
        (
            {"scenario": shipped("config/scenarios/yard4.yaml"), "reading_topics": ["my probe"]},
            "reading_topics: Invalid topic name",
        ),
    ],
)
def test_a_node_that_cannot_start_says_why_in_one_line(wire, parameters, words):
    child = wire.start("sdppm_node", **parameters)
    assert child.process.wait(90) == 2
    assert words in child.output
    assert len(child.output.splitlines()) == 1


def test_nonsense_is_dropped_counted_and_logged_once(rig):
    rig.start()
    rig.final_plan()
    rig.move(PUMP)
    before, head = rig.observe(pump=1.0), header(100.0, "map")
    unturned = pose(0.5, 0)
    unturned.orientation.w = 0.0
    huge = OccupancyGrid()
    huge.info.width = huge.info.height = 100_000
    messages = [
        ("odom", "not_finite", odometry(head, pose(math.nan, 0))),
        ("odom", "zero_quaternion", odometry(head, unturned)),
        ("odom", "frame", odometry(header(100.0, "elsewhere"), pose(0.5, 0))),
        ("odom", "future", odometry(header(1e9, "map"), pose(0.5, 0))),
        ("targets", "not_finite", PoseArray(poses=[pose(1, 1), pose(0, math.inf)])),
        ("targets", "frame", PoseArray(header=header(0.0, "elsewhere"), poses=[pose(1, 1)])),
        ("targets", "too_large", PoseArray(poses=[pose(1, 1)] * (MAX_TARGETS + 1))),
        ("map", "refused", huge),
        (
            "observations",
            "malformed",
            JointState(header=head, name=["pump", "tank"], position=[1.0]),
        ),
        ("observations", "unknown_target", JointState(header=head, name=["pmup"], position=[1.0])),
        ("observations", "out_of_range", JointState(header=head, name=["tank"], position=[1.0])),
    ]
    for topic, reason, message in messages:
        rig.wire.send(topic, message)
        if topic == "targets":
            rig.dropped(f"{topic}/{reason}")
    for names in (["pump/1"], ["pump", "pump/0"], ["pump/"], []):
        rig.wire.send(
            "observations", JointState(header=head, name=names, position=[1.0] * len(names))
        )
    for value in [math.nan, math.inf, -1e308] * 20:
        rig.send_reading(pump=value)
    rig.dropped("observations/not_finite", 60)
    rig.dropped("observations/malformed", 5)
    for topic, reason, _ in messages:
        status = rig.dropped(f"{topic}/{reason}")
    assert status["level"] == 1
    assert "'elsewhere'" in status["message"]
    assert rig.latest == before
    assert rig.status("planner")["searches"] == "1"
    assert rig.child.output.count("observations: the value") == 1
    assert "Did you mean 'pump'?" in rig.child.output
    rig.observe(pump=2.0)  # from the last good pose
    assert rig.scalar("pump") == pytest.approx(posterior(*posterior(0, 5, 1.0), 2.0))


def test_a_wild_reading_is_gated_and_a_real_jump_is_followed(rig):
    rig.start()
    rig.move(PUMP)
    before = rig.observe(pump=20.0)
    assert rig.observe(pump=9999.0) == before
    rig.dropped("observations/outlier")
    rig.observe(pump=15.0)
    for z in (300.0, 300.1, 299.9):
        rig.observe(pump=z)
    assert rig.scalar("pump")[0] == pytest.approx(300, abs=1)


def test_a_clock_that_starts_at_zero_pauses_leaps_a_year_and_loops(rig):
    rig.start(now=None)
    rig.path_through(PUMP, TANK)  # with no clock at all
    assert "the clock reads 0" in rig.status("inputs")["message"]
    rig.move(PUMP)
    rig.observe(pump=2.0)
    mean, variance = posterior(0, 5, 2.0)
    rig.set_time(4.0)
    assert rig.scalar("pump") == pytest.approx((mean, variance + 0.4))

    count = len(rig.estimates)
    rig.settle()
    assert len(rig.estimates) == count

    rig.goto(4.0 + YEAR, PUMP)
    assert rig.scalar("pump") == pytest.approx((mean, variance + 0.4 + 0.1 * YEAR))
    before = rig.observe(pump=7.0)

    rig.set_time(10.0)
    assert rig.latest == pytest.approx(before)
    rig.send_reading(pump=8.0)
    rig.dropped("observations/no_pose")
    rig.goto(12.0, PUMP)
    rig.observe(pump=8.0)
    assert rig.scalar("pump") == pytest.approx(
        posterior(before["pump/mean/0"], before["pump/cov/0/0"] + 0.2, 8.0)
    )


def test_the_first_value_of_a_bags_clock_is_not_fifty_years_of_neglect(rig):
    rig.start(now=1.7e9)
    assert (*rig.scalar("pump"), rig.latest["pump/age"]) == pytest.approx((0, 5, 0))


def test_late_repeated_unstamped_and_skewed_readings(rig):
    rig.start()
    rig.move(PUMP)
    rig.goto(102.5, (0.5, 0.0))
    readings = {100.0: 1.0, 101.25: 3.0, 102.5: 2.0}
    for stamp in (102.5, 100.0, 101.25, 100.0):
        rig.observe(stamp=stamp, pump=readings[stamp])
    mean, variance = 0.0, 5 - 0.1
    for z, x in zip(readings.values(), (0, 0.25, 0.5), strict=True):
        mean, variance = posterior(mean, variance + 0.1, z, gamma=1 - x * x)
    assert rig.scalar("pump") == pytest.approx((mean, variance))
    rig.dropped("observations/repeated")

    rig.send_reading(stamp=95.0, pump=1.0)
    rig.send_reading(stamp=112.5, pump=1.0)
    message = rig.dropped("observations/future")["message"]
    assert "skew" in message
    assert "7.50 s behind" in message
    assert "10.00 s ahead" in message

    rig.observe(stamp=0.0, pump=2.5)
    rig.dropped("observations/unstamped")
    assert rig.scalar("pump") == pytest.approx(posterior(mean, variance, 2.5, gamma=0.75))


def test_a_variance_beyond_a_double_stays_finite_and_recovers(rig):
    rig.start(YARD | {"defaults": MODEL | {"A": [[1.1, 0], [1, 0.9]], "initial_state": 3}})
    rig.goto(100.0 + 5 * 86400, PUMP)
    assert np.isfinite(list(rig.latest.values())).all()
    assert rig.latest["pump/cov/0/0"] > 1e20
    markers = rig.wire.listen(MarkerArray, "markers", latched=True)
    rig.until(lambda: markers, "markers")
    assert all(0 <= m.scale.x < 100 and 0 <= m.color.r <= 1 for m in markers[-1].markers)
    for z in (4.0, 4.1):
        answer = rig.observe(**{"pump/0": z, "pump/1": 5 * z})
    assert (answer["pump/mean/0"], answer["pump/mean/1"]) == pytest.approx((4.05, 20.25), abs=0.01)
    assert answer["pump/cov/0/0"] == pytest.approx(1.0, abs=0.01)
