"""`make bench`: the planner beside its references. Name parts to run only those."""

from __future__ import annotations

import argparse

from sdppm_ros import plan

from . import growth, lower_level, quality, rivals, scale
from .common import example

PARTS = {
    "lower": lower_level.against_clarabel,
    "rivals": rivals.cost_against_time,
    "experiments": rivals.papers_experiments,
    "quality": quality.against_the_reference,
    "teams": quality.against_k_means,
    "sensors": scale.sensors,
    "fine": scale.fine_steps,
    "maps": scale.large_maps,
    "demands": scale.demands,
    "many": scale.many_targets,
    "growth": growth.first_plans,
    "start": growth.start_up,
}


def main() -> None:
    """Run the parts, after everything has been compiled and imported."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    plan(example("team54"), iterations=1)
    plan(example("paper3"), iterations=1, search="paper")
    for name in chosen:
        PARTS[name]()


if __name__ == "__main__":
    main()
