"""The anytime search for a field's lap.

It works on paths of a few waypoints to a length scale. Each iteration descends from a fresh tour,
or from a change to one of the best laps. A new best lap is refined to the scenario's own step.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ....estimation.field.basis import Cells
from ....estimation.field.cost import field_of
from ....model.errors import InputError, NoPlanError
from ....model.field import distances
from ....model.plan import Plan
from ....model.polyline import arc_lengths, closed, resampled
from ....model.scenario import Scenario
from ....model.values import Array
from ...budget import Budget
from ...geometry.sortie import entry_step
from ...geometry.tour import short_tour
from ...geometry.turns import halts
from ..incumbent import Incumbent
from .descent import CostedPath, Descent
from .lawnmower import best_lanes
from .routes import Routes, halting_path
from .surrogate import FieldSurrogate

TOUR_KICKS = 5  # for each stop
FRESH_AT_FIRST, FRESH_SHARE = 10, 0.3
ELITE = 4
STOPS_RATIO = 1.5
MOST_WAYPOINTS = 4000  # of a path that is descended from
REFINED_GAIN = 3e-3  # a lap that is better by less is refined only at the end
STALL_ITERATIONS = 250
WINDOW, PATIENCE = 4, 5  # a descent ends unless so many more windows' gain would make it the best


class FieldSearch:
    """Offers better and better laps to the incumbent, until the budget is spent."""

    def __init__(self, scenario: Scenario, budget: Budget, incumbent: Incumbent, seed: int) -> None:
        self._scenario, self._routes = scenario, (routes := Routes(scenario))
        self._budget, self._incumbent = budget, incumbent
        self._rng, self._surrogate = np.random.default_rng(seed), FieldSurrogate(scenario)
        stride = max(1, int(self._surrogate.spacing / scenario.step_length + 0.3))
        self._coarse = Descent(routes, self._surrogate, stride, free_turns=True)
        self._smooth = Descent(routes, self._surrogate, 1, free_turns=True)
        self._fine = Descent(routes, self._surrogate, 1, free_turns=False)
        self._cells, self._stops = self._surrogate.cells, 1
        self._elite: list[CostedPath] = []
        self._refined, self._reserved = math.inf, 0.0

    def run(self, start: Plan | None) -> None:
        """Search, from the path of an earlier plan too if there is one."""
        budget, seeds = self._budget, [self._first_tour()]
        self._offer(halting_path(self._routes.motion, seeds[0]), budget.elapsed())
        if not budget.cancelled:
            baseline = best_lanes(self._scenario, self._routes, self._surrogate)
            self._incumbent.offer_baseline(baseline)
            seeds += [plan.paths[0][:: self._coarse.stride] for plan in (start, baseline) if plan]
        improved_at = 0
        while not budget.is_spent():
            with contextlib.suppress(NoPlanError, InputError):  # a route is blocked, or too long
                path = self._timed(seeds.pop(0)) if seeds else self._next_start()
                if path is not None:
                    self._descend(path)
            budget.iterations += 1
            if self._elite and self._elite[0].cost < self._refined * (1 - REFINED_GAIN):
                self._refine(self._elite[0])
                improved_at = budget.iterations
            if budget.iterations - improved_at > STALL_ITERATIONS:
                budget.stop("stalled")
        if self._elite and self._elite[0].cost < self._refined and not budget.cancelled:
            self._refine(self._elite[0])

    def _first_tour(self) -> Array:
        """The tour with the best number of stops that fits in the endurance."""
        field, robot = field_of(self._scenario), self._scenario.robot
        if robot.endurance and robot.home is not None:
            gaps = np.hypot(*(self._cells.points - robot.homes[0]).T)
            near = gaps <= max(robot.max_speed * robot.usable_endurance / 3, gaps.min())
            self._cells = Cells(self._cells.points[near], self._cells.weights[near])
        middle = robot.homes[:1] or [self._cells.weights @ self._cells.points]
        best = CostedPath(math.inf, self._routes.nearest(np.array(middle)))
        count = max(4, round(field.extent(self._scenario.site).area / field.length_scale**2 / 3))
        while count > 1 and (found := self._costed_tour(count)).cost == math.inf:
            count = int(count / STOPS_RATIO)
        if count > 1:
            best, self._stops = found, count
        for ratio in (STOPS_RATIO, 1 / STOPS_RATIO):
            while (count := int(self._stops * ratio)) > 1:
                if (found := self._costed_tour(count)).cost >= best.cost * (1 - REFINED_GAIN):
                    break
                best, self._stops = found, count
        return best.path

    def _costed_tour(self, count: int) -> CostedPath:
        """A route through so many stops, and its cost: infinite if it is too long to fly."""
        route = self._routes.through(tour(self._routes, self._cells, count, 0.7, self._rng))
        with contextlib.suppress(InputError):
            if self._fine.overrun(path := halting_path(self._routes.motion, route)) <= 0:
                return CostedPath(self._surrogate.cost(path, self._scenario.step_time), route)
        return CostedPath(math.inf, route)

    def _next_start(self) -> Array | None:
        rng, length_scale = self._rng, field_of(self._scenario).length_scale
        is_fresh = self._budget.iterations < FRESH_AT_FIRST or rng.random() < FRESH_SHARE
        if is_fresh or not self._elite:
            route = self._tour()
            while rng.random() < (0.65 if len(route) < 1.5 * self._stops else 0.15):
                route = joined(route, self._tour(), rng)
            return self._timed(route)
        path = self._elite[min(int(rng.exponential(1.2)), len(self._elite) - 1)].path
        draw = rng.random()
        if draw < 0.3:
            count = round(len(path) * math.exp(rng.normal(0, 0.08)) + rng.choice([-1, 1]))
            return self._fitted(path, count, by_length=False)
        if draw < 0.55:
            return self._timed(reconnected(path, rng))
        if draw < 0.65:
            path = joined(path, self._elite[rng.integers(len(self._elite))].path, rng)
        reach = min(length_scale, 4 * self._surrogate.spacing) * rng.uniform(0.2, 0.7)
        return self._fitted(self._routes.through(perturbed(path, reach, rng)), len(path), False)

    def _tour(self) -> Array:
        count = max(2, round(self._stops * math.exp(self._rng.normal(-0.1, 0.4))))
        return tour(self._routes, self._cells, count, self._rng.uniform(0.3, 1.2), self._rng)

    def _timed(self, points: Array) -> Array | None:
        """A valid coarse path along the route through these points, at nearly full speed."""
        route = self._routes.through(points)
        length = arc_lengths(closed(route))[-1]
        count = math.ceil(length / self._coarse.scenario.step_length * self._rng.uniform(0.97, 1.1))
        path = self._fitted(route, count, by_length=True)
        if path is not None:
            return path
        halting = halting_path(self._coarse.scenario, route)
        is_usable = len(halting) <= MOST_WAYPOINTS and self._coarse.is_valid(halting)
        return halting if is_usable else None

    def _fitted(self, route: Array, count: int, by_length: bool) -> Array | None:
        """The valid coarse path near a route, with so many waypoints or as many as a charge has."""
        path = resampled(route, min(max(count, 3), MOST_WAYPOINTS), by_length)
        excess = self._coarse.overrun(path) / self._coarse.scenario.step_time
        if 0 < excess < len(path) - 3:
            kept = len(path) - math.ceil(excess)
            entry = path[entry_step(self._scenario.robot, 0, path)]
            path = resampled(entry + (route - entry) * kept / len(path), kept, by_length)
        return self._coarse.repaired(path)

    def _descend(self, path: Array) -> None:
        best = self._elite[0].cost if self._elite else math.inf

        def goes_on(costs: list[float]) -> bool:
            gain = costs[-WINDOW - 1] - costs[-1] if len(costs) > WINDOW else math.inf
            is_promising = gain > 2e-4 * costs[-1] and costs[-1] - PATIENCE * gain < best
            return is_promising and bool(self._budget.seconds_left())

        found = self._coarse.improve(path, goes_on)
        ranked = sorted([*self._elite, found], key=lambda each: each.cost)
        self._elite = []
        for each in ranked:  # of laps that are much alike, only the best is kept
            if not any(_are_alike(each, other) for other in self._elite):
                self._elite.append(each)
        del self._elite[ELITE:]

    def _refine(self, coarse: CostedPath) -> None:
        """Offer the lap at the scenario's own step."""
        began, self._refined = self._budget.elapsed(), coarse.cost
        path = next((path for path in self._at_own_step(coarse.path) if path is not None), None)
        if path is not None:
            self._offer(path, began)

    def _at_own_step(self, coarse: Array) -> Iterator[Array | None]:
        """Tries at a valid path. The first is a quadratic spline, which keeps the coarse limits."""
        stride = self._coarse.stride
        tries = (1, True), (1, False), (0.97, True), (1.05, False), (1.2, False)
        for stretch, is_smoothed in tries:
            guess = resampled(coarse, max(round(len(coarse) * stride * stretch), 1))
            guess = uniform_filter1d(guess, stride, axis=0, mode="wrap") if is_smoothed else guess
            if (path := self._smooth.repaired(guess)) is not None:
                if stride > 1 and len(path) <= MOST_WAYPOINTS // 4:
                    path = self._smooth.improve(path, lambda costs: len(costs) < 6).path
                yield self._fine.repaired(self._with_halts(path))

    def _with_halts(self, path: Array) -> Array:
        """The path, standing for a while at each turn that is too sharp."""
        scenario = self._scenario
        if scenario.robot.max_turn_rate is None:
            return path
        per_step = scenario.robot.max_turn_rate * scenario.step_time * (1 - 1e-3)
        return np.repeat(path, halts(path, scenario.step_length, per_step), axis=0)

    def _offer(self, path: Array, began: float) -> None:
        """Keep in reserve the longest that an offer has taken, for the last one."""
        self._incumbent.offer_paths([path])
        longer = max(self._budget.elapsed() - began - self._reserved, 0.0)
        self._budget.reserve(longer)
        self._reserved += longer


