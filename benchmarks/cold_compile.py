"""The CPU time of compiling the kernels from nothing, beside that of other checkouts.

python -m benchmarks.cold_compile [CHECKOUT ...]
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

WARM_UP = "from sdppm_ros.planning.warm_up import warm_up; warm_up('native')"


def cpu_seconds(checkout):
    """Of the process, and of the second one that it starts."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
        command = [sys.executable, "-c", WARM_UP]
        subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    print(f"this checkout: {(ours := cpu_seconds(Path(__file__).parents[1])):.0f} s")
    for other in sys.argv[1:]:
        theirs = cpu_seconds(Path(other).resolve())
        print(f"{other}: {theirs:.0f} s, of which ours is {ours / theirs:.0%}")
