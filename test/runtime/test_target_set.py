import itertools

import numpy as np
import pytest

from sdppm_ros import InputError
from sdppm_ros.formats.documents import parse_json
from sdppm_ros.formats.scenario_file import parse_scenario
from sdppm_ros.formats.state_file import SavedEdits, SavedState, parse_state, state_to_json
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.monitor.target_set import TargetSet

MODEL = {"radius": 2.0, "A": 1, "Q": 1, "R": 1}


def scenario_of(defaults=MODEL, **places):
    targets = [{"name": name, "position": place, **MODEL} for name, place in places.items()]
    site = {"step_time": 1, "robot": {"max_speed": 1}, "defaults": defaults, "targets": targets}
    return parse_scenario(site)


def target_set(defaults=MODEL, **places):
    return TargetSet(scenario_of(defaults, **places), False, SavedEdits())


def send(targets, *places):
    return targets.with_poses(np.array(places, dtype=float).reshape(-1, 2), 0.25)


def places_of(targets):
    return {name: tuple(target.position) for name, target in targets.by_name.items()}


def saved(targets, scenario):
    """The same edits on a scenario, by way of a state file's text."""
    state = parse_state(parse_json(state_to_json(SavedState(edits=targets.edits))))
    return TargetSet(scenario, False, state.edits)


def test_names_skip_the_scenarios_and_are_never_used_again():
    targets = send(target_set(t2=[0, 0]), (5, 5), (9, 9))
    assert places_of(targets) == {"t1": (5, 5), "t3": (9, 9)}
    assert places_of(send(send(targets), (5, 5), (0.2, 0))) == {"t2": (0.2, 0), "t4": (5, 5)}


@pytest.mark.parametrize("shift", [0.2, 0.3, 0.6, 0.9, 1.9])
def test_a_row_that_moves_as_a_whole_keeps_its_names_in_any_order(shift):
    row = {f"p{k}": [k, 0] for k in range(12)}
    moved = {name: (x + shift, y) for name, (x, y) in row.items()}
    poses = np.random.default_rng(0).permutation([*moved.values()])
    assert places_of(send(target_set(**row), *poses)) == moved


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_the_best_that_trying_every_one_finds(seed):
    old, new = np.random.default_rng(seed).uniform(0, 6, (2, 5, 2))
    found = places_of(send(target_set(**{f"p{k}": list(xy) for k, xy in enumerate(old)}), *new))

    def score(moves):
        near = [move for move in moves if move <= 2]
        return -len(near), sum(move**2 for move in near)

    best = min(score(np.hypot(*(old - order).T)) for order in itertools.permutations(new))
    moves = [np.hypot(*(old[int(n[1])] - xy)) for n, xy in found.items() if n.startswith("p")]
    assert score(moves) == pytest.approx(best)


def test_what_stays_keeps_its_name_and_a_move_past_the_radius_is_another_target():
    targets = send(target_set(a=[0, 0], b=[1.5, 0]), (1.5, 0), (3, 0))
    assert places_of(targets) == {"b": (1.5, 0), "t1": (3, 0)}
    assert list(send(targets, (1.5, 0), (5.1, 0)).by_name) == ["b", "t2"]


def test_a_click_inside_a_disc_but_off_its_centre_adds_a_target():
    targets = target_set(a=[0, 0]).with_click(np.array([1.0, 0.0]), 0.25)
    assert list(targets.with_click(np.array([-0.4, 0.0]), 0.25).by_name) == ["t1"]


def test_without_a_default_model_a_new_target_is_refused():
    with pytest.raises(Dropped, match="defaults"):
        send(target_set(defaults={}, a=[0, 0]), (3, 3))


def test_edits_change_only_their_keys_and_outlast_the_poses_and_a_restart():
    poses = (0, 0), (9, 0), (20, 0)
    targets = send(target_set(a=[0, 0], b=[9, 0]), *poses).with_edits(
        "- {name: a, weight: 3}\n"
        "- {name: a, position: [0, 5], quantities: [{name: heat, high: 60}]}\n"
        "- {name: t1, remove: true}\n"
        "- {name: 007, position: [9, 1], radius: 0.5}"
    )
    for same in (targets, send(targets, *poses), saved(targets, scenario_of(a=[0, 0], b=[9, 0]))):
        assert places_of(same) == {"a": (0, 5), "b": (9, 0), "007": (9, 1)}
        a = same.by_name["a"]
        assert (a.weight, a.quantities[0].high, a.radius, same.by_name["007"].radius) == (
            3,
            60,
            2,
            0.5,
        )
    assert places_of(send(targets)) == {"007": (9, 1)}
    assert places_of(send(targets, (1, 0)))["a"] == (1, 0)
    assert places_of(targets.with_edits("{name: t1, position: [7, 7]}"))["t1"] == (7, 7)
    assert "007" not in targets.with_click(np.array([9.0, 1.0]), 0.25).by_name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{name: pmup, remove: true}", "no target 'pmup'. Did you mean 'pump'"),
        ("{name: pump, wieght: 2}", "Did you mean 'weight'"),
        ("{name: pump, weight: -1}", "weight must be"),
        ("{name: new}", "position"),
        ("{name: pump, remove: perhaps}", "true or false"),
        ("[{name: pump, weight: 2}, 7]", "needs a target's name"),
        ("", "needs a target's name"),
        ("{name: pump", "YAML"),
    ],
)
def test_a_bad_edit_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        target_set(pump=[0, 0]).with_edits(text)


def test_saved_edits_apply_to_a_scenario_that_has_changed_since():
    targets = send(target_set(a=[0, 0], b=[9, 9], c=[20, 0]), (0.1, 0), (20.1, 0), (-7, 7))
    edited = scenario_of(a=[0, 0], b=[9, 9], c=[50, 0], new=[2, 2])
    wanted = {"a": (0.1, 0), "c": (50, 0), "new": (2, 2), "t1": (-7, 7)}
    assert places_of(saved(targets, edited)) == wanted
