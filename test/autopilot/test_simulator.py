from pymavlink import mavutil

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
