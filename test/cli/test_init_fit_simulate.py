import json
import re
import resource
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

from sdppm_ros.formats.files import write_atomically
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.planning.checks import violations
from sdppm_ros.planning.planner import plan
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.cli.outputs import check_output

NAMES = ["no", "007", "a: b #c", "it's \\ 池", "null"]
FENCED = {
    "mission": {
        "items": [{"command": 16, "params": [0] * 4 + [1, 1 + k / 1e3, 20]} for k in (0, 1)]
    },
    "geoFence": {"polygon": [[0.999, 0.999], [0.999, 1.0007], [1.001, 1.0007], [1.001, 0.999]]},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(text, *flags):
    Path("places").write_text(text)
    assert main(["init", "places", "-o", "site.yaml", *flags]) == 0
    return load_scenario("site.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n47.1,8.1",
        "lat,lon\n-16.8,179.999\n-16.8,-179.999",
        "easting,northing\n500000,5200000\n500000.5,5200000\n500000,5200000.5\n509000,5200000",
        "name,x (m),y (m)\na,0,0\nb,0,0",
        json.dumps(FENCED),
    ],
    ids=["one", "across 180", "near and far", "coincident", "outside the fence"],
)
def test_the_starter_is_plannable_as_written_and_marks_its_guesses(text):
    assert violations(plan(init(text), iterations=1)) == []
    lines = Path("site.yaml").read_text().splitlines()
    guesses = [line.split()[0] for line in lines if "# a guess" in line]
    assert {"drift:", "noise:", "radius:"} <= set(guesses)


def test_names_survive_any_yaml_reader():
    rows = "".join(f"{name},{10 * k},0\n" for k, name in enumerate(NAMES))
    assert [target.name for target in init("name,x,y\n" + rows).targets] == NAMES
    assert [t["name"] for t in yaml.safe_load(Path("site.yaml").read_text())["targets"]] == NAMES


def test_what_the_user_knows_replaces_the_guess():
    flags = ["--radius", "7", "--max-speed", "3", "--endurance", "900", "--home=-33.001,18"]
    scenario = init("lat,lon\n-33,18", *flags)
    robot, (target,) = scenario.robot, scenario.targets
    assert (target.radius, robot.max_speed, robot.endurance) == (7, 3, 900)
    assert target.position - robot.home == pytest.approx([0, 110.9], abs=0.1)


@pytest.mark.parametrize(
    ("text", "flags", "drive"),
    [
        ("x (m),y (m)\n0,0\n9,0", [], "differential"),
        ("x (m),y (m)\n0,0\n9,0", ["--altitude", "2"], "holonomic"),
        ("lat,lon\n47,8", ["--altitude", "0"], "differential"),
        ("lat,lon\n47,8", [], "holonomic"),
    ],
)
def test_the_starters_robot_has_cautious_limits_each_with_a_comment(text, flags, drive):
    robot = init(text, *flags).robot
    assert robot.drive == drive and robot.max_acceleration <= 1.5 and robot.clearance >= 0.5
    assert (robot.max_turn_rate is not None) == (drive == "differential")
    for key in ("max_acceleration", "drive", "clearance"):
        assert re.search(rf"^  {key}: \S+  # a guess: \w", Path("site.yaml").read_text(), re.M)


def test_an_edited_scenario_and_the_input_are_never_lost():
    Path("site.yaml").write_text("by hand")
    Path("places").write_text("lat,lon\n47,8")
    assert main(["init", "places", "-o", "site.yaml"]) == 2
    init("lat,lon\n47,8", "--force")
    edited = Path("site.yaml").read_text() + "# mine\n"
    Path("site.yaml").write_text(edited)
    init("lat,lon\n47,8")
    assert [Path(f"site.yaml.bak{n}").read_text() for n in ("", 1)] == ["by hand", edited]
    assert main(["init", "places", "-o", "places"]) == 2
    assert Path("places").read_text() == "lat,lon\n47,8"


def test_fitted_lines_paste_into_a_scenario(capsys):
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(0, 1e-5, 2000)) + rng.normal(0, 2e-5, 2000)
    tide = 5 + np.convolve(rng.normal(size=2100), 0.8 ** np.arange(101), "valid")
    rows = "".join(f"{4 * k},{a},{b},1\n" for k, (a, b) in enumerate(zip(walk, tide, strict=True)))
    Path("log.csv").write_text("time,walk,tide,stuck\n" + rows)
    assert main(["fit", "log.csv"]) == 0
    lines = capsys.readouterr().out
    assert "no drift or noise to fit: column 'stuck'" in lines
    assert "'time': a span of 2.221 h, with a usual spacing of 4 s" in lines
    pasted = "".join(f"  {line}\n" for line in lines.splitlines())
    Path("s.yaml").write_text(
        f"step_time: 4\nrobot: {{max_speed: 1}}\ndefaults:\n  radius: 1\n{pasted}"
    )
    model = load_scenario("s.yaml").defaults
    assert np.diag(model.A) == pytest.approx([1, 0.8], abs=0.03)
    assert np.diag(model.Q) / [1e-10, 1] == pytest.approx([1, 1], rel=0.2)
    assert (model.R[0, 0] / 4e-10, model.mean[1]) == pytest.approx((1, 5), rel=0.1)


def test_one_short_station_does_not_stop_the_others(capsys):
    rows = "".join(f"{k},{'ab'[k > 40]},{k * k % 7}\n" for k in range(44))
    Path("log.csv").write_text("time,station,level\n" + rows)
    assert main(["fit", "log.csv", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [fit["target"] for fit in result["fits"]] == ["a"]
    assert "has 3: column 'level' of 'b'" in result["notes"][-1]


def test_simulate_reports_the_plans_cost_beside_the_simulated_one(capsys):
    init("x,y\n0,0\n5,0\n0,5")
    assert main(["plan", "site.yaml", "-o", "plan.json", "--iterations", "1"]) == 0
    capsys.readouterr()
    assert main(["simulate", "plan.json", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["predicted"] == pytest.approx(json.loads(Path("plan.json").read_text())["cost"])
    assert summary["simulated"] == pytest.approx(summary["predicted"], rel=0.05)
    assert main(["simulate", "plan.json", "--runs", "1"]) == 2


def test_a_failed_write_leaves_the_old_file_and_no_draft():
    Path("out").write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 26, usual[1]))  # as a full disk does
    try:
        with pytest.raises(InputError, match="cannot write it"):
            write_atomically("out", bytes(1 + (1 << 26)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("out", "old")]


@pytest.mark.parametrize("ending", ["png", "svg", "pdf", "jpg"])
def test_a_picture_replaces_only_one_of_ours(ending):
    name = f"map.{ending}"
    Figure(figsize=(1, 1)).savefig(name)
    theirs, words = Path(name).read_bytes(), ["init", "places", "-o", "site.yaml", "--plot", name]
    Path("places").write_text("lat,lon\n47,8")
    assert main(words) == 2 and Path(name).read_bytes() == theirs
    assert main([*words, "--force"]) == 0
    check_output(name, kind="picture")
