import json
import re

import numpy as np
import pytest
import yaml

from sdppm_ros import Origin
from sdppm_ros.model.field import Field
from sdppm_ros.tools.cli.main import main
from sdppm_ros.tools.importers import field_fit as fit
from support.field_reference import covariance

TRUE = {"length_scale": 80, "drift": 0.05, "time_constant": 800, "noise": 0.2, "mean": 14}


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    monkeypatch.setattr(fit, "MOST_TERMS", 900)


def drawn(times, places):
    """Readings from the exact covariance."""
    prior = covariance(Field(**TRUE), 0, times, places, times, places) + 0.04 * np.eye(len(times))
    return 14 + np.linalg.cholesky(prior) @ np.random.default_rng(1).normal(size=len(times))


def fitted(tmp_path, capsys, text, *flags):
    (tmp_path / "log.csv").write_text(text)
    assert main(["fit", str(tmp_path / "log.csv"), "--field", *flags]) == 0
    return capsys.readouterr().out


def assert_near_the_truth(keys):
    assert {key: keys[key] for key in TRUE} == pytest.approx(TRUE, rel=0.3)
    assert keys["shared"] < 0.2


@pytest.mark.slow
def test_fixed_stations_in_degrees(tmp_path, capsys):
    stations = np.random.default_rng(0).uniform(0, 300, (30, 2))
    times, places = np.repeat(np.arange(60) * 200.0, 30), np.tile(stations, (60, 1))
    degrees = [Origin(60, 10).to_geodetic(xy) for xy in stations] * 60
    rows = zip(times, degrees, drawn(times, places), strict=True)
    text = "time,lat,lon,heat\n" + "".join(
        f"{t},{a:.8f},{b:.8f},{v:.4f}\n" for t, (a, b), v in rows
    )
    result = json.loads(fitted(tmp_path, capsys, text + "9,0,0,14\n", "--json"))
    assert_near_the_truth(result["field"])
    (check,) = result["fits"]
    assert check["error"] == pytest.approx(check["claimed_error"], rel=0.2)
    assert "1 line with no place: 1802" in str(result["notes"])


def test_a_moving_probe_in_metres(tmp_path, capsys):
    times = np.arange(2000) * 8.0
    places = 150 * np.sin(times[:, None] / [90, 131])
    rows = zip(times, places, drawn(times, places), strict=True)
    text = "t,x,y,heat\n" + "".join(f"{t},{x:.2f},{y:.2f},{v:.4f}\n" for t, (x, y), v in rows)
    printed = fitted(tmp_path, capsys, text)
    assert_near_the_truth(yaml.safe_load(printed)["field"])
    assert "held out, the error is" in printed


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("t,v", "{k},{v}", "place.*--columns"),
        ("t,x (m),y (m),v", "{k},1,2,{v}", "at 1 place and"),
        ("t,lat,lon,v", "{k},0,0,{v}", "never had a fix"),
    ],
)
def test_a_log_that_cannot_show_a_field_says_why(tmp_path, capsys, header, row, cause):
    rows = (row.format(k=k, v=k * k % 7) for k in range(99))
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    assert main(["fit", str(tmp_path / "log.csv"), "--field"]) == 2
    assert re.search(cause, capsys.readouterr().err)
