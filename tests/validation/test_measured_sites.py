"""Promise meets outcome on the measured series of Rye and Chevak, with outages on."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import poisson

from ems.inputs import parse_time
from ems.replays import replay
from grid.site import load_site
from tests.support import CASES, shared

# The data's own notes name these as the stretches with few gaps.
CHEVAK_STRETCHES = [
    ("2017-01-31", "2017-02-28"),
    ("2017-04-11", "2017-06-01"),
    ("2017-06-09", "2017-08-16"),
    ("2017-10-28", "2017-12-08"),
]


def play(name, *span):
    shared(f"data/{name}")
    site = load_site(CASES / f"{name}.yaml")
    start, end = (parse_time(text, site) for text in span) if span else (None, None)
    return replay(site, start=start, end=end)


def assert_promise_kept(results):
    """At most twice the risk allowed; and twice the risk predicted would make the count no surprise."""
    steps, unstable = (sum(result.summary[key] for result in results) for key in ("steps", "unstable_steps"))
    predicted = sum((1 - result.steps["stability"]).sum() for result in results)
    assert sum(asset["failures"] for result in results for asset in result.summary["assets"].values()) > 0
    assert unstable <= 2 * (1 - results[0].summary["target"]) * steps
    assert unstable <= poisson.ppf(0.95, 2 * predicted)
    assert [result.summary["fallback_steps"] for result in results] == [0] * len(results)


def assert_ryes_balances_close(result):
    """Step by step, from the efficiencies of the site file."""
    kw = {name: result.steps[f"{name}.power_kw"] for name in result.summary["assets"]}
    assert sum(power_kw for name, power_kw in kw.items() if name != "tank") == approx(0, abs=1e-6)
    hydrogen_kwh = -kw["electrolyser"] * 0.65 - kw["fuel_cell"] / 0.5
    assert np.diff(result.steps["tank.level_kwh"], prepend=835) == approx(hydrogen_kwh, abs=1e-6)
    charged_kwh = -np.where(kw["battery"] > 0, kw["battery"] / 0.922, kw["battery"] * 0.922)
    assert np.diff(result.steps["battery.level_kwh"], prepend=250) == approx(charged_kwh, abs=1e-6)
    assert np.abs(hydrogen_kwh).sum() > 0
    assert [carrier["error_kwh"] for carrier in result.summary["carriers"].values()] == approx([0, 0], abs=1e-3)


def test_three_days_at_rye():
    result = play("rye", "2020-01-03", "2020-01-06")
    assert_ryes_balances_close(result)
    assert result.summary["fallback_steps"] == 0


@pytest.mark.slow
def test_ryes_measured_year():
    result = play("rye")
    assert result.summary["steps"] == 8280
    assert result.summary["load_kwh"] / 8280 == approx(19.0, abs=0.05)
    assert_ryes_balances_close(result)
    assert_promise_kept([result])


def test_a_day_at_chevak():
    result = play("chevak", "2016-12-03", "2016-12-04")
    log = np.loadtxt(shared("data/chevak/chevak_2016-12_2017-12.csv.gz"), str, delimiter=",", max_rows=6000)
    day_kw = log[np.char.startswith(log[:, 0], "2016-12-03"), 1:9].astype(float)
    assert result.summary["load_kwh"] == approx(24 * (day_kw @ [1, 1, 1, 1, 1, 1, 1, -1]).mean(), rel=0.005)
    assert result.summary["carriers"]["electricity"]["error_kwh"] == approx(0, abs=1e-3)
    assert result.summary["fallback_steps"] == 0


@pytest.mark.slow
def test_chevaks_best_stretches():
    assert_promise_kept([play("chevak", *stretch) for stretch in CHEVAK_STRETCHES])
