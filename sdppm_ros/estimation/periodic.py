"""The exact steady state of the filter on a periodic path, and so the cost of any plan.

Covariances are carried as square roots. Plain covariance arithmetic loses every digit over a long
blind gap when A is unstable and not normal. It is used only to do many like targets at once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model import matrices, values
from ..model.plan import Plan
from ..model.scenario import Scenario, target_number
from ..model.target import Target
from ..model.values import Array
from .blind import Gap, each_step, gap_of, triangular
from .sensing import Sensing, sense_plan

FEWEST = 3  # targets of one shape, for a batch to pay
BATCH_DOUBLINGS, BATCH_SETTLED = 12, 1e-11
MOST_SHRINKAGE = 1e4  # of a variance by one reading, since its digits are lost in proportion

SETTLED = 1e-12  # relative change over one lap
PLAIN_LAPS = 4  # most cycles settle within these; a slow one is then advanced by doubling
MAX_LAPS = 2_000
MAX_DOUBLINGS = 48

LapMap = tuple[Array, Array, Array]  # Σ ↦ h + a Σ (I + bΣ)⁻¹ aᵀ as (a, b, h), each (..., n, n)


def evaluate(
    scenario: Scenario, paths: Sequence[ArrayLike], owners: Sequence[int] | None = None
) -> Plan:
    """The plan that flies `paths`, one for each robot, with its exact cost.

    Target i counts only the readings of robot `owners[i]`, by default robot 0.
    """
    count = len(values.instance("scenario", scenario, Scenario).targets)
    served = (0,) * count if owners is None else tuple(owners)
    plan = Plan(scenario, tuple(paths), served, (0.0,) * count)  # type: ignore[arg-type]
    if scenario.field:
        from .field.cost import field_costs

        return replace(plan, field_costs=field_costs(scenario, plan.paths[0]))
    targets = plan.scenario.targets
    each = zip(targets, all_mean_variances(targets, sense_plan(plan)), strict=True)
    return replace(plan, costs=tuple(_weighted(target, variances) for target, variances in each))


def target_cost(target: Target, sensing: Sensing) -> float:
    """The weighted variance, averaged over a lap in steady state; infinite if there is none."""
    return _weighted(target, mean_variances(target, sensing))


def all_mean_variances(targets: Sequence[Target], sensings: Sequence[Sensing]) -> list[Array]:
    """`mean_variances` of each of many targets."""
    known, each = batched_variances(targets, sensings), zip(targets, sensings, strict=True)
    return [known[i] if i in known else mean_variances(*own) for i, own in enumerate(each)]


def mean_variances(target: Target, sensing: Sensing) -> Array:
    """Each state component's variance, averaged over a lap in steady state."""
    steady = steady_state(target, sensing)
    return np.full(target.size, np.inf) if steady is None else steady[1]


def covariances(plan: Plan, name: str) -> Array:
    """A target's steady posterior covariance at each step of its robot's lap, (τ, n, n).

    It is infinite where there is no steady state.
    """
    number = target_number(values.instance("plan", plan, Plan).scenario, name)
    target = plan.scenario.targets[number]
    return lap_covariances(target, target.quality(plan.paths[plan.owners[number]]))


def lap_covariances(target: Target, gammas: ArrayLike) -> Array:
    """The steady posterior covariance at each step of a lap with these γ; infinite if none."""
    sensing = Sensing.from_lap(np.asarray(gammas, dtype=float))
    steady = steady_state(target, sensing)
    result = np.full((sensing.period, target.size, target.size), np.inf)
    if steady is not None:
        firsts = sensing.steps.tolist() or [0]
        lengths = sensing.gaps.tolist() or [sensing.period]
        powers, noises = each_step(target.A, target.Q, max(lengths))
        for first, length, root in zip(firsts, lengths, steady[0], strict=True):
            roots = powers[:length] @ root
            steps = (first + np.arange(length)) % sensing.period
            result[steps] = roots @ roots.transpose(0, 2, 1) + noises[:length]
    return result


