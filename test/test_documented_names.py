"""Every name that the manual shows exists. test/ros has the same for the running nodes."""

import contextlib
import dataclasses
import importlib.util
import inspect
import io
import re
from functools import cache
from pathlib import Path

import sdppm_ros
from sdppm_ros.runtime.follower.settings import FollowerSettings
from sdppm_ros.runtime.monitor.settings import MonitorSettings
from sdppm_ros.tools.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = {p.name: p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(text for name, text in PAGES.items() if name != "benchmarks.md")
FLAG = r"(?<![\w-])--?[a-z][-\w]*"


def found(pattern, text=MANUAL, least=3):
    matches = set(re.findall(pattern, text, re.MULTILINE))
    assert len(matches) >= least, pattern
    return matches


@cache
def flags_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as usage, contextlib.suppress(SystemExit):
        main([command, "--help"])
    assert usage.getvalue(), f"there is no command {command}"
    return set(re.findall(FLAG, usage.getvalue()))


def test_every_command_and_flag():
    lines = found(r"(?:^|`|\$ )sdppm ([a-z]+)([^`#\n]*)")
    for command, words in lines:
        assert set(re.findall(FLAG, words)) <= flags_of(command), (command, words)
    every = set().union(
        *(flags_of(command) for command, _ in lines), ["--version", "--show-args"]
    )  # ros2's
    assert found(r"`(--[a-z][-\w]*)") - every == set()


def test_every_name_of_the_library():
    for name in found(r"\bsdppm_ros\.(\w+)\(") | found(r"^\| `(\w+)", PAGES["library.md"]):
        assert hasattr(sdppm_ros, name), name
    for kind, member in found(r"`(Plan|Target|Filter|Scenario|Origin)\.(\w+)"):
        value = getattr(sdppm_ros, kind)
        assert hasattr(value, member) or member in value.__dataclass_fields__, (kind, member)
    for name, keyword in found(r"\bsdppm_ros\.(\w+)\([^()\n]*?(\w+)="):
        assert keyword in inspect.signature(getattr(sdppm_ros, name)).parameters, (name, keyword)


def test_every_program_launch_file_and_argument():
    for module in found(r"python -m (sdppm_ros[.\w]*)", least=1):
        assert importlib.util.find_spec(module), module
    for file in found(r"(\w+\.launch\.py)") - {"bringup.launch.py"}:
        assert (ROOT / "launch" / file).exists(), file
    launch = "".join(path.read_text("utf-8") for path in ROOT.glob("launch/*.py"))
    known = {*re.findall(r'"(\w+)"', launch)}
    known |= {f"{word}_topic" for word in known}
    for line in found(r"ros2 launch sdppm_ros [^`#\n]*"):
        assert set(re.findall(r"(\w+):=", line)) <= known, line
    for target in found(r"(?:^|`)make ([a-z][-\w]+)"):
        assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M), target


def test_every_parameter_that_is_said_to_be_changeable_is():
    table = PAGES["node.md"].partition("| Take effect |")[2].partition("\n\n")[0]
    changeable = {f.name for f in dataclasses.fields(MonitorSettings) if f.metadata["changeable"]}
    assert found(r"`(\w+)`", table) == changeable


def test_every_parameter_is_in_its_stock_file():
    for kind, file in ((MonitorSettings, "sdppm.yaml"), (FollowerSettings, "follower.yaml")):
        listed = found(r"^ {4}(?:# )?(\w+): ", (ROOT / "config" / file).read_text("utf-8"))
        assert listed >= {field.name for field in dataclasses.fields(kind)}
