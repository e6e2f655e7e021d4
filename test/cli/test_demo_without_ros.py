import json
import re
import subprocess
import sys

import pytest

from sdppm_ros.tools.cli.main import main


@pytest.fixture
def demo(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main(["demo", "--time-limit", "0.2", *arguments]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("arguments", [["paper3"], ["mixed6", "--robots", "2"]])
def test_it_runs_in_one_process_and_says_so(demo, tmp_path, arguments):
    status, out, err = demo(*arguments, "--laps", "1", "--json")
    summary = json.loads(out)
    assert (status, summary["over_dds"]) == (0, False)
    assert "one process" in err
    assert summary["achieved_cost"] == pytest.approx(summary["planned_cost"], rel=0.01)
    assert (tmp_path / "demo.png").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["nowhere.yaml"], 2, "nowhere.yaml"),
        (["--robots", "0"], 2, "count must be"),
        (["--plot", "missing/demo.png"], 2, "folder"),
        (["--gazebo", "rover"], 1, "needs rclpy"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(demo, arguments, status, words):
    result = demo(*arguments)
    assert result[:2] == (status, "")
    assert words in result[2]


def test_no_command_puts_a_plural_after_one(demo, tmp_path):
    point, line = "<Point>{}</Point>", "<LineString>{}</LineString>"
    shapes = (shape.format("<coordinates>8,47</coordinates>") for shape in (point, point, line))
    marks = "".join(f"<Placemark>{shape}</Placemark>" for shape in shapes)
    (tmp_path / "one.kml").write_text(f"<kml>{marks}</kml>")
    for words in (
        "init one.kml -o one.yaml",
        "plan one.yaml -o one.json --iterations 1",
        "simulate one.json --laps 1",
    ):
        assert main(words.split()) == 0
    printed = demo("one.yaml", "--laps", "1")[1]
    counts = set(re.findall(r"(?<![\d.])1 ([a-z]{2,})", printed))
    assert counts == {"target", "repeat", "line", "step", "lap"}


def test_ctrl_c_is_not_turned_into_an_abort_by_a_compiler_that_is_still_running():
    script = """
import ctypes, os, signal, sys, threading
from sdppm_ros.tools.cli.main import main
from sdppm_ros.planning import planner

def compiling(*_, **__):  # LLVM cannot be interrupted, and aborts if its globals are destroyed
    libc = ctypes.CDLL(None)
    libc.on_exit(libc.abort, None)
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.modules["rclpy"], planner.plan = None, compiling
sys.exit(main(["demo"]))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.splitlines()[-1]) == (130, "sdppm: interrupted")
