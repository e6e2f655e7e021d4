"""A scenario with m steps merged into one: nearly the same problem, with 1/m of the unknowns.

A → Aᵐ,    Q → Σ_{l<m} Aˡ Q Aˡᵀ,    R → R / m
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ....estimation.blind import gap_of
from ....model.scenario import Scenario
from ....model.target import Target, stated_R, with_model
from ....model.values import Array
from .settings import CoarseSettings


def coarse_stride(scenario: Scenario, settings: CoarseSettings) -> int:
    """How many steps can be merged before discs, waits or dynamics blur; 1 if too few to pay."""
    targets = scenario.targets
    stride = min(target.radius for target in targets) / scenario.step_length / settings.radius
    wait = min(target.max_wait or math.inf for target in targets) / scenario.step_time
    stride = min(stride, wait / settings.steps_per_wait)
    if stride >= settings.least_stride:
        for A in {id(target.A): target.A for target in targets}.values():
            logs = np.log(np.linalg.eigvals(A).astype(complex) + 1e-300)
            change = np.abs(logs[logs.real >= min(logs.real.max(), -1e-3)]).max()
            stride = min(stride, settings.most_change / max(change, 1e-12))
    return int(stride) if stride >= settings.least_stride else 1


def coarsened(scenario: Scenario, stride: int) -> Scenario:
    """The scenario with `stride` steps merged into one."""
    models: dict[tuple[int, ...], tuple[Array, Array, Array]] = {}

    def merged(target: Target) -> Target:
        R = stated_R(target)
        key = id(target.A), id(target.Q), id(R)
        if key not in models:
            gap = gap_of(target, stride)
            models[key] = gap.power, gap.root @ gap.root.T, R / stride
        return with_model(target, *models[key])

    targets = [merged(target) for target in scenario.targets]
    return replace(scenario, step_time=stride * scenario.step_time, targets=targets, defaults=None)
