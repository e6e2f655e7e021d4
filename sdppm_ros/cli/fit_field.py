"""`sdppm fit --field`: a log with places in, a scenario's `field` out."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..formats.logs.readings import Log
from ..formats.sites.starter import quoted, yaml_number
from ..formats.text.notes import Notes
from ..model.errors import InputError
from ..model.field import PER_QUANTITY
from ..model.limits import MAX_FIELD_QUANTITIES

Fits = list[dict[str, Any]]
OVERCONFIDENT = 1.2  # times the claimed error


def field_fits(log: Log) -> tuple[Fits, Notes]:
    """The fit of each quantity that has one, and why the others have none."""
    from ..estimation.field.fit import Samples, check_samples, fit_field

    usable, failures = {}, Notes()
    for series in log.series:
        assert series.places is not None
        samples = Samples(series.times, series.places, series.values)
        try:
            check_samples(samples)
            usable[series.quantity] = samples
        except InputError as error:
            failures.add(str(error), f"column {series.quantity!r}")
    if len(usable) > MAX_FIELD_QUANTITIES:
        raise InputError(
            f"the log has {len(usable)} quantities, and a field at most {MAX_FIELD_QUANTITIES}; "
            "choose with --column"
        )
    fitted = zip(usable.items(), fit_field([*usable.values()]), strict=True)
    fits = [
        {"quantity": name, "readings": len(s.times), **asdict(fit)} for (name, s), fit in fitted
    ]
    return fits, failures


def field_keys(fits: Fits) -> dict[str, Any]:
    """The keys of a scenario's `field`."""
    lists = {key: [fit[key] for fit in fits] for key in PER_QUANTITY}
    common = {key: fits[0][key] for key in ("length_scale", "shared")}
    if len(fits) == 1:
        return common | {key: numbers[0] for key, numbers in lists.items()}
    return common | lists | {"quantities": [{"name": fit["quantity"]} for fit in fits]}


def field_lines(fits: Fits) -> list[str]:
    """YAML to paste into a scenario, under each quantity's check."""
    lines = []
    for fit in fits:
        is_overconfident = fit["error"] > OVERCONFIDENT * fit["claimed_error"]
        remarks = [
            f"{fit['readings']} readings",
            f"on {fit['held_out']} held out, the error is {fit['error']:.3g}, and the model claims "
            f"{fit['claimed_error']:.3g}" + ": it is overconfident" * is_overconfident,
            *fit["doubts"],
        ]
        lines += [f"# {quoted(fit['quantity'])}: {remark}" for remark in remarks]
    keys = field_keys(fits).items()
    return [
        *lines,
        "field:",
        *(f"  {key}: {_yaml(value, 7 if key == 'mean' else 4)}" for key, value in keys),
    ]


def _yaml(value: Any, digits: int) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_yaml(each, digits) for each in value)}]"
    return (
        f"{{name: {quoted(value['name'])}}}"
        if isinstance(value, dict)
        else yaml_number(value, digits)
    )
