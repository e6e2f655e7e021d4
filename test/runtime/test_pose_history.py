import numpy as np
import pytest

from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.monitor.locator import PoseHistory


def history(*samples):
    poses = PoseHistory(span=3.0, reach=0.5)
    for stamp, x in samples:
        poses.add(stamp, np.array([x, -x]))
    return poses


def test_it_interpolates_whatever_the_order_and_extrapolates_a_little():
    poses = history((12.0, 4.0), (10.0, 0.0), (11.0, 9.0), (11.0, 1.0))
    assert [poses.at(t)[0] for t in (9.6, 10.5, 11.5, 12.0, 12.5)] == pytest.approx(
        [0, 0.5, 2.5, 4, 5.5]
    )


@pytest.mark.parametrize("stamp", [9.4, 15.0, 20.6])
def test_it_does_not_guess_before_after_or_across_an_outage(stamp):
    with pytest.raises(Dropped, match="nearest odometry"):
        history((10.0, 0.0), (20.0, 5.0)).at(stamp)


def test_jitter_in_fast_odometry_is_not_taken_for_speed():
    poses = history(*((k / 100, 0.01 * (-1) ** k) for k in range(200)))
    assert abs(poses.at(2.4)[0]) <= 0.03
