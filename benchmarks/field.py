"""A field's planner against the best lawnmower, and its filter's pace, on small and large areas."""

import argparse
import resource
import time

import numpy as np
import shapely

from sdppm_ros import Robot, Scenario, plan
from sdppm_ros.estimation.field.filter import FieldFilter
from sdppm_ros.model.field import Field

INTAKE = {"area": shapely.box(280, 40, 380, 140), "weight": 20}
AREAS = {
    "basin": {"area": shapely.box(0, 0, 400, 300)},
    "intake": {"area": shapely.box(0, 0, 400, 300), "zones": [INTAKE]},
    "20 by 20": {"area": shapely.box(0, 0, 2000, 2000)},
}


def samples_per_second(scenario: Scenario, count: int = 6000) -> float:
    """Over the last 300 of many samples at random places, when the filter's state is full."""
    estimator, corner = FieldFilter(scenario.field, scenario.site), scenario.field.area.bounds[2:]
    for k, place in enumerate(np.random.default_rng(0).uniform(0, corner, (count, 2))):
        if k == count - 300:
            began = time.perf_counter()
        estimator.observe(k, place, 0, np.sin(place[0] / 100) + 0.2 * np.cos(k))
    return 300 / (time.perf_counter() - began)


def main() -> None:
    """Print a row for each area."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=20.0)
    limit = parser.parse_args().time_limit
    print("| Area | Cost | Lawnmower | First plan | Search | Memory | Samples a second |")
    for name, keys in AREAS.items():
        scenario = Scenario(5.0, Robot(1.5), field=Field(100, 0.02, 3600, 0.2, **keys))
        best = plan(scenario, time_limit=limit)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        print(
            f"| {name} | {best.cost:.4f} | {best.search.patrol_cost:.4f} "
            f"| {best.search.history[0][0]:.1f} s | {best.search.seconds:.0f} s | {megabytes} MB "
            f"| {samples_per_second(scenario):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
