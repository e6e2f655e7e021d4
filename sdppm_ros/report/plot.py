"""The library's `plot`, apart from the drawing code so that Matplotlib loads on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..model import values
from ..model.plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(plan: Plan) -> Figure:
    """The plan from above, beside each target's error over a lap. Save it with `savefig`."""
    from .plots import plan_figure

    return plan_figure(values.instance("plan", plan, Plan))
