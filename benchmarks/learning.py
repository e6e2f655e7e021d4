"""How well the filter learns: on simulated targets, on real logs, and at what cost.

Name each real log as FILE:COLUMN:SECONDS, with the seconds between two visits.
"""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np

from sdppm_ros import Filter, Robot, Scenario, Target, evaluate, plan
from sdppm_ros.estimation.bank import FilterBank
from sdppm_ros.estimation.target_filter import GATE, Reading
from sdppm_ros.simulation.backtest import SETTLING_LAPS, Errors, backtest
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.logs.readings import load_log

from .common import print_table

DRIFT, NOISE, LAPS = 0.05, 0.3, 25
STEPS, STAY = 120, 3  # of a lap over a real log, and of a visit


def site(places, drifts, noises, **keys):
    each = enumerate(zip(places, drifts, noises, strict=True))
    targets = [Target(f"t{k}", xy, 4.0, drift=d, noise=n, **keys) for k, (xy, d, n) in each]
    return Scenario(1.0, Robot(2.0), targets)


def fly(scenario, true, path, seed):
    """What is learnt in LAPS laps; then, over as many more, the share in the band and the error."""
    rng, onboard, names = (
        np.random.default_rng(seed),
        Filter(scenario),
        [t.name for t in true.targets],
    )
    drifts, noises = np.array([(t.drift, t.noise) for t in true.targets]).T
    gammas, states, looks = np.array([t.quality(path) for t in true.targets]).T, 0 * drifts, []
    for step in range(2 * LAPS * len(path)):
        states, gamma = states + drifts * rng.normal(size=len(names)), gammas[step % len(path)]
        read = {
            names[k]: rng.normal(states[k], noises[k] / gamma[k] ** 0.5) for k in gamma.nonzero()[0]
        }
        onboard.observe(step, path[step % len(path)], read)
        if step == LAPS * len(path):
            learnt = onboard.learnt()
        if step > LAPS * len(path) and not step % 53:
            means, variances = np.array([[a.item() for a in onboard.estimate(n)] for n in names]).T
            looks.append([(means - states) ** 2, variances])
    squares, variances = np.swapaxes(looks, 0, 1)
    return learnt, np.mean(squares < 3.8415 * variances), squares.mean() ** 0.5


def simulated(seeds):
    rows = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        places = rng.uniform(0, 100, (20, 2))
        drifts, noises = DRIFT * 10 ** rng.uniform(-1, 1, 20), NOISE * 2 ** rng.uniform(-1, 1, 20)
        true, off = site(places, drifts, noises), 100.0 ** rng.choice([-1, 1], (2, 20))
        guess = site(places, [DRIFT] * 20, [NOISE] * 20)
        first, best = (plan(each, iterations=300) for each in (guess, true))
        learnt, inside, _ = fly(guess, true, first.paths[0], seed)
        costs = [
            evaluate(true, p.paths).cost / best.cost for p in (first, plan(learnt, iterations=300))
        ]
        far = fly(site(places, drifts * off[0], noises * off[1]), true, first.paths[0], seed)[1]
        exact = replace(true, targets=[t.changed(learn=False) for t in true.targets])
        errors = [fly(each, true, best.paths[0], seed)[2] for each in (true, exact)]
        shares = f"{inside:.1%}", f"{far:.1%}", f"{errors[0] / errors[1] - 1:+.1%}"
        rows.append([seed, *(f"{cost:.3f}" for cost in costs), *shares])
    head = [
        "Seed",
        "Guess's plan",
        "Learnt plan",
        "In the band",
        "From 100 times off",
        "Right guesses",
    ]
    print_table(
        "20 targets: costs over the true model's plan's, and the error of learning", head, rows
    )


def real(logs, stay):
    """From the guesses that `init` writes. The probe's noise is a tenth of a lap's usual change."""
    rows = []
    for file, column, lap in (log.rsplit(":", 2) for log in logs):
        series, lap = load_log(file, [column], Hints()).series[:8], float(lap)
        names = [f"t{k}" for k in range(len(series))]
        truths = {n: [(s.times - s.times[0], s.values)] for n, s in zip(names, series, strict=True)}
        times, values = truths["t0"][0]
        change = np.diff(np.interp(np.arange(0, times[-1], lap), times, values)).std()
        sensor = Target("probe", [0, 0], 1.0, noise=change / 10)
        for learn, spikes in ((False, 0.0), (True, 0.0), (True, 0.01)):
            targets = [
                Target(n, [0, 0], 1.0, drift=lap**-0.5, noise=1.0, learn=learn) for n in names
            ]
            path = [[0, 0]] * stay + [[5, 0]] * (STEPS - stay)
            flown = evaluate(Scenario(lap / STEPS, Robot(1e3), targets), [path])
            span = SETTLING_LAPS * lap, times[-1]
            found = backtest(flown, truths, span, sensor=sensor, spikes=spikes)
            stated, true, held, inside, doubted = Errors.of_all([*found.values()])
            kind = "with spikes" if spikes else "learning" if learn else "exact"
            ratios = f"{(stated / true) ** 0.5:.2f}", f"{(true / held) ** 0.5:.3f}"
            rows.append([column, kind, f"{inside:.1%}", *ratios, f"{doubted:.2%}"])
    head = ["Log", "Filter", "In the band", "Stated / true", "True / held", "Doubted"]
    print_table(f"Real logs, with {stay} readings a visit", head, rows)


def share_of_a_core(targets, seconds, late=0.0, rate=50.0):
    """Each target in turn is read for 3 s. Every other reading is `late` by so many seconds."""
    bank, rng = FilterBank(gate=GATE), np.random.default_rng(0)
    bank.set_targets([Target(f"t{k}", [k, 0], 1.0) for k in range(targets)], 0.0)
    began = time.process_time()
    for k in range(int(seconds * rate)):
        now = late + k / rate
        while bank.step < int(now):
            bank.advance()
            bank.flatten(now)
        stamp = now - late * (k % 2)
        reading = Reading(stamp, int(stamp), rng.normal(size=1), 1.0)
        bank.add(f"t{int(stamp / 3) % targets}", reading, now - 4)
    return (time.process_time() - began) / seconds


def week():
    """The peak memory in MB after each day, with 1,000 targets that are each read 9 times a day."""
    bank, rng, peaks = FilterBank(gate=GATE), np.random.default_rng(0), []
    bank.set_targets([Target(f"t{k}", [k, 0], 1.0) for k in range(1000)], 0.0)
    for k in range(7 * 9000):
        step = int(k * 9.6)
        bank.step = step  # the estimates on show take no memory, so they are not carried on
        bank.add(f"t{k // 3 % 1000}", Reading(step, step, rng.normal(size=1), 1.0), step - 4)
        if k % 9000 == 8999:
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
    return peaks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", metavar="FILE:COLUMN:SECONDS")
    parser.add_argument("--only", choices=["cost", "simulated", "real"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--stay", type=int, default=STAY, help="readings in a visit to a real log")
    args = parser.parse_args()
    if args.only in (None, "cost"):
        rows = [
            ["MB after each day of a week", " ".join(map(str, week()))],
            ["1,000 targets, 50 readings a second", f"{share_of_a_core(1000, 60):.1%} of a core"],
            *(
                [
                    f"{rate} a second, half of them 2 s late",
                    f"{share_of_a_core(1, 30, 2, rate):.1%}",
                ]
                for rate in (25, 50, 100)
            ),
        ]
        print_table("Cost", ["", ""], rows)
    if args.only in (None, "simulated"):
        simulated(args.seeds)
    if args.logs:
        real(args.logs, args.stay)


if __name__ == "__main__":
    main()
