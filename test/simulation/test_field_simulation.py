import numpy as np
import pytest

from sdppm_ros import Robot, Scenario, evaluate, plot
from sdppm_ros.estimation.field.cost import lap_variances
from sdppm_ros.estimation.field.raster import Raster
from sdppm_ros.model.field import Field
from sdppm_ros.planning.cost.outlook import outlook
from sdppm_ros.simulation.ground_truth import wave_rows
from sdppm_ros.simulation.monte_carlo import field_monte_carlo

AREA = [[0, 0], [100, 0], [100, 60], [0, 60]]
FIELD = Field(50, [0.05, 0.1], [300, 100], 0.2, mean=[9, 0], shared=0.2, area=AREA)
TURNS = np.linspace(0, 2 * np.pi, 40, endpoint=False)
PATH = np.column_stack([50 + 35 * np.cos(TURNS), 30 + 18 * np.sin(TURNS)])


@pytest.fixture(scope="module")
def plan():
    return evaluate(Scenario(3, Robot(2), field=FIELD), [PATH])


def test_the_waves_have_the_fields_correlation():
    rows = wave_rows(FIELD, PATH)
    assert rows @ rows.T == pytest.approx(FIELD.correlation(PATH, PATH), abs=0.005)


def test_the_filters_real_error_is_the_planned_cost(plan):
    total, each = field_monte_carlo(plan, runs=60, laps=4)
    assert total.agrees
    assert [c.simulated for c in each] == pytest.approx(plan.field_costs, rel=0.08)


def test_the_map_of_the_error_averages_to_the_cost(plan):
    raster = Raster.of(FIELD, plan.scenario.site)
    variances = lap_variances(plan.scenario, PATH, raster.points)
    assert variances @ raster.weights == pytest.approx(plan.field_costs, rel=5e-3)
    shown = [axes.images[0].get_array() for axes in plot(plan).axes if axes.images]
    over_time = np.ravel(outlook(plan).errors) ** 2
    assert [(image**2).mean() for image in shown] == pytest.approx(over_time, rel=5e-3)
