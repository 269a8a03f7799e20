"""Höck's (2018) seven cases, on standard load profiles and made-up weather."""

import numpy as np
import pytest
from pytest import approx

from ems.examples import write_example
from ems.replays import replay
from grid.site import SiteFile
from tests.support import shared

CASES = "today", "home-batteries", "solar-homes", None, "wind", "wind-battery", "biogas"
PUBLISHED_PEAK_KW = [2240, 2230, 3280, 1890, 3080, 3050, 2960]


def play(case, folder, days=None):
    name = f"village-{CASES[case]}" if CASES[case] else "village"
    site = SiteFile.read(write_example(name, folder / name, days)).with_values({"control.step": "1 h"}).site()
    result = replay(site, policy="rules", foresight=True)
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)
    assert result.summary["carriers"]["electricity"]["error_kwh"] == approx(0, abs=1e-3)
    return result


def figures(results, key):
    return [result.summary[key] for result in results]


def test_a_few_days_of_each_case(tmp_path):
    results = [play(case, tmp_path, days=3) for case in range(7)]
    autarky = figures(results, "autarky")
    assert autarky[0] < autarky[1] < autarky[2] < 1
    assert autarky[0] < autarky[3]
    assert autarky[0] < autarky[4] < autarky[5] <= autarky[6] == 1
    assert figures(results, "load_kwh")[:6] == approx([results[0].summary["load_kwh"]] * 6)

    steps = results[2].steps
    own_need_kw = -steps["solar_load.power_kw"] - steps["rooftops.power_kw"]
    assert steps["batteries.power_kw"].max() > 0
    assert np.all(steps["batteries.power_kw"] <= own_need_kw.clip(min=0) + 1e-6)


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    return [play(case, folder) for case in range(7)]


@pytest.mark.slow
def test_the_published_order_of_autarky_holds_but_for_wind_against_the_flow_battery(years):
    a = figures(years, "autarky")
    assert a[0] < a[1] < a[2] < min(a[3], a[4]) <= max(a[3], a[4]) < a[5] < a[6]
    assert years[6].summary["import_kwh"] == 0


@pytest.mark.slow
def test_the_published_peaks(years):
    peak_kw = figures(years, "peak_export_kw")
    assert peak_kw[3] < peak_kw[0] < min(peak_kw[2], peak_kw[4])
    assert peak_kw == approx(PUBLISHED_PEAK_KW, rel=0.05)


@pytest.mark.slow
def test_with_a_measured_turbine_wind_falls_behind_the_flow_battery_as_published(years):
    """Rye's turbine, scaled to Höck's 2,317 MWh a year, has longer calms than our made-up wind."""
    log = np.genfromtxt(shared("data/rye/rye_generation_and_load.csv"), delimiter=",", names=True)
    wind_kw = np.nan_to_num(log["Wind"]).clip(min=0)
    wind_kw *= 2_317_000 / 8760 / wind_kw.mean()
    load_kw, pv_kw = (years[4].steps[key][: len(wind_kw)] for key in ("load_kw", "rooftops.power_kw"))
    autarky = np.minimum(load_kw, pv_kw + wind_kw).sum() / load_kw.sum()
    assert years[2].summary["autarky"] < autarky < years[3].summary["autarky"]
