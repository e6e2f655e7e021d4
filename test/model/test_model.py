import numpy as np
import pytest
import shapely

from sdppm_ros import InputError, Robot, Scenario, Site, Target
from sdppm_ros.model.origin import Origin
from sdppm_ros.model.plain_words import to_matrices


def target(**changes):
    keys = {"name": "pump", "position": (0, 0), "radius": 1, "A": 1, "Q": 1, "R": 1}
    return Target(**{**keys, **changes})


def test_short_forms_of_matrices_take_the_state_size_from_any_of_them():
    pump = target(A=0.9, Q=[1, 2, 3], H=[[1, 0, 0], [0, 1, 1]], R=4)
    assert np.array_equal(pump.A, 0.9 * np.eye(3))
    assert np.array_equal(pump.Q, np.diag([1, 2, 3]))
    assert np.allclose(pump.G, pump.H.T @ pump.H / 4)


def test_a_target_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        target().A[0, 0] = 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"A": [1, 1], "Q": [1, 1, 1]}, "Q must be 2×2, but it is 3×3"),
        ({"A": [1, 1], "H": [[1, 0, 0]]}, "H must have 2 columns"),
        ({"A": [[1, 0], [1]]}, "A must be a number, or lists"),
        ({"Q": [[1, 2], [2, 1]]}, "Q must be positive definite"),
        ({"Q": [[1, 0.5], [0, 1]]}, "Q must be symmetric"),
        ({"R": 0}, "R must be positive definite"),
        ({"A": float("nan")}, "A must be finite"),
        ({"A": [1.1, 0.5], "H": [[0, 1]]}, "not detectable"),
        ({"A": [[1, 1], [0, 1]], "H": [[0, 1]]}, "not detectable"),
        ({"A": [1] * 17}, "the limit is 1 to 16"),
        ({"radius": -1}, "radius must be above 0"),
        ({"weight": [1, 2]}, "weight must be one number or a list of 1"),
        ({"weight": -1}, "weight must be 0 or more"),
        ({"position": (1, 2, 3)}, r"position must be \[x, y\]"),
        ({"optional": True}, "optional needs a stable state"),
    ],
)
def test_a_bad_target_is_named_with_its_key(changes, cause):
    with pytest.raises(InputError, match=f"target 'pump': .*{cause}"):
        target(**changes)


def test_a_hidden_mode_is_fine_if_it_dies_away():
    assert target(A=[1.1, 0.5], H=[[1, 0]]).outputs == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: target(name="a/b"), "without '/'"),
        (lambda: Robot(0), "max_speed must be above 0"),
        (lambda: Robot(1, drive="diferential"), "Did you mean 'differential'"),
        (lambda: Robot(1, max_turn_rate=1), "needs 'drive: differential'"),
        (lambda: Robot(1, count=1.5), "count must be a whole number"),
        (lambda: Robot(1, count=3, altitude=(5, 6)), "one for each of 3 robots"),
        (lambda: Scenario(1, Robot(1), [target(), target()]), "2 targets are named 'pump'"),
        (lambda: Scenario(1, Robot(1)).new_target("t1", (0, 0)), "whole model"),
        (lambda: Site(([(0, 0), (1, 1), (1, 0), (0, 1)],)), "zone 1 is not a simple polygon"),
        (lambda: Site(geofence=[(0, 0), (1, 1), (0, 0)]), "at least 3 different corners"),
        (lambda: Origin(120, 40), "swapped"),
    ],
)
def test_other_bad_values_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_plain_words_describe_the_same_process_at_any_step_time():
    words = {"drift": 0.3, "time_constant": 20, "noise": 0.5}
    short, long = to_matrices(words, 1.0), to_matrices(words, 2.0)
    assert long["A"] == pytest.approx(short["A"] ** 2)
    assert long["Q"] == pytest.approx(short["Q"] * (1 + short["A"] ** 2))
    assert short["Q"] / (1 - short["A"] ** 2) == pytest.approx(0.3**2 * 20 / 2)
    assert short["R"] == long["R"] == 0.25


def test_plain_words_give_each_quantity_its_own_numbers():
    pond = target(**to_matrices({"drift": [0.1, 0.2], "time_constant": [None, 5], "noise": 2}, 4))
    assert np.allclose(np.diag(pond.A), [1, np.exp(-0.8)])
    assert pond.Q[0, 0] == pytest.approx(0.04)
    assert np.array_equal(pond.R, 4 * np.eye(2))


def test_a_site_judges_whole_segments():
    site = Site((shapely.box(1, -1, 2, 1),), geofence=shapely.box(-5, -5, 5, 5))
    assert not site.is_clear([(0, 0), (3, 0)], 0)
    assert site.is_clear([(0, 2), (3, 2)], 1)
    assert not site.is_clear([(0, 2), (3, 2)], 1.01)
    assert not site.is_clear((4.5, 4), 0.6)
    assert not site.is_clear((6, 0), 0)


def test_a_moved_scenario_keeps_its_places_on_earth():
    origin = Origin(-33.9, 151.2, yaw=0.4)
    scenario = Scenario(1, Robot(1), [target(position=(900, -400))], origin=origin)
    moved = scenario.moved((350, 1200), 1.1)
    back = origin.to_local(*moved.origin.to_geodetic(moved.targets[0].position))
    assert np.allclose(back, (900, -400), atol=1e-3, rtol=0)