def steady_state(target: Target, sensing: Sensing) -> tuple[Array, Array] | None:
    """Square roots of the posteriors at the sensing steps, and the mean variances; or None."""
    if not len(sensing.steps):
        if not matrices.is_stable(target.A):
            return None
        sensing = Sensing(1, np.zeros(1, dtype=np.int64), np.zeros(1))
    try:
        with np.errstate(all="ignore"):
            steady = (_scalar if target.size == 1 else _general)(target, sensing)
    except (OverflowError, ZeroDivisionError, np.linalg.LinAlgError):
        return None
    return steady if steady is not None and np.isfinite(steady[1]).all() else None


def _weighted(target: Target, variances: Array) -> float:
    with np.errstate(over="ignore"):
        return float(target.weight @ variances) if np.isfinite(variances).all() else math.inf


def _scalar(target: Target, sensing: Sensing) -> tuple[Array, Array]:
    """For one state, a lap is the map Σ ↦ h + aΣ/(1 + bΣ), whose fixed point solves a quadratic."""
    q, informations = target.Q.item(), (sensing.gammas * target.G.item()).tolist()
    gaps = [_scalar_gap(target.A.item() ** 2, length) for length in sensing.gaps.tolist()]
    steps = list(zip(informations, gaps[-1:] + gaps[:-1], strict=True))
    a, b, h = 1.0, 0.0, 0.0
    for information, (power, spread, _) in steps:
        prior = power * h + spread * q
        kept = 1 / (1 + information * prior)
        grown = power * kept * a
        a, b, h = grown * kept, b + grown * information, prior * kept
    slope = a + b * h - 1
    root = math.hypot(slope, 2 * math.sqrt(b * h))
    variance = (slope + root) / (2 * b) if slope > 0 else 2 * h / (root - slope)
    posteriors, total = [], 0.0
    for information, (power, spread, offset) in steps:
        total += spread * variance + offset * q
        variance = 1 / (1 / (power * variance + spread * q) + information)
        posteriors.append(variance)
    return np.sqrt(posteriors).reshape(-1, 1, 1), np.array([total / sensing.period])


def _scalar_gap(growth: float, length: int) -> tuple[float, float, float]:
    """With g = `length`: growthᵍ, S(g) = Σ_{l<g} growthˡ and Σ_{l<g} S(l), with no cancellation."""
    power, spread, offset, done = growth, 1.0, 0.0, 1
    for bit in bin(length)[3:]:
        offset += power * offset + done * spread
        power, spread, done = power * power, spread * (1 + power), 2 * done
        if bit == "1":
            power, spread, offset, done = power * growth, spread + power, offset + spread, done + 1
    return power, spread, offset


def _general(target: Target, sensing: Sensing) -> tuple[Array, Array] | None:
    """Run the square-root filter round the lap until it repeats."""
    if _is_aliased(target, sensing):
        return None
    gaps = [gap_of(target, length) for length in sensing.gaps.tolist()]
    steps = list(zip(gaps[-1:] + gaps[:-1], sensing.gammas.tolist(), strict=True))
    outputs = target.outputs
    joint = np.zeros((outputs + target.size,) * 2)
    joint[:outputs, :outputs] = np.linalg.cholesky(target.R)
    root, before = gap_of(target, 1).root, np.full(target.size, np.inf)
    for lap in range(MAX_LAPS):
        if lap == PLAIN_LAPS:
            root = _doubled(target, steps, root)
        roots, total = [], np.zeros(target.size)
        for gap, gamma in steps:
            total += gap.variances(root)
            joint[outputs:, outputs:] = prior = gap.predict(root)
            joint[:outputs, outputs:] = math.sqrt(gamma) * target.H @ prior
            root = triangular(joint)[outputs:, outputs:]
            roots.append(root)
        # Rounding can keep an ill-conditioned cycle from ever repeating to the last digits.
        tolerance = SETTLED if lap < 50 else 1e-9 if lap < 500 else 1e-7
        if not np.isfinite(total).all():
            return None
        if (np.abs(total - before) <= tolerance * total).all():
            return np.array(roots), total / sensing.period
        before = total
    return None


