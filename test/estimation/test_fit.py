import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from sdppm_ros.model.errors import InputError
from sdppm_ros.tools.importers.fit import fit_model


def logged(count, mean, drift, time_constant, noise, seed=0):
    """Readings about a minute apart, with some outages of hours."""
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(60, count) + 7200 * (rng.random(count) < 0.005)
    kept = np.exp(-gaps / time_constant)
    kicks = drift * np.sqrt(time_constant / 2 * (1 - kept**2)) * rng.normal(size=count)
    state, states = 0.0, []
    for share, kick in zip(kept, kicks, strict=True):
        state = share * state + kick
        states.append(state)
    return 1.7e9 + np.cumsum(gaps), mean + np.array(states) + noise * rng.normal(size=count)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_known_parameters_are_recovered(scale):
    times, values = logged(20_000, mean=18, drift=0.02, time_constant=1500, noise=0.2)
    model = fit_model(times, scale * values)
    assert model.mean / scale == pytest.approx(18, abs=0.08)
    assert model.drift / scale == pytest.approx(0.02, rel=0.04)
    assert model.noise / scale == pytest.approx(0.2, rel=0.03)
    assert model.time_constant == pytest.approx(1500, rel=0.15)
    assert not model.doubts


def test_the_fit_is_the_maximum_of_the_full_gaussian_likelihood():
    times, values = logged(150, mean=3, drift=0.05, time_constant=300, noise=0.2)
    apart = np.abs(times[:, None] - times)

    def deviance(logs):
        mean, drift, tau, noise = np.exp(logs)
        covariance = drift**2 * tau / 2 * np.exp(-apart / tau) + noise**2 * np.eye(len(times))
        return -multivariate_normal.logpdf(values - mean, cov=covariance)

    best = np.exp(minimize(deviance, np.log([3, 0.05, 300, 0.2])).x)
    model = fit_model(times, values)
    found = [model.mean, model.drift, model.time_constant, model.noise]
    assert found == pytest.approx(best, rel=1e-3)


def test_a_random_walk_gets_no_time_constant():
    model = fit_model(*logged(5000, mean=0, drift=0.02, time_constant=1e12, noise=0.2))
    assert model.time_constant is None
    assert (model.drift, model.noise) == pytest.approx((0.02, 0.2), rel=0.06)


def test_order_does_not_matter_and_times_may_repeat():
    times, values = logged(500, mean=0, drift=0.02, time_constant=500, noise=0.2)
    times[1] = times[0]
    assert fit_model(times[::-1], values[::-1]).drift == pytest.approx(
        fit_model(times, values).drift, rel=1e-4
    )


def test_what_the_readings_cannot_settle_is_said():
    assert "does not measure" in str(fit_model(*logged(500, 0, 0.02, 500, noise=0)).doubts)
    assert "independent" in str(fit_model(*logged(500, 0, 0, 500, noise=1)).doubts)
    times, values = logged(500, 0, 0.02, 500, noise=0.2)
    assert not fit_model(times, values).doubts
    values[7] = -127
    assert "1 glitch left out: -127" in str(fit_model(times, values).doubts)


@pytest.mark.parametrize(
    ("values", "cause"), [(np.arange(5.0), "10 or more"), (np.ones(20), "every")]
)
def test_readings_that_hold_no_model_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        fit_model(np.arange(len(values), dtype=float), values)
