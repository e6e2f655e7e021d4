"""The package's public interface as lines of text, so that a release can be compared with today.

Each function yields the lines of one kind, and each line starts with its kind. The files in
test/released hold the lines that each release added, and are never edited.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
from importlib.metadata import distribution
from pathlib import Path

import sdppm_ros
from sdppm_ros.cli.main import main

RELEASES = Path(__file__).parents[1] / "released"
SAMPLES = Path(__file__).parents[1] / "formats" / "samples"
PLACES = "name,lat,lon\npump,52.0,5.0\ntank,52.0,5.001\ngate,52.0006,5.0005\n"
LOG = "time,level\n" + "".join(f"{k},{k % 7 + k / 9:.2f}\n" for k in range(120))
SURVEY = "time,x (m),y (m),level\n" + "".join(
    f"{k},{k % 9 * 10},{k % 4 * 10},{k % 9 + k % 7 / 5:.2f}\n" for k in range(80)
)
CAMERA = """
step_time: 1
robot: {max_speed: 5, altitude: 10}
defaults: {field_of_view: 1, drift: 0.1, noise: 1}
targets: [{name: a, position: [0, 0]}, {name: b, position: [30, 0]}]
"""
SITE_FLAGS = "--radius 10 --max-speed 5 --altitude 20 --endurance 900"
COMMANDS = {
    "init": f"init places.csv -o site.yaml {SITE_FLAGS}",
    "fit": "fit log.csv",
    "plan": "plan site.yaml -o plan.json --iterations 1",
    "plan-teams": "plan site.yaml --robots 1-2 --iterations 1",
    "evaluate": "evaluate site.yaml plan.json",
    "simulate": "simulate plan.json",
    "export-mission": "export plan.json -o mission.plan",
    "export-map": "export plan.json -o path.geojson",
    "fit-field": "fit survey.csv --field",
    "evaluate-team": "evaluate scenario-2.yaml plan-2.json",
    "evaluate-field": "evaluate scenario-2-field.yaml plan-2-field.json",
    "plan-altitudes": "plan camera.yaml --altitudes 10,20 --iterations 1",
    "report": "report record-1.db",
}


def released(kind):
    """The lines of one kind, from every release."""
    lines = [line for file in RELEASES.glob("*.txt") for line in file.read_text().splitlines()]
    chosen = {line for line in lines if line.startswith(f"{kind} ")}
    assert chosen, f"no release has a line of the kind {kind!r}"
    return chosen


def exports():
    """Each exported name, with its public members, its arguments and their defaults."""
    for name in sdppm_ros.__all__:
        yield f"export {name}"
        value = getattr(sdppm_ros, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"export {name} is {base.__name__}" for base in value.__mro__[1:])
        elif inspect.isclass(value):
            yield from (f"export {name}.{member}" for member in _members(value))
    for name, parameters in _signatures():
        for place, parameter in enumerate(parameters):
            yield f"export {name}({parameter.name})"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"export {name}({parameter.name}) at {place}"
            if parameter.default is not parameter.empty:
                yield f"export {name}({parameter.name}={parameter.default!r})"


def required_arguments():
    """For each callable, the arguments that a call cannot leave out."""
    for name, parameters in _signatures():
        needed = [p.name for p in parameters if p.default is p.empty]
        yield " ".join(["requires", name, *needed])


def entry_points():
    for point in distribution("sdppm_ros").entry_points:
        yield f"script {point.name} {point.value}"


def flags():
    yield from (
        f"flag sdppm {flag}" for flag in re.findall(r"--\w+", _printed("--help").split("\n\n")[0])
    )
    for command in {words.split()[0] for words in COMMANDS.values()} | {"demo"}:
        usage = _printed(f"{command} --help").split("\n\n")[0]
        yield from (f"flag {command} {flag}" for flag in re.findall(r"(?<![\w-])-[-\w]+", usage))
        for flag, choices in re.findall(r"(--[-\w]+)\s+\{(.*?)\}", usage):
            yield from (f"flag {command} {flag} {choice}" for choice in choices.split(","))
        long_flags = re.findall(r"^  -\w.*?, (--[-\w]+)", _printed(f"{command} --help"), re.M)
        yield from (f"flag {command} {flag}" for flag in long_flags)


def json_keys():
    """The keys that each command prints. It writes files into the working folder."""
    Path("places.csv").write_text(PLACES)
    Path("log.csv").write_text(LOG)
    Path("survey.csv").write_text(SURVEY)
    Path("camera.yaml").write_text(CAMERA)
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    for name, words in COMMANDS.items():
        yield from _keys(f"json {name} ", json.loads(_printed(f"{words} --json")))
    yield from _keys("json plan-file ", json.loads(Path("plan.json").read_text()))


def demo_keys():
    """The keys that the demo prints. It writes a picture into the working folder."""
    words = "demo paper3 --time-limit 0.2 --laps 1 --json"
    yield from _keys("demo ", json.loads(_printed(words)))


def _keys(prefix, value):
    if isinstance(value, list):
        for entry in value:
            yield from _keys(prefix, entry)
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield prefix + key
            yield from _keys(f"{prefix}{key}.", entry)


def _printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        assert main(words.split()) == 0
    return output.getvalue()


def _members(kind):
    names = {*vars(kind), *getattr(kind, "__dataclass_fields__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def _signatures():
    for name in sdppm_ros.__all__:
        value = getattr(sdppm_ros, name)
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            continue
        yield name, _public_parameters(value)
        for member, method in vars(value).items() if inspect.isclass(value) else ():
            if inspect.isfunction(method) and not member.startswith("_"):
                yield f"{name}.{member}", _public_parameters(method)[1:]


def _public_parameters(function):
    return [
        p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")
    ]