def _doubled(target: Target, steps: list[tuple[Gap, float]], root: Array) -> Array:
    """A root of the steady posterior by doubling, or `root` again where that is not sound.

    When a lap's map is composed with itself until a vanishes, h is left.
    """
    parts = ((gap.power, gap.root @ gap.root.T, gamma * target.G) for gap, gamma in steps)
    try:
        lap = _lap_map(*map(np.array, zip(*parts, strict=True)))
        for _ in range(MAX_DOUBLINGS):
            lap = _compose(lap, lap)
            if np.abs(lap[0]).max() < 1e-12 and np.isfinite(lap[2]).all():
                return np.asarray(np.linalg.cholesky((lap[2] + lap[2].T) / 2), dtype=float)
    except np.linalg.LinAlgError:
        pass
    return root


def _is_aliased(target: Target, sensing: Sensing) -> bool:
    """Whether a lasting mode turns in step with the lap, and so is hidden at every reading.

    That takes two eigenvalues whose powers agree after one lap: a mix of their modes is then a
    mode of the lap, and H may miss that mix although it sees each part.
    """
    distinct: list[complex] = []
    for value in np.linalg.eigvals(target.A).astype(complex):
        if abs(value) >= matrices.STABLE and all(abs(value - v) > 1e-6 for v in distinct):
            distinct.append(value)
    for value in distinct:
        twins = [v for v in distinct if abs((v / value) ** sensing.period - 1) < 1e-9]
        if len(twins) > 1:
            modes = [matrices.kernel(target.A - v * np.eye(target.size), 1e-7) for v in twins]
            views = [
                np.kron((v / abs(v)) ** sensing.steps[:, None], target.H @ mode)
                for v, mode in zip(twins, modes, strict=True)
            ]
            seen = np.hstack(views)
            if np.linalg.matrix_rank(seen, 1e-9 * np.abs(target.H).max()) < seen.shape[1]:
                return True
    return False


def batched_variances(targets: Sequence[Target], sensings: Sequence[Sensing]) -> dict[int, Array]:
    """By their numbers, the mean variances (n,) of those targets that can be done at once.

    One target at a time, most of the time goes on NumPy's overhead. Here each array has a leading
    axis for the targets. A result is given only if a further lap returns it to the last digits.
    """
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
    noises, unit = roots @ _t(roots), np.eye(targets[0].size)
    lap = _lap_map(powers, noises, informations)
    for _ in range(BATCH_DOUBLINGS):
        lap = _compose(lap, lap)
    start = covariance = lap[2]
    total, is_sure = offsets.sum(axis=0), np.abs(lap[0]).max(axis=(1, 2)) < BATCH_SETTLED
    for power, noise, information, weights in zip(powers, noises, informations, W, strict=True):
        total += (weights * covariance[:, None]).sum(axis=(2, 3))
        prior = power @ covariance @ _t(power) + noise
        covariance = np.linalg.solve(unit + prior @ information, prior)
        is_sure &= (prior * information).sum(axis=(1, 2)) < MOST_SHRINKAGE
    spreads = np.sqrt(np.einsum("kii->ki", start))
    change = np.abs(covariance - start) / (spreads[:, :, None] * spreads[:, None])
    is_sure &= change.max(axis=(1, 2)) < BATCH_SETTLED
    periods = np.array([[sensing.period] for sensing in sensings])
    return np.where(is_sure[:, None], total / periods, np.nan)


def _lap_map(powers: Array, noises: Array, informations: Array) -> LapMap:
    """From each reading's information, and the power and noise of the gap before it."""
    zero = np.zeros_like(noises[0])
    unit = zero + np.eye(zero.shape[-1])
    lap = unit, zero, zero
    for power, noise, information in zip(powers, noises, informations, strict=True):
        lap = _compose(_compose(lap, (power, zero, noise)), (unit, information, zero))
    return lap


def _compose(first: LapMap, then: LapMap) -> LapMap:
    """One map after another."""
    (a1, b1, h1), (a2, b2, h2) = first, then
    kept = np.linalg.inv(np.eye(a1.shape[-1]) + h1 @ b2)
    return a2 @ kept @ a1, b1 + _t(a1) @ b2 @ kept @ a1, h2 + a2 @ kept @ h1 @ _t(a2)


def _t(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)
