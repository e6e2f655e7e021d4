"""What can be wrong in a field: a limit passed somewhere, or a reading rejected."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ...model.origin import Origin
from ...model.quantity import Quantity
from .alarms import Condition, Key
from .field_estimator import FieldEstimator
from .target_alarms import TargetConditions, limit_conditions


class FieldConditions(TargetConditions):
    """A limit is judged at the place where passing it is likeliest, from the first reading on."""

    _estimator: FieldEstimator

    def __init__(self, estimator: FieldEstimator, origin: Origin | None) -> None:
        super().__init__(estimator)
        self._origin = origin
        self._judged: tuple[object, list[Condition]] = None, []

    def conditions(self, raised: Collection[Key]) -> Iterator[Condition]:
        """All that hold now."""
        estimator = self._estimator
        yield from self._rejections(estimator.names)
        state = estimator.filter, estimator.bank.step, estimator.readings_used
        if state != self._judged[0]:
            self._judged = state, list(self._limits_passed(raised))
        yield from self._judged[1]

    def _limits_passed(self, raised: Collection[Key]) -> Iterator[Condition]:
        field_filter = self._estimator.filter
        quantities = zip(field_filter.field.named_quantities, field_filter.beliefs(), strict=True)
        for k, (quantity, belief) in enumerate(quantities):
            if (quantity.low, quantity.high) != (None, None) and belief.time > -np.inf:
                yield from self._limit(k, quantity, raised)

    def _limit(self, k: int, quantity: Quantity, raised: Collection[Key]) -> Iterator[Condition]:
        raster = self._estimator.filter.raster
        means, variances = self._estimator.filter.on_raster(k, self._estimator.now)
        means, sigmas = means[:, 0], np.sqrt(variances) + 1e-300
        under = -np.inf if quantity.low is None else quantity.low - means
        excess = np.maximum(under, -np.inf if quantity.high is None else means - quantity.high)
        worst = int(np.argmax(excess / sigmas))
        x, y = raster.points[worst].tolist()
        figures = {"x": x, "y": y, "area": float((excess > 0).sum() * raster.size**2)}
        at = f" at ({x:.1f}, {y:.1f})"
        if self._origin:
            figures["lat"], figures["lon"] = self._origin.to_geodetic((x, y))
            at = f" at lat {figures['lat']:.6f}, lon {figures['lon']:.6f}"
        estimate = float(means[worst]), float(sigmas[worst])
        for condition in limit_conditions(
            f"field/{quantity.name}", quantity, *estimate, raised, at
        ):
            condition.status.figures.update(figures)
            yield condition
