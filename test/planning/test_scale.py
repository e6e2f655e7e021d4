"""Fine steps, large maps, tight demands, short time limits, and a machine that never compiled."""

import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely

from sdppm_ros import Robot, Scenario, Site, Target, evaluate, plan, violations
from sdppm_ros.estimation.sensing import sense_plan
from sdppm_ros.planning.geometry import routing
from sdppm_ros.planning.search import patrol as patrols
from sdppm_ros.planning.search.fast.coarsening import coarse_stride, coarsened
from sdppm_ros.tools.report.summary import summarize
from support.reference import example, kalman_cost, plan_cost, scenario_at, steps_of

ROVER = {"max_acceleration": 0.5, "drive": "differential", "max_turn_rate": 1.0, "clearance": 0.3}
AISLES = Site(
    tuple(shapely.box(x, -1 + 2 * (k % 2), x + 0.2, 3 + 2 * (k % 2)) for k, x in enumerate((2, 4))),
    shapely.box(0, 0, 8, 4),
)


def site_at(step, robot=ROVER, coupled=False, **more):
    """The same physics at any step."""
    A = [[1, 0.02 * step], [0, 1 - 0.05 * step]] if coupled else 1
    model = {"A": A, "Q": 0.0025 * step, "R": 0.25 / step, "H": [[1, 0]] if coupled else 1}
    places = [(1, 1), (3, 2), (7, 3)]
    targets = [Target(f"t{k}", xy, 1.0, **model, weight=1 + k) for k, xy in enumerate(places)]
    return Scenario(step, Robot(0.5, **{"clearance": 0} | robot), targets, site=AISLES, **more)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, {"robot": {}, "objective": "worst"}, {"robot": {"max_acceleration": 1}, "coupled": True}],
    ids=["rover", "worst", "coupled"],
)
def test_a_tenth_of_the_step_costs_what_the_whole_step_does(keys):
    coarse, fine = (plan(site_at(step, **keys), iterations=10) for step in (1.0, 0.1))
    assert not violations(fine)
    assert fine.cost == pytest.approx(plan_cost(fine), rel=1e-8)
    assert fine.cost < 0.95 * fine.search.patrol_cost
    assert fine.cost < 1.04 * coarse.cost


def test_merged_steps_are_so_many_blind_steps_and_as_much_information():
    fine = site_at(0.1, coupled=True)
    one, merged = fine.targets[0], coarsened(fine, 5).targets[0]
    covariance = np.zeros((2, 2))
    for _ in range(5):
        covariance = one.A @ covariance @ one.A.T + one.Q
    assert np.allclose(merged.Q, covariance, rtol=1e-12)
    lap = np.repeat([1, 0.5, *[0] * 60], 5)
    assert kalman_cost(merged, lap[::5]) == pytest.approx(kalman_cost(one, lap), rel=0.02)


def test_steps_are_not_merged_past_a_wait_or_an_oscillation():
    turn = [[0.955, -0.296], [0.296, 0.955]]
    strides = [
        coarse_stride(scenario_at([(0, 0)], 30, each={0: keys}))
        for keys in ({}, {"max_wait": 60}, {"A": turn})
    ]
    assert strides == [15, 5, 1]


def test_a_sparse_graph_routes_nearly_as_well_as_the_whole_one(monkeypatch):
    rng = np.random.default_rng(0)
    corners = np.mgrid[0:60:6, 0:36:3].reshape(2, -1).T + rng.uniform(0, 0.5, (120, 2))
    site = Site(tuple(shapely.box(x, y, x + 4, y + 1) for x, y in corners))
    lengths = []
    for neighbours in (24, 1000):
        monkeypatch.setattr(routing, "NEIGHBOURS", (neighbours,))
        router = routing.Router(site, 0.3)
        points = routing.nearest_in(router.free, np.random.default_rng(1).uniform(0, 40, (12, 2)))
        ways = [router.route(start, goal) for start, goal in itertools.pairwise(points)]
        assert all(site.obstacles.distance(shapely.LineString(way)) >= 0.3 for way in ways)
        lengths.append([shapely.LineString(way).length for way in ways])
        assert np.diag(router.distances(points), 1) == pytest.approx(lengths[-1], rel=0.06)
    assert lengths[0] == pytest.approx(lengths[1], rel=0.04)


