"""The MAVLink bridge's core, against a scripted autopilot on loopback."""

import contextlib
import math
import random
import time

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav
from pyproj import Geod

from sdppm_ros.control.vehicle import Pose, Velocity
from sdppm_ros.model.errors import InputError
from sdppm_ros.runtime.bridge.bridge import Bridge, BridgeSettings
from sdppm_ros.runtime.bridge.telemetry import FlightMode, LocalFrame, LocalState, TurnRadius
from sdppm_ros.runtime.drops import Dropped
from sdppm_ros.runtime.follower.messages import Setpoint
from support.mavlink_peer import LOITER, PX4_HOLD, Peer

TARGET = "SET_POSITION_TARGET_LOCAL_NED"
MOVING = Setpoint(Pose(1, 2, 3, 0.0), (4, 5, 6), (0.5, 0.25, 0.125))


class Pair:
    def __init__(self, peer, target_system=7):
        self.peer, self.heard = peer, []
        self.bridge = Bridge(BridgeSettings(peer.url, target_system), self.heard.append)
        self.bridge.start()

    def close(self):
        self.bridge.close()
        self.peer.close()

    def until(self, condition, step=True):
        deadline = time.monotonic() + 60
        while not (result := condition()):
            assert time.monotonic() < deadline, self.bridge.status()
            if step:
                self.peer.step()
            time.sleep(0.01)
        return result

    def next(self, kind, count=1):
        self.heard.clear()
        return self.until(
            lambda: [h for h in list(self.heard) if isinstance(h, kind)][count - 1 :]
        )[0]


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:
        yield lambda peer, **more: stack.enter_context(contextlib.closing(Pair(peer, **more)))


@pytest.mark.parametrize("kind", ["udp", "tcp", "serial"])
def test_it_asks_for_its_streams_passes_setpoints_on_and_commands_nothing_else(connect, kind):
    pair = connect(peer := Peer(kind))
    assert pair.next(LocalState)[:2] == ((20, 10, 5), (3, 0, 0))
    assert peer.asked[mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED] == 20
    pair.bridge.send(MOVING, 0.0)
    (m,) = pair.until(lambda: peer.got(TARGET))
    assert (m.x, m.y, m.z, m.vx, m.vy, m.vz) == (2, 1, -3, 5, 4, -6)
    assert (m.afx, m.afy, m.afz, m.yaw) == pytest.approx((0.25, 0.5, -0.125, math.pi / 2))
    assert (m.target_system, m.coordinate_frame, m.type_mask) == (7, 1, 2048)
    assert {m.get_type() for m in peer.heard} <= {TARGET, "HEARTBEAT", "COMMAND_LONG"}
    assert {m.command for m in peer.got("COMMAND_LONG")} == {mav.MAV_CMD_SET_MESSAGE_INTERVAL}


def test_garbage_a_second_vehicle_a_reboot_a_hang_up_and_silence(connect):
    pair = connect(peer := Peer("tcp"))
    pair.next(LocalState)
    other = mav.MAVLink(peer, srcSystem=8, srcComponent=1)
    peer.write(random.Random(0).randbytes(3000) + bytes(300))
    other.heartbeat_send(mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 0, LOITER, 4)
    other.local_position_ned_send(peer.time, 99, 99, 99, 0, 0, 0)
    peer.link.local_position_ned_send(peer.time, math.nan, 0, 0, 0, 0, 0)
    pair.next(LocalState, 5)
    assert {h[0] for h in pair.heard if isinstance(h, LocalState | FlightMode)} == {
        (20, 10, 5),
        "GUIDED",
    }
    ignored = {f"ignored {kind}" for kind in ("garbage", "vehicle 8", "not finite")}
    assert ignored <= pair.bridge.status().figures.keys()

    for event, north in ((peer.reboot, 1.0), (peer.hang_up, 2.0)):
        event()
        peer.position = (north, 0.0, 0.0)
        pair.until(lambda north=north: pair.next(LocalState).position[1] == north)
    pair.until(lambda: pair.bridge.status().level == 2, step=False)
    pair.next(LocalState)


def speak_as_vehicle_8(peer):
    other = mav.MAVLink(peer, srcSystem=8, srcComponent=1)
    other.heartbeat_send(mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 0, LOITER, 4)


def test_of_two_vehicles_neither_is_steered(connect):
    pair = connect(peer := Peer("tcp"), target_system=0)
    pair.until(lambda: "listening for others" in pair.bridge.status().message)
    pair.bridge.send(MOVING, 0.0)
    speak_as_vehicle_8(peer)
    pair.until(lambda: "7, 8" in pair.bridge.status().message)
    pair.bridge.send(MOVING, 0.1)
    pair.bridge.stop_if_silent(1.0)
    pair.until(lambda: len(peer.got("HEARTBEAT")) > 3)
    assert pair.bridge.status().level == 2 and "target_system" in pair.bridge.status().message
    assert pair.heard == [] and {m.get_type() for m in peer.heard} == {"HEARTBEAT"}


def test_the_only_vehicle_is_steered_and_is_stopped_when_a_second_turns_up(connect):
    pair = connect(peer := Peer("tcp"), target_system=0)
    pair.next(LocalState)
    pair.bridge.send(MOVING, 0.0)
    speak_as_vehicle_8(peer)
    pair.until(lambda: "target_system" in pair.bridge.status().message)
    for now in (0.3, 0.6, 0.9):
        pair.bridge.send(MOVING, now)
        pair.bridge.stop_if_silent(now)
    pair.until(lambda: len(peer.got(TARGET)) > 1)
    assert [m.vx for m in peer.got(TARGET)] == [5, 0]


