import math

import numpy as np
import pytest
import shapely
import yaml

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.files import shipped
from sdppm_ros.model.robot import Robot
from sdppm_ros.model.scenario import Scenario
from sdppm_ros.model.site import Site
from sdppm_ros.model.target import Target
from sdppm_ros.runtime.monitor.scene import Scene
from sdppm_ros.runtime.se2 import SE2

TARGETS = [Target(name, (3 * k, 0), 1, A=1, Q=1, R=1) for k, name in enumerate(["a", "Süd池"])]
MEANS = [np.array([20.5]), np.array([1.0])]
COVARIANCES = [np.eye(1), np.eye(1)]


@pytest.fixture
def draw():
    """Draws scenes in `map`, one after another."""
    from sdppm_ros.ros.monitor.markers import SceneMarkers

    markers = SceneMarkers()

    def draw(targets, means=MEANS, covariances=COVARIANCES, plan=None, robots=None, **states):
        named = {target.name: target for target in targets}
        estimates = list(zip(means, covariances, strict=True))[: len(targets)]
        scene = Scene("map", SE2(), named, plan, estimates, robots or {}, ())
        return markers.draw(scene._replace(**states))

    return draw


def shown(array, namespace):
    """The markers of one kind, after the trip through the middleware's encoding."""
    from rclpy.serialization import deserialize_message, serialize_message

    received = deserialize_message(serialize_message(array), type(array))
    return [marker for marker in received.markers if marker.ns == namespace]


def test_discs_have_the_true_size_and_deepen_with_uncertainty(draw):
    array = draw(TARGETS, MEANS, [np.array([[0.04]]), np.array([[9.0]])])
    sure, unsure = shown(array, "discs")
    assert (unsure.pose.position.x, unsure.scale.x, unsure.header.frame_id) == (3, 2, "map")
    assert sure.color.g > 1.5 * unsure.color.g and unsure.color.b > 2 * unsure.color.r
    assert [label.text for label in shown(array, "labels")] == ["a\n20.5 +/- 0.2", "Sud?\n1 +/- 3"]


def test_an_unread_target_and_each_kind_of_alarm_are_plain(draw):
    array = draw(TARGETS, unread={"a"}, alarmed={"Süd池", "field"}, overdue={"robot_1"})
    assert [label.text for label in shown(array, "labels")] == [
        "Sud? ALARM\n1 +/- 1",
        "a\nnot read",
    ]
    grey, red = (disc.color for disc in shown(array, "discs"))
    assert grey.r == grey.g == grey.b and (red.r, red.g) == (1, 0)
    assert [ring.id for ring in shown(array, "alarms")] == [1]
    assert [line.text for line in shown(array, "banner")] == ["robot_1 OVERDUE", "field ALARM"]
    array = draw(TARGETS, overdue={"a"}, doubted={"Süd池"}, legend="heat 7 to 9 °C")
    assert [line.text for line in shown(array, "legend")] == ["cream to green: heat 7 to 9 degC"]
    assert [label.text.split()[1] for label in shown(array, "labels")] == ["OVERDUE", "WARNING"]


def test_labels_do_not_cover_each_other_and_an_alarm_keeps_its_own(draw):
    places = np.random.default_rng(0).uniform(0, 10, (50, 2))
    crowd = [Target(f"gauge {k}", xy, 0.3, A=1, Q=1, R=1) for k, xy in enumerate(places)]
    labels = shown(draw(crowd, MEANS * 25, COVARIANCES * 25, alarmed={"gauge 49"}), "labels")
    boxes = []
    for label in labels:
        at, lines = label.pose.position, label.text.split("\n")
        half = np.array([0.47 * max(map(len, lines)), len(lines)]) * label.scale.z / 2  # as seen
        boxes.append(shapely.box(at.x - half[0], at.y - half[1], at.x + half[0], at.y + half[1]))
    assert shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())
    assert len(labels) >= 45 and labels[0].text.startswith("gauge 49 ALARM")


