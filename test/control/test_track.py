import numpy as np
import pytest

from sdppm_ros.control.goals import stops_of
from sdppm_ros.control.track import Track, timed_route
from sdppm_ros.control.vehicle import Limits
from support.vehicles import CORNERS, lap

SQUARE = Track.cycle(lap(), 1.0)  # 5 s at each corner, then 6 s to the next
REST = np.zeros(2)


def test_a_cycle_dwells_moves_and_repeats():
    assert SQUARE.at([2.0, 6.5, 44 + 6.5]).tolist() == [[0, 0], [0.75, 0], [0.75, 0]]
    assert SQUARE.at(43.5, ahead=0.5).tolist() == [0.25, 0]


def test_a_first_entry_keeps_the_whole_dwell():
    assert SQUARE.entry(np.array([4.0, -1.0]), 0.1) == pytest.approx(11.0)


def test_a_new_plan_takes_a_dwell_up_where_it_was():
    shifted = Track.cycle(np.roll(lap(), 7, axis=0), 1.0)
    assert shifted.entry(CORNERS[1], 0.1, before=(SQUARE, 14.0)) == pytest.approx(21.0)


def test_a_new_plan_keeps_the_direction_on_a_line_flown_both_ways():
    there_and_back = lap(CORNERS[:2])
    old, new = Track.cycle(there_and_back, 1.0), Track.cycle(there_and_back, 1.0)
    for phase in (8.0, 19.0):
        assert new.entry(old.at(phase), 0.1, (old, phase)) == pytest.approx(phase)


def test_a_merge_never_passes_a_dwell():
    assert SQUARE.merge(6.0, 1.0) == pytest.approx(8.0)
    assert 11.0 <= SQUARE.merge(10.0, 50.0) < 11.3


def test_a_straight_route_takes_the_textbook_time():
    route = timed_route(np.array([[0.0, 0.0], [10.0, 0.0]]), Limits(2.0, 0.5, 1.0), REST, REST)
    assert route.duration == pytest.approx(10 / 2 + 2 / 1, rel=0.01)


def test_a_route_keeps_the_limits_and_slows_for_corners():
    route = timed_route(CORNERS, Limits(1.0, 0.2, 0.5, turn_rate=1.0), REST, REST)
    middles = (route.times[1:] + route.times[:-1]) / 2
    assert route.speeds.max() <= 1 + 1e-9
    assert np.abs(np.diff(route.speeds) / np.diff(middles)).max() <= 0.5 + 1e-9
    assert route.speeds[np.linalg.norm(route.points - CORNERS[1], axis=1).argmin()] < 0.2


@pytest.mark.parametrize("start", [0, 2, 8])
def test_goals_are_the_dwells_wherever_the_lap_starts(start):
    stops = stops_of(Track.cycle(np.roll(lap(), -start, axis=0), 1.0), 0.5, 0.3)
    assert sorted((s.pose.x, s.pose.y, s.dwell) for s in stops) == sorted((*c, 5) for c in CORNERS)


def test_a_lap_without_dwells_has_its_corners_as_goals():
    stops = stops_of(Track.cycle(lap(dwell=0), 1.0), 0.5, 0.3)
    assert [(s.pose.x, s.pose.y, s.dwell) for s in stops] == [(*c, 0) for c in CORNERS]
    assert stops[2].pose.yaw == pytest.approx(np.pi / 2)


def test_a_lap_that_stands_still_is_one_goal():
    assert [s.dwell for s in stops_of(Track.cycle(np.ones((3, 2)), 1.0), 0.5, 0.3)] == [3]
