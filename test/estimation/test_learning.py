import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from sdppm_ros import Filter, Robot, Scenario, Target, evaluate, plan
from sdppm_ros.estimation.bank import FilterBank
from sdppm_ros.estimation.target_filter import Reading, TargetFilter, Verdict, filter_of
from sdppm_ros.simulation.ground_truth import read


def target(**keys):
    return Target("pond", [0, 0], 1.0, **keys)


WALK = target(drift=0.1, noise=0.2)
CART = {"A": [[0.99, 0.1], [0, 0.9]], "H": [[1, 0]]}


def visits(true, laps, seed=0, lap=40, stay=3, model="calibrated"):
    """Readings of a state that follows `true`, and that state at every step."""
    rng, root, states = np.random.default_rng(seed), np.linalg.cholesky(true.Q), [true.mean]
    for _ in range(laps * lap):
        states.append(
            true.mean + true.A @ (states[-1] - true.mean) + root @ rng.normal(size=true.size)
        )
    steps = [(k, rng.uniform(0.4, 1)) for k in range(laps * lap) if k % lap < stay]
    return [Reading(k, k, read(true, states[k], g, model, rng), g) for k, g in steps], states


def filtered(guess, readings, model="calibrated"):
    onboard = filter_of(guess, model, 6.0, 0, 0.0)
    return onboard, [onboard.add(reading) for reading in readings]


def errors(guess, readings, states, skip):
    """The errors and the stated variances, some steps after each reading past the first `skip`."""
    onboard, found = filtered(guess, readings[:skip])[0], []
    for reading, following in zip(readings[skip:], readings[skip + 1 :], strict=False):
        onboard.add(reading)
        for step in range(reading.step, following.step, 6):
            belief = onboard.at(step)
            found.append(
                [(guess.mean + belief.deviation - states[step])[0], belief.covariance[0, 0]]
            )
    return np.array(found).T


@pytest.mark.parametrize(("drift", "noise"), [(1, 1), (100, 0.01), (0.01, 100), (1e-4, 1e-4)])
def test_from_any_guess_the_band_is_honest_and_the_error_near_the_best(drift, noise):
    readings, states = visits(WALK, 150, seed=1)
    best, _ = errors(WALK.changed(learn=False), readings, states, 75)
    error, variance = errors(target(drift=0.1 * drift, noise=0.2 * noise), readings, states, 75)
    assert 0.92 < np.mean(error**2 < 3.84 * variance) < 0.985
    assert np.mean(error**2) < 1.05 * np.mean(best**2)


def test_right_guesses_cost_little_while_hovering_in_noise():
    true = target(drift=0.1, noise=1.0)
    readings, states = visits(true, 1500, lap=1)
    learning, exact = (errors(t, readings, states, 1)[0] for t in (true, true.changed(learn=False)))
    assert np.mean(learning**2) < 1.1 * np.mean(exact**2)  # 5% of the error


@pytest.mark.parametrize("model", ["calibrated", "attenuated"])
def test_each_quantity_learns_its_own_drift_noise_and_mean(model):
    constants = {"time_constant": [60, None]}
    true = target(drift=[0.2, 30], noise=[0.1, 50], mean=[1013, 0], **constants)
    onboard, verdicts = filtered(target(**constants), visits(true, 120, model=model)[0], model)
    drift, noise, mean, is_settled = onboard.learnt()
    np.testing.assert_allclose([*drift, *noise], [0.2, 30, 0.1, 50], rtol=0.3)
    assert mean[0] == pytest.approx(1013, abs=0.6) and is_settled
    assert verdicts.count(Verdict.OUTLIER) <= 1 and onboard.misfit is None
    assert onboard.at(10**6).deviation[0] == pytest.approx(mean[0])


