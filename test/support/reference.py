"""Textbook arithmetic that shares nothing with the package, and the example scenarios."""

import math
from decimal import Decimal, localcontext

import numpy as np

from sdppm_ros import Robot, Scenario, Target, load_scenario
from sdppm_ros.formats.files import shipped


def example(name):
    return load_scenario(shipped(f"config/scenarios/{name}.yaml"))


def scenario_at(places, radius=1.0, robot=None, each=None, **more):
    """Random walks at these places. `each` holds further keys for the targets, by number."""
    model = {"A": 1.0, "Q": 0.01, "R": 0.5}
    targets = [
        Target(f"t{i}", place, **{"radius": radius, **model, **(each or {}).get(i, {})})
        for i, place in enumerate(places)
    ]
    return Scenario(1.0, Robot(**{"max_speed": 1.0, **(robot or {})}), targets, **more)


def qualities(target, path, walls=()):
    """γ at each waypoint, one at a time. `walls` are boxes: (left, bottom, right, top)."""
    gammas = []
    for point in np.asarray(path, dtype=float):
        x, y = point - target.position
        share = math.hypot(x, y) / target.radius
        if isinstance(target.falloff, str):
            curves = {"quadratic": 1 - share**2, "gaussian": 0.05 ** (share**2), "flat": 1.0}
            gamma = curves[target.falloff]
        else:
            place = min(share, 1 - 1e-12) * (len(target.falloff) - 1)
            near, far = target.falloff[int(place) : int(place) + 2]
            gamma = near + place % 1 * (far - near)
        if target.facing is not None:
            ahead = x * math.cos(target.facing) + y * math.sin(target.facing)
            gamma *= ahead > math.hypot(x, y) * math.cos((target.view_angle or math.pi) / 2)
        if share < 1 and target.line_of_sight:
            seen = _nearest_face(target.position, walls)
            gamma *= not any(_crosses(point, seen, box) for box in walls)
        gammas.append(gamma if share < 1 else 0.0)
    return np.array(gammas)


def _nearest_face(point, boxes):
    x, y = point
    for left, bottom, right, top in boxes:
        if left < x < right and bottom < y < top:
            faces = (left, y), (right, y), (x, bottom), (x, top)
            return np.array(min(faces, key=lambda face: math.dist(face, point)))
    return point


def _crosses(start, end, box):
    """Liang and Barsky's clipping of a segment by a box."""
    enter, leave = 0.0, 1.0
    for a, b, low, high in zip(start, end, box[:2], box[2:], strict=True):
        times = sorted((edge - a) / ((b - a) or 1e-300) for edge in (low + 1e-6, high - 1e-6))
        enter, leave = max(enter, times[0]), min(leave, times[1])
    return enter < leave


def kalman_lap(target, gammas):
    """The posteriors of one lap, by running the covariance filter until it repeats."""
    A, Q, H, R = target.A, target.Q, target.H, target.R
    P, before = Q, np.inf
    for _ in range(20_000):
        lap = []
        for gamma in gammas:
            P = A @ P @ A.T + Q
            if gamma > 0:
                K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R / gamma)
                kept = np.eye(len(A)) - K @ H
                P = kept @ P @ kept.T + K @ R @ K.T / gamma
            lap.append(P)
        total = np.trace(sum(lap))
        if abs(total - before) < 1e-12 * total:
            return np.array(lap)
        before = total
    raise AssertionError("the filter did not settle")


def kalman_cost(target, gammas):
    return target.weight @ np.diag(kalman_lap(target, gammas).mean(axis=0))


def plan_cost(plan):
    served = zip(plan.scenario.targets, plan.owners, strict=True)
    walls = [wall.bounds for wall in plan.scenario.site.walls]
    costs = [kalman_cost(target, qualities(target, plan.paths[k], walls)) for target, k in served]
    return max(costs) if plan.scenario.objective == "worst" else sum(costs)


def precise_cost(target, gammas, laps=6):
    """The same for a target with one output, in 120-digit arithmetic."""
    with localcontext() as context:
        context.prec = 120
        A, Q, H, R = (np.vectorize(Decimal)(M) for M in (target.A, target.Q, target.H, target.R))
        P = Q
        for _ in range(laps):
            total = 0
            for gamma in gammas:
                P = A.dot(P).dot(A.T) + Q
                if gamma > 0:
                    seen = P.dot(H.T)
                    P = P - seen.dot(seen.T) / (H.dot(seen) + R / Decimal(gamma)).item()
                total += np.trace(P)
        return float(total / len(gammas))


def steps_of(path):
    return np.roll(path, -1, axis=0) - path
