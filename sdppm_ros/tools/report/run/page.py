"""The report as one HTML page that needs no network."""

from __future__ import annotations

from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from ....model.quantity import named
from .charts import TimeCharts, field_charts, site_chart
from .findings import Findings
from .times import duration, moment

MOST_CHARTS = 150
MOST_ALARMS = 200
MOST_ROWS = 500
_POINTS = 10_000  # bins in all the charts together


def page_of(findings: Findings, refresh: float = 0.0) -> str:
    """With `refresh`, the page fetches itself again after so many seconds."""
    plan, recording, summary = findings.plan, findings.recording, findings.summary()
    alarms = sorted(summary["alarms"], key=lambda a: (a["cleared"] is not None, -a["raised"]))
    raised = [alarm for alarm in alarms if alarm["cleared"] is None]
    alarmed = {alarm["name"].partition("/")[0] for alarm in raised}
    rows = sorted(summary["targets"], key=lambda row: row["name"] not in alarmed)
    series = _series(findings, alarmed, {alarm["name"].partition("/")[0] for alarm in alarms})
    bins = int(np.clip(_POINTS / max(1, min(len(series), MOST_CHARTS)), 50, 300))
    charts = TimeCharts(recording.span or (0.0, 1.0), bins, plan.scenario.step_time)
    for entry in series[:MOST_CHARTS]:
        entry["chart"] = charts.quantity(entry["quantity"], entry["estimates"], entry["readings"])
    found = findings.field_map
    return _template().render(
        summary,
        sources=findings.sources,
        span=recording.span,
        knows_alarms=recording.alarms is not None,
        alarms=alarms,
        raised=raised,
        rows=rows,
        series=series,
        most={"alarms": MOST_ALARMS, "rows": MOST_ROWS, "charts": MOST_CHARTS},
        site_chart=site_chart(plan, findings.score.robots, alarmed),
        lap_chart=charts.laps(plan, findings.score.robots) if summary["laps"] else "",
        field_charts=field_charts(plan, found, findings.score.robots[0]) if found else [],
        refresh=refresh,
    )


def _series(findings: Findings, alarmed: set[str], ever_alarmed: set[str]) -> list[dict[str, Any]]:
    """Each quantity that has estimates, those of targets with alarms first."""
    recording, found = findings.recording, []
    for target in findings.plan.scenario.targets:
        is_read_directly = np.array_equal(target.H, np.eye(target.size))
        for k, quantity in enumerate(named(target.quantities, target.size)):
            estimates = recording.estimates.get((target.name, k))
            if estimates is not None and np.isfinite(estimates).all():
                readings = recording.readings.get((target.name, k)) if is_read_directly else None
                latest = f"{estimates.means[-1]:.4g} ± {estimates.sigmas[-1]:.2g}"
                found.append(
                    {
                        "target": target.name,
                        "is_alarmed": target.name in alarmed,
                        "quantity": quantity,
                        "latest": quantity.with_unit(latest),
                        "estimates": estimates,
                        "readings": readings,
                    }
                )
    return sorted(
        found, key=lambda each: (not each["is_alarmed"], each["target"] not in ever_alarmed)
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "moment": moment,
        "duration": lambda seconds: "–" if seconds is None else duration(seconds),
        "figure": lambda value: "–" if value is None else f"{value:.4g}",
    }
    return environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
