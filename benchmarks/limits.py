"""Input past each stated limit must be refused, clearly, within 2 s and 500 MB.

python -m benchmarks.limits
"""

import json
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image

from sdppm_ros.model import limits
from sdppm_ros.tools.report.summary import table

MOST_SECONDS, MOST_MEGABYTES = 2.0, 500
HEAD = "step_time: 1\nrobot: {max_speed: 1}\ndefaults: {radius: 1, A: 1, Q: 1, R: 1}\n"
ONE = HEAD + "targets: [{name: a, position: [0, 0]}]\n"
MAP = "resolution: 1\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.6\n"
PLAN, INIT = ["plan"], ["init", "-o", "out.yaml"]
# A child starts with its parent's peak memory on record, so a small process starts the command.
MEASURE = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def targets(count):
    rows = (f"- {{name: t{k}, position: [{k}, 0]}}\n" for k in range(count))
    return HEAD + "targets:\n" + "".join(rows)


def scenario_with_map(folder, picture):
    picture.save(folder / "map.png")
    (folder / "map.yaml").write_text(MAP + "image: map.png\n")
    return ONE + "map: map.yaml\n"


def cases(folder):
    """What is too large, the command, and the file's contents."""
    full = limits.MAX_FILE_BYTES - 1000
    yield "targets, just over", PLAN, targets(limits.MAX_TARGETS + 1)
    yield "targets, 500,000", PLAN, targets(500_000)
    yield "state size", PLAN, ONE.replace("A: 1", f"A: {[1] * 50_000}")
    yield "robots", PLAN, ONE.replace("max_speed: 1", "max_speed: 1, count: 1000000")
    yield "period", PLAN, targets(9).replace("max_speed: 1", "max_speed: 1e-9")
    yield "coordinate", PLAN, ONE.replace("[0, 0]", "[1e20, 0]")
    yield "magnitude", PLAN, ONE.replace("Q: 1", "Q: 1e99")
    yield "file size", PLAN, "#" * (limits.MAX_FILE_BYTES + 1)
    yield "YAML nesting", PLAN, "a: " + "[" * 10**6
    yield "JSON nesting", PLAN, '{"a": ' + "[" * 10**6
    laughs = (f"l{k + 1}: &l{k + 1} [{f'*l{k}, ' * 99}]\n" for k in range(9))
    yield "YAML aliases", PLAN, "l0: &l0 0\n" + "".join(laughs)
    yield "JSON values", PLAN, '{"step_time": 1, "targets": [' + "{}," * (full // 3) + "{}]}"
    angles = np.linspace(0, 6, limits.MAX_ZONE_CORNERS + 1)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]).tolist()
    yield "zone corners", PLAN, ONE + f"geofence: {ring}\n"
    yield "map cells", PLAN, scenario_with_map(folder, Image.new("1", (12_000, 12_000)))
    side = int(limits.MAX_MAP_CELLS**0.5)
    speckle = np.full((side, side), 255, dtype=np.uint8)
    speckle[::5, ::5] = 0
    yield "map edges", PLAN, scenario_with_map(folder, Image.fromarray(speckle))
    scenario = {"step_time": 1, "robot": {"max_speed": 1}}
    lap = {"scenario": scenario, "paths": [{"waypoints": [[0, 0]] * (limits.MAX_PERIOD + 1)}]}
    yield "a plan file's period", ["simulate"], json.dumps(lap)
    yield "rows of places", INIT, "lat,lon\n" + "1,1\n" * (full // 4)
    yield "corners of a .poly", INIT, "1 1\n" * (full // 4)
    yield "rows of readings", ["fit"], "time,v\n" + "1,1\n" * (full // 4)
    yield "mission items", INIT, "QGC WPL 120\n" + "1 0 3 16 0 0 0 0 1 1 1 1\n" * (full // 25)
    point = '{"type": "Point", "coordinates": [1, 1]}'
    yield "GeoJSON points", INIT, "[" + f"{point}," * (full // 41) + point + "]"
    yield "XML tags", INIT, "<kml>" + "<a/>" * (full // 4) + "</kml>"
    with zipfile.ZipFile(folder / "packed.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * (8 * limits.MAX_FILE_BYTES))
    yield "unpacked KMZ", INIT, folder / "packed.kmz"


def refusal(words, folder):
    """The seconds and megabytes that the command takes, and its message if it refuses."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "sdppm_ros", *words]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    megabytes = int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)
    message = done.stderr.strip().split(": ", 2)[-1] if done.returncode == 2 else None
    return time.perf_counter() - start, megabytes, message


def main():
    rows, misses = [["past the limit", "s", "MB", "", "message"]], 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, words, content in cases(folder):
            file = content if isinstance(content, Path) else folder / "input"
            if file is not content:
                file.write_text(content)
            seconds, megabytes, message = refusal([*words, file.name], folder)
            met = message and seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES
            misses += not met
            figures = f"{seconds:.2f}", f"{megabytes:.0f}", "ok" if met else "MISSED"
            rows.append([name, *figures, (message or "not refused")[:90]])
    print(table(rows))
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
