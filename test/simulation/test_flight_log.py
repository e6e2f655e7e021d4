import numpy as np
import pytest

from sdppm_ros.estimation.periodic import evaluate
from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.planning.search.patrol import patrol
from sdppm_ros.simulation.flight_log import FlightLog


@pytest.mark.parametrize("name", ["paper3", "worst6"])
def test_the_achieved_cost_is_that_of_the_track_and_not_of_the_plan(name):
    plan = patrol(load_scenario(shipped(f"config/scenarios/{name}.yaml")))
    astray, log = plan.paths[0] + 0.4 * plan.scenario.targets[0].radius, FlightLog(plan, laps=10)
    log.add_position(0, 0.0, np.array([1e3, 1e3]))  # still on its way to the cycle
    assert log.progress() == 0
    for step, position in enumerate(np.tile(astray, (45, 1)), start=1):
        log.add_position(0, step * plan.scenario.step_time, position)
    assert log.progress() == 1
    flight = log.result()
    assert len(flight.tracks[0]) == 10 * len(astray)
    assert flight.cost == pytest.approx(evaluate(plan.scenario, [astray]).cost, rel=0.01)
    assert flight.cost != pytest.approx(plan.cost, rel=0.05)