def test_matrices_are_exact_unless_told_and_then_learn_two_factors():
    readings, _ = visits(target(Q=[0.1, 0.2], R=0.05, **CART), 120)
    guess = target(Q=[0.001, 0.002], R=5.0, **CART)
    assert filtered(guess, readings)[0].learnt_target() is guess
    learnt = filtered(guess.changed(learn=True), readings)[0].learnt_target()
    np.testing.assert_allclose([*learnt.Q.diagonal(), *learnt.R[0]], [0.1, 0.2, 0.05], rtol=0.5)
    only_drift = filtered(target(drift=5, R=0.04), visits(WALK, 60)[0])[0].learnt_target()
    assert only_drift.R == 0.04 and only_drift.drift == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("size", [2.0, 30.0, 1e25, np.inf, np.nan])
@pytest.mark.parametrize("places", [[90], [91], [92], [91, 92]])
def test_spikes_leave_no_trace_even_those_that_passed_for_a_burst(size, places):
    readings, _ = visits(WALK, 33)
    clean = filtered(WALK, [r for k, r in enumerate(readings) if k not in places])[0]
    for turn, k in enumerate(places):
        readings[k] = readings[k]._replace(values=readings[k].values + size * (-2) ** turn)
    spiked, verdicts = filtered(WALK, readings)
    assert size < 3 or [k for k, v in enumerate(verdicts) if v is Verdict.OUTLIER] == places
    np.testing.assert_allclose(spiked.learnt()[:2], clean.learnt()[:2], rtol=0.1)


@pytest.mark.parametrize("guess", [WALK, target(time_constant=1e4)])
@pytest.mark.parametrize("jump", [30.0, 1e6])
def test_a_second_reading_makes_a_jump_which_spoils_nothing(guess, jump):
    readings, states = visits(WALK, 70)
    moved = [r._replace(values=r.values + jump) for r in readings[180:]]
    onboard = filtered(guess, readings[:180])[0]
    assert onboard.add(moved[0]) is Verdict.OUTLIER and not onboard.jumped
    assert onboard.add(moved[1]) is Verdict.USED and onboard.jumped
    assert onboard.at(0).deviation == pytest.approx(states[moved[1].step] + jump, abs=0.7)
    if guess is WALK:
        assert {onboard.add(reading) for reading in moved[2:]} == {Verdict.USED}
        np.testing.assert_allclose(onboard.learnt()[:2], [[0.1], [0.2]], rtol=0.5)


def test_a_stuck_probe_is_told_and_teaches_nothing_but_a_coarse_one_is_not_stuck():
    readings, _ = visits(WALK, 200)
    stuck = [r._replace(values=readings[89].values) for r in readings[90:]]
    onboard = filtered(WALK, readings[:90] + stuck)[0]
    assert onboard.is_stuck and onboard.learnt().drift == pytest.approx(0.1, rel=0.5)
    assert onboard.add(Reading(8000, 8000, stuck[0].values + 50, 1.0)) is Verdict.OUTLIER
    coarse = filtered(WALK, [r._replace(values=r.values.round()) for r in readings])[0]
    assert not coarse.is_stuck and coarse.learnt().drift == pytest.approx(0.1, rel=0.5)


@pytest.mark.parametrize(
    "guess",
    [WALK, target(time_constant=5), target(A=[[2, 1], [0, 2]], H=[[1, 0]], Q=1, R=1, learn=True)],
)
@pytest.mark.parametrize("seed", range(4))
def test_no_input_gives_a_model_that_is_not_finite_and_positive(guess, seed):
    rng, step, bank = np.random.default_rng(seed), 0, FilterBank(gate=6.0)
    bank.set_targets([guess], 0.0)
    for _ in range(60):
        step += int(rng.choice([0, 1, 50, 10**7]))
        size = rng.choice([0.0, 1e-20, 1.0, 1e30, 1e300, np.nan, np.inf])
        bank.skip_to(step)
        for value in size * rng.choice([1.0, 1.01, -1.0], rng.integers(1, 11)):
            bank.add("pond", Reading(step, step, np.array([value]), rng.choice([1e-9, 1])), step)
        (learnt,) = bank.learnt_targets()  # a Target refuses matrices that are not positive
        assert np.isfinite([*bank.flatten(step), *learnt.Q.ravel()]).all() and bank.costs() > 0