def test_rviz_is_started_with_the_whole_site_in_view(draw):
    from sdppm_ros.ros.rviz import fitted

    far = [Target(f"t{k}", (900 + 400 * k, -50), 20, A=1, Q=1, R=1) for k in range(2)]
    array = draw(far, frame_id="odom")
    manager = yaml.safe_load(yaml.safe_dump(fitted(array, None, True)))["Visualization Manager"]
    view = manager["Views"]["Current"]
    assert manager["Global Options"]["Fixed Frame"] == "odom" and manager["Displays"][1]["Enabled"]
    assert view["X"] == pytest.approx(1100, abs=10) and 600 < 440 * view["Scale"] < 920
    assert fitted(None, None, False) == yaml.safe_load(shipped("config/sdppm.rviz").read_text())


def test_in_the_robots_frame_a_target_keeps_its_facing_and_its_walls():
    gauge = Target("gauge", (0, 0), 5, A=1, Q=1, R=1, facing=0, line_of_sight=True)
    site = Site(walls=[[[1, 0.5], [2, 0.5], [2, 3], [1, 3]]])
    plan, to_view = evaluate(Scenario(1, Robot(1), [gauge], site=site), [[[3, 0]]]), SE2(40, 7, 2)
    (gauge,), places = plan.scenario.targets, np.random.default_rng(0).uniform(-4, 4, (200, 2))
    (moved,), _ = Scene("odom", to_view, {"gauge": gauge}, plan, [], {}, set()).in_view()
    assert moved.quality(to_view.apply(places)) == pytest.approx(gauge.quality(places))


def test_a_target_that_faces_one_way_is_drawn_as_the_sector_that_sees_it(draw):
    gauge = Target("gauge", (3, 0), 2, A=1, Q=1, R=1, facing=0, view_angle=1)
    (region,) = shown(draw([gauge]), "discs")
    a, b, c = np.reshape([complex(at.x, at.y) for at in region.points], (-1, 3)).T
    assert region.type == region.TRIANGLE_LIST
    assert np.abs(((b - a).conj() * (c - a)).imag).sum() / 2 == pytest.approx(2.0, rel=0.02)
    assert gauge.quality(np.column_stack([(a + b + c).real, (a + b + c).imag]) / 3).min() > 0


@pytest.mark.parametrize("wild", [math.inf, math.nan, 1e308, 0.0, -1.0])
def test_markers_stay_bounded_whatever_the_estimate(draw, wild):
    means, covariances = [np.array([wild])] * 2, [np.array([[wild]]), np.eye(1)]
    array = draw(TARGETS, means, covariances, robots={0: (wild, 0)})
    for marker in array.markers:
        at, scale, colour = marker.pose.position, marker.scale, marker.color
        assert all(0 <= value <= 2 for value in (scale.x, scale.y, scale.z))
        assert all(0 <= value <= 1 for value in (colour.r, colour.g, colour.b, colour.a))
        assert abs(at.x) <= 1e8 and len(marker.text) < 40


def test_a_removed_target_leaves_no_marker(draw):
    viewer = {}
    for targets in (TARGETS, TARGETS[1:]):
        for marker in draw(targets).markers:
            if marker.action == marker.DELETEALL:
                viewer.clear()
            else:
                viewer[marker.ns, marker.id] = marker.pose.position.x
    assert viewer == {("discs", 0): 3, ("labels", 0): 3, ("leaders", 0): 0}


def test_a_team_has_a_path_a_dwell_and_a_short_trail_each(draw):
    robot = Robot(1, count=2, altitude=(5, 8), home=(0, -2))
    scenario = Scenario(1, robot, TARGETS, site=Site(keep_out=([[1, 2], [2, 2], [2, 3]],)))
    plan = evaluate(scenario, [[[0, 0], [0, 0], [0, 1]], [[3, 0]]], [0, 1])
    for step in range(400):
        array = draw(TARGETS, plan=plan, robots={0: (step, 0), 1: (0, step)})
    assert [path.points[0].z for path in shown(array, "paths")] == [5, 8]
    assert [[p.x for p in stops.points] for stops in shown(array, "dwells")] == [[0], [3]]
    assert [len(trail.points) for trail in shown(array, "trails")] == [150, 150]
    assert len(shown(array, "keep_out")[0].points) == 6
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)


def test_rviz_listens_for_latched_messages_on_relative_topics():
    manager = yaml.safe_load(shipped("config/sdppm.rviz").read_text())["Visualization Manager"]
    topics = [display["Topic"] for display in manager["Displays"] if "Topic" in display]
    assert {topic["Value"] for topic in topics} == {"map", "markers", "path", "field/points"}
    assert {topic["Durability Policy"] for topic in topics} == {"Transient Local"}