def _are_alike(one: CostedPath, other: CostedPath) -> bool:
    is_as_long = abs(len(one.path) / len(other.path) - 1) < 0.05
    return is_as_long and abs(one.cost / other.cost - 1) < 2e-3


def tour(routes: Routes, cells: Cells, count: int, power: float, rng: np.random.Generator) -> Array:
    """A short tour through k-means centres of the cells, drawn by their weights to a `power`."""
    odds = cells.weights**power
    sample = rng.choice(cells.points, max(12 * count, 300), p=odds / odds.sum())
    middle, distinct = sample.mean(axis=0), rng.permutation(np.unique(sample, axis=0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster keeps its place
        centres = kmeans2(sample - middle, distinct[:count] - middle, 8, minit="matrix")[0]
    stops = routes.nearest(centres + middle)
    order = short_tour(stops, routes.distances(stops), TOUR_KICKS * count, int(rng.integers(2**31)))
    return np.asarray(stops[order])


def joined(first: Array, second: Array, rng: np.random.Generator) -> Array:
    """One round of each closed route, in the same sense if that keeps their visits evenly apart."""
    if (_signed_area(first) > 0) != (_signed_area(second) > 0) and rng.random() < 0.85:
        second = second[::-1]
    gaps = distances(first, second)
    i, j = np.unravel_index((gaps * rng.uniform(1, 2, gaps.shape)).argmin(), gaps.shape)
    return np.vstack([np.roll(first, -i, axis=0), np.roll(second, -j, axis=0)])


def reconnected(path: Array, rng: np.random.Generator) -> Array:
    """Where the lap comes near itself: the loop between flown backwards, or left out."""
    path = np.roll(path, -int(rng.integers(len(path))), axis=0)
    some, margin = max(len(path) // 8, 1), min(max(len(path) // 12, 4), len(path) // 3)
    gaps = distances(path[:some], path[some + margin : len(path) - margin])
    if not gaps.size:
        return path
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)
    loop, rest = np.split(np.roll(path, -i, axis=0), [j + some + margin - i])
    return np.vstack([loop[::-1], rest]) if rng.random() < 0.6 else max(loop, rest, key=len)


def perturbed(path: Array, reach: float, rng: np.random.Generator) -> Array:
    """A stretch of the lap, moved smoothly by about `reach` metres."""
    noise = gaussian_filter1d(rng.normal(size=path.shape), rng.uniform(2, 6), axis=0, mode="wrap")
    phases = np.linspace(0, 2 * np.pi, len(path), endpoint=False) + rng.uniform(0, 2 * np.pi)
    window = np.exp(rng.uniform(0, 6) * (np.cos(phases) - 1))
    return np.asarray(path + reach * window[:, None] * noise / noise.std())


def _signed_area(route: Array) -> float:
    """Twice the signed area inside a closed route."""
    plane = (route - route[0]) @ [1, 1j]
    return float((plane.conj() * np.roll(plane, -1)).imag.sum())