def test_a_snapshot_outlasts_a_changed_guess_and_bad_ones_are_refused():
    true = target(drift=0.2, noise=0.1, time_constant=60, mean=20)
    before = filtered(target(time_constant=60), visits(true, 40)[0])[0]
    saved = json.loads(json.dumps(before.snapshot(), allow_nan=False))
    after = filtered(target(time_constant=60, drift=7, noise=0.001), [])[0]
    for bad in (
        None,
        [],
        {},
        saved | {"noise": [0]},
        saved | {"parts": [{}]},
        saved | {"mean": []},
    ):
        assert not after.restore(bad) and after.learnt().drift == pytest.approx(7)
    assert after.restore(saved) and after.readings == 120
    after.restart(before.latest)
    np.testing.assert_allclose(after.learnt()[:3], before.learnt()[:3], rtol=0.05)


@pytest.mark.parametrize(
    ("true", "laps", "stay", "stuck"),
    [
        (target(drift=0.2, noise=0.1, time_constant=60, mean=20), 40, 3, 0),
        (WALK, 4, 9, 0),
        (WALK, 30, 3, 9),
        (target(drift=0.001, noise=1), 30, 1, 0),
    ],
    ids=["settled", "new", "stuck", "hidden by noise"],
)
def test_no_number_of_restarts_changes_what_was_learnt(true, laps, stay, stuck):
    guess, readings = true.changed(mean=None), visits(true, laps, stay=stay)[0]
    last = readings[-1]
    repeats = [last._replace(stamp=last.stamp + k, step=last.step + k) for k in range(stuck)]
    onboard = first = filtered(guess, readings + repeats)[0]
    for _ in range(20):
        before, onboard = onboard, filtered(guess, [])[0]
        onboard.restart(before.latest)
        assert onboard.restore(json.loads(json.dumps(before.snapshot())))
    np.testing.assert_allclose(onboard.learnt()[:3], first.learnt()[:3], rtol=1e-6)
    later = last.step + 400
    np.testing.assert_allclose(onboard.at(later).root, first.at(later).root, rtol=0.02)


def test_a_restart_every_few_laps_leaves_the_learnt_drift_where_it_would_be():
    readings, onboard = visits(WALK, 90)[0], filtered(WALK, [])[0]
    for k, reading in enumerate(readings):
        onboard.add(reading)
        if k % 12 == 11:
            before, onboard = onboard, filtered(WALK, [])[0]
            onboard.restart(before.latest)
            onboard.restore(before.snapshot())
    unbroken = filtered(WALK, readings)[0]
    np.testing.assert_allclose(onboard.learnt()[:2], unbroken.learnt()[:2], rtol=0.1)


@pytest.mark.parametrize(("factor", "stay"), [(1.0, 3), (2.7, 3), (2.7, 20)])
def test_an_exact_model_that_is_wrong_is_told_with_its_factor(factor, stay):
    readings, _ = visits(target(drift=0.1 * factor, noise=0.2), 60, stay=stay, lap=100)
    misfit = filtered(WALK.changed(learn=False), readings)[0].misfit
    assert misfit is None if factor == 1 else misfit.factor == pytest.approx(factor, rel=0.3)


