"""The follower's core as its node drives it: restarts, and faults of our own."""

import numpy as np
import pytest

from sdppm_ros.control.track import Track
from sdppm_ros.control.vehicle import Pose
from sdppm_ros.formats.follower_state import (
    FollowerState,
    Task,
    load_follower_state,
    save_follower_state,
)
from sdppm_ros.model.errors import SdppmError
from sdppm_ros.model.site import Site
from sdppm_ros.runtime.follower.messages import Measurement
from sdppm_ros.runtime.follower.route_planner import RoutePlanner
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.follower.supervisor import Supervisor
from sdppm_ros.runtime.se2 import Transforms
from support.vehicles import ROBOT, TICK, Trial, Vehicle, lap


@pytest.mark.parametrize("disabled_at", [None, 0.0, 101.0])
def test_a_disable_before_the_first_pose_outranks_the_stored_task(tmp_path, disabled_at):
    file = tmp_path / "state.json"
    save_follower_state(FollowerState(100.0, Task.PATROL, 5.0, (0.0, 0.0), 0.0, 1.0, 0.0), file)
    core = Supervisor(FollowerSettings(auto_resume=True, state_file=str(file)), Transforms())
    core.follower.set_path(Track.cycle(lap(), 1.0))
    if disabled_at is not None:
        core.set_enabled(False, disabled_at, output_is_ready=True)
    commands = []
    for now in np.arange(102.0, 105.0, TICK).tolist():
        core.add_pose(Measurement(now, Pose(0.0, 0.0), "map"), now)
        commands.append(core.tick(now))
    core.close()
    core.save()
    stored = load_follower_state(file)
    assert any(commands) == (stored.task is Task.PATROL) == (disabled_at is None)
    assert stored.spent > 5  # the battery's clock is kept either way


class BrokenRoutes(RoutePlanner):
    def approach(self, *_):
        raise ZeroDivisionError


def test_a_routing_fault_of_ours_stops_the_vehicle_and_refuses_to_start_it():
    trial = Trial(Vehicle()).enable()
    trial.run(7)
    trial.follower.set_plan(ROBOT, BrokenRoutes(Site(), 0.0))
    assert trial.follower.status.startswith("fault: internal error")
    with pytest.raises(SdppmError, match="internal error"):
        trial.enable()
    trial.run(3)
    assert np.ptp(trial.trail[-10:], axis=0).max() < 1e-3 and not trial.follower.is_enabled
