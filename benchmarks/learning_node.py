"""Learning through the real node, over DDS: python -m benchmarks.learning_node [--seeds N]

First 20 targets whose true drifts are a tenth to ten times the guess, and noises half to twice it.
The clock waits for each search, as a lap of minutes would. Then the node's share of a core.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from sdppm_ros import evaluate, plan
from sdppm_ros.ros.common.conversions import header, odometry, pose, seconds, time_message
from sdppm_ros.simulation.ground_truth import GroundTruth
from sdppm_ros.tools.demo.in_process import DemoOptions
from sdppm_ros.tools.demo.run import demo_on_loopback

from .common import print_table
from .learning import DRIFT, LAPS, NOISE, site

MORE_LAPS = 10  # over which the band is judged
ITERATIONS = 60


def publishers(node):
    kinds = {"/clock": Clock, "odom": Odometry, "observations": JointState}
    return [node.create_publisher(kind, topic, 100) for topic, kind in kinds.items()]


def learn(seed):
    """The costs of the first and the last plan over the true model's, the share in the band, and
    the changes of course.
    """
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (20, 2))
    drifts, noises = DRIFT * 10 ** rng.uniform(-1, 1, 20), NOISE * 2 ** rng.uniform(-1, 1, 20)
    true, truth = site(places, drifts, noises), GroundTruth(seed=seed)
    truth.set_targets(true.targets)
    with demo_on_loopback(site(places, [DRIFT] * 20, [NOISE] * 20), DemoOptions(600)) as demo:
        heard, (clock, poses, readings) = [None], publishers(demo.recorder)
        demo.recorder.create_subscription(JointState, "estimates", lambda m: heard.insert(0, m), 10)
        demo.start_monitors(wait_for_targets=False, iterations=ITERATIONS)
        demo.wait_for_plan()
        path = first = demo.recorder.plan.paths[0]
        changes, inside, at = 0, [], 0
        for now in range(1, (LAPS + MORE_LAPS) * len(first) + 1):
            if demo.recorder.figures("/sdppm: planner")["state"] != "ready":
                demo.until(demo.recorder.final_plan, "a plan", 600)
            if not np.array_equal(new := demo.recorder.plan.paths[0], path):
                at, path = int(np.hypot(*(new - path[at]).T).argmin()), new
                changes += 1
            at = (at + 1) % len(path)
            truth.step()
            poses.publish(odometry(header(now, "map"), pose(*path[at])))
            clock.publish(Clock(clock=time_message(now)))
            demo.until(lambda t=now: heard[0] and seconds(heard[0].header.stamp) >= t, "the node")
            said = dict(zip(heard[0].name, heard[0].position, strict=True))
            del heard[1:]
            if now == LAPS * len(first):
                last = path
            for name, (state,) in truth.states.items() if now > LAPS * len(first) else ():
                inside.append(
                    (said[f"{name}/mean/0"] - state) ** 2 < 3.8415 * said[f"{name}/cov/0/0"]
                )
            names, values = truth.readings(path[at])
            if names:
                readings.publish(JointState(header=header(now, ""), name=names, position=values))
    best = plan(true, iterations=ITERATIONS).cost
    return *(evaluate(true, [each]).cost / best for each in (first, last)), np.mean(inside), changes


def share_of_a_core(count, late=0.0, rate=50, duration=30):
    """On the wall clock, with 20 poses a second. Each target in turn is read for 3 s, and every
    other reading is `late` by so many seconds.
    """
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10 * count**0.5, (count, 2))
    with demo_on_loopback(site(places, [DRIFT] * count, [NOISE] * count), DemoOptions(1)) as demo:
        _, poses, readings = publishers(demo.recorder)
        (node,) = demo.start_monitors(
            wait_for_targets=False,
            use_sim_time=False,
            state_file=demo.scenario_file.with_name("state"),
        )
        demo.wait_for_plan()

        def used():
            fields = Path(f"/proc/{node.process.pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        for subscription in list(demo.recorder.subscriptions):
            if subscription.topic_name == "/estimates":  # reading those would take the other core
                demo.recorder.destroy_subscription(subscription)
        began, before = time.time(), used()
        for k in range(duration * rate):
            while (now := time.time()) < began + k / rate:
                demo.spin(began + k / rate - now)
            stamp = max(began, now - late * (k % 2))
            if k % 5 in (0, 2):
                poses.publish(odometry(header(now, "map"), pose(*places[k // (3 * rate) % count])))
            name = f"t{int((stamp - began) / 3) % count}"
            readings.publish(
                JointState(header=header(stamp, ""), name=[name], position=[rng.normal(0, NOISE)])
            )
        share = (used() - before) / (time.time() - began)
        return share, int(demo.recorder.figures("/sdppm: inputs")["readings_used"]) / (
            duration * rate
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    rows = []
    for seed in range(parser.parse_args().seeds):
        first, last, inside, changes = learn(seed)
        rows.append([seed, f"{first:.3f}", f"{last:.3f}", f"{inside:.1%}", changes])
    head = ["Seed", "Guess's plan", f"After {LAPS} laps", "In the band", "Changes of course"]
    print_table("Costs over that of the true model's plan", head, rows)
    cases = (1, 0.0), (1, 2.5), (1000, 0.0)
    rows = [[*case, *(f"{x:.1%}" for x in share_of_a_core(*case))] for case in cases]
    print_table("50 readings a second", ["Targets", "Late by (s)", "Of a core", "Used"], rows)


if __name__ == "__main__":
    main()