@pytest.mark.parametrize("kind", [mav.MAV_TYPE_GROUND_ROVER, mav.MAV_TYPE_SURFACE_BOAT])
def test_a_rover_takes_a_speed_and_a_turn_rate_and_is_stopped_when_they_cease(connect, kind):
    peer = Peer("tcp", mode=15)
    peer.type = kind
    pair = connect(peer)
    assert pair.next(FlightMode).name == "GUIDED"
    for wrong, advice in ((MOVING, "output: twist"), (Velocity(1, 1), "drive: differential")):
        with pytest.raises(Dropped, match=advice):
            pair.bridge.send(wrong, 0.0)
    pair.bridge.send(Velocity(-1.5, 0.0, 0.25), 0.0)
    pair.bridge.stop_if_silent(0.6)
    pair.until(lambda: len(peer.got(TARGET)) > 1)
    assert [(m.vx, m.vy, m.yaw_rate) for m in peer.got(TARGET)] == [(-1.5, 0, -0.25), (0, 0, 0)]
    ignored = ("X", "Y", "Z", "AX", "AY", "AZ", "YAW")
    mask = sum(getattr(mav, f"POSITION_TARGET_TYPEMASK_{name}_IGNORE") for name in ignored)
    assert {(m.coordinate_frame, m.type_mask) for m in peer.got(TARGET)} == {
        (mav.MAV_FRAME_BODY_NED, mask)
    }


@pytest.mark.parametrize(("outputs", "radius"), [({1: 26, 3: 70}, 1.5), ({1: 26, 5: 73, 6: 74}, 0)])
def test_a_rudder_has_a_turn_radius_and_is_given_way_through_the_water(connect, outputs, radius):
    peer = Peer("tcp", mode=15)
    peer.type, peer.yaw, peer.velocity = mav.MAV_TYPE_SURFACE_BOAT, 0.0, (0.0, 0.5, 0.0)
    peer.parameters = {"TURN_RADIUS": 1.5} | {f"SERVO{k}_FUNCTION": v for k, v in outputs.items()}
    pair = connect(peer)
    pair.until(lambda: TurnRadius(radius) in pair.heard)
    pair.next(LocalState, 40)  # it lies across a current, and then faces down it
    peer.yaw = math.pi / 2
    pair.next(LocalState, 10)
    for command in (Velocity(0.75, 0.0, -0.5), Velocity(2.0), Velocity()):
        pair.bridge.send(command, 0.0)
    pair.until(lambda: len(peer.got(TARGET)) > 2)
    speeds = [1.25 if radius else 0.75, 2, 0]
    assert [m.vx for m in peer.got(TARGET)] == pytest.approx(speeds, abs=0.01)


def test_a_stray_cmd_vel_does_not_fly_a_drone(connect):
    pair = connect(Peer("tcp"))
    pair.next(LocalState)
    with pytest.raises(Dropped, match="output: trajectory"):
        pair.bridge.send(Velocity(1.0), 0.0)


def test_the_vehicle_can_be_chosen(connect):
    pair = connect(Peer(), target_system=9)
    pair.until(lambda: "ignored vehicle 7" in pair.bridge.status().figures)
    assert pair.heard == pair.peer.got("COMMAND_LONG") == []


@pytest.mark.parametrize(
    ("autopilot", "mode", "name", "is_passed"),
    [(mav.MAV_AUTOPILOT_ARDUPILOTMEGA, LOITER, "LOITER", 0), (12, PX4_HOLD, "AUTO.LOITER", 1)],
)
def test_outside_its_mode_only_px4_gets_setpoints(connect, autopilot, mode, name, is_passed):
    pair = connect(Peer("tcp", autopilot, mode))
    assert pair.next(FlightMode).name == name
    pair.bridge.send(MOVING, 0.0)
    pair.next(LocalState, 5)
    assert len(pair.peer.got(TARGET)) == is_passed


def test_a_moving_drone_is_stopped_when_setpoints_cease(connect):
    pair = connect(Peer("tcp"))
    pair.next(LocalState)
    pair.bridge.send(MOVING, 0.0)
    for now in (0.3, 0.6, 5.0):
        pair.bridge.stop_if_silent(now)
    pair.next(LocalState, 5)
    assert [(m.x, m.vx) for m in pair.peer.got(TARGET)] == [(2, 5), (2, 0)]


@pytest.mark.parametrize("lat", [0.0, 52.1, -70.0])
def test_px4s_sphere_becomes_true_metres(lat):
    frame, sphere = LocalFrame(), Geod(a=6371000.0, b=6371000.0)
    frame.set_origin(lat, sphere.a)
    frame.set_home(2.0, 2.0)
    frame.set_home(-8.0, -30.0)  # moved in flight
    lon, far, _ = sphere.fwd(0.0, lat, math.degrees(math.atan2(800, 600)), 1000.0)
    bearing, _, metres = Geod(ellps="WGS84").inv(0.0, lat, lon, far)
    true = metres * math.sin(math.radians(bearing)), metres * math.cos(math.radians(bearing)), 12
    assert frame.to_enu((600, 800, -10), is_place=True) == pytest.approx(true, abs=0.02)
    assert frame.to_ned(true, is_place=True) == pytest.approx((600, 800, -10), abs=0.02)


@pytest.mark.parametrize("url", ["", "udp://:14540@", "tcp:localhost", "udpin:127.0.0.1:99999"])
def test_a_bad_url_is_answered_with_good_ones(url):
    with pytest.raises(InputError, match="url must be like"):
        Bridge(BridgeSettings(url), print)


def test_a_device_that_is_not_there_is_named(tmp_path):
    bridge = Bridge(BridgeSettings(f"{tmp_path}/ttyACM0:57600"), print)
    with contextlib.closing(bridge):
        bridge.start()
        while "could not open" not in bridge.status().message:
            time.sleep(0.01)
