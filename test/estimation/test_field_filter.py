import numpy as np
import pytest

from sdppm_ros import Site
from sdppm_ros.estimation.field.filter import FieldFilter
from sdppm_ros.estimation.target_filter import Verdict
from sdppm_ros.model.field import Field
from support.field_reference import regress

AREA = [[0, 0], [100, 0], [100, 60], [0, 60]]
FIELD = Field(
    40, [0.05, 0.2], [900, 60], [0.2, 0.5], mean=[14, -3], shared=0.3, area=AREA, learn=False
)


def readings(count):
    rng = np.random.default_rng(0)
    times, places = np.cumsum(rng.uniform(0, 4, count)), rng.uniform((0, 0), (100, 60), (count, 2))
    places[count // 2 :: 5] = places[0]
    return times, places, FIELD.mean + np.sin(places / 20) + 0.2 * rng.normal(size=(count, 2))


def filtered(times, places, values, **options):
    estimator = FieldFilter(FIELD, Site(), **options)
    for time, place, both in zip(times, places, values, strict=True):
        for quantity, value in enumerate(both):
            assert estimator.observe(time, place, quantity, value) is Verdict.USED
    return estimator


@pytest.mark.parametrize(("count", "tolerance"), [(150, 1e-5), (900, 0.01)])
def test_it_equals_gaussian_process_regression(count, tolerance):
    times, places, values = readings(count)
    estimator, later = filtered(times, places, values), times[-1] + 7
    assert (len(estimator.dictionary.places) < count / 2) == (count > 200)
    found = estimator.map(later)
    for k in (0, 1):
        mean, variance = regress(FIELD, k, times, places, values[:, k], later, found.raster.points)
        assert found.mean[k] == pytest.approx(mean, abs=3 * tolerance)
        assert found.sigma[k] == pytest.approx(np.sqrt(variance), rel=tolerance * 2)
        assert estimator.costs(later)[k] == pytest.approx(variance.mean(), rel=tolerance)
        at_points = estimator.estimate(k, later, found.raster.points[::50])
        assert at_points[1] == pytest.approx(found.sigma[k, ::50] ** 2)


def test_late_readings_count_as_if_they_had_come_in_order():
    times, places, values = readings(99)
    order = np.arange(99).reshape(-1, 3)[:, ::-1].ravel()
    late = filtered(times[order], places[order], values[order], late_window=8).map(times[-1])
    prompt = filtered(times, places, values).map(times[-1])
    assert late.mean == pytest.approx(prompt.mean, abs=1e-5)
    assert late.sigma == pytest.approx(prompt.sigma, rel=1e-5)


def test_ten_readings_of_a_tenth_of_the_weight_are_one():
    fast, slow = (FieldFilter(FIELD, Site()) for _ in range(2))
    slow.observe(0, np.zeros(2), 0, 15)
    for _ in range(10):
        fast.observe(0, np.zeros(2), 0, 15, weight=0.1)
    assert fast.map(0).sigma == pytest.approx(slow.map(0).sigma, rel=1e-5)


def test_a_spike_is_rejected_and_a_lasting_jump_is_believed():
    times, places, values = readings(60)
    estimator, now, here = filtered(times, places, values, gate=6), times[-1], places[:1]
    before = estimator.estimate(0, now, here)[0]
    verdicts = [estimator.observe(now, here[0], 0, 25) for _ in range(2)]
    assert verdicts == [Verdict.OUTLIER] * 2
    assert estimator.estimate(0, now, here)[0] == pytest.approx(before)
    assert estimator.observe(now, here[0], 0, 25) is Verdict.USED
    assert estimator.estimate(0, now, here)[0].item() == pytest.approx(25, abs=0.1)
