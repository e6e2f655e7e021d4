"""A lane: one of the searches that run side by side and share their best draft."""

from __future__ import annotations

import math
import random
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from ....model.errors import InputError
from ....model.values import Array, Mask
from .annealing import Team
from .candidate import Draft
from .cycle_optimizer import Lap, Workshop
from .path_moves import Editor
from .sequence_annealer import Drafter

Result = TypeVar("Result")
Task = Generator[float, None, Result]  # yields the work that it has done, in native re-solves

FRESH = 0.35  # the share of episodes that start from a new itinerary
REROUTES = 0.12  # the share of a descent's edits that change the route
PROGRESS = 1e-4  # a descent ends when its patience runs out with less gain than this
PROMISING = 0.15  # how far an itinerary may trail the best and still be flown, over √targets
DRAFT_HEAT = 0.3  # the hottest start of an itinerary, as a share of one target's cost
LAP_HEAT = 0.05  # and of a lap
MOST_WORK = 500  # for one solve of a whole lap, which holds up the round for every lane


class Lane:
    """Runs episodes for ever: each makes a new draft or disturbs the best, and then descends.

    All its choices come from its own seed, and it is told of other lanes' drafts only between
    rounds, so what it does cannot depend on threads or on the clock.
    """

    def __init__(self, whole: Workshop, start: Draft, seed: int, number: int) -> None:
        self.episodes = 0
        self._whole, self._best, self._number = whole, start, number
        generator = np.random.default_rng([seed, number])
        self._rng = random.Random(int(generator.integers(2**62)))
        self._drafter = Drafter(whole.beat, generator)
        self._team: tuple[Team, float] | None = None  # the best itineraries, and their merit
        self._work = self._run()

    def advance(self, best: Draft, work: float) -> Draft:
        """Go on for so much work, or until the time is up. Returns the best draft since."""
        self._best = best
        while work > 0 and self._whole.budget.seconds_left():
            work -= next(self._work)
        return self._best

    def close(self) -> None:
        """End the episode in hand. It refers back to this lane, and would keep its arrays alive."""
        self._work.close()

    def _run(self) -> Task[None]:
        if self._number == 0:
            yield from self._polish(self._best)
        while True:
            if self.episodes == 0 or self._rng.random() < FRESH:
                yield from self._fresh()
            else:
                yield from self._disturb(self._best)
            self.episodes += 1
            yield 1

    def _fresh(self) -> Task[None]:
        """Anneal an itinerary, fly it, and descend from there."""
        rng, count = self._rng, len(self._whole.beat.targets)
        laps = rng.choice((1, 1, 2, 2, 3)) if self.episodes or count < 30 else 1
        start = self._team[0] if self._team and rng.random() < 0.3 else self._drafter.start(laps)
        # The first drafts are quick, so that a short search has one; the later ones are thorough.
        work = min(count * (3 + count / 2) * math.sqrt(self._whole.effort), 1500) * laps
        work *= min(1 + self.episodes, 4)
        heat = DRAFT_HEAT * 0.1 ** rng.random() / count * min(1, 30 / count)
        team, merit = yield from self._drafter.anneal(start, work, heat)
        if self._team is None or merit < self._team[1]:
            self._team = team, merit
        elif merit > self._team[1] + PROMISING / math.sqrt(count):
            return
        try:
            graze = rng.random() < 0.8
            paths = [self._drafter.path(route, graze) for route in team.routes]
        except InputError:  # too long a lap
            return
        yield from self._polish(Draft.flying(self._whole, paths, team.owners))

    def _polish(self, draft: Draft) -> Task[None]:
        """Re-solve each robot's whole lap, and then descend from each."""
        for robot, (shop, lap) in enumerate(zip(*draft, strict=True)):
            if shop.work(lap, free := np.ones(len(lap.path), dtype=bool)) < MOST_WORK:
                solved = yield from self._resolve(shop, lap, (lap.path, free), lap.merit)
                draft = self._kept(draft, robot, solved or lap)
        for robot in range(len(draft.laps)):
            draft = yield from self._descend(draft, robot, 0.0)

    def _disturb(self, draft: Draft) -> Task[None]:
        """Double one robot's lap, force a new route on it or heat it, and descend from there."""
        rng = self._rng
        robot = rng.randrange(len(draft.laps))
        shop, lap = draft.shops[robot], draft.laps[robot]
        editor, choice, heat = Editor(shop.beat, rng), rng.random(), 0.0
        if choice < 0.08 and len(lap.path) < 1000:
            lap = shop.lap(np.concatenate([lap.path, lap.path]))
        elif choice < 0.5 and len(lap.costs) < 30:
            tries = []
            for edit in filter(None, (editor.reroute(lap) for _ in range(6))):
                tries.append((yield from self._resolve(shop, lap, editor.window(lap, edit, 2.0))))
            lap = min(filter(None, tries), key=lambda lap: lap.merit, default=lap)
        else:
            heat = LAP_HEAT * 0.1 ** rng.random() / len(lap.costs)
        yield from self._descend(self._kept(draft, robot, lap), robot, heat)

    def _descend(self, draft: Draft, robot: int, heat: float) -> Task[Draft]:
        """Keep the edits of one lap that pay, and while it is hot some that do not."""
        rng, shop, lap = self._rng, draft.shops[robot], draft.laps[robot]
        editor, count = Editor(shop.beat, rng), len(lap.costs)
        patience = 30 + 6 * count + min(len(lap.path), 30 * count) // 3
        mark, idle, cooling = lap.merit, 0, 3 * patience if heat else 0
        while idle < patience:
            idle, cooling = idle + 1, max(0, cooling - 1)
            edit = editor.reroute(lap) if rng.random() < REROUTES else editor.retime(lap)
            if edit is None:
                continue
            bar = lap.merit + heat * cooling / (3 * patience) * rng.expovariate(1)
            if better := (yield from self._resolve(shop, lap, editor.window(lap, edit), bar)):
                draft = self._kept(draft, robot, lap := better)
            if cooling or lap.merit < mark - PROGRESS:
                mark, idle = lap.merit, 0
        return draft

    def _resolve(
        self, shop: Workshop, lap: Lap, window: tuple[Array, Mask], bar: float = math.inf
    ) -> Task[Lap | None]:
        guess, free = window
        yield shop.work(lap, free)
        return shop.resolve(guess, free, bar, hold=self._rng.random() < 0.7)

    def _kept(self, draft: Draft, robot: int, lap: Lap) -> Draft:
        """The draft with a new lap, remembered if it is the best so far."""
        draft = draft.with_lap(robot, lap)
        if draft.merit < self._best.merit:
            self._best = draft
        return draft
