"""The real node, with a planner that fails as the file named by FAULT_FILE says."""

import dataclasses
import os
import signal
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
