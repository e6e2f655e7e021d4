import numpy as np
import pytest

from sdppm_ros.estimation.bank import FilterBank
from sdppm_ros.estimation.kalman import Kalman
from sdppm_ros.estimation.target_filter import JUMP_AFTER, Posterior, Reading, TargetFilter, Verdict
from sdppm_ros.model.target import Target

LEVEL = Target("level", [0, 0], 1.0, A=1.0, Q=0.01, R=1.0)
CART = Target(
    "cart", [0, 0], 1.0, A=[[1, 1], [0, 1]], Q=1e-4, H=[[1, 0]], R=1.0, mean=[5, 0], weight=[1, 3]
)
RUNAWAY = Target("runaway", [0, 0], 1.0, A=2.0, Q=1.0, R=1.0)


def target_filter(target=LEVEL, gate=6.0):
    kalman = Kalman(target)
    return TargetFilter(kalman, Posterior(kalman.prior(), 0, 0.0, is_guess=True), gate)


def feed(target_filter, values, first=0):
    return [
        target_filter.add(Reading(float(k), k, np.array([z]), 1.0))
        for k, z in enumerate(values, first)
    ]


def test_any_order_gives_the_result_of_stamp_order_gate_and_all():
    rng = np.random.default_rng(1)
    values = np.r_[rng.normal(size=8), 500, rng.normal(size=5), 80 + rng.normal(size=8)]
    readings = [
        Reading(k / 2, k // 2, np.array([z]), rng.uniform(0.2, 1)) for k, z in enumerate(values)
    ]
    ordered, shuffled = target_filter(CART), target_filter(CART)
    for reading in readings:
        ordered.add(reading)
    for k in rng.permutation(len(readings)):
        shuffled.add(readings[k])
        shuffled.at(20)
    np.testing.assert_allclose(shuffled.at(20).deviation, ordered.at(20).deviation)
    np.testing.assert_allclose(shuffled.at(20).covariance, ordered.at(20).covariance)


def test_a_repeat_is_refused_but_another_value_with_the_same_stamp_counts():
    filtered = target_filter()
    verdicts = [feed(filtered, [z])[0] for z in (1.0, 1.0, 1.5)]
    assert verdicts == [Verdict.USED, Verdict.REPEATED, Verdict.USED]


def test_a_wild_reading_leaves_no_trace():
    spiked, clean = target_filter(), target_filter()
    assert feed(spiked, [0.1, 0.2, 1e25])[-1] is Verdict.OUTLIER
    feed(clean, [0.1, 0.2])
    np.testing.assert_allclose(spiked.at(5).deviation, clean.at(5).deviation)
    np.testing.assert_allclose(spiked.at(5).covariance, clean.at(5).covariance)


@pytest.mark.parametrize("target", [LEVEL, CART])
@pytest.mark.parametrize("jump", [12.0, 1e6])
def test_a_real_jump_is_followed(target, jump):
    filtered = target_filter(target)
    feed(filtered, [0.0] * 50)
    verdicts = feed(filtered, [jump] * 10, first=50)
    assert verdicts == [Verdict.OUTLIER] * (JUMP_AFTER - 1) + [Verdict.USED] * (11 - JUMP_AFTER)
    assert target.mean[0] + filtered.at(59).deviation[0] == pytest.approx(jump, abs=0.5)


def test_a_first_reading_is_gated_only_if_absurd_and_no_gate_takes_everything():
    assert feed(target_filter(), [1013.0]) == [Verdict.USED]
    assert feed(target_filter(), [1e6, 20.0]) == [Verdict.OUTLIER, Verdict.USED]
    assert set(feed(target_filter(gate=0.0), [0.0, 0.0, 1e6])) == {Verdict.USED}


def test_the_bank_shows_what_each_tracker_believes():
    bank, targets = FilterBank(), [CART, LEVEL, RUNAWAY, CART.placed("other", [1, 1])]
    bank.set_targets(targets, now=0.0)
    for step in range(1, 1200):
        bank.advance()
        if step % 400 == 7:
            bank.add("cart", Reading(step + 2.0, step + 2, np.array([9.0]), 0.5), oldest=0.0)
    rows, costs = [], []
    for target in targets:
        latest = bank.filters[target.name].latest
        belief = Kalman(target).predict(latest.belief, bank.step - latest.step)
        rows += [
            *(target.mean + belief.deviation),
            *belief.covariance.ravel(),
            1199 - latest.sensed_at,
        ]
        costs.append(target.weight @ np.diag(belief.covariance))
    np.testing.assert_allclose(bank.flatten(1199.0), rows, rtol=1e-9)
    np.testing.assert_allclose(bank.costs(), costs, rtol=1e-9)
    assert np.isfinite(rows).all()
