"""The real node, with a planner that fails as the file named by FAULT_FILE says."""

import ctypes
import dataclasses
import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np

from sdppm_ros.planning import planner
from sdppm_ros.ros import sdppm_node

sound = planner.plan


def faulty(scenario, *, on_plan, **options):
    fault = Path(os.environ["FAULT_FILE"]).read_text()
    if fault == "throws":
        raise ZeroDivisionError("singular pivot")
    if fault == "hangs":
        options["cancel"].wait()
        print("cancelled", flush=True)
    if fault == "compiles":  # LLVM cannot be interrupted, and aborts if its globals are destroyed
        libc = ctypes.CDLL(None)
        libc.on_exit(libc.abort, None)
        print("compiling", flush=True)
        threading.Event().wait()
    if fault == "dies_writing":
        os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
    plan = sound(scenario, **options)
    rubbish = {"too_fast": plan.paths[0] * 50, "blind": np.full((3, 2), 40.0)}
    if fault in rubbish:
        return dataclasses.replace(plan, paths=(rubbish[fault],))
    return None if fault == "nothing" else plan


def main():
    planner.plan = faulty
    return sdppm_node.main()


if __name__ == "__main__":
    sys.exit(main())
