"""What goes into the record and how often, and the thread that writes it."""

from __future__ import annotations

import math
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from itertools import zip_longest

from ...estimation.target_filter import Verdict, step_of
from ...formats.plan_file import plan_to_json
from ...formats.record import RecordFile, Row
from ...model.plan import Plan
from ...model.values import Array
from ..status import Status
from .estimator import Clock, Estimator
from .plans import same_paths
from .readings import Outcome
from .settings import MonitorSettings

MOST_WAITING = 200_000  # rows; some 50 MB
_COMMIT_PERIOD = 0.5  # seconds
_PRUNE_PERIOD = 60.0  # seconds
_JOIN_TIMEOUT = 3.0  # seconds that the last rows get when the node ends
_RARE = ("plans", "alarms")  # tables whose rows find room after the others' no longer do
POSE_PERIOD = 1.0  # seconds between poses, or one step if that is shorter
ESTIMATE_PERIOD = 60.0  # seconds between the estimates of a target that is not being read


class Journal:
    """Turns what a Monitor sees into the record's rows, which it hands to `add`.

    An estimate is kept just before a visit and after each reading. In between it only drifts, so
    one a minute will do, and a week of fifty targets stays at a few million rows.
    """

    def __init__(self, estimator: Estimator, add: Callable[[Row], None]) -> None:
        self._estimator, self._add = estimator, add
        self._pose_slots: dict[int, int] = {}
        self._read_at: dict[str, float] = {}
        self._swept_at = -math.inf
        self._plan: Plan | None = None

    def pose(self, robot: int, stamp: float, position: Array) -> None:
        """Take a position in the scenario's frame."""
        slot = step_of(stamp, min(POSE_PERIOD, self._estimator.step_time))
        if slot != self._pose_slots.get(robot):
            self._pose_slots[robot] = slot
            self._add(("poses", (stamp, robot, *position.tolist())))

    def update(
        self, plan: Plan | None, outcomes: Iterable[Outcome] = (), alarms: Iterable[Status] = ()
    ) -> None:
        """Take the new readings and changes of alarms, the plan if it is another, and the
        estimates if they are due.
        """
        now = self._estimator.now
        for outcome in outcomes:
            if len(outcome.values):
                self._reading(outcome)
        if _is_another(plan, self._plan):
            self._add(("plans", (now, plan)))
        self._plan = plan
        if not 0 <= now - self._swept_at < ESTIMATE_PERIOD:
            self.all_estimates()
        for status in alarms:
            kind = status.figures.get("kind")
            self._add(("alarms", (now, status.name, int(status.level), status.message, kind)))

    def all_estimates(self) -> None:
        """Take the estimate of every target that has been read, and each learnt model."""
        self._swept_at = self._estimator.now
        for estimate in self._estimator.estimates():
            self._estimate(self._swept_at, *estimate)
        for name, model in self._estimator.models().items():
            parts = zip_longest(model.drift.tolist(), model.noise.tolist(), model.mean.tolist())
            for part, numbers in enumerate(parts):
                self._add(("models", (self._swept_at, name, part, *numbers)))

    def _reading(self, outcome: Outcome) -> None:
        """A reading, and the estimates on either side of it."""
        name, is_used = outcome.name, outcome.verdict is Verdict.USED
        nis = None if math.isnan(outcome.nis) else outcome.nis
        for part, value in enumerate(outcome.values.tolist()):
            self._add(("readings", (outcome.stamp, name, part, value, outcome.gamma, is_used, nis)))
        if is_used:
            pause = abs(outcome.time - self._read_at.get(name, -math.inf))
            if pause > 1.5 * self._estimator.step_time and nis is not None:
                self._estimate(outcome.time, name, *outcome.before)
            self._estimate(outcome.time, name, *outcome.after)
            self._read_at[name] = outcome.time

    def _estimate(self, time: float, name: str, mean: Array, covariance: Array) -> None:
        variances = covariance.diagonal().tolist()
        for part, value in enumerate(mean.tolist()):
            self._add(("estimates", (time, name, part, value, math.sqrt(variances[part]))))


def _is_another(plan: Plan | None, old: Plan | None) -> bool:
    """A mapper may send new obstacles every second, and those alone make no new plan."""
    if plan is None or old is None:
        return plan is not old
    watched = [(each.scenario.targets, each.scenario.field) for each in (plan, old)]
    return watched[0] != watched[1] or not same_paths(plan, old)


class RecordWriter:
    """Rows wait in memory while the disk is slow or full. Past MOST_WAITING, new ones are `lost`.

    A file that is no record is never written. `restored` names the alarms that outlasted a restart.
    """

    def __init__(
        self, settings: MonitorSettings, clock: Clock, clock_slack: float, restored: Collection[str]
    ) -> None:
        self.settings, self._clock, self.lost, self._error = settings, clock, 0, ""
        self.dropped = 0  # rows, ever, by the limit of size
        self._restored, self._is_cleared = restored, False
        self._path, self._slack = os.path.expanduser(settings.record), clock_slack
        self._file: RecordFile | None = None
        self._waiting: deque[Row] = deque()
        self._pruned: tuple[float, object] = -math.inf, None  # when, and for which settings
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="record", daemon=True)
        self._thread.start()

    @property
    def error(self) -> str:
        """Why rows are not being written, if they are not."""
        if not self._error and len(self._waiting) >= MOST_WAITING:
            return f"{self._path}: the disk is too slow, so the record has gaps"
        return self._error

    def add(self, row: Row) -> None:
        """Queue a row. A Plan in it is turned into its JSON later."""
        room = MOST_WAITING + 1000 * (row[0] in _RARE)
        if len(self._waiting) < room and self._thread.is_alive():
            self._waiting.append(row)
        else:
            self.lost += 1

    def close(self) -> None:
        """Write what waits, if that can be done soon."""
        self._closing.set()
        self._thread.join(_JOIN_TIMEOUT)

    def _work(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(_COMMIT_PERIOD)
            try:
                self._write(is_last)
                self._error = ""
            except sqlite3.OperationalError as error:
                self._error = f"{self._path}: cannot write the record: {error}"
            except Exception as error:  # a file that is no record, or a fault of ours
                self._error = f"{self._path}: {error}. It is left as it is, and nothing is recorded"
                break
        if self._file:
            self._file.close()

    def _write(self, is_last: bool) -> None:
        file = self._file = self._file or RecordFile(self._path, self._slack)
        if not self._is_cleared:
            file.clear_alarms(but=self._restored)
            self._is_cleared = True
        (when, pruned_for), settings = self._pruned, self.settings
        is_due = is_last or pruned_for is not settings or time.monotonic() - when > _PRUNE_PERIOD
        rows = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            if rows:
                file.append(map(_as_text, rows))
        except sqlite3.OperationalError:
            self._waiting.extendleft(reversed(rows))
            raise
        finally:  # on a full disk too, where it makes room
            if is_due:
                self._pruned = time.monotonic(), settings
                if settings.record_days:
                    file.keep_last(math.ceil(min(1440 * settings.record_days, 1e15)) + 1)
                file.keep_within(1e9 * settings.record_gigabytes or math.inf)
                self.dropped = file.dropped
        if self._clock.is_set:
            file.beat(self._clock.now, time.time())


def _as_text(row: Row) -> Row:
    """The row with any Plan in it as JSON."""
    table, values = row
    return (table, (values[0], plan_to_json(values[1]))) if isinstance(values[1], Plan) else row
