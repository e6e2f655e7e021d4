"""The steady state of many coupled targets at once, where plain covariances are exact enough.

`periodic.py` takes one target at a time, and most of that time goes on NumPy's overhead. Here each
array has one more leading axis, for the targets. A result is given only if a further lap returns
it to the last digits, and the rest are left to the square-root filter.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..model.target import Target
from ..model.values import Array
from .blind import gap_of
from .sensing import Sensing

FEWEST = 3  # targets of one shape, for a batch to pay
DOUBLINGS = 12
SETTLED = 1e-11
MOST_SHRINKAGE = 1e4  # of a variance by one reading, since its digits are lost in proportion

LapMap = tuple[Array, Array, Array]


def compose(first: LapMap, then: LapMap) -> LapMap:
    """One map Σ ↦ h + a Σ (I + bΣ)⁻¹ aᵀ after another. Each is (a, b, h), all (..., n, n)."""
    (a1, b1, h1), (a2, b2, h2) = first, then
    kept = np.linalg.inv(np.eye(a1.shape[-1]) + h1 @ b2)
    return a2 @ kept @ a1, b1 + _t(a1) @ b2 @ kept @ a1, h2 + a2 @ kept @ h1 @ _t(a2)


def batched_variances(targets: Sequence[Target], sensings: Sequence[Sensing]) -> dict[int, Array]:
    """By their numbers, the mean variances (n,) of those targets that can be done so."""
    groups = defaultdict(list)
    found: dict[int, Array] = {}
    for number, (target, sensing) in enumerate(zip(targets, sensings, strict=True)):
        if target.size > 1 and len(sensing.steps):
            groups[target.size, len(sensing.steps)].append(number)
    for group in (group for group in groups.values() if len(group) >= FEWEST):
        try:
            with np.errstate(all="ignore"):
                variances = _variances([targets[i] for i in group], [sensings[i] for i in group])
        except np.linalg.LinAlgError:
            continue
        found.update((i, v) for i, v in zip(group, variances, strict=True) if np.isfinite(v).all())
    return found


def _variances(targets: list[Target], sensings: list[Sensing]) -> Array:
    """(targets, n), with NaN where the result is not sure."""
    gaps = [
        [gap_of(target, length) for length in np.roll(sensing.gaps, 1).tolist()]
        for target, sensing in zip(targets, sensings, strict=True)
    ]
    powers, roots, W, offsets = (
        np.array([[gap[part] for gap in own] for own in gaps]).swapaxes(0, 1) for part in range(4)
    )
    gammas = np.array([sensing.gammas for sensing in sensings]).T
    informations = gammas[:, :, None, None] * np.array([target.G for target in targets])
    noises, zero = roots @ _t(roots), np.zeros_like(roots[0])
    unit = zero + np.eye(targets[0].size)
    lap = unit, zero, zero
    for power, noise, information in zip(powers, noises, informations, strict=True):
        lap = compose(compose(lap, (power, zero, noise)), (unit, information, zero))
    for _ in range(DOUBLINGS):
        lap = compose(lap, lap)
    start = covariance = lap[2]
    total, is_sure = offsets.sum(axis=0), np.abs(lap[0]).max(axis=(1, 2)) < SETTLED
    for power, noise, information, weights in zip(powers, noises, informations, W, strict=True):
        total += (weights * covariance[:, None]).sum(axis=(2, 3))
        prior = power @ covariance @ _t(power) + noise
        covariance = np.linalg.solve(unit + prior @ information, prior)
        is_sure &= (prior * information).sum(axis=(1, 2)) < MOST_SHRINKAGE
    spreads = np.sqrt(np.einsum("kii->ki", start))
    change = np.abs(covariance - start) / (spreads[:, :, None] * spreads[:, None])
    is_sure &= change.max(axis=(1, 2)) < SETTLED
    periods = np.array([[sensing.period] for sensing in sensings])
    return np.where(is_sure[:, None], total / periods, np.nan)


def _t(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
