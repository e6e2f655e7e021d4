from pymavlink import mavutil

from support.px4_sitl import Px4Sitl
from support.sitl import Sitl


def test_the_simulator_takes_off_into_its_wind_and_speaks_on_the_second_link(tmp_path):
    with Sitl("copter", (52.101, 5.18), tmp_path, speedup=20, wind=5) as sitl:
        sitl.wait_until_armable()
        sitl.take_off(5)
        sitl.wait(5)
        second = mavutil.mavlink_connection(sitl.bridge_url)
        assert second.wait_heartbeat(timeout=60)
        second.close()
        assert sitl.latest["SIMSTATE"].pitch > 0.05  # it faces north, and leans back
        assert abs(sitl.track[-1, 1:] - (52.101, 5.18, 5)).max() < 0.5


def test_px4_takes_off_and_speaks_on_the_second_link(tmp_path):
    with Px4Sitl((52.101, 5.18), tmp_path, speedup=10) as sitl:
        sitl.wait_until_armable()
        sitl.take_off(10)
        second = mavutil.mavlink_connection(sitl.bridge_url)
        assert second.wait_heartbeat(timeout=60)
        second.close()
        assert abs(sitl.track[-1, 1:] - (52.101, 5.18, 10)).max() < 2