def test_late_readings_cost_in_proportion_and_give_the_result_of_stamp_order(monkeypatch):
    exact, rng = WALK.changed(learn=False), np.random.default_rng(0)
    readings = [Reading(k / 100, k // 100, rng.normal(0, 0.2, 1), 1.0) for k in range(1000)]
    ordered, calls, after = filtered(exact, readings)[0], [], TargetFilter._after
    monkeypatch.setattr(TargetFilter, "_after", lambda *a: calls.append(1) or after(*a))
    bank = FilterBank(gate=6.0)
    bank.set_targets([exact], 0.0)
    for now, k in sorted((r.stamp + 2 * (k % 2), k) for k, r in enumerate(readings)):
        while bank.step < int(now):
            bank.advance()
        bank.add("pond", readings[k], now - 3)
    bank.advance()
    assert len(calls) < 3 * len(readings)
    np.testing.assert_allclose(bank.estimate("pond")[0], ordered.at(bank.step).deviation)


def test_the_bank_carries_a_learnt_model_on_as_its_filter_does():
    guess, bank = target(time_constant=[60, None]), FilterBank()
    bank.set_targets([guess, WALK.placed("other", [5, 0])], 0.0)
    for reading in visits(guess.changed(drift=2, mean=50), 4)[0]:
        bank.skip_to(reading.step)
        bank.add("pond", reading, reading.stamp)
    for _ in range(50):
        bank.advance()
    belief = bank.filters["pond"].at(bank.step)
    np.testing.assert_allclose(bank.estimate("pond")[0], belief.deviation)
    np.testing.assert_allclose(bank.estimate("pond")[1], belief.covariance, rtol=1e-3)


def test_the_library_gives_a_scenario_with_what_was_learnt():
    scenario = Scenario(targets=[target(weight=3)], robot=Robot(max_speed=1), step_time=2.0)
    onboard = Filter(scenario)
    for reading in (readings := visits(replace(WALK, step_time=2.0), 80)[0]):
        onboard.observe(
            2.0 * reading.step, [(1 - reading.gamma) ** 0.5, 0], {"pond": reading.values}
        )
    (learnt,) = onboard.learnt().targets

    def deviance(logs):
        (q, r), first = np.exp(2 * logs), readings[0]
        mean, variance, total = first.values[0], r / first.gamma, 0.0
        for before, now in itertools.pairwise(readings):
            variance += 2 * q * (now.step - before.step)
            spread, error = variance + r / now.gamma, now.values[0] - mean
            total += error**2 / spread + np.log(spread)
            mean, variance = mean + variance / spread * error, variance * (1 - variance / spread)
        return total

    likeliest = np.exp(minimize(deviance, [-2, -2]).x)
    assert [learnt.drift, learnt.noise, *learnt.weight] == pytest.approx([*likeliest, 3], rel=0.15)


@pytest.mark.slow
def test_the_plan_for_what_is_learnt_is_nearly_the_true_models():
    rng, turns = np.random.default_rng(0), 12 * np.exp(2j * np.pi * np.arange(8) / 8)
    guesses = [
        Target(f"t{k}", [z.real, z.imag], 2, drift=0.05, noise=0.3) for k, z in enumerate(turns)
    ]
    guess, drifts = Scenario(1.0, Robot(2.0), guesses), 0.05 * np.array([10, *[0.1] * 6, 1])
    true = replace(
        guess, targets=[t.changed(drift=d) for t, d in zip(guesses, drifts, strict=True)]
    )
    first, onboard, states = plan(guess, iterations=3), Filter(guess), np.zeros(8)
    for step, place in enumerate(np.tile(first.paths[0], (25, 1))):
        states += drifts * rng.normal(size=8)
        seen = [(t.name, x, t.quality(place)) for t, x in zip(guesses, states, strict=True)]
        onboard.observe(step, place, {n: rng.normal(x, 0.3 / g**0.5) for n, x, g in seen if g})
    learnt, best = (plan(each, iterations=15) for each in (onboard.learnt(), true))
    assert evaluate(true, learnt.paths).cost < 1.12 * best.cost < evaluate(true, first.paths).cost


def test_three_probes_on_two_quantities_have_a_noise_each_before_and_after_learning():
    guess = target(H=[[1, 0], [0, 1], [1, 1]], drift=0.1, noise=[0.1, 0.2, 0.3])
    learnt = filtered(guess, visits(guess, 40)[0])[0].learnt_target()
    np.testing.assert_allclose([*learnt.drift, *learnt.noise], [0.1, 0.1, 0.1, 0.2, 0.3], rtol=0.3)


def test_a_poor_first_reading_gives_what_the_exact_model_would():
    guess = target(drift=0.02, noise=0.3, time_constant=3000, mean=4.2)
    poor = [Reading(0, 0, np.array([3.0]), 0.02)]
    learning, exact = (filtered(t, poor)[0].at(0) for t in (guess, guess.changed(learn=False)))
    np.testing.assert_allclose(learning.deviation, exact.deviation)
    np.testing.assert_allclose(learning.covariance, exact.covariance)