def test_no_time_limit_leaves_a_plan_worse_than_the_patrol(monkeypatch):
    slow = {"A": [[1, 1], [0, 1]], "Q": [1e-7, 1e-10], "H": [[1, 0]], "R": 1}
    scenario = scenario_at([(0, 0), (9, 0), (4, 7)], each=dict.fromkeys(range(3), slow))
    found, plain = plan(scenario, time_limit=1e-6), patrols.patrol(scenario)
    assert np.count_nonzero(~steps_of(plain.paths[0]).any(axis=1)) > 30  # it hovers for long
    assert found.cost <= plain.cost
    monkeypatch.delattr(patrols.Patrols, "best")
    assert summarize(found)["patrol_cost"] == plain.cost


def test_a_hub_is_revisited_after_every_spoke():
    angles = np.arange(10) * 2 * np.pi / 10
    places = [(0, 0), *zip(12 * np.cos(angles), 12 * np.sin(angles), strict=True)]
    scenario = scenario_at(places, each={0: {"max_wait": 24}})
    out = np.append(np.arange(12), np.arange(12, 0, -1))[:, None] / 12
    star = evaluate(scenario, [np.vstack([out * place for place in places[1:]])])
    assert not violations(star)
    assert plan(scenario, iterations=6).cost <= star.cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_demands_that_a_known_plan_meets_are_met(seed):
    rng = np.random.default_rng(seed)
    each = {k: {"Q": 10 ** rng.uniform(-3, 0), "radius": rng.uniform(0.7, 2)} for k in range(8)}
    robot = {"max_acceleration": 0.6} if seed % 2 else {}
    other = scenario_at(rng.uniform(0, 20, (8, 2)), robot=robot, each=each)
    known = plan(other, iterations=4, seed=99)
    # With like targets, the cost gives no hint of the revisits that the waits need.
    waits = (sensing.longest_wait() for sensing in sense_plan(known))
    targets = [replace(t, Q=0.01, max_wait=w) for t, w in zip(other.targets, waits, strict=True)]
    demanding = replace(other, targets=targets)
    assert not violations(evaluate(demanding, known.paths))
    assert not violations(plan(demanding, iterations=1))


def test_the_first_plan_does_not_wait_for_the_compiler(tmp_path):
    script = (
        "import threading, sdppm_ros as s; from support.reference import example\n"
        "stop = threading.Event()\n"
        "first = s.plan(example('walls10'), on_plan=lambda _: stop.set(), cancel=stop)\n"
        "assert not s.violations(first); print(first.cost)"
    )
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    cost = float(subprocess.check_output([sys.executable, "-c", script], env=cold))
    assert cost < 2 * patrols.patrol(example("walls10")).cost
    assert not list(tmp_path.rglob("*.nbc"))


def test_no_search_compiles_once_the_kernels_are_warmed_up():
    script = (
        "import sdppm_ros as s; from support.reference import example\n"
        "from dataclasses import replace\n"
        "from numba.core.dispatcher import Dispatcher\n"
        "from sdppm_ros.planning.warm_up import warm_up\n"
        "warm_up('native'); Dispatcher._compile_for_args = None\n"
        "for name in ('racks12', 'mixed6', 'wall2'):\n"
        "    site = example(name); robot = replace(site.robot, endurance=999, charge_time=9)\n"
        "    s.plan(replace(site, robot=robot), iterations=1)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def with_cache(folder, script):
    """A process whose kernels are kept in `folder`; it may use the small kernel for tours."""
    head = (
        "import sys; from sdppm_ros.planning import jit\n"
        "from sdppm_ros.planning.geometry import tour\n"
        "def run(): tour.nearest(tour.np.eye(4, 2), tour.np.empty((0, 0)))\n"
        "def compiled(): return len(tour._fill_nearest.stats.cache_misses)\n"
    )
    environment = os.environ | folder | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", head + script], env=environment, **pipes)


def test_processes_compile_once_between_them_and_outlive_one_that_is_killed(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    holding = "with jit.turn_to_compile(): print(flush=True); sys.stdin.read()"
    waiting = "print(jit.is_compiling(), flush=True)\n"
    waiting += "with jit.turn_to_compile(): run(); print(compiled())"
    with with_cache(cache, holding) as killed:
        killed.stdout.readline()
        others = [with_cache(cache, waiting) for _ in range(2)]
        assert [other.stdout.readline() for other in others] == ["True\n"] * 2
        killed.kill()
    assert sorted(other.communicate()[0] for other in others) == ["0\n", "1\n"]


def test_a_damaged_cache_is_mended_and_ros_home_stands_in_for_a_read_only_home(tmp_path):
    (tmp_path / "file").touch()
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "ROS_HOME": str(tmp_path)}

    def compiles():
        return with_cache(cache, "run(); print(compiled())").communicate()[0]

    assert compiles() == "1\n"
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [compiles(), compiles()] == ["1\n", "0\n"]
