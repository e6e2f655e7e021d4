"""Hypothesis strategies for valid scenarios, and the settings that keep them quick and seeded."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def examples(count):
    slow_is_fine = {"deadline": None, "suppress_health_check": list(HealthCheck)}
    return settings(max_examples=count, derandomize=True, database=None, **slow_is_fine)


def between(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda cents: cents / 100)


names = st.text(st.characters(exclude_characters="/\0", exclude_categories=["Cs"]), min_size=1)
points = st.lists(between(0, 6), min_size=2, max_size=2)


@st.composite
def models(draw):
    """A target's keys: plain words, or coupled matrices that may be unstable or partly seen."""
    keys = {"radius": draw(between(0.3, 2)), "weight": draw(between(0.1, 5))}
    if draw(st.booleans()):
        words = {"drift": between(0.01, 1), "noise": between(0.05, 3), "mean": between(-9, 9)}
        lasting = {"time_constant": between(1, 200)}
        return keys | draw(st.fixed_dictionaries(words, optional=lasting))
    size = draw(st.integers(1, 3))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    outputs = draw(st.integers(1, size))
    A, Q, R = (rng.normal(size=(n, n)) for n in (size, size, outputs))
    matrices = {
        "A": A * draw(between(0.2, 1.04)) / np.abs(np.linalg.eigvals(A)).max(),
        "Q": Q @ Q.T + 0.1 * np.eye(size),
        "H": rng.normal(size=(outputs, size)),
        "R": R @ R.T + 0.1 * np.eye(outputs),
    }
    return keys | {key: matrix.tolist() for key, matrix in matrices.items()}


@st.composite
def scenarios(draw):
    """The contents of a scenario file that has a plan."""
    labels = draw(st.lists(names, min_size=1, max_size=5, unique=True))
    limits = {"max_acceleration": between(0.2, 2), "count": st.integers(1, min(2, len(labels)))}
    robot = draw(st.fixed_dictionaries({"max_speed": between(0.3, 3)}, optional=limits))
    if draw(st.booleans()):
        robot |= {"drive": "differential", "max_turn_rate": draw(between(0.3, 3))}
    scenario = {
        "step_time": draw(between(0.5, 2)),
        "objective": draw(st.sampled_from(["sum", "worst"])),
        "robot": robot,
        "targets": [{"name": name, "position": draw(points), **draw(models())} for name in labels],
    }
    if draw(st.booleans()):
        # A wall too thin to hide any disc, inside a fence that leaves room to go round it.
        x = draw(between(0, 6))
        scenario["keep_out"] = [[[x, 1], [x + 0.1, 1], [x + 0.1, 5], [x, 5]]]
        scenario["geofence"] = [[-1, -1], [7, -1], [7, 7], [-1, 7]]
        robot["clearance"] = draw(between(0, 0.15))
    return scenario
