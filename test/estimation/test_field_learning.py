import json
from dataclasses import replace

import numpy as np
import pytest

from sdppm_ros.estimation.field.filter import FieldFilter
from sdppm_ros.estimation.target_filter import Verdict
from sdppm_ros.model.field import Field
from sdppm_ros.model.site import Site

AREA = [[0, 0], [100, 0], [100, 100], [0, 100]]
TRUE = Field(length_scale=30, time_constant=150, drift=0.1, noise=0.2, mean=8.0, area=AREA)
ANGLES = np.arange(600) * 2 * np.pi / 40
TRACK = 50 + 40 * np.column_stack([np.cos(ANGLES), np.sin(2 * ANGLES)])
TIMES, PLACES = 3.0 * np.arange(len(TRACK)), np.random.default_rng(0).uniform(0, 100, (30, 2))


def draw(seed):
    """The true field on the track (n,) and at PLACES (n, 30), step by step from its definition."""
    rng, points = np.random.default_rng(seed), np.vstack([TRACK[:40], PLACES])
    root = np.linalg.cholesky(TRUE.variance * TRUE.correlation(points, points) + 1e-9 * np.eye(70))
    kept, states = np.exp(-3 / 150), [root @ rng.normal(size=70)]
    for _ in TIMES[1:]:
        states.append(kept * states[-1] + np.sqrt(1 - kept**2) * root @ rng.normal(size=70))
    true, steps = 8 + np.array(states), np.arange(len(TIMES))
    return true[steps, steps % 40] + 0.2 * rng.normal(size=len(steps)), true[:, 40:]


def fly(field, readings, true):
    """The filter, and its true and stated errors after the first 100 readings."""
    onboard, squares = FieldFilter(field, Site(), gate=6.0), []
    for k, (time, place, value) in enumerate(zip(TIMES, TRACK, readings, strict=False)):
        onboard.observe(time, place, 0, value)
        if k > 100 and not k % 10:
            mean, variance = onboard.estimate(0, time, PLACES)
            squares.append([np.mean((mean[:, 0] - true[k]) ** 2), variance.mean()])
    return onboard, *np.sqrt(np.mean(squares, axis=0))


@pytest.mark.parametrize(("drift", "noise"), [(0.1, 0.2), (10, 0.002), (0.001, 20), (0.001, 0.002)])
def test_a_field_learns_its_mean_and_scales_through_spikes(drift, noise):
    readings, true = draw(1)
    _, best, _ = fly(replace(TRUE, learn=False), readings, true)
    readings[[0, 50, 300, 301]] = [999, -60, 40, 1e6]
    onboard, error, stated = fly(replace(TRUE, drift=drift, noise=noise, mean=None), readings, true)
    assert error < 1.06 * best and 0.8 < stated / error < 1.25
    learnt = onboard.learnt_field()
    assert (learnt.drift, learnt.noise) == (pytest.approx(0.1, 0.2), pytest.approx(0.2, 0.2))
    assert learnt.mean == pytest.approx(8, abs=0.5) and onboard.misfit(0) is None


def test_an_unknown_mean_gives_ordinary_kriging():
    field, (readings, _) = replace(TRUE, mean=None), draw(2)
    onboard, times, track = FieldFilter(field, Site()), TIMES[:6] / 100, TRACK[:30:5]
    for time, place, value in zip(times, track, readings, strict=False):
        onboard.observe(time, place, 0, value)
    among = field.correlation(track, track) * np.exp(-abs(times[:, None] - times) / 150)
    cross = field.correlation(track, PLACES) * np.exp((times[:, None] - times[-1]) / 150)
    system = np.pad(field.variance * among + 0.04 * np.eye(6), (0, 1), constant_values=1.0)
    system[6, 6], right = 0, np.vstack([field.variance * cross, np.ones(30)])
    weights = np.linalg.solve(system, right)
    mean, variance = onboard.estimate(0, times[-1], PLACES)
    np.testing.assert_allclose(mean[:, 0], readings[:6] @ weights[:6], rtol=1e-4)
    np.testing.assert_allclose(variance, field.variance - (weights * right).sum(0), rtol=1e-3)


def test_what_is_learnt_outlasts_a_restart_and_a_bad_snapshot_is_refused():
    field, (readings, true) = replace(TRUE, drift=3.0, mean=None), draw(3)
    before, after = fly(field, readings[:200], true)[0], FieldFilter(field, Site(), gate=6.0)
    after.restore(before.dictionary.places, before.beliefs())
    saved = json.loads(json.dumps(before.snapshot()))
    assert not any(map(after.restore_learnt, [None, {}, saved | {"drift": [-1]}]))
    assert after.restore_learnt(saved) and after.readings == [200]
    for old, new in zip(
        before.estimate(0, 700, PLACES), after.estimate(0, 700, PLACES), strict=False
    ):
        np.testing.assert_allclose(new, old, rtol=1e-6)
    assert after.observe(600, TRACK[200], 0, 14.0) is Verdict.OUTLIER


def test_restarts_leave_a_fields_model_where_it_would_be():
    field, (readings, true) = replace(TRUE, mean=None), draw(3)
    onboard = FieldFilter(field, Site(), gate=6.0)
    for k, reading in enumerate(readings):
        onboard.observe(TIMES[k], TRACK[k], 0, reading)
        for _ in range(3 * (k % 40 == 39)):
            before, onboard = onboard, FieldFilter(field, Site(), gate=6.0)
            onboard.restore(before.dictionary.places, before.beliefs())
            onboard.restore_learnt(before.snapshot())
            np.testing.assert_allclose(onboard.learnt()[:3], before.learnt()[:3], rtol=1e-9)
    unbroken = fly(field, readings, true)[0]
    np.testing.assert_allclose(onboard.learnt()[:3], unbroken.learnt()[:3], rtol=0.15)


def test_a_wrong_exact_model_and_a_stuck_probe_are_told():
    readings, true = draw(4)
    wrong = fly(replace(TRUE, drift=0.04, noise=0.08, learn=False), readings, true)[0]
    assert wrong.misfit(0).factor == pytest.approx(2.5, rel=0.25) and not wrong.is_stuck(0)
    readings[200:] = readings[200]
    stuck = fly(TRUE, readings, true)[0]
    assert stuck.is_stuck(0) and stuck.learnt().drift == pytest.approx(0.1, rel=0.4)


def test_a_change_of_the_clock_changes_nothing_that_is_learnt():
    readings, learnt = draw(5)[0][:140], []
    for jump in (0, -1e4):
        onboard = FieldFilter(TRUE, Site())
        for k, value in enumerate(readings):
            if k == 50:
                onboard.shift_time(jump)
            onboard.observe(TIMES[k] + jump * (k >= 50), TRACK[k], 0, value)
        learnt.append(onboard.learnt()[:2])
    np.testing.assert_allclose(*learnt, rtol=1e-6)
