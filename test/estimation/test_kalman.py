import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from sdppm_ros.estimation.kalman import OBSERVATION_MODELS, Kalman
from sdppm_ros.model.target import Target

SHEARED = [[1.1, 0.0], [1.0, 0.9]]


def random_target(rng, size, outputs):
    def spread(n):
        factor = rng.normal(size=(n, n))
        return factor @ factor.T + 0.1 * np.eye(n)

    A = rng.normal(size=(size, size))
    return Target(
        "t",
        [0, 0],
        1.0,
        A=1.02 * A / np.abs(np.linalg.eigvals(A)).max(),
        Q=spread(size),
        H=rng.normal(size=(outputs, size)),
        R=spread(outputs),
        mean=rng.normal(size=size) * 10,
        initial_state=rng.normal(size=size),
        initial_covariance=spread(size),
    )


@pytest.mark.parametrize("model", OBSERVATION_MODELS)
@pytest.mark.parametrize(("size", "outputs"), [(1, 1), (3, 2), (2, 3), (4, 1)])
def test_equals_filterpy(model, size, outputs):
    rng = np.random.default_rng(size)
    target = random_target(rng, size, outputs)
    ours = Kalman(target, model)
    belief = ours.prior()
    theirs = KalmanFilter(size, outputs)
    theirs.F, theirs.Q, theirs.P = target.A, target.Q, target.initial_covariance
    theirs.x = target.initial_state - target.mean
    for gap in rng.integers(0, 12, size=40).tolist():
        gamma, z = rng.uniform(0.01, 1), rng.normal(size=outputs) * 5
        H, R = (
            (target.H, target.R / gamma)
            if model == "calibrated"
            else (gamma**0.5 * target.H, target.R)
        )
        for _ in range(gap):
            theirs.predict()
        theirs.update(z - H @ target.mean, R=R, H=H)
        belief = ours.predict(belief, gap)
        assert ours.normalised_innovation(belief, z, gamma) == pytest.approx(
            theirs.y @ theirs.SI @ theirs.y, rel=1e-7
        )
        belief = ours.update(belief, z, gamma)
        np.testing.assert_allclose(belief.deviation, theirs.x, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(belief.covariance, theirs.P, rtol=1e-8, atol=1e-9)


def test_many_runs_at_once_equal_each_alone():
    rng = np.random.default_rng(0)
    kalman = Kalman(random_target(rng, 3, 2))
    readings = rng.normal(size=(5, 2))
    together = kalman.predict(kalman.update(kalman.prior(), readings, 0.5), 3)
    for run, z in enumerate(readings):
        alone = kalman.predict(kalman.update(kalman.prior(), z, 0.5), 3)
        np.testing.assert_allclose(together.deviation[run], alone.deviation)


@pytest.mark.parametrize("A", [1.1, [1.1, 1.1], [1.1, 0.5], SHEARED, [[0.0, -1.2], [1.2, 0.0]]])
@pytest.mark.parametrize("at_once", [True, False])
def test_an_unstable_target_is_known_again_after_10000_blind_steps(A, at_once):
    target = Target("t", [0, 0], 1.0, A=A, Q=0.1, R=2.0, initial_state=1000.0)
    kalman = Kalman(target)
    belief = kalman.prior()
    for steps in [10_000] if at_once else [1] * 10_000:
        belief = kalman.predict(belief, steps)
    assert np.isfinite(belief.covariance).all()
    z = np.full(target.size, 7.0)
    belief = kalman.update(belief, z, 0.5)
    variances, axes = np.linalg.eigh(belief.covariance)
    assert variances.min() > 0
    assert variances.max() == pytest.approx(2.0 / 0.5, rel=1e-3)
    assert axes[:, -1] @ belief.deviation == pytest.approx(axes[:, -1] @ z, abs=1e-2)


def test_a_stable_part_keeps_its_variance_beside_one_that_is_unknown():
    kalman = Kalman(
        Target("t", [0, 0], 1.0, A=[1.1, 0.5, 1.0], Q=0.3, R=1.0, initial_covariance=1.0)
    )
    variances = np.diag(kalman.predict(kalman.prior(), 10**9).covariance)
    np.testing.assert_allclose(variances[1:], [0.3 / (1 - 0.25), 1 + 0.3e9])


def test_a_partly_seen_state_settles_as_if_it_had_never_been_lost():
    kalman = Kalman(Target("t", [0, 0], 1.0, A=SHEARED, Q=0.1, H=[[0.0, 1.0]], R=1.0))
    lost, kept = kalman.predict(kalman.prior(), 10_000), kalman.prior()
    for _ in range(60):
        lost, kept = (kalman.update(kalman.predict(b), np.array([3.0]), 1.0) for b in (lost, kept))
    np.testing.assert_allclose(lost.covariance, kept.covariance, rtol=1e-6)
    np.testing.assert_allclose(lost.deviation, kept.deviation, rtol=1e-6)
